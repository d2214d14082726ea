"""Running sums of the potential along rays, and the sources of the recursion that they give."""

import numpy as np
from numba import prange

from fastpi.kernels._compile import Complex, Real, parallel_kernel
from fastpi.kernels._elementary import sincos
from fastpi.kernels._inner import inner, integer
from fastpi.kernels._stepping import TABLE_TERMS

_PIECE = 256


@parallel_kernel
def accumulate_table(
    table: Real, ends: Real, first: Real, stride: Real, factor: Real, total: Real, history: Real
) -> None:
    """Add factor[n] * V to `total` for each step n; history[n], if it exists, keeps that sum.

    V is given as for `kick_from_table`. Point j of row r lies at first[n, r] + j * stride[n].
    """
    rows, size = total.shape
    pieces = (size + _PIECE - 1) // _PIECE
    for task in prange(rows * pieces):
        # Shuffled, because the points at which V is constant cost little.
        row, piece = divmod(integer(task) * 2_654_435_761 % (rows * pieces), pieces)
        start = piece * _PIECE
        sums = total[row, start : start + _PIECE]
        for n in range(stride.size):
            _add(table, ends, first[n, row], start, stride[n], factor[n], sums)
            if n < history.shape[0]:
                kept = history[n, row, start:]
                for j in range(sums.size):
                    kept[j] = sums[j]


@inner
def _add(
    table: Real, ends: Real, first: float, start: int, stride: float, factor: float, sums: Real
) -> None:
    panels = table.shape[0]
    low = int(min(max(np.ceil(-first / stride) - start, 0.0), sums.size))
    high = int(min(max(np.ceil((panels - first) / stride) - start, low), sums.size))
    below, inside, above = sums[:low], sums[low:high], sums[high:]
    for j in range(below.size):
        below[j] += factor * ends[0]
    for j in range(above.size):
        above[j] += factor * ends[1]
    for j in range(inside.size):
        position = first + (start + low + j) * stride
        panel = np.uint64(min(int(position), panels - 1))
        offset, value = position - 0.5 - np.int64(panel), 0.0
        for term in range(TABLE_TERMS):
            value = value * offset + table[panel, term]
        inside[j] += factor * value


@parallel_kernel
def subtract_asymptotic(values: Complex, angles: Real, sizes: Real, window: Real) -> None:
    """Replace values[r, j] by window[j] * (values[r, j] - sizes[r, j] * exp(-i angles[r, j])).

    `sizes` may have a single row.
    """
    for r in prange(values.shape[0]):
        row, angle, size = values[r], angles[r], sizes[integer(r) % sizes.shape[0]]
        for j in range(row.size):
            sine, cosine = sincos(angle[j])
            real, imag = row[j].real - size[j] * cosine, row[j].imag + size[j] * sine
            row[j] = complex(window[j] * real, window[j] * imag)
