"""How many modes a run to a tolerance takes, and when it looks for a better centre and scale.

The `tail` is the part of u in the modes that the companion lacks. `needed` is the number of modes
with which the tail would be just the allowed one.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .error import FLOOR

TAIL_SHARE = 0.4  # of the local tolerance; the rest is for the steps
TAIL_DETUNING = (
    0.05  # what a basis loses of a wave shifts its phase by about this much in each turn
)
TAIL_SLACK = 0.3  # the power of the slack that the tail may spend: what is lost stays lost
TAIL_REJECT = 2.5  # an interval whose tail ends this far above the allowed one is taken again
MAX_GROWTH = 2.0  # of the need, that is provided for in advance
HEADROOM = 1.15  # a new basis has so many times the modes that are needed
SHRINK_N = 0.5  # n goes down in place only to this share or less, or it would take turns

OUTGROWN = 1.4  # a basis is fitted anew when the need has grown by this factor since the last fit
FIT_FROM = 128  # unless it needs fewer modes than this, so that a fit could save little
FIT_WORK = 8.0  # or after so many times the work that a fit costs
GAIN = 1.15  # a move costs an interpolation, so it has to cut the need by this factor


def allowed_tail(tolerance: float, size: float, turns: float = 0.0, slack: float = 1.0) -> float:
    """For a u of this size, whose waves will make so many more turns."""
    return TAIL_SHARE * max(
        tolerance * slack**TAIL_SLACK / (1 + TAIL_DETUNING * turns), FLOOR * size
    )


def rejects(tail_excess: float, step_excess: float) -> bool:
    """Long steps fill the top modes too, so the basis is blamed only if it is the further off."""
    return tail_excess > max(TAIL_REJECT, step_excess)


class Decision(NamedTuple):
    growth: float  # of the need, that is expected in the next interval
    fit: bool


@dataclass(frozen=True)
class ResolutionControl:
    needed: float = 0.0  # at the last check; 0 if unknown
    fitted: float = 0.0  # the modes needed after the last fit
    work: float = 0.0  # modelled seconds since then

    @classmethod
    def after_fit(cls, needed: float) -> "ResolutionControl":
        return cls(needed, needed)

    def review(
        self, needed: float, stretch: float, work: float, fit_cost: float
    ) -> "tuple[Decision, ResolutionControl]":
        """After an interval of so much `work`, and before one that is `stretch` times as long."""
        rise = max(0.0, needed / self.needed - 1) if self.needed else 0.0
        growth, work = min(MAX_GROWTH, 1 + rise * stretch), self.work + work
        outgrown = needed * growth > max(FIT_FROM, OUTGROWN * self.fitted)
        decision = Decision(growth, outgrown or work > FIT_WORK * fit_cost)
        return decision, ResolutionControl(needed, self.fitted, work)
