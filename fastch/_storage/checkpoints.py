"""The schema of a checkpoint: the one place where it is written and read.

The stored names below are part of the format, and the attributes beside them are not: rename an
attribute freely. A new key needs no new version if its attribute has a default, which is what
older checkpoints then get.
"""

import json
from typing import Any

import h5py
import numpy as np

from .._control.error import ErrorControl
from .._control.following import FollowingControl
from .._control.health import Health
from .._control.method import MethodControl
from .._control.refinement import Refinement
from .._control.resolution import ResolutionControl
from .._control.stability import StabilityControl
from .._control.step import StepControl
from .._driver.checkpoint import Checkpoint, Controllers, Monitors, Position, Record
from .._driver.results.drift import Drift
from .._math.equations.motion import Motion
from .._math.space.kinds import stored_axis
from .._math.space.shapes import Fields, nonzero
from .._stepping.state import State, Tally
from .axes import has_y, require_known
from .files import to_json

# For each kind of value: stored name -> attribute.
_SCHEMA: dict[type, dict[str, str]] = {
    Record: {
        "t": "t",
        "trusted_until": "trusted_until",
        "frames": "saved",
        "steps": "steps",
        "attempt": "attempt",
        "reached_max_amplitude": "arrived",
        "regrids": "regrids",
        "run_time": "run_seconds",
        "peak": "peak",
        "peak_time": "peak_time",
        "tail": "tail",
        "shed": "shed",
        "warning": "warning",
    },
    Drift: {"initial": "first", "largest_change": "largest"},
    State: {"pending_kick": "pending_kick", "history_step": "spacing"},
    Tally: {
        "absorbed_mass": "absorbed",
        "peak_squared": "peak_squared",
        "peak_time": "peak_time",
        "last_time": "last_time",
        "last_squared": "last_squared",
        "previous_time": "previous_time",
        "previous_squared": "previous_squared",
        "dipped": "dipped",
        "summit_time": "summit_time",
        "period": "period",
    },
    Monitors: {"step": "checked_step", "t": "checked_time", "height": "checked_height"},
    Health: {
        "step": "step",
        "resolution": "resolution",
        "rounding": "rounding",
        "measured": "measured",
        "truncation": "truncation",
        "smooth_local_error": "smooth",
        "cause": "cause",
        "events": "events",
        "turns": "turns",
        "feared_exposure": "feared",
    },
    StepControl: {
        "size": "size",
        "blocks": "cycles",
        "ideal": "ideal",
        "longest": "longest",
        "retried": "retried",
        "least_seconds": "least_seconds",
        "hardest": "hardest",
    },
    ResolutionControl: {
        "needed": "needed",
        "needed_at_fit": "fitted",
        "allowed_share": "allowed",
        "work": "work",
    },
    MethodControl: {"work": "work", "work_at_trial": "tried_at", "unstable_from": "unstable_from"},
    ErrorControl: {
        "tol": "tol",
        "strictness": "strictness",
        "restarts": "restarts",
        "estimate": "estimate",
        "worst_estimate": "worst",
        "kept_until": "kept_until",
        "initial_misfit": "misfit",
        "rounding": "rounding",
        "detuned": "detuned",
        "set_aside": "set_aside",
        "rejoined_size": "rejoined_size",
        "lag": "lag",
        "given_up": "given_up",
        "last_miss": "missed",
        "last_miss_progress": "missed_at",
        "last_miss_rate": "missed_rate",
        "spent": "spent",
        "early_estimate": "early",
        "early_until": "early_until",
        "highest_estimate": "highest",
        "exposure": "exposure",
        "unseen": "unseen",
    },
    StabilityControl: {"longest_step": "longest", "steps": "steps"},
    FollowingControl: {"t": "t", "place": "place"},
    Motion: {
        "speed": "speed",
        "frequencies": "frequencies",
        "since": "since",
        "shift": "shift",
        "phases": "phases",
    },
    Refinement: {
        "active": "active",
        "work": "work",
        "worst_estimate": "worst",
        "worst_distance": "worst_distance",
        "lost": "lost",
        "budget": "budget",
        "last_estimate": "last_estimate",
        "last_scale": "last_scale",
        "growth": "growth",
        "final": "final",
        "longest_step": "longest_step",
    },
}
# In place of "main", so that a release that knows no motion cannot take w for u.
_MOVING = "main_in_motion"
# In the order of `Controllers`.
_CONTROLLERS = {
    "step": StepControl,
    "resolution": ResolutionControl,
    "method": MethodControl,
    "error": ErrorControl,
    "refinement": Refinement,
    "stability": StabilityControl,
    "following": FollowingControl,
    "motion": Motion,
}


