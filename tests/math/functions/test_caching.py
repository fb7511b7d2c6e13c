"""A user's function is compiled once for all processes, and stale code never runs."""

import math
import os
import pty
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import fastch as fc
from fastch._kernels.pointwise.digest import digest
from fastch._kernels.runtime import cache
from fastch._math.equations.equation import describe

PROGRAM = """
import sys
import fastch as fc
from fastch._inputs.formulas import terms
from fastch._math.equations.equation import describe
height = float(sys.argv[1])
def shape(x):
    return height * x
formula = terms.joined([terms.parse_potential("h*sech(x - 2)", (), {"h": height})], ())
equations = [fc.Equation({2: 1j}, potential=V) for V in (lambda d, x, t: shape(x), formula)]
for equation in (*equations, fc.Hirota(height)):
    user = describe(equation).user
    assert user.kernel.address
    hits = sum(user._compiled.stats.cache_hits.values()) + user.kernel._compiled.cache_hits
    print(hits, abs(user.rate([1 + 0j] * (1 + user.derivatives), 2.0, 0.0)[0]), end=" ")
"""


def python(code, folder, *words, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return subprocess.check_output(
        [sys.executable, "-c", code, *words], env=environment, text=True, **options
    )


def test_a_second_process_loads_the_code_unless_a_value_has_changed(tmp_path):
    found = [python(PROGRAM, tmp_path, height).split() for height in ("3", "3", "5")]
    assert found[0] == ["0", "6.0", "0", "3.0", "0", "18.0"]
    assert found[1] == ["2", "6.0", "2", "3.0", "2", "18.0"]
    assert found[2] == ["0", "10.0", "0", "5.0", "0", "30.0"]


IMPORTING = """
import importlib, sys
import fastch as fc
from fastch._math.equations.equation import describe
sys.path.append(sys.argv[1])
potential = importlib.import_module(sys.argv[2]).potential
user = describe(fc.Equation({2: 1j}, potential=potential)).user
assert user.kernel.address
print(sum(user._compiled.stats.cache_hits.values()) + user.kernel._compiled.cache_hits)
"""
MODULE = """
import numpy as np
print(__name__)
def potential(d, x, t):
    return np.full(2, d).sum()
"""


def test_the_same_function_of_another_module_is_loaded_without_the_first_module(tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"{name}.py").write_text(MODULE)
    found = [python(IMPORTING, tmp_path, tmp_path, name).split() for name in ("first", "second")]
    assert found == [["first", "0"], ["second", "2"]]


LOADING = """
import sys
import numpy as np
import fastch as fc
def potential(d, x, t):
    return 2 * d + 0 * hash("ab"[int(x > 0)])  # with a symbol that Numba sets only on an import
for V in (lambda d, x, t: 2 * d, potential):
    equation = fc.Equation({2: 1j}, potential=V)
    sol = fc.solve(equation, lambda x: 1 / np.cosh(x), (0, 0.1), basis=fc.Basis(128, 3), dt=0.01)
    assert abs(sol.evaluate(0.0)[-1] - np.exp(0.1j)) < 1e-7
    print(sol.stats["function"], "numba.np.linalg" in sys.modules)
"""


@pytest.mark.skipif(not cache.INSIDES_KNOWN, reason="a later Numba loads all of itself")
def test_cached_code_runs_without_the_compiler_being_imported(tmp_path):
    (script := tmp_path / "program.py").write_text(LOADING)
    found = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]
    assert found[1].split()[:3] == ["compiled", "False", "compiled"]


def reading(value):
    return lambda d, x, t: value


def with_default(value):
    return lambda d, x, t, a=value: a


def with_global(value):
    def function(d, x, t):
        return (lambda: HEIGHT)()  # noqa: F821

    return type(function)(function.__code__, {"HEIGHT": value})


@pytest.mark.parametrize("holder", [reading, with_default, with_global, partial(partial, max)])
def test_every_value_has_a_digest_of_its_own(holder):
    values = [
        0,
        0.0,
        -0.0,
        False,
        0j,
        1,
        1 + 2e-16,
        1.0,
        np.float32(1),
        "1",
        None,
        (1,),
        [1],
        (1, 2),
    ]
    values += [((1,), 2), ((1, 2),), {"a": 1}, {"b": 1}, SimpleNamespace(a=1), SimpleNamespace(a=2)]
    values += [np.eye(2), np.eye(2, dtype=int), np.eye(2).ravel(), np.sin, np.cos, math.sin, np]
    values += [np.where, math, lambda x: x + 1, lambda x: x - 1, lambda x: x + 2, reading(1)]
    digests = [digest(holder(each)) for each in values]
    assert None not in digests and len(set(digests)) == len(values)
    assert digests == [digest(holder(each)) for each in values]


def test_a_number_that_hangs_on_a_library_counts(monkeypatch):
    digests = set()
    for height in (1, 2):
        monkeypatch.setattr(np, "height", height, raising=False)
        digests.add(digest(lambda d, x, t: np.height))
    assert len(digests) == 2


class Medium:
    strength = 2.0


@pytest.mark.parametrize(
    "value", [Medium, Medium(), numba.njit(lambda x: x), pytest, np.zeros(10**6), np.eye(4)[::2, 1]]
)
def test_what_may_change_unseen_is_not_cached(value):
    assert digest(reading(value)) is None


def test_the_oldest_variants_go_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_VARIANTS", 2)

    def rate(height):
        user = describe(fc.Equation({2: 1j}, potential=reading(height))).user
        return user.rate([1 + 0j], 0.0, 0.0)

    assert rate(1.5) == [1.5j]
    (folder,) = tmp_path.iterdir()
    first = set(folder.iterdir())
    (folder / "notes.txt").touch()
    assert [rate(2.5), rate(3.5)] == [[2.5j], [3.5j]]
    left = set(folder.iterdir())
    assert not first & left and len(left) == 2 * len(first) + 1 and folder / "notes.txt" in left


def test_a_first_compilation_says_so_on_a_terminal(tmp_path):
    code = "import fastch as fc; b = fc.Basis(16); b.evaluate(1.0 * (b.modes == 0), 0.0)"
    screen, terminal = pty.openpty()
    for _ in range(2):
        python(code, tmp_path, stderr=terminal)
    assert os.read(screen, 1000).count(b"compiling") == 1
    os.close(screen), os.close(terminal)
    assert python(code, tmp_path / "other", stderr=subprocess.STDOUT) == ""
