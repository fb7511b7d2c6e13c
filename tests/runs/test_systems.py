"""Coupled fields in case files, stored runs, exports, pictures and sweeps."""

import copy
import csv
import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from PIL import Image
from scipy.io import loadmat

import fastch as fc
from benchmarks.support.fields import FIELDS, dark_bright, vector_rogue
from fastch._cli.main import main

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X = np.linspace(-12, 12, 241)
RESONANCE = """
[equation]
name = "system"
names = ["short", "long"]
linear = [[0, 0, 1i], []]
nonlinear = ["i*long*short", "-2*real(conj(short)*short_x)"]
real = [false, true]

[initial]
u = ["sech(x)*exp(0.5i*x)", "0.5*exp(-x^2)"]

[time]
stop = 1.5
tol = 1e-6

[output]
every = 0.25
"""
# A soliton whose polarisation is the angle p, and whose height is 1.
POLARISED = {
    "parameters": {"p": 0.5},
    "equation": {"name": "manakov"},
    "initial": {"u": ["cos(p)*sech(x)", "sin(p)*sech(x)"]},
    "time": {"stop": 0.5, "tol": 1e-6},
    "output": {"every": 0.25},
}


def polarised(x, t, p=0.5):
    return np.outer([np.cos(p), np.sin(p)], fc.exact.soliton(x, t))


def changed(**tables):
    return {name: table | tables.get(name, {}) for name, table in POLARISED.items()}


