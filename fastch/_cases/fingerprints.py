"""Digests that stand in for Python objects and samples, so that a resumed run can compare them.

They are stored with runs: a change of what goes into one would refuse every run stored before.
"""

import hashlib
from typing import Any

import numpy as np

from .._math.equation import Equation, describe

PROBES = np.array([-31.0, -2.9, -0.7, 0.0, 0.31, 1.3, 7.7])  # no pattern for a function to share


def digest(*parts: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(part, complex).tobytes() for part in parts)
    ).hexdigest()[:32]


def of_equation(equation: Equation) -> str:
    """What an equation does at a few points stands in for its code."""
    pde = describe(equation)
    fields = [0.3 + 0.4j, -0.2 + 0.9j] * 5
    rates = [
        pde.rate([f * (1 + abs(x)) ** 0.5 for f in fields[: pde.derivatives + 1]], x, t)
        for x in PROBES.tolist()
        for t in (0.0, 0.37, 11.3)
    ]
    return digest(pde.dispersion(PROBES), rates, pde.background, pde.real)
