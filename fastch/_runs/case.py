"""A case: the whole description of a run, from a TOML file, a named example or a dict."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .. import exact
from .._driver.problem import Problem, pose
from .._math import checks, models
from .._math.basis import Basis
from .._math.checks import Complexes, Reals
from .._math.equation import Equation
from . import formula, samples, schema, terms, toml
from .interpolation import interpolate
from .schema import Tables
from .text import read_text

MAX_BYTES, MAX_FRAMES, MAX_STEPS = 2**20, 10**6, 10**12
CaseLike = str | os.PathLike[str] | Mapping[str, Any]

_EXAMPLES = Path(__file__).parents[1] / "cases"
_EXACT = {name: getattr(exact, name) for name in exact.__all__}
_BUILT_IN: dict[str, Callable[..., Equation]] = {
    "nls": models.NLS,
    "power_nls": models.PowerNLS,
    "third_order_nls": models.ThirdOrderNLS,
    "hirota": models.Hirota,
    "benjamin_ono": models.BenjaminOno,
}
# The keys behind the arguments that the solver's errors name.
_KEYS = {"u0": "[initial] u", "span": "[time] stop", "linear": "[equation] linear"}
_PROBES = np.array([-31.0, -2.9, -0.7, 0.0, 0.31, 1.3, 7.7])


def examples() -> list[str]:
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def example_name(name: object) -> str | None:
    spelled = name.lower().replace("_", "-") if isinstance(name, str) else None
    return spelled if spelled in examples() else None


def example(name: str) -> str:
    """The text of a named example, as a starting point for a case file.

    >>> print(example("peregrine").splitlines()[0])
    # Peregrine's rogue wave: the paper's benchmark.
    """
    known = example_name(name) or checks.choice("example", name, examples())
    return (_EXAMPLES / f"{known}.toml").read_text(encoding="utf-8")


def _digest(*parts: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(part, complex).tobytes() for part in parts)
    ).hexdigest()[:32]


def _fingerprint(equation: Equation) -> str:
    """What an equation does at a few points stands in for its code."""
    fields = [0.3 + 0.4j, -0.2 + 0.9j] * 5
    rates = [
        equation._rate([f * (1 + abs(x)) ** 0.5 for f in fields[: equation._derivatives + 1]], x, t)
        for x in _PROBES.tolist()
        for t in (0.0, 0.37, 11.3)
    ]
    return _digest(equation._dispersion(_PROBES), rates, equation.background, equation._real)


@dataclass(frozen=True)
class Draft:
    """A case as it was given: not yet checked, so that a sweep can vary it."""

    label: str
    folder: Path
    text: str
    tables: Tables
    equation: Equation | None = None
    u0: Callable[..., Any] | None = None

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Name the file and the key in a user's mistake."""
        try:
            yield
        except (ValueError, TypeError) as error:
            message = str(error)
            if not key and not message.startswith("["):
                words = re.findall(r"\w+", message)[:3]
                keys = [
                    _KEYS.get(w) or f"[{schema.homes(w)[0]}] {w}"
                    for w in words
                    if w in _KEYS or schema.homes(w)
                ]
                key = keys[0] if keys else ""
            raise ValueError(f"{self.label}: {key + ': ' if key else ''}{message}") from None

    def changed(self, values: Mapping[tuple[str, str], Any]) -> "Draft":
        tables = {name: dict(table) for name, table in self.tables.items()}
        for (name, key), value in values.items():
            tables[name][key] = value
        return replace(self, tables=tables)


def read(source: CaseLike | Draft) -> Draft:
    if isinstance(source, Draft):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    path = Path(source)
    if not path.is_file() and (name := example_name(source)):
        return parse(example(name), name, _EXAMPLES)
    if not path.exists() and not path.suffix:
        raise ValueError(
            f"{source} is neither a file nor an example; "
            + checks.suggestion(str(source), examples())
        )
    return parse(read_text(path, MAX_BYTES), str(path), path.absolute().parent)


