"""The continuum propagator of a steady V, on a line or central, from its resolvent."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastpi._model.error_budget import accuracy_for
from fastpi._model.problem import Problem
from fastpi._model.sampling import describe_point
from fastpi._model.solution import Report, Solution
from fastpi._resolvent import waves
from fastpi._resolvent.contour import time_groups
from fastpi._resolvent.energies import Spectrum
from fastpi._resolvent.line import UnservedError, line_of
from fastpi._resolvent.profile import profiles
from fastpi._resolvent.selection import ADVICE, Energies, Selection
from fastpi._resolvent.summation import Summation
from fastpi._resolvent.track import Paths
from fastpi._support.blas import serial_blas
from fastpi._support.limits import Budget, Resources
from fastpi._support.progress import progress_bar
from fastpi._support.types import Complex, Index, Real, Values
from fastpi._survey.panels import merged

# The window, the repeats in time, the ends and the echoes each aim at this share of the accuracy.
_AIM = 0.1
# A sphere focuses what it reflects, by about this factor in each further dimension.
_FOCUSING = 4.0
# The survey serves start points up to this many lengths from those that it was made for.
_NEARBY = 4.0
# The radius that stands for the origin, in lengths, over the accuracy.
_ORIGIN = 1e-4
# The values and their checks, as they are summed, gathered and returned.
_BYTES_PER_VALUE = 16 * 7


@dataclass(frozen=True)
class Task:
    """The points between one pair of walls, at the times that one set of energies serves."""

    spectrum: Spectrum
    rows: Index
    times: slice
    columns: Index
    energies: Energies

    @property
    def work(self) -> float:
        return self.energies.work


@dataclass(frozen=True)
class Resolvent:
    """The survey of one problem. It also solves those with another x0 or V."""

    problem: Problem
    wanted: Values
    """The times of the results, without repeats. They rise, in size if they are complex."""
    times: Complex
    """The same as τ = ħt/2|m|."""
    spectra: tuple[Spectrum, ...]
    extent: tuple[float, float]

    @classmethod
    def prepare(cls, problem: Problem, wanted: Values) -> "Resolvent":
        line = line_of(problem)
        times = np.asarray(wanted * (problem.hbar / (2 * abs(problem.mass[0]))), complex)
        if line.factor < 0 and times.imag.any():
            raise UnservedError("with a negative mass the energy has no lower bound")
        blank = cls(problem, wanted, times, (), (0.0, 0.0))
        points = np.concatenate([blank._places(problem.x0), blank._places(problem.targets)])
        found = profiles(
            replace(line, centrifugal=0.0), points, blank._length, math.exp(-blank._digits)
        )
        margin = _NEARBY * blank._length
        extent = float(points.min()) - margin, float(points.max()) + margin
        spectra = tuple(
            Spectrum(p, replace(p.line, centrifugal=line.centrifugal), problem.dim > 1)
            for p in found
        )
        return replace(blank, spectra=spectra, extent=extent)

    def serving(self, problem: Problem) -> "Resolvent":
        """This survey if it covers the problem, or else a new one."""
        if problem is self.problem:
            return self
        starts = self._places(problem.x0)
        held = np.any([spectrum.profile.holds(starts) for spectrum in self.spectra], axis=0)
        is_near = self.extent[0] <= starts.min() and starts.max() <= self.extent[1]
        is_covered = problem.potential is self.problem.potential and is_near and held.all()
        return replace(self, problem=problem) if is_covered else self.prepare(problem, self.wanted)

    @property
    def has_walls(self) -> bool:
        """Whether V is infinite or opaque anywhere."""
        lines = [spectrum.profile.line for spectrum in self.spectra]
        low = -math.inf if self.problem.dim == 1 else 0.0
        return [(line.low, line.high) for line in lines] != [(low, math.inf)]

    @property
    def is_smooth(self) -> bool:
        return all(spectrum.is_smooth for spectrum in self.spectra)

    @property
    def is_quadratic(self) -> bool:
        return all(spectrum.is_quadratic for spectrum in self.spectra)

    def tasks(self, resources: Resources) -> list[Task]:
        """The contours for the problem, which are refused here if they cost too much."""
        problem, found = self.problem, []
        starts, ends = self._places(problem.x0), self._places(problem.targets)
        count = starts.size * self.times.size * ends.size
        resources.require("ask for fewer points or times", memory=_BYTES_PER_VALUE * count)
        self._require_outside_walls(starts)
        for spectrum in self.spectra:
            rows, columns = (np.flatnonzero(spectrum.profile.holds(x)) for x in (starts, ends))
            if rows.size and columns.size:
                paths = Paths(spectrum.track, merged(starts[rows]), merged(ends[columns]))
                for times in time_groups(self.times):
                    selection = Selection(
                        spectrum, paths, self.times[times], self._digits, problem.dim, resources
                    )
                    found.append(Task(spectrum, rows, times, columns, selection.affordable()))
        resources.require(ADVICE, work=sum(task.work for task in found))
        return found

    @serial_blas()
    def solve(self, tasks: list[Task], resources: Resources) -> Solution:
        problem = self.problem
        values = np.zeros((len(problem.x0), self.times.size, len(problem.targets)), complex)
        scale = np.tile(problem.free_amplitude(np.abs(self.wanted)), (len(values), 1))
        errors, rounding, parts = np.zeros(scale.shape), np.zeros(scale.shape), []
        with progress_bar(resources.progress, sum(t.work for t in tasks), "propagator") as advance:
            budget = Budget(resources, advance, reserved=values.nbytes, advice=ADVICE)
            for task in tasks:
                part = self._summed(task, budget)
                where = task.rows, task.times
                if part.values.shape == values.shape:
                    values = np.ascontiguousarray(part.values)
                else:
                    numbers = np.arange(self.times.size)[task.times, None]
                    values[task.rows[:, None, None], numbers, task.columns] = part.values
                scale[where], errors[where] = part.scale, part.errors
                rounding[where] = part.rounding
                parts.append(part)
        reason = max(parts, key=lambda part: part.errors.max()).reason if parts else ""
        steps = tuple(count for part in parts for count in part.steps) or (0,)
        values = values.conj() if problem.mass[0] < 0 else values
        report = Report.merged([part.report for part in parts])
        return Solution(values, scale, errors, rounding, report, reason, steps)

    def _summed(self, task: Task, budget: Budget) -> Solution:
        problem, profile = self.problem, task.spectrum.profile
        x0, x1 = problem.x0[task.rows], problem.targets[task.columns]
        free = problem.free_amplitude(np.abs(self.wanted[task.times]))
        summation = Summation(profile, x0, x1, self._origin, free, problem.tol, budget)
        return summation.converged(task.energies)

    @property
    def _length(self) -> float:
        return math.sqrt(abs(self.times[-1]))

    @property
    def _digits(self) -> float:
        aim = _AIM * accuracy_for(self.problem.tol) / _FOCUSING ** (self.problem.dim - 1)
        return -math.log(aim)

    @property
    def _origin(self) -> float:
        return _ORIGIN * math.sqrt(abs(self.times[0])) * accuracy_for(self.problem.tol)

    def _places(self, points: Real) -> Real:
        return points[:, 0] if self.problem.dim == 1 else waves.radii(points, self._origin)

    def _require_outside_walls(self, starts: Real) -> None:
        walled = np.ones(starts.size, bool)
        for line in (spectrum.profile.line for spectrum in self.spectra):
            walled &= (starts < line.low) | (starts > line.high)
        points = self.problem.x0[walled]
        if points.size and (inside := self.problem.potential(*points.T).real == np.inf).any():
            raise ValueError(
                f"x0 has {describe_point(points[inside][0])}, inside a hard wall, where V is "
                "infinite; start outside it"
            )
