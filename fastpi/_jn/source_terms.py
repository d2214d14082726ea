"""The source terms J − J̄ of the stitching recursion, from a method that finds J at each point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from fastpi._grids.grid import BAND, Resolution, Stage
from fastpi._jn.integrand import Integrand, Method
from fastpi._jn.phase import Box, RayPhase, split_parts, unit_wave
from fastpi._jn.table import PhaseTable
from fastpi._model.frame import Frame
from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.solution import Solution
from fastpi._model.time_slices import TimeSlices
from fastpi._stitching.solver import Solver
from fastpi._support.types import EPSILON, Complex, Index, Real, Values
from fastpi._support.workers import Workers
from fastpi.kernels._sums import subtract_asymptotic

# J is not computed where the window is below this share of the accuracy.
_CLOSED = 1e-2
# The errors of the steps oscillate, and add up as a random walk does. Beyond this many steps, those
# of the table shrink with σ as fast as their number grows.
_WALKING_STEPS = 256
# Rounding of exp(−iΦ), in epsilons of |Φ| and of one, as the top band of a spectrum sums it.
_PHASE_ROUNDING, _WAVE_ROUNDING = 64, 512
# A top band below this that two refinements do not quarter is noise in V, which no grid resolves.
_NOISE = 1e-5


def stitch_with(method: Method, solver: Solver, resolution: Resolution) -> Solution:
    """One run of `solver`, with J_n by `method`."""
    with Workers(solver.budget.resources.threads) as workers:
        return solver.run(resolution, Integration(method, solver, resolution.accuracy, workers))


@dataclass(frozen=True)
class Integration:
    """What the batches of start points share in one run. Calling it makes their `Integrals`."""

    method: Method
    solver: Solver
    accuracy: float
    workers: Workers

    def __call__(self, hamiltonian: Hamiltonian, time_slices: TimeSlices) -> "SourceTerms":
        return SourceTerms(self)

    def table(self, frame: Frame, x0: Real, added_steps: int, least_margin: Real) -> PhaseTable:
        """For a result to which the errors of that many steps add."""
        solver, smooth = self.solver, not self.solver.is_nonsmooth
        tol = self.accuracy / min(added_steps, _WALKING_STEPS) ** 0.5
        return PhaseTable(
            rays=RayPhase(solver.survey, solver.time_slices, solver.problem.hbar, frame, x0),
            tol=tol,
            series_tol=max(self.accuracy / added_steps**0.5 / 2, EPSILON),
            # This error must not look like a rough table, and its estimate can be thrice too low.
            interpolation_tol=min(tol / 2, self.accuracy / 4) if smooth else 0.0,
            refinable=smooth,
            budget=solver.budget,
            workers=self.workers,
            least_margin=least_margin,
        )


class _Placement(NamedTuple):
    """Where the open points of a stage lie in one table of Φ."""

    box: Box
    points: tuple[slice, ...]
    v: Real
    """The same as targets, in cells."""
    line_starts: Index
    """Where each line of them begins in the flattened table, and in the stage's flattened grid."""


