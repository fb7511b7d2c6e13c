"""The exponential methods as programs for their compiled loop. None depends on the step size."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.loops.exponential import (
    HISTORY,
    LINEAR,
    NONE,
    SOLUTION,
    SPARE,
    TRIAL,
    ZERO,
    Instruction,
)
from ..._kernels.runtime.memory import Address, address
from ..._math.checks import Reals
from ..._math.schemes import exponential

WHOLE, PART = range(2)  # the resolvents for a step, and for a part of one


class Task(NamedTuple):
    """An `Instruction`, with its arrays. By default it does nothing."""

    base: int = SOLUTION
    target: int = SOLUTION
    table: int = NONE
    sources: Sequence[int] = ()
    weights: Reals = np.zeros(0)
    linear: bool = False
    ends_step: bool = False
    turns: bool = False
    evaluate: int = NONE
    offset: float = 0.0
    kept: int = NONE


class Program(NamedTuple):
    address: Address
    length: int
    owners: Any

    @classmethod
    def of(cls, *tasks: Task) -> "Program":
        sources = [np.array(task.sources, np.int64) for task in tasks]
        weights = [np.ascontiguousarray(task.weights) for task in tasks]
        records = Instruction.array(
            len(tasks),
            **dict(zip(Task._fields, zip(*tasks, strict=True), strict=True))
            | {"sources": list(map(address, sources)), "weights": list(map(address, weights))},
            count=list(map(len, sources)),
        )
        return cls(address(records), len(tasks), (records, sources, weights))


def _past(count: int) -> range:
    return range(HISTORY, HISTORY + count)


def _advance(base: int, target: int, table: int, slopes: Sequence[int], weights: Reals) -> Task:
    """A step from `base` under a forcing that these slopes make up."""
    return Task(base, target, table, [LINEAR, *slopes], weights, linear=True)


@cache
def first_slope() -> Program:
    return Program.of(Task(evaluate=HISTORY))


@cache
def euler() -> Program:
    """TRIAL = u after a step of order one."""
    step = _advance(SOLUTION, TRIAL, WHOLE, _past(1), exponential.interpolated([0]))
    return Program.of(Task(evaluate=HISTORY), step)


@cache
def responses() -> Program:
    """Twice: TRIAL = SOLUTION + h phi_1(hL) (M[TRIAL] - M[SOLUTION]), after `first_slope`."""
    weights = exponential.forced(np.array([[-1.0, 1.0]]))[1:]
    respond = Task(SOLUTION, TRIAL, WHOLE, _past(2), weights)
    return Program.of(
        Task(target=TRIAL, evaluate=HISTORY + 1), respond._replace(evaluate=HISTORY + 1), respond
    )


@cache
def krogstad() -> Program:
    """The history holds the slopes of one step, of which the first carries over to the next."""
    tasks = [
        _advance(SOLUTION, TRIAL, PART if i < 2 else WHOLE, _past(i + 1), weights)._replace(
            linear=i == 0, evaluate=HISTORY + i + 1, offset=0.5 if i < 2 else 1.0
        )
        for i, weights in enumerate(exponential.krogstad())
    ]
    places = accumulate((len(task.sources) for task in tasks), initial=0)
    tasks = [task._replace(kept=place) for task, place in zip(tasks, places, strict=False)]
    tasks[-1] = tasks[-1]._replace(target=SOLUTION, ends_step=True, evaluate=HISTORY)
    return Program.of(*tasks)


@cache
def adams(p: int) -> Program:
    """The history holds f_n, ..., f_(n-p-1): one more than a step takes, for its error."""
    task = _advance(SOLUTION, SOLUTION, WHOLE, _past(p + 1), exponential.adams(p))
    task = task._replace(ends_step=True, turns=True, evaluate=HISTORY, offset=1.0, kept=0)
    return Program.of(task)


@cache
def adams_start(p: int) -> Program:
    """Fill the history with M at this time and at the next p + 1 steps, leaving u as it is.

    Each round steps from the start under the polynomial through the slopes so far, renews them,
    and adds one. That gains an order each time.
    """
    tasks = [Task(evaluate=HISTORY)]
    for known in range(1, p + 2):
        for done in range(known):
            weights = exponential.interpolated(range(-done, known - done))
            task = _advance(TRIAL if done else SOLUTION, TRIAL, WHOLE, _past(known), weights)
            tasks.append(task._replace(evaluate=HISTORY + done + 1, offset=done + 1.0))
    return Program.of(*tasks)


def _correct(p: int) -> Task:
    return Task(SOLUTION, TRIAL, WHOLE, _past(p + 1), exponential.corrector(p))


@cache
def corrected(p: int) -> Program:
    """TRIAL = u_n."""
    return Program.of(_correct(p))


@cache
def predicted(p: int) -> Program:
    """Turn u_n in SOLUTION into the y_n that belongs to it."""
    return Program.of(Task(SOLUTION, SOLUTION, WHOLE, _past(p + 1), -exponential.corrector(p)))


def between_steps(p: int, fraction: float) -> Program:
    """TRIAL = u at this fraction of the next step."""
    weights = exponential.interpolated(range(0, -p - 2, -1), fraction)
    return Program.of(_correct(p), _advance(TRIAL, TRIAL, PART, _past(p + 2), weights))


@cache
def adams_error(p: int) -> Program:
    """SPARE - (TRIAL - SOLUTION) = the error of a step: the method's own, and Padé's.

    The second is the difference of a step and two half steps under the same forcing, whose
    nodes lie two half steps apart.
    """
    past = range(0, -p - 1, -1)
    first, second = (
        exponential.interpolated([2 * node - done for node in past]) for done in (0, 1)
    )
    return Program.of(
        _correct(p)._replace(evaluate=TRIAL),
        Task(evaluate=SPARE),
        Task(ZERO, SPARE, WHOLE, [SPARE, TRIAL, *_past(p + 2)], exponential.adams_error(p)),
        _advance(SOLUTION, TRIAL, PART, _past(p + 1), first),
        Task(SPARE, SPARE, WHOLE, [LINEAR, *_past(p + 1)], exponential.interpolated(past)),
        _advance(TRIAL, TRIAL, PART, _past(p + 1), second),
    )
