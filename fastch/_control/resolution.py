"""How many modes a run to a tolerance takes, and when it looks for a better centre and scale.

The `tail` is the part of u in the modes that the companion lacks. `needed` is the number of modes
with which the tail would be just the allowed one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .error import FLOOR

TAIL_SHARE = 0.4  # of the local tolerance; the rest is for the steps
TAIL_DETUNING = 0.05  # what a basis loses of a wave shifts its phase by so much in each turn
TAIL_SLACK = 0.3  # the power of the slack that the tail may spend: what is lost stays lost
TAIL_REJECT = 2.5  # an interval whose tail ends this far above the allowed one is taken again
QUIET_N, MOST_NOISE = 64, 1e-11  # derivatives raise rounding from this n on, up to this share of u
TAIL_TRIP = 0.6  # and the compiled loop ends one whose tail is about to pass this share of that
TAIL_NEAR = 0.07  # from this share on, the basis is expected to be outgrown
MAX_GROWTH = 2.8  # of the need, that is provided for in advance
# If it is outgrown within less work than a new basis costs, the next has up to so many more modes.
REGRID_SECONDS, CHEAP_GROWTH = 1e-3, 2.0
SPREADING = 0.5  # the power of that growth by which a scale that has risen is expected to rise on
HEADROOM = 1.15  # a new basis has so many times the modes that are needed
SHRINK_N = 0.5  # n goes down in place only to less than this share, or it would take turns

OUTGROWN = 1.7  # a basis is fitted anew when the need has grown by this factor since the last fit
FIT_FROM = 96  # unless it needs fewer modes than this, so that a fit could save little
FIT_WORK = 16.0  # or after so many times the work that a fit costs
FIT_LEFT = 4.0  # if so many times that work is left, in which to gain from it
# A long run waits for these shares of all its work: before it fits anew because of the work, and
# because it has outgrown the basis, though then for no more than so many times the cost of a fit.
EARNED_SHARE, OUTGROWN_SHARE, MOST_PATIENCE = 0.5, 0.05, 40.0
GAIN = 1.15  # a move costs an interpolation, so it has to cut the need by this factor


def noise(n: int, derivatives: int) -> float:
    """The share of u that rounding puts in the tail, where one field drives another by these.

    It rises with n, so more modes would never get below it.
    """
    return min(MOST_NOISE, FLOOR * max(1.0, n / QUIET_N) ** derivatives)


def allowed_tail(tolerance: float, least: float, turns: float = 0.0, slack: float = 1.0) -> float:
    """For waves that will make so many more turns. Rounding alone causes the `least`."""
    return TAIL_SHARE * max(tolerance * slack**TAIL_SLACK / (1 + TAIL_DETUNING * turns), least)


def rejects(tail_excess: float, step_excess: float) -> bool:
    """Long steps fill the top modes too, so the basis is blamed only if it is the further off."""
    return tail_excess > max(TAIL_REJECT, step_excess)


def margin(work: float) -> float:
    """On the modes that are needed, where a basis is outgrown after so much work."""
    return float(CHEAP_GROWTH ** max(0.0, 1 - work / REGRID_SECONDS))


class Work(NamedTuple):
    """In modelled seconds."""

    last: float  # of the last interval
    done: float = 0.0  # so far
    left: float = math.inf


class Decision(NamedTuple):
    growth: float  # of the need, that is expected in the next interval
    fit: bool


@dataclass(frozen=True)
class ResolutionControl:
    needed: float = 0.0  # at the last check; 0 if unknown
    fitted: float = 0.0  # the modes needed after the last fit
    work: float = 0.0  # modelled seconds since then
    allowed: float = math.inf  # the tail's share of u, at the last check

    @classmethod
    def after_fit(cls, needed: float) -> "ResolutionControl":
        return cls(needed, needed)

    def review(
        self, needed: float, near: bool, stretch: float, work: Work, fit_cost: float
    ) -> "tuple[Decision, ResolutionControl]":
        """Before an interval that is `stretch` times as long as the last.

        `near` says that the tail is close to the allowed one.
        """
        rise = max(0.0, needed / self.needed - 1) if self.needed else 0.0
        growth = max(min(MAX_GROWTH, 1 + rise * stretch), margin(work.last) if near else 1.0)
        since = self.work + work.last
        outgrown = needed * growth > max(FIT_FROM, OUTGROWN * self.fitted)
        outgrown &= since >= min(OUTGROWN_SHARE * work.done, MOST_PATIENCE * fit_cost)
        earned = since > max(FIT_WORK * fit_cost, EARNED_SHARE * work.done)
        decision = Decision(growth, outgrown or (earned and work.left > FIT_LEFT * fit_cost))
        return decision, ResolutionControl(needed, self.fitted, since)
