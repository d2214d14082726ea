"""A wave packet in a steady V on a line, with no steps in time.

H is put on spectral elements in a box that the energy of the state and the time bound. Then
exp(−iHτ) ψ0 is a sum over eigenstates or an integral over energies, whichever costs less. The
units are those of the resolvent: H = −d²/dx² + U with U = 2mV/ħ², and τ = ħt/2m.

Such a run keeps the energies below a cut, and measures what it drops. If that is too much, or the
run too large, the resolvent takes over and keeps every wave that reaches the targets.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastpi._accuracy.refinement import (
    ROUNDING,
    is_at_rounding,
    refine_until_converged,
)
from fastpi._model.error_budget import accuracy_for
from fastpi._model.problem import Problem
from fastpi._model.solution import Solution
from fastpi._quantities.evolve.steady.bands import Bands
from fastpi._quantities.evolve.steady.box import Surroundings
from fastpi._quantities.evolve.steady.choice import Choice, Chooser
from fastpi._quantities.evolve.steady.run import Outcome, Run
from fastpi._quantities.evolve.steady.sines import sum_over_sines
from fastpi._quantities.evolve.steady.state import LineState, SampledState
from fastpi._resolvent.line import line_of
from fastpi._support.errors import LimitError
from fastpi._support.limits import Budget
from fastpi._support.types import Real, Values

# Several approximations share what the error budget gives to one.
_FIRST_SHARE = 0.25
_MOST_ATTEMPTS = 8
# Two attempts in a row that gain less than this factor end it, and so does one at rounding.
_LEAST_GAIN = 1.5
# Beyond this work, a grid is faster where it can follow the packet in a small box, or step exactly.
_GRID_WORK = 3e7
# k times the extent of a Gaussian at rest is about 100, so with this many it is a fast one.
_FAST_PACKET = 600.0
# Below this share of its first peak, ψ has decayed so far that it explains a large error.
_REMNANT = 1e-4
_HUGE = 1e300

_TOO_FAST = (
    "psi0 has an edge, or lies on a wall or a steep part of V, which sends off waves of every "
    "speed, and the fastest were dropped; make it smooth, or start it clear of these"
)
_UNSETTLED = "finer elements or more energies still change the result"
_DECAYED = "Im V or Im T absorbs nearly all of ψ, and errors are measured against what is left"


class _LeftToGridError(LimitError):
    """A grid that travels with the packet will be faster."""


def evolve_steady(
    problem: Problem, state: LineState, times: Values, budget: Budget
) -> Solution | None:
    """ψ at `times`, which rise in modulus. None if the grid is the better route."""
    V = problem.potential
    grid_serves = not (problem.is_bounded or V._deltas or V._has_walls)
    if problem.mass[0] < 0:
        return None
    line, order = line_of(problem), np.argsort(problem.targets[:, 0])
    targets = problem.targets[order, 0]
    try:
        sampled = SampledState.of(state, line, problem.tol)
        accuracy = _FIRST_SHARE * accuracy_for(problem.tol)
        around = Surroundings(line, sampled, (targets[0], targets[-1]), accuracy)
        evolution = _Evolution(around, targets, problem.tol, budget, grid_serves)
        solution = evolution.solve(np.asarray(times / (line.factor * problem.hbar)))
    except LimitError:
        if grid_serves:
            return None
        raise
    if (order[1:] > order[:-1]).all():
        return solution
    return replace(solution, values=solution.values.take(np.argsort(order), axis=2))


@dataclass
class _Evolution:
    around: Surroundings
    targets: Real
    tol: float
    budget: Budget
    grid_serves: bool

    def solve(self, times: Values) -> Solution:
        chooser = Chooser(self.around, times, self.targets, self.tol, self.budget)
        run = chooser.plain.run
        # At complex times few states matter, and elements integrate an edge of ψ0 exactly.
        if times.dtype.kind != "c" and isinstance(run, Run) and self.around.is_empty_box(run.ends):
            walls = run.ends[0].x, run.ends[1].x
            return sum_over_sines(
                self.around, walls, self.targets, times.real, self.tol, self.budget, _TOO_FAST
            )
        return self._converged(chooser)

    def _converged(self, chooser: Chooser) -> Solution:
        causes: list[str] = []

        def own_errors(runs: Sequence[Solution]) -> Solution:
            causes.append(runs[-1].reason)
            return runs[-1]

        attempts = self._attempts(chooser)
        best = refine_until_converged(attempts, self.tol, _UNSETTLED, own_errors, lambda _: False)
        return replace(best, reason=causes[-1] or best.reason)

    def _attempts(self, chooser: Chooser) -> Iterator[Solution]:
        """Ever better solutions, each with its own errors."""
        choice: Choice | None = chooser.first()
        steps: tuple[int, ...] = ()
        had_bands = False
        best, stalls, least_scale = math.inf, 0, self.around.least_peak(chooser.times)
        for _ in range(_MOST_ATTEMPTS):
            if choice is None:
                return
            solution, dropped = self._execute(choice, chooser, least_scale)
            error, steps = (
                float(np.nan_to_num(solution.errors.max(), nan=_HUGE)),
                steps + solution.steps,
            )
            least_scale = np.fmax(least_scale, (solution.scale * (1 - solution.errors))[0])
            if error < best:
                yield replace(
                    solution, steps=steps, reason=self._cause(solution, dropped, choice.is_last)
                )
            is_stalled = error > best / _LEAST_GAIN and dropped < error / 10
            best, stalls = min(best, error), stalls + 1 if is_stalled else 0
            is_over = stalls > (0 if is_at_rounding(solution) else 1)
            had_bands = had_bands or isinstance(choice.run, Bands)
            choice = None if is_over else chooser.after(choice, dropped, error - dropped)
            if choice is None and not (had_bands or is_at_rounding(solution)):
                choice = chooser.last_resort(best)

    def _execute(self, choice: Choice, chooser: Chooser, least_scale: Real) -> Outcome:
        if isinstance(choice.run, Bands):
            plain = chooser.plain.run
            if self.grid_serves and isinstance(plain, Run) and self._suits_grid(plain, choice.work):
                raise _LeftToGridError
            return Outcome(choice.run.execute(self.targets, least_scale, self.budget), 0.0)
        run = choice.run or Run.planned(self.around, choice.settings, chooser.times)
        if self.grid_serves and self._suits_grid(run, choice.work):
            raise _LeftToGridError
        if choice.work > _GRID_WORK:
            run.require(self.budget)  # Before the elements take any memory.
        return run.execute(self.targets, self.budget)

    def _suits_grid(self, run: Run, work: float) -> bool:
        """Whether V amplifies, or is smooth and the run large: a fast packet, a slope or a hill."""
        around = self.around
        imaginary = around.imaginary_parts(run.ends[0].x, run.ends[1].x)
        if imaginary.max(initial=0.0) + around.offset.imag > 0:
            return True
        if work < _GRID_WORK:
            return False
        if around.is_nonsmooth or around.panels.breaks.size or around.line.knots.size:
            return False
        if around.state.k * np.ptp(around.state.extent) > _FAST_PACKET:
            return True
        x, U = around.samples.between(run.ends[0].x, run.ends[1].x)
        fit = np.polynomial.Polynomial.fit(x, U.real, 2)
        size = np.abs(U).max()
        return bool(np.abs(U - fit(x)).max() <= 1e-12 * size and fit.coef[2] <= 1e-12 * size)

    def _cause(self, solution: Solution, dropped: float, is_last: bool) -> str:
        """Of the error, should it be too large."""
        if solution.scale.min() < _REMNANT * self.around.state.peak:
            return _DECAYED
        if is_last or dropped > solution.errors.max() / 10:
            return _TOO_FAST
        return ROUNDING if is_at_rounding(solution) else ""
