"""A save that is killed leaves the old solution or the new one, and the next one clears up."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastch as fc
from fastch._storage import files

THEIRS = [".saving-notes/a.txt", ".saving-12345678/run.h5", "frames/mine.h5", "notes.txt"]


def plant(folder):
    for name in THEIRS:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def crashes(action, folder, copies, monkeypatch):
    """What a kill would leave before each change to the folder, amid each write, and at the end."""
    left, copying = [], []

    def look():
        if not copying:
            copying.append(True)
            left.append(shutil.copytree(folder, copies / str(len(left))))
            copying.clear()

    def watched(function):
        return lambda *arguments, **options: look() or function(*arguments, **options)

    def in_halves(path, content, write=Path.write_bytes):
        write(path, content[: len(content) // 2])
        look()
        write(path, content)

    with monkeypatch.context() as patch:
        for name in ("mkdir", "rmdir", "unlink", "link", "rename", "replace"):
            patch.setattr(os, name, watched(getattr(os, name)))
        patch.setattr(Path, "write_bytes", in_halves)
        action()
    look()
    return left


def facts(sol):
    return sol.t.tolist(), sol.u.tolist(), sol.stats["steps"]


@pytest.fixture
def new(monkeypatch):
    """In two files, whose names an old solution of two frames has too."""
    monkeypatch.setattr("fastch._storage.store.SEGMENT_BYTES", 1)
    return fc.solve(fc.NLS(0), lambda x: 1 / np.cosh(x), (0, 0.1), basis=fc.Basis(32, 3), dt=0.01)


@pytest.mark.parametrize("before", ["nothing", "a solution", "a run", "a run, and no links"])
def test_every_crash_point(tmp_path, small_case, monkeypatch, new, before):
    out = tmp_path / "out"
    plant(out)
    if before == "a solution":
        fc.run(small_case, tmp_path / "run")[:2].save(out)
    elif before != "nothing":
        fc.run(small_case, out)
    if before == "a run, and no links":  # as on a memory stick

        def refusing(*arguments, **options):
            raise PermissionError(1, "Operation not permitted")

        monkeypatch.setattr(files, "_unnamed", lambda folder: None)
        monkeypatch.setattr(os, "link", refusing)
    old, seen = None if before == "nothing" else facts(fc.load(out)), []
    for folder in crashes(lambda: new.save(out, overwrite=True), out, tmp_path, monkeypatch):
        try:
            found = facts(fc.load(folder))
        except ValueError as error:
            assert "holds no run" in str(error)
            found = None
        assert found in (old, facts(new))
        seen.append(found != old)
        new.save(folder, overwrite=True)
        assert listing(folder) == listing(out) and facts(fc.load(folder)) == facts(new)
    assert seen == sorted(seen) and 5 < sum(seen) < len(seen) - 5
    assert all((out / name).read_text() == "mine" for name in THEIRS)
    assert len(list(out.glob(".saving-*"))) == 2 and not (out / "case.toml").exists()


def interrupted(sol, out, monkeypatch):
    """Stop a save that counts already, before its header is in place."""

    def replace(source, target, replace=os.replace):
        if Path(target) == out / "run.h5":
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace)
        sol.save(out, overwrite=True)


def test_every_crash_point_of_the_save_after(tmp_path, small_case, monkeypatch, new):
    fc.run(small_case, out := tmp_path / "out")
    interrupted(new, out, monkeypatch)
    loaded = fc.load(out)
    left = crashes(lambda: loaded[1].save(out, overwrite=True), out, tmp_path, monkeypatch)
    seen = [facts(fc.load(folder)) for folder in left]
    assert all(each in (facts(new), facts(new[1])) for each in seen) and seen[0] != seen[-1]


def test_an_interrupted_save_is_a_solution_to_all(tmp_path, small_case, monkeypatch, new):
    interrupted(new, out := tmp_path / "out", monkeypatch)
    assert fc.info(out)["frames"] == 2 and fc.info(out)["status"] == "finished"
    with pytest.raises(ValueError, match="already holds a run"):
        fc.run(small_case, out)
    assert facts(fc.load(out)) == facts(new) and not list(out.glob(".saving-*"))


def test_what_an_earlier_release_left_is_cleared_but_for_the_users_files(tmp_path, new):
    new.save(tmp_path / ".saving-mine_too")
    for name in (".saving-k3_x9a0b", ".saving-zzzzzzzz"):
        new.save(tmp_path / name)
        (tmp_path / name / "lock").unlink()
    (tmp_path / ".saving-zzzzzzzz/notes.txt").write_text("mine")
    new.save(tmp_path)
    assert not (tmp_path / ".saving-k3_x9a0b").exists()
    assert listing(tmp_path / ".saving-zzzzzzzz") == ["notes.txt"]
    assert facts(fc.load(tmp_path / ".saving-mine_too")) == facts(new)
