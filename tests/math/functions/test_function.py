"""The user's V or M is ordinary Python."""

import copy
import ctypes
import math
import pickle
import sys
from dataclasses import dataclass
from functools import partial, wraps
from types import ModuleType, SimpleNamespace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.interpolate import CubicSpline

import fastch as fc

BASIS = fc.Basis(160, 3)


def sech(x):
    return 1 / np.cosh(x)


def kerr(density, x, t, g, *, offset=0.0):
    return g * density + offset


def scaled(g, density, x, t):
    return g * density


@dataclass
class Medium:
    g: float

    def __call__(self, density, x, t):
        return self.g * density

    @property
    def half(self):
        return self.g / 2

    def response(self, density):
        return self.half * density

    def potential(self, density, x, t):
        return 2 * self.response(density)


def logged(function):
    @wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


PARAMETERS = SimpleNamespace(g=2.0, medium=Medium(2.0))
TABLE, LIST = {"g": 2, "layers": {"first": [1.5, 0.5]}}, [2.0, 7]
LINE = CubicSpline([0.0, 1.0, 2.0, 3.0], [0.0, 2.0, 4.0, 6.0])


def only_arrays(density, x, t):
    result = np.zeros(len(density))
    result[:] = LINE(density)
    return result


# Each is 2 |u|^2.
ROUTES = {
    "compiled": {
        "where": lambda d, x, t: np.where(d < 9, 2 * d, 0),
        "clip and heaviside": lambda d, x, t: np.clip(2 * d, 0, 9) * np.heaviside(9 - d, 0.5),
        "erf": lambda d, x, t: 2 * d * (special.erf(x) + special.erfc(x)),
        "partial by name": partial(kerr, g=2.0),
        "partial by place": partial(scaled, 2),
        "method": Medium(2.0).potential,
        "callable dataclass": Medium(2.0),
        "attribute": lambda d, x, t: PARAMETERS.g * d / 2 + PARAMETERS.medium(d, x, t) / 2,
        "dict": lambda d, x, t: (TABLE["g"] + TABLE["layers"]["first"][0] - 1.5) * d,
        "list": lambda d, x, t: LIST[0] * d,
        "jitted": numba.njit(lambda d, x, t: 2 * d),
    },
    "python on arrays": {
        "spline": lambda d, x, t: LINE(d),
        "assignment": only_arrays,
        "vectorize": np.vectorize(lambda d, x, t: 2 * d),
    },
    "python on scalars": {
        "branch": lambda d, x, t: LINE(d) if d < 9 else 0.0,
        "maximum": lambda d, x, t: np.max(LINE(d)),
    },
}


@pytest.mark.parametrize(
    ("route", "name"), [(route, name) for route, forms in ROUTES.items() for name in forms]
)
def test_every_form_gives_the_soliton(route, name):
    equation = fc.Equation({2: 1j}, potential=ROUTES[route][name])
    sol = fc.solve(equation, sech, (0, 0.1), basis=BASIS, dt=0.02)
    assert_allclose(sol.u[-1], sech(sol.x) * np.exp(0.1j), atol=1e-7)
    assert sol.stats["function"] == route


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"basis": fc.Basis(96, 1), "dt": 4e-3}])
def test_python_serves_on_a_background_and_with_derivatives(options):
    by_potential = fc.Equation({2: 1j}, potential=lambda d, x, t: LINE(d) - 2, background=1)
    by_rate = fc.Equation(
        {1: 1, 2: 1j},
        nonlinear=lambda u, ux, x, t: 1j * (LINE(abs(u) ** 2) - 2) * u - ux,
        background=1,
    )
    for equation in (by_potential, by_rate):
        sol = fc.solve(equation, partial(fc.exact.peregrine, t=-1), (-1, -0.8), **options)
        assert_allclose(sol.u[-1], fc.exact.peregrine(sol.x, -0.8), atol=1e-6)
        assert sol.stats["function"] == "python on arrays"


def test_a_decorator_does_not_hide_the_time():
    equation = fc.Equation({2: 1j}, potential=logged(lambda d, x, t: 2 * d + t))
    with pytest.raises(TypeError, match="depends on time"):
        fc.Stepper(equation, BASIS, 0.01).advance(sech(BASIS.x))


def test_a_slip_in_the_code_is_named_at_once():
    def my_potential(density, x, t):
        return undefined * density  # noqa: F821

    with pytest.raises(TypeError, match="potential=my_potential cannot be called.*undefined"):
        fc.Equation({2: 1j}, potential=my_potential)
    with pytest.raises(TypeError, match="must return a real number"):
        fc.Equation({2: 1j}, potential=lambda d, x, t: 1j * LINE(d))
    with pytest.raises(TypeError, match="must return a number, not None"):
        fc.Equation({2: 1j}, potential=lambda d, x, t: None)


