"""The integral over energies of the resolvent applied to weighted sources.

    Σ_y c_y R(x, y) = (ψ_R(x) Σ_{y ≤ x} c_y ψ_L(y) + ψ_L(x) Σ_{y > x} c_y ψ_R(y)) / W

takes two running sums, where G itself would take a product for each pair of points.
"""

from functools import partial

import numpy as np

from fastpi._resolvent.blocks import Block, Solutions, Sums, sum_over_blocks, work_for
from fastpi._resolvent.contour import ROUNDINGS, Contour
from fastpi._resolvent.stretch import Stretch
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Complex, Index, Real
from fastpi._survey.panels import merged
from fastpi.kernels._running_sums import add_from_one_side

# Both solutions cross a source, and the running sums take as long as a third.
_CELLS_PER_SOURCE = 2
# So many sources and targets are enough to gauge the rounding.
_GAUGES = 16


def superposition_work(contour: Contour, cells: float, sources: int, targets: int) -> float:
    """`cells` includes those that the points make."""
    return work_for(contour, cells + _CELLS_PER_SOURCE * sources, 1, targets)


def superpose(
    stretch: Stretch,
    contour: Contour,
    sources: Real,
    strengths: Complex,
    targets: Real,
    budget: Budget,
) -> Sums:
    """Σ `strengths` · G, as from a single source. The points are as for `integrate`."""
    rows, columns, count = stretch.within(sources), stretch.within(targets), contour.times.size
    starts, ends, edges = sources[rows], targets[columns], stretch.mesh.edges
    total, squares = np.zeros((1, 2 * count, targets.size), complex), np.zeros((1, count))
    if starts.size and ends.size:
        places = merged(starts, ends)
        solutions = Solutions(stretch, edges.searchsorted(places), places.searchsorted(starts))
        steps = _steps(solutions.pivots, places.searchsorted(ends))
        add = partial(_add_block, solutions, strengths[rows], steps)
        work = superposition_work(contour, edges.size, starts.size, ends.size)
        found = sum_over_blocks(add, solutions, contour, (1, ends.size), work, budget)
        total[..., columns], squares = found
    return Sums(total[:, :count], total[:, count:], EPSILON * np.sqrt(squares))


def _steps(sources: Index, targets: Index) -> tuple[Index, Index]:
    """For `add_from_one_side`, rightwards and leftwards. A source on a target is to its left."""
    steps = np.full((sources.size + targets.size, 3), -1)
    steps[:, 0] = np.concatenate([sources, targets])
    steps[: sources.size, 1], steps[sources.size :, 2] = (
        np.arange(sources.size),
        np.arange(targets.size),
    )
    steps = steps[steps[:, 0].argsort(kind="stable")]
    first, last = np.flatnonzero(steps[:, 2] < 0)[[0, -1]]
    rightwards, leftwards = steps[first:].copy(), steps[last::-1].copy()
    # The rows of ψ_R count from the first source.
    rightwards[rightwards[:, 2] >= 0, 0] -= sources[0]
    leftwards[leftwards[:, 2] < 0, 0] -= sources[0]
    return rightwards, leftwards


def _add_block(
    solutions: Solutions,
    strengths: Complex,
    steps: tuple[Index, Index],
    block: Block,
    total: Complex,
    squares: Real,
) -> None:
    (left, right, wronskian), sources, count = (
        solutions.waves(block),
        solutions.pivots,
        block.energies.size,
    )
    log_wronskian = left.logs[sources[0]] + right.logs[0]
    terms = block.space.array("terms", total.shape[2], count)
    terms[:] = 0
    pair = (left.values, left.logs), (right.values, right.logs)
    for (inner, outer), way in zip((pair, pair[::-1]), steps, strict=True):
        work = np.zeros(count, complex), np.zeros((3, count))
        add_from_one_side(inner, outer, way, strengths, log_wronskian, terms, *work)
    weights = block.weights / wronskian
    total[0] += weights @ terms.T

    # The solutions are rounded before the sources cancel, and the phase only afterwards.
    some = sources[:: -(-sources.size // _GAUGES)]
    logs = left.logs[some] + right.logs[some - sources[0]] - log_wronskian
    diagonal = np.abs(left.values[some] * right.values[some - sources[0]]) * np.exp(logs)
    apart = ROUNDINGS * np.abs(strengths).sum() * diagonal.mean(axis=0)
    summed = np.abs(terms[:: -(-len(terms) // _GAUGES)]).max(axis=0)
    squares += ((np.abs(weights[: len(block.phases)]) * (apart + block.phases * summed)) ** 2).sum(
        axis=1
    )
