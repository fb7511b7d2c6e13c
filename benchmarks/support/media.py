"""Equations by their arguments, which fastch and a plain Fourier solver both read."""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import fastch as fc


def kerr(density, x, t):
    return 2 * density


def square(u, x, t):
    return u * u


def crossed(density, x, t):
    return density[0] + 0.5 * density[1], 2 * density[0] - density[1]


def resonant(u, x, t):
    return 1j * u[1] * u[0], abs(u[0]) ** 2


def thermal(k):
    return 1 / (1 + k * k)


def dipolar(k):
    """Of dipoles in a tight waveguide, roughly: it has a kink at k = 0, and changes its sign."""
    return 1.5 * erfcx(abs(k)) - 0.5


def delayed(k):
    """A damped oscillator, like the Raman response, which tells k from -k."""
    return 0.7 + 0.3 * 5 / ((1 + 1j * k) ** 2 + 4)


def whitham(k):
    safe = np.where(k == 0, 1.0, k)
    return -1j * k * np.sqrt(np.tanh(safe) / safe)


NONLOCAL: dict[str, dict[str, Any]] = {
    "thermal": {"linear": {2: 1j}, "potential": kerr, "response": thermal},
    "dipolar": {"linear": {2: 1j}, "potential": kerr, "response": dipolar},
    "weakly nonlocal": {"linear": {2: 1j}, "potential": kerr, "response": {0: 0.8, 2: 0.02}},
    "fibre": {
        "linear": {2: 1j, 3: 0.05},
        "potential": kerr,
        "response": delayed,
        "outer": lambda k: 1 - 0.1 * k,
    },
    "derivative NLS": {"linear": {2: 1j}, "potential": kerr, "outer": {1: 0.5j}},
    "KdV": {"linear": {3: -1}, "nonlinear": square, "outer": {1: -3}, "real": True},
    "Whitham": {"linear": whitham, "nonlinear": square, "outer": {1: -0.75}, "real": True},
    "BBM": {
        "linear": lambda k: -1j * k * thermal(k),
        "nonlinear": square,
        "outer": lambda k: -0.5j * k * thermal(k),
        "real": True,
    },
    "two responses": {
        "linear": [{2: 1j}, {2: 0.5j}],
        "potential": crossed,
        "response": [thermal, {0: 0.5, 1: 0.1}],
    },
    "one of each": {
        "linear": [{2: 1j}, {2: 0.5j}],
        "potential": crossed,
        "response": [None, delayed],
        "outer": [{0: 1, 1: 0.1j}, None],
    },
    "long and short": {
        "linear": [{2: 1j}, {1: -1}],
        "nonlinear": resonant,
        "outer": [None, {1: -1}],
        "real": [False, True],
    },
}


def is_system(arguments: dict[str, Any]) -> bool:
    return isinstance(arguments["linear"], list)


@cache
def medium(name: str, background: Any = 0) -> fc.Equation:
    arguments = NONLOCAL[name]
    return (fc.System if is_system(arguments) else fc.Equation)(**arguments, background=background)


def _symbol(operator: Any, k: Any) -> Any:
    if callable(operator):
        return operator(k) + 0j * k
    terms = {0: 1} if operator is None else operator
    return sum((c * (1j * k) ** order for order, c in terms.items()), 0j * k)


def by_fourier(arguments: dict[str, Any], u0: Any, x: Any, span: tuple[float, float]) -> Any:
    """u at the end, on the equally spaced x of one period: DOP853 in the interaction picture."""
    k, system = 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0]), is_system(arguments)
    shape, fft, ifft = np.shape(u0), np.fft.fft, np.fft.ifft

    def symbols(name: str) -> Any:
        given = arguments.get(name)
        listed = isinstance(given, list)
        return np.array([_symbol(each, k) for each in given]) if listed else _symbol(given, k)

    linear, response, outer = map(symbols, ("linear", "response", "outer"))

    def term(modes: Any, t: float) -> Any:
        if "potential" in arguments:
            u = ifft(modes)
            return 1j * u * arguments["potential"](ifft(response * fft(abs(u) ** 2)).real, x, t)
        function = arguments["nonlinear"]
        orders = range(function.__code__.co_argcount - 2)
        found = function(*(ifft((1j * k) ** order * modes) for order in orders), x, t)
        return np.array(found) if system else found

    def rate(t: float, v: Any) -> Any:
        turn = np.exp((t - span[0]) * linear)
        return (outer * fft(term(turn * v.reshape(shape), t)) / turn).ravel()

    end = solve_ivp(rate, span, fft(u0).ravel(), "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    return ifft(np.exp((span[1] - span[0]) * linear) * end.reshape(shape))
