"""A propagator by stitching, at a given N or in the continuum, with its plan kept."""

from dataclasses import dataclass, field, replace

from fastpi._accuracy import methods
from fastpi._accuracy.continuum import TYPICAL_STEPS, Continuum
from fastpi._accuracy.steep import solve_steep
from fastpi._model.problem import Problem
from fastpi._model.solution import Solution
from fastpi._model.time_slices import TimeSlices, slice_numbers
from fastpi._stitching.record import Record
from fastpi._stitching.solver import Solver
from fastpi._support.errors import SteepnessError
from fastpi._support.limits import Budget, Resources
from fastpi._support.progress import progress_bar
from fastpi._support.types import Real
from fastpi._survey.survey import Survey

Setup = Continuum | Survey | None
"""What has been learnt of V. It is None for a V too steep for the ray frame, at a given N."""


@dataclass(frozen=True)
class Stitched:
    """The set-up of one problem. It also solves those with another x0 or V."""

    problem: Problem
    wanted: Real
    """The times of the results, rising and without repeats."""
    method: str
    time_slices: TimeSlices | None
    """None in the continuum."""
    N: int | None
    setup: Setup
    records: dict[bytes, Record] = field(default_factory=dict)
    """By the times of their slices, the plans of the first solution, which later ones replay."""

    @classmethod
    def prepare(
        cls, problem: Problem, T: float, N: int | None, wanted: Real, method: str
    ) -> "Stitched":
        outputs = slice_numbers("times", wanted, T, N) if N and wanted.item(0) < T else None
        slices = TimeSlices.uniform(T, N, outputs) if N else None
        return cls(problem, wanted, method, slices, N, _explore(problem, wanted, slices, method))

    def solve(self, problem: Problem, resources: Resources) -> Solution:
        setup, solvers = self._setup_for(problem), []
        total = len(problem.x0) * (self.N or TYPICAL_STEPS)
        with progress_bar(resources.progress, total, "propagator") as advance:
            budget = Budget(resources, advance)

            def solver(survey: Survey, time_slices: TimeSlices) -> Solver:
                earlier = self.records.get(time_slices.times.tobytes())
                solvers.append(Solver(problem, survey, time_slices, budget, earlier))
                return solvers[-1]

            if isinstance(setup, Continuum):
                solution = setup.solve(problem, self.method, budget, solver)
            else:
                assert self.time_slices
                solution = (
                    methods.solve(solver(setup, self.time_slices), self.method, problem.tol)
                    if setup
                    else solve_steep(problem, self.time_slices, budget)
                )
                solution = replace(solution, steps=(self.N or 0,))
        if not self.records and setup is self.setup:
            self.records.update({s.time_slices.times.tobytes(): s.record for s in solvers})
        return solution

    def _setup_for(self, problem: Problem) -> Setup:
        survey = self.setup.survey if isinstance(self.setup, Continuum) else self.setup
        if problem.potential is self.problem.potential and (
            survey is None or problem.x0 is self.problem.x0 or survey.covers(problem)
        ):
            return self.setup
        return _explore(problem, self.wanted, self.time_slices, self.method)


def _explore(problem: Problem, wanted: Real, time_slices: TimeSlices | None, method: str) -> Setup:
    if time_slices is None:
        return Continuum.explore(problem, wanted)
    try:
        return Survey.explore(problem, time_slices)
    except SteepnessError:
        if method != "spectral":
            raise
        return None
