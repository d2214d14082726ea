"""Local polynomials through a uniform table, which continue it a little off the real axis.

Lengths are in cells: sample j lies at j, and cell j runs from j to j + 1. A cell's polynomial is
written about its middle and passes through the POINTS nearest samples.
"""

import math
from fractions import Fraction

import numpy as np

from fastpi.kernels._compile import Complex, Real
from fastpi.kernels._inner import allocating, inner

POINTS = 20
HALF = POINTS // 2
# Columns of a work array. At a power of two its rows would share their cache sets.
BATCH = 112
# Tasks per call of a parallel kernel below which rows are split along their targets as well.
_TASKS = 32


def lagrange_basis(points: int) -> Real:
    """Entry (k, j) is the coefficient of z**k for sample j, which lies at j - (points - 1) / 2."""
    nodes = [2 * j - (points - 1) for j in range(points)]
    basis = np.empty((points, points))
    for j, node in enumerate(nodes):
        # In integers, because a Vandermonde matrix of this size loses every digit.
        others = nodes[:j] + nodes[j + 1 :]
        product = [1]
        for other in others:
            product = [a - other * b for a, b in zip([0, *product], [*product, 0], strict=True)]
        scale = math.prod(node - other for other in others)
        basis[:, j] = [Fraction(c * 2**k, scale) for k, c in enumerate(product)]
    return basis


_RIGHT_HALF = np.ascontiguousarray(lagrange_basis(POINTS)[:, HALF:])


@allocating
def split_parts(phase: Real | Complex, stride: int) -> Real:
    """Every `stride`-th sample: a row of real parts and, for a complex table, one of imaginary."""
    parts = np.empty((2 if np.iscomplexobj(phase) else 1, (phase.size + stride - 1) // stride))
    for i in range(parts.shape[1]):
        parts[-1, i] = phase[i * stride].imag
        parts[0, i] = phase[i * stride].real
    return parts


@inner
def fit_cells(table: Real, first: int, count: int, scratch: Real, cells: Real) -> None:
    """Set cells[part, k, i] to the coefficient of z**k in cell `first` + i of each part."""
    for part in range(table.shape[0]):
        # Differences from the cell's own sample keep a large constant out of the rounding.
        own = table[part, first:]
        for j in range(scratch.shape[0]):
            side, pair = (1.0, j) if j < HALF else (-1.0, j - HALF)
            right, left = table[part, first + 1 + pair :], table[part, first - pair :]
            for i in range(count):
                scratch[j, i] = (right[i] - own[i]) + side * (left[i] - own[i])
        for k in range(scratch.shape[0]):
            source, row, keep = scratch[HALF * (k % 2) :], cells[part, k], 1.0 * (k == 0)
            for i in range(count):
                total = 0.0
                for j in range(HALF):
                    total += _RIGHT_HALF[k, j] * source[j, i]
                row[i] = total + keep * own[i]


@inner
def derivatives(polynomials: Real, x: Real, out: Real) -> None:
    """Put column i's value, slope and half its second derivative at x[i] into the rows of `out`."""
    value, slope, bend = out[0], out[1], out[2]
    for i in range(x.size):
        value[i] = slope[i] = bend[i] = 0.0
    for k in range(polynomials.shape[0] - 1, 0, -2):
        upper, lower = polynomials[k], polynomials[k - 1]
        for i in range(x.size):
            z = x[i]
            b, s, v = bend[i] * z + slope[i], slope[i] * z + value[i], value[i] * z + upper[i]
            bend[i], slope[i], value[i] = b * z + s, s * z + v, v * z + lower[i]


@inner
def recentre(polynomials: Real, x: Real) -> None:
    """Rewrite column i of each part about the point x[i], by repeated synthetic division."""
    for part in range(polynomials.shape[0]):
        for done in range(polynomials.shape[1] - 1):
            for k in range(polynomials.shape[1] - 2, done - 1, -1):
                upper, lower = polynomials[part, k + 1], polynomials[part, k]
                for i in range(x.size):
                    lower[i] += x[i] * upper[i]


@inner
def difference_in_place(values: Real) -> float:
    """Replace all values but the last by forward differences; return the largest magnitude."""
    # Magnitudes are ordered like their bits, and only a maximum of integers vectorises.
    top = np.int64(0)
    for i in range(values.size - 1):
        values[i] = values[i + 1] - values[i]
        top = max(top, np.float64(abs(values[i])).view(np.int64))
    return np.int64(top).view(np.float64)


@inner
def cells_near(table: Real, sigma: float, low: float, high: float) -> tuple[int, int]:
    """A range of cells outside which χ = w − σΦ' stays out of the interval from low to high."""
    top = np.int64(0)
    for i in range(table.size - 1):
        top = max(top, np.float64(abs(table[i + 1] - table[i])).view(np.int64))
    # A derivative exceeds the largest first difference by at most π/2.
    shift = 1.6 * abs(sigma) * np.int64(top).view(np.float64) + 2.0
    first, last = HALF - 1.0, float(table.size - HALF)
    # Comparisons, unlike max and min, keep a NaN from becoming an index.
    first = min(low - shift, last) if low - shift > first else first
    last = max(high + shift + 1.0, 0.0) if high + shift + 1.0 < last else last
    return int(first), int(last)


@allocating
def check_rows(phase: Real | Complex, sigma: Real, target_rows: int) -> None:
    """Refuse arguments of a public kernel that would send it outside its arrays."""
    if sigma.shape[0] != phase.shape[0] or (target_rows != 1 and target_rows != phase.shape[0]):
        raise ValueError("give one sigma for each row of phase, and one row of targets or as many")
    for size in phase.shape[1:]:
        if size < POINTS:
            raise ValueError("phase needs at least 20 samples along each axis")
    sound = True
    for value in phase.flat:
        sound &= value - value == 0
    for value in sigma.flat:
        sound &= value - value == 0 and value != 0
    if not sound:
        raise ValueError("phase must be finite, and sigma finite and not zero")


@inner
def seek(targets: Real, index: int, value: float) -> int:
    """How many of the ascending targets lie below `value`, searching from `index`."""
    while index > 0 and targets[index - 1] >= value:
        index -= 1
    while index < targets.size and targets[index] < value:
        index += 1
    return index


@inner
def pieces_per_row(rows: int, targets: int) -> int:
    """Into how many tasks to split each row."""
    return max(1, min(_TASKS // max(rows, 1), targets // 64))


@inner
def locate_task(task: int, rows: int, pieces: int, targets: int) -> tuple[int, int, int]:
    """The row and the range of targets of a task, shuffled so that threads get equal shares."""
    row, piece = divmod(task * 2_654_435_761 % (rows * pieces), pieces)
    return row, piece * targets // pieces, (piece + 1) * targets // pieces
