"""`response` and `outer`, in a box and on the line, against a plain Fourier solver."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import fastch as fc
from benchmarks.support.media import (
    NONLOCAL,
    by_fourier,
    is_system,
    kerr,
    medium,
    square,
    thermal,
)
from fastch import operators
from fastch._math.equations.equation import describe
from fastch._math.equations.limits import in_box

BOX, LINE, WIDE = fc.Box(90, -2, 2 * np.pi - 2), fc.Basis(256, 4), fc.Box(1024, -64, 64)
END, STEP = 0.1, 5e-4
SCHEMES = ["auto", "etdrk4", "adams5"]
INNER = abs(WIDE.x) < 8
# A kink in the symbol leaves tails like 1/x^2, which no box holds.
LOCALISED = [name for name in NONLOCAL if name != "dipolar"]


def shaped(name, first, second):
    """As many of these as there are fields, each real if it must be."""
    arguments = NONLOCAL[name]
    reality = np.broadcast_to(arguments.get("real", False), 2)
    rows = [u.real if real else u for u, real in zip((first, second), reality, strict=True)]
    return np.array(rows) if is_system(arguments) else rows[0]


def waves(name, x):
    return shaped(name, 0.6 + 0.3 * np.exp(1j * x) + 0.1j * np.sin(2 * x), 0.5 * np.cos(x) + 0.2j)


def pulses(name, x, background=0):
    first, second = np.broadcast_to(background, 2)
    bell = np.exp(-x * x / 4)
    return shaped(name, first + (0.7 + 0.2j * x) * bell, second + (0.3j - 0.4 * x) * bell)


@cache
def periodic_answer(name):
    return by_fourier(NONLOCAL[name], waves(name, BOX.x), BOX.x, (0, END))


@cache
def localised_answer(name, background):
    return by_fourier(NONLOCAL[name], pulses(name, WIDE.x, background), WIDE.x, (0, END))[
        ..., INNER
    ]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", NONLOCAL)
def test_in_a_box(name, scheme):
    sol = fc.solve(medium(name), waves(name, BOX.x), (0, END), basis=BOX, dt=STEP, scheme=scheme)
    assert_allclose(sol.u[-1], periodic_answer(name), rtol=0, atol=1e-9)


ON_THE_LINE = [
    *((name, 0) for name in LOCALISED),
    *((name, 0.6) for name in ("thermal", "weakly nonlocal", "fibre", "KdV", "BBM")),
    ("derivative NLS", 0.3 + 0.4j),
    ("two responses", (0.5, 0)),
    ("one of each", (0.5, 0.4j)),
    ("long and short", (0.5, -0.3)),
]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("name", "background"), ON_THE_LINE)
def test_on_the_line(name, background, scheme):
    equation, u0 = medium(name, background), pulses(name, LINE.x, background)
    sol = fc.solve(equation, u0, (0, END), basis=LINE, dt=STEP, scheme=scheme)
    found = sol.evaluate(WIDE.x[INNER])[-1]
    assert_allclose(found, localised_answer(name, background), rtol=0, atol=1e-8)


def test_a_dipolar_medium_on_the_line_is_the_limit_of_ever_longer_boxes():
    """Their error falls like the square of the length, which Richardson's rule takes out."""
    short, long = (
        by_fourier(NONLOCAL["dipolar"], pulses("dipolar", x), x, (0, END))[abs(x) < 8]
        for x in (fc.Box(2048, -256, 256).x, fc.Box(4096, -512, 512).x)
    )
    sol = fc.solve(medium("dipolar"), pulses("dipolar", LINE.x), (0, END), basis=LINE, dt=STEP)
    found = sol.evaluate(np.arange(-31, 32) / 4)[-1]
    assert_allclose(found, (4 * long - short) / 3, rtol=0, atol=1e-9)


STEPS = {
    "thermal": (0.3, 0.8j),
    "weakly nonlocal": (-0.7, 0.7),
    "fibre": (0.3, 0.8j),
    "derivative NLS": (0.3, 0.8j),
    "KdV": (0.5, -0.1),
    "BBM": (0.5, -0.1),
    "one of each": ((0.3, 0.8j), (0.5, 0.5)),
    "long and short": ((0.3, 0.8j), (0.2, 0.2)),
}


