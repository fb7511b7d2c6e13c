"""Fixed steps in a box, against closed forms and a plain Fourier solver."""

import pickle
from functools import cache

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ellipj, ellipk

import fastch as fc
from benchmarks.support.media import NONLOCAL, by_fourier, kerr, medium, resonant
from fastch._math.schemes import BY_NAME

BOX = fc.Box(90, -2, 2 * np.pi - 2)
X = BOX.x
WAVE, OTHER = 0.6 + 0.3 * np.exp(1j * X) + 0.1j * np.sin(2 * X), 0.5 * np.cos(X) + 0.2j
FAMILIES = ["auto", "etdrk4", "adams5"]
unresolved = pytest.mark.filterwarnings("ignore::fastch.AccuracyWarning")


def dnoidal(box, t):
    """It solves NLS(0) in a box of length 2 K(1/2)."""
    return ellipj(box.x, 0.5)[2] * np.exp(1.5j * t)


@cache
def modulated():
    box = fc.Box(32, 0, 4 * np.pi)
    u0 = 0.6 + 0.1 * np.exp(0.5j * box.x)
    return box, u0, by_fourier({"linear": {2: 1j}, "potential": kerr}, u0, box.x, (0, 2))


@unresolved  # the steps are long
@pytest.mark.parametrize(
    ("scheme", "order", "steps"),
    [
        ("strang", 2, 80),
        ("ysh", 4, 80),
        ("prk", 4, 40),
        ("rkn", 4, 40),
        ("bm_s10", 6, 12),
        ("bm_srkn11b", 6, 8),
        ("bm_srkn14a", 6, 8),
        ("bce_a19", 8, 11),
        ("kahanli_s17", 8, 14),
        ("etdrk4", 4, 80),
        ("adams4", 4, 160),
        ("adams5", 5, 160),
        ("adams6", 6, 60),
        ("adams7", 7, 40),
    ],
)
def test_each_scheme_has_its_order(scheme, order, steps):
    box, u0, answer = modulated()
    long, short = (
        abs(fc.solve(fc.NLS(0), u0, (0, 2), basis=box, dt=2 / count, scheme=scheme).u[-1] - answer)
        for count in (steps, 2 * steps)
    )
    assert BY_NAME[scheme].order == order
    assert np.log2(long.max() / short.max()) == pytest.approx(order, abs=0.5)


LINEAR = {
    "polynomial": (
        {"linear": {0: 0.3j, 1: 2, 2: 1j, 5: 1e-3}},
        lambda k: 1j * (0.3 + 2 * k - k * k + 1e-3 * k**5),
    ),
    "damped": ({"linear": {0: -0.2, 2: 0.01 + 1j}}, lambda k: -0.2 - (0.01 + 1j) * k * k),
    "function": (
        {"linear": lambda k: 0.1 - 1j * abs(k) ** 1.5},
        lambda k: 0.1 - 1j * abs(k) ** 1.5,
    ),
    "Hilbert": (
        {"linear": {0: 0.5j}, "hilbert": {0: 2, 2: 1}},
        lambda k: 0.5j - 1j * np.sign(k) * (2 - k * k),
    ),
    "real": (
        {"linear": {0: -0.1, 3: 1}, "hilbert": {0: 2}, "real": True},
        lambda k: -0.1 - 1j * k**3 - 2j * np.sign(k),
    ),
    "background": ({"linear": {0: 1j, 2: 1j}, "background": 3}, lambda k: 1j - 1j * k * k),
}


