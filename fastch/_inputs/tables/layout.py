"""From the columns of a table to x and u: which column is which, and what had to be assumed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import units
from .columns import AXES, VALUES, example_key, has_arithmetic, left_out, role, roles

_REMEDY = f"name them x, re and im, or state them as in {example_key()}"
_SAME_PHASE = 1e-3  # of max |u|: so closely a printed phase agrees with the sign of a real u
_NO_UNITS = (*AXES, "u", "phase")  # in brackets, as in "arg (u)" and "u (phase)"
_NOISE_FLOOR = 0.05  # of the peak: a measured power may dip so far below zero


def _counts(column: np.ndarray) -> bool:
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _numbers_rows(column: np.ndarray) -> bool:
    """Whole numbers that differ, or that count on within each frame."""
    differ = len(np.unique(column)) == len(column)
    return bool((column == column.round()).all() and (differ or np.median(np.diff(column)) == 1))


def _changes(column: np.ndarray) -> int:
    return int(np.count_nonzero(column[1:] != column[:-1]))


def _count_on(first: str, second: str) -> bool:
    """Whether two names differ only by one step in their last letter, as u, v or p, q do."""
    first, second = first.lower(), second.lower()
    return second == first[:-1] + chr(ord(first[-1]) + 1)


class Layout:
    """The columns that give x and u.

    Attributes
    ----------
    used
        The index of the column for "x"; for "clock", which tells frames apart, if there is one;
        and for those of "u", "re", "im", "abs", "power" and "phase" that make u.
    by_position
        Whether x was taken from its place alone.
    assumed
        In words, whatever the names did not say, and each column and unit that is not used.
    """

    def __init__(
        self, place: str, names: Sequence[str], data: Sequence[np.ndarray], stray: Sequence[str]
    ) -> None:
        """`stray` are the units that the file speaks of outside its header."""
        self._place, self._data = place, data
        self.names = [name or f"column {i + 1}" for i, name in enumerate(names or [""] * len(data))]
        self.used: dict[str, int] = {}
        self.assumed: list[str] = []
        self._idle: set[int] = set()  # columns that say nothing more: a count, or the sign of u
        self._roles = roles(names)
        self.by_position = not any(
            each.meaning in (*AXES, *VALUES) and each != ("u", False)  # a, b, c names no u
            for each in self._roles
        )
        if self.by_position:
            self._take_in_order(bool(names))
        else:
            self._take_by_name()
        self._mind_units()
        self._mind_stray_units(stray)
        self.assumed += [
            f"{self.names[i]!r} is taken for {meaning} as it stands"
            for meaning, i in self.used.items()
            if meaning in (*VALUES, "phase") and has_arithmetic(self.names[i])
        ]
        unused = sorted(set(range(len(data))) - self._idle - set(self.used.values()))
        self.assumed += left_out(self.names[i] for i in unused)

    def _take_by_name(self) -> None:
        data, self._unknown = self._data, self._all(None)
        self._idle |= {i for i in self._all("index") if _numbers_rows(data[i])}
        if self._unknown[:1] == [0] and self._all(*AXES) and _counts(data[0]):
            self._idle.add(self._unknown.pop(0))
        self._take_axis()
        self._take_values()
        if "x" not in self.used:
            spare = self._unknown or self._all("index")
            if len(spare) != 1:
                raise self._refusal()
            self._assume(x=spare[0])
        if "re" in self.used and "im" not in self.used and self._unknown:
            raise self._refusal()  # that may be a misspelt imaginary part

    def _all(self, *meanings: str | None) -> list[int]:
        return [i for i, each in enumerate(self._roles) if each.meaning in meanings]

    def _one(self, meaning: str) -> int | None:
        found = self._all(meaning)
        found = [i for i in found if self._roles[i].exact] or found
        if len(found) > 1:
            first, second = (self.names[i] for i in found[:2])
            raise ValueError(
                f"{self._place}: both {first!r} and {second!r} could be {meaning}. "
                "Remove or rename one, or state the columns with the key columns."
            )
        return found[0] if found else None

    def _take(self, *meanings: str) -> None:
        self.used |= {each: i for each in meanings if (i := self._one(each)) is not None}

    def _assume(self, **columns: int) -> None:
        self.used |= columns
        self._unknown = [i for i in self._unknown if i not in columns.values()]
        self.assumed += [f"{self.names[i]!r} is taken for {each}" for each, i in columns.items()]

    def _refusal(self) -> ValueError:
        return ValueError(
            f"{self._place}: cannot tell x and u from the columns "
            f"{', '.join(self.names)[:100]}; {_REMEDY}."
        )

    def _take_in_order(self, named: bool) -> None:
        data, order = self._data, list(range(len(self._data)))
        if len(data) > 2 and _counts(data[0]):
            # A count is x itself, unless it leaves too many columns or evenly spaced x follow.
            steps = np.diff(data[1].real)
            if len(data) > 3 or (steps[0] and np.allclose(steps, steps[0], 1e-3, 0)):
                self._idle.add(order.pop(0))
        if len(order) not in (2, 3):
            if named:
                raise self._refusal()
            raise ValueError(
                f"{self._place}: {len(data)} columns and no header. Give x, re and im, or x and u, "
                "or name the columns; decimal commas need ; between values."
            )
        self._unknown = []
        meanings = ("x", "u") if len(order) == 2 else ("x", "re", "im")
        self._assume(**dict(zip(meanings, order, strict=True)))
        if not named:
            self.assumed.clear()  # the documented meaning of a bare table

    def _take_axis(self) -> None:
        """Of two axes, one may tell the frames of a run apart. Beside x, t always does."""
        present = [meaning for meaning in AXES if self._all(meaning)]
        if not present:
            return
        axis = self._one(present[0])
        assert axis is not None
        others = [i for i in self._all(*AXES) if i != axis]
        if present == ["t", "z"]:  # optics has u(t) at each z, and other fields u(z) at each t
            axis, *others = sorted([axis, *others], key=lambda i: -_changes(self._data[i]))
            if _changes(self._data[others[0]]):
                self._assume(x=axis)
        self.used["x"] = axis
        for i in others:
            repeats = 2 * len(np.unique(self._data[i])) <= len(self._data[i])
            if (
                "clock" not in self.used
                and repeats
                and self._roles[i].exact
                and self._names_time(i)
            ):
                self.used["clock"] = i
            else:
                self._unknown.append(i)
        self._unknown.sort()

    def _names_time(self, i: int) -> bool:
        """Beside x, a z that repeats is a clock only if x repeats too: else it may be u's zeros."""
        x = self._data[self.used["x"]]
        constant = not _changes(self._data[i])
        return self._roles[i].meaning == "t" or constant or len(np.unique(x)) < len(x)

    def _take_values(self) -> None:
        whole = [i for i in self._all("u") if self._roles[i].exact]
        if self._all("im"):
            self._take("re", "im")
            if "re" not in self.used and (u := self._one("u")) is not None:
                self.used["re"] = u
            elif "re" not in self.used or (whole and not self._roles[self.used["re"]].exact):
                raise self._refusal()
        elif self._all("re"):
            self._take("re")
        elif not whole and self._all("abs", "power"):
            self._take("abs" if self._all("abs") else "power", "phase")
        elif self._all("u"):
            self._take("u")
            self._take_beside_u(bool(whole))
        else:
            self._guess_values()

    def _take_beside_u(self, exact: bool) -> None:
        """A column is named as u, `exact`ly or loosely. Another may show it to be only a part.

        - A complex column is all of u.
        - A real one beside a phase is |u|, unless the phase only repeats its sign.
        - A real one beside x and one unknown column makes re and im with that, in their order,
          if it comes first and is named loosely, or if the two names count on.
        """
        u, phase = self.used["u"], self._one("phase")
        values = self._data[u]
        if np.iscomplexobj(values) and values.imag.any():
            return
        if phase is not None:
            if self._is_turned_by(phase, values):
                del self.used["u"]
                self.used |= {"abs": u, "phase": phase}
                if exact:  # the name said otherwise
                    self._assume(abs=u)
            else:
                self._idle.add(phase)
        elif "x" in self.used and len(self._unknown) == 1:
            first, second = sorted((u, self._unknown[0]))
            if (first == u and not exact) or _count_on(self.names[first], self.names[second]):
                del self.used["u"]
                self._assume(re=first, im=second)

    def _is_turned_by(self, phase: int, values: np.ndarray) -> bool:
        """Whether the column `phase` says more than the signs of these real values do."""
        with np.errstate(all="ignore"):
            turned = abs(values) * np.exp(1j * self._radians(phase, slice(None)))
            return bool(abs(turned - values).max() > _SAME_PHASE * abs(values).max())

    def _guess_values(self) -> None:
        """No name says u. There is an axis."""
        spare, phase = list(self._unknown), self._one("phase")
        if phase is None:
            spare = spare or self._all("skip")[:2] * (len(self._data) == 2)
        if phase is not None and len(spare) == 1:
            self._assume(abs=spare[0])
            self.used["phase"] = phase
        elif phase is not None and not spare and not self._roles[phase].exact:
            self._assume(u=phase)  # phi may well be the field
        elif phase is None and len(spare) == 1:
            self._assume(u=spare[0])
        elif phase is None and len(spare) == 2:
            self._assume(re=spare[0], im=spare[1])
        else:
            raise self._refusal()

    def _mind_units(self) -> None:
        """A unit of power makes a power of u or |u|. Other units that belie a name are refused."""
        named = {meaning: self.names[i] for meaning, i in self.used.items()}
        for meaning in (each for each in VALUES if each in named):
            name, unit = named[meaning], units.unit_in(named[meaning])
            if unit in units.NOT_LINEAR:
                scale = "in decibels" if unit == units.DECIBELS else "a logarithm"
                raise ValueError(
                    f"{self._place}: {name!r} is {scale}; convert it to a linear scale."
                )
            if unit == units.POWER and meaning in ("u", "abs"):
                self.used["power"] = self.used.pop(meaning)
                self.assumed = [each for each in self.assumed if not each.startswith(repr(name))]
                self.assumed.append(f"{name!r} is taken for the power |u|^2, by its unit")
            elif units.is_root(name) if meaning == "power" else unit == units.POWER:
                raise ValueError(
                    f"{self._place}: {name!r} would be {meaning}, but its unit says otherwise. "
                    f"Correct the header, or state the columns as in {example_key()}."
                )
            elif meaning in ("u", "abs") and self._has_a_doubtful_unit(self.used[meaning]):
                self.assumed.append(f"{name!r} is taken for an amplitude, and not for a power")
        if "im" in named and units.differ(named["re"], named["im"]):
            raise ValueError(
                f"{self._place}: {named['re']!r} and {named['im']!r} would be re and im, but their "
                f"units differ. Convert one, or state the columns as in {example_key()}."
            )
        phase = named.get("phase", "")
        unit = units.bracketed(phase)
        if unit and not units.is_an_angle(phase) and role(unit).meaning not in _NO_UNITS:
            size = units.radians_in(phase)
            self.assumed.append(
                f"{phase!r} is taken to be in " + f"units of {size:.4g} " * (size != 1) + "radians"
            )

    def _has_a_doubtful_unit(self, i: int) -> bool:
        """A name such as u or |u| settles the matter, and one such as y or signal does not."""
        name = self.names[i]
        is_word = role(units.bracketed(name)).meaning in VALUES
        return units.is_unknown(name) and not (is_word or role(name).exact)

    def _mind_stray_units(self, stray: Sequence[str]) -> None:
        """Say which of them might be meant for a column that has no unit of its own."""
        for unit in stray:
            meanings = {units.POWER: ("u", "abs"), units.DECIBELS: ("u", "abs", "power")}
            self.assumed += [
                f"the unit {unit} above the table is not applied to {self.names[i]!r}"
                for meaning, i in self.used.items()
                if meaning in meanings.get(unit, ("phase",)) and not units.unit_in(self.names[i])
            ]

    def _radians(self, i: int, rows: Any) -> np.ndarray:
        return self._data[i][rows].real * units.radians_in(self.names[i])

    def u(self, rows: Any) -> np.ndarray:
        """u in these rows."""
        part = {meaning: self._data[i][rows] for meaning, i in self.used.items() if meaning != "x"}
        (meaning,) = part.keys() & {"u", "re", "abs", "power"}
        name, first = self.names[self.used[meaning]], part[meaning]
        if meaning == "power":
            first = first.real
            if first.min() < -_NOISE_FLOOR * first.max():
                raise ValueError(
                    f"{self._place}: the power {name!r} is negative; if it is u, {_REMEDY}."
                )
            if first.min() < 0:
                self.assumed.append(f"{name!r} is taken for 0 where it is negative")
            first = np.sqrt(np.maximum(first, 0))
        u = first + 0j
        if "im" in part:
            u += 1j * part["im"]
        if "phase" in part:
            u *= np.exp(1j * self._radians(self.used["phase"], rows))
        return u
