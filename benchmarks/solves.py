"""Whole solves: by scheme, by equation and by size, and the time to reach an error."""

from typing import Any

import fastch as fc
from fastch._math.schemes import SCHEMES

from .support import measures, search
from .support.measures import PEREGRINE, require
from .support.problems import PROBLEMS, Problem


class _Solve:
    timeout = 600

    def prepare(self, problem: Problem, bound: float, **options: Any) -> None:
        self.problem, self.options = problem, options
        self.error = require(problem.error_of(problem.solve(**options)), bound)

    def time_solve(self, *_: Any) -> None:
        self.problem.solve(**self.options)

    def peakmem_solve(self, *_: Any) -> None:
        self.time_solve()

    def track_error(self, *_: Any) -> float:
        return self.error

    track_error.unit = "error"  # type: ignore[attr-defined]


class Schemes(_Solve):
    params, param_names = [[*SCHEMES, "etdrk4", "adams4", "adams5", "adams6", "adams7"]], ["scheme"]

    def setup(self, scheme: str) -> None:
        search.skip_unless_accepted(PEREGRINE, scheme)
        bounds = {"strang": 1e-3, "ysh": 8e-6, "prk": 2e-8, "bm_s10": 5e-9, "etdrk4": 1e-7}
        bounds |= {"adams4": 1e-5, "adams5": 1e-7, "adams6": 1e-8}
        self.prepare(
            PEREGRINE, bounds.get(scheme, 2e-10), basis=fc.Basis(320), dt=2 / 1200, scheme=scheme
        )


class Equations(_Solve):
    params = [
        ["algebraic", "defocusing", "power-1", "power-2", "third-order", "hirota", "benjamin-ono"]
    ]
    param_names = ["problem"]

    def setup(self, name: str) -> None:
        self.prepare(PROBLEMS[name], 1e-6, basis=fc.Basis(512, 4), dt=1e-3)


class Sizes(_Solve):
    """Off the centre, so that no symmetry helps."""

    params, param_names = [[64, 320, 4096, 2**16, 2**18, 2**20], [1, 2]], ["n", "threads"]

    def setup(self, n: int, threads: int) -> None:
        stop = -1 + 1e-4 * max(8, 2**19 // n)
        problem = PEREGRINE._replace(span=(-1, stop), answer=lambda x: fc.exact.peregrine(x, stop))
        self.prepare(problem, 1e-8, basis=fc.Basis(n, 1, 0.1), dt=1e-4, threads=threads)


class Tolerance(_Solve):
    params = [["peregrine", "bound-state", "travelling", "triplet"], [1e-4, 1e-6, 1e-8]]
    param_names = ["problem", "tol"]

    def setup(self, name: str, tol: float) -> None:
        self.prepare(PROBLEMS[name], 3 * tol, tol=tol)


class TimeToError:
    """The paper's own figure: N = 320, with the fewest steps that reach the error."""

    params, param_names = (
        [["rkn", "prk", "ysh", "bm_srkn11b", "bce_a19"], [1e-6, 1e-8, 1e-10]],
        ["scheme", "error"],
    )
    timeout = 600

    def setup(self, scheme: str, error: float) -> None:
        self.options = search.at_the_papers_size(PEREGRINE, scheme, error)
        require(PEREGRINE.error_of(PEREGRINE.solve(**self.options)), 1.2 * error)

    def time_to_reach(self, scheme: str, error: float) -> None:
        PEREGRINE.solve(**self.options)


class Paper:
    """The time of the paper's algorithm in NumPy, over ours."""

    params = [["the run", "the run, tuned", "a step at 2000", "a step at 4000"]]
    param_names, timeout = ["measure"], 600

    def track_times_faster(self, name: str) -> float:
        if name.startswith("a step"):
            theirs, ours = measures.against_the_papers_step(int(name.split()[-1]))
        elif name == "the run":
            theirs, ours = measures.against_the_papers_run()
        else:
            search.skip_unless_accepted(PEREGRINE, "adams7")
            tuned = {"basis": fc.Basis(80, 1), "dt": 2 / 1048, "scheme": "adams7"}
            theirs, ours = measures.against_the_papers_run(**tuned)
        return theirs / ours


class Stage:
    params, param_names, timeout = [[4096, 2**16]], ["n"], 300

    def track_over_two_ffts(self, n: int) -> float:
        stage, limit = measures.stage_and_limit(n)
        return stage / limit

    def track_even_over_lopsided(self, n: int) -> float:
        return measures.even_over_lopsided(n)


class Embedding:
    params, param_names = [[320, 4096]], ["n"]

    def track_own_equation_over_built_in(self, n: int) -> float:
        return measures.own_equation_ratio(n)

    def track_call_overhead(self, n: int) -> float:
        return measures.call_overhead(n)[0]

    def track_monitors_share(self, n: int) -> float:
        return measures.monitors_share(n)

    track_call_overhead.unit = "seconds"  # type: ignore[attr-defined]
