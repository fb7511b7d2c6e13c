"""A user's function means what it means in Python, whether or not it is compiled."""

import math
import operator
import random
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import fastch as fc
from fastch._inputs.formulas import terms
from fastch._kernels.pointwise.translate import compile_scalar
from fastch._kernels.pointwise.user import argument_type
from fastch._math.equations.equation import describe

BASIS = fc.Basis(160, 3)
W, N, LIGHT, A, B, ROWS = 2, 20, 299792458, [1.0], [3.0], [[0.0], [2.0]]
LINE = CubicSpline([0.0, 1.0, 2.0, 3.0], [0.0, 2.0, 4.0, 6.0])


def sech(x):
    return 1 / np.cosh(x)


def kerr(d, x, t, g=1.0):
    return g * d


def by_powers(d, x, t, base, *, exponent=-2):
    return 8 * base**exponent * d


def cubed(d, x, t, c):
    return 2 * d * (c * c * c) / float(c) ** 3


def stairs(d, x):
    height = d < 9
    height += math.fsum([x]) == x
    return height


# Each is 2 |u|^2.
FORMS = {
    "compiled": {
        "negative power": lambda d, x, t: 2 * d + (W**-2 - 0.25) * x * x * np.exp(-x * x / 9),
        "negative power of arguments": partial(by_powers, base=2),
        "pow": lambda d, x, t: 8 * pow(W, -W) * d,
        "long power": lambda d, x, t: 2e-20 * 10**N * d,
        "long product": lambda d, x, t: 2 * d * (LIGHT * LIGHT * LIGHT) / float(LIGHT) ** 3,
        "series": lambda d, x, t: d * sum([(-1) ** k * k**2 for k in range(4)]) / -3,
        "power as an index": lambda d, x, t: ROWS[W**2 - 3][0] * d,
        "list in NumPy": lambda d, x, t: np.interp(x, A, B) * (np.sign(A) * 1)[0] * d / 1.5,
        "truth values": lambda d, x, t: ((x < 1e9) + (d < 9)) * d * ~np.bool_(d > 9),
        "overflow of floats": lambda d, x, t: 2 * d + 0 / math.cosh(1000 * x * x) ** 0,
    },
    "python on arrays": {
        "joined lists": lambda d, x, t: (A + B)[0] * 2 * d,
        "repeated row": lambda d, x, t: len(ROWS[1] * 2) * d,
        "truth of a list": lambda d, x, t: 2 * d if ROWS[0] else d,
        "long product of arguments": partial(cubed, c=LIGHT),
        "truth values that exclude each other": lambda d, x, t: LINE(d) * ((x < 0) + (x >= 0)),
        "a mask that is negated": lambda d, x, t: LINE(d) * ~(d > 9),
        "remainder of a long power": lambda d, x, t: (3 ** (2 * N) % 7) * d / 2,
    },
    "python on scalars": {
        "difference of truth values": lambda d, x, t: LINE(d) * ((d < 9) - (d > 9)),
        "sum of truth values": lambda d, x, t: LINE(d) * ((d < 9) + (abs(x) >= 0)) / 2,
        "the same, on scalars only": lambda d, x, t: math.log(4, 2) * stairs(d, x) * d / 2,
    },
}


@pytest.mark.parametrize(
    ("route", "name"), [(route, name) for route, forms in FORMS.items() for name in forms]
)
def test_every_form_has_its_meaning_in_python(route, name):
    equation = fc.Equation({2: 1j}, potential=FORMS[route][name])
    sol = fc.solve(equation, sech, (0, 0.1), basis=BASIS, dt=0.02)
    assert_allclose(sol.u[-1], sech(sol.x) * np.exp(0.1j), atol=1e-7)
    assert sol.stats["function"] == route


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (partial(kerr, gg=2.0), "unexpected keyword argument 'gg'"),
        (lambda d, x, t: by_powers(d, x, t, 2, -2), "positional arguments"),
        (lambda d, x, t: (A * 2.0)[0] * d, "can't multiply sequence"),
        (lambda d, x, t: A.sum() * d, "no attribute 'sum'"),
    ],
)
def test_what_python_refuses_is_refused(function, words):
    with pytest.raises(TypeError, match=words):
        fc.Equation({2: 1j}, potential=function)


