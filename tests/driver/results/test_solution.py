"""Working with a result in Python, and in a notebook."""

import json
import sys

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from PIL import Image

import fastch as fc
from fastch import exact

X = np.linspace(-5, 5, 41)


@pytest.fixture(scope="module")
def rogue():
    times = np.linspace(-1, 1, 9)
    return fc.solve(fc.NLS(), lambda x: exact.peregrine(x, -1), (-1, 1), tol=1e-9, t_eval=times)


def still(u0, basis, equation=None):
    """A solution that holds u0 alone."""
    return fc.solve(equation or fc.NLS(0), u0, (0, 1e-9), basis=basis, dt=1e-9)[0]


@pytest.mark.parametrize(
    ("index", "positions"),
    [
        ([0, -1], [0, 8]),
        (np.arange(9) > 5, [6, 7, 8]),
        (np.int32(-2), [7]),
        ([], []),
        ([3, 1], [3, 1]),
    ],
)
def test_selection(rogue, index, positions):
    chosen = rogue[::-1][::-1][index]
    assert chosen.t.tolist() == rogue.t[positions].tolist()
    assert np.array_equal(chosen.evaluate(X), rogue.evaluate(X)[positions])


@pytest.mark.parametrize("index", [9, [0, -10], [True, False], 0.5, (0, 1), "t", True])
def test_a_selection_that_has_no_meaning(rogue, index):
    with pytest.raises((IndexError, TypeError), match="frames|time"):
        rogue[index]


def test_derivatives(rogue):
    t = rogue.t[:, None]
    top, bottom = 4 * (1 + 4j * t), 1 + 4 * X**2 + 16 * t**2
    assert_allclose(rogue.evaluate(X, derivative=1), 8 * X * top / bottom**2, atol=1e-7)
    curvature = 8 * top / bottom**2 - 128 * X**2 * top / bottom**3
    assert_allclose(rogue.evaluate(X, derivative=2), curvature, atol=1e-6)
    real = still(lambda x: 1 / (1 + x * x), fc.Basis(16, 1), fc.BenjaminOno())
    assert_allclose(
        real.evaluate(X, derivative=3)[0],
        24 * X * (1 - X**2) / (1 + X**2) ** 4,
        atol=1e-12,
        strict=True,
    )


def test_the_transform_of_a_rogue_wave(rogue):
    k, t = np.array([-30, -2.5, -1e-9, 0, 0.3, 1, 7]), rogue.t[:, None]
    width = np.sqrt(1 + 16 * t**2) / 2
    assert_allclose(
        rogue.fourier(k), -np.pi * (1 + 4j * t) / width * np.exp(-abs(k) * width), atol=1e-6
    )


@pytest.mark.parametrize("unit", [1, 1e-12])
@pytest.mark.parametrize(("carrier", "n"), [(-2, 512), (300, 2**15)])
def test_the_transform_of_a_pulse_off_the_centre(unit, carrier, n):
    def u0(x):
        return np.exp(-((x / unit - 3) ** 2) + 1j * carrier * x / unit)

    sol = still(u0, fc.Basis(n, 4 * unit, 2 * unit), fc.Equation({}))
    k = carrier + np.array([[-3, -0.5, 0], [2, 4, 1e200]])
    with np.errstate(over="ignore"):
        expected = np.sqrt(np.pi) * np.exp(-((k - carrier) ** 2) / 4) * np.exp(-3j * (k - carrier))
    assert_allclose(sol.fourier(k / unit)[0] / unit, expected, atol=1e-10)


def test_the_transform_jumps_at_zero_for_a_slow_tail():
    sol = still(lambda x: 1 / (x + 1j), fc.Basis(32, 1))
    assert_allclose(sol.fourier([-1, 0, 1])[0], [0, -1j * np.pi, -2j * np.pi / np.e], atol=1e-12)


def test_the_transform_says_when_waves_have_left_the_window():
    sol = fc.solve(fc.Equation({2: 1j}), lambda x: np.exp(-x * x), (0, 3), tol=1e-4, window=(-4, 4))
    assert sol[0].fourier(0.0)[0] == pytest.approx(np.sqrt(np.pi), abs=1e-3)
    with pytest.warns(fc.AccuracyWarning, match="left the window"):
        sol.fourier(0.0)


@pytest.mark.parametrize("index", [slice(None), slice(None, None, -2), 4])
def test_a_saved_solution_loads_as_it_was(rogue, tmp_path, index):
    sol = rogue[index]
    sol.save(tmp_path / "a.run")
    loaded = fc.load(tmp_path / "a.run")
    assert np.array_equal(loaded.t, sol.t) and np.array_equal(loaded.u, sol.u)
    assert np.array_equal(loaded.invariants["energy"], sol.invariants["energy"])
    assert loaded.error_estimate == sol.error_estimate and loaded._repr_html_() == sol._repr_html_()
    assert json.dumps(facts := fc.info(tmp_path / "a.run")) and facts["status"] == "finished"
    with pytest.raises(ValueError, match="already holds a run.*overwrite=True"):
        sol.save(tmp_path / "a.run")
    with pytest.raises(ValueError, match="saved solution.*fastch.solve"):
        fc.resume(tmp_path / "a.run")
    with pytest.raises(ValueError, match="fastch.export"):
        sol.save(tmp_path / "a.npz")


