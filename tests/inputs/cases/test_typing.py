"""Formulas, parameters and paths as people type them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.cases import case as cases
from fastch._inputs.cases import draft as drafts

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X = np.array([-2, -0.5, 0, 0.25, 1, 3])
SECH = 1 / np.cosh(X)
REST = '[equation]\nname = "nls"\nbackground = 0\n[time]\nstart = 0.5\nstop = 0.6\ntol = 1e-4\n'


def u0(initial, parameters="", folder=Path()):
    text = f"[parameters]\n{parameters}\n[initial]\n{initial}\n{REST}"
    return cases.Case(drafts.parse(text, "case", folder)).problem.initial.deviation(X)[0, 0]


@pytest.mark.parametrize(
    ("parameters", "formula", "expected"),
    [
        ("I = 2", "sqrt(I)*sech(x)*exp(0.2*i*x)", np.sqrt(2) * SECH * np.exp(0.2j * X)),
        ("T = 3", "T*t*sech(x)", 1.5 * SECH),
        ("A = 3\na = 2", "A*sech(a*x)", 3 / np.cosh(2 * X)),
        ("E = 2\nX = 1", "E*e^(-(x - X)^2)", 2 * np.exp(-((X - 1) ** 2))),
        ("e = 2", "e*np.e*sech(x)", 2 * np.e * SECH),
        ("Amp = 2\nWIDTH = amp", "AMP*sech(X/width)", 2 / np.cosh(X / 2)),
        ("e = 2", "E*sech(x)", 2 * SECH),
        ("", "sech(x)*exp(I*x)", SECH * np.exp(1j * X)),
        ("", "sin(x)/x*sech(x)", np.sinc(X / np.pi) * SECH),
        ("", "x/sinh(x)", np.sinc(1j * X / np.pi) ** -1),
        ("", "sin(x - 1)/(x - 1)*soliton(x, 0)", np.sinc((X - 1) / np.pi) * SECH),
        ("", "x*log(|x|)*sech(x)", X * np.log(abs(X) + (X == 0)) * SECH),
        ("", "sech^2(x)", SECH**2),
        ("p = 3", "sech²(x)*tanh^p(x) + sech^(1/2)(x)", SECH**2 * np.tanh(X) ** 3 + SECH**0.5),
        ("re = 2", "re^2*sech(x)", 4 * SECH),
        ("", "Sech[x]", SECH),
        ("", "2.5*^-1*Exp[I*Pi*x/4]*[Abs[Sech[x]]]^2", np.exp(0.25j * np.pi * X) * SECH**2 / 4),
        ("", "np.exp(-x**2)", np.exp(-(X**2))),
        ("", "math.pi/numpy.cosh(x) + fc.exact.soliton(x, 0)", (np.pi + 1) * SECH),
    ],
)
@pytest.mark.parametrize("quote", ['"', ""])
def test_formulas(parameters, formula, expected, quote):
    assert_allclose(u0(f"u = {quote}{formula}{quote}", parameters), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("formula", "limit"), [("(1 - cos(x))/x^2", 0.5), ("tanh(x/1e-15)/x", 1e15)]
)
def test_a_limit_survives_cancellation_and_any_unit(formula, limit):
    assert cases.function_of(formula, {"parameters": {}})(X, 0.0)[2] == pytest.approx(limit, 1e-15)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x/|x|*sech(x)", "NaN or infinite at x = 0"),
        ("sin(x)/x^2", "NaN or infinite at x = 0"),
        ("soliton(x, i*x)", "soliton needs real arguments"),
        ("sin^-1(x)", "ambiguous"),
        ("sech^x(x)", "ambiguous"),
        ("Sech[x)", "closing ']'"),
        ("np.load(x)", "Unknown name 'load'"),
        ("os.exp(x)", "Unknown name 'os'"),
    ],
)
def test_what_has_no_meaning_is_still_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        u0(f'u = "{formula}"')


def test_a_parameter_that_only_a_constant_resembles_is_pointed_out():
    with pytest.warns(fc.AccuracyWarning, match="j is taken for the constant.*write J"):
        assert_allclose(u0('u = "j*sech(x)"', "J = 2"), 1j * SECH)


def test_a_run_stored_with_lower_case_parameters_takes_its_own_case_again(tmp_path):
    def case(name, formula):
        return {"equation": fc.NLS(0), "parameters": {name: 1.1}, "initial": {"u": formula}} | {
            "time": {"stop": 0.1, "tol": 1e-4}
        }

    fc.run(case("amp", "Amp*sech(x)"), tmp_path / "a")
    assert fc.resume(tmp_path / "a", stop=0.2, case=case("Amp", "Amp*sech(x)")).t[-1] == 0.2
    fc.run(case("i", "I*sech(x)*exp(i*0*x)"), tmp_path / "b")
    with pytest.raises(ValueError, match=r"\[parameters\] I has changed"):  # i means another thing
        fc.resume(tmp_path / "b", stop=0.2, case=case("I", "I*sech(x)*exp(i*0*x)"))


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (r'"data\samples.csv"', "data/samples.csv"),
        (r'"data\table.csv"', "data/table.csv"),
        (r'".\new\run 1\Users\été.csv"  # from Windows', "new/run 1/Users/été.csv"),
        (r'"b\raw\new.csv"', "b/raw/new.csv"),
        (r'"data\\table.csv"', "data/table.csv"),
        (r"'data\table.csv'", "data/table.csv"),
        (r"data\table.csv", "data/table.csv"),
        (r'"\u00e9.csv"', "é.csv"),
        ('"~data/u0.csv"', "~data/u0.csv"),
        ('"~/u0.csv"', "home/u0.csv"),
    ],
)
def test_paths(tmp_path, monkeypatch, typed, stored):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / stored).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).parents[1] / "tables/files/clean.csv", tmp_path / stored)
    assert_allclose(u0(f"file = {typed}", folder=tmp_path), SECH * np.exp(0.8j * SECH), atol=1e-9)


def test_a_home_that_does_not_exist(tmp_path):
    with pytest.raises(ValueError, match="~data/u0.csv: no such file"):
        u0('file = "~data/u0.csv"', folder=tmp_path)


def test_results_go_to_the_home_folder_too(tmp_path, monkeypatch, small_case):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    fc.run(small_case, "~/a.run").save("~/b.run")
    fc.export("~/b.run", "~/u.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.run", "b.run", "u.npz"]


def test_an_overflow_in_the_search_for_a_limit_is_no_warning():
    function = cases.function_of("rogue2(x, 2/x)", {"parameters": {}})
    assert function(np.array([0.0, 1.0]), 0.0)[1] == fc.exact.rogue2(1.0, 2.0)
