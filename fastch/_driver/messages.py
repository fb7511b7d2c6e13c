"""The words of the accuracy warning. Each function gives the reason, and the remedy."""

import math

import numpy as np

from .._control import error, health, restart
from .._math.equations.limits import IN_A_BOX
from .._math.space.axis import rows_of
from .._math.space.field import Field
from .._math.space.shapes import magnitude
from .checkpoint import Record
from .options import DEFAULT_MAX_N
from .problem import Problem
from .results.drift import Drift, Worst
from .results.inherited import Loss

_TELLING_EXPOSURE = 4.0  # an instability is mentioned once it has grown errors by exp of this
MISSED_FEATURE = "the nodes lie too far apart for a jump or a narrow feature of the equation"
_ADVISED = 2.0  # a tol, over the estimate that was reached; it is rounded to one digit
_PLACES_TRIED = 2000  # in the search for where the equation is not finite
_AHEAD = 100.0  # steps: the time of that, which is later than what the run could not pass
_NOISE_MARGIN = 2.0  # an advised tol, over the error that noise causes; it is rounded to one digit


def noisy_samples(uncertainty: float, tol: float | None = None) -> tuple[str, str]:
    """`tol` is one that the noise would let a run keep."""
    why = f"the samples are noisy, or have few digits, and give u0 only to {uncertainty:.1e}"
    then = f", with tol = {tol:.0e}" if tol else ""
    return (
        why,
        f"Smooth them with smooth=True{then}; or give a formula that you have fitted to them",
    )


def earlier_run(uncertainty: float) -> str:
    return f"u0 comes from a run whose own error is about {uncertainty:.1e}"


def doubtful_start(warning: str) -> tuple[str, str]:
    return f"u0 comes from a run that has warned ({warning.rstrip('.')})", "Mend that run first"


def lost_outside(problem: Problem, loss: Loss) -> tuple[str, str]:
    left, right = loss.window
    why = f"u0 comes from a run in the window from {left:g} to {right:g}, and lacks the waves that "
    why += f"have left it, up to {loss.height:.1e} high"
    remedy = "Make that run with a window that holds them, or with none"
    if loss.returns:
        return f"{why}, which may come back in this run", remedy
    where = "a wider window" if problem.options.window else "the whole line"
    return f"{why}, but this run is for {where}", f"{remedy}; or keep this one to that window"


def _finer_samples(problem: Problem) -> str:
    if problem.pde.period:
        return "Give finer samples, which repeat with the period"
    return f"Give finer samples, over a wider range; if they do not die down, {IN_A_BOX}"


def coarse_samples(problem: Problem) -> tuple[str, str]:
    uncertainty = problem.initial.uncertainty
    if problem.initial.noisy:
        return noisy_samples(uncertainty)
    why = f"the samples give u0 only to within {uncertainty:.1e}"
    return why, _finer_samples(problem)


def _more_nodes(problem: Problem) -> str:
    both = "Raise n, in basis and in basis_y," if problem.pde.period_y else "Raise n"
    return both.rstrip(",") if problem.pde.period else f"{both} and fit scale and center to u"


def unresolved_start(problem: Problem, misfit: float) -> tuple[str, str]:
    why = f"the basis does not resolve u0, and misses it by {misfit:.1e}"
    return why, f"{_more_nodes(problem)}, or give tol"


def more_modes(problem: Problem, window: bool = False) -> str:
    """The remedy for an adaptive run that lacks them, where a `window` might spare some."""
    if problem.options.across:
        return "Raise n in the bases that you gave, or leave them out"
    if problem.options.axis:
        return "Raise n, or leave basis out"
    return "Raise max_n" + ", or give a window" * (
        window and not (problem.options.window or problem.pde.period)
    )


def lost_resolution(problem: Problem, lost: float) -> tuple[str, str]:
    why = f"the basis does not resolve u, and loses {lost:.1e} of it"
    why += f", above local_tol = {problem.tolerance:g}"
    if rough := problem.roughness:
        return f"{rough.words}, so {why}", f"{rough.remedy}, or give tol, which can refine for it"
    return why, more_modes(problem, window=True)


