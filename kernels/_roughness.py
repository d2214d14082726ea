"""High finite differences of sampled potentials, from which their bandwidth is estimated."""

import math

import numpy as np
from numpy.typing import NDArray

from fastpi.kernels._compile import Index, Real, kernel

ORDER = 16
REACH = ORDER // 2
# Scaled so that noise of size one gives at most one.
STENCIL = tuple((-1) ** k * math.comb(ORDER, k) / 2.0**ORDER for k in range(ORDER + 1))


@kernel
def high_differences(line: Real, out: Real) -> None:
    """out[j] = |ORDER-th difference of `line` about point j + REACH| / 2**ORDER."""
    for j in range(line.size - ORDER):
        total = 0.0
        for k in range(ORDER + 1):
            total += STENCIL[k] * line[j + k]
        out[j] = abs(total)


@kernel
def profile(
    samples: Real, crossing: NDArray[np.bool_], gap: Index, noise: float, block: int
) -> tuple[Real, Real, Real, Index]:
    """Summarise samples[i, :, k], over all i and k, in cells of `block` points.

    Lines with crossing[i, k] skip the points gap[0] <= j < gap[1]. NaN and differences below
    `noise` are ignored. Returns for each cell the largest first difference; the largest high
    difference at any stride, over stride**ORDER; the largest at stride one; and where that is.
    """
    size = samples.shape[1]
    cells = size // block
    rise, moment, peak = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    where = np.zeros((cells, 3), np.int64)
    line, difference = np.empty(size), np.empty(size)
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
                for j in range(cell * block, min((cell + 1) * block, size - 1)):
                    change = abs(line[j + 1] - line[j])
                    if change > rise[cell] and not low <= j < high:
                        rise[cell] = change
            stride, count = 1, size
            while count > ORDER:
                high_differences(line[:count], difference)
                damping = float(stride) ** -ORDER
                for j in range(count - ORDER):
                    middle = (j + REACH) * stride
                    if not difference[j] > noise or low <= middle < high:
                        continue
                    if stride == 1 and difference[j] > peak[middle // block]:
                        cell = middle // block
                        peak[cell] = difference[j]
                        where[cell, 0], where[cell, 1], where[cell, 2] = i, middle, k
                    for cell in range((middle - stride) // block, (middle + stride) // block + 1):
                        moment[cell] = max(moment[cell], difference[j] * damping)
                stride, count = 2 * stride, count // 2
                for j in range(count):
                    line[j] = line[2 * j]
    return rise, moment, peak, where
