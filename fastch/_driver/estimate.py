"""The global error of a run to a tolerance, and what to do when it is too large."""

import math
from dataclasses import dataclass

from .problem import Problem

# The companion's steps err five times as much at order four, so its distance is four times the
# main run's error. Half of it leaves room for errors that do not scale so kindly.
TRUST = 0.5
_MAX_ATTEMPTS = 6


@dataclass
class Estimate:
    tol: float
    strict: float = 1.0  # the local targets' factor, lowered at each restart
    thrift: float = 1.0  # and another, lowered while a long run spends tol too fast
    over: int = 0  # legs in a row that ended above tol
    gap: float = 0.0  # from the companion
    error: float = 0.0  # now
    worst: float = 0.0  # at the saved times
    # Errors in u0 are common to both runs, so their distance cannot show them.
    initial: float = 0.0
    rounding: float = 0.0
    growth: float = 1.0
    # The shift in time, and the error in u, that were booked when the runs were rejoined.
    lag: float = 0.0
    forgiven: float = 0.0
    at_floor: bool = False
    missed: float = math.inf  # the error that ended the last attempt, and how far that got
    missed_after: float = 0.0

    def begin(self, problem: Problem, missed: float, size: float, at_floor: bool) -> None:
        self.error = self.worst = self.lag = self.forgiven = 0.0
        self.over = 0
        self.initial, self.at_floor = missed + problem.initial.uncertainty, at_floor
        self.rounding = 2e-16 * size if problem.initial.size else 0.0

    def update(self, exposure: float, saved: bool, arrived: bool) -> None:
        """`exposure` is the growth rate times the time gone."""
        self.growth = math.exp(min(exposure, 600))
        shared = self.initial * self.growth**0.5 + self.rounding * self.growth
        self.error = self.gap + min(shared, 1e100) + (self.lag if arrived else self.forgiven)
        self.over = self.over + 1 if self.error > self.tol else 0
        if saved:
            self.worst = max(self.worst, self.error)

    @property
    def beyond_hope(self) -> bool:
        """Between saved times the error may pass tol at a peak, but not by much or for long."""
        return self.gap > 30 * self.tol or self.over > 32

    def economise(self, fraction: float) -> None:
        """Keep the error on course to end below tol, with this fraction of the span gone."""
        ahead = self.gap > self.tol * (0.1 + 0.7 * fraction)
        self.thrift = min(1.0, max(0.02, self.thrift * (0.8 if ahead else 1.03)))

    def forgive(self, speed: float) -> None:
        """Book the gap as a shift in time, where u changes at this speed."""
        self.lag += self.gap / speed
        self.forgiven, self.gap = max(self.forgiven + self.gap, self.lag * speed), 0.0

    def verdict(
        self, problem: Problem, t: float, attempt: int, rate: float, full: bool, crowded: bool
    ) -> tuple[str, str, str] | None:
        """Cause, reason and remedy for a warning; or None, after tightening for a new attempt.

        The basis is `full` if it may not grow, and `crowded` if it also should.
        """
        span, elapsed = abs(problem.stop - problem.start), abs(t - problem.start)
        missed = f"the estimated error, {self.error:.1e}, is above tol = {self.tol:g}"
        stuck = attempt > 1 and self.error > 0.5 * self.missed and elapsed <= self.missed_after
        hopeless = self.at_floor or stuck or attempt == _MAX_ATTEMPTS
        root = self.growth**0.5
        if problem.initial.uncertainty * root > 0.5 * self.tol:
            why = f"{missed}, because the samples give u0 only to {problem.initial.uncertainty:.1e}"
            return "initial", why, "Give finer samples over a wider range, or raise tol"
        coarse_start = full and self.initial * root > max(
            0.5 * self.tol, 1e3 * self.rounding * root
        )
        if coarse_start or (
            crowded and (attempt or hopeless) and self.error > 1e3 * self.rounding * self.growth
        ):
            remedy = (
                "Raise n, or leave basis out" if problem.basis else "Raise max_n, or give a window"
            )
            return "resolution", f"{missed}, because the basis does not resolve u", remedy
        if hopeless or self.rounding * self.growth > 0.5 * self.tol:
            why = f"{missed}, and shorter steps and more modes do not lower it"
            if rate * elapsed > 4:
                why += f": modulational instability grows rounding errors like exp({rate:.3g} t)"
            return "rounding", why, "Raise tol, or use a shorter span"
        # What is left of the span will add to the error, so aim below tol by that much.
        rest = span / max(elapsed, 1e-2 * span) * math.exp(min(0.25 * rate * (span - elapsed), 5))
        self.strict *= max(1e-4, self.tol / (3 * self.error * min(rest, 100)))
        self.missed, self.missed_after = self.error, elapsed
        return None
