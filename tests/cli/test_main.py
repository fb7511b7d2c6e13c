import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import fastch as fc
from fastch._cli.main import main
from fastch._plots.overview import overview
from fastch._plots.view import fitting_window


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_named_example_runs_twice_and_leaves_a_picture(tmp_path):
    for _ in range(2):
        output = subprocess.check_output(
            [sys.executable, "-m", "fastch", "run", "peregrine"], text=True
        )
    facts = dict(line.split(maxsplit=1) for line in output.splitlines())
    assert float(facts["error"].split()[0]) < 2e-10 and "mass" in facts["drift"] and "time" in facts
    assert [path.name for path in tmp_path.iterdir()] == ["peregrine.png"]


def test_from_an_example_to_pictures_and_exports(tmp_path, capsys):
    assert main(["example", "peregrine"]) == 0
    (tmp_path / "mine.toml").write_text(capsys.readouterr().out.replace("0.01", "0.25"))
    for words in (
        "run mine.toml",
        "resume mine.run --stop 3/2 --quiet",
        "plot mine.run",
        "plot mine.run film.gif --window -3 3",
        "export mine.run u.npz --grid -2 2 5",
        "info mine.run",
        "sweep mine.toml n=128,160 dt=0.002:0.004:2 --workers 1 --out many",
        "plot many",
    ):
        assert main(words.split()) == 0
    assert "t = 1.5 of -1 to 1.5 (100%), 11 frames" in capsys.readouterr().out
    assert Image.open("film.gif").n_frames == 11
    assert all(
        np.asarray(Image.open(name)).std() > 10
        for name in ("mine.run/overview.png", "many/sweep.png")
    )
    assert np.load("u.npz")["u"][4, 2] == pytest.approx(-3)


@pytest.mark.filterwarnings("default::fastch.AccuracyWarning")
def test_a_warning_shows_everywhere(capsys):
    assert main(["run", "peregrine-unstable", "--out", "out"]) == 0
    assert "cannot be trusted" in capsys.readouterr().err
    assert main(["info", "out"]) == 0
    assert "cannot be trusted" in capsys.readouterr().out
    assert "cannot be trusted" in overview(fc.load("out"), np.linspace(-1, 1, 5)).get_suptitle()


def test_the_plot_fits_the_solution():
    sol = fc.solve(fc.NLS(0), lambda x: fc.exact.soliton(x - 300, 0, 1, 2), (0, 5), tol=1e-4)
    left, right = fitting_window(sol)
    assert 280 < left < 296 and 324 < right < 340


@pytest.mark.parametrize(("left", "value"), [("-1e2", -100), ("-pi/2", -np.pi / 2), ("-2.", -2)])
def test_any_negative_number_is_an_argument(small_case, left, value):
    fc.run(small_case, "out")
    assert main(["export", "out", "u.npz", "--grid", left, "1e2", "11"]) == 0
    assert np.load("u.npz")["x"][[0, -1]].tolist() == [value, 100]


def test_one_panel_at_a_chosen_resolution(small_case):
    fc.run(small_case, "out")
    assert (
        main(["plot", "out", "--panel", "profiles", "--dpi", "200", "--window", "-1e1", "5"]) == 0
    )
    assert Image.open("out/profiles.png").size == (1000, 760)


def test_a_picture_that_was_not_named_replaces_only_its_like(tmp_path, small_case):
    fc.run(small_case, "out")
    for name in ("peregrine.png", "out/overview.png"):
        (tmp_path / name).write_text("mine")
    for words in 2 * ["plot out", "run peregrine --quiet"]:
        assert main(words.split()) == 0
    pictures = {path.name: path.read_bytes()[:4] for path in tmp_path.rglob("*.png")}
    assert pictures == {
        "peregrine.png": b"mine",
        "overview.png": b"mine",
        "peregrine-1.png": b"\x89PNG",
        "overview-1.png": b"\x89PNG",
    }


def test_info_of_a_sweep_and_of_a_saved_solution(small_case, capsys):
    with ThreadPoolExecutor(1) as thread:
        fc.sweep(small_case, {"n": [64, 65, 96]}, "many", executor=thread)
    assert main(["info", "many"]) == 0
    table = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert table[1:4] == [["64", "finished"], ["65", "failed"], ["96", "finished"]]
    assert main(["resume", "many"]) == 2 and "holds a sweep" in capsys.readouterr().err
    fc.run(small_case, "out")[3].save("one")
    assert main(["info", "one"]) == 0 and "t = -0.7 of -0.7" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words",
    [
        "run peregrin",
        "run missing.toml",
        "run bad.toml",
        "run .",
        "run peregrine --out bad.toml",
        "resume nowhere",
        "info .",
        "plot nowhere",
        "export nowhere u.xlsx",
        "export nowhere u.nc --grid 0 1 2.5",
        "sweep peregrine n --out many",
        "sweep peregrine n=a:b:c --out many",
        "example nothing",
    ],
)
def test_a_mistake_gets_a_line_and_status_2(words, tmp_path, capsys):
    (tmp_path / "bad.toml").write_text("[equation]\nname = 3")
    assert main(words.split()) == 2
    message = capsys.readouterr().err
    assert message.startswith("fastch: ") and message.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]
