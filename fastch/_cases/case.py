"""A checked case: the whole description of a run, and the problem that it gives the driver."""

import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import wraps
from typing import Any

import numpy as np

from .. import exact
from .._driver.initial import with_tails
from .._driver.options import Options
from .._driver.problem import Problem, pose
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.equation import Equation
from .._math.errors import AccuracyWarning
from . import formula, samples, schema, terms
from .draft import BUILT_IN, Draft
from .fingerprints import PROBES, digest, of_initial
from .grammar import CONSTANTS, names_in
from .removable import with_limits
from .sampled import Sampled
from .schema import Tables

MAX_FRAMES, MAX_STEPS = 10**6, 10**12


def _on_the_line(solution: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would drop the imaginary part of a time; the parser words this error for the user."""

    @wraps(solution)
    def checked(x: Any, t: Any, *others: Any) -> Any:
        if np.any(np.imag(x)) or np.any(np.imag(t)):
            raise TypeError("x and t must be real")
        return solution(np.real(x), np.real(t), *others)

    return checked


_EXACT = {name: _on_the_line(getattr(exact, name)) for name in exact.__all__}


def function_of(text: str, tables: Tables) -> Callable[[Reals, float], Any]:
    """A formula in x and t, which may use the case's parameters and the exact solutions."""
    tree = formula.parse(text, ("x", "t"), _EXACT, tables["parameters"])
    return lambda x, t: with_limits(tree, x, t, _EXACT)


def _names_used(tables: Tables) -> set[str]:
    values = [value for table in tables.values() for key, value in table.items() if key != "file"]
    values += [item for value in values if isinstance(value, list | tuple) for item in value]
    return {name for value in values if isinstance(value, str) for name in names_in(value)}


def _warn_of_lookalikes(draft: Draft) -> None:
    """An unused parameter J beside a j in a formula is likelier a slip than meant."""
    used, parameters = _names_used(draft.tables), draft.tables["parameters"]
    for name in parameters:
        lower = name.lower()
        if lower in (used & CONSTANTS.keys()) - parameters.keys() and name not in used:
            warnings.warn(
                f"{draft.label}: {lower} is taken for the constant {CONSTANTS[lower]:.6g}, "
                f"and the parameter {name} is not used; write {name} if that is meant",
                AccuracyWarning,
                stacklevel=4,
            )


class Case:
    """A checked case. `tables` is its canonical form, and `problem` what the driver takes.

    A run that has been extended also saves the times at which it ended before: `stops`.
    """

    def __init__(
        self, draft: Draft, stops: Sequence[float] = (), threads: int | None = None
    ) -> None:
        self.draft = draft
        with draft.blame():
            self.tables = tables = schema.validate(draft.tables)
        _warn_of_lookalikes(draft)
        self.samples: tuple[Reals, Complexes] | None = None
        time, output = dict(tables["time"]), tables["output"]
        span = time.pop("start"), time.pop("stop")
        equation = self._equation()
        u0 = self._initial(equation, span[0])
        with draft.blame("[output] exact"):
            function_of(output.get("exact", "0"), tables)(PROBES, span[0])
        with draft.blame("[output] every"):
            output.setdefault("every", abs(span[1] - span[0]) / 100)
            times = _times(span[0], span[1], output["every"], stops)
        with draft.blame():
            if abs(span[1] - span[0]) > MAX_STEPS * abs(time.get("dt") or np.inf):
                raise ValueError(f"dt makes more than {MAX_STEPS:.0e} steps; lengthen it")
            time["threads"] = threads or time.get("threads")
            options = Options(
                t_eval=times,
                limits=tables["initial"].get("limits"),
                **time,
                **self._basis("dt" in time),
            )
            self.problem: Problem = pose(equation, u0, span, options, reproducible=True)
        if draft.u0 is not None:
            tables["initial"]["fingerprint"] = of_initial(self.problem.initial, bool(options.basis))

    def _basis(self, needed: bool) -> dict[str, Any]:
        options = dict(self.tables["basis"])
        shape = {
            key: options.pop(key) for key in ("n", "scale", "center", "nodes") if key in options
        }
        if "n" not in shape and (shape or needed):
            raise ValueError("[basis] n: is missing; give n, or give tol and leave the basis out")
        return options | {"basis": Basis(**shape) if shape else None}

    def _equation(self) -> Equation:
        options, draft = dict(self.tables["equation"]), self.draft
        name = options.pop("name")
        if name == "python":
            if draft.equation is None:
                raise ValueError(
                    f"{draft.label}: the equation was a Python object, whose code is not stored; "
                    "call fastch.resume(folder, case=...) with the same case"
                )
            return draft.equation
        for key, compiler in (("potential", terms.potential), ("nonlinear", terms.nonlinear)):
            if key in options:
                with draft.blame(f"[equation] {key}"):
                    options[key] = compiler(options[key], self.tables["parameters"])
        with draft.blame("[equation]"):
            return BUILT_IN.get(name, Equation)(**options)

    def _initial(self, equation: Equation, start: float) -> Callable[..., Any]:
        table, draft = self.tables["initial"], self.draft
        if draft.u0 is not None and "file" not in table:
            return draft.u0
        if ("u" in table) == ("file" in table) or draft.u0 is not None:
            remedy = 'give either u = "a formula in x" or file = "a table of samples"'
            if table.keys() == {"fingerprint"}:
                remedy = "u was a Python function; pass the same case to fastch.resume"
            raise ValueError(f"{draft.label}: [initial]: {remedy}")
        for key in table.keys() & {"columns", "smooth"} if "u" in table else ():
            raise ValueError(f"{draft.label}: [initial] {key}: is for a file; remove it")
        if "u" in table:
            with draft.blame("[initial] u"):
                function = function_of(table["u"], self.tables)
            return lambda x: function(x, start)
        with draft.blame("[initial] file"):
            path = samples.located(table["file"], draft.folder)
            self.samples = samples.read_samples(path, table.get("columns"))
            table["fingerprint"] = digest(*self.samples)
            sampled = Sampled(*self.samples, table.get("smooth", False))
            return with_tails(sampled, equation.background)


def physics_of(tables: Tables) -> dict[str, Any]:
    """Every setting that a resumed run has to share with its beginning."""
    free = ("stop", "threads", "checkpoint_seconds", "exact", "file", "columns")
    # A parameter's letter case counts only where it tells it from another name.
    others = _names_used(tables) & {*CONSTANTS, *schema.VARIABLES}
    others |= tables["parameters"].keys()
    settings = {
        f"[{name}] {key if key.lower() in others else key.lower()}": value
        for name, table in tables.items()
        for key, value in table.items()
        if key not in free or name == "parameters"
    }
    return {
        key: "".join(value.split()) if isinstance(value, str) else value
        for key, value in settings.items()
    }


def _times(start: float, stop: float, every: float, stops: Sequence[float]) -> Reals | None:
    """start, start + every, ..., stop, each the double nearest to its decimal value."""
    if start == stop:
        return None
    count, sign = abs(stop - start) / every, 1 if stop > start else -1
    if count > MAX_FRAMES:
        raise ValueError(f"makes {count:.3g} frames, above the limit of {MAX_FRAMES:,}; raise it")
    numbers = sign * np.arange(int(count) + 1)
    first, step = Fraction(repr(start)), Fraction(repr(every))
    unit = first.denominator * step.denominator
    if unit < 2**53 and (abs(start) + abs(stop) + every) * unit < 2**53:
        times = (int(first * unit) + numbers * int(step * unit)) / unit
    else:
        times = start + numbers * every
    for end in (*stops, stop):
        times = np.append(times[np.abs(times - end) > 1e-9 * every], end)
    times = np.union1d(times, [start])[::sign]
    return times[(stop - times) * sign >= 0]
