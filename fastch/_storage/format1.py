"""Reading a checkpoint of format 1, whose keys were the attribute names of the first release.

The solution, the companion and the errors so far carry over. The controllers keep what still has
a meaning, and start afresh otherwise.
"""

import json
from typing import Any

import h5py

from .._control.error import ErrorControl
from .._control.health import TAIL_ERROR, Health
from .._control.method import MethodControl
from .._control.resolution import ResolutionControl
from .._control.step import StepControl
from .._driver.checkpoint import Checkpoint, Controllers, Monitors, Position, Record
from .._driver.results.drift import Drift
from .._math.space.axis import Axis
from .._math.space.basis import Basis
from .._math.space.kinds import axis_of
from .._math.space.shapes import per_field
from .._stepping.state import State, Tally


def _position(group: h5py.Group, t: float, main: Axis) -> Position | None:
    """The ledger was the pending kick, and then a tally's values in their order."""
    g, (pending_kick, *totals) = group["g"][()], group["ledger"][()].tolist()
    if not len(g):  # a run with fixed steps that was never in doubt
        return None
    background, jump = per_field([group["background"][()]]), per_field([0])
    state = State(g[None, None], background, jump, Tally(*totals), pending_kick)
    return Position(t, main if len(g) == main.n else main.resized(len(g)), state)


def _record(march: dict[str, Any]) -> Record:
    health = march["health"]
    return Record(
        t=march["t"],
        trusted_until=health["checked"],
        saved=march["saved"],
        steps=march["steps"],
        attempt=march["attempt"],
        arrived=march["arrived"],
        regrids=march.get("regridder", {}).get("count", 0),
        run_seconds=march["run_seconds"],
        peak=march["peak"][0],
        peak_time=march["peak"][1],
        tail=health["tail"],
        drift=Drift(health["first"], health["drift"]),
        warning=health["warning"],
    )


def _monitors(march: dict[str, Any]) -> Monitors:
    old, errors = march["health"], march["health"]["errors"]
    health = Health(
        step=errors["step"],
        resolution=errors["resolution"],
        rounding=errors["rounding"],
        measured=errors["measured"],
        truncation=TAIL_ERROR * old["height"] * old["tail"],
        smooth=old["local"],
        cause=old["cause"],
    )
    return Monitors(health, march["checked_at"], old["modelled"], march["checked_height"])


def _controllers(march: dict[str, Any]) -> Controllers:
    estimate, steps = march["estimate"], march["control"]
    error = ErrorControl(
        tol=estimate["tol"],
        strictness=min(1.0, estimate["strict"] * estimate["thrift"]),
        restarts=march["attempt"],
        estimate=estimate["error"],
        worst=estimate["worst"],
        kept_until=1.0,  # unknown, so the next check that is within tol sets it
        misfit=estimate["initial"],
        set_aside=estimate["forgiven"],
        lag=estimate["lag"],
        given_up=march["health"]["warning"] is not None,
    )
    step = StepControl(steps["h"], longest=steps["longest"])
    return Controllers(step, ResolutionControl(), MethodControl(), error)


def read(file: h5py.File) -> Checkpoint:
    march = json.loads(file.attrs["march"])
    t, axis = march["t"], axis_of(Basis(*march["basis"]))
    main = _position(file["state"], t, axis)
    assert main is not None
    control: Monitors | Controllers
    if "companion" in file:
        companion, control = _position(file["companion"], t, axis), _controllers(march)
    else:
        companion, control = _position(file["shadow"], march["shadow_t"], axis), _monitors(march)
    scheme = march.get("scheme") or json.loads(file.attrs["stats"])["scheme"]
    return Checkpoint(_record(march), scheme, march["level"], main, companion, control)