@pytest.fixture(scope="module")
def resonance(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resonance")
    (folder / "case.toml").write_text(RESONANCE)
    fc.run(folder / "case.toml", folder / "run")
    return folder / "run"


def test_formulas_with_named_fields_and_a_real_one(resonance):
    found = fc.load(resonance)[-1].evaluate(X)[0]
    assert_allclose(found, FIELDS["long and short wave"].answer(X), atol=1e-6, rtol=0)
    assert not found[1].imag.any()


def test_a_potential_for_each_field(tmp_path):
    equation = {
        "name": "system",
        "linear": [[0, 0, 1j], [0, 0, 0.5j]],
        "potential": ["2*|u1|^2 + |u2|^2", "|u1|^2 - |u2|^2"],
    }
    initial = {"u": ["sech(x + 1)*exp(0.5i*x)", "0.8*exp(-x^2/2)"]}
    case = {"equation": equation, "initial": initial, "time": {"stop": 1.5, "tol": 1e-6}}
    found = fc.run(case, tmp_path)[-1].evaluate(X)[0]
    assert_allclose(found, FIELDS["mixture"].answer(X), atol=1e-6, rtol=0)


def test_the_example_and_its_report(tmp_path, capsys):
    sol = fc.run("vector-rogue", tmp_path)
    truth = np.array([vector_rogue(X, t, -1, (0.5, -0.5)) for t in sol.t])
    assert_allclose(sol.evaluate(X), truth, atol=1e-6, rtol=0)
    highest = abs(vector_rogue(np.linspace(-5, 5, 20001), 0, -1, (0.5, -0.5))).max(axis=1)
    for facts, height in zip(fc.info(tmp_path)["fields"].values(), highest, strict=True):
        assert facts["error"] < 1e-6 and height - 1e-5 < facts["peak"] < abs(truth).max() + 1e-2
    assert main(["info", str(tmp_path)]) == 0 and "|u2| = " in capsys.readouterr().out


def test_python_objects_are_stored_and_extended_with_two_limits(tmp_path):
    case = {
        "equation": fc.Manakov((1, 0), focusing=False),
        "initial": {"u": lambda x: dark_bright(x, 0)},
        "time": {"stop": 0.5, "tol": 1e-6},
    }
    fc.run(case, tmp_path)
    with pytest.raises(ValueError, match="differ|changed"):
        fc.resume(tmp_path, stop=1, case=case | {"equation": fc.Manakov((1, 0))})
    sol = fc.resume(tmp_path, stop=1, case=case)
    assert_allclose(sol[-1].evaluate(X)[0], dark_bright(X, 1), atol=1e-6, rtol=0)
    assert_allclose(sol.limits[-1], dark_bright(np.array([-99, 99]), 1), atol=1e-9)


def test_saving_and_pickling_keep_the_names_and_the_reality(resonance, tmp_path):
    sol = fc.load(resonance)
    sol.save(tmp_path)
    for other in (fc.load(tmp_path), pickle.loads(pickle.dumps(sol)), copy.deepcopy(sol)):
        assert np.array_equal(other.u, sol.u)
        fields = other.to_xarray()
        assert (fields["short"].dtype, fields["long"].dtype) == (complex, float)


def test_the_files_open_without_fastch(tmp_path):
    fc.run(POLARISED, tmp_path)
    with h5py.File(tmp_path / "run.h5") as file:
        assert (file.attrs["format_version"], list(file.attrs["names"])) == (3, ["u1", "u2"])
    with h5py.File(max(tmp_path.glob("frames/*.h5"))) as file:
        row = file["frames"][-1]
        a = file["amplitudes"][:, -row["n"] :]
    tangent = (0.3 - row["center"]) / row["scale"]
    modes = np.exp(2j * np.arctan(tangent) * np.arange(-row["n"] // 2, row["n"] // 2))
    found = row["background"] + a @ modes / (1 - 1j * tangent)
    assert_allclose(found, polarised(0.3, 0.5)[:, 0], atol=1e-6)


def last_frame_in(path):
    if path.suffix == ".csv":
        rows = np.genfromtxt(path, delimiter=",", names=True)[-len(X) :]
        return rows["short_real"] + 1j * rows["short_imag"], rows["long_real"]
    if path.suffix == ".nc":
        with xarray.open_dataset(path) as data:
            return (data.short_real + 1j * data.short_imag)[-1].values, data["long"][-1].values
    arrays = loadmat(path) if path.suffix == ".mat" else dict(np.load(path))
    return arrays["short"][-1], arrays["long"][-1]


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
def test_exports_name_the_fields_and_are_read_back(resonance, tmp_path, ending):
    path, truth = tmp_path / f"out{ending}", FIELDS["long and short wave"].answer(X)
    fc.export(resonance, path, x=X)
    short, long = last_frame_in(path)
    assert_allclose([short, long], truth, atol=1e-6, rtol=0)
    assert long.dtype == float
    u0 = fc.samples(path)
    assert u0.names == ("short", "long")
    assert_allclose(u0(X), truth, atol=1e-6, rtol=0)


@pytest.mark.parametrize("ending", [".npz", ".mat", ".nc", ".csv"])
@pytest.mark.parametrize("names", [("fields", "mass"), ("ψ", "_a"), ("a", "a_real")])
def test_names_that_a_format_cannot_hold_lose_no_field(tmp_path, names, ending):
    system = fc.System([{2: 1j}] * 2, potential=lambda d, x, t: (0.0, 0.0), names=names)
    sol = fc.solve(system, lambda x: polarised(x, 0), (0, 0.01), basis=fc.Basis(128, 3), dt=0.01)
    fc.export(sol, tmp_path / f"out{ending}", x=X)
    assert_allclose(fc.samples(tmp_path / f"out{ending}")(X), sol.evaluate(X)[-1], atol=1e-12)


@pytest.mark.parametrize("apart", [False, True])
def test_a_run_keeps_its_samples(tmp_path, apart):
    x = np.linspace(-25, 25, 601)
    u = polarised(x, 0).real
    tables = {"a.csv": ("x,u", [x, u[0]]), "b.csv": ("x,u", [x[::2], u[1, ::2]])}
    tables = tables if apart else {"both.csv": ("u2,x,u1", [u[1], x, u[0]])}
    for name, (header, columns) in tables.items():
        np.savetxt(tmp_path / name, np.transpose(columns), delimiter=",", header=header)
    paths = [tmp_path / name for name in tables]
    case = changed(time={"tol": 1e-5}) | {"initial": {"file": paths if apart else paths[0]}}
    fc.run(case, tmp_path / "run")
    for path in paths:
        path.unlink()
    sol = fc.resume(tmp_path / "run", stop=1)
    assert_allclose(sol[-1].evaluate(X)[0], polarised(X, 1), atol=1e-5, rtol=0)


def test_pictures_show_each_field(resonance, tmp_path):
    sol = fc.load(resonance)
    titles = " ".join(axes.get_title() for axes in sol.plot().axes)
    assert "short" in titles and "long" in titles
    for panel in ("modulus", "profiles", "coefficients"):
        fc.plot(sol, tmp_path / f"{panel}.svg", panel=panel)
        assert all(name in (tmp_path / f"{panel}.svg").read_text() for name in ("short", "long"))
    fc.plot(sol, tmp_path / "film.gif")
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == len(sol)


def test_a_sweep_gives_each_fields_peak(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        for values in ([0.3], [0.3, 1.0]):
            fc.sweep(POLARISED, {"p": values}, tmp_path, executor=executor)
    with open(tmp_path / "sweep.csv") as file:
        rows = [
            [float(row[key]) for key in ("p", "peak(u1)", "peak(u2)")]
            for row in csv.DictReader(file)
        ]
    assert_allclose(rows, [[p, np.cos(p), np.sin(p)] for p in (0.3, 1.0)], atol=1e-5)


SYSTEM = {"name": "system", "linear": [[0, 0, 1j]] * 2}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"initial": {"u": "sech(x)"}}, "has one entry, but the equation has 2 fields"),
        ({"initial": {"u": ["0", "0", "0"]}}, "has 3 entries.*each of u1, u2"),
        ({"initial": {"u": ["sech(x)", "sech(y)"]}}, r"\[initial\] u, field u2.*y"),
        ({"initial": {"u": ["sech(x)", "sin(x)"]}}, "field u2"),
        ({"output": {"exact": "0"}}, r"\[output\] exact: has one entry"),
        ({"equation": {"name": "nls"}}, "is a list, but the equation has one field"),
        ({"equation": {"background": [0] * 9}}, "1 to 8 fields"),
        ({"equation": {"wavenumber": [1, 2, 3]}}, "has 3 entries, but background has 2"),
        ({"equation": SYSTEM | {"linear": [0, 0, 1j]}}, "one entry for each field"),
        ({"equation": SYSTEM | {"names": ["p", "q"]}}, "name of a parameter"),
        ({"equation": SYSTEM | {"potential": ["u2", "0"]}}, r"write \|u2\|"),
        ({"equation": SYSTEM | {"potential": ["density", "0"]}}, "a density for each field"),
        ({"equation": SYSTEM | {"nonlinear": ["0", "u3"]}}, "nonlinear, field u2.*u3"),
    ],
)
def test_a_mistake_is_named_before_any_work(tmp_path, tables, message):
    with pytest.raises(ValueError, match=message):
        fc.run(changed(**tables), tmp_path / "run")
    assert not (tmp_path / "run").exists()