def sign_of_error(worst: Worst, drift: Drift, limit: float) -> str:
    if worst.share > health.WRONG_DRIFT:
        return f"the {worst.name} has drifted by {drift.largest[worst.name]:.1e}"
    return f"the error may have reached {limit:.0e}"


def wrong_run(
    problem: Problem, record: Record, evidence: str, cause: health.Cause, rate: float, size: float
) -> tuple[str, str]:
    """With fixed steps. `rate` is that of the background's instability, and `size` that of u."""
    elapsed = abs(record.t - problem.start)
    if cause == "resolution":
        why = f"the basis does not resolve u (its top modes hold {record.tail:.1e} of the norm)"
        remedy = f"{_more_nodes(problem)}, and shorten dt if that does not help; or give tol"
    elif cause == "step":
        why = "dt is too long for this scheme and basis"
        remedy = "Shorten dt, and raise n if that does not help; or give tol"
    elif cause == "event":
        why = "the equation changes too much within one step"
        bound = problem.timeline.misses(problem.start, record.t, abs(problem.options.dt or 0.0))
        below = f" below {bound / health.EVENT_REFINEMENT:.2g}" if bound else ""
        remedy = f"Shorten dt{below}, or give tol"
    else:
        why = f"modulational instability has grown rounding errors like exp({rate:.3g} t)"
        remedy = "No setting helps in double precision; use a shorter span"
    if cause != "rounding" and rate * elapsed > _TELLING_EXPOSURE:
        why += f", and the unstable background grows every error like exp({rate:.3g} t)"
    if size > error.COLLAPSING * problem.size:
        remedy += "; if u collapses, stop it with max_amplitude"
    return f"{evidence}, because {why}", remedy


def missed_tol(
    problem: Problem, control: error.ErrorControl, cause: restart.Cause, rate: float, t: float
) -> tuple[str, str]:
    """At this time, when the fastest wave on the limits grows at this rate."""
    missed = f"the estimated error, {control.estimate:.1e}, is above tol = {control.tol:g}"
    if cause == "initial" and problem.initial.is_earlier:
        why = f"{missed}, because {earlier_run(problem.initial.uncertainty)}"
        return why, "Make that run with a smaller tol, or raise this one"
    if cause == "initial" and problem.initial.noisy:
        grown = problem.initial.uncertainty * error.amplification(
            rate * problem.span, error.TAIL_GROWTH
        )
        why, remedy = noisy_samples(problem.initial.uncertainty, _NOISE_MARGIN * grown)
        return f"{missed}, because {why}", remedy
    if cause == "initial":
        why = f"{missed}, because the samples give u0 only to {problem.initial.uncertainty:.1e}"
        return why, f"{_finer_samples(problem)}; or raise tol"
    if cause == "resolution":
        if 2 * control.unseen > control.tol:
            return f"{missed}, because {MISSED_FEATURE}", more_modes(problem)
        return f"{missed}, because the basis does not resolve u", more_modes(problem, window=True)
    remedy = "Raise tol, or use a shorter span; local_tol may suit, if any nearby solution will do"
    in_box = problem.pde.period is not None  # where the rate is only an average
    if control.exposure > _TELLING_EXPOSURE and (cause != "instability" or (rate and not in_box)):
        errors = "rounding errors" if cause == "rounding" else "every error"
        grows = f"{_unstable_limit(problem)} grows {errors}"
        grows += "" if in_box else f" like exp({rate:.3g} t)"
        return f"{missed}, and shorter steps and more modes do not keep it below: {grows}", remedy
    if cause == "instability":
        measured = control.rate(problem.progress(t)) / problem.span
        why = f"errors grow like exp({measured:.2g} t), as they do in chaos or on an unstable wave"
        if problem.options.window is not None:
            why += ", or when the window's layer sends back some of a soliton"
            remedy = f"Give a window that holds it, or {remedy[0].lower()}{remedy[1:]}"
        return f"{missed}, because {why}", remedy
    if cause == "work":
        why = f"{missed}, and to keep it would take over {restart.RESTARTS_COST:g} times the work"
        return why, "Give a smaller tol than you need, and go by error_estimate; or try local_tol"
    return f"{missed}, because of rounding: shorter steps and more modes do not lower it", remedy


