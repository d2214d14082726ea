"""The pointwise parts of a step: the kick, and the window.

States are C-contiguous, one lattice line to a row.
"""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Real, inlined, kernel
from fastpi.kernels._elementary import sincos

TABLE_TERMS = 8


@kernel
def rotate_phases(state: Complex, angles: Real, factor: float) -> None:
    """Multiply the vector `state` in place by exp(i * factor * angles)."""
    for j in range(state.size):
        sine, cosine = sincos(factor * angles[j])
        state[j] *= complex(cosine, sine)


@inlined
def _rotate_all(state: Complex, angle: float) -> None:
    if angle != 0.0:
        sine, cosine = sincos(angle)
        for j in range(state.size):
            state[j] *= complex(cosine, sine)


@kernel
def kick_from_table(
    state: Complex, table: Real, first: Real, stride: float, factor: float, ends: Real
) -> None:
    """Multiply each row by exp(i * factor * V), with V from a piecewise polynomial.

    Panel p covers [p, p + 1), and `table[p]` holds its coefficients in powers of the distance from
    its middle, highest first. Point j of row r lies at first[r] + j * stride, with stride > 0.
    Below and above the panels V is ends[0] and ends[1].
    """
    size, panels = state.shape[1], table.shape[0]
    values = np.empty(size)
    for r in range(state.shape[0]):
        low = int(min(max(np.ceil(-first[r] / stride), 0.0), size))
        high = int(min(max(np.ceil((panels - first[r]) / stride), low), size))
        start = first[r] + low * stride
        for j in range(high - low):
            position = start + j * stride
            panel = np.uint64(min(int(position), panels - 1))
            offset = position - 0.5 - np.int64(panel)
            square = offset * offset
            even, odd = table[panel, 1], table[panel, 0]
            for term in range(2, TABLE_TERMS, 2):
                odd = odd * square + table[panel, term]
                even = even * square + table[panel, term + 1]
            values[j] = even + odd * offset
        rotate_phases(state[r, low:high], values, factor)
        _rotate_all(state[r, :low], factor * ends[0])
        _rotate_all(state[r, high:], factor * ends[1])


@kernel
def soft_box(count: int, first: float, step: float, half: float, edge: float, top: float) -> Real:
    """top * erfc((|x| - half) / edge) / 2 at x = first + j * step."""
    values = np.empty(count)
    for j in range(count):
        z = (abs(first + j * step) - half) / edge
        values[j] = top if z < -6.0 else 0.0 if z > 6.5 else 0.5 * top * math.erfc(z)
    return values
