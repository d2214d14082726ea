"""Reading a state off its grid at arbitrary points, by Kaiser–Bessel gridding."""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Real, in_place_kernel, kernel
from fastpi.kernels._inner import inner
from fastpi.kernels._transforms import Transforms, resample_line
from fastpi.kernels._vector_loops import Lanes, vector_loop

TAP_TERMS = 14
"""Coefficients of the polynomial that gives a tap's weight to rounding."""
KAISER_SHAPE = 2.3
"""The kernel's β per tap, near the best for a grid that is twice as fine as the signal needs."""
# The weights of this many points fit in the first-level cache.
_POINTS = 208
MOST_TAPS = 16
"""As many as reach rounding."""
# The rows of the weights that follow those of the taps.
_FIRSTS, _OFFSETS = MOST_TAPS, MOST_TAPS + 1
WEIGHTS_SHAPE = (MOST_TAPS + 2, _POINTS)
HALO = 2 * MOST_TAPS
"""Points that follow the fine line."""


@inner
def _tap_weights(taps: Real, offsets: Real, weights: Real) -> None:
    for tap in range(taps.shape[0]):
        for p in range(offsets.size):
            square = offsets[p] * offsets[p]
            odd, even = taps[tap, 0], taps[tap, 1]
            for term in range(2, TAP_TERMS, 2):
                odd = odd * square + taps[tap, term]
                even = even * square + taps[tap, term + 1]
            weights[tap, p] = even + odd * offsets[p]


@inner
def deconvolution(width: int, fine: int, gain: Real) -> None:
    """Fill `gain` with what undoes, mode by mode, the smoothing by the taps of that width."""
    shape, size = KAISER_SHAPE * width, 2 * (gain.size - 1)
    for k in range(gain.size):
        frequency = math.pi * width / fine * k
        root = math.sqrt(shape * shape - frequency * frequency)
        gain[k] = 2 * root * math.exp(shape - root) / ((1 - math.exp(-2 * root)) * width * size)


@vector_loop
def _add_tap(p: Lanes, line: Complex, firsts: Real, weights: Real, out: Complex) -> None:
    out[p] += line[firsts[p].astype(int)] * weights[p]


@inner
def read_line(
    row: Complex,
    transforms: Transforms,
    gain: Real,
    taps: Real,
    points: Real,
    layout: tuple[float, float, int],
    work: tuple[Complex, Complex, Real],
    out: Complex,
) -> None:
    """out[p] = `row` at points[p], or zero beyond its ends.

    `layout` is where sample 0 lies, the spacing, and how many calls in a row have had the same
    before this. The row is resampled to a fine length with the `deconvolution` in `gain`. Row t of
    `taps` is the weight of the t-th neighbour there as a polynomial, highest power first, in the
    distance from the middle of the cell. work[0] is longer than the fine length by `HALO`, work[1]
    holds that length and two rows, and work[2] has `WEIGHTS_SHAPE`.
    """
    (line, spectra, weights), (origin, spacing, repeats) = work, layout
    width, fine = taps.shape[0], line.size - HALO
    for j in range(row.size):
        spectra[j] = row[j]
    resample_line(spectra[: row.size], transforms, gain, spectra[row.size :], line[:fine])
    # The line repeats for the taps that wrap round, and then come zeros for points beyond it.
    for j in range(width):
        line[fine + j], line[fine + width + j] = line[j], 0.0
    scale = fine / row.size / spacing
    for start in range(0, points.size, _POINTS):
        part, found = points[start : start + _POINTS], out[start:]
        if points.size > _POINTS or not repeats:
            for p in range(part.size):
                index = (part[p] - origin) * scale
                cell = np.floor(index)
                first = cell + 1 - (width >> 1)
                first = first + fine if first < 0 else first
                weights[_FIRSTS, p] = first if 0 <= cell < fine else fine + width
                weights[_OFFSETS, p] = index - cell - 0.5 if 0 <= cell < fine else 0.0
            _tap_weights(taps, weights[_OFFSETS, : part.size], weights)
        for p in range(part.size):
            found[p] = 0.0
        for tap in range(width):
            _add_tap(part.size, line[tap:], weights[_FIRSTS], weights[tap], found)


@in_place_kernel
def interpolate_lines(
    rows: Complex,
    transforms: Transforms,
    taps: Real,
    points: Real,
    layout: Real,
    work: tuple[Complex, Complex, Real],
    gain: Real,
    out: Complex,
) -> None:
    """`read_line` on each row. `layout` holds the origins and the spacings; `gain` is scratch."""
    deconvolution(taps.shape[0], work[0].size - HALO, gain)
    repeats = 0
    for r in range(rows.shape[0]):
        origin, spacing = layout[0, r], layout[1, r]
        is_alike = r > 0 and origin == layout[0, r - 1] and spacing == layout[1, r - 1]
        repeats = repeats + 1 if is_alike else 0
        read_line(rows[r], transforms, gain, taps, points, (origin, spacing, repeats), work, out[r])


@kernel
def oversample_lines(rows: Complex, transforms: Transforms, width: int, lines: Complex) -> None:
    """Resample `rows`, which are spoilt, to the finer `lines` on which the taps act."""
    gain = np.empty(rows.shape[1] // 2 + 1)
    deconvolution(width, lines.shape[1], gain)
    work = np.empty(rows.shape[1] + lines.shape[1], np.complex128)
    for r in range(rows.shape[0]):
        resample_line(rows[r], transforms, gain, work, lines[r])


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
