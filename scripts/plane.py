"""The figures of two dimensions: python -m scripts.plane"""

import numpy as np

from benchmarks import plane
from benchmarks.support import xmds
from benchmarks.support.planar import PLANAR


def figures() -> None:
    size = plane.Step.params[1][-1]
    for suite in (plane.Step(), plane.Sixteenfold()):
        for name in (each for each in dir(suite) if each.startswith("track_")):
            found = (f"{kind} {getattr(suite, name)(kind, size):.3g}" for kind in ("box", "line"))
            print(f"{name.removeprefix('track_')}: {', '.join(found)}", flush=True)
    for scheme in plane.Xmds.params[1] * xmds.installed():
        print(f"XMDS2 over {scheme}: {plane.Xmds().track_xmds_over_fastch(size, scheme):.3g}")
    for tol in (1e-3, 1e-6, 1e-8):
        errors = [each.error_of(each.solve(tol=tol)) / tol for each in PLANAR.values()]
        print(f"error over tol = {tol:g}: median {np.median(errors):.3f}, worst {max(errors):.2f}")


if __name__ == "__main__":
    figures()
