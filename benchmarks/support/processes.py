"""Measurements that need a process of their own: start-up time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time

FIRST_RESULT = """
import fastch as fc
u0 = lambda x: fc.exact.peregrine(x, -1)
sol = fc.solve(fc.NLS(), u0, (-1, 1), basis=fc.Basis(320), dt=2/1200)
assert abs(sol.u[-1] - fc.exact.peregrine(sol.x, 1)).max() < 2e-10
"""
OWN_KDV = """
import numpy as np
import fastch as fc
kdv = fc.Equation({3: -1}, nonlinear=lambda u, ux, x, t: -6 * u * ux, real=True)
sol = fc.solve(kdv, lambda x: 2 / np.cosh(x) ** 2, (0, 1), tol=1e-6)
assert abs(sol.evaluate(4.0)[-1] - 2) < 1e-6
"""
HELP = """
import contextlib, io, runpy, sys
sys.argv[1:] = ["--help"]
with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
    runpy.run_module("fastch", run_name="__main__")
assert "usage: fastch" in shown.getvalue()
"""
LIBRARIES = "import numba, scipy.linalg"
# Unlike ru_maxrss, this does not start from the parent's peak.
_PEAK = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"


def seconds(code: str, cold: bool = False) -> float:
    """The time that a new Python takes for the code; if `cold`, with no compiled kernels."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True, env=environment, cwd=empty)
        return time.perf_counter() - began


def peak_bytes(code: str) -> int:
    """The peak resident memory of a new Python that runs the code. It needs Linux."""
    with tempfile.TemporaryDirectory() as empty:
        output = subprocess.check_output([sys.executable, "-c", code + _PEAK], cwd=empty)
    return 1024 * int(output.split()[-1])


def solving(n: int, steps: int, scheme: str = "rkn") -> str:
    return f"""
import fastch as fc
u0 = lambda x: fc.exact.peregrine(x, -1)
options = dict(basis=fc.Basis({n}), dt=1e-4, scheme="{scheme}")
sol = fc.solve(fc.NLS(), u0, (-1, -1 + {steps}e-4), **options)
assert abs(sol.evaluate(0.5)[-1] - fc.exact.peregrine(0.5, sol.t[-1])) < 1e-9
"""


def storing(n: int, frames: int, steps: int) -> str:
    """A stored run of so many frames, with so many steps in all."""
    return f"""
import fastch as fc
case = {{
    "equation": {{"name": "nls"}},
    "initial": {{"u": "peregrine(x, t)"}},
    "time": {{"start": -1, "stop": 0, "dt": 1 / {steps}}},
    "basis": {{"n": {n}}},
    "output": {{"every": 1 / {frames}}},
}}
sol = fc.run(case, "out")
assert len(sol) == {frames} + 1 and abs(sol[-1].evaluate(0.0)[0] + 3) < 1e-6
"""