def _unstable_limit(problem: Problem) -> str:
    pde = problem.pde
    if max(map(magnitude, pde.levels)) and not pde.dispersion.damped:
        return "modulational instability"
    return "the unstable mean of u" if pde.period else "the unstable state that u has far out"


def rough_run(
    problem: Problem, later: float, first: float, expected: bool = False
) -> tuple[str, str]:
    """The errors of the frame at the start and of the `later` ones, which may be a forecast."""
    assert problem.roughness is not None and problem.options.tol is not None
    cause, tol = problem.roughness.words, problem.options.tol
    smooth = problem.roughness.remedy
    if later <= tol:
        why = (
            f"{cause}, which no basis holds to tol = {tol:g}, so the frame at the start is off by "
            f"{first:.1e} there; the later frames are held to tol"
        )
        return why, f"{smooth}, or leave the start out of t_eval"
    verb = "will be about" if expected else "is"
    why = f"{cause}, so errors fall slowly with more work, and the estimate {verb} {later:.1e}"
    why += f" and not tol = {tol:g}"
    if first > later:
        why += f" ({first:.1e} at the start)"
    more = (
        "raise n"
        if problem.options.axis
        else f"allow more work with max_n = {4 * max(problem.max_n, DEFAULT_MAX_N)}"
    )
    return why, f"{smooth}, raise tol to {_ADVISED * later:.0e}, or {more}"


def not_finite(problem: Problem, field: Field, t: float) -> str | None:
    """Where the equation's own function is not finite for this u, if anywhere."""
    pde, axis = problem.pde, field.axis
    if pde.user is None or not math.isfinite(field.norm()):
        return None
    name, values, count = pde.user.name, field.values(), axis.n * rows_of(axis)
    for place in range(0, count, count // _PLACES_TRIED + 1):
        row, node = divmod(place, axis.n)
        u, x, y = values[:, row, node], float(axis.x[node]), ""
        if axis.across:
            pde, y = pde.at_y(float(axis.across.x[row])), f"y = {axis.across.x[row]:.6g}, "
        if not np.isfinite(pde.flat_rates(u, [x], t)).all():
            return (
                f"{name} is NaN or infinite at x = {x:.6g}, {y}t = {t:.6g}, where "
                f"|u| = {magnitude(u):.3g}; write it so that it is finite everywhere"
            )
    return None


def step_has_shrunk(
    problem: Problem, record: Record, size: float, field: Field, rate: float
) -> str:
    """`rate` is that of the fastest growth on the limits."""
    if cause := not_finite(problem, field, record.t + _AHEAD * size * problem.direction):
        return cause
    shrunk = f"the step has shrunk to {size:.1e} at t = {record.t:.9g}"
    if record.warning and record.warning["cause"] in ("rounding", "instability"):
        return (
            f"{shrunk}, where max |u| is {record.peak:.3g}. An instability has grown errors until "
            f"they blew up, which the true u may not do. {record.warning['message']}"
        )
    if record.peak > error.COLLAPSING * problem.size:
        grown = f"{shrunk}, where max |u| has grown to {record.peak:.3g}. "
        if problem.options.tol is None and rate * abs(record.t - problem.start) > _TELLING_EXPOSURE:
            grown += (
                f"That may come of errors, which {_unstable_limit(problem)} grows like "
                f"exp({rate:.3g} t); tol would tell. "
            )
        return f"{grown}If u collapses there, stop it with a lower max_amplitude"
    return f"{shrunk}, though u has not grown; check that the equation is finite and smooth there"


def long_run(problem: Problem, n: int, step: float, seconds: float) -> str:
    remedy = f"Raise tol{'' if problem.pde.period else ', give a window,'} or shorten the span"
    if problem.options.dt is not None:
        remedy = "Lengthen dt, lower n, or shorten the span"
    unless = ", unless it reaches max_amplitude" if problem.options.max_amplitude else ""
    return (
        f"At its present pace this run needs {seconds / 3600:.3g} more hours{unless}: it takes "
        f"steps of {step:.2g} with n = {n}. {remedy}; or let it go on."
    )
