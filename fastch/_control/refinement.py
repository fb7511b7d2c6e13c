"""How a run with rough data is refined from one attempt to the next, and when that stops.

Its error falls only like a power of n, and the work grows like n squared. So cheap attempts
measure that power, and the last one is sized to reach tol, or else to spend the budget.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

SECONDS = 5.0  # the budget: the modelled work of the main run in the last attempt
FIRST_ATTEMPTS = (
    60.0  # or so many times one with the fewest modes, in a problem that is long anyway
)
CHEAP = 0.02  # of the budget: attempts below this only double n, so that the scale can settle
LEAST_GROWTH, DOUBLING = 1.25, 2.0  # of n; a smaller gain is not worth an attempt
POWERS = 0.5, 4.0  # of n, like which the error may fall; the first is that of a jump
NO_GAIN, SHORTER_STEPS = 0.9, 4.0  # an estimate that has not fallen below this share of the last
AIM = 0.8  # of tol
SHRINK_SCALE = 0.7  # the scale falls by at most this factor, since too small a one loses far more
LOCAL_SHARE = 0.3  # of the last attempt's estimate, to which the next one's steps are held
HOPELESS = 1.5  # times tol: a forecast above this is announced before the attempt is made


class Attempt(NamedTuple):
    scale: float
    step: float  # on average
    room: float  # the factor by which n may still grow
    least: float  # the fewest modes with which any run begins, over n
    power: float  # of n, like which the work grows


class Plan(NamedTuple):
    growth: float  # of n; 0 to stop
    forecast: float  # of the estimate in the end
    cheap: bool


@dataclass(frozen=True)
class Refinement:
    active: bool = False  # whether the run is a rough one
    # Of this attempt.
    work: float = 0.0  # modelled seconds
    worst: float = 0.0  # estimate, at the saved times after the start
    worst_distance: float = 0.0  # of its place from the centre
    lost: float = 0.0  # the largest estimate so far, times the root of the time by then
    # Of those before it.
    budget: float = 0.0
    last_estimate: float = math.inf
    last_scale: float = 0.0
    growth: float = 1.0  # of n since then
    final: bool = False
    longest_step: float = math.inf

    def passed(self, work: float, estimate: float, elapsed: float) -> "Refinement":
        """After an interval. Waves that both runs have lost show in no later estimate."""
        return replace(self, work=self.work + work, lost=max(self.lost, estimate * elapsed**0.5))

    def remembered(self, elapsed: float) -> float:
        """What is left of the errors so far, which spread as dispersive waves do."""
        return self.lost / elapsed**0.5

    def saved(self, estimate: float, distance: float) -> "Refinement":
        return (
            replace(self, worst=estimate, worst_distance=distance)
            if estimate > self.worst
            else self
        )

    def local_tolerance(self, tol: float) -> float:
        """A share of what this attempt can hope for."""
        return LOCAL_SHARE * max(tol, self.last_estimate / self.growth)

    def next_scale(self, scale: float, least: float) -> float:
        """Waves are lost where the error is largest, and a scale as large as that saves most."""
        return max(self.worst_distance, SHRINK_SCALE * scale, least)

    def plan(self, tol: float, attempt: Attempt, unlimited: bool) -> "tuple[Plan, Refinement]":
        """After an attempt that has missed tol."""
        budget = self.budget or max(SECONDS, FIRST_ATTEMPTS * self.work * attempt.least)
        spare = math.inf if unlimited else budget / self.work
        affordable = min(attempt.room, spare ** (1 / attempt.power))
        following = Refinement(
            True, budget=budget, last_estimate=self.worst, last_scale=attempt.scale
        )
        cheap = self.work < CHEAP * budget

        # 1. If finer nodes have gained nothing in the core, the steps are at fault.
        finer = self.growth > 1 and attempt.scale <= self.growth * self.last_scale
        stuck = finer and self.worst > NO_GAIN * self.last_estimate
        if stuck and self.worst_distance < attempt.scale and spare > SHORTER_STEPS:
            shorter = replace(following, longest_step=attempt.step / SHORTER_STEPS)
            return Plan(1.0, tol, cheap), shorter
        if self.final or affordable < LEAST_GROWTH:
            return Plan(0.0, self.worst, False), self

        # 2. Otherwise n grows: it doubles while that is cheap, and then as far as is needed.
        power = POWERS[0]
        if self.growth > 1:
            power = math.log(self.last_estimate / self.worst) / math.log(self.growth)
            power = min(max(power, POWERS[0]), POWERS[1])
        wanted = max(LEAST_GROWTH, (self.worst / (AIM * tol)) ** (1 / power))
        growth = min(DOUBLING if cheap or unlimited else wanted, affordable)
        if not cheap and growth * LEAST_GROWTH > affordable:  # no attempt could follow this one
            growth = affordable
        final = growth == affordable
        forecast = self.worst / growth**power if final and self.growth > 1 else tol
        following = replace(following, growth=growth, final=final)
        following = replace(following, longest_step=attempt.step / math.sqrt(growth))
        return Plan(growth, forecast, cheap and not final), following
