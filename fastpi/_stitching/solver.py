"""One pass over all start points and wanted slices, at a given resolution."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fastpi._grids.grid import Resolution
from fastpi._grids.ray_planner import RayPlanner
from fastpi._model.frame import ray_frame
from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.problem import Problem
from fastpi._model.solution import Report, Solution
from fastpi._model.time_slices import TimeSlices
from fastpi._stitching.batch import Batch
from fastpi._stitching.error_estimate import with_errors
from fastpi._stitching.group import Group, Planner, groups, largest_grid, point_source
from fastpi._stitching.kick_tables import KickTables
from fastpi._stitching.kicks import Kicks
from fastpi._stitching.normalisation import Amplitudes
from fastpi._stitching.packing import useful_threads
from fastpi._stitching.readout import LineReadout, Readout
from fastpi._stitching.record import Record
from fastpi._stitching.recursion import stitch
from fastpi._stitching.run import Integrals, Run
from fastpi._support.limits import Budget
from fastpi._support.threads import map_threads
from fastpi._support.types import Complex, Real
from fastpi._survey.footprint import find_footprint
from fastpi._survey.survey import Survey
from fastpi._survey.table import Tables

MakeIntegrals = Callable[[Hamiltonian, TimeSlices], Integrals]
"""Makes the way to J_n for one batch of start points."""

# Start points are run together up to this many grid points, which fit in the cache.
_BATCH_POINTS = 2**16
# With a table of W, planning a batch costs more than leaving the cache does, up to this many.
_TABULATED_BATCH_POINTS = 2**18
# Less work than this is not worth a second thread.
_THREAD_WORK = 2e5
# Each thread's batch must have room for a grid this many bytes per point of the estimate.
_THREAD_BYTES = 1000
# Where rays have drawn together by this factor, the focus is what makes the grid large.
_NEAR_FOCUS = 20
_UNPLANNED = Batch()


class Solver:
    """A problem on given time slices, ready to be run at any resolution.

    It notes in `record` what it has planned, and replays what still serves of an `earlier` one.
    """

    def __init__(
        self,
        problem: Problem,
        survey: Survey,
        time_slices: TimeSlices,
        budget: Budget,
        earlier: Record | None = None,
    ) -> None:
        self.problem, self.survey = problem, survey
        self.time_slices, self.budget = time_slices, budget
        self.x0 = survey.hamiltonian.to_normal(problem.x0)
        self.shape = (len(self.x0), time_slices.outputs.size, len(problem.targets))
        if earlier and earlier.serves(survey, self.x0):
            self.record = earlier.copy()
        else:
            frame = ray_frame(survey.hamiltonian, time_slices, problem.hbar)
            served = Record.surroundings(survey, frame, self.x0)
            self.record = Record(survey, frame, served, groups(survey, time_slices, frame, served))
            if earlier:
                self.record.inherit(earlier)
        self.frame, self.groups = self.record.frame, self.record.groups

    @property
    def is_nonsmooth(self) -> bool:
        return any(group.reach.is_nonsmooth for group in self.groups)

    @property
    def passes_focus(self) -> bool:
        return any(axis.maslov_index.item(-1) for axis in self.frame)

    @cached_property
    def is_self_checking(self) -> bool:
        """Whether the survey's bounds and the run's checks vouch for a run without a second one."""
        found = self.survey.findings
        plain = not (
            found.oscillates or found.amplifies or self.passes_focus or self.time_slices.insertions
        )
        steady = not self.problem.potential.time_dependent
        return all(
            g.reach.is_flat or (plain and steady and g.reach.is_certain) for g in self.groups
        )

    def points(self, resolution: Resolution) -> float:
        """About how many points the largest grid of one start point will have."""
        scattering = (group for group in self.groups if not group.reach.is_flat)
        return max((largest_grid(g.planners(self.x0, resolution)) for g in scattering), default=0.0)

    def run(self, resolution: Resolution, integrals: MakeIntegrals | None = None) -> Solution:
        budget, resources = self.budget, self.budget.resources
        budget.reserved = 16.0 * math.prod(self.shape) * (1 if self.is_self_checking else 3)
        resources.require("ask for fewer points or times", memory=budget.reserved)
        if resolution not in self.record.sizes:
            self.record.sizes[resolution] = self._prepare(resolution)
        size = self.record.sizes[resolution]
        # Early stages are smaller, so half of the steps is a fair guess at the work.
        budget.require(size, self.problem.dim, self.shape[0] * self.time_slices.steps / 2)
        values, batches = np.empty(self.shape, np.complex128), self._batches(size)
        fitting = (resources.max_memory - budget.reserved) / (_THREAD_BYTES * max(size, 1.0))
        threads = 1 if integrals else int(min(max(fitting, 1), resources.threads, len(batches)))
        within = 1 if integrals and self.problem.dim == 1 else self._threads_for_lines(size)
        task = partial(self._run_batch, values, resolution, integrals, within // threads or 1)
        parts = map_threads(task, batches, threads, budget.stop)
        sizes = np.concatenate([sizes for sizes, _ in parts], axis=1) if parts[1:] else parts[0][0]
        report = Report.merged([report for _, reports in parts for report in reports])
        return with_errors(
            values, sizes, report, self.problem, self.record, self.time_slices, resolution
        )

    def _prepare(self, resolution: Resolution) -> float:
        """Estimate the largest grid, and find where W varies if there are steps to repay that."""
        survey, largest = self.survey, 0.0
        if survey.findings.amplifies:
            self.budget.advice = "Im V > 0 amplifies fast paths and noise; lower or truncate Im V"
        for axis in self.frame:
            if not axis.is_free and axis.focusing[self.time_slices.outputs].max() > _NEAR_FOCUS:
                self.budget.advice = (
                    "a time is very near a focus of the trap; move it away or use evolve"
                )
        for group in (group for group in self.groups if not group.reach.is_flat):
            planners = group.planners(self.x0, resolution)
            size, steps = largest_grid(planners), self.shape[0] * group.time_slices.steps
            self.budget.require(size, self.problem.dim, steps / 2)
            largest = max(largest, size)
            rays = [planner for planner in planners if isinstance(planner, RayPlanner)]
            if survey.negligible and len(rays) == len(planners) > 1 and not self.record.footprint:
                bandwidth = np.array([planner.bandwidth for planner in rays])
                region = np.array([p.extent(self.x0[:, i]) for i, p in enumerate(rays)])
                if 0 < 2 * np.prod(np.ptp(region, axis=1) * bandwidth / math.pi) < steps * size:
                    self.record.footprint = find_footprint(
                        survey.hamiltonian, region, bandwidth, survey.negligible
                    )
        return largest

    def _threads_for_lines(self, size: float) -> int:
        """How many can usefully share each pass, with `size` points to a start point."""
        points, lines = self.shape[0] * size, self.shape[0] * size ** (1 - 1 / self.problem.dim)
        is_worthwhile = points * self.time_slices.steps >= _THREAD_WORK
        return useful_threads(lines, points, self.budget.resources.threads) if is_worthwhile else 1

    def _batches(self, size: float) -> list[range]:
        """They do not depend on the number of threads, so neither do the values."""
        count, room = self.shape[0], self.budget.resources.max_memory - self.budget.reserved
        if self.survey.table_accuracy and room >= _THREAD_BYTES * _TABULATED_BATCH_POINTS:
            wanted = max(count * size / _TABULATED_BATCH_POINTS, 1)
        else:  # Threads share the samples of V only if they have a batch each.
            for_threads = min(count * size * self.time_slices.steps / _THREAD_WORK, 2)
            wanted = max(count * size / _BATCH_POINTS, for_threads, 1)
        parts = min(2 ** math.ceil(math.log2(wanted)), count)
        return [range(i * count // parts, (i + 1) * count // parts) for i in range(parts)]

    def _run_batch(
        self,
        values: Complex,
        resolution: Resolution,
        integrals: MakeIntegrals | None,
        threads: int,
        rows: range,
    ) -> tuple[Real, list[Report]]:
        survey, time_slices, own = self.survey, self.time_slices, slice(rows.start, rows.stop)
        x0, hbar = self.x0[own], self.problem.hbar
        amplitudes = Amplitudes(survey.targets, x0, time_slices, hbar, values[own], survey.opening)
        if time_slices.outputs.item(0) == 1:
            amplitudes.finish_unscattered(self.frame, time_slices.outputs[:1])
        reports = []
        for number, group in enumerate(self.groups):
            if group.reach.is_flat:
                amplitudes.finish_unscattered(group.frame, group.time_slices.outputs)
                continue
            key = resolution, number, rows
            earlier, report = self.record.batches.get(key, _UNPLANNED), None
            if replay := earlier.replay:
                finish = partial(amplitudes.finish, group.frame)
                report = replay.run(x0.ravel(), finish, self.budget, threads)
            if report is None:
                planners = group.planners(x0, resolution, earlier.grids, self._corners(x0))
                run = self._run(
                    group, planners, earlier, amplitudes, resolution, integrals, threads
                )
                report = stitch(run, self.budget)
                self.record.batches[key] = Batch.after(run, report)
            reports.append(report)
        return amplitudes.sizes, reports

    def _corners(self, x0: Real) -> Real | None:
        """Of the start points that a batch's grids must hold, or None for all that are served."""
        if len(x0) == self.shape[0]:
            return None
        return Record.surroundings(self.survey, self.frame, x0).clip(*self.record.served)

    def _run(
        self,
        group: Group,
        planners: list[Planner],
        earlier: Batch,
        amplitudes: Amplitudes,
        resolution: Resolution,
        integrals: MakeIntegrals | None,
        threads: int,
    ) -> Run:
        survey, time_slices, tables = self.survey, group.time_slices, None
        is_plain = all(axis.rays for axis in group.frame) and not time_slices.insertions
        footprint = self.record.footprint if is_plain else None
        kicks = Kicks(survey.hamiltonian, time_slices, self.problem.hbar, footprint)
        if survey.table_accuracy and is_plain:
            known = Tables(survey.hamiltonian, survey.table_accuracy, earlier.tables)
            tables = KickTables(known, kicks.strengths, group.reach.axes[0].smooth_bandwidth)
        reading = survey.targets, resolution.accuracy, partial(amplitudes.finish, group.frame)
        return Run(
            frame=group.frame,
            x0=amplitudes.x0,
            planners=planners,
            kicks=kicks,
            initial=(lambda stage: 0j) if integrals else partial(point_source, planners),
            first=1,
            outputs=time_slices.outputs,
            reader=Readout(*reading)
            if integrals or len(planners) > 1
            else LineReadout.of(*reading),
            resolution=resolution,
            integrals=integrals(survey.hamiltonian, time_slices) if integrals else None,
            kick_tables=tables,
            rounding=group.reach.size * time_slices.largest_weight / self.problem.hbar,
            threads=threads,
            amplifies=survey.findings.amplifies,
        )