def test_saving_a_real_field_in_many_files_and_on_a_full_disk(tmp_path, monkeypatch, rogue):
    monkeypatch.setattr("fastch._storage.store.SEGMENT_BYTES", 1)
    sol = fc.solve(
        fc.BenjaminOno(), lambda x: exact.bo1(x, 0), (0, 1), tol=1e-5, t_eval=[0, 0.5, 1]
    )
    sol.save(tmp_path)

    def full(path, content):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    with pytest.raises(OSError, match="No space left.*Nothing stored is lost"):
        rogue.save(tmp_path, overwrite=True)
    np.testing.assert_array_equal(fc.load(tmp_path).u, sol.u, strict=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["frames", "lock", "run.h5"]


def test_transforms_and_derivatives_of_a_system_are_by_time_field_and_point():
    shares = np.array([[0.6], [0.8]])
    sol = fc.solve(fc.Manakov(), lambda x: shares * exact.soliton(x, 0), (0, 1), tol=1e-8)
    turned = np.exp(1j * sol.t)[:, None, None] * shares
    assert_allclose(sol.fourier(X), turned * np.pi / np.cosh(np.pi * X / 2), atol=1e-6)
    assert_allclose(sol.evaluate(X, derivative=1), -turned * np.tanh(X) / np.cosh(X), atol=1e-7)


@pytest.mark.parametrize("panel", ["modulus", "profiles", "coefficients", "invariants"])
def test_a_panel_goes_into_the_users_axes(rogue, panel):
    mine, other = Figure().subplots(1, 2)
    assert rogue.plot(panel, ax=mine) is mine and mine.has_data() and not other.has_data()
    assert mine.get_title() == "NLS(background=1, focusing=True)"
    other.set_title("(b)")
    assert rogue[0].plot(panel, ax=other).get_title() == "(b)"


def test_curves_that_coincide_both_show(rogue):
    first, peak, last = rogue.plot("profiles", window=(-3, 3)).lines
    assert_allclose(peak.get_ydata(), abs(exact.peregrine(peak.get_xdata(), 0)), atol=1e-8)
    assert_allclose(first.get_ydata(), last.get_ydata(), atol=1e-8)
    assert last.get_linewidth() < first.get_linewidth() / 2 and last.is_dashed()


def test_a_collapse_can_be_seen(tmp_path):
    sol = fc.run("collapse", tmp_path)
    figure = sol.plot()
    (mesh,) = figure.axes[0].collections
    assert "PowerNLS(p=2, background=1), eps=0.1" in figure.get_suptitle()
    shades = mesh.norm(mesh.get_array()).max(axis=1)
    assert isinstance(mesh.norm, LogNorm) and shades[-5] - shades[0] > 0.4
    wide = sol.plot("profiles", window=(-500, 500))
    assert wide.lines[-1].get_ydata().max() == pytest.approx(6, abs=0.02)


@pytest.mark.parametrize(
    ("ending", "opening"),
    [(".pdf", b"%PDF"), (".svg", b"<?xm"), (".eps", b"%!PS"), (".tif", b"II*\0")],
)
def test_formats_for_a_paper(rogue, tmp_path, ending, opening):
    fc.plot(rogue, tmp_path / f"a{ending}", panel="modulus", dpi=40)
    assert (tmp_path / f"a{ending}").read_bytes()[:4] == opening
    assert ending != ".tif" or Image.open(tmp_path / "a.tif").size == (200, 152)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panel": "profile"}, "did you mean 'profiles'"),
        ({"ax": 1}, "one panel"),
        ({"window": (1, 0)}, "left < right"),
    ],
)
def test_mistakes_in_drawing(rogue, options, message):
    with pytest.raises(ValueError, match=message):
        rogue.plot(**options)


def test_in_a_jupyter_kernel(tmp_path, monkeypatch):
    from jupyter_client.manager import start_new_kernel

    spec = tmp_path / "kernels" / "ours"
    spec.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (spec / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "ours"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(kernel_name="ours", cwd=tmp_path)

    def cell(code):
        """What it prints, and what it shows."""
        output = []
        reply = client.execute_interactive(code, output_hook=output.append, timeout=300)
        assert reply["content"]["status"] == "ok", reply["content"]
        parts = [each["content"] for each in output]
        return "".join(p.get("text", "") for p in parts), [p["data"] for p in parts if "data" in p]

    try:
        printed, (shown,) = cell(
            "import fastch as fc\n"
            "u0 = lambda x: fc.exact.peregrine(x, -1)\n"
            "(sol := fc.solve(fc.NLS(), u0, (-1, 1), tol=1e-6, progress=True))"
        )
        assert "\r  0%|" in printed and "\r100%|" in printed and printed.count("\n") == 1
        assert "2 frames" in shown["text/html"] and "warning" not in shown["text/html"]
        for call in ("sol.plot()", "sol.plot('profiles')"):
            assert ["image/png" in each for each in cell(call)[1]] == [True]
        printed, (shown,) = cell("fc.run('peregrine-unstable', 'a.run', progress=True)")
        assert "100%|" in printed and "AccuracyWarning" in printed
        assert all("cannot be trusted" in shown[kind] for kind in ("text/html", "text/plain"))
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
