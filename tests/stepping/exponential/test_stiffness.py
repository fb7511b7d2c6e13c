"""The measured stable step, against runs on either side of it."""

import numpy as np
import pytest

import fastch as fc
from benchmarks.support.lasting import LASTING
from fastch._driver.options import Options
from fastch._driver.problem import pose
from fastch._math.schemes import BY_NAME
from fastch._stepping import integrators
from fastch._stepping.integrator import Method, Steps
from fastch._stepping.state import Tally


def stepping(name, n, scheme):
    """The integrator, u0, and the stable step, measured anew until it has settled."""
    posed, basis = LASTING[name].posed(), fc.Basis(n, 4)
    problem = pose(posed.equation(), posed.u0, posed.span, Options(tol=1e-6, basis=basis))
    field = problem.initial.on(problem.options.axis)
    integrator = integrators.build(problem.setup, Method(BY_NAME[scheme]), field.axis, None)
    dt = 1e-3
    for _ in range(3):
        dt = integrator.stable_step(field, 0.0, dt)
    return integrator, field, dt


@pytest.mark.parametrize("scheme", ["etdrk4", "adams4", "adams6"])
@pytest.mark.parametrize("name", ["sound", "Boussinesq soliton", "uneven diffusion"])
def test_it_is_within_a_factor_of_two_of_the_true_bound(name, scheme):
    integrator, field, dt = stepping(name, 128, scheme)

    def size_after(dt):
        with np.errstate(all="ignore"):
            state = integrator.run(integrator.start(field, Tally()), Steps(dt, 600, 0.0)).state
            return integrator.sample(state, 600 * dt).field.norm() / field.norm()

    assert size_after(0.9 * dt) < 2 and not size_after(2 * dt) < 2


@pytest.mark.parametrize(("name", "power"), [("sound", 1), ("uneven diffusion", 2)])
def test_it_falls_with_n_as_the_derivatives_in_m_say(name, power):
    coarse, fine = (stepping(name, n, "adams5")[2] for n in (128, 512))
    assert coarse / fine == pytest.approx(4**power, rel=0.3)
