"""The integrals J_n themselves at the user's points, with no stitching.

It is a `Solver`, so that each method is run and checked exactly as it is for the propagator.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fastpi._grids.grid import Resolution
from fastpi._jn.integrand import Integrand
from fastpi._jn.phase import Box, unit_wave
from fastpi._jn.source_terms import Integration
from fastpi._jn.spectral import Spectral
from fastpi._model.problem import Problem
from fastpi._model.solution import Report, Solution
from fastpi._model.time_slices import TimeSlices
from fastpi._stitching.solver import MakeIntegrals, Solver
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Complex, Real
from fastpi._support.workers import Workers
from fastpi._survey.survey import Survey

# By how much t may grow on one table, by dimension.
_GROWTH = {1: 1.5, 2: 1.3, 3: 1.2}
# Points of the table or the targets for one batch of start points, which then stay in the cache.
_BATCH_POINTS = 2**15
# The least number of cells across the targets and a few Fresnel lengths.
_LEAST_CELLS = 32
# Copies of the result that are held at once: J, J̄, the check on J, and their difference.
_COPIES = 5
# The most that the quadratic part may take from χ' = 1, far away, for a table to hold the roots.
_STIFFEST = 0.75
# However large the table, a target is taken to cost no more points than this.
_MOST_POINTS_PER_TARGET = 1000
# Rounding in J, in epsilons: beside that of its phases, and for each unit of ∫ |V| dt / ħ.
_ROUNDING, _ROUNDING_OF_V = 64, 1 / 16
# Cells are finer than the survey's bandwidth by this factor, which leaves the top band empty.
_OVERSAMPLING = 1.15


class JSolver(Solver):
    """J_2 … J_N along straight rays, as the paper defines them, so V's quadratic part is in Φ."""

    def __init__(
        self, problem: Problem, survey: Survey, time_slices: TimeSlices, budget: Budget
    ) -> None:
        hamiltonian = survey.hamiltonian
        _refuse_stiff(float(np.abs(hamiltonian.stiffness / hamiltonian.mass).max()), time_slices)
        zeros = np.zeros(problem.dim)
        whole = replace(hamiltonian, stiffness=zeros, slope=zeros, radius=None)
        super().__init__(problem, replace(survey, hamiltonian=whole), time_slices, budget)
        self.reach = self.groups[0].reach
        # The methods of one dimension need rising targets.
        self.order = np.argsort(survey.targets.points[0], kind="stable")
        self.targets = survey.targets.points.T[self.order]
        self.interpolated: Complex | None = None

    def points(self, resolution: Resolution) -> float:
        last = self.time_slices.steps
        points = math.prod(self._region(self.x0[:1], last - 1, last, resolution).shape)
        return float(min(points, _MOST_POINTS_PER_TARGET * len(self.targets)))

    def run(self, resolution: Resolution, integrals: MakeIntegrals | None = None) -> Solution:
        if isinstance(integrals, Integration):
            return self._solve(integrals, resolution)
        with Workers(self.budget.resources.threads) as workers:
            spectral = Integration(Spectral(), self, resolution.accuracy, workers)
            return self._solve(spectral, resolution)

    def _solve(self, integration: Integration, resolution: Resolution) -> Solution:
        budget, method, report = self.budget, integration.method, Report()
        memory = 16.0 * _COPIES * math.prod(self.shape)
        budget.resources.require("ask for fewer points or steps", memory=memory)
        # J, and J̄ as well if the method finds that on its way.
        found = [
            np.empty(self.shape, np.complex128) for _ in range(1 + isinstance(method, Spectral))
        ]
        spent, largest_phase = budget.spent, np.zeros(self.shape[:2])
        count = max(int(_BATCH_POINTS / max(self.points(resolution), len(self.targets))), 1)
        for batch in (slice(s, s + count) for s in range(0, self.shape[0], count)):
            for integrand, parts in self._integrals(
                self.x0[batch], integration, resolution, report
            ):
                columns = slice(integrand.steps.start - 1, integrand.steps.stop - 1)
                for whole, part in zip(found, parts, strict=True):
                    whole[batch, columns, self.order] = part
                largest_phase[batch, columns] = np.abs(integrand.phase[-1]).max()
        report.work = budget.spent - spent
        scale = np.maximum(np.abs(found[0]).max(axis=2), 1.0)
        if not np.isfinite(scale).all():
            raise ValueError("J_n overflows because Im V > 0 amplifies it; lower Im V or T")
        largest_phase += self._restore_chirps(*found)
        if isinstance(method, Spectral):
            self.interpolated, report.truncation_error = found[1], max(method.tails)
        slices = self.time_slices.outputs
        action = self.time_slices.times[slices] / self.problem.hbar * self.survey.findings.size[0]
        rounding = EPSILON * (2 * largest_phase + _ROUNDING_OF_V * action + _ROUNDING)
        errors = rounding + report.truncation_error + 2 * resolution.accuracy
        scale *= slices ** (-self.problem.dim / 2)
        return Solution(found[0], scale, errors, rounding, report)

    def asymptotic(self) -> Complex:
        """J̄_n. Where V has jumps no table holds it, and each one is summed afresh."""
        if self.interpolated is not None and not self.is_nonsmooth:
            return self.interpolated
        times, points = self.time_slices.times, self.survey.targets.points
        self.budget.resources.require(
            "ask for fewer points or steps", work=math.prod(self.shape) * times.size / 2
        )
        phase = np.zeros(self.shape, np.complex128)
        for k in range(1, self.time_slices.steps):
            shares = times[k] / times[k + 1 :, None]
            rays = [
                x0[:, None, None] + shares * (q - x0[:, None, None])
                for x0, q in zip(self.x0.T, points, strict=True)
            ]
            weight = self.time_slices.weights[k] / self.problem.hbar
            phase[:, k - 1 :] += weight * self.survey.hamiltonian.W(rays, float(times[k]))
        values = unit_wave(phase)
        self._restore_chirps(values)
        return values

    def _integrals(
        self, x0: Real, integration: Integration, resolution: Resolution, report: Report
    ) -> Iterator[tuple[Integrand, list[Complex]]]:
        """A few steps at a time, with what `_integrate` makes of them."""
        last, start = self.time_slices.steps, 1
        margin = resolution.stretch * self._return_distance()
        table = integration.table(self.frame, x0, 1, margin)
        while start < last:
            stop = min(int(start * _GROWTH[self.problem.dim]) + 1, last)
            region = self._region(x0, start, stop, resolution)
            table.begin(region, range(start, stop), len(self.targets), nested=False)
            for integrand, parts in table.integrate(partial(self._integrate, integration, x0)):
                yield integrand, parts
                self.budget.advance(len(integrand.phase))
            report.stages += 1
            shapes = report.shape, table.box.shape[1:]
            report.shape = max(shapes, key=lambda shape: (len(shape), math.prod(shape)))
            report.spacing = tuple(integrand.cell[-1].tolist())
            start = stop

    def _integrate(self, integration: Integration, x0: Real, integrand: Integrand) -> list[Complex]:
        """J and perhaps J̄, without their chirp, as (start points, steps, targets)."""
        method, steps, box = integration.method, integrand.steps, integrand.box
        times = self.time_slices.times[steps.start + 1 : steps.stop + 1, None, None, None]
        cells = ((self.targets - x0[:, None]) / times - box.first.T[:, None]) / box.spacing
        v = np.ascontiguousarray(cells).reshape(-1, *self.targets.shape)
        if isinstance(method, Spectral):
            parts = list(method.with_asymptotic(integrand, v))
        else:
            parts = [method.integrate(integrand, v)]
        return [part.reshape(cells.shape[:3]).swapaxes(0, 1) for part in parts]

    def _return_distance(self) -> Real:
        """How far beyond the targets a wall can be that still sends a path back within one step."""
        step, T = self.time_slices.times[[1, -1]]
        hop = (
            np.array([axis.smooth_bandwidth for axis in self.reach.axes]) * self.problem.hbar * step
        )
        # Along a ray that climbs a wall, the forces of many slices add up.
        climb = np.array([axis.deflection for axis in self.reach.axes]) * math.sqrt(step * T / 8)
        return np.asarray(np.maximum(hop / np.abs(self.survey.hamiltonian.mass), climb))

    def _region(self, x0: Real, start: int, stop: int, resolution: Resolution) -> Box:
        """A grid that resolves V and holds the targets' rays at the slices start < n <= stop."""
        times = self.time_slices.times
        offsets = self.survey.targets.ends[:, None] - x0.T[:, :, None]
        rays = offsets[..., None] / times[[start + 1, stop]]
        low, extent = rays.min(axis=(2, 3)), np.ptp(rays, axis=(2, 3)).max(axis=1)
        bandwidth = np.array(
            resolution.bandwidth or [_OVERSAMPLING * axis.bandwidth for axis in self.reach.axes]
        )
        fresnel_length = np.sqrt([abs(axis.sigma[start]) for axis in self.frame])
        least = _LEAST_CELLS / (extent + 8 * fresnel_length)
        spacing = 1 / np.maximum(bandwidth * times[stop - 1] / np.pi, least)
        return Box(low, spacing, np.ceil(np.minimum(extent / spacing, 1e15)).astype(np.int64) + 1)

    def _restore_chirps(self, *arrays: Complex) -> Real:
        """Multiply by n^(−d/2) exp(i m (q − x0)² / 2ħt_n) in place; return the largest phases."""
        slices, largest = self.time_slices.outputs, np.empty(self.shape[:2])
        for s, source in enumerate(self.x0):
            squares = (self.survey.targets.points.T - source) ** 2 / (2 * self.problem.hbar)
            mass, times = self.survey.hamiltonian.mass, self.time_slices.times[slices]
            factors = unit_wave(-(squares @ mass) / times[:, None]) * slices[:, None] ** (
                -self.problem.dim / 2
            )
            for values in arrays:
                values[s] *= factors
            largest[s] = (squares @ np.abs(mass)).max() / times
        return largest


def _refuse_stiff(square: float, time_slices: TimeSlices) -> None:
    """`square` is the largest |ω²| of V's quadratic part."""
    N, T = time_slices.steps, float(time_slices.times[-1])
    if square * (T / N) ** 2 * (N - 1) * (2 * N - 1) / (6 * N) > _STIFFEST:
        raise ValueError(
            f"the steps are too long for J_n in this trap, whose straight rays need ω²T²/3N below "
            f"{_STIFFEST}; use N > {int(square * T**2 / (3 * _STIFFEST))}, or shorten T"
        )