def test_what_python_refuses_only_later_is_raised_then():
    def potential(d, x, t):
        return by_powers(d, x, t, 2, -2) if t > 2 else 2 * d

    equation = fc.Equation({2: 1j}, potential=potential)
    with pytest.raises(TypeError, match="positional arguments") as caught:
        fc.solve(equation, sech, (0, 2.1), basis=BASIS, dt=0.05, t_eval=[1, 2.1])
    assert caught.value.solution.t.tolist() == [1]


def test_a_system_has_the_same_meaning():
    def rates(u, x, t):
        return 8j * W**-2 * abs(u[0]) ** 2 * u[0], 2j * (A + B)[0] * abs(u[1]) ** 2 * u[1]

    sol = fc.solve(fc.System([{2: 1j}] * 2, nonlinear=rates), [sech, sech], (0, 0.1), tol=1e-6)
    assert_allclose(sol.u[-1], [sech(sol.x) * np.exp(0.1j)] * 2, atol=1e-6)


def unforeseen():
    """1 in Python. Numba drops the digits of a long integer, which only a comparison shows."""
    return 10**N + 1 - 10**N


def late(d, x, t):
    return 2 * d + (unforeseen() if t > 2 else 0)


def brief(d, x, t, c):
    return 2 * d + (1e3 * (c * c * c) / float(c) ** 3 if 2 < t < 2.001 else 0)


@pytest.fixture(scope="module", params=[late, partial(brief, c=LIGHT)])
def turning(request):
    """By t = 3, each has turned the soliton by one more radian."""
    equation = fc.Equation({2: 1j}, potential=request.param)
    assert fc.solve(equation, sech, (0, 1), tol=1e-4).stats["function"] == "compiled"
    return equation


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"basis": BASIS, "dt": 0.02}])
def test_a_difference_at_a_later_time_is_found_after_a_run_without_any(turning, options):
    sol = fc.solve(turning, sech, (0, 3), **options)
    assert_allclose(sol.u[-1], sech(sol.x) * np.exp(4j), atol=1e-6)
    assert fc.solve(turning, sech, (0, 1), **options).stats["function"] == "compiled"


def test_a_stepper_finds_it_too(turning):
    stepper, u = fc.Stepper(turning, BASIS, 1e-4), sech(BASIS.x)
    handle = stepper.c_handle
    assert_allclose(stepper.nonlinear(u, 1e-3, 1.0), u * np.exp(2e-3j * u**2), atol=1e-12)
    assert stepper.c_handle == handle
    extra = describe(turning).user.definition(0.0, 0.0, 2.0005)
    assert_allclose(stepper.advance(u, 2, 2.0002), u * np.exp(2e-4j * (1 + extra)), atol=1e-9)
    turned = u * np.exp(1e-3j * (2 * u**2 + extra))
    assert_allclose(stepper.nonlinear(u, 1e-3, 2.0005), turned, atol=1e-12)


def saturating(u, x, t):
    return u * (1 - unforeseen() * max(u - 3, 0) ** 3)


def bounded(u, x, t, c):
    return u * (1 - (c * c * c) / float(c) ** 3 * (u - 3) ** 3) if u > 3 else u


@pytest.mark.parametrize("rate", [saturating, partial(bounded, c=LIGHT)])
def test_a_difference_at_a_large_u_is_found_when_u_gets_there(rate, tmp_path):
    """u grows from 1 until it stays at 4."""
    equation, basis = fc.Equation([], nonlinear=rate, real=True), fc.Basis(32, 1)
    assert describe(equation).user.compiled
    options = {"basis": basis, "dt": 0.05, "t_eval": [0, 2, 4]}
    u0 = np.exp(-(basis.x**2))
    assert fc.Stepper(equation, basis, 0.05).advance(u0, 80).max() == pytest.approx(4, abs=1e-6)
    with pytest.warns(fc.AccuracyWarning):  # so few nodes do not hold the plateau's edges
        sol = fc.solve(equation, u0, (0, 4), **options)
    assert sol.u[-1].max() == pytest.approx(4, abs=1e-6)

    case = {"equation": equation, "initial": {"u": "exp(-x^2)"}, "basis": {"n": 32, "scale": 1}}
    with pytest.warns(fc.AccuracyWarning):
        stored = fc.run(case | {"time": {"stop": 4, "dt": 0.05}, "output": {"every": 2}}, tmp_path)
    assert_allclose(stored.u, sol.u, atol=1e-12)


