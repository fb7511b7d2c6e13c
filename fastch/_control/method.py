"""When a run to a tolerance tries other methods, and whether it changes to one."""

from dataclasses import dataclass, replace

TRIAL_SECONDS, TRIAL_STEPS = 1e-3, 15  # what building and checking the rivals costs
WORTHWHILE = 10.0  # the work that is left, over the cost of a trial, below which none is made
SPACING = 3.0  # the work done grows by this factor from one trial to the next
SAVING = 1.15  # a rival must be this much cheaper, or two near equals would take turns


def rival_step(dt: float, cost: float, rival_cost: float) -> float:
    """The step at which a rival has to pass the check, given the costs of a step of each."""
    return SAVING * dt * rival_cost / cost


@dataclass(frozen=True)
class MethodControl:
    work: float = 0.0  # modelled seconds so far
    tried_at: float = 0.0  # the work at the last trial

    def review(
        self, work: float, steps_left: float, step_seconds: float
    ) -> "tuple[bool, MethodControl]":
        """Whether to try the rivals now, after so much more work."""
        done, cost = self.work + work, TRIAL_SECONDS + TRIAL_STEPS * step_seconds
        if (
            done > max(cost, SPACING * self.tried_at)
            and steps_left * step_seconds > WORTHWHILE * cost
        ):
            return True, MethodControl(done, done)
        return False, replace(self, work=done)