def until(density, x, t):
    if not t < 0.2:
        raise ArithmeticError("too late")
    return 2 * density


def until_in_python(u, x, t):
    if not t < 0.2:
        raise ArithmeticError("too late")
    return 1j * LINE(abs(u) ** 2) * u


@pytest.fixture(scope="module", params=[{"potential": until}, {"nonlinear": until_in_python}])
def failing(request):
    return fc.Equation({2: 1j}, **request.param)


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"basis": BASIS, "dt": 0.01}])
def test_an_exception_ends_the_run_with_the_good_frames(failing, options):
    with pytest.raises(ArithmeticError, match="too late") as caught:
        fc.solve(failing, sech, (0, 5), t_eval=[0, 0.1, 0.19, 0.3, 5], **options)
    good = caught.value.solution
    assert good.t.tolist() == [0, 0.1, 0.19]
    assert_allclose(good.u[-1], sech(good.x) * np.exp(0.19j), atol=1e-6)
    assert "t = 0." in caught.value.__notes__[0]


@pytest.mark.parametrize("scheme", ["rkn", "etdrk4"])
def test_an_exception_leaves_a_stepper_usable(failing, scheme):
    stepper, u = fc.Stepper(failing, BASIS, 0.0125, scheme), sech(BASIS.x) + 0j
    with pytest.raises(ArithmeticError, match="too late"):
        stepper.advance(u, 1, 0.1876)  # only the last evaluation is too late
    assert stepper.c_function(stepper.c_handle, ctypes.c_void_p(u.ctypes.data), 20, 0.0) == 6
    assert np.array_equal(u, sech(BASIS.x))
    assert_allclose(stepper.advance(u, 8, 0.0), u * np.exp(0.1j), atol=1e-7)


def test_an_exception_is_kept_with_a_stored_run(failing, tmp_path):
    case = {"equation": failing, "initial": {"u": "sech(x)"}, "output": {"every": 0.15}}
    with pytest.raises(ArithmeticError, match="too late") as caught:
        fc.run(case | {"time": {"stop": 1, "tol": 1e-5}}, tmp_path / "run")
    assert caught.value.solution.t.tolist() == [0, 0.15]
    assert "too late" in fc.load(tmp_path / "run").stats["failure"]


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_an_index_out_of_range_raises(wrap):
    table = np.zeros(40_000)
    equation = fc.Equation({2: 1j}, potential=wrap(lambda d, x, t: table[int((x + 20) / 0.001)]))
    with pytest.raises(IndexError, match="out of bounds for axis 0 with size 40000"):
        fc.solve(equation, sech, (0, 1), tol=1e-4)


def test_a_table_that_covers_the_nodes_is_enough():
    table = np.full(2000, 0.5)
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: 2 * d + table[int(x + 1000)])
    sol = fc.solve(equation, sech, (0, 1), basis=BASIS, dt=0.01)
    assert_allclose(sol.u[-1], sech(sol.x) * np.exp(1.5j), atol=1e-7)


G = 0.0


def by_global(density, x, t):
    return G * density


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_a_copy_keeps_the_values_that_the_equation_was_made_with(duplicate, monkeypatch):
    medium, settings, terms = Medium(0.0), ModuleType("settings"), {}
    settings.__file__ = "settings.py"
    monkeypatch.setitem(sys.modules, "settings", settings)
    equations = []
    for g in (2.0, 0.0):
        monkeypatch.setitem(globals(), "G", g)
        medium.g, settings.g, terms[2] = g, g, (1j if g else 5j)
        forms = (lambda d, x, t: g * d, by_global, medium, lambda d, x, t: settings.g * LINE(d) / 2)  # noqa: B023
        equations.append([fc.Equation(terms, potential=form) for form in forms])
    for equation in equations[0]:
        sol = fc.solve(duplicate(equation), sech, (0, 1), basis=BASIS, dt=0.05)
        assert abs(sol.evaluate(0.0)[-1]) == pytest.approx(1, abs=1e-5)


class Constants:
    g = 2.0


def test_a_copy_that_would_differ_is_refused(monkeypatch):
    equation = fc.Equation({2: 1j}, potential=lambda d, x, t: Constants.g * d)
    monkeypatch.setattr(Constants, "g", math.pi)
    with pytest.raises(ValueError, match="has changed since it was made"):
        copy.deepcopy(equation)
