"""What a user pickled with a release still loads. Never regenerate the files in pickles/."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch import exact

FILE = Path(__file__).with_name("pickles") / "ca86fb3.pickle"
X, BASIS = np.linspace(-3, 3, 13), fc.Basis(64, 3)


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(FILE.read_bytes())


def test_solutions(stored):
    grey, fields = stored["solution"], stored["fields"]
    assert_allclose(grey.evaluate(X), exact.dark(X, grey.t[:, None], 0.3), atol=1e-6)
    assert_allclose(fields.evaluate(X)[:, 1], 0.8 * exact.soliton(X, fields.t[:, None]), atol=1e-6)
    assert_allclose(fields.invariants["mass_u1"], 0.72, atol=1e-6)
    assert type(grey) is fc.Solution and type(grey.basis) is fc.Basis


def test_equations_and_a_stepper(stored):
    assert stored["basis"] == BASIS
    made = {"nls": fc.NLS(0), "manakov": fc.Manakov(), "linear": fc.Equation({2: 1j})}
    for name, equation in (made | {"system": fc.System([{2: 1j}] * 2)}).items():
        assert type(stored[name]) is type(equation) and repr(stored[name]) == repr(equation)
    u = stored["stepper"].advance(exact.soliton(BASIS.x, 0), 10)
    assert_allclose(u, exact.soliton(BASIS.x, 0.1), atol=1e-4)


def test_samples(stored):
    assert_allclose(stored["samples"](X + 0.1), 1 / np.cosh(X + 0.1), atol=1e-2)


@pytest.mark.parametrize("module", ["_cases.sampled.Sampled", "_math.basis.Basis"])
def test_a_program_need_not_import_fastch_first(module):
    module, name = f"fastch.{module}".rsplit(".", 1)
    code = f"import pickle; print(pickle.loads(b'c{module}\\n{name}\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == name