def _stored(value: Any) -> dict[str, Any]:
    return {name: getattr(value, attribute) for name, attribute in _SCHEMA[type(value)].items()}


def _restored(kind: type, stored: dict[str, Any], **others: Any) -> Any:
    known = {attribute: stored[name] for name, attribute in _SCHEMA[kind].items() if name in stored}
    known = {name: tuple(each) if isinstance(each, list) else each for name, each in known.items()}
    return kind(**known, **others)


def _write_position(group: h5py.Group, fields: Fields, position: Position) -> None:
    """The format has an axis for the field, and one for y only in two dimensions."""
    state, y = position.state, slice(None) if fields.planar else 0
    scalars = {"t": position.t, "basis": position.axis.record, "tally": _stored(state.tally)}
    system = {"system": True} if fields.names else {}
    group.attrs["state"] = to_json(scalars | _stored(state) | system)
    group["values"], group["history"] = state.values[:, y], state.history[:, :, y]
    group["limits"] = state.limits[:, 0]
    if nonzero(state.jump):  # the limits would not give these back to the last bit
        group["mean_and_jump"] = np.column_stack((state.background[:, 0], state.jump[:, 0]))


def _read_position(group: h5py.Group) -> Position:
    scalars = json.loads(group.attrs["state"])
    require_known(scalars["basis"])
    y = slice(None) if has_y(scalars["basis"]) else None
    if "mean_and_jump" in group:
        background, jump = np.split(group["mean_and_jump"][()][:, None], 2, axis=-1)
    else:
        background = group["limits"][()][:, None, :1]
        jump = np.zeros_like(background)
    history = {"history": group["history"][()][:, :, y]} if len(group["history"]) else {}
    state = _restored(
        State,
        scalars,
        values=group["values"][()][:, y],
        background=background,
        jump=jump,
        tally=_restored(Tally, scalars["tally"]),
        **history,
    )
    return Position(scalars["t"], stored_axis(scalars["basis"]), state)


def write(file: h5py.File, fields: Fields, checkpoint: Checkpoint) -> None:
    record, control = checkpoint.record, checkpoint.control
    file.attrs["record"] = to_json(_stored(record) | {"invariants": _stored(record.drift)})
    file.attrs["method"] = to_json({"scheme": checkpoint.scheme, "level": checkpoint.level})
    parts: dict[str, Any]
    if isinstance(control, Monitors):
        parts = {"last_check": _stored(control), "health": _stored(control.health)}
    else:
        named = zip(_CONTROLLERS, control, strict=True)
        parts = {name: None if each is None else _stored(each) for name, each in named}
    file.attrs["control"] = to_json(parts)
    moves = isinstance(control, Controllers) and control.motion != Motion()
    _write_position(file.create_group(_MOVING if moves else "main"), fields, checkpoint.main)
    if checkpoint.companion is not None:
        _write_position(file.create_group("companion"), fields, checkpoint.companion)


def read(file: h5py.File) -> Checkpoint:
    record, method, parts = (json.loads(file.attrs[key]) for key in ("record", "method", "control"))
    if "health" in parts:
        control = _restored(
            Monitors, parts["last_check"], health=_restored(Health, parts["health"])
        )
    else:
        stored = ((kind, parts.get(name, {})) for name, kind in _CONTROLLERS.items())
        each_one: list[Any] = [None if own is None else _restored(k, own) for k, own in stored]
        control = Controllers(*each_one)
    return Checkpoint(
        _restored(Record, record, drift=_restored(Drift, record["invariants"])),
        method["scheme"],
        method["level"],
        _read_position(file[_MOVING if _MOVING in file else "main"]),
        _read_position(file["companion"]) if "companion" in file else None,
        control,
    )
