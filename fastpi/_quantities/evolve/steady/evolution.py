"""A wave packet in a steady V on a line, with no steps in time.

H is put on spectral elements in a box that the energy of the state and the time bound. Then
exp(−iHτ) ψ0 is a sum over eigenstates or an integral over energies, whichever costs less. The
units are those of the resolvent: H = −d²/dx² + U with U = 2mV/ħ², and τ = ħt/2m.

A run keeps the energies below a cut. Either what it drops is measured and counted as error, or
those waves are known to be away from the targets, and a run with a higher cut confirms that.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastpi._accuracy.refinement import (
    ROUNDING,
    is_at_rounding,
    last_change,
    refine_until_converged,
)
from fastpi._model.error_budget import accuracy_for
from fastpi._model.problem import Problem
from fastpi._model.solution import Solution
from fastpi._quantities.evolve.steady.box import Surroundings
from fastpi._quantities.evolve.steady.choice import HEADROOM, Choice, Chooser
from fastpi._quantities.evolve.steady.contour import time_groups
from fastpi._quantities.evolve.steady.run import Outcome, Run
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

_TOO_FAST = (
    "psi0 has an edge, or lies on a wall or a steep part of V, which sends off waves of every "
    "speed, and the fastest were dropped; make it smooth, or start it clear of these"
)
_UNSETTLED = "finer elements still change the result"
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
        evolution = _Evolution(around, targets, problem.tol, budget, grid_serves, times.size)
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
    outputs: int

    def solve(self, times: Values) -> Solution:
        whole = self._chooser(times)
        if times.size == 1 or whole.is_easy or math.isinf(self._chooser(times[-1:]).flight):
            return self._converged(whole)
        # Early times need fast waves, and late ones a large box, but none needs both.
        parts = [self._converged(self._chooser(times[part])) for part in time_groups(times)][::-1]
        worst = max(parts, key=lambda part: part.errors.max())
        values, scale, errors, rounding = (
            np.concatenate([getattr(part, name) for part in parts], axis=1)
            for name in ("values", "scale", "errors", "rounding")
        )
        return replace(worst, values=values, scale=scale, errors=errors, rounding=rounding)

    def _chooser(self, times: Values) -> Chooser:
        return Chooser(self.around, times, self.tol, self.budget)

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
        best, stalls = math.inf, 0
        for _ in range(_MOST_ATTEMPTS):
            if choice is None:
                return
            solution, dropped = self._execute(choice, chooser.times)
            error, steps = (
                float(np.nan_to_num(solution.errors.max(), nan=1e300)),
                steps + solution.steps,
            )
            if error < best:
                yield replace(solution, steps=steps, reason=self._cause(solution, dropped))
            is_stalled = error > best / _LEAST_GAIN and dropped < error / 10
            best, stalls = min(best, error), stalls + 1 if is_stalled else 0
            if stalls > (0 if is_at_rounding(solution) else 1):
                return
            choice = chooser.after(choice, dropped, error - dropped)

    def _execute(self, choice: Choice, times: Values) -> Outcome:
        run = choice.run or Run.planned(self.around, choice.settings, times)
        if self.grid_serves and self._suits_grid(run, choice.work):
            raise _LeftToGridError
        if choice.work > _GRID_WORK:
            run.require(self.budget)  # Before the elements take any memory.
        share = times.size / self.outputs
        outcome = run.execute(self.targets, self.budget, share)
        if not run.settings.is_windowed:
            return outcome
        cut, accuracy = HEADROOM * run.settings.cut, run.settings.accuracy / 2
        second = Run.planned(self.around, run.settings._replace(cut=cut, accuracy=accuracy), times)
        pair = [outcome.solution, second.execute(self.targets, self.budget, share).solution]
        confirmed = last_change(pair)
        assert confirmed is not None
        return Outcome(replace(confirmed, steps=pair[0].steps + pair[1].steps), 0.0)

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

    def _cause(self, solution: Solution, dropped: float) -> str:
        """Of the error, should it be too large."""
        if solution.scale.min() < _REMNANT * self.around.state.peak:
            return _DECAYED
        if dropped > solution.errors.max() / 10:
            return _TOO_FAST
        return ROUNDING if is_at_rounding(solution) else ""