class _Window:
    """The points of a stage at which its window is open."""

    def __init__(self, stage: Stage, least: float) -> None:
        tapers = [grid.taper() for grid in stage.grids]
        ends = [np.flatnonzero(taper > least)[[0, -1]].tolist() for taper in tapers]
        self.shape, self.open = stage.shape, tuple(slice(low, high + 1) for low, high in ends)
        weights = (taper[part] for taper, part in zip(tapers, self.open, strict=True))
        self.weights: Real = reduce(np.multiply.outer, weights)
        first = [
            grid.centre + (low - grid.size // 2) * grid.spacing
            for grid, (low, _) in zip(stage.grids, ends, strict=True)
        ]
        spacing = [grid.spacing for grid in stage.grids]
        self.region = Box(np.array(first), np.array(spacing), np.array(self.weights.shape))
        self.placement: _Placement | None = None

    def placed_in(self, box: Box) -> _Placement:
        """`box` was made by expanding `region`."""
        placement = self.placement
        if placement is None or placement.box is not box:
            strides = np.rint(self.region.spacing / box.spacing).astype(int)
            margins = (box.size - 1 - (self.region.size - 1) * strides) // 2
            axes = zip(margins.tolist(), box.size.tolist(), strides.tolist(), strict=True)
            points = tuple(slice(margin, size - margin, stride) for margin, size, stride in axes)
            counts = np.indices(self.weights.shape, float).reshape(len(points), -1)
            v = np.ascontiguousarray(counts.T * strides + margins)
            starts = [_line_starts(points, box.shape), _line_starts(self.open, self.shape)]
            placement = self.placement = _Placement(box, points, v[None], np.array(starts))
        return placement

    def asymptotic(self, phase: Values, box: Box) -> Complex:
        """window · J̄ on the stage's grid, from one step's Φ on `box`."""
        wave = np.zeros(self.shape, np.complex128)
        wave[:, *self.open] = self.weights * unit_wave(phase[:, *self.placed_in(box).points])
        return wave

    def source_terms(self, method: Method, integrand: Integrand) -> Complex:
        """window · (J − J̄) on the stage's grid, for each step of the integrand."""
        _, points, v, line_starts = self.placed_in(integrand.box)
        J, phase = method.integrate(integrand, v), split_parts(integrand.phase)
        lines = self.weights.reshape(-1, self.weights.shape[-1]), line_starts, points[-1].step
        terms = np.zeros((len(J) // self.shape[0], *self.shape), np.complex128)
        subtract_asymptotic(J, phase, *lines, terms.reshape(len(J), -1))
        return terms


class SourceTerms:
    """The `Integrals` of one batch of start points."""

    def __init__(self, integration: Integration) -> None:
        self.integration = integration
        self.table: PhaseTable | None = None
        self.rejected_tails: list[float] = []

    def begin(self, stage: Stage) -> Sequence[int]:
        run = self.integration
        if self.table is None:
            steps = run.solver.time_slices.steps
            self.table = run.table(stage.frame, stage.x0, steps, np.zeros(len(stage.frame)))
        self.window = window = _Window(stage, _CLOSED * run.accuracy)
        self.table.begin(window.region, range(stage.start, stage.stop), window.weights.size, True)
        self.blocks = self.table.integrate(partial(window.source_terms, run.method))
        self.ready = stage.start
        return self._coarse_axes(self.table) if self.table.refinable else []

    def source_terms(self, n: int) -> Complex:
        if n == self.ready:
            self.integrand, self.terms = next(self.blocks)
            self.ready = self.integrand.steps.stop
        return self.terms[n - self.integrand.steps.start :]

    def asymptotic(self, n: int) -> Complex:
        box, steps = self.integrand.box, self.integrand.steps
        phases = self.integrand.phase.reshape(-1, *box.shape)
        return self.window.asymptotic(phases[n - 1 - steps.start], box)

    def _coarse_axes(self, table: PhaseTable) -> list[int]:
        """δ holds J̄, whose straight rays can gather more momentum than any true path does."""
        phase = table.last_phase()
        wave = self.window.asymptotic(phase, table.box)
        tails = [_top_band(wave, axis) for axis in range(1, wave.ndim)]
        largest_phase = float(np.abs(phase[:, *self.window.placed_in(table.box).points]).max())
        rounding = EPSILON * (_PHASE_ROUNDING * largest_phase + _WAVE_ROUNDING)
        allowed = max(self.integration.accuracy, rounding) * max(float(np.abs(wave).max()), 1.0)
        if len(self.rejected_tails) >= 2 and self.rejected_tails[-2] / 4 < max(tails) < _NOISE:
            allowed = max(tails)
        coarse = [axis for axis, tail in enumerate(tails) if tail > allowed]
        self.rejected_tails = [*self.rejected_tails, max(tails)] if coarse else []
        return coarse


def _line_starts(part: tuple[slice, ...], shape: tuple[int, ...]) -> Index:
    """Where each line of a part of one start point's array begins, once that is flattened."""
    lines = np.zeros(1, np.int64)
    for axis, size in zip(part[:-1], shape[1:-1], strict=True):
        lines = np.add.outer(lines * size, np.arange(size)[axis]).ravel()
    return np.asarray(lines * shape[-1] + part[-1].start)


def _top_band(wave: Complex, axis: int) -> float:
    """The most that the top band of the spectrum along `axis` adds to any point."""
    half, band = wave.shape[axis] // 2, max(int(wave.shape[axis] * BAND / 2), 1)
    top = np.fft.fft(wave.swapaxes(axis, -1), norm="forward")[..., half - band : half + band]
    return float((np.abs(top.real) + np.abs(top.imag)).sum(axis=-1).max())
