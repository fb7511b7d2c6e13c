"""The exact propagator: d = V (expm1(tau lambda) V^T a), with V the real eigenvectors of a block.

V and its transpose are stored in panels of 16 result rows, one input column after another, so
that each is read once, in order, for both blocks.
"""

from ..runtime.jit import entry, routine
from ..runtime.machine import OK, machine_at
from ..runtime.memory import COMPLEX_BYTES, Address, Record, complexes, doubles, record_view
from ..runtime.simd import LANES, fma, load_two, splat, store_parts

PANEL = 2 * LANES  # rows: that makes eight independent sums, which hide each other's latency


class DenseData(Record):
    """The propagator over one substep."""

    analysis: Address  # V^T, in panels
    synthesis: Address  # V, in panels
    gains: Address  # expm1(tau lambda), complex, by [block, eigenvalue]
    work: Address  # the amplitudes of the eigenvectors, laid out like `gains`
    padded: int  # eigenvalues in a block, padded to whole panels


dense_at = record_view(DenseData)
_Blocks = tuple[Address, Address]


@routine
def _multiply(panels: Address, size: int, rows: int, sources: _Blocks, targets: _Blocks) -> None:
    """A real matrix times both blocks. In the names, p and m are the blocks, r and i the parts."""
    matrix = doubles(panels)
    plus, minus = doubles(sources[0]), doubles(sources[1])
    for row in range(0, rows, PANEL):
        pr0 = pi0 = mr0 = mi0 = pr1 = pi1 = mr1 = mi1 = splat(0.0)
        for j in range(size):
            at = row * size + PANEL * j
            v0, v1 = load_two(matrix, at)
            pr0, pr1 = fma(v0, plus[2 * j], pr0), fma(v1, plus[2 * j], pr1)
            pi0, pi1 = fma(v0, plus[2 * j + 1], pi0), fma(v1, plus[2 * j + 1], pi1)
            mr0, mr1 = fma(v0, minus[2 * j], mr0), fma(v1, minus[2 * j], mr1)
            mi0, mi1 = fma(v0, minus[2 * j + 1], mi0), fma(v1, minus[2 * j + 1], mi1)
        to_plus = doubles(targets[0] + COMPLEX_BYTES * row)
        to_minus = doubles(targets[1] + COMPLEX_BYTES * row)
        store_parts(to_plus, 0, pr0, pi0)
        store_parts(to_minus, 0, mr0, mi0)
        if row + LANES < rows:
            store_parts(to_plus, LANES, pr1, pi1)
            store_parts(to_minus, LANES, mr1, mi1)


@entry
def propagate(address: Address, data: Address, thread: int, task: int) -> int:
    m = machine_at(address)
    p = dense_at(data)
    amplitudes = (p.work, p.work + COMPLEX_BYTES * p.padded)
    _multiply(p.analysis, m.half, m.rows, (m.a_plus, m.a_minus), amplitudes)
    work, gains = complexes(p.work), complexes(p.gains)
    for j in range(2 * p.padded):
        work[j] *= gains[j]
    _multiply(p.synthesis, m.half, m.rows, amplitudes, (m.d_plus, m.d_minus))
    return OK
