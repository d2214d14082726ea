"""The pointwise halves of a step: the kick in space and the drift in wavenumber.

States are C-contiguous, one lattice line to a row.
"""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Real, inlined, kernel, summing_kernel
from fastpi.kernels._elementary import sincos
from fastpi.kernels._pairs import multiply_pair

TABLE_TERMS = 8
_TILE = 16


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


@summing_kernel
def _absolute_sum(values: Complex) -> float:
    total = 0.0
    for k in range(values.size):
        total += abs(values[k].real) + abs(values[k].imag)
    return total


@kernel
def drift(spectrum: Complex, rate: float, gain: Real, band: int) -> float:
    """Multiply mode k of each row by gain[|k|] * exp(-i * rate * k**2). Rows have even length.

    Returns the largest sum, over one row, of (|Re| + |Im|) / length in the `band` highest modes of
    either sign, as they were before. It bounds what they add to any point in space.
    """
    size = spectrum.shape[1]
    half = size // 2
    factors = np.empty(size, np.complex128)
    for k in range(half + 1):
        sine, cosine = sincos(-rate * (float(k) * float(k)))
        factors[k] = complex(gain[k] * cosine, gain[k] * sine)
    for k in range(1, half):
        factors[np.uint64(size - k)] = factors[np.uint64(k)]
    tail = 0.0
    for r in range(spectrum.shape[0]):
        row = spectrum[r]
        total = _absolute_sum(row[half - band : half + band])
        if total > tail or math.isnan(total):
            tail = total
        for k in range(0, size, 2):
            multiply_pair(row, factors, k)
    return tail / size


@kernel
def edge_amplitude(state: Complex, strip: int) -> float:
    """The largest modulus within `strip` points of either end of any row."""
    size = state.shape[1]
    lower, upper = 0.0, 0.0
    for r in range(state.shape[0]):
        below, above = state[r, :strip], state[r, size - strip :]
        for j in range(strip):
            lower = max(lower, below[j].real ** 2 + below[j].imag ** 2)
            upper = max(upper, above[j].real ** 2 + above[j].imag ** 2)
    return float(np.sqrt(max(lower, upper)))


@kernel
def transpose(source: Complex, target: Complex) -> None:
    """Set target[s, j, i] = source[s, i, j], in tiles that stay in the cache."""
    rows, columns = source.shape[1:]
    for s in range(source.shape[0]):
        for top in range(0, rows, _TILE):
            tile = source[s, top : top + _TILE]
            for j in range(columns):
                line = target[s, j, top : top + _TILE]
                for i in range(line.size):
                    line[i] = tile[i, j]


@kernel
def soft_box(count: int, first: float, step: float, half: float, edge: float, top: float) -> Real:
    """top * erfc((|x| - half) / edge) / 2 at x = first + j * step."""
    values = np.empty(count)
    for j in range(count):
        z = (abs(first + j * step) - half) / edge
        values[j] = top if z < -6.0 else 0.0 if z > 6.5 else 0.5 * top * math.erfc(z)
    return values


@kernel
def crop(source: Complex, first: Real, window: Real, target: Complex) -> None:
    """Set target[s, i, j] = window[j] * source[s, i, first[s] + j], or zero beyond `source`."""
    for s in range(source.shape[0]):
        shift = int(first[s])
        low = min(max(-shift, 0), window.size)
        high = max(min(source.shape[2] - shift, window.size), low)
        weights = window[low:high]
        for i in range(source.shape[1]):
            given, kept = source[s, i, shift + low : shift + high], target[s, i, low:high]
            target[s, i, :low] = 0.0
            target[s, i, high:] = 0.0
            for j in range(high - low):
                kept[j] = complex(weights[j] * given[j].real, weights[j] * given[j].imag)


@kernel
def resize_spectrum(source: Complex, gain: Real, target: Complex) -> None:
    """Copy the modes that both lengths share, times gain[|k|], and zero the rest of `target`."""
    size, new_size = source.shape[1], target.shape[1]
    half = min(size, new_size) // 2
    falling = gain[half:0:-1].copy()
    for r in range(source.shape[0]):
        given, kept = source[r], target[r]
        for k in range(half):
            kept[k] = complex(gain[k] * given[k].real, gain[k] * given[k].imag)
        kept[half : new_size - half] = 0.0
        given, kept = source[r, size - half :], target[r, new_size - half :]
        for k in range(half):
            kept[k] = complex(falling[k] * given[k].real, falling[k] * given[k].imag)
