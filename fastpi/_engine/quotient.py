"""The path integral with inserted factors, divided by the one without."""

import itertools
from dataclasses import replace

import numpy as np

from fastpi._engine.landscape import LEAST_ACCURACY, Landscape
from fastpi._engine.sampling import describe_point, finite_values
from fastpi._engine.solve import Solution, Solver
from fastpi._engine.stitching import Budget
from fastpi._engine.verify import ROUGH_WORK, ROUNDING, spectral
from fastpi._errors import LimitError
from fastpi._problem import Problem, Schedule
from fastpi._types import Real
from fastpi.potentials import Potential

Insertion = tuple[float, Potential]

_TIGHTEST = 5 * LEAST_ACCURACY
_MOST_PASSES = 3
# Points per axis, by dimension, on which the size of a factor is measured.
_PROBES = {1: 256, 2: 24, 3: 8}
# In Fresnel lengths: how far from the straight paths a factor counts as near, and as within reach.
_NEAR, _WITHIN_REACH = 1.0, 6.0


class Quotient:
    """Solves for both integrals, each as closely as the division demands."""

    def __init__(
        self, problem: Problem, insertions: list[Insertion], T: float, budget: Budget
    ) -> None:
        self.problem, self.budget, self.is_rough = problem, budget, False
        self.share = 1 / 16
        """Of the tolerance, for each integral. It falls where G turns out to be small."""
        self.inner: list[Insertion] = []
        self.outer = np.ones((len(problem.sources), 1, len(problem.targets)), np.complex128)
        """The factors at the two ends, and the units of the inner ones."""
        self.floor = np.ones((len(problem.sources), 1))
        """The least scale against which errors are measured."""
        for t, Q in insertions:
            if 0 < t < T:
                near, far = (self._size(Q, t, T, margin) for margin in (_NEAR, _WITHIN_REACH))
                # The lattice's checks are made for a state of size one, whatever the units of Q.
                unit = float(far.max()) or 1.0
                self.inner.append((t, Q / unit))
                self.outer *= unit
                self.floor *= np.where(near > 0, near, unit)[:, None]
            else:
                points = problem.targets if t else problem.sources
                values = finite_values(Q, list(points.T), t, "Q")
                self.outer *= values if t else values[:, None, None]
                self.floor *= np.abs(values).max() if t else np.abs(values)[:, None]

    def _size(self, Q: Potential, t: float, T: float, margin: float) -> Real:
        """For each source, max|Q| within `margin` Fresnel lengths of its straight paths."""
        problem = self.problem
        rim = margin * np.sqrt(problem.hbar * t * (1 - t / T) / np.abs(problem.mass))
        low, high = (
            problem.targets.min(axis=0) * t / T - rim,
            problem.targets.max(axis=0) * t / T + rim,
        )
        count = _PROBES[problem.dim]
        fractions = np.array(
            list(itertools.product((np.arange(count) + 0.4817) / count, repeat=problem.dim))
        )
        points = problem.sources[:, None] * (1 - t / T) + low + (high - low) * fractions
        return np.asarray(
            np.abs(finite_values(Q, list(np.moveaxis(points, 2, 0)), t, "Q")).max(axis=1)
        )

    def solve(self, schedule: Schedule, tol: float, hurried: bool = False) -> Solution:
        """The quotient. Each insertion acts at the nearest slice. `hurried` gives up on jumps sooner."""
        factors: dict[int, tuple[Potential, ...]] = {}
        for t, Q in self.inner:
            n = 1 + int(np.abs(schedule.times[1:-1] - t).argmin())
            factors[n] = (*factors.get(n, ()), Q)
        best = None
        for _ in range(_MOST_PASSES):
            inner_tol = max(self.share * tol, _TIGHTEST)
            try:
                G = self._integral(schedule, inner_tol, hurried)
                weighted = (
                    self._integral(replace(schedule, factors=factors), inner_tol, hurried)
                    if factors
                    else G
                )
            except LimitError:
                if best is None:
                    raise
                break
            solution = self._divide(weighted, G, tol)
            if best is None or solution.errors.max() <= best.errors.max():
                best = solution
            excess = float(solution.errors.max()) / tol
            reached = max(G.errors.max(), weighted.errors.max())
            if excess <= 1 or inner_tol == _TIGHTEST or reached > inner_tol:
                break
            self.share *= max(min(reached / inner_tol, 1.0) / (4 * excess), 1e-8)
        assert best is not None
        return best

    def _integral(self, schedule: Schedule, tol: float, hurried: bool) -> Solution:
        problem = replace(self.problem, tol=tol)
        solver = Solver(problem, Landscape.explore(problem, schedule), schedule, self.budget)
        solution = spectral(solver, tol, ROUGH_WORK / (16 if hurried else 2))
        if schedule.factors:
            solution = replace(solution, reason=solution.reason.replace("V has", "V or Q has"))
        self.is_rough |= solver.is_rough
        return solution

    def _divide(self, weighted: Solution, G: Solution, tol: float) -> Solution:
        size, doubt = np.abs(G.values), (G.errors * G.scale)[..., None]
        known = size > 2 * doubt
        with np.errstate(all="ignore"):
            ratio = np.where(size > 0, weighted.values / G.values, 0.0)
            # With no inner factor the errors of the two integrals are the same, and cancel.
            spread = (weighted.errors * weighted.scale)[..., None] + np.abs(ratio) * doubt
            bound = np.where(known, np.abs(self.outer) * spread / (size - doubt), np.inf)
        if weighted is G:
            ratio, bound = np.ones_like(ratio), np.where(known, 0.0, np.inf)
        values = ratio * self.outer
        # A value that is mostly error must not set the scale by which errors are judged.
        sure = np.maximum(np.abs(values) - bound, 0.0).max(axis=2)
        scale = np.maximum(np.maximum(sure, self.floor), np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            rounding = np.full_like(scale, 4 * np.finfo(float).eps)
            errors = bound.max(axis=2) / scale + rounding
        reason = max(G, weighted, key=lambda part: part.errors.max()).reason
        smallness = size / G.scale[..., None]
        if smallness.min() < (1e-2 if reason == ROUNDING else 2 * G.errors.max()):
            source, _, target = np.unravel_index(smallness.argmin(), size.shape)
            count = int((bound > tol * scale[..., None]).sum())
            small = (
                f"G is too near zero to divide by at {count} of {size.size} points. It is "
                f"{smallness.min():.1e} of its scale for the path from "
                f"{describe_point(self.problem.sources[source])} to "
                f"{describe_point(self.problem.targets[target])}; leave such end points out"
            )
            reason = small if reason == ROUNDING else f"{small}. Also, {reason}"
        return Solution(values, scale, errors, rounding, weighted.report, reason)
