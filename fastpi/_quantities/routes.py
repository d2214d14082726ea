"""Which route serves a propagator: stitching in time, or the resolvent in energy."""

import contextlib
from dataclasses import dataclass, replace

from fastpi._accuracy import methods
from fastpi._accuracy.refinement import ROUNDING
from fastpi._accuracy.stitched import Stitched
from fastpi._model.problem import Problem
from fastpi._model.solution import Solution
from fastpi._resolvent.line import UnservedError, line_of
from fastpi._resolvent.propagator import Resolvent
from fastpi._support.errors import LimitError
from fastpi._support.limits import Resources
from fastpi._support.types import Values

METHODS = (*methods.METHODS, "resolvent")

# By dimension, the least work that stitching to the continuum takes, with its survey of V.
_STITCHING_WORK = {1: 3e7, 2: 5e8, 3: 2e9}
_ONLY_RESOLVENT = "the continuum limit (no N) of a steady V, in one dimension or central"


@dataclass
class Routes:
    """The routes of one problem, each set up once. They also solve those with another x0 or V."""

    problem: Problem
    T: float | complex
    N: int | None
    wanted: Values
    """The times of the results, rising and without repeats."""
    method: str
    _resolvent: Resolvent | None = None
    _stitched: Stitched | None = None

    def prepared(self) -> "Routes":
        """Set up the route that will be tried first, which refuses what it can at once."""
        problem = self.problem
        if not self._tries_resolvent(problem):
            self._stitched_for(problem)
            return self
        try:
            self._resolvent_for(problem)
        except (UnservedError, LimitError):
            if not self._may_stitch(problem):
                raise
        return self

    def solve(self, problem: Problem, resources: Resources) -> tuple[Solution, str]:
        """The solution, and the name of the method that gave it."""
        if not self._tries_resolvent(problem):
            return self._stitch(problem, resources)
        may_stitch = self._may_stitch(problem)
        try:
            resolvent = self._resolvent_for(problem)
            may_stitch = may_stitch and not resolvent.has_walls
            if not (may_stitch and resolvent.is_quadratic):
                return self._faster(resolvent, resources, may_stitch and resolvent.is_smooth)
        except (UnservedError, LimitError):
            if may_stitch and (found := self._attempt(problem, resources)):
                return found
            raise
        return self._stitch(problem, resources)

    def _faster(
        self, resolvent: Resolvent, resources: Resources, is_contested: bool
    ) -> tuple[Solution, str]:
        """The resolvent, unless stitching takes less work, or loses less to rounding."""
        problem, tasks = resolvent.problem, resolvent.tasks(resources)
        work, rival = sum(task.work for task in tasks), None
        if is_contested and work > _STITCHING_WORK[problem.dim]:
            rival = self._attempt(problem, replace(resources, max_work=work))
            if rival and rival[0].errors.max() <= problem.tol:
                return rival
        solution = resolvent.solve(tasks, resources)
        error = solution.errors.max()
        if is_contested and error > problem.tol and solution.reason == ROUNDING:
            limit = min(resources.max_work, _STITCHING_WORK[problem.dim])
            rival = rival or self._attempt(problem, replace(resources, max_work=limit))
        return rival if rival and rival[0].errors.max() < error else (solution, "resolvent")

    def _attempt(self, problem: Problem, resources: Resources) -> tuple[Solution, str] | None:
        with contextlib.suppress(ValueError):
            return self._stitch(problem, resources)
        return None

    def _stitch(self, problem: Problem, resources: Resources) -> tuple[Solution, str]:
        return self._stitched_for(problem).solve(problem, resources), methods.resolve(self.method)

    def _tries_resolvent(self, problem: Problem) -> bool:
        """Whether to try it. A problem that neither route can serve is refused."""
        if self.N is not None:
            cause = "N is given"
        elif self.method not in ("auto", "resolvent"):
            cause = f'method is "{self.method}"'
        else:
            try:
                line_of(problem)
            except UnservedError as error:
                cause = str(error)
            else:
                return True
        if self._may_stitch(problem):
            return False
        need = (
            'method="resolvent" serves'
            if self.method == "resolvent"
            else "a complex T is served"
            if isinstance(self.T, complex)
            else "hard walls are served"
            if problem.is_bounded
            else "delta functions are served"
        )
        raise ValueError(
            f"{need} only in {_ONLY_RESOLVENT}, but {cause}; change one or the other, or use "
            "fastpi.evolve on a wave packet"
        )

    def _may_stitch(self, problem: Problem) -> bool:
        is_constrained = problem.is_bounded or problem.potential._deltas
        return not (self.method == "resolvent" or is_constrained or isinstance(self.T, complex))

    def _resolvent_for(self, problem: Problem) -> Resolvent:
        if problem.potential is not self.problem.potential:
            return Resolvent.prepare(problem, self.wanted)
        self._resolvent = self._resolvent or Resolvent.prepare(self.problem, self.wanted)
        return self._resolvent.serving(problem)

    def _stitched_for(self, problem: Problem) -> Stitched:
        if self._stitched is None:
            method = methods.resolve(self.method)
            self._stitched = Stitched.prepare(
                problem, self.T.real, self.N, self.wanted.real, method
            )
        return self._stitched
