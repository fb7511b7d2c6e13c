"""Cases with two dimensions."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.cases import draft as drafts
from fastch._inputs.cases import toml
from fastch._inputs.cases.case import Case
from fastch._inputs.cases.solutions import function_of

TURN = [0, "2*pi"]
BOX = {"period": TURN, "period_y": TURN}
WAVE = {
    "equation": {"name": "nls", "background": 0, "transverse": 1},
    "initial": {"u": "exp(i*(x + 2*y))"},
    "time": {"stop": 0.1, "tol": 1e-6},
    "basis": BOX,
    "output": {"every": 0.1},
}
X, Y = np.linspace(-12, 12, 241), np.linspace(0, 2 * np.pi, 32, endpoint=False)


def checked(**tables):
    return Case(drafts.read(WAVE | tables))


def start_of(case, x, y):
    return case.problem.initial.sheets[0].source(x[None], y[:, None])


@pytest.mark.parametrize(
    "linear",
    [
        '{ u_xx = "1i", u_xy = "0.5i", u_yyy = -1, u = "2i" }',
        "{ UXX = 1i, yx = i/2, yyy = -1, u = 2i }",
        '{ "2,0" = "i", "(1, 1)" = "a*i", "0,3" = -1, "0,0" = "2i" }',
        '"i*(2 - kx^2 - a*kx*ky + ky^3)"',
    ],
)
def test_the_spellings_of_linear(tmp_path, linear):
    text = toml.dumps({key: WAVE[key] for key in WAVE if key != "equation"})
    text += f'[parameters]\na = 0.5\n[equation]\nname = "custom"\nlinear = {linear}\n'
    (tmp_path / "case.toml").write_text(text)
    fc.run(tmp_path / "case.toml", tmp_path / "run")
    sol = fc.resume(tmp_path / "run", stop=0.2)
    assert sol.evaluate(0.3, y=0.1)[-1] == pytest.approx(np.exp(0.5j + 0.2j * 8), abs=1e-6)


def test_a_potential_reads_x_y_and_t(tmp_path):
    equation = {"name": "custom", "linear": {(0, 0): 0}, "potential": "|u|^2*t + cos(x) + sin(y)"}
    sol = fc.run(WAVE | {"equation": equation}, tmp_path)
    x, y = sol.x, sol.y[:, None]
    phase = x + 2 * y + 0.005 + 0.1 * (np.cos(x) + np.sin(y))
    assert_allclose(sol.u[-1], np.exp(1j * phase), atol=1e-6)


def test_in_one_dimension_y_and_ky_are_free_names(tmp_path):
    case = WAVE | {"parameters": {"y": 2, "ky": 3}, "basis": {"period": TURN}}
    case |= {"equation": {"name": "custom", "linear": "-i*(k^2 + ky^2)"}}
    sol = fc.run(case | {"initial": {"u": "y*exp(i*x)"}}, tmp_path)
    assert_allclose(sol.u[-1], 2 * np.exp(1j * (sol.x - 1)), atol=1e-6)
    system = {"name": "system", "names": ["y"], "linear": [[0, 0, "1i"]]}
    sol = fc.run(
        case | {"parameters": {}, "equation": system, "initial": {"u": ["1"]}}, tmp_path / "s"
    )
    fc.export(sol, tmp_path / "u.npz")
    assert_allclose(fc.samples(tmp_path / "u.npz")[0].with_period(0, 2 * np.pi)(1.0), 1)


def custom(**keys):
    return {"equation": {"name": "custom", "linear": {"u_xx": "1i"}} | keys}


ONE_DIMENSION = {"equation": {"name": "nls"}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (ONE_DIMENSION | {"basis": {}}, r"\[initial\] u: Unknown name 'y'.*transverse = 1"),
        (ONE_DIMENSION, r"\[basis\] period_y: the equation has one dimension"),
        ({"basis": {}}, r"\[basis\] period_y: is missing"),
        ({"basis": BOX | {"n": 16}, "time": {"stop": 1, "dt": 0.1}}, r"\[basis\] n_y: is missing"),
        ({"basis": BOX | {"n_y": 7}}, r"\[basis\] n_y: .*at least 8"),
        ({"parameters": {"y": 1}}, r"\[parameters\] y: is a coordinate"),
        (custom(linear={"u_xz": 1}), "'u_xz' is no term"),
        (custom(linear={"u_xy": 1, "u_yx": 1}), "each once"),
        (custom(nonlinear="u*uy"), "Derivatives in y can stand only in linear"),
        (custom(linear="i*kx*ky") | {"parameters": {"ky": 1}}, "the parameter ky another name"),
        ({"initial": {"u": "1", "noise": 1, "noise_k": 9}, "basis": BOX | {"n_y": 8}}, "raise n_y"),
        (
            {"initial": {"u": "0", "noise": 1, "noise_k": 2}, "basis": {"period_y": TURN}},
            "the line cannot hold it",
        ),
    ],
)
def test_mistakes_name_their_key_and_a_remedy(tables, words):
    with pytest.raises(ValueError, match=words):
        checked(**tables)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sin(x)/x*sin(y)/y", lambda x, y: np.sinc(x / np.pi) * np.sinc(y / np.pi)),
        ("sin(y)/y", lambda x, y: np.sinc(y / np.pi)),
        (
            "(x + i*y)*sin(|x + i*y|)/|x + i*y|",
            lambda x, y: (x + 1j * y) * np.sinc(np.hypot(x, y) / np.pi),
        ),
        ("x*y/(x^2 + y^2)", lambda x, y: x * y / np.where(x * x + y * y, x * x + y * y, np.nan)),
    ],
)
def test_a_formula_takes_its_limit_if_it_has_one(formula, expected):
    function, points = function_of(formula, {"parameters": {}}, planar=True), np.arange(-2.0, 3)
    for x, y in ((points[None], points[:, None]), (np.zeros((1, 1)), points[:, None])):
        assert_allclose(function(x, y, 0.0), expected(x, y), atol=1e-15)


@pytest.mark.parametrize("real", [False, True])
def test_noise_fills_a_disc_of_wavenumbers(real):
    tables = custom(linear={"u_xyy": 1}, real=real) | {"basis": BOX | {"period_y": [0, "4*pi"]}}
    initial = {"u": "2", "noise": 0.1, "noise_k": 3}
    u, other = (
        start_of(checked(**tables, initial=initial | {"seed": seed}), Y, 2 * Y) - 2
        for seed in (1, 2)
    )
    m = np.fft.fftfreq(32, 1 / 32)
    k = np.hypot(m, m[:, None] / 2)
    assert np.array_equal(abs(np.fft.fft2(u)) > 1e-9, (k > 0) & (k <= 3))
    assert np.mean(abs(u) ** 2) == pytest.approx(0.01) and u.imag.any() != real
    assert abs(np.vdot(u, other)) < 0.3 * np.vdot(u, u).real


def test_python_objects_may_not_change_in_y(tmp_path):
    def case(across=1j, ripple=0.0):
        def u0(x, y):
            return np.exp(1j * x) * (1 + 0.5 * np.cos(y)) + ripple * np.exp(-40 * (y - 2) ** 2)

        equation = fc.Equation({(2, 0): 1j, (0, 2): across})
        return WAVE | {"equation": equation, "initial": {"u": u0}}

    fc.run(case(), tmp_path)
    for changed, table in ((case(across=2j), "equation"), (case(ripple=1e-9), "initial")):
        with pytest.raises(ValueError, match=rf"\[{table}\] has changed"):
            fc.resume(tmp_path, stop=0.2, case=changed)
    assert fc.resume(tmp_path, stop=0.2, case=case()).t[-1] == 0.2


def bent(x, y):
    return np.tanh(x - 0.3 * np.cos(y[:, None]))


DARK = {
    "equation": {"name": "nls", "focusing": False, "transverse": 1},
    "basis": {"period_y": TURN},
}


def test_arrays_on_an_even_grid_are_interpolated_within_their_uncertainty(tmp_path):
    across = xarray.Dataset({"u": (("x", "y"), bent(X, Y).T)}, {"x": X, "y": Y})
    across.to_netcdf(tmp_path / "u.nc")
    case = checked(**DARK, initial={"file": tmp_path / "u.nc"})
    x, y = np.linspace(-20, 20, 333), np.linspace(0, 6, 50)
    assert abs(start_of(case, x, y) - bent(x, y)).max() < case.problem.initial.uncertainty < 1e-6


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"u": bent(X, Y).T}, r"u has shape \(241, 32\).*u\[y, x\]"),
        ({"psi": bent(X, Y)}, r"holds x, y, psi.*u\[y, x\]"),
        ({"u": bent(X, Y), "y": Y / 2}, "must tile the period in y"),
        ({"u": bent(X, Y), "x": X + 0 * Y[:, None]}, "not a meshgrid"),
        ({"u": bent(X, Y) * np.exp(1j * np.cos(Y))[:, None]}, "may not depend on y"),
        ({"u": bent(X, Y) * np.nan}, "NaN"),
    ],
)
def test_arrays_that_cannot_be_read_rightly_are_refused(tmp_path, arrays, words):
    np.savez(tmp_path / "u.npz", **{"x": X, "y": Y} | arrays)
    with pytest.raises(ValueError, match=rf"\[initial\] file: .*{words}"):
        checked(**DARK, initial={"file": tmp_path / "u.npz"})


def test_a_square_array_gets_a_warning(tmp_path):
    np.savez(tmp_path / "u.npz", x=Y, y=Y, u=np.exp(1j * (Y + 2 * Y[:, None])))
    with pytest.warns(fc.AccuracyWarning, match="is square"):
        case = checked(initial={"file": tmp_path / "u.npz"})
    assert start_of(case, np.array([0.1]), np.array([0.2])).item() == pytest.approx(np.exp(0.5j))


def test_a_table_of_x_alone_serves_for_all_y(tmp_path):
    np.savetxt(tmp_path / "u.csv", np.column_stack((X, np.tanh(X))), delimiter=",", header="x,u")
    sol = fc.run(WAVE | DARK | {"initial": {"file": tmp_path / "u.csv"}}, tmp_path / "run")
    assert_allclose(sol.u[-1], np.tanh(sol.x) + 0 * sol.y[:, None], atol=1e-6)


def test_the_necking_soliton_has_the_value_of_a_fourier_code(tmp_path):
    sol = fc.run("necking", tmp_path)
    found = sol[sol.t == 1.5].evaluate(0.0, y=[0, np.pi])[0]
    assert_allclose(found, [-0.494160484 + 1.378703428j, 0.282097832 + 0.724476168j], atol=1e-3)


def test_the_snake_breaks_into_two_vortices(tmp_path):
    sol = fc.run("snaking", tmp_path)
    depth = abs(sol[-1].evaluate(np.linspace(-3, 3, 121), y=np.linspace(0, 8.97, 180))[0]).min(
        axis=1
    )
    assert np.count_nonzero(np.diff(depth < 0.1)) == 4 and depth.max() > 0.7


def test_noise_in_a_strip_that_holds_no_wave_across():
    initial = {"u": "0", "noise": 0.1, "noise_k": 3}
    u = start_of(checked(initial=initial, basis=BOX | {"period_y": [0, 1]}), Y, Y / 7)
    assert_allclose(u, np.tile(u[0], (len(Y), 1)), atol=1e-14)
    assert np.mean(abs(u) ** 2) == pytest.approx(0.01)
