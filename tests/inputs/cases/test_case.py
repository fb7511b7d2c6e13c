import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.cases import case as cases
from fastch._inputs.cases import draft as drafts

CLEAN = """\
[equation]
name = "third_order_nls"  # δ is small
delta = -0.1

[initial]
u = "1 + 0.1/(1 + x^2)"

[time]
start = -2
stop = -1.75
dt = 0.001

[basis]
n = 256
scale = 2.5

[output]
every = 0.125
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "case.toml"
    path.write_bytes(text.encode(encoding))
    return cases.Case(drafts.read(path))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (f"```toml\n{CLEAN}```\n", "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.upper().replace("X^2", "x^2"), "utf-8"),
        (CLEAN.replace("= -", "= −"), "utf-8"),
        (CLEAN.replace('"', "“", 1).replace('"', "”", 1).replace(" = ", "\xa0=\xa0"), "utf-8"),
        (CLEAN.replace("0.125", "1/8  # an eighth").replace("0.001", '"1e-3"'), "utf-8"),
        (
            CLEAN.replace("0.001", "1.0D-3").replace("0.125", ".125").replace("256", '"2^8"'),
            "utf-8",
        ),
        (CLEAN.replace('"', "").replace("third_order_nls", "ThirdOrderNLS"), "utf-8"),
    ],
)
def test_as_people_save_and_type_it(tmp_path, text, encoding):
    found, clean = (
        cases.physics_of(read(tmp_path, *each).tables) for each in ((text, encoding), (CLEAN,))
    )
    assert found == clean


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scale", "scael", r"\[basis\] scael: is unknown; did you mean 'scale'"),
        ("stop", "stpo", r"\[time\] stpo: is unknown; did you mean 'stop'"),
        ("[output]", "[outptu]", "did you mean 'output'"),
        ("every", "tol", r"move it under \[time\]"),
        ("delta = -0.1", "", r"\[equation\] delta: is missing"),
        ("third_order_nls", "kdv", r"\[equation\] name: 'kdv' is unknown"),
        ("third_order_nls", "", r"\[equation\] name: '' is unknown"),
        ("0.001", "0,001", r"\[time\] dt: .*point"),
        ("0.001", "0", r"\[time\] dt: dt must be"),
        ("0.001", "1e-13", r"\[time\] dt: .*steps"),
        ("0.001", "true", r"\[time\] dt: "),
        ("0.001", '"9^9^9^9"', r"\[time\] dt: "),
        ("256", "255", r"\[basis\] n: n must be even"),
        ("256", "256.5", r"\[basis\] n: must be a whole"),
        ("256", "1e9", r"\[basis\] n: must be less than"),
        ("n = 256", "", r"\[basis\] n: is missing"),
        ("0.125", "1e-9", r"\[output\] every: .*limit"),
        ("1 + 0.1", "2 + 0.1", r"\[initial\] u: .*tends to 2"),
        ("1 + 0.1/(1 + x^2)", "__import__('os')", r"\[initial\] u: "),
        ("1 + 0.1/(1 + x^2)", "1 + 1/x", r"\[initial\] u: .*infinite"),
        ('u = "1 + 0.1/(1 + x^2)"', 'file = "none.csv"', r"\[initial\] file: .*none.csv"),
        ("scale = 2.5", "scale = 2.5\nSCALE = 3", "given twice"),
        ("[time]", "[time", "not valid TOML.*line 8"),
        ("0.001", "[" * 5000, "nested|not valid"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, old, new, words):
    with pytest.raises(ValueError, match=f"case.toml: .*({words})") as caught:
        read(tmp_path, CLEAN.replace(old, new))
    assert "\n" not in str(caught.value)


def test_a_huge_file_is_refused(tmp_path):
    with pytest.raises(ValueError, match="case.toml"):
        read(tmp_path, CLEAN + "#" * 2**21)


def test_saved_times_are_the_decimals(small_case):
    assert cases.Case(drafts.read(small_case)).problem.times.tolist() == [
        k / 10 for k in range(-10, 1)
    ]


@pytest.mark.parametrize("name", drafts.examples())
def test_every_example_is_a_valid_case(name):
    assert len(cases.Case(drafts.read(name)).problem.times) > 50


def test_samples_from_a_file_travel_with_the_run(tmp_path, small_case):
    x = np.linspace(-60, 60, 2401)
    u = fc.exact.peregrine(x, -1)
    np.savetxt(tmp_path / "u0.txt", np.column_stack((x, u.real, u.imag)))
    case = small_case | {"initial": {"file": str(tmp_path / "u0.txt")}, "basis": {}}
    case["time"] = {"start": -1, "stop": -0.5, "tol": 1e-7}
    fc.run(case, tmp_path / "out")
    (tmp_path / "u0.txt").unlink()
    sol = fc.resume(tmp_path / "out", stop=0)
    assert_allclose(sol.u[-1], fc.exact.peregrine(sol.x, 0), atol=3e-7)


def test_coarse_samples_cannot_meet_a_tight_tol(tmp_path, small_case):
    x = np.linspace(-60, 60, 121)
    np.savez(tmp_path / "u0.npz", x=x, u=fc.exact.peregrine(x, -1))
    case = small_case | {"initial": {"file": str(tmp_path / "u0.npz")}, "basis": {}}
    with pytest.warns(fc.AccuracyWarning, match="finer samples"):
        fc.run(case | {"time": {"start": -1, "stop": -0.9, "tol": 1e-9}}, tmp_path / "out")


@pytest.mark.parametrize(
    ("equation", "u"),
    [
        (
            {"linear": [0, 0, "1i"], "potential": "g*(|u|^2 - 1)", "background": 1},
            "peregrine(x, t)",
        ),
        ({"linear": [0, 0, "i"], "potential": "density + sech(x)^2 + 0*sin(t)"}, "soliton(x, t)"),
        ({"hilbert": [0, 0, 1], "nonlinear": "-g*u*ux", "real": True}, "bo1(x, t, c=1.5)"),
    ],
)
def test_an_equation_of_ones_own(tmp_path, equation, u):
    case = {
        "parameters": {"g": 2},
        "equation": {"name": "custom"} | equation,
        "initial": {"u": u},
        "time": {"start": -1, "stop": -0.5, "tol": 1e-7},
        "output": {"every": 0.25, "exact": u},
    }
    fc.run(case, tmp_path)
    assert fc.info(tmp_path)["error"] < 3e-7


def test_a_potential_must_not_depend_on_the_phase(small_case):
    case = small_case | {"equation": {"name": "custom", "linear": [0, 0, "1i"], "potential": "u^2"}}
    with pytest.raises(ValueError, match=r"\[equation\] potential: .*write \|u\|"):
        cases.Case(drafts.read(case))