def test_a_function_that_mixes_points_only_on_these_data_gets_them_one_by_one():
    def potential(d, x, t):
        return LINE(d) * (1 if np.max(d) < 2 else 0.5)

    equation, u = fc.Equation({2: 1j}, potential=potential), 2 * sech(BASIS.x)
    assert describe(equation).user.route == "python on arrays"
    turned = u * np.exp(0.1j * np.where(u**2 < 2, 2, 1) * u**2)
    assert_allclose(fc.Stepper(equation, BASIS, 0.1).nonlinear(u), turned, atol=1e-12)


def test_a_function_may_catch_what_python_raises_for_its_floats():
    def potential(d, x, t):
        try:
            return math.sin(x) / x
        except ZeroDivisionError:
            return 1.0

    box = fc.Box(16, -np.pi, np.pi)
    stepper = fc.Stepper(fc.Equation({2: 1j}, potential=potential), box, 0.1)
    assert 0 in box.x
    assert_allclose(stepper.nonlinear(np.ones(16)), np.exp(0.1j * np.sinc(box.x / np.pi)))


def test_a_formula_is_held_against_numpy():
    tree = terms.parse_potential("2^-2 * 10^n * |u|^2 + sech(x) * t", (), {"n": 20})
    user = describe(fc.Equation({2: 1j}, potential=terms.joined([tree], ()))).user
    assert user.compiled
    for form in (user, user.slower()):
        assert form.rate([1e-10 + 0j], 0.0, 3.0) == pytest.approx([3.25e-10j], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "potential",
    [
        lambda d, x, t: np.sin(1e9 * t + 1e9 * x),
        lambda d, x, t: 1e6 * (0.1 * d + x * x) - 1e6 * x * x,
    ],
)
def test_rounding_is_no_difference(potential):
    assert describe(fc.Equation({2: 1j}, potential=potential)).user.compiled


def integer(rng, depth):
    """The text of an expression that is an integer, or a power of one."""
    if not depth:
        return rng.choice(["p", "q", "k", "3", "whole[0]", "whole[-1]", "pair[1]", "len(floats)"])
    a, b = integer(rng, depth - 1), integer(rng, rng.randrange(depth))
    forms = [f"({a} * {b})", f"({a} - {b})", f"({a} + {b})", f"({a} // k)", f"({a} % k)"]
    return rng.choice([*forms, f"({a})**2", f"({a})**-2", f"({a})**q", f"abs({a})**7"])


def term(rng):
    others = ["(floats + floats)[1]", "(pair + pair)[2]", "len(whole * 2)", "(pair * 2)[3]"]
    return rng.choice(others) if rng.random() < 0.2 else integer(rng, 2)


def generated(seed):
    rng = random.Random(seed)
    scope = {"k": rng.choice([7, LIGHT]), "whole": [2, -5], "floats": [0.5, 4], "pair": (2.5, 11)}
    text = f"lambda d, x, t, p, q={rng.choice([-3, 2, 9])}: "
    text += f"({term(rng)} * d, {term(rng)} * x, ({term(rng)} if t > 5 else 1) * 1.0)"
    return text, partial(eval(text, scope), p=rng.choice([2, -3, 10**6]))


def outcome(function, *arguments):
    try:
        return np.array(function(*arguments), complex)
    except ZeroDivisionError:
        return np.full(3, complex(np.nan))


def test_generated_expressions_keep_their_meaning():
    routes = []
    for seed in range(12):
        text, function = generated(seed)
        user = describe(fc.System([[]] * 3, potential=lambda d, x, t: function(d[0], x, t))).user  # noqa: B023
        routes.append(user.route)
        for x, t in ((0.7, 0.3), (-2.0, 6.0)):
            found = outcome(user.rate, [1 + 0j] * 3, x, t)
            assert_allclose(found, 1j * outcome(function, 1.0, x, t), 1e-12, err_msg=text)
    assert 4 <= routes.count("compiled") < len(routes)


@pytest.mark.parametrize("operation", [operator.floordiv, operator.mod])
def test_a_compiled_division_of_integers_by_zero_raises(operation):
    def function(x):
        return operation(7, int(x))

    compiled, _ = compile_scalar(function, [argument_type([True], False)], None)
    assert compiled((-2.0,)) == function(-2.0)
    with pytest.raises(ZeroDivisionError):
        compiled((0.0,))
