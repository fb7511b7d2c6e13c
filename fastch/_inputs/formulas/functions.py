"""The whitelist of functions that a formula may call."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _sech(z: Any) -> Any:
    # sech is even, so the exponential can always be the one that decays.
    w = np.exp(-z * np.copysign(1.0, np.real(z)))
    return 2.0 * w / (1.0 + w * w)


def _sign(z: Any) -> Any:
    # Spelled out because NumPy and Numba disagree on the sign of a complex number.
    return z / (np.abs(z) + (z == 0))


# Each entry is a ufunc or calls only NumPy, so that Numba can compile it for scalars.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "negative": np.negative,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sec": lambda z: np.divide(1.0, np.cos(z)),
    "csc": lambda z: np.divide(1.0, np.sin(z)),
    "cot": lambda z: np.divide(1.0, np.tan(z)),
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": _sech,
    "csch": lambda z: np.divide(1.0, np.sinh(z)),
    "coth": lambda z: np.divide(1.0, np.tanh(z)),
    "arcsin": np.arcsin,
    "arccos": np.arccos,
    "arctan": np.arctan,
    "arctan2": np.arctan2,
    "arcsinh": np.arcsinh,
    "arccosh": np.arccosh,
    "arctanh": np.arctanh,
    "abs": np.absolute,
    "sign": _sign,
    "real": lambda z: np.real(z),
    "imag": lambda z: np.imag(z),
    "conj": np.conjugate,
    "angle": lambda z: np.arctan2(np.imag(z), np.real(z)),
    "heaviside": lambda z: 0.5 + 0.5 * np.sign(np.real(z)),
    "min": np.minimum,
    "max": np.maximum,
}
FUNCTION_ALIASES = {
    "ln": "log",
    "re": "real",
    "im": "imag",
    "arg": "angle",
    "sgn": "sign",
    "pow": "power",
    "conjugate": "conj",
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
} | {"a" + name[3:]: name for name in FUNCTIONS if name.startswith("arc")}