@unresolved  # noise fills the top modes
@pytest.mark.parametrize("n", [10, 14, 250])
@pytest.mark.parametrize("name", LINEAR)
def test_linear_steps_are_exact_however_long(name, n, rng):
    """The mode -n/2 has its wavenumber in NumPy's FFT; of a real field it is a cosine."""
    arguments, symbol = LINEAR[name]
    equation, box = fc.Equation(**arguments), fc.Box(n, 3, 3 + n / 2)
    u0 = rng.normal(size=n) + (0 if "real" in arguments else 1j * rng.normal(size=n))
    k = 2 * np.pi * np.fft.fftfreq(n, 0.5)
    rates = symbol(k)
    if "real" in arguments:
        rates[n // 2] = symbol(k[n // 2] * np.array([1, -1])).mean()
    expected = np.fft.ifft(np.exp(3 * rates) * np.fft.fft(u0))
    for scheme in FAMILIES:
        found = fc.solve(equation, u0, (0, 3), basis=box, dt=0.25, scheme=scheme).u[-1]
        assert_allclose(found, expected, rtol=0, atol=1e-11, err_msg=scheme)
    assert_allclose(fc.Stepper(equation, box, 1.0).linear(u0, 3), expected, rtol=0, atol=1e-11)
    flow = fc.operators.propagator(equation, box, 3)
    assert_allclose(box.inverse(flow @ box.forward(u0)), expected, rtol=0, atol=1e-11)


def hirota(u, ux, x, t):
    return 2j * (abs(u) ** 2 - 1) * u - 0.6 * abs(u) ** 2 * ux


def lattice(density, x, t):
    return 2 * density + np.cos(2 * x) * np.cos(3 * t)


def viscous(u, ux, uxx, x, t):
    return -u * ux + 0.01 * u * uxx + np.sin(x - t)


def shallow(u, ux, x, t):
    return -ux[1] - u[0] * ux[0], -ux[0] * u[1] - u[0] * ux[1]


def own(kind, u0, **arguments):
    return lambda: kind(**arguments), arguments, u0


# How to make each, what it is in plain terms, and u0.
EQUATIONS = {
    "NLS": (lambda: fc.NLS(0.5j), {"potential": lambda d, x, t: 2 * d - 0.5}, WAVE),
    "defocusing": (lambda: fc.NLS(1, False), {"potential": lambda d, x, t: 2 - 2 * d}, WAVE),
    "PowerNLS": (lambda: fc.PowerNLS(3), {"potential": lambda d, x, t: 2 * (d**3 - d**1.5)}, WAVE),
    "PowerNLS(0)": (
        lambda: fc.PowerNLS(1, 0),
        {"potential": lambda d, x, t: 2 * (d - d**0.5)},
        WAVE + 0.5,
    ),
    "ThirdOrderNLS": (
        lambda: fc.ThirdOrderNLS(0.1),
        {"linear": {2: 1j, 3: 0.1}, "potential": lambda d, x, t: 2 * d - 2},
        WAVE,
    ),
    "Hirota": (lambda: fc.Hirota(0.1), {"linear": {2: 1j, 3: -0.1}, "nonlinear": hirota}, WAVE),
    "BenjaminOno": (
        fc.BenjaminOno,
        {"linear": lambda k: 1j * k * abs(k), "nonlinear": lambda u, ux, x, t: -2 * u * ux},
        WAVE.real,
    ),
    "Manakov": (
        lambda: fc.Manakov((1, 0.5), wavenumber=(0, 0.3)),
        {
            "linear": [{2: 1j}, lambda k: -1j * (k + 0.3) ** 2],
            "potential": lambda d, x, t: 2 * (d.sum(axis=0) - 1.25),
        },
        np.array([WAVE, OTHER]),
    ),
    "lattice": own(fc.Equation, WAVE, linear={2: 1j}, potential=lattice),
    "viscous": own(fc.Equation, WAVE.real, linear={3: 0.1}, nonlinear=viscous, real=True),
    "real fields": own(
        fc.System, np.real([OTHER, WAVE]), linear=[{3: 0.1}, {1: 1}], nonlinear=shallow, real=True
    ),
    "mixed fields": own(
        fc.System,
        np.array([WAVE, OTHER.real]),
        linear=[{2: 1j}, {3: 0.1}],
        nonlinear=resonant,
        real=[False, True],
    ),
}


@cache
def posed(name):
    make, arguments, u0 = EQUATIONS[name]
    return make(), u0, by_fourier({"linear": {2: 1j}} | arguments, u0, X, (0.3, 0.5))


@pytest.mark.parametrize("scheme", FAMILIES)
@pytest.mark.parametrize("name", EQUATIONS)
def test_equations(name, scheme):
    equation, u0, answer = posed(name)
    sol = fc.solve(equation, u0, (0.3, 0.5), basis=BOX, dt=1e-3, scheme=scheme)
    assert_allclose(sol.u[-1], answer, rtol=0, atol=1e-9)
    for key, first in equation.invariants(BOX, u0).items():
        assert_allclose(sol.invariants[key], first, rtol=0, atol=1e-8, err_msg=key)


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_stepper_and_the_operators(name):
    equation, u0, answer = posed(name)
    for scheme in FAMILIES[:2]:
        stepper = pickle.loads(pickle.dumps(fc.Stepper(equation, BOX, 1e-3, scheme)))
        batch = stepper.advance(stepper.advance([u0, u0], 120, 0.3), 80, 0.42)
        assert_allclose(batch, [answer, answer], rtol=0, atol=1e-9)
        assert batch.dtype == u0.dtype
    ahead, behind = (fc.Stepper(equation, BOX, h).advance(u0, 1, 0.3) for h in (1e-6, -1e-6))
    assert_allclose(fc.operators.rhs(equation, BOX)(0.3, u0), (ahead - behind) / 2e-6, 0, 1e-8)


def test_invariants_are_integrals_over_the_period():
    """For u = a + b exp(2ix)."""
    a, b, length = 0.8, 0.3, 2 * np.pi
    density, quartic = a * a + b * b, (a * a + b * b) ** 2 + 2 * (a * b) ** 2
    found = fc.NLS(0).invariants(BOX, a + b * np.exp(2j * X))
    expected = {"mass": density, "momentum": 2 * b * b, "energy": 4 * b * b - quartic}
    assert found == pytest.approx({key: length * value for key, value in expected.items()})
    assert fc.NLS(1).invariants(BOX, a + b * np.exp(2j * X)) == pytest.approx(found)
    found = fc.BenjaminOno().invariants(BOX, a + b * np.cos(2 * X))
    energy = b * b / 2 - (a**3 + 1.5 * a * b * b) / 3
    expected = {"mass": a, "momentum": a * a + b * b / 2, "energy": energy}
    assert found == pytest.approx({key: length * value for key, value in expected.items()})


@pytest.mark.parametrize("scheme", FAMILIES)
@pytest.mark.parametrize("n", [50, 8192])
def test_a_dnoidal_wave_backwards_and_between_steps(n, scheme):
    box, times = fc.Box(n, 0, 2 * ellipk(0.5)), [0.1, 0.0567, 0]
    options = {"basis": box, "dt": 1e-3, "scheme": scheme, "t_eval": times}
    sol = fc.solve(fc.NLS(0), dnoidal(box, 0.1), (0.1, 0), **options)
    assert_allclose(sol.u, dnoidal(box, np.c_[times]), rtol=0, atol=1e-10)


@unresolved
@pytest.mark.parametrize("n", [10, 14])
@pytest.mark.parametrize("name", ["Hirota", "viscous", "real fields", "mixed fields"])
def test_steps_and_operators_agree_on_every_mode(name, n, rng):
    """Also on -n/2, which smooth data leave empty."""
    (equation, like, _), box = posed(name), fc.Box(n, 0, 1.5 * n)
    re, im = 0.3 * rng.normal(size=(2, *like.shape[:-1], n))
    u = re + 1j * im * like.imag.any(axis=-1, keepdims=True)
    for scheme in FAMILIES:
        ahead, behind = (
            fc.solve(equation, u, (0, h), basis=box, dt=1e-6, scheme=scheme).u[-1]
            for h in (1e-5, -1e-5)
        )
        assert_allclose((ahead - behind) / 2e-5, fc.operators.rhs(equation, box)(0, u), 0, 1e-8)


@unresolved
class TestPadding:
    BOX = fc.Box(18, 0, 2 * np.pi)

    @pytest.mark.parametrize("scheme", FAMILIES)
    @pytest.mark.parametrize("real", [False, True])
    def test_it_removes_the_top_modes_and_counts_their_mass(self, real, scheme):
        x = self.BOX.x
        kept = 1 + np.cos(5 * x)
        u0 = kept + 0.1 * np.sin(6 * x) + 0.2 * np.cos(9 * x)
        options = {"basis": self.BOX, "dt": 0.1, "scheme": scheme, "padding": 3}
        sol = fc.solve(fc.Equation({1: 1}, real=real), u0, (0, 2 * np.pi), **options)
        assert_allclose(sol.u[-1], kept, rtol=0, atol=1e-12)
        mass, absorbed = sol.invariants["mass"], sol.invariants["absorbed_mass"]
        assert mass[-1] == pytest.approx(3 * np.pi) and absorbed[-1] == pytest.approx(0.09 * np.pi)

    @pytest.mark.parametrize("scheme", FAMILIES[1:])
    def test_a_third_of_the_modes_removes_the_aliases_of_a_square(self, scheme):
        """The truncated KdV then keeps the integral of u^2, however rough u is."""
        u0 = np.cos(4 * self.BOX.x) + np.sin(5 * self.BOX.x) + np.cos(self.BOX.x)
        options = {"basis": self.BOX, "dt": 5e-5, "scheme": scheme}
        drifts = [
            np.ptp((fc.solve(medium("KdV"), u0, (0, 0.05), **options, **more).u ** 2).mean(axis=1))
            for more in ({"padding": 3}, {})
        ]
        assert drifts[0] < 1e-9 and drifts[1] > 1e-4

    def test_the_absorbed_mass_closes_the_balance(self):
        u0 = 1 + np.cos(2 * self.BOX.x)
        sol = fc.solve(fc.NLS(), u0, (0, 1), basis=self.BOX, dt=0.01, padding=3)
        mass, absorbed = sol.invariants["mass"], sol.invariants["absorbed_mass"]
        assert absorbed[-1] > 1e-3 and np.ptp(mass + absorbed) < 1e-12


@cache
def switched():
    return fc.Equation({2: 1j}, potential=lambda density, x, t: 2 * density * (t > 0.1234))


@pytest.mark.parametrize("breaks", [(), [0.1234]])
@pytest.mark.parametrize("scheme", FAMILIES)
def test_a_jump_in_time_costs_no_accuracy(scheme, breaks):
    u = by_fourier({"linear": {2: 1j}, "potential": lambda d, x, t: 0}, WAVE, X, (0, 0.1234))
    u = by_fourier({"linear": {2: 1j}, "potential": kerr}, u, X, (0.1234, 0.3))
    sol = fc.solve(switched(), WAVE, (0, 0.3), basis=BOX, dt=1e-3, scheme=scheme, breaks=breaks)
    assert_allclose(sol.u[-1], u, rtol=0, atol=1e-9)


@pytest.mark.parametrize("scheme", FAMILIES)
def test_the_peak_and_max_amplitude_of_a_recurrence(scheme):
    """The summit lies between two nodes, at the end of the period."""
    box = fc.Box(128, 0.013, 0.013 + 2**0.5 * np.pi)
    u0, options = 1 + 1e-4 * np.cos(2**0.5 * box.x), {"basis": box, "dt": 2e-3, "scheme": scheme}
    stats = fc.solve(fc.NLS(), u0, (0, 6), **options).stats
    assert stats["peak"] == pytest.approx(2.414214, abs=1e-5)
    assert stats["peak_time"] == pytest.approx(5.12503, abs=1e-4)
    sol = fc.solve(fc.NLS(), u0, (0, 6), max_amplitude=2, **options)
    assert sol.stats["reached_max_amplitude"] and sol.t[-1] < 5.12
    assert abs(sol.evaluate(0.0)[-1]) == pytest.approx(2, abs=1e-6)


def test_the_two_flows_make_a_step():
    stepper = fc.Stepper(fc.NLS(), BOX, 0.01, "strang")
    turned = stepper.nonlinear(WAVE, 0.005)
    assert_allclose(turned, WAVE * np.exp(0.01j * (abs(WAVE) ** 2 - 1)), rtol=0, atol=1e-15)
    composed = stepper.nonlinear(stepper.linear(turned), 0.005)
    assert_allclose(composed, stepper.advance(WAVE), rtol=0, atol=1e-14)


def test_inside_njit():
    advance = numba.njit(lambda stepper, u: stepper.advance(u, 200, 0.3))
    for name in ("lattice", "BenjaminOno"):
        equation, u0, answer = posed(name)
        assert_allclose(advance(fc.Stepper(equation, BOX, 1e-3), u0), answer, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["lattice", "viscous", "mixed fields"])
def test_through_the_c_function(name):
    equation, u0, answer = posed(name)
    stepper, u = fc.Stepper(equation, BOX, 1e-3), u0.astype(complex)
    assert stepper.c_function(stepper.c_handle, u.ctypes.data, 200, 0.3) == 0
    assert_allclose(u, answer, rtol=0, atol=1e-9)
    u.flat[3] = np.nan
    assert stepper.c_function(stepper.c_handle, u.ctypes.data, 1, 0.3) == 1


@pytest.mark.parametrize("scheme", FAMILIES)
def test_the_slower_fft_route(scheme, monkeypatch):
    monkeypatch.setenv("FASTCH_FFT", "pyfftw")
    for name, u0 in (("fibre", WAVE), ("KdV", WAVE.real)):
        sol = fc.solve(medium(name), u0, (0, 0.02), basis=BOX, dt=5e-4, scheme=scheme)
        assert sol.stats["fft"] == "pyfftw"
        assert_allclose(sol.u[-1], by_fourier(NONLOCAL[name], u0, X, (0, 0.02)), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["lattice", "viscous"])
def test_functions_that_numba_cannot_compile(name):
    _, arguments, u0 = EQUATIONS[name]
    same = np.poly1d([1, 0])
    foreign = {
        "potential": lambda density, x, t: same(lattice(density, x, t)),
        "nonlinear": lambda u, ux, uxx, x, t: same(viscous(u, ux, uxx, x, t)),
    }
    equation = fc.Equation(**{key: foreign.get(key, value) for key, value in arguments.items()})
    for scheme in FAMILIES:
        sol = fc.solve(equation, u0, (0.3, 0.5), basis=BOX, dt=1e-3, scheme=scheme)
        assert sol.stats["function"].startswith("python")
        assert_allclose(sol.u[-1], posed(name)[2], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fc.Stepper(fc.NLS(), BOX, 0.1, propagator="pade"), "means nothing in a periodic"),
        (lambda: fc.Stepper(fc.NLS(), BOX, 0.1, limits=(-1, 1)), "limits mean nothing"),
        (lambda: fc.NLS().invariants(BOX, WAVE, limits=(-1, 1)), "limits mean nothing"),
        (lambda: fc.operators.rhs(fc.NLS(), BOX, limits=(-1, 1)), "limits mean nothing"),
        (lambda: fc.operators.propagator(fc.NLS(), BOX, 1, method="dense"), "means nothing"),
        (lambda: fc.Stepper(fc.NLS(), BOX, 0.1).advance(WAVE[1:]), "length 90"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
