"""One pass over all sources and wanted slices, at a given effort."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from fastpi._engine.budget import Budget, Report
from fastpi._engine.fft import borrowed
from fastpi._engine.frame import Frame, past_foci, ray_frame
from fastpi._engine.kicks import Kicks
from fastpi._engine.landscape import Landscape
from fastpi._engine.lattice import BAND, AxisPlanner, Effort, Stage
from fastpi._engine.planners import MARGIN, RayPlanner, trap_planner
from fastpi._engine.reach import Reach, find_reach
from fastpi._engine.readout import Amplitudes, Readout
from fastpi._engine.solution import Solution
from fastpi._engine.stitching import Integrals, Run, stitch
from fastpi._problem import Problem, Schedule
from fastpi._survey.quadratic import EPSILON, Split
from fastpi._threads import map_threads
from fastpi._types import Complex, Index, Real

MakeIntegrals = Callable[[Split, Schedule], Integrals]
"""Makes the way to J_n for one batch of sources."""

_BATCH_POINTS = 2**16
_NEAR_FOCUS = 20
# Less work than this is not worth a second thread, or a table of V.
_THREAD_WORK, _TABLE_STEPS = 2e5, 48


@dataclass(frozen=True)
class _Group:
    """Wanted slices that lie on the same side of the first focus of every axis."""

    schedule: Schedule
    frame: Frame
    reach: Reach


class Solver:
    """A problem on one schedule, ready to be run at any effort."""

    def __init__(
        self, problem: Problem, landscape: Landscape, schedule: Schedule, budget: Budget
    ) -> None:
        self.problem, self.landscape, self.schedule, self.budget = (
            problem,
            landscape,
            schedule,
            budget,
        )
        self.sources = landscape.split.to_normal(problem.sources)
        self.shape = (len(self.sources), schedule.outputs.size, len(problem.targets))
        self.frame = ray_frame(landscape.split, schedule, problem.hbar)
        self.groups = [self._group(outputs) for outputs in self._between_foci()]

    @property
    def is_rough(self) -> bool:
        return any(group.reach.is_rough for group in self.groups)

    @property
    def passes_focus(self) -> bool:
        return any(axis.crossings[-1] for axis in self.frame)

    @property
    def is_self_checking(self) -> bool:
        """Whether the survey's bounds and the run's checks vouch for a run without a second one."""
        found = self.landscape.survey
        plain = not (
            found.oscillates or found.amplifies or self.passes_focus or self.schedule.factors
        )
        steady = not self.problem.potential.time_dependent
        return all(
            g.reach.is_flat or (plain and steady and g.reach.is_certain) for g in self.groups
        )

    def _between_foci(self) -> Iterator[Index]:
        outputs = self.schedule.outputs[self.schedule.outputs > 1]
        passed = sum(axis.crossings[outputs] > 0 for axis in self.frame)
        return (outputs[passed == count] for count in np.unique(passed))

    def _group(self, outputs: Index) -> _Group:
        schedule, frame = self.schedule.until(outputs), self.frame
        if schedule.steps < self.schedule.steps:
            frame = ray_frame(self.landscape.split, schedule, self.problem.hbar)
        found = self.landscape.survey
        margin = MARGIN * Effort(found.accuracy).depth
        reach = find_reach(
            found, frame, self.sources, self.landscape.targets.ends.T, outputs, margin
        )
        reach = replace(reach, is_flat=reach.is_flat and not schedule.factors)
        return _Group(schedule, frame if reach.is_flat else past_foci(frame), reach)

    def points(self, effort: Effort) -> float:
        """About how many points the largest lattice of one source will have."""
        return max((self._points(group, effort) for group in self.groups), default=0.0)

    def _points(self, group: _Group, effort: Effort) -> float:
        if group.reach.is_flat:
            return 0.0
        return math.prod(
            planner.largest_size() for planner in self._planners(group, self.sources, effort)[0]
        )

    def run(self, effort: Effort, integrals: MakeIntegrals | None = None) -> Solution:
        problem, schedule, budget = self.problem, self.schedule, self.budget
        budget.reserved = 16.0 * math.prod(self.shape) * (1 if self.is_self_checking else 3)
        budget.resources.require("ask for fewer points or times", memory=budget.reserved)
        if any(axis.nearness[schedule.outputs].max() > _NEAR_FOCUS for axis in self.frame):
            budget.advice = "a time is very near a focus of the trap; move it away, or use evolve"
        sizes = [self._points(group, effort) for group in self.groups]
        for group, size in zip(self.groups, sizes, strict=True):
            # Early stages are smaller, so half of the product is a fair guess at the work.
            budget.require(size, problem.dim, self.shape[0] * group.schedule.steps / 2)
        self._prepare_table(effort)
        values = np.empty(self.shape, np.complex128)
        batches = self._batches(max(sizes, default=0.0))
        fitting = (budget.resources.max_memory - budget.reserved) / (1000 * max([*sizes, 1.0]))
        threads = 1 if integrals else int(np.clip(fitting, 1, budget.resources.threads))
        parts = map_threads(
            partial(self._run_batch, values, effort, integrals), batches, threads, budget.stop
        )

        largest, gain, phase = (
            np.concatenate([getattr(part, name) for part, _ in parts])
            for name in ("largest", "gain", "rounding")
        )
        if not (np.isfinite(largest).all() and np.isfinite(gain).all()):
            raise ValueError(
                "the amplitude overflows because Im V > 0 amplifies it; lower Im V or T"
            )
        report = _merged([report for _, reports in parts for report in reports])
        times = schedule.times[schedule.outputs]
        scale = np.maximum(largest, problem.free_amplitude(times))
        # V's level is rounded alike at every step. The errors that vary add up as a random walk.
        walk = np.sqrt(schedule.outputs)
        varying = max((group.reach.size for group in self.groups), default=0.0) / (2 * walk)
        kicks = times / problem.hbar * (self.landscape.survey.magnitude + varying) + 8 * walk
        boost = np.maximum(gain / scale, 1.0)
        rounding = phase * largest / scale + EPSILON * kicks * boost
        truncation = report.leak * gain / scale + effort.accuracy * bool(report.stages) * boost
        return Solution(values, scale, truncation + rounding, rounding, report)

    def _prepare_table(self, effort: Effort) -> None:
        tables = self.landscape.tables
        for group in self.groups:
            axis, reach = group.frame[0], group.reach.axes[0]
            wanted = tables and axis.rays and self.shape[0] * group.schedule.steps >= _TABLE_STEPS
            if tables and wanted and not group.reach.is_flat:
                planner = self._planners(group, self.sources, effort)[0][0]
                assert isinstance(planner, RayPlanner)
                tables.prepare(*planner.territory(self.sources[:, 0]), max(reach.bandwidth, 1e-300))

    def _batches(self, size: float) -> list[slice]:
        """They do not depend on the number of threads, so neither do the values."""
        count = self.shape[0]
        wanted = max(
            count * size / _BATCH_POINTS,
            min(count * size * self.schedule.steps / _THREAD_WORK, 2),
            1,
        )
        edges = (
            np.linspace(0, count, min(2 ** math.ceil(math.log2(wanted)), count) + 1)
            .astype(int)
            .tolist()
        )
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    def _run_batch(
        self, values: Complex, effort: Effort, integrals: MakeIntegrals | None, batch: slice
    ) -> tuple[Amplitudes, list[Report]]:
        sources, targets, split = self.sources[batch], self.landscape.targets, self.landscape.split
        amplitudes = Amplitudes(targets, sources, self.schedule, self.problem.hbar, values[batch])
        if self.schedule.outputs[0] == 1:
            self._finish_unscattered(
                amplitudes, self.frame, self.schedule.until(self.schedule.outputs[:1])
            )
        reports = []
        for group in self.groups:
            if group.reach.is_flat:
                self._finish_unscattered(amplitudes, group.frame, group.schedule)
                continue
            planners, filters = self._planners(group, sources, effort)
            run = Run(
                group.frame,
                sources,
                planners,
                Kicks(
                    split,
                    group.schedule,
                    self.problem.hbar,
                    self.landscape.tables,
                    self.landscape.negligible,
                ),
                (lambda stage: np.zeros(stage.shape, complex))
                if integrals
                else partial(_point_source, filters),
                1,
                group.schedule.outputs,
                Readout(targets, effort.accuracy, partial(amplitudes.finish, group.frame)),
                effort,
                integrals(split, group.schedule) if integrals else None,
                group.reach.size,
            )
            reports.append(stitch(run, self.budget))
        return amplitudes, reports

    def _finish_unscattered(self, amplitudes: Amplitudes, frame: Frame, schedule: Schedule) -> None:
        """Where W is the same everywhere, u_n is J̄_n, which is the same on every ray."""
        split, middle = self.landscape.split, list(self.sources[:1].T)
        inner = schedule.times[1:-1]
        times = inner if split.potential.time_dependent else inner[:1]
        level = np.array([split.remainder(middle, t)[0] for t in times.tolist()])
        phases = np.append(0.0, np.cumsum(level * schedule.weights[1:-1] / self.problem.hbar))
        count = len(amplitudes.sources)
        for slices in np.array_split(
            schedule.outputs, -(-schedule.outputs.size // max(2**16 // (count * self.shape[2]), 1))
        ):
            u = np.empty((slices.size, count, self.shape[2]), np.complex128)
            with np.errstate(all="ignore"):
                u[...] = np.exp(-1j * phases[slices - 1, None, None])
            amplitudes.finish(frame, slices, u)

    def _planners(
        self, group: _Group, sources: Real, effort: Effort
    ) -> tuple[list[AxisPlanner], list[tuple[float, float] | None]]:
        """One planner per axis, and for each fixed lattice the filter of the source."""
        planners: list[AxisPlanner] = []
        filters: list[tuple[float, float] | None] = []
        for i, (axis, reach) in enumerate(zip(group.frame, group.reach.axes, strict=True)):
            bandwidth = effort.bandwidth[i] if effort.bandwidth else reach.bandwidth / (1 - BAND)
            arguments = (
                axis,
                reach,
                sources[:, i],
                self.landscape.targets.ends[i],
                group.schedule.outputs,
                effort,
                bandwidth,
            )
            if axis.rays:
                planners.append(RayPlanner(*arguments, self.problem.dim))
                filters.append(None)
            else:
                planner, cutoff = trap_planner(*arguments)
                planners.append(planner)
                filters.append(cutoff)
        return planners, filters


def _point_source(filters: list[tuple[float, float] | None], stage: Stage) -> Complex:
    """u_1: one on every ray within the window, or on a fixed lattice a band-limited point."""
    factors = []
    for axis, grid, cutoff in zip(stage.frame, stage.grids, filters, strict=True):
        if cutoff is None:
            factors.append(grid.taper().astype(complex))
            continue
        modes = np.abs(np.fft.fftfreq(grid.size, 1 / grid.size)).round().astype(int)
        spectrum = (
            replace(grid, cutoff=cutoff).gain()[modes]
            * (-1.0) ** modes
            / (grid.spacing * axis.unit)
        )
        with borrowed(1, grid.size) as transform:
            transform.spectrum[0] = spectrum * np.exp(
                -2j * axis.sigma[0] * (modes * grid.nyquist / grid.size) ** 2
            )
            transform.backward()
            factors.append(transform.space[0].copy())
    return reduce(np.multiply.outer, factors)


def _merged(reports: list[Report]) -> Report:
    if not reports:
        return Report()
    largest = max(reports, key=lambda report: math.prod(report.shape))
    spacing = tuple(np.min([report.spacing for report in reports], axis=0).tolist())
    leak, work = max(report.leak for report in reports), sum(report.work for report in reports)
    return replace(largest, leak=leak, spacing=spacing, work=work)
