import numpy as np
import pytest

import fastch as fc
from fastch._math.schemes import SCHEMES, general_order

# Steps in the range where each order shows between the resonances and rounding.
STEPS = {2: 200, 4: 120}


def error(scheme, steps):
    basis, duration = fc.Basis(160, 8), 3.0
    u = fc.Stepper(fc.NLS(0), basis, duration / steps, scheme, "dense").advance(
        fc.exact.soliton(basis.x, 0, 0.6), steps
    )
    return abs(u - fc.exact.soliton(basis.x, duration, 0.6)).max()


@pytest.mark.parametrize("name", SCHEMES)
def test_order_conditions(name):
    scheme = SCHEMES[name]
    assert general_order(scheme.a, scheme.b) == scheme.general_order


@pytest.mark.parametrize("name", SCHEMES)
def test_order_on_an_oscillator(name):
    """Kinetic plus potential energy, where the RKN conditions hold; in extended precision."""
    scheme = SCHEMES[name]

    def end(steps):
        q, p, h = np.longdouble(2), np.longdouble(0.3), np.longdouble(4) / steps
        for _ in range(steps):
            for a, b in zip(scheme.a, (*scheme.b, 0), strict=True):
                p -= a * h * np.sin(q)
                q += b * h * p
        return np.array([q, p])

    coarse, middle, fine = (
        end({2: 16, 4: 128, 6: 16, 8: 16}[scheme.order] * factor) for factor in (1, 2, 4)
    )
    assert np.log2(abs(coarse - middle).max() / abs(middle - fine).max()) == pytest.approx(
        scheme.order, abs=0.2
    )


@pytest.mark.parametrize("name", ["strang", "ysh", "prk", "rkn"])
def test_order_on_a_soliton(name):
    order = SCHEMES[name].order
    assert np.log2(error(name, STEPS[order]) / error(name, 2 * STEPS[order])) == pytest.approx(
        order, abs=0.2
    )


@pytest.mark.parametrize("name", [name for name, scheme in SCHEMES.items() if scheme.order > 4])
def test_high_orders_beat_the_papers_best(name):
    assert error(name, 120) < error("rkn", 120) / 20


def test_own_coefficients():
    rkn = SCHEMES["rkn"]
    assert (
        error((rkn.a, rkn.b), 20) == error({"a": rkn.a, "b": rkn.b}, 20) == error("BM_SRKN6b", 20)
    )
    lie = ([1, 0], [1])
    assert np.log2(error(lie, 100) / error(lie, 200)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("equation", "scheme", "words"),
    [
        (fc.NLS, "rnk", "unknown scheme"),
        (fc.NLS, ([0.5, 0.4], [1]), "sum to 1"),
        (fc.NLS, ([1], [1]), "one more a than b"),
        (lambda: fc.ThirdOrderNLS(0.1), "bce_a19", "RKN conditions"),
        (fc.BenjaminOno, "bm_s10", "Runge-Kutta substep"),
        (lambda: fc.Equation({2: 0.1 + 1j}), "rkn", "backward substeps"),
    ],
)
def test_wrong_schemes_are_refused(equation, scheme, words):
    with pytest.raises(ValueError, match=words):
        fc.Stepper(equation(), fc.Basis(32), 0.01, scheme)
