"""The two solutions that make up the resolvent, summed a block of energies at a time."""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastpi._resolvent.contour import Contour
from fastpi._resolvent.mesh import Wave
from fastpi._resolvent.stretch import Stretch
from fastpi._support.limits import Budget
from fastpi._support.threads import map_threads
from fastpi._support.types import Complex, Index, Real
from fastpi._support.workspace import Workspace, workspace
from fastpi.kernels._running_sums import LEAST_LOG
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
# On a very long mesh, a block holds no fewer energies than this.
_FEWEST_LANES = 4
# The arrays of the size of a block of solutions that a thread holds at once.
_COPIES = 8


class Sums(NamedTuple):
    values: Complex
    """By source, time and target."""
    checks: Complex
    """How much they differ from those of a coarser rule."""
    rounding: Real
    """By source and time."""


class Block(NamedTuple):
    """Some of a contour's energies."""

    energies: Complex
    weights: Complex
    """For each time, and then for the check on each time."""
    phases: Real
    """|ετ| by time, whose rounding turns each term."""
    space: Workspace


@dataclass(frozen=True)
class Solutions:
    """ψ_L and ψ_R, which obey the left and the right boundary condition."""

    stretch: Stretch
    wanted: Index
    """The edges at which they are needed, which become their rows."""
    pivots: Index
    """Rising rows. ψ_L is needed only up to each, and ψ_R from it on."""

    def waves(self, block: Block) -> tuple[Wave, Wave, Complex]:
        """ψ_L, ψ_R, and their Wronskian without the logarithms, which is at the first pivot."""
        mesh, start, energies, space = (
            self.stretch.mesh,
            self.stretch.start,
            block.energies,
            block.space,
        )
        first, stop = self.pivots[0], self.pivots[-1] + 1
        sloped = self.wanted[first : first + 1]
        left = mesh.solve(energies, start(energies, 1), 1, self.wanted[:stop], sloped, space)
        right = mesh.solve(energies, start(energies, -1), -1, self.wanted[first:], sloped, space)
        return left, right, left.values[first] * right.slopes[0] - left.slopes[0] * right.values[0]

    def by_group(self, block: Block) -> Iterator[tuple[slice, Complex, Complex, Complex]]:
        """The same for each run of pivots, on a common scale."""
        (left, right, wronskian), pivots, first = self.waves(block), self.pivots, self.pivots[0]
        for group in _groups(left.logs[first:], right.logs, pivots - first):
            p, is_last = pivots[group.start], group.stop == pivots.size
            psi_L = _relative(left, slice(pivots[group.stop - 1] + 1), p, is_last)
            psi_R = _relative(right, slice(p - first, None), p - first, is_last)
            shift = (left.logs[first] - left.logs[p]) + (right.logs[0] - right.logs[p - first])
            yield group, psi_L, psi_R, wronskian * np.exp(shift)


def work_for(contour: Contour, cells: float, sources: int, targets: int) -> float:
    products = 2.0 * sources * contour.times.size * targets
    return float(contour.size) * (UPDATES_PER_CELL * cells + products / _PRODUCTS_PER_UPDATE)


def sum_over_blocks(
    add: Callable[[Block, Complex, Real], None],
    solutions: Solutions,
    contour: Contour,
    outputs: tuple[int, int],
    work: float,
    budget: Budget,
) -> tuple[Complex, Real]:
    """Sums by source, weight and target, and their squared roundings by source and time.

    `add` adds a block to both. `outputs` counts the sources and the targets.
    """
    cells, rows, size = solutions.stretch.mesh.edges.size, solutions.wanted.size, contour.size
    times, threads = contour.times, budget.resources.threads if work > _THREADED_WORK else 1
    shape = outputs[0], 2 * times.size, outputs[1]
    lanes = min(_BLOCK_VALUES // max(shape[1], rows), _BLOCK_CELLS // cells, -(-size // threads))
    length = -(-lanes // LANES) * LANES if lanes > LANES // 2 else max(lanes, _FEWEST_LANES)
    memory = budget.reserved + 16.0 * threads * (2 * math.prod(shape) + _COPIES * length * rows)
    budget.resources.require(budget.advice, memory=memory, work=budget.spent + work)
    budget.spent += work

    def share(thread: int) -> tuple[Complex, Real]:
        first, last = (size * n // threads for n in (thread, thread + 1))
        total, squares = np.zeros(shape, complex), np.zeros((shape[0], times.size))
        with workspace() as space:
            for start in range(first, last, length):
                if budget.stop.is_set():
                    break
                energies, weights = contour.nodes(np.arange(start, min(start + length, last)))
                phases = np.abs(times[:, None] * energies)
                add(Block(energies, weights, phases, space), total, squares)
                budget.advance(work * energies.size / size)
        return total, squares

    (sums, squares), *others = map_threads(share, range(threads), threads, budget.stop)
    for more, more_squares in others:
        sums += more
        squares += more_squares
    return sums, squares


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
        values[:, some] *= np.exp(np.maximum(logs[:, some] - wave.logs[reference, some], LEAST_LOG))
    return values
