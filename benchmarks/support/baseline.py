"""The algorithm of Cole and Johnson (arXiv:2407.04013), written literally in NumPy.

It shares no code with fastch: it is the reference for the tests and the baseline for speed.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Array = NDArray[np.complex128]

_C = 1 / (2 - 2 ** (1 / 3))
_FIRST = {
    "prk": (
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195],
        [0.209515106613362, -0.143851773179818],
    ),
    "rkn": (
        [0.0829844064174052, 0.396309801498368, -0.0390563049223486],
        [0.245298957184271, 0.604872665711080],
    ),
}
COEFFICIENTS = {"ysh": ([_C / 2, (1 - _C) / 2, (1 - _C) / 2, _C / 2], [_C, 1 - 2 * _C, _C])} | {
    name: ([*a, 1 - 2 * sum(a), *a[::-1]], [*b, 0.5 - sum(b), 0.5 - sum(b), *b[::-1]])
    for name, (a, b) in _FIRST.items()
}


def nodes(size: int) -> NDArray[np.float64]:
    return 0.5 * np.tan(np.pi * np.arange(-size // 2, size // 2) / size)


def second_derivative(size: int) -> Array:
    """D2, from the paper's five-term relation."""
    n = np.arange(-size // 2, size // 2, dtype=float)
    return (
        np.diag((n * (n - 1))[2:], -2)
        + np.diag((4j * n**2)[1:], -1)
        + np.diag(-(2 + 6 * n * (n + 1)))
        + np.diag((-4j * (n + 1) ** 2)[:-1], 1)
        + np.diag(((n + 2) * (n + 1))[:-2], 2)
    )


def stepper(
    size: int, dt: float, scheme: str, matrices: list[Array], background: float = 1
) -> Callable[[Array], Array]:
    """One step of NLS on a real background, given exp(beta dt L) for each beta."""
    n = np.arange(-size // 2, size // 2)
    weight, turn = 1 - 2j * nodes(size), np.array([1, 1j, -1, -1j])[n % 4]
    alphas = COEFFICIENTS[scheme][0]

    def mfft(f: Array) -> Array:
        transform = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(f * weight)))
        return np.sqrt(np.pi / 2) / size * turn.conj() * transform

    def mifft(c: Array) -> Array:
        transform = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(turn * c)))
        return np.sqrt(2 / np.pi) * size * transform / weight

    def rotate(u: Array, alpha: float) -> Array:
        return np.exp(2j * alpha * dt * (np.abs(u) ** 2 - background**2)) * u

    def step(u: Array) -> Array:
        for alpha, matrix in zip(alphas, matrices, strict=False):
            w = rotate(u, alpha) - background
            w[0] = 0  # the boundary condition at infinity, where the weight is 1e16
            u = mifft(matrix @ mfft(w)) + background
        return rotate(u, alphas[-1])

    return step


def solve(
    u0: Callable[..., Array],
    size: int,
    dt: float,
    steps: int,
    scheme: str = "rkn",
    background: float = 1,
) -> Array:
    """u at `nodes(size)` after so many steps."""
    betas, d2 = COEFFICIENTS[scheme][1], second_derivative(size)
    matrices = {beta: expm(1j * beta * dt * d2) for beta in set(betas)}
    step, u = (
        stepper(size, dt, scheme, [matrices[beta] for beta in betas], background),
        u0(nodes(size)),
    )
    for _ in range(steps):
        u = step(u)
    return u
