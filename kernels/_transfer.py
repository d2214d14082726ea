"""Solutions of ψ″ = (U − ε) ψ at many energies, carried across cells of many wavelengths.

A cell's transfer matrix is a weighted sum of the functions ξ(Z), η_0(Z), η_1(Z), … that
`_perturbation` defines. The loops over energies are innermost, so that they vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real, kernel
from fastpi.kernels._elementary import exp, sincos
from fastpi.kernels._inner import inner, pasted
from fastpi.kernels._perturbation import SERIES, SERIES_TERMS

LANES = 128
"""Energies that cross a cell together."""

# Loops run fastest over a multiple of this many energies, so the last is repeated.
_VECTOR = 8
# Level cells share a transfer matrix if their widths agree to this, and their levels to rounding.
# The difference in width is crossed to first order, which leaves less than the phase's rounding.
_SAME_WIDTH, _SAME_LEVEL = 1e-11, 4 * float(np.finfo(float).eps)
# Half the terms of the series reach rounding up to this |Z|.
_TERMS, _SHORT_SERIES = SERIES_TERMS // 2, 2.0
# The recurrence loses digits where |Z| is below the squared number of functions over this.
_RECURRENCE_LIMIT = 9.0
_LARGE = 2.0**128
# Growth across one cell beyond exp(this) goes into the logarithm. Its square hides the other wave.
_GROWTH = 20.0
_LOG_LARGE = math.log(_LARGE)


class Cells(NamedTuple):
    """A row of cells, ready to be crossed at any energy."""

    widths: Real
    levels: Complex
    """The constant part of U."""
    weights: Real
    """By cell, entry of the transfer matrix and function. Any imaginary parts follow."""
    sizes: Index
    """How many basis functions each cell uses, or zero if U is level on it."""
    deltas: Complex
    """The jump of ψ′/ψ at each edge."""


# Rows of exactly LANES would all compete for a few sets of the cache.
_ROW = LANES + _VECTOR
_FIELDS = [
    ("energy", "f8", (2, _ROW)),
    ("psi", "f8", (2, _ROW)),
    ("slope", "f8", (2, _ROW)),
    ("log", "f8", (_ROW,)),
    ("Z", "f8", (2, _ROW)),
    ("square", "f8", (_ROW,)),
    ("growth", "f8", (_ROW,)),
    ("reciprocal", "f8", (2, _ROW)),
    ("lowest", "f8", (4, _ROW)),
    ("pair", "f8", (4, _ROW)),
    ("matrix", "f8", (8, _ROW)),
    ("imaginary", "f8", (8, _ROW)),
    ("coefficients", "f8", (_TERMS,)),
]
SCRATCH = np.dtype((np.record, _FIELDS))
"""Working space, with real and imaginary parts apart. Its fixed layout lets the loops vectorise."""


@kernel
def sweep(
    cells: Cells,
    rows: Index,
    first: int,
    last: int,
    energies: Complex,
    start: Complex,
    values: Complex,
    slopes: Complex,
    logs: Real,
    scratch: Any,
) -> None:
    """Carry (ψ, ψ′) = `start` from edge `first` to edge `last`, either way, at every energy.

    An edge's two entries in `rows` name, unless negative, the row of `values` and `logs` that takes
    ψ and the row of `slopes` that takes the ψ′ to its right. Both are divided by exp(`logs`).
    `scratch` is an array of one `SCRATCH`.
    """
    w, step = scratch[0], 1 if last >= first else -1
    for offset in range(0, energies.size, LANES):
        used = min(LANES, energies.size - offset)
        count = used if used < _VECTOR // 2 else (used + _VECTOR - 1) // _VECTOR * _VECTOR
        for e in range(count):
            j = offset + min(e, used - 1)
            energy, psi, slope = energies[j], start[0, j], start[1, j]
            w.energy[0, e], w.energy[1, e] = energy.real, energy.imag
            w.psi[0, e], w.psi[1, e] = psi.real, psi.imag
            w.slope[0, e], w.slope[1, e], w.log[e] = slope.real, slope.imag, 0.0
        known_width, known_level = 0.0, 0j  # of the level cell whose matrix is at hand
        for edge in range(first, last + step, step):
            row, slope_row, jump = rows[0, edge], rows[1, edge], cells.deltas[edge]
            for e in range(used if row >= 0 else 0):
                at = np.uint64(offset + e)
                values[row, at], logs[row, at] = complex(w.psi[0, e], w.psi[1, e]), w.log[e]
            for e in range(used if slope_row >= 0 else 0):
                kick = jump * complex(w.psi[0, e], w.psi[1, e]) if step > 0 else 0j
                slopes[slope_row, np.uint64(offset + e)] = (
                    complex(w.slope[0, e], w.slope[1, e]) + kick
                )
            if edge == last:
                break
            cell = edge if step > 0 else edge - 1
            width, level, size = cells.widths[cell], cells.levels[cell], cells.sizes[cell]
            change = abs(level.real - known_level.real) + abs(level.imag - known_level.imag)
            is_known = abs(width - known_width) < _SAME_WIDTH * width
            if size or not is_known or change > _SAME_LEVEL * abs(level.real):
                _transfer_matrix(w, count, cells.weights[cell], size, level, width)
                known_width, known_level, is_known = 0.0 if size else width, level, False
            crossed = known_width if is_known else width
            _cross(w, count, step * crossed, step * (width - crossed), step * jump)


@pasted
def _transfer_matrix(
    w: Any, count: int, weights: Real, size: int, level: complex, width: float
) -> None:
    """In s. With complex weights, the matrix of their imaginary parts is found first."""
    switch = max(size * size / _RECURRENCE_LIMIT, _SHORT_SERIES) ** 2
    far = long = 0
    for e in range(count):
        x = (level.real - w.energy[0, e]) * (width * width)
        y = (level.imag - w.energy[1, e]) * (width * width)
        square = x * x + y * y
        w.Z[0, e], w.Z[1, e], w.square[e], w.growth[e] = x, y, square, 0.0
        far += square > switch
        long += square > _SHORT_SERIES**2
    stop, is_complex = 0, weights.shape[0] > 4
    while stop < count:
        low, is_far = np.uint64(stop), w.square[stop] > switch
        stop = stop + 1 if 0 < far < count else count
        while stop < count and (w.square[stop] > switch) == is_far:
            stop += 1
        high = np.uint64(stop)
        if is_far:
            _lowest_pair(w, low, high)
        for part in range(weights.shape[0] - 4, -1, -4):
            if is_far:
                _by_recurrence(w, low, high, weights, part, max(size, 2))
            else:
                _by_series(w, low, high, weights, part, max(size, 2), long > far)
            for row in range(0, 8 if is_complex else 0, 2):
                for e in range(low, high):
                    if part:
                        w.imaginary[row, e] = -w.matrix[row + 1, e]
                        w.imaginary[row + 1, e] = w.matrix[row, e]
                    else:
                        w.matrix[row, e] += w.imaginary[row, e]
                        w.matrix[row + 1, e] += w.imaginary[row + 1, e]


@inner
def _by_series(
    w: Any, low: Any, high: Any, weights: Real, part: int, size: int, is_long: bool
) -> None:
    """Each entry of the matrix as a power series in Z, from the rows of `weights` from `part` on.

    The coefficients are real, so Goertzel's recurrence takes half the products of Horner's rule.
    """
    T, c = w.matrix, w.coefficients
    for entry in range(4):
        for power in range(_TERMS if is_long else 0, -1, -_TERMS):
            for q in range(_TERMS):  # the slope of ξ is Z η_0
                c[q] = SERIES[1, power + q - 1] if entry == 2 and power + q and not part else 0.0
            for n in range(size):
                for q in range(_TERMS):
                    c[q] += weights[part + entry, n] * SERIES[n, power + q]
            c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = c
            row, is_begun = 2 * entry, is_long and not power
            for e in range(low, high):
                x, square = w.Z[0, e], w.square[e]
                a, b = (T[row, e], T[row + 1, e]) if is_begun else (0.0, 0.0)
                a, b = _two_terms(a, b, 2 * x, square, c9, c8)
                a, b = _two_terms(a, b, 2 * x, square, c7, c6)
                a, b = _two_terms(a, b, 2 * x, square, c5, c4)
                a, b = _two_terms(a, b, 2 * x, square, c3, c2)
                a, b = _two_terms(a, b, 2 * x, square, c1, c0)
                T[row, e], T[row + 1, e] = (a, b) if power else (a - x * b, w.Z[1, e] * b)


@inner
def _two_terms(
    a: float, b: float, trace: float, square: float, odd: float, even: float
) -> tuple[float, float]:
    b = trace * a + (odd - square * b)
    return trace * b + (even - square * a), b


@inner
def _lowest_pair(w: Any, low: Any, high: Any) -> None:
    """ξ and η_0, from exp √Z."""
    f = w.lowest
    for e in range(low, high):
        x, y = w.Z[0, e], w.Z[1, e]
        modulus = math.sqrt(w.square[e])
        larger = math.sqrt(0.5 * (modulus + abs(x)))
        inverse = 1 / (modulus * larger)
        smaller = 0.5 * abs(y) * modulus * inverse
        growth, angle = (larger, smaller) if x > 0 else (smaller, larger)
        inverse *= larger
        f[0, e], f[1, e], f[2, e] = growth, -angle if y < 0 else angle, inverse
        w.reciprocal[0, e], w.reciprocal[1, e] = x * (inverse * inverse), -y * (inverse * inverse)
    for e in range(low, high):
        kept = min(f[0, e], _GROWTH)
        f[3, e], w.growth[e] = exp(kept), f[0, e] - kept
    for e in range(low, high):
        growth, angle, inverse, rising = f[0, e], f[1, e], f[2, e], f[3, e]
        sine, cosine = sincos(angle)
        cosh, sinh = 0.5 * (rising + 1 / rising), 0.5 * (rising - 1 / rising)
        a, b = sinh * cosine * inverse, cosh * sine * inverse
        f[0, e], f[1, e] = cosh * cosine, sinh * sine
        f[2, e], f[3, e] = a * growth + b * angle, b * growth - a * angle


@inner
def _by_recurrence(w: Any, low: Any, high: Any, weights: Real, part: int, size: int) -> None:
    """As `_by_series`, from the functions themselves. Each pair follows from the last."""
    T, f = w.matrix, w.pair
    for n in range(0, size, 2):
        u0, u1 = weights[part, n], weights[part, n + 1]
        v0, v1 = weights[part + 1, n], weights[part + 1, n + 1]
        du0, du1 = weights[part + 2, n], weights[part + 2, n + 1]
        dv0, dv1 = weights[part + 3, n], weights[part + 3, n + 1]
        for e in range(low, high):
            if n:
                x, y = w.reciprocal[0, e], w.reciprocal[1, e]
                a, b = f[0, e] - (2 * n - 3) * f[2, e], f[1, e] - (2 * n - 3) * f[3, e]
                a, b = a * x - b * y, a * y + b * x
                c, d = f[2, e] - (2 * n - 1) * a, f[3, e] - (2 * n - 1) * b
                c, d = c * x - d * y, c * y + d * x
            else:
                a, b, c, d = w.lowest[0, e], w.lowest[1, e], w.lowest[2, e], w.lowest[3, e]
                x, y = (0.0, 0.0) if part else (w.Z[0, e], w.Z[1, e])
                T[0, e] = T[1, e] = T[2, e] = T[3, e] = T[6, e] = T[7, e] = 0.0
                T[4, e], T[5, e] = c * x - d * y, c * y + d * x
            f[0, e], f[1, e], f[2, e], f[3, e] = a, b, c, d
            T[0, e], T[1, e] = u0 * a + (u1 * c + T[0, e]), u0 * b + (u1 * d + T[1, e])
            T[2, e], T[3, e] = v0 * a + (v1 * c + T[2, e]), v0 * b + (v1 * d + T[3, e])
            T[4, e], T[5, e] = du0 * a + (du1 * c + T[4, e]), du0 * b + (du1 * d + T[5, e])
            T[6, e], T[7, e] = dv0 * a + (dv1 * c + T[6, e]), dv0 * b + (dv1 * d + T[7, e])


@inner
def _cross(w: Any, count: int, length: float, extra: float, jump: complex) -> None:
    """Pass a delta, a cell and a tiny `extra` length. Keep the size of ψ near one.

    Lengths are negative towards the left, where the inverse matrix serves.
    """
    T, inverse, rightwards = w.matrix, 1 / length, length > 0
    for e in range(count if jump else 0):
        kick = jump * complex(w.psi[0, e], w.psi[1, e])
        w.slope[0, e], w.slope[1, e] = w.slope[0, e] + kick.real, w.slope[1, e] + kick.imag
    for e in range(count):
        psi, slope = complex(w.psi[0, e], w.psi[1, e]), complex(w.slope[0, e], w.slope[1, e])
        u, dv = complex(T[0, e], T[1, e]), complex(T[6, e], T[7, e])
        u, dv = (u, dv) if rightwards else (dv, u)
        v = complex(length * T[2, e], length * T[3, e])
        du = complex(inverse * T[4, e], inverse * T[5, e])
        psi, slope = u * psi + v * slope, du * psi + dv * slope
        bend = _scaled(extra * inverse * inverse, complex(w.Z[0, e], w.Z[1, e]) * psi)
        psi, slope = psi + _scaled(extra, slope), slope + bend
        w.psi[0, e], w.psi[1, e] = psi.real, psi.imag
        w.slope[0, e], w.slope[1, e] = slope.real, slope.imag
        w.log[e] += w.growth[e]
        size = abs(psi.real) + abs(psi.imag) + abs(length) * (abs(slope.real) + abs(slope.imag))
        w.square[e] = size
    extremes = 0
    for e in range(count):
        extremes += (w.square[e] > _LARGE) | (w.square[e] < 1 / _LARGE)
    for e in range(count if extremes else 0):
        size = w.square[e]
        factor = 1 / _LARGE if size > _LARGE else _LARGE if size < 1 / _LARGE else 1.0
        w.log[e] += _LOG_LARGE if size > _LARGE else -_LOG_LARGE if size < 1 / _LARGE else 0.0
        w.psi[0, e], w.psi[1, e] = factor * w.psi[0, e], factor * w.psi[1, e]
        w.slope[0, e], w.slope[1, e] = factor * w.slope[0, e], factor * w.slope[1, e]


@inner
def _scaled(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)
