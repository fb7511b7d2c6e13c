"""Cases in a periodic box, with noise, and with operators as formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.cases import draft as drafts
from fastch._inputs.cases import fingerprints
from fastch._inputs.cases.case import Case

BOX = {
    "equation": {"name": "nls"},
    "initial": {"u": "akhmediev(x, t, k=1)"},
    "time": {"start": -0.5, "stop": 0, "tol": 1e-8},
    "basis": {"period": ["-pi", "pi"]},
    "output": {"every": 0.25, "exact": "akhmediev(x, t, k=1)"},
}
NOISE = {"u": "0", "noise": 0.3, "noise_k": 5}
FREE = {"name": "custom", "linear": [0, 0, "i"]}
PAIR = {"name": "system", "linear": [[0, 0, "i"], []], "real": [False, True]}
X = np.pi * (np.arange(64) / 32 - 1)


def changed(**tables):
    return BOX | {name: BOX.get(name, {}) | table for name, table in tables.items()}


def checked(case):
    return Case(drafts.read(case))


def start_of(x=X, **tables):
    """u0 by [field, x]."""
    return checked(changed(**tables) | {"output": {}}).problem.initial.deviation(x)[:, 0]


@pytest.mark.parametrize(("basis", "step"), [({}, {}), ({"n": 256}, {"tol": None, "dt": 2e-4})])
def test_a_case_runs_in_a_box_and_knows_its_error(tmp_path, basis, step):
    sol = fc.run(changed(basis=basis, time=step), tmp_path)
    assert sol.basis == fc.Box(basis.get("n", sol.basis.n), -np.pi, np.pi)
    error = abs(sol[-1].u[0] - fc.exact.akhmediev(sol.x, 0, 1)).max()
    assert fc.info(tmp_path)["error"] == pytest.approx(error) and error < 1e-8


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"basis": {"n": 64, "scale": 2}}, r"\[basis\] scale: means nothing in a periodic box"),
        ({"basis": {"center": 0}}, r"\[basis\] center: means nothing"),
        ({"basis": {"nodes": "paper"}}, r"\[basis\] nodes: means nothing"),
        ({"basis": {"window": [-1, 1]}}, r"\[basis\] window: .*no wave can leave"),
        ({"initial": {"limits": [1, 1]}}, r"\[initial\] limits: .*no ends"),
        ({"basis": {"period": "2*pi"}}, r"\[basis\] period: must be the two ends"),
        ({"basis": {"period": [1, 0]}}, r"\[basis\] period: .*left < right"),
        ({"time": {"tol": None, "dt": 0.1}}, r"\[basis\] n: is missing"),
        ({"basis": {"period": None}, "initial": NOISE}, r"\[initial\] noise: .*give period"),
        ({"basis": {"n": 10}, "initial": NOISE}, "noise_k: n = 10 holds wavenumbers up to 4,"),
        ({"initial": NOISE | {"noise_k": 1e300}}, "noise_k: max_n = "),
        ({"initial": NOISE | {"noise_k": 0.9}}, "noise_k: 0.9 holds no mode"),
        ({"initial": {"noise": 1}}, "noise_k: is missing"),
        ({"initial": {"seed": 1}}, "seed: is for noise"),
        ({"initial": NOISE | {"seed": -1}}, "seed: must be greater"),
        ({"initial": NOISE | {"noise": [1, 2]}}, "noise has 2 entries"),
        ({"equation": FREE | {"linear": "i*q^2"}}, r"\[equation\] linear: .*'q'"),
        ({"equation": FREE | {"linear": 2}}, "linear: must be a list of coefficients, or a form"),
        ({"equation": FREE | {"linear": "i/k"}}, "not finite at k = 0"),
        ({"equation": FREE | {"outer": []}}, r"outer: is empty.*\[1\]"),
        ({"equation": FREE | {"response": "1/(1 + k^2)"}}, "give potential"),
        ({"equation": PAIR | {"linear": ["i", "0"]}}, "linear, field u1: 'i' does not depend on k"),
        ({"equation": PAIR | {"outer": [0, 1]}}, "outer: must be a list with one entry for each"),
        ({"equation": FREE | {"linear": "i*k"}, "parameters": {"k": 1}}, "another name"),
    ],
)
def test_a_mistake_is_refused_with_its_reason(tables, words):
    with pytest.raises(ValueError, match=words):
        checked(changed(**tables))


@pytest.mark.parametrize(
    "x",
    [X, X + np.pi / 64, np.append(X, np.pi), np.pi * (np.arange(63) / 31.5 - 1)],
    ids=["nodes", "midpoints", "both ends", "an odd number"],
)
def test_samples_that_tile_the_period_have_spectral_accuracy(tmp_path, x):
    def wave(x):
        return np.exp(np.sin(x)) + 0.1j * np.cos(20 * x)  # three samples to a wavelength

    np.savez(tmp_path / "u0.npz", x=x, u=wave(x))
    case = checked(BOX | {"initial": {"file": tmp_path / "u0.npz"}})
    between, initial = np.linspace(-4, 4, 301), case.problem.initial
    assert abs(initial.deviation(between)[0, 0] - wave(between)).max() < initial.uncertainty < 1e-12


@pytest.mark.parametrize(
    "wave", [lambda x: 1 / (1.1 - np.cos(x)), lambda x: abs(np.sin(x - 0.1)), np.tanh]
)
def test_coarse_or_rough_samples_in_a_box_own_up(wave):
    u0, between = fc.samples(X, wave(X)).with_period(-np.pi, np.pi), np.linspace(-3, 3, 1001)
    assert 1e-8 < abs(u0(between) - wave(between)).max() < u0.uncertainty


def test_noise_has_its_size_and_its_wavenumbers():
    u = start_of(equation=PAIR, initial=NOISE | {"u": ["2", "0"], "noise": [0.3, 0.1]}) - [[2], [0]]
    assert_allclose(np.sqrt((abs(u) ** 2).mean(axis=1)), [0.3, 0.1], rtol=1e-14)
    held, k = abs(np.fft.fft(u)) > 1e-12, abs(np.fft.fftfreq(64, 1 / 64))
    assert (held == ((k >= 1) & (k <= 5))).all()
    assert not u[1].imag.any() and u[0].imag.std() > 0.1


def test_noise_is_fixed_by_its_seed_and_its_field():
    """The values are those of NumPy's frozen stream: stored cases depend on them."""
    numbers = np.random.RandomState([7, 0]).standard_normal(20).view(complex)
    modes = np.array([1, -1, 2, -2, 3, -3, 4, -4, 5, -5])
    x, initial = np.linspace(-3, 3, 11), NOISE | {"seed": 7}
    expected = 0.3 * np.exp(1j * np.outer(x + np.pi, modes)) @ numbers / np.linalg.norm(numbers)
    for basis in ({}, {"n": 12}, {"n": 500}):
        assert_allclose(start_of(x, initial=initial, basis=basis)[0], expected, rtol=0, atol=1e-14)
    both = start_of(x, equation={"name": "manakov"}, initial=initial | {"u": ["0", "0"]})
    other = start_of(x, initial=NOISE | {"seed": 8})[0]
    assert_allclose(both[0], expected, rtol=0, atol=1e-14)
    assert min(abs(a - b).max() for a, b in [both, (other, both[0]), (other, both[1])]) > 0.1