def parse(text: str, label: str, folder: Path) -> Draft:
    try:
        return Draft(label, folder, text, schema.tables_of(toml.loads(text)))
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def _from_mapping(source: Mapping[str, Any]) -> Draft:
    document, equation = dict(source), None
    if isinstance(given := document.get("equation"), Equation):
        name = next((name for name, kind in _BUILT_IN.items() if type(given) is kind), None)
        if name:
            document["equation"] = {"name": name, **given._arguments}
        else:
            document["equation"], equation = (
                {"name": "python", "fingerprint": _fingerprint(given)},
                given,
            )
    tables = schema.tables_of(document)
    u0 = tables["initial"].pop("u") if callable(tables["initial"].get("u")) else None
    return Draft("case", Path.cwd(), "", tables, equation, u0)


def function_of(text: str, tables: Tables) -> Callable[[Reals, float], Any]:
    """A formula in x and t, which may use the case's parameters and the exact solutions."""
    tree = formula.parse(text, ("x", "t"), _EXACT, tables["parameters"])
    return lambda x, t: formula.evaluate(tree, {"x": x, "t": t}, _EXACT)


class _Samples:
    """Initial data from a file, with the accuracy that the solver has to allow for."""

    def __init__(self, x: Reals, u: Complexes, background: complex) -> None:
        self._function, self.uncertainty = interpolate(x, u, background)

    def __call__(self, x: Reals) -> Complexes:
        return self._function(x)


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
        self.samples: tuple[Reals, Complexes] | None = None
        time, output = dict(tables["time"]), tables["output"]
        span = time.pop("start"), time.pop("stop")
        equation = self._equation()
        u0 = self._initial(equation, span[0])
        with draft.blame("[output] exact"):
            function_of(output.get("exact", "0"), tables)(_PROBES, span[0])
        with draft.blame("[output] every"):
            output.setdefault("every", abs(span[1] - span[0]) / 100)
            times = _times(span[0], span[1], output["every"], stops)
        with draft.blame():
            if abs(span[1] - span[0]) > MAX_STEPS * abs(time.get("dt") or np.inf):
                raise ValueError(f"dt makes more than {MAX_STEPS:.0e} steps; lengthen it")
            time["threads"] = threads or time.get("threads")
            options = time | self._basis("dt" in time)
            self.problem: Problem = pose(
                equation, u0, span, t_eval=times, reproducible=True, **options
            )
        if draft.u0 is not None:
            tables["initial"]["fingerprint"] = _digest(self.problem.initial.w)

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
            return _BUILT_IN.get(name, Equation)(**options)

    def _initial(self, equation: Equation, start: float) -> Callable[..., Any]:
        table, draft = self.tables["initial"], self.draft
        if draft.u0 is not None and "file" not in table:
            return draft.u0
        if ("u" in table) == ("file" in table) or draft.u0 is not None:
            remedy = 'give either u = "a formula in x" or file = "a table of samples"'
            if table.keys() == {"fingerprint"}:
                remedy = "u was a Python function; pass the same case to fastch.resume"
            raise ValueError(f"{draft.label}: [initial]: {remedy}")
        if "u" in table:
            with draft.blame("[initial] u"):
                function = function_of(table["u"], self.tables)
            return lambda x: function(x, start)
        with draft.blame("[initial] file"):
            path = draft.folder / Path(table["file"].replace("\\", "/")).expanduser()
            self.samples = samples.read_samples(path)
            table["fingerprint"] = _digest(*self.samples)
            return _Samples(*self.samples, equation.background)


def physics_of(tables: Tables) -> dict[str, Any]:
    """Every setting that a resumed run has to share with its beginning."""
    free = ("stop", "threads", "checkpoint_seconds", "exact", "file")
    settings = {
        f"[{name}] {key}": value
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
