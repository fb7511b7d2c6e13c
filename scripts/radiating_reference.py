"""Write benchmarks/support/radiating.csv: 1.2 sech x at t = 1000, by a Fourier solver.

Usage: python -m scripts.radiating_reference. It takes ten minutes, and prints how far a second
run with another box and step is from the one that it writes.
"""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support import fourier
from benchmarks.support.solutions import sech

X = np.linspace(-20, 20, 161)
DURATION, STRIDE = 1000, 0.25  # after each stride, the outer half of the box is damped


def run(box: fourier.Box, steps: int) -> Any:
    damping = np.exp(-STRIDE * 3 * np.maximum(2 * np.abs(box.x) / box.length - 1, 0) ** 4)
    u = 1.2 * sech(box.x) + 0j
    for _ in range(round(DURATION / STRIDE)):
        u = damping * fourier.split_step(
            box, u, STRIDE, steps, lambda d: 2 * d, scheme="bm_srkn11b"
        )
    return box.evaluate(u, X, 0)


if __name__ == "__main__":
    u = run(fourier.Box(600, 10240), 12)
    path = Path(__file__).parents[1] / "benchmarks" / "support" / "radiating.csv"
    table = np.column_stack((X, u.real, u.imag))
    np.savetxt(path, table, "%.10g", ",", header="x,re,im", comments="")
    print(f"a second run differs by {np.abs(u - run(fourier.Box(520, 8192), 10)).max():.0e}")
