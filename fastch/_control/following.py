"""At what speed and frequencies a run's coordinates follow the wave.

The speed is the mean one since the last look, which a breather's own oscillation does not mislead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

LEAST_TRAVEL = 0.5  # widths: a speed that moves the wave by less in the time left is not worth it
LEAST_TURN = 10.0  # radians: nor is such a frequency
# A new frequency has to leave at most this share of how fast u changes; or of how fast its limits
# do, which are steady in the new coordinates or else in the old ones.
STEADIER, AT_REST = 0.8, 0.01


@dataclass(frozen=True)
class FollowingControl:
    t: float | None = None  # of the last look at the wave
    place: float = 0.0  # where it was then, in the user's coordinates

    def review(
        self, t: float, place: float, width: float, left: float, speed: float
    ) -> "tuple[float, FollowingControl]":
        """The speed for the time that is `left`, in place of the present one."""
        if self.t is not None and t != self.t:
            mean = (place - self.place) / (t - self.t)
            if abs((mean - speed) * left) > LEAST_TRAVEL * width:
                speed = mean
        return speed, FollowingControl(t, place)


def worth_turning(frequency: float, left: float, remainder: float, of_limits: bool) -> bool:
    """By so much faster, if that leaves this share of the change."""
    return abs(frequency * left) > LEAST_TURN and remainder < (AT_REST if of_limits else STEADIER)


def worth_moving(speed: float, left: float, width: float, remainder: float) -> bool:
    """The same for a speed that is found from the change at one time."""
    return abs(speed * left) > LEAST_TRAVEL * width and remainder < STEADIER


def steady_share(tolerance: float) -> float:
    """A wave is steady if its motion leaves less of its change, for this relative tolerance.

    Stability then sets the step, and not the error.
    """
    return float(tolerance**0.5)


def worth_following(speed: float, frequencies: Sequence[float], span: float, width: float) -> bool:
    """A steady wave, from the start."""
    turn = max(map(abs, frequencies), default=0.0) * span
    return abs(speed * span) > LEAST_TRAVEL * width or turn > LEAST_TURN
