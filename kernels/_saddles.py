"""Sums over the real roots of χ(w) = w − σΦ'(w) = v in one dimension.

Cells are scanned for the targets that they map onto, which finds every root whether χ folds or not.
The roots wait in a queue, so that Newton's method and the sums run on vectors.
"""

import math

import numpy as np
from numba import prange

from fastpi.kernels._compile import Complex, Index, Real, parallel_kernel
from fastpi.kernels._elementary import exp, sincos
from fastpi.kernels._inner import allocating, inner, integer
from fastpi.kernels._stencil import (
    BATCH,
    POINTS,
    cells_near,
    check_rows,
    derivatives,
    fit_cells,
    locate_task,
    pieces_per_row,
    recentre,
    seek,
    split_parts,
)

NODES = 12
_NODES, _WEIGHTS = (half[NODES // 2 :].copy() for half in np.polynomial.hermite.hermgauss(NODES))
_FLAT = 1e-15
_ROOT_STEP = 1e-9
# On a caustic the eikonal amplitude is infinite; this keeps it a number.
_LEAST_SLOPE = 1e-12
# Rows of the queue. Positions count from the middle of the root's cell.
_TARGET, _ROOT, _BELOW, _ABOVE, _REAL, _IMAG, _VALUE, _SLOPE, _BEND = range(9)
_SPARE, _ROWS = 9, 13


@parallel_kernel
def eikonal_1d(phase: Real | Complex, sigma: Real, targets: Real) -> tuple[Complex, Index]:
    """The eikonal value of (2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw, and where χ folds.

    Each row of `phase` holds one Φ at w = 0, 1, 2, …, and has its own `sigma`, of either sign.
    `targets` holds ascending values of v: one row for all, or one row for each Φ. Every real root
    of χ(w) = w − σ Re Φ'(w) = v that lies ten samples inside the table is counted, with its phase.

    Returns the values, of shape (rows, targets), and for each row 1 if some target has a root at
    which χ falls, else 0.
    """
    check_rows(phase, sigma, targets.shape[0])
    rows, count = phase.shape[0], targets.shape[1]
    pieces = pieces_per_row(rows, count)
    values, folded = np.empty((rows, count), np.complex128), np.empty(rows, np.int64)
    for row in range(rows):
        folded[row] = 0
    for task in prange(rows * pieces):
        row, start, stop = locate_task(integer(task), rows, pieces, count)
        table = split_parts(phase[row], integer(1))
        at = split_parts(targets[row % targets.shape[0], start:stop], integer(1))[0]
        if sum_over_roots(table, sigma[row], at, False, values[row, start:stop]):
            folded[row] = 1
    return values, folded


@allocating
def sum_over_roots(table: Real, sigma: float, targets: Real, exact: bool, out: Complex) -> bool:
    """Fill `out` by Gauss–Hermite if `exact`, else by the eikonal; say whether χ folds."""
    if targets.size == 0:
        return False
    for i in range(out.size):
        out[i] = 0.0
    parts = table.shape[0]
    work = np.empty((2 * parts + 3, POINTS, BATCH))
    cells, queued = work[:parts], work[parts : 2 * parts]
    scratch, queue, edges = work[-3], work[-2], work[-1]
    owners = np.empty(BATCH, np.int64)
    for i in range(BATCH):
        edges[3, i] = -0.5
    first, last = cells_near(table[0], sigma, targets[0], targets[-1])
    waiting, index, folded = integer(0), integer(0), False
    for start in range(first, last - 1, BATCH - 1):
        count = min(BATCH, last - start)
        fit_cells(table, start, count, scratch, cells)
        derivatives(cells[0], edges[3, :count], edges)
        for i in range(count - 1):
            middle, variation = start + i + 0.5, 0.0
            for part in range(parts):
                for k in range(1, 5):
                    variation += abs(cells[part, k, i]) * (1.0 + abs(sigma))
            # Neighbours share the value of χ on their edge, so no root is lost or counted twice.
            left, chi_left = -0.5, (middle - 0.5) - sigma * edges[1, i]
            stretch = 1.0 - 2.0 * sigma * edges[2, i]
            while left < 0.5:
                right, chi_right = 0.5, (middle + 0.5) - sigma * edges[1, i + 1]
                if left == -0.5 and stretch * (1.0 - 2.0 * sigma * edges[2, i + 1]) < 0:
                    right, slope = _turning_point(cells[0], i, sigma, stretch)
                    chi_right = middle + right - sigma * slope
                rising = chi_right >= chi_left
                index = seek(targets, index, min(chi_left, chi_right))
                while index < targets.size and targets[index] < max(chi_left, chi_right):
                    folded |= not rising
                    if variation < _FLAT:
                        sine, cosine = sincos(-cells[0, 0, i])
                        size = exp(cells[1, 0, i]) if parts == 2 else 1.0
                        out[index] += complex(size * cosine, size * sine)
                    else:
                        share = (targets[index] - chi_left) / (chi_right - chi_left)
                        queue[_TARGET, waiting] = targets[index] - middle
                        queue[_ROOT, waiting] = left + share * (right - left)
                        queue[_BELOW, waiting] = left if rising else right
                        queue[_ABOVE, waiting] = right if rising else left
                        for part in range(parts):
                            for k in range(POINTS):
                                queued[part, k, np.uint64(waiting)] = cells[part, k, i]
                        owners[waiting] = index
                        waiting += 1
                        if waiting == BATCH:
                            _empty_queue(queued, queue, owners, sigma, exact, out)
                            waiting = integer(0)
                    index += 1
                left, chi_left = right, chi_right
    _empty_queue(queued, queue, owners[:waiting], sigma, exact, out)
    return folded


@inner
def _turning_point(cells: Real, column: int, sigma: float, on_left: float) -> tuple[float, float]:
    """Where χ' changes sign in a cell, and Φ' there."""
    left, right, x, slope = -0.5, 0.5, 0.0, 0.0
    while right - left > 1e-11:
        x, value, slope, bend = 0.5 * (left + right), 0.0, 0.0, 0.0
        for k in range(cells.shape[0] - 1, -1, -1):
            bend, slope, value = bend * x + slope, slope * x + value, value * x + cells[k, column]
        left, right = (x, right) if (1.0 - 2.0 * sigma * bend) * on_left > 0 else (left, x)
    return x, slope


@inner
def _empty_queue(
    queued: Real, queue: Real, owners: Index, sigma: float, exact: bool, out: Complex
) -> None:
    roots = queue[_ROOT, : owners.size]
    for _ in range(60):
        derivatives(queued[0], roots, queue[_VALUE:])
        # The rule is exact about any point, so one step of Newton's method is near enough.
        if _newton_step(queue, roots, sigma) == 0 or exact:
            break
    if exact:
        recentre(queued, roots)
        _gauss_hermite(queued, queue, roots, sigma)
    else:
        if queued.shape[0] == 2:
            derivatives(queued[1], roots, queue[_SPARE:])
        _stationary_phase(queue, roots, sigma, queued.shape[0] == 2)
    for i in range(owners.size):
        out[owners[i]] += complex(queue[_REAL, i], queue[_IMAG, i])


@inner
def _newton_step(queue: Real, roots: Real, sigma: float) -> int:
    """Improve the roots, bisecting where Newton would leave the bracket; count those that move."""
    moving = 0
    for i in range(roots.size):
        root, low, high = roots[i], queue[_BELOW, i], queue[_ABOVE, i]
        excess = root - sigma * queue[_SLOPE, i] - queue[_TARGET, i]
        low, high = (root if excess < 0 else low), (high if excess < 0 else root)
        guess = root - excess / (1.0 - 2.0 * sigma * queue[_BEND, i])
        settled = abs(guess - root) < _ROOT_STEP
        guess = guess if (guess - low) * (guess - high) <= 0 else 0.5 * (low + high)
        # A settled root stays put, so that the derivatives in the queue remain its own.
        settled |= abs(guess - root) < _ROOT_STEP
        roots[i], queue[_BELOW, i], queue[_ABOVE, i] = (root if settled else guess), low, high
        moving += not settled
    return moving


@inner
def _stationary_phase(queue: Real, roots: Real, sigma: float, absorbing: bool) -> None:
    """The Gaussian integral about each root.

    It keeps the slope and bend of Im Φ. Without them each step would be wrong at first order in σ,
    and the sum of all steps would not converge with N.
    """
    side = math.copysign(1.0, sigma)
    for i in range(0 if absorbing else roots.size):
        queue[_SPARE, i] = queue[_SPARE + 1, i] = queue[_SPARE + 2, i] = 0.0
    for i in range(roots.size):
        gain, gain_slope = queue[_SPARE, i], queue[_SPARE + 1, i]
        # χ' = p + iq, and its square root is a positive multiple of c + is.
        p, q = 1.0 - 2.0 * sigma * queue[_BEND, i], -2.0 * sigma * queue[_SPARE + 2, i]
        modulus = max(math.sqrt(p * p + q * q), _LEAST_SLOPE)
        c, s = (modulus + p, q) if p >= 0 else (side * q, side * (modulus - p))
        shift = 0.5 * sigma * (gain_slope / modulus) ** 2
        distance = roots[i] - queue[_TARGET, i]
        sine, cosine = sincos(0.5 * distance * distance / sigma - queue[_VALUE, i] + shift * p)
        # Near a caustic the shift is no longer small, and must not turn a loss into a gain.
        size = exp(min(gain + shift * q, max(gain, 0.0) + 1.0))
        size /= math.sqrt(modulus * (c * c + s * s))
        queue[_REAL, i] = size * (cosine * c + sine * s)
        queue[_IMAG, i] = size * (sine * c - cosine * s)


@inner
def _gauss_hermite(queued: Real, queue: Real, roots: Real, sigma: float) -> None:
    """The rule on the line z = (1 ± i) r through each root, scaled by the Hessian. χ must rise."""
    side, count = math.copysign(1.0, sigma), roots.size
    widths, exponents = queue[_VALUE], queue[_SPARE:_ROWS]
    for i in range(count):
        # Fold the kinetic term into the polynomial, which leaves exp(−i · polynomial).
        distance = roots[i] - queue[_TARGET, i]
        queued[0, 0, i] -= 0.5 * distance * distance / sigma
        queued[0, 1, i] -= distance / sigma
        queued[0, 2, i] -= 0.5 / sigma
        widths[i] = math.sqrt(0.5 / abs(queued[0, 2, i]))
        queue[_REAL, i] = queue[_IMAG, i] = 0.0
    for j in range(_NODES.size):
        node, weight = _NODES[j], _WEIGHTS[j] / math.sqrt(math.pi * abs(sigma))
        for i in range(count):
            exponents[0, i] = exponents[2, i] = node * node
            exponents[1, i] = exponents[3, i] = 0.0
        for part in range(queued.shape[0]):
            c, direct, crossed = queued[part], float(part), 1.0 - part
            for i in range(count):
                # z⁴ is real, so four short real sums serve the nodes z and −z together.
                r = node * widths[i]
                fourth, s0, s1, s2, s3 = -4.0 * (r * r) ** 2, 0.0, 0.0, 0.0, 0.0
                for k in range(POINTS - 4, -1, -4):
                    s0, s1 = s0 * fourth + c[k, i], s1 * fourth + c[k + 1, i]
                    s2, s3 = s2 * fourth + c[k + 2, i], s3 * fourth + c[k + 3, i]
                s2, s3 = 2.0 * side * r * r * s2, 2.0 * r * r * s3
                odd_real, odd_imag = r * (s1 - s3), side * r * (s1 + s3)
                exponents[0, i] += direct * (s0 + odd_real) + crossed * (s2 + odd_imag)
                exponents[1, i] += direct * (s2 + odd_imag) - crossed * (s0 + odd_real)
                exponents[2, i] += direct * (s0 - odd_real) + crossed * (s2 - odd_imag)
                exponents[3, i] += direct * (s2 - odd_imag) - crossed * (s0 - odd_real)
        for row in range(0, exponents.shape[0], 2):
            gains, angles = exponents[row], exponents[row + 1]
            for i in range(count):
                sine, cosine = sincos(angles[i])
                size = weight * widths[i] * exp(gains[i])
                queue[_REAL, i] += size * cosine
                queue[_IMAG, i] += size * sine
