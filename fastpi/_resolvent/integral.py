"""The integral over energies of the resolvent, as matrix products.

With ψ_L and ψ_R the solutions that obey the left and the right boundary condition,

    R(x1, x0; ε) = ψ_L(x_<) ψ_R(x_>) / (ψ_L ψ_R′ − ψ_L′ ψ_R).
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastpi._resolvent.contour import ROUNDINGS, Contour
from fastpi._resolvent.mesh import Wave
from fastpi._resolvent.stretch import Stretch
from fastpi._support.limits import Budget
from fastpi._support.threads import map_threads
from fastpi._support.types import EPSILON, Complex, Index, Real
from fastpi._support.workspace import Workspace, workspace
from fastpi._survey.panels import merged
from fastpi.kernels._transfer import LANES

UPDATES_PER_CELL = 2.0
"""The work of one cell at one energy, in the lattice-point updates that `max_work` counts."""

# Multiplications in a matrix product that take as long as one such update.
_PRODUCTS_PER_UPDATE = 16.0
# The solutions of one block of energies should stay in the cache, and leave time for Ctrl-C.
_BLOCK_VALUES, _BLOCK_CELLS = 160_000, 2**21
# Less work than this is done before a second thread has started.
_THREADED_WORK = 2e5
# Sources share one normalisation while the solutions change by less than exp(this) among them.
_LOG_RANGE = 200.0
# Smaller factors are raised to exp(this). They stay negligible, and never become slow subnormals.
_LEAST_LOG = -500.0
# Sources in one product. Each needs ψ_L only on its left and ψ_R on its right.
_SOURCES_AT_ONCE = 32


class Sums(NamedTuple):
    values: Complex
    """By source, time and target."""
    checks: Complex
    """How much they differ from those of a coarser rule."""
    rounding: Real
    """By source and time."""


def integrate(
    stretch: Stretch,
    contour: Contour,
    sources: Real,
    targets: Real,
    budget: Budget,
    core: float = -math.inf,
) -> Sums:
    """G between rising points. Those beyond the stretch's ends get zero, and others must be edges.

    Between two points below the edge `core`, the resolvent of the box up to it is left out. A box
    so small has no state among the energies, so that part adds only its rounding.
    """
    edges, count = stretch.mesh.edges, contour.times.size
    rows, columns = (
        slice(x.searchsorted(edges[0]), x.searchsorted(edges[-1], side="right"))
        for x in (sources, targets)
    )
    starts, ends = sources[rows], targets[columns]
    shape = sources.size, 2 * count, targets.size
    total, squares = np.zeros((starts.size, 2 * count, ends.size), complex), np.zeros((1, count))
    if total.size:
        pivots = np.maximum(starts, min(core, edges[-1]))
        places = merged(starts, ends, pivots)
        wanted = edges.searchsorted(places)
        start, end, pivot = map(places.searchsorted, (starts, ends, pivots))
        total, squares = _Integral(stretch, contour, wanted, start, pivot).run(end, budget)
    if total.shape != shape:
        total, reached = np.zeros(shape, complex), total
        total[rows, :, columns] = reached
    rounding = np.zeros((sources.size, count))
    rounding[rows] = EPSILON * np.sqrt(squares)
    return Sums(total[:, :count], total[:, count:], rounding)


def work_for(contour: Contour, cells: float, sources: int, targets: int) -> float:
    products = 2.0 * sources * contour.times.size * targets
    return float(contour.size) * (UPDATES_PER_CELL * cells + products / _PRODUCTS_PER_UPDATE)


@dataclass(frozen=True)
class _Integral:
    stretch: Stretch
    contour: Contour
    wanted: Index
    """The edges at which the solutions are needed."""
    sources: Index
    pivots: Index
    """Among `wanted`: each source, and the point where its ψ_L gives way to ψ_R."""

    def run(self, targets: Index, budget: Budget) -> tuple[Complex, Real]:
        """The sums by source, weight and target, and their squared roundings."""
        cells, size = self.stretch.mesh.edges.size, self.contour.size
        work = work_for(self.contour, cells, self.sources.size, self.wanted.size)
        shape = (self.sources.size, 2 * self.contour.times.size, self.wanted.size)
        threads = budget.resources.threads if work > _THREADED_WORK else 1
        lanes = min(_BLOCK_VALUES // max(shape[1:]), _BLOCK_CELLS // cells, -(-size // threads))
        block = -(-lanes // LANES) * LANES if lanes > LANES // 16 else LANES // 16
        memory = budget.reserved + 16.0 * threads * (2 * math.prod(shape) + 8 * block * shape[2])
        budget.resources.require(budget.advice, memory=memory, work=budget.spent + work)
        budget.spent += work

        def share(thread: int) -> tuple[Complex, Real]:
            first, last = (size * n // threads for n in (thread, thread + 1))
            with workspace() as space:
                total, noise = space.array("total", *shape), np.zeros((shape[0], shape[1] // 2))
                total[:] = 0
                for start in range(first, last, block):
                    if budget.stop.is_set():
                        break
                    numbers = np.arange(start, min(start + block, last))
                    self._add(numbers, total, noise, space)
                    budget.advance(work * numbers.size / size)
                return total.take(targets, axis=2), noise

        (sums, squares), *others = map_threads(share, range(threads), threads, budget.stop)
        for more, more_squares in others:
            sums += more
            squares += more_squares
        return sums, squares

    def _add(self, numbers: Index, total: Complex, squares: Real, space: Workspace) -> None:
        """Add the terms of one block of energies."""
        energies, weights = self.contour.nodes(numbers)
        times = self.contour.times
        noise = np.abs(weights[: times.size]) * (ROUNDINGS + np.abs(times[:, None] * energies))
        for some, psi_L, psi_R, wronskian in self._solutions(energies, space):
            pivots, sources = self.pivots[some], self.sources[some]
            low, high = pivots[0], pivots[-1] + 1
            at_pivots = psi_R[pivots - low]
            rightwards, leftwards = psi_L[sources] / wronskian, at_pivots / wronskian
            if sources[0] < pivots[0]:
                leftwards *= psi_L[sources] / psi_L[pivots]
            squares[some] += np.abs(rightwards * at_pivots) ** 2 @ (noise**2).T
            is_left = (np.arange(low, high) <= pivots[:, None])[:, None]
            terms = _product(leftwards, weights, psi_L, space)
            np.copyto(terms[..., low:], 0, where=~is_left)
            total[some, :, :high] += terms
            terms = _product(rightwards, weights, psi_R, space)
            np.copyto(terms[..., : high - low], 0, where=is_left)
            total[some, :, low:] += terms

    def _solutions(
        self, energies: Complex, space: Workspace
    ) -> Iterator[tuple[slice, Complex, Complex, Complex]]:
        """By run of sources: ψ_L up to the last, ψ_R from the first, and their Wronskian."""
        mesh, start, pivots = self.stretch.mesh, self.stretch.start, self.pivots
        first, stop = pivots[0], pivots[-1] + 1
        sloped = self.wanted[first : first + 1]
        left = mesh.solve(energies, start(energies, 1), 1, self.wanted[:stop], sloped, space)
        right = mesh.solve(energies, start(energies, -1), -1, self.wanted[first:], sloped, space)
        wronskian = left.values[first] * right.slopes[0] - left.slopes[0] * right.values[0]
        for group in _groups(left.logs[first:], right.logs, pivots - first):
            p, is_last = pivots[group.start], group.stop == pivots.size
            psi_L = _relative(left, slice(pivots[group.stop - 1] + 1), p, is_last)
            psi_R = _relative(right, slice(p - first, None), p - first, is_last)
            shift = (left.logs[first] - left.logs[p]) + (right.logs[0] - right.logs[p - first])
            for begin in range(group.start, group.stop, _SOURCES_AT_ONCE):
                some = slice(begin, min(begin + _SOURCES_AT_ONCE, group.stop))
                low, high = pivots[begin], pivots[some.stop - 1] + 1
                yield some, psi_L[:high], psi_R[low - p :], wronskian * np.exp(shift)


def _groups(left: Real, right: Real, rows: Index) -> Iterator[slice]:
    """Runs of `rows` across which the logarithms change so little that one scale serves."""
    start = 0
    while start < rows.size:
        spread, stop = partial(_spread, left, right, rows[start]), rows.size
        if stop > start + 1 and spread(rows[-1]) > _LOG_RANGE:
            stop = bisect.bisect(rows, _LOG_RANGE, start + 1, key=spread)
        yield slice(start, stop)
        start = stop


def _spread(left: Real, right: Real, a: int, b: int) -> float:
    return float(max(np.abs(left[b] - left[a]).max(), np.abs(right[b] - right[a]).max()))


def _relative(wave: Wave, rows: slice, reference: int, is_spent: bool) -> Complex:
    """The values on some rows, with the logarithmic scale of the row `reference`.

    Most energies never change their scale. If the wave `is_spent`, it may be overwritten.
    """
    values, logs = wave.values[rows], wave.logs[rows]
    changed = np.flatnonzero((logs != wave.logs[reference]).any(axis=0))
    if changed.size:
        some = slice(changed[0], changed[-1] + 1)
        values = values if is_spent else values.copy()
        values[:, some] *= np.exp(
            np.maximum(logs[:, some] - wave.logs[reference, some], _LEAST_LOG)
        )
    return values


def _product(factors: Complex, weights: Complex, solutions: Complex, space: Workspace) -> Complex:
    """The sums over the last axis, the energies, by row of each of the three."""
    terms = np.multiply(
        factors[:, None], weights, space.array("terms", len(factors), *weights.shape)
    )
    sums = space.array("sums", len(factors), len(weights), len(solutions))
    np.matmul(terms.reshape(-1, weights.shape[1]), solutions.T, sums.reshape(-1, len(solutions)))
    return sums
