"""A short trial of an installation, in which every dependency does its job once.

Usage: python PATH/TO/trial.py, in an empty folder. It needs the extras [xarray] and [dask].
"""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import xarray
from distributed import Client
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

import fastch as fc

X = np.linspace(-20, 20, 401)
CASE = {
    "equation": {"name": "nls", "background": "0.6 + 0.8i"},
    "initial": {"u": "(0.6 + 0.8i)*peregrine(x, t)*x/x"},
    "time": {"start": -1, "stop": -0.5, "dt": 0.005},
    "basis": {"n": 64, "scale": 1},
}


def main() -> None:
    warnings.simplefilter("error", fc.AccuracyWarning)
    peak = fc.exact.peregrine(X, 0)
    sol = fc.solve(fc.NLS(), lambda x: fc.exact.peregrine(x, -1), (-1, 0), tol=1e-8, progress=True)
    assert_allclose(sol.evaluate(X)[-1], peak, atol=1e-8)
    assert_allclose(sol.fourier(1.0)[-1], -2 * np.pi * np.exp(-0.5), atol=1e-6)
    assert any(each["user_api"] == "blas" for each in threadpool_info())
    large = fc.Basis(2**14)  # summed by FINUFFT
    assert_allclose(large.evaluate(large.forward(1 / (1 + large.x**2)), X), 1 / (1 + X**2))

    fc.run(CASE, "a.run")
    assert_allclose(fc.resume("a.run", stop=0).evaluate(X)[-1], (0.6 + 0.8j) * peak, atol=1e-5)
    sol.save("b.run")
    for ending in (".npz", ".mat", ".nc", ".csv"):
        fc.export("b.run", f"u{ending}")
        assert_allclose(fc.samples(f"u{ending}")(X), peak, atol=1e-7)
    with xarray.open_dataset("u.nc") as data:
        assert_allclose(data.u_real, sol.to_xarray().u.real)

    book, noise = openpyxl.Workbook(), 1e-4 * np.random.default_rng(0).normal(size=len(X))
    for row in [("t", "amplitude"), *zip(X, 1 / np.cosh(X) + noise, strict=True)]:
        book.active.append(row)
    book.save("u.xlsx")
    assert_allclose(fc.samples("u.xlsx", smooth=True)(X), 1 / np.cosh(X), atol=5e-4)

    with Client(
        processes=False, n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as client:
        rows = fc.sweep(CASE, {"n": [64, 96]}, "many", executor=client.get_executor(pure=False))
    assert [row["status"] for row in rows] == ["finished"] * 2
    for source, name in (
        ("a.run", "a.png"),
        ("a.run", "a.pdf"),
        ("b.run", "a.gif"),
        ("many", "b.svg"),
    ):
        fc.plot(source, name)
        assert Path(name).stat().st_size > 1000
    print(f"fastch {fc.__version__} in {Path(fc.__file__).parent} passed the trial")


if __name__ == "__main__":
    main()
