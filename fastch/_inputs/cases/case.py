"""A checked case: the whole description of a run, and the problem that it gives the driver."""

import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..._driver.options import Options
from ..._driver.problem import Problem, pose
from ..._math.checks import Reals
from ..._math.equations.equation import Equation, describe
from ..._math.equations.plane import is_planar
from ..._math.equations.system import System
from ..._math.errors import AccuracyWarning
from ..._math.space.axis import NO_LIMITS, Period
from ..._math.space.basis import Basis
from ..._math.space.box import Box, checked_period
from ..._math.space.shapes import Fields
from ..formulas import terms
from ..formulas.grammar import CONSTANTS, names_in
from ..formulas.variables import default_names
from . import schema
from .draft import BUILT_IN, Draft
from .fingerprints import PROBES, of_initial
from .initial import initial_data
from .noise import with_noise
from .schema import Tables, each_field, entry_of
from .solutions import function_of
from .symbols import OPERATOR_KEYS, operator_of

MAX_FRAMES, MAX_STEPS = 10**6, 10**12


def _names_used(tables: Tables) -> set[str]:
    others = ("file", "names")  # which hold text, and no formula
    values = [v for table in tables.values() for key, v in table.items() if key not in others]
    for value in values:  # which grows by the items of lists, and of lists in those
        values += value if isinstance(value, list | tuple) else ()
        values += value.values() if isinstance(value, Mapping) else ()
    return {name for value in values if isinstance(value, str) for name in names_in(value)}


def _warn_of_lookalikes(draft: Draft, fields: Sequence[str]) -> None:
    """An unused parameter J beside a j in a formula is likelier a slip than meant."""
    used, parameters = _names_used(draft.tables), draft.tables["parameters"]
    for name in (*parameters, *fields):
        lower = name.lower()
        if lower in (used & CONSTANTS.keys()) - parameters.keys() and name not in used:
            warnings.warn(
                f"{draft.label}: {lower} is taken for the constant {CONSTANTS[lower]:.6g}, "
                f"and the {'parameter' if name in parameters else 'field'} {name} is not used; "
                f"write {name} if that is meant",
                AccuracyWarning,
                stacklevel=4,
            )


class Case:
    """A checked case. `tables` is its canonical form, and `problem` what the driver takes.

    A run that has been extended also saves the times at which it ended before: `stops`.
    `samples` holds the arrays of each file that the initial data came from.
    """

    def __init__(
        self, draft: Draft, stops: Sequence[float] = (), threads: int | None = None
    ) -> None:
        self.draft = draft
        with draft.blame():
            self.tables = tables = schema.validate(draft.tables)
        _warn_of_lookalikes(draft, tables["equation"].get("names", ()))
        time, output = dict(tables["time"]), tables["output"]
        span = time.pop("start"), time.pop("stop")
        equation = self._equation()
        pde = describe(equation)
        with draft.blame():
            periods = period, period_y = self._period(), self._period_y(pde.fields.planar)
        u0, self.samples = initial_data(draft, tables, pde, span[0], periods)
        self._check_exact(pde.fields, span[0])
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
                **self._basis("dt" in time, period, period_y),
            )
            u0 = with_noise(u0, tables, pde.fields, periods)
            self.problem: Problem = pose(equation, u0, span, options, stored=True)
        if draft.u0 is not None:
            tables["initial"]["fingerprint"] = of_initial(
                self.problem.initial, bool(options.basis), periods
            )

    def _period(self) -> Period | None:
        table = self.tables["basis"]
        if "period" not in table:
            return None
        for key in sorted(table.keys() & {"scale", "center", "nodes"}):
            raise ValueError(
                f"[basis] {key}: means nothing in a periodic box, whose nodes are equally spaced "
                "over the period; remove it, or remove period to solve on the line"
            )
        if "limits" in self.tables["initial"]:
            raise ValueError(NO_LIMITS)
        return checked_period(table["period"])

    def _period_y(self, planar: bool) -> Period | None:
        table = self.tables["basis"]
        if not planar:
            for key in sorted(table.keys() & {"period_y", "n_y"}):
                raise ValueError(
                    f"[basis] {key}: the equation has one dimension; remove this, or give it a "
                    'second, as with transverse = 1, or linear = { u_xx = "1i", u_yy = "1i" }'
                )
            return None
        if "y" in self.tables["parameters"]:
            raise ValueError("[parameters] y: is a coordinate in two dimensions; rename it")
        if "period_y" not in table:
            raise ValueError(
                "[basis] period_y: is missing, and the equation has two dimensions; "
                'add a line such as period_y = [0, "2*pi"]'
            )
        return checked_period(table["period_y"], "period_y")

    def _basis(
        self, needed: bool, period: Period | None, period_y: Period | None
    ) -> dict[str, Any]:
        options = dict(self.tables["basis"])
        if period_y and "n_y" in options:
            try:
                options["basis_y"] = Box(options.pop("n_y"), *period_y)
            except ValueError as error:
                raise ValueError(f"[basis] n_y: {error}") from None
        elif period_y and needed:
            raise ValueError("[basis] n_y: is missing; give n_y, or give tol in place of dt")
        shape = {
            key: options.pop(key) for key in ("n", "scale", "center", "nodes") if key in options
        }
        if "n" not in shape and (shape or needed):
            remedy = "in place of dt" if period else "and leave the basis out"
            raise ValueError(f"[basis] n: is missing; give n, or give tol {remedy}")
        if shape and period:
            return options | {"basis": Box(shape["n"], *period)}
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
        names: Sequence[str] = ()
        if name == "system":
            names = options.get("names") or default_names(len(options["linear"]))
        options |= {key: self._operators(key, names) for key in OPERATOR_KEYS if key in options}
        linear = options.get("linear", ())
        planar = any(map(is_planar, linear if names else [linear]))
        for key, parse in (
            ("potential", terms.parse_potential),
            ("nonlinear", terms.parse_nonlinear),
        ):
            if key in options:
                trees = []
                for text, field in zip(each_field(options[key], names), names or [""], strict=True):
                    with draft.blame(entry_of(f"[equation] {key}", field)):
                        trees.append(parse(text, names, self.tables["parameters"], planar))
                options[key] = terms.joined(trees, names, planar)
        if names and "hilbert" in options:  # a formula for `linear` admits none, not even []
            options["hilbert"] = [each or None for each in options["hilbert"]]
        with draft.blame("[equation]"):
            return BUILT_IN.get(name, System if names else Equation)(**options)

    def _operators(self, key: str, names: Sequence[str]) -> Any:
        value, operators = self.tables["equation"][key], []
        for k, field in enumerate(names or [""]):
            own = value[k] if names and isinstance(value, list) else value
            with self.draft.blame(entry_of(f"[equation] {key}", field)):
                operators.append(operator_of(key, own, self.tables["parameters"]))
        return operators if names else operators[0]

    def _check_exact(self, fields: Fields, start: float) -> None:
        names, place = fields.names, (PROBES[None], PROBES[:, None]) if fields.planar else (PROBES,)
        if "exact" not in self.tables["output"]:
            return
        with self.draft.blame("[output] exact"):
            texts = each_field(self.tables["output"]["exact"], names)
        for text, name in zip(texts, names or [""], strict=True):
            with self.draft.blame(entry_of("[output] exact", name)):
                function_of(text, self.tables, fields.planar)(*place, start)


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
    return {key: _unspaced(value) for key, value in settings.items()}


def _unspaced(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unspaced, value))
    return "".join(value.split()) if isinstance(value, str) else value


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
