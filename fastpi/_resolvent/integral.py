"""The integral over energies of the resolvent, as matrix products.

With ψ_L and ψ_R the solutions that obey the left and the right boundary condition,

    R(x1, x0; ε) = ψ_L(x_<) ψ_R(x_>) / (ψ_L ψ_R′ − ψ_L′ ψ_R).
"""

import math
from functools import partial

import numpy as np

from fastpi._resolvent.blocks import Block, Solutions, Sums, sum_over_blocks, work_for
from fastpi._resolvent.contour import ROUNDINGS, Contour
from fastpi._resolvent.stretch import Stretch
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Complex, Index, Real
from fastpi._support.workspace import Workspace
from fastpi._survey.panels import merged
from fastpi.kernels._scaled_sums import two_sums

# Sources in one product. Each needs ψ_L only on its left and ψ_R on its right.
_SOURCES_AT_ONCE = 32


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
    rows, columns = stretch.within(sources), stretch.within(targets)
    starts, ends = sources[rows], targets[columns]
    shape = sources.size, 2 * count, targets.size
    total, squares = np.zeros((starts.size, 2 * count, ends.size), complex), np.zeros((1, count))
    if total.size:
        pivots = np.maximum(starts, min(core, edges[-1]))
        places = merged(starts, ends, pivots)
        wanted = edges.searchsorted(places)
        start, end, pivot = map(places.searchsorted, (starts, ends, pivots))
        solutions = Solutions(stretch, wanted, pivot)
        work = work_for(contour, edges.size, starts.size, wanted.size)
        is_single = count == start.size == 1 and start[0] == pivot[0]
        add = (
            partial(_add_single, solutions) if is_single else partial(_add_block, solutions, start)
        )
        outputs = starts.size, wanted.size
        total, squares = sum_over_blocks(add, solutions, contour, outputs, work, budget)
        total = total if ends.size == wanted.size else total.take(end, axis=2)
    if total.shape != shape:
        total, reached = np.zeros(shape, complex), total
        total[rows, :, columns] = reached
    rounding = np.zeros((sources.size, count))
    rounding[rows] = EPSILON * np.sqrt(squares)
    return Sums(total[:, :count], total[:, count:], rounding)


def _add_single(solutions: Solutions, block: Block, total: Complex, squares: Real) -> None:
    """For one source and one time, where a matrix product would mostly move memory."""
    (left, right, wronskian), source = solutions.waves(block), solutions.pivots[0]
    weights, work = block.weights / wronskian, np.empty((5, wronskian.size))
    at_source = left.values[-1] * right.values[0]
    squares += (np.abs(weights[0] * at_source) ** 2) @ (ROUNDINGS + block.phases[0]) ** 2
    for wave, row, other, columns in (
        (left, -1, right.values[0], slice(source + 1)),
        (right, 0, left.values[-1], slice(source, None)),
    ):
        sums = np.empty((2, len(wave.values)), complex)
        two_sums(wave.values, wave.logs, wave.logs[row], weights * other, work, sums)
        sums[:, row] /= 2  # both solutions give the source itself
        total[0, :, columns] += sums


def _add_block(
    solutions: Solutions,
    sources: Index,
    block: Block,
    total: Complex,
    squares: Real,
) -> None:
    """`sources` are rows of the solutions, each at or below its pivot."""
    noise = np.abs(block.weights[: len(block.phases)]) * (ROUNDINGS + block.phases)
    for group, all_L, all_R, wronskian in solutions.by_group(block):
        for begin in range(group.start, group.stop, _SOURCES_AT_ONCE):
            some = slice(begin, min(begin + _SOURCES_AT_ONCE, group.stop))
            pivots, starts = solutions.pivots[some], sources[some]
            low, high = pivots[0], pivots[-1] + 1
            psi_L, psi_R = all_L[:high], all_R[low - solutions.pivots[group.start] :]
            at_pivots = psi_R[pivots - low]
            rightwards, leftwards = psi_L[starts] / wronskian, at_pivots / wronskian
            if starts[0] < pivots[0]:
                leftwards *= psi_L[starts] / psi_L[pivots]
            squares[some] += np.abs(rightwards * at_pivots) ** 2 @ (noise**2).T
            is_left = (np.arange(low, high) <= pivots[:, None])[:, None]
            terms = _product(leftwards, block.weights, psi_L, block.space)
            np.copyto(terms[..., low:], 0, where=~is_left)
            total[some, :, :high] += terms
            terms = _product(rightwards, block.weights, psi_R, block.space)
            np.copyto(terms[..., : high - low], 0, where=is_left)
            total[some, :, low:] += terms


def _product(factors: Complex, weights: Complex, solutions: Complex, space: Workspace) -> Complex:
    """The sums over the last axis, the energies, by row of each of the three."""
    terms = np.multiply(
        factors[:, None], weights, space.array("terms", len(factors), *weights.shape)
    )
    sums = space.array("sums", len(factors), len(weights), len(solutions))
    np.matmul(terms.reshape(-1, weights.shape[1]), solutions.T, sums.reshape(-1, len(solutions)))
    return sums