def test_noise_is_added_to_samples_and_to_functions(tmp_path):
    np.savez(tmp_path / "u0.npz", x=X, u=np.cos(X))
    noise = start_of(X + 0.01, initial=NOISE)
    for given in ({"u": None, "file": tmp_path / "u0.npz"}, {"u": np.cos}):
        found = start_of(X + 0.01, initial=NOISE | given)
        assert_allclose(found - noise, [np.cos(X + 0.01)], rtol=0, atol=1e-13)


def test_a_formula_in_k_takes_its_limit_at_zero(tmp_path):
    equation = {"name": "custom", "linear": "-i*k*sqrt(tanh(k)/k)", "real": True}
    exact = "1 + cos(2*x - sqrt(2*tanh(2))*t)"
    fc.run(changed(equation=equation, initial={"u": exact}, output={"exact": exact}), tmp_path)
    assert fc.info(tmp_path)["error"] < 1e-12


def test_each_field_has_its_own_response_and_outer(tmp_path):
    """The densities are flat, so a plane wave turns at outer(k) response(0) |u|^2 - k^2."""
    equation = {
        "name": "system",
        "linear": ["-i*k^2", [0, 0, "i"]],
        "potential": ["|u1|^2", "|u2|^2"],
        "response": ["g/(1 + k^2)", [1]],
        "outer": [[1], [1, "-0.25i"]],
    }
    exact = ["exp(i*(x + (g - 1)*t))", "exp(i*(2*x + (1.5 - 4)*t))"]
    tables = {"initial": {"u": exact}, "output": {"exact": exact}, "parameters": {"g": 3}}
    fc.run(changed(equation=equation, **tables), tmp_path)
    assert fc.info(tmp_path)["error"] < 1e-8


def test_a_fingerprint_covers_response_and_outer():
    def potential(d, x, t):
        return d

    one, other = {0: 1, 2: -1}, {0: 1, 2: -2}
    options = [{}, {"response": one}, {"response": other}, {"outer": one}, {"outer": other}]
    equations = [fc.Equation({2: 1j}, potential=potential, **each) for each in options]
    assert len(set(map(fingerprints.of_equation, equations))) == 5


def test_a_fingerprint_of_u0_covers_the_period_and_nothing_else():
    def of(u0):
        case = changed(initial={"u": u0}, basis={"period": [1e5, 1e5 + 2]})
        return checked(case).tables["initial"]["fingerprint"]

    def pulse(x):
        return np.exp(-((20 * (x - 1e5 - 1)) ** 2))

    assert of(pulse) == of(lambda x: pulse(x) + (x < 0)) != of(lambda x: pulse(x + 0.01))
