"""When a run to a tolerance tries other methods, and whether it changes to one."""

import math
from dataclasses import dataclass, replace

TRIAL_SECONDS, TRIAL_STEPS = 1e-3, 15  # what building and checking the rivals costs
WORTHWHILE = 5.0  # the work that is left, over the cost of a trial, below which none is made
TRIAL_GROWTH = 3.0  # the work done grows by this factor from one trial to the next
SAVING = 1.5  # a rival must be this much cheaper, since one probe says little of a whole run


def rival_step(dt: float, cost: float, rival_cost: float) -> float:
    """The step at which a rival has to be as accurate, given the costs of a step of each."""
    return SAVING * dt * rival_cost / cost


@dataclass(frozen=True)
class MethodControl:
    work: float = 0.0  # modelled seconds so far
    tried_at: float = 0.0  # the work at the last trial
    unstable_from: float = math.inf  # the lowest order at which a multistep method has blown up

    def review(
        self, work: float, steps_left: float, step_seconds: float, telling: bool = True
    ) -> "tuple[bool, MethodControl]":
        """Whether to try the rivals now, after so much more work, if now is a `telling` time."""
        done, cost = self.work + work, TRIAL_SECONDS + TRIAL_STEPS * step_seconds
        earned = done > max(cost, TRIAL_GROWTH * self.tried_at)
        if telling and earned and steps_left * step_seconds > WORTHWHILE * cost:
            return True, replace(self, work=done, tried_at=done)
        return False, replace(self, work=done)
