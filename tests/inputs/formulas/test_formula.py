"""The formula parser: values, messages and limits."""

import pickle

import numba
import numpy as np
import pytest

from fastch._inputs.formulas.formula import MAX_LENGTH, evaluate, number, parse
from fastch._inputs.formulas.functions import FUNCTIONS
from fastch._inputs.formulas.grammar import MAX_NESTING, Node

X = np.linspace(0.1, 0.9, 5)


def soliton(x, t, a=1, k=0):
    return a / np.cosh(a * (x - k * t)) * np.exp(1j * k * x)


EXTRA = {"soliton": soliton}


def value(text, x=X):
    return evaluate(parse(text, ["x"], EXTRA, {"Amp": 3}), {"x": x}, EXTRA)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2**-x", -(X**2) + 2**-X),
        ("2^x^2", 2 ** (X**2)),
        ("1 - x - 2/x/4*3", 1 - X - 1.5 / X),
        ("2i*x + 2J - i*j", 2j * X + 2j + 1),
        ("1.0D-3*X + 1E2 + .5*PI*e", 1e-3 * X + 100 + np.pi * np.e / 2),
        ("2*(|x - i|^2 - 1)", 2 * X**2),
        ("||x - 1| - 2| * |-2|", 2 * (1 + X)),
        ("SECH(x) + ln(x) + asin(x)", 1 / np.cosh(X) + np.log(X) + np.arcsin(X)),
        ("Re(conj(x + 2i)) + im(conj(x + 2i))", X - 2),
        ("−4×x² + 10⁻¹", 0.1 - 4 * X**2),
        ("x.^2 .* amp\n + 1", 3 * X**2 + 1),
        ("sqrt(-1)*x", 1j * X),
        ("Soliton(x, 0.5, K=2)", soliton(X, 0.5, k=2)),
    ],
)
def test_values(text, expected):
    result = value(text)
    np.testing.assert_allclose(result, expected, rtol=1e-13)
    assert np.iscomplexobj(result) == np.iscomplexobj(expected)


def test_tree():
    x = Node("variable", (), "x")
    zero, one, two = (Node("number", (), n) for n in (0.0, 1.0, 2.0))
    assert parse("(3 - 1)*X", ["x"]) == Node("multiply", (two, x), None)
    assert parse("soliton(k=2, t=0, x=x)", ["x"], EXTRA).args == (x, zero, one, two)


def test_exact_case_then_own_names_win():
    assert number("A - a", {"A": 5, "a": 2}) == 3
    assert number("E + PI", {"e": 1, "Pi": 3}) == 4


def test_evaluation_is_quiet_and_in_floating_point():
    assert value("sech(x)", np.array([-1e300, 1e3, 0])).tolist() == [0, 0, 1]
    assert value("sech(x + i)", -1e3) == 0
    assert value("1/x", 0) == np.inf
    assert value("x^x", -2) == 0.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"write 2\*x"),
        ("x(1 + x)", r"write x\*\("),
        ("2|x|", r"write 2\*\|"),
        ("exp(ix)", r"Did you mean i\*x"),
        ("solitn(x, 0)", "Did you mean soliton"),
        ("y", "names known here are .*x"),
        ("sin x", r"Write sin\("),
        ("sin(x, 1)", "too many"),
        ("exp(0,5)", "decimals with a point"),
        ("soliton(x)", r"lacks its argument t.*soliton\(x, t, a=1, k=0\)"),
        ("soliton(x, 0, b=1)", "no argument 'b'"),
        ("soliton(x, 0, t=1)", "t twice"),
        ("soliton(x, t=0, 1)", "unnamed argument"),
        ("(x", "closing"),
        ("|x", "closing"),
        ("x)", "opening"),
        ("x +", "value is missing"),
        (" ", "empty"),
        ("9^9^9^9", "Overflow"),
        ("1e999", "Overflow"),
        ("x + 1/0", "Division by zero"),
        ("atan2(x, i)", "real arguments"),
        ("open('f')", "Unknown name"),
        ("x.real", "Unexpected"),
        ("x" + " " * MAX_LENGTH, "over the limit"),
        ("(" * 2000 + "x" + ")" * 2000, "nested"),
        ("sin(" * 2000 + "x", "nested"),
        ("x^" * 2000 + "x", "nested"),
        ("(" * 60 + "x" + "+x+x)" * 60, "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes(text, message):
    with pytest.raises(ValueError, match=message):
        value(text)


def test_the_largest_formulas_evaluate_and_pickle():
    signs = np.random.default_rng(0).choice([1, -1], MAX_LENGTH // 2 - 1)
    flat = "x" + "".join("+x" if sign > 0 else "-x" for sign in signs)
    for text, expected in [
        (flat, 2.0 * (1 + signs.sum())),
        (flat.replace("+", "*").replace("-", "/"), 2.0 ** (1 + signs.sum())),
        ("abs(" * MAX_NESTING + "x" + ")" * MAX_NESTING, 2),
        ("-" * 9001 + "x", -2),
    ]:
        tree = pickle.loads(pickle.dumps(parse(text, ["x"])))
        assert evaluate(tree, {"x": 2.0}) == expected


@pytest.mark.parametrize("name", ["sech", "sign"])
def test_numba_agrees_on_complex_numbers(name):
    assert numba.njit(FUNCTIONS[name])(-3 + 4j) == pytest.approx(FUNCTIONS[name](-3 + 4j))


@pytest.mark.parametrize(
    ("given", "expected"),
    [(2, 2.0), ("1/3", 1 / 3), ("1e-3", 1e-3), ("−2", -2.0), ("2*pi", 2 * np.pi), ("1+2i", 1 + 2j)],
)
def test_number(given, expected):
    assert number(given) == expected
    assert type(number(given)) is type(expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (True, "found true"),
        ([1], "Expected a number"),
        (np.nan, "finite"),
        (10**400, "finite"),
        ("-inf", "finite"),
        ("0,5", "decimals with a point"),
        ("", "empty"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_not_a_number(given, message):
    with pytest.raises(ValueError, match=message):
        number(given)