def step(name, rise):
    left, right = np.moveaxis(STEPS[name], -1, 0)[..., None]
    return left + (right - left) * rise


def front(x):
    return (1 + np.tanh(x / 2)) / 2


@cache
def answer_with_a_step(name):
    """The box has a second step far away, which leads back."""
    rise = front(WIDE.x) * front(48 - WIDE.x) + front(-80 - WIDE.x)
    return by_fourier(NONLOCAL[name], step(name, rise), WIDE.x, (0, END))[..., INNER]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", STEPS)
def test_between_two_limits(name, scheme):
    u0, options = step(name, front(LINE.x)), {"dt": STEP, "scheme": scheme, "limits": STEPS[name]}
    sol = fc.solve(medium(name), u0, (0, END), basis=LINE, **options)
    assert_allclose(sol.evaluate(WIDE.x[INNER])[-1], answer_with_a_step(name), rtol=0, atol=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES[:2])
@pytest.mark.parametrize("name", ["thermal", "fibre", "KdV", "one of each", "long and short"])
def test_a_stepper_and_its_pickle(name, scheme):
    count = round(END / STEP)
    stepper = pickle.loads(pickle.dumps(fc.Stepper(medium(name), BOX, STEP, scheme)))
    assert_allclose(stepper.advance(waves(name, BOX.x), count), periodic_answer(name), 0, 1e-9)
    u = fc.Stepper(medium(name), LINE, STEP, scheme).advance(pulses(name, LINE.x), count)
    found = LINE.evaluate(LINE.forward(u), WIDE.x[INNER])
    assert_allclose(found, localised_answer(name, 0), rtol=0, atol=1e-8)


def test_the_flow_of_a_response_is_an_exact_rotation():
    u, x = np.cos(BOX.x) + 0j, BOX.x
    turned = fc.Stepper(medium("thermal"), BOX, 1.0).nonlinear(u, 3.0)
    assert_allclose(turned, u * np.exp(3j * (1 + np.cos(2 * x) / 5)), rtol=0, atol=1e-13)


@pytest.mark.parametrize("n", [10, 14, 250])
@pytest.mark.parametrize("name", ["thermal", "fibre", "KdV"])
def test_sizes_that_fill_no_vector(name, n):
    """On coarse nodes too, the same sums as NumPy's, if the top mode stays empty."""
    box = fc.Box(n, 0, 2 * np.pi)
    u = shaped(name, 0.5 + 0.2 * np.exp(1j * box.x), box.x)
    found = fc.Stepper(medium(name), box, 1e-4, "etdrk4").advance(u, 2)
    assert_allclose(found, by_fourier(NONLOCAL[name], u, box.x, (0, 2e-4)), rtol=0, atol=1e-12)


def test_a_potential_that_numba_cannot_compile():
    table = np.poly1d([2, 0])
    arguments = NONLOCAL["fibre"] | {"potential": lambda density, x, t: table(density)}
    for scheme in SCHEMES[:2]:
        u0, options = waves("fibre", BOX.x), {"basis": BOX, "dt": STEP, "scheme": scheme}
        sol = fc.solve(fc.Equation(**arguments), u0, (0, END), **options)
        assert sol.stats["function"] == "python on arrays"
        assert_allclose(sol.u[-1], periodic_answer("fibre"), rtol=0, atol=1e-9)


def slope_by_steps(equation, basis, u, limits=None):
    """u_t, by a difference of the fourth order."""
    ends = [
        fc.solve(equation, u, (0, h), basis=basis, dt=abs(h), scheme="etdrk4", limits=limits).u[-1]
        for h in (1e-4, -1e-4, 2e-4, -2e-4)
    ]
    return (8 * (ends[0] - ends[1]) - (ends[2] - ends[3])) / 12e-4


