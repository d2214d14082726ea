"""High finite differences of sampled potentials, from which their bandwidth is estimated."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpi.kernels._compile import Index, Real, in_place_kernel
from fastpi.kernels._inner import inner, pasted

ORDER = 16
REACH = ORDER // 2
# Scaled so that noise of size one gives at most one.
STENCIL = tuple((-1) ** k * math.comb(ORDER, k) / 2.0**ORDER for k in range(ORDER + 1))
_PER_DOUBLING = 0.5**ORDER


@inner
def high_differences(line: Real, out: Real) -> None:
    """out[j] = |ORDER-th difference of `line` about point j + REACH| / 2**ORDER."""
    for j in range(line.size - ORDER):
        total = 0.0
        for k in range(ORDER + 1):
            total += STENCIL[k] * line[j + k]
        out[j] = abs(total)


def profile(
    samples: Real, crossing: NDArray[np.bool_], gap: Index, noise: float, block: int
) -> tuple[Real, Real, Real, Index]:
    """Summarise samples[i, :, k], over all i and k, in cells of `block` points.

    Lines with crossing[i, k] skip the points gap[0] <= j < gap[1]. NaN and differences below
    `noise` are ignored. Returns for each cell the largest first difference; the largest high
    difference at any stride, over stride**ORDER; the largest at stride one; and where that is.
    """
    size = samples.shape[1]
    rise, moment, peak = np.zeros((3, size // block))
    where = np.zeros((size // block, 3), np.int64)
    _profile(samples, crossing, gap, noise, block, (rise, moment, peak, where), np.empty((2, size)))
    return rise, moment, peak, where


@in_place_kernel
def _profile(
    samples: Real,
    crossing: NDArray[np.bool_],
    gap: Index,
    noise: float,
    block: int,
    found: tuple[Real, Real, Real, Index],
    work: Real,
) -> None:
    (rise, moment, peak, where), line, difference = found, work[0], work[1]
    size, cells = line.size, rise.size
    for i in range(samples.shape[0]):
        for k in range(samples.shape[2]):
            for j in range(size):
                line[j] = samples[i, j, k]
            varying = 0
            for j in range(size):
                varying += not abs(line[j] - line[0]) <= noise
            if varying == 0:
                continue
            low, high = (gap[0], gap[1]) if crossing[i, k] else (0, 0)
            for cell in range(cells):
                stop = (cell + 1) * block
                for j in range(cell * block, stop if stop < size else size - 1):
                    change = abs(line[j + 1] - line[j])
                    if change > rise[cell] and not low <= j < high:
                        rise[cell] = change
            stride, count, damping = 1, size, 1.0
            while count > ORDER:
                high_differences(line[:count], difference)
                for j in range(count - ORDER):
                    middle = (j + REACH) * stride
                    if not difference[j] > noise or low <= middle < high:
                        continue
                    if stride == 1 and difference[j] > peak[middle // block]:
                        cell = middle // block
                        peak[cell] = difference[j]
                        where[cell, 0], where[cell, 1], where[cell, 2] = i, middle, k
                    for cell in range((middle - stride) // block, (middle + stride) // block + 1):
                        if difference[j] * damping > moment[cell]:
                            moment[cell] = difference[j] * damping
                stride, count, damping = 2 * stride, count // 2, damping * _PER_DOUBLING
                for j in range(count):
                    line[j] = line[2 * j]


@in_place_kernel
def enter_profile(
    rise: Real,
    moment: Real,
    weight: float,
    spacing: float,
    noise: float,
    force: Real,
    bandwidth: Real,
) -> float:
    """Raise each cell's `bandwidth` to what a profile shows, and set its `force`, if there is one.

    `weight` scales differences to the accuracy. Returns the sum of `rise`.
    """
    total = 0.0
    for cell in range(rise.size):
        if rise[cell]:
            # Wide stencils smear a feature over its flat surroundings; the slope does not.
            smeared, sharp = _compiled_bandwidth_of(weight * moment[cell]), weight * rise[cell]
            wavenumber = (smeared if smeared < sharp else sharp) / spacing
            bandwidth[cell] = wavenumber if wavenumber > bandwidth[cell] else bandwidth[cell]
            if force.size and rise[cell] > 2 * noise:
                force[cell] = rise[cell] / spacing
            total += rise[cell]
    return total


def bandwidth_of(differences: Any) -> Any:
    """Times the spacing, from high differences that are scaled to the accuracy."""
    return 2 * differences ** (1 / ORDER)


_compiled_bandwidth_of = pasted(bandwidth_of)
