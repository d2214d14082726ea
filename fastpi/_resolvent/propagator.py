"""The continuum propagator of a steady V, on a line or central, from its resolvent."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastpi._accuracy.refinement import ROUNDING, refine_until_converged
from fastpi._model.error_budget import accuracy_for
from fastpi._model.problem import Problem
from fastpi._model.sampling import describe_point
from fastpi._model.solution import Report, Solution
from fastpi._resolvent import amplitudes, waves
from fastpi._resolvent.arrivals import amplitude_over, lowest_tall_top
from fastpi._resolvent.contour import Contour, Window
from fastpi._resolvent.energies import Spectrum
from fastpi._resolvent.integral import Sums
from fastpi._resolvent.line import Line, UnservedError
from fastpi._resolvent.profile import Profile, profiles
from fastpi._support.blas import serial_blas
from fastpi._support.errors import LimitError
from fastpi._support.limits import Budget, Resources
from fastpi._support.progress import progress_bar
from fastpi._support.types import Complex, Index, Real, Values
from fastpi._survey.panels import merged

# The window, the repeats in time, the ends and the echoes each aim at this share of the accuracy,
# and all together are taken to cost the second share.
_AIM, _PLANNED = 0.1, 0.5
# A sphere focuses what it reflects, by about this factor in each further dimension.
_FOCUSING = 4.0
# By this factor in each, the sum over partial waves has more rounding than that allows for.
_WAVE_ROUNDING = 2.0
# The check sees only a band of the energies that are left out, and rounding varies about its mean.
_CHECK_FACTOR, _ROUNDING_FACTOR = 3.0, 3.0
# Short times need a wide range of energies and long ones a fine spacing, so one contour serves
# only times within this ratio.
_TIME_RATIO = 4.0
# If the faintest echoes cannot be afforded, they are given up by this many digits at a time.
_ECHO_STEP, _LEAST_ECHO_DIGITS = math.log(30), math.log(300)
# Once tol is out of reach, a few seconds of work are enough.
_WORK_WITHOUT_HOPE = 2e8
_MOST_RUNS = 6
# The survey serves start points up to this many lengths from those that it was made for.
_NEARBY = 4.0
# The radius that stands for the origin, in lengths, over the accuracy.
_ORIGIN = 1e-4
# The values and their checks, as they are summed, gathered and returned.
_BYTES_PER_VALUE = 16 * 7

_ADVICE = (
    "raise tol or hbar, shorten T, ask for fewer points, lower the tallest barrier or make it a "
    "hard wall, or keep away from the focal times of a trap"
)
_UNSETTLED = "the sum over energies or partial waves did not settle"
_ROUGH = "V is too noisy or too singular to be fitted more closely; compute it in double precision"
_TOO_TALL = (
    "the paths that pass over a very tall barrier were left out, as they cost too much or their "
    "phase is lost in rounding; make it a hard wall, with inf in V or with domain="
)
_ECHOES = (
    "V reflects faint echoes at energies that max_work does not allow; smooth it or raise that"
)


def line_of(problem: Problem) -> Line:
    """The line of a problem, or that of its wave l = 0. UnservedError says why there is none."""
    V, dim, mass = problem.potential, problem.dim, float(problem.mass[0])
    factor = 2 * (mass / problem.hbar) / problem.hbar
    if V.time_dependent:
        raise UnservedError("V depends on time")
    if not 0 < abs(factor) < math.inf:
        raise UnservedError("m/ħ² is beyond the range of floating-point numbers")
    if dim == 1:
        return Line(V, factor, *problem.domain[0].tolist())
    if problem.is_bounded or (problem.mass != mass).any() or (radial := V._radial(dim)) is None:
        raise UnservedError(
            f"the problem is not central: in {dim} dimensions V must be a function of r, with one "
            "mass and no domain"
        )
    return Line(radial, factor, 0.0, math.inf, waves.centrifugal(0, dim))


class Energies(NamedTuple):
    """The contours whose integrals add up to G."""

    contours: Sequence[Contour]
    work: float
    omitted: float
    """What the paths that were given up may amount to."""
    reason: str
    """Why they were."""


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
                points = merged(starts[rows]), merged(ends[columns])
                for times in _time_ranges(np.abs(self.times)):
                    plan = self._affordable(spectrum, *points, self.times[times], resources)
                    found.append(Task(spectrum, rows, times, columns, plan))
        resources.require(_ADVICE, work=sum(task.work for task in found))
        return found

    @serial_blas()
    def solve(self, tasks: list[Task], resources: Resources) -> Solution:
        problem = self.problem
        values = np.zeros((len(problem.x0), self.times.size, len(problem.targets)), complex)
        scale = np.tile(problem.free_amplitude(np.abs(self.wanted)), (len(values), 1))
        errors, rounding, parts = np.zeros(scale.shape), np.zeros(scale.shape), []
        with progress_bar(resources.progress, sum(t.work for t in tasks), "propagator") as advance:
            budget = Budget(resources, advance, reserved=values.nbytes, advice=_ADVICE)
            for task in tasks:
                runs = self._runs(task, budget)
                part = refine_until_converged(runs, problem.tol, _UNSETTLED, _latest, _is_settled)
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
        lines = [spectrum.profile.line for spectrum in self.spectra]
        walled = np.all([(starts < line.low) | (starts > line.high) for line in lines], axis=0)
        points = self.problem.x0[np.broadcast_to(walled, starts.shape)]
        if points.size and (inside := self.problem.potential(*points.T).real == np.inf).any():
            raise ValueError(
                f"x0 has {describe_point(points[inside][0])}, inside a hard wall, where V is "
                "infinite; start outside it"
            )

    def _affordable(
        self, spectrum: Spectrum, sources: Real, targets: Real, times: Complex, resources: Resources
    ) -> Energies:
        """All energies that matter, or else those below a tall barrier if that loses less."""
        below = partial(self._below, spectrum, sources, targets, times, resources)
        found, refusals = [], []
        try:
            found.append(below(math.inf))
            if not found[0].omitted:
                return found[0]
        except LimitError as error:
            refusals.append(error)
        top = lowest_tall_top(spectrum.track, sources, targets, abs(times[0]))
        if top < math.inf and not times[-1].imag:
            lost = amplitude_over(top, spectrum.track, sources, targets, times.real)
            if lost < 1:
                with contextlib.suppress(LimitError):
                    low = below(top)
                    found.append(low._replace(omitted=low.omitted + lost, reason=_TOO_TALL))
        if not found:
            raise refusals[0]
        return min(found, key=lambda energies: energies.omitted)

    def _below(
        self,
        spectrum: Spectrum,
        sources: Real,
        targets: Real,
        times: Complex,
        resources: Resources,
        ceiling: float,
    ) -> Energies:
        """The energies below `ceiling`, with as many of the echoes as can be afforded."""
        digits, refusals, found = self._digits, [], None
        for echo_digits in np.arange(digits, min(_LEAST_ECHO_DIGITS, digits - 1), -_ECHO_STEP):
            try:
                contours = spectrum.contours(
                    sources, targets, times, digits, echo_digits, ceiling, resources
                )
                contours = [_quieter(c, _WAVE_ROUNDING ** (self.problem.dim - 1)) for c in contours]
                profile = spectrum.profile
                work = sum(amplitudes.least_work(profile, c, sources, targets) for c in contours)
                if self.problem.dim > 1:
                    radius = min(sources[-1], targets[-1])
                    work *= 1 + waves.angular_momentum(profile, contours[-1].fastest, radius)
                resources.require(_ADVICE, work=work)
            except LimitError as error:
                refusals.append(error)
            else:
                lost = (math.exp(digits - echo_digits) - 1) * _PLANNED
                found = Energies(contours, work, lost * accuracy_for(self.problem.tol), _ECHOES)
                if not refusals or work < _WORK_WITHOUT_HOPE:
                    break
        if found is None:
            raise refusals[0]
        return found

    def _runs(self, task: Task, budget: Budget) -> Iterator[Solution]:
        """Sums over ever more energies, each with its own check."""
        problem, profile, energies = self.problem, task.spectrum.profile, task.energies
        x0, x1, contours = problem.x0[task.rows], problem.targets[task.columns], energies.contours
        free = problem.free_amplitude(np.abs(self.wanted[task.times]))
        counts: list[int] = []
        for _ in range(_MOST_RUNS):
            ((values, checks, noise), misfit), *higher = (
                self._amplitudes(profile, contour, x0, x1, budget) for contour in contours
            )
            phase_error = 0.0
            for band, error in higher:
                values, checks = values + band.values, checks + band.checks
                noise = noise + band.rounding
                # The rounding of a tall U changes its band in proportion to the band's size.
                size = float((np.abs(band.values).max(axis=2) / free).max())
                phase_error += error * min(_CHECK_FACTOR * size, 1.0)
            scale = np.maximum(np.abs(values).max(axis=2), free)
            if not np.isfinite(scale).all():
                raise ValueError("G overflows; shorten Im T, or add a constant to V")
            rounding = _ROUNDING_FACTOR * noise / scale
            change = _CHECK_FACTOR * np.abs(checks).max(axis=2) / scale
            fixed = _PLANNED * accuracy_for(problem.tol) + misfit + phase_error + energies.omitted
            causes = {
                ROUNDING: 2 * rounding.max() + phase_error,
                _UNSETTLED: change.max() - 2 * rounding.max(),
                _ROUGH: misfit,
                energies.reason: energies.omitted,
            }
            counts += [sum(sizes) for sizes in zip(*(c.counts for c in contours), strict=True)]
            avoidable = max(
                c.avoidable_rounding if isinstance(c, Window) else 1.0 for c in contours
            )
            yield Solution(
                values,
                scale,
                fixed + rounding + change,
                fixed + rounding / avoidable,
                Report(work=budget.spent),
                max(causes, key=causes.__getitem__),
                tuple(counts),
            )
            if avoidable > 2 and 2 * rounding.max() > change.max():
                excess = (rounding + change).max() / accuracy_for(problem.tol)
                contours = [_quieter(contour, max(excess, 2.0)) for contour in contours]
            else:
                contours = _refined(contours)

    def _amplitudes(
        self, profile: Profile, contour: Contour, x0: Real, x1: Real, budget: Budget
    ) -> amplitudes.Amplitudes:
        if len(x0) > len(x1):  # G is symmetric, and targets cost less than sources
            (values, checks, noise), error = self._amplitudes(profile, contour, x1, x0, budget)
            noise = np.tile(noise.max(axis=0), (len(x0), 1))
            return amplitudes.Amplitudes(Sums(values.T, checks.T, noise), error)
        if self.problem.dim == 1:
            return amplitudes.on_line(profile, contour, x0[:, 0], x1[:, 0], budget)
        return waves.by_partial_waves(profile, contour, x0, x1, self._origin, budget)


def _quieter(contour: Contour, factor: float) -> Contour:
    return contour.quieter(factor) if isinstance(contour, Window) else contour


def _refined(contours: Sequence[Contour]) -> list[Contour]:
    """Windows that come to overlap are joined."""
    joined: list[Contour] = []
    for contour in (contour.refined() for contour in contours):
        lower = joined[-1] if joined else None
        if isinstance(lower, Window) and isinstance(contour, Window) and contour.first < lower.last:
            low = min(lower.low, contour.low)
            whole = Window.between(low, max(lower.high, contour.high), lower.times, lower.digits)
            joined[-1] = replace(whole, floor=lower.floor)
        else:
            joined.append(contour)
    return joined


def _latest(runs: Sequence[Solution]) -> Solution:
    return runs[-1]


def _is_settled(solution: Solution) -> bool:
    """Whether the check shows no more than what more energies cannot lower."""
    return bool((solution.errors <= 2 * solution.rounding).all() and solution.rounding.max() > 0)


def _time_ranges(sizes: Real) -> Iterator[slice]:
    stop = sizes.size
    while stop:
        start = int(sizes.searchsorted(sizes[stop - 1] / _TIME_RATIO))
        yield slice(start, stop)
        stop = start