class TestOperators:
    @pytest.fixture(autouse=True)
    def one_thread(self):
        """Threads of small eigenvalue problems only wait for each other on a busy machine."""
        with threadpool_limits(1):
            yield

    @pytest.mark.parametrize("name", NONLOCAL)
    def test_in_a_box(self, name):
        u, equation = waves(name, BOX.x), medium(name)
        found = operators.rhs(equation, BOX)(0, u)
        assert_allclose(found, slope_by_steps(equation, BOX, u), rtol=0, atol=1e-9)
        linear = operators.linear(equation, BOX) @ BOX.forward(u).ravel()
        rest = operators.nonlinear(equation, BOX)(0, u)
        assert_allclose(rest + BOX.inverse(linear.reshape(u.shape)), found, rtol=0, atol=1e-10)
        assert found.dtype == rest.dtype == u.dtype

    @pytest.mark.parametrize(("name", "background"), ON_THE_LINE)
    def test_on_the_line(self, name, background):
        u, equation = pulses(name, LINE.x, background), medium(name, background)
        found = operators.rhs(equation, LINE)(0, u)
        assert_allclose(found, slope_by_steps(equation, LINE, u), rtol=0, atol=1e-8)

    @pytest.mark.parametrize("name", STEPS)
    def test_between_two_limits(self, name):
        u, equation, limits = step(name, front(LINE.x)), medium(name), STEPS[name]
        found = operators.rhs(equation, LINE, limits=limits)(0, u)
        assert_allclose(found, slope_by_steps(equation, LINE, u, limits), rtol=0, atol=1e-8)


def test_small_waves_grow_at_the_rate_of_the_closed_form():
    """With the thermal response R, that is k sqrt(4 |B|^2 R(k) - k^2)."""
    k = np.linspace(0, 3, 30001)
    rates = k * np.sqrt(np.maximum(4 * thermal(k) - k * k, 0))
    assert describe(medium("thermal", 1)).growth_rate(1, 0) == pytest.approx(rates.max(), rel=1e-4)
    periodic = in_box(describe(medium("thermal")), (0, 2 * np.pi))
    assert periodic.growth_rate(1, 0) == pytest.approx(1, rel=1e-6)
    u0 = 1 + 1e-8 * (1 + 1j) * np.cos(BOX.x)
    sol = fc.solve(medium("thermal"), u0, (0, 5), basis=BOX, dt=0.002)
    first, last = abs(sol.fourier(1.0))
    assert last / first == pytest.approx(np.exp(5), rel=1e-5)


@pytest.mark.parametrize("steepening", [0.1, 0.6])
def test_steepening_lowers_that_rate(steepening):
    """With outer = 1 - s k on |B| = 1, it is k sqrt(4 - 4 s^2 - k^2), which peaks at 2 - 2 s^2."""
    equation = fc.Equation({2: 1j}, potential=kerr, outer={0: 1, 1: 1j * steepening}, background=1)
    expected = 2 - 2 * steepening**2
    assert describe(equation).growth_rate(1, 0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"response": thermal}, "give potential"),
        ({"response": thermal, "nonlinear": square}, "give potential"),
        ({"outer": {1: 1}}, "give potential or nonlinear"),
        ({"response": lambda k: 1 + k, "potential": kerr}, "keep the density real"),
        ({"response": {0: 1j}, "potential": kerr}, "keep the density real"),
        ({"response": lambda k: 1 / k**2, "potential": kerr}, r"response\(k\) is not finite"),
        ({"outer": {1: 1j}, "nonlinear": square, "real": True}, "real coefficients in outer"),
        ({"outer": {9: 1}, "nonlinear": square}, "give outer as a function"),
        ({"outer": 2.0, "nonlinear": square}, "outer must list the coefficients"),
    ],
)
def test_refusals(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fc.Equation({3: 1}, **options)


def test_a_systems_refusals_name_the_field():
    arguments = NONLOCAL["two responses"]
    with pytest.raises(ValueError, match="response has 3 entries"):
        fc.System(**arguments | {"response": [thermal] * 3})
    with pytest.raises(ValueError, match="for the field u2, response must keep"):
        fc.System(**arguments | {"response": [thermal, {1: 1j}]})


def test_a_symbol_with_no_meaning_on_a_step_is_refused():
    equation = fc.Equation({2: 1j}, potential=kerr, response=lambda k: 1 + abs(k) ** 0.5)
    with pytest.raises(ValueError, match="`response` has no meaning on such a step"):
        fc.Stepper(equation, LINE, STEP, limits=(0, 1))


def test_outer_leaves_no_exact_rotation_for_a_high_order():
    with pytest.raises(ValueError, match="use 'prk'"):
        fc.Stepper(medium("derivative NLS"), BOX, STEP, "bm_s10")
