"""Reading a state off the lattice at arbitrary points."""

import numpy as np
from numba import prange

from fastpi.kernels._compile import Complex, Index, Real, kernel, parallel_kernel
from fastpi.kernels._elementary import sincos
from fastpi.kernels._transforms import resample

TAP_TERMS = 14
# The weights of this many points fit in the first-level cache.
_POINTS = 200
_FINE_POINTS = 2**12


@kernel
def _tap_weights(taps: Real, offsets: Real, weights: Real) -> None:
    for tap in range(taps.shape[0]):
        terms, row = taps[tap], weights[tap]
        for p in range(offsets.size):
            square = offsets[p] * offsets[p]
            odd, even = terms[0], terms[1]
            for term in range(2, TAP_TERMS, 2):
                odd = odd * square + terms[term]
                even = even * square + terms[term + 1]
            row[p] = even + odd * offsets[p]


@kernel
def interpolate_lines(
    lines: Complex, taps: Real, points: Real, origin: Real, scale: Real, out: Complex
) -> None:
    """out[r, p] = periodic row r of `lines` at the index (points[p] - origin[r]) * scale[r].

    Row t of `taps` is the weight of the t-th neighbour as a polynomial, highest power first, in
    the distance from the middle of the cell. Indices beyond the row give zero.
    """
    width, size = taps.shape[0], lines.shape[1]
    for start in range(0, points.size, _POINTS):
        part = points[start : start + _POINTS]
        cells, offsets = np.empty(part.size), np.empty(part.size)
        weights = np.empty((width, part.size))
        for r in range(out.shape[0]):
            if r == 0 or origin[r] != origin[r - 1] or scale[r] != scale[r - 1]:
                for p in range(part.size):
                    index = (part[p] - origin[r]) * scale[r]
                    cells[p] = np.floor(index)
                    offsets[p] = index - cells[p] - 0.5
                _tap_weights(taps, offsets, weights)
            line, row = lines[r], out[r, start : start + _POINTS]
            for p in range(part.size):
                real, imag = 0.0, 0.0
                if 0 <= cells[p] < size:
                    first = int(cells[p]) + 1 - width // 2
                    inside = 0 <= first <= size - width
                    for tap in range(width):
                        value = line[np.uint64(first + tap if inside else (first + tap) % size)]
                        real += weights[tap, p] * value.real
                        imag += weights[tap, p] * value.imag
                row[p] = complex(real, imag)


@parallel_kernel
def oversample_lines(
    rows: Complex,
    plans: Index,
    gain: Real,
    fine: int,
    taps: Real,
    points: Real,
    layout: Real,
    out: Complex,
) -> None:
    """`interpolate_lines` on `rows`, after `resample` has taken each to `fine` points.

    plans[0] and plans[1] are for the two lengths. `layout` holds the origins and the scales.
    """
    count = max(_FINE_POINTS // fine, 1)
    whole, window = np.zeros(1, np.int64), np.ones(rows.shape[1])
    for chunk in prange((rows.shape[0] + count - 1) // count):
        low = np.int64(chunk) * count
        high = min(low + count, rows.shape[0])
        given = rows[low:high].reshape(1, high - low, -1)
        lines = np.empty((1, high - low, fine), np.complex128)
        resample(given, whole, window, plans[0], gain, plans[1], lines)
        origin, scale = layout[0][low:high], layout[1][low:high]
        interpolate_lines(lines[0], taps, points, origin, scale, out[low:high])


@kernel
def interpolate_block(block: Complex, taps: Real, indices: Real, out: Complex) -> None:
    """out[p] = the 3-D `block` at indices[:, p], whose neighbours must all lie inside it.

    With two rows of indices the first axis of `block` has length one. `taps` is as for lines.
    """
    width, dim = taps.shape[0], indices.shape[0]
    cells = np.floor(indices)
    weights = np.ones((3, width, out.size))
    for axis in range(dim):
        _tap_weights(taps, indices[axis] - cells[axis] - 0.5, weights[3 - dim + axis])
    back = width // 2 - 1
    for p in range(out.size):
        top = int(cells[0, p]) - back if dim == 3 else 0
        middle, last = int(cells[dim - 2, p]) - back, int(cells[dim - 1, p]) - back
        total = 0j
        for i in range(width if dim == 3 else 1):
            for j in range(width):
                line = block[top + i, middle + j, last : last + width]
                real, imag = 0.0, 0.0
                for k in range(width):
                    real += weights[2, k, p] * line[k].real
                    imag += weights[2, k, p] * line[k].imag
                total += weights[0, i, p] * weights[1, j, p] * complex(real, imag)
        out[p] = total


@kernel
def apply_chirps(
    values: Complex, points: Real, chirps: Real, amplitude: Complex, angles: Real
) -> Real:
    """Multiply values[r, p] by amplitude[r] * exp(i * (angles[r, p] + chirp)).

    chirps[axis, :, r] = (origin, b, c) adds b z + c z**2 with z = points[axis, p] - origin.
    Returns the largest modulus in each row.
    """
    largest = np.zeros(values.shape[0])
    phase = np.empty(values.shape[1])
    for r in range(values.shape[0]):
        row, given = values[r], angles[r]
        for p in range(row.size):
            phase[p] = given[p]
        for axis in range(points.shape[0]):
            origin, linear, square = chirps[axis, 0, r], chirps[axis, 1, r], chirps[axis, 2, r]
            coordinate = points[axis]
            for p in range(row.size):
                z = coordinate[p] - origin
                phase[p] += z * (linear + square * z)
        factor = amplitude[r]
        for p in range(row.size):
            sine, cosine = sincos(phase[p])
            row[p] *= factor * complex(cosine, sine)
        for p in range(row.size):
            phase[p] = max(abs(row[p].real), abs(row[p].imag))
        peak = np.argmax(phase)
        largest[r] = abs(row[peak])
    return largest
