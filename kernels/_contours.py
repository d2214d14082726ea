"""Quadrature of (2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw on deformed contours."""

import math

import numpy as np
from numba import prange
from numpy.typing import NDArray

from fastpi.kernels._compile import Complex, Real, kernel, parallel_kernel
from fastpi.kernels._elementary import exp, sincos
from fastpi.kernels._inner import allocating, inner, integer
from fastpi.kernels._saddles import NODES, sum_over_roots
from fastpi.kernels._stencil import (
    BATCH,
    HALF,
    POINTS,
    cells_near,
    check_rows,
    difference_in_place,
    fit_cells,
    locate_task,
    pieces_per_row,
    recentre,
    seek,
    split_parts,
)

CONTOUR = np.dtype(
    [
        ("stride", np.int64),  # the polynomials pass through every stride-th sample
        ("height", np.float64),  # of the bent contour; zero means the rotated line
        ("depth", np.float64),  # terms below exp(−depth) are dropped
        ("reach", np.float64),  # how far the table must extend beyond the targets
        ("nodes", np.float64),  # roughly how many each target takes
        ("roughness", np.float64),  # the error of the polynomials over what can be allowed
    ]
)
Contours = NDArray[np.void]

# Cauchy bounds Gauss–Hermite's error by this, times the integrand on a circle, over radius**24.
_RULE_ERROR = math.factorial(NODES) / 2**NODES
# The error in the middle of a cell over the difference of order POINTS.
_MISFIT = math.comb(POINTS, HALF) / 4**POINTS
_ROUNDING = 2e-15
# The contour reaches its height where the integrand has fallen by this share of the depth.
_BEND = 1 / 3
_OVERSAMPLING = 1.3
# Of the bent contour at a root, at most.
_SLOPE = 0.5
# Heights, in cells, for a table that is just fine enough and for the finest.
_LOW, _HIGH = 2.2, 4.5


@parallel_kernel
def choose_contours(phase: Real | Complex, sigma: Real, clearance: Real, tol: float) -> Contours:
    """For each row of `phase`, the cheapest contour on which quadrature should reach `tol`.

    Each row holds one Φ at w = 0, 1, 2, …, which is analytic for |Im w| < `clearance`. The records
    go to `quadrature_1d`. Where `roughness` exceeds one the table is too coarse for `tol`, and the
    table must extend `reach` samples beyond the targets.
    """
    check_rows(phase, sigma, clearance.size)
    for distance in clearance:
        if not (distance > 0 and 0 < tol < 1):
            raise ValueError("clearance must be above zero, and tol between zero and one")
    contours = np.empty(phase.shape[0], CONTOUR)
    for row in prange(phase.shape[0]):
        _choose(
            phase[row],
            abs(sigma[row]),
            clearance[row % clearance.size],
            tol,
            contours[row : row + 1],
        )
    return contours


@parallel_kernel
def quadrature_1d(phase: Real | Complex, sigma: Real, targets: Real, contours: Contours) -> Complex:
    """(2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw, of shape (rows, targets).

    Each row of `phase` holds one Φ at w = 0, 1, 2, …, and has its own `sigma`, of either sign.
    `targets` holds ascending values of v: one row for all, or one row for each Φ. `contours` comes
    from `choose_contours`.
    """
    check_rows(phase, sigma, targets.shape[0])
    rows, count = phase.shape[0], targets.shape[1]
    if contours.size != rows:
        raise ValueError("contours must come from choose_contours for the same phase")
    pieces = pieces_per_row(rows, count)
    values = np.empty((rows, count), np.complex128)
    for task in prange(rows * pieces):
        row, start, stop = locate_task(integer(task), rows, pieces, count)
        stride, height = contours[row]["stride"], contours[row]["height"]
        table, out = split_parts(phase[row], stride), values[row, start:stop]
        at = split_parts(targets[row % targets.shape[0], start:stop], integer(1))[0]
        for i in range(at.size):
            at[i] /= stride
        if height == 0:
            sum_over_roots(table, sigma[row] / stride**2, at, True, out)
        elif at.size:
            _bent(table, sigma[row] / stride**2, at, height / stride, contours[row]["depth"], out)
    return values


@allocating
def _choose(
    phase: Real | Complex, sigma: float, clearance: float, tol: float, chosen: Contours
) -> None:
    contour, stride = chosen[0], integer(1)
    depth = -math.log(tol)
    radius = (_RULE_ERROR / tol) ** (0.5 / NODES)
    bounds = np.empty((2, POINTS + 1))
    while True:
        _bound_differences(split_parts(phase, stride), bounds)
        roughness = table_roughness(bounds, tol)
        if stride == 1:
            contour["roughness"], contour["depth"], contour["height"] = roughness, depth, 0.0
        elif not roughness < 0.1:  # Off the axis the error is up to ten times larger.
            return
        scaled, room = sigma / stride**2, clearance / stride
        shift = 1.1 * scaled * bounds[0, 1] + HALF + 2
        fold = scaled * bounds[0, 2]
        width = math.sqrt(scaled / max(1.0 - fold, 1e-300))
        smooth = fold < 0.5 and _remainder(bounds, math.sqrt(2.0) * radius * width) < 1.5
        # The last node lies below 4, so the line then clears the strip that holds the hulls.
        clear = smooth and max(4.0, radius) * width < 0.8 * room
        if clear and width < 1.0:
            contour["stride"], contour["height"] = stride, 0.0
            contour["reach"], contour["nodes"] = stride * shift, NODES
            return
        wanted = min(math.sqrt(_SLOPE * _BEND * depth * scaled / (1.0 + fold)), 0.5 * room)
        height = safe_height(bounds, roughness, wanted)
        if stride == 1 or stride * height > contour["height"]:
            cutoff = _cutoff(scaled, height, depth)
            contour["stride"], contour["height"] = stride, stride * height
            contour["reach"] = stride * (shift + cutoff)
            contour["nodes"] = 2 * cutoff / _spacing(height, depth)
        if (height == wanted and not clear) or phase.size < 8 * POINTS * stride:
            return
        stride *= 2


@inner
def _bound_differences(table: Real, bounds: Real) -> None:
    """The largest difference of each order in each part, which is used up."""
    for k in range(bounds.shape[1]):
        bounds[0, k] = bounds[1, k] = 0.0
    for part in range(table.shape[0]):
        for i in range(0, table.shape[1], 4):
            bounds[part, 0] = max(bounds[part, 0], abs(table[part, i]))
        for k in range(1, min(bounds.shape[1], table.shape[1])):
            bounds[part, k] = difference_in_place(table[part, : table.shape[1] - k + 1])


@kernel
def table_roughness(bounds: Real, tol: float) -> float:
    """The error of the polynomials over `tol`, or over rounding if that is larger.

    bounds[0, k] is the largest difference of order k of Re Φ, and bounds[1, k] that of Im Φ.
    """
    allowed = max(tol, _ROUNDING * (bounds[0, 0] + bounds[1, 0]))
    return float(_MISFIT * (bounds[0, POINTS] + bounds[1, POINTS]) / allowed)


@kernel
def safe_height(bounds: Real, roughness: float, wanted: float) -> float:
    """The greatest height up to `wanted` at which the polynomials hold and Φ is near quadratic."""
    # Their error grows as exp(π height), part of which the integrand's decay takes back.
    height = min(wanted, _HIGH, _LOW - math.log(min(max(roughness, 1e-9), 1.0)) / math.pi)
    while _remainder(bounds, height) > 1.5 and height > 1e-3:
        height *= 0.9
    return height


@inner
def _remainder(bounds: Real, radius: float) -> float:
    """A bound on what Φ holds within `radius` beyond the real quadratic that contours follow."""
    total, term = 0.0, 1.0
    for k in range(1, bounds.shape[1] - 1):
        term *= radius / k
        total += term * (bounds[1, k] + (bounds[0, k] if k > 2 else 0.0))
    return total


@inner
def _cutoff(sigma: float, height: float, depth: float) -> float:
    """The distance |χ − v| beyond which the integrand on the bent contour is negligible."""
    return 1.05 * depth * abs(sigma) / height


@inner
def _spacing(height: float, depth: float) -> float:
    """The trapezoid rule's step, at which its first alias is damped by more than the depth."""
    return 2 * math.pi * height / (_OVERSAMPLING * (depth + 1.5))


@allocating
def _bent(
    table: Real, sigma: float, targets: Real, height: float, depth: float, out: Complex
) -> None:
    """The trapezoid rule on Im w = height · f((χ(Re w) − v) / b), with f(u) = u / sqrt(1 + u²).

    All targets share the nodes' real parts. Each node adds to the run of targets near its χ, so
    that no root is needed, folds are no special case, and the inner loop vectorises.
    """
    cutoff, spacing = _cutoff(sigma, height, depth), _spacing(height, depth)
    steepness, parts = height / (_BEND * depth * sigma), table.shape[0]
    work, runs = np.empty((2 * parts + 1, POINTS, BATCH)), np.empty((6, targets.size))
    cells, local, scratch = work[:parts], work[parts : 2 * parts], work[-1]
    for i in range(targets.size):
        runs[0, i] = runs[1, i] = 0.0
    first, last = cells_near(table[0], sigma, targets[0] - cutoff, targets[-1] + cutoff)
    low = high = integer(0)
    node, end = math.ceil(first / spacing), math.ceil(last / spacing) - 1
    while node < end:
        start = max(first, int(node * spacing))
        count = min(BATCH, end - node, int((BATCH - 2) / spacing) + 1)
        fit_cells(table, start, int((node + count - 1) * spacing) - start + 1, scratch, cells)
        offsets = scratch[0, :count]
        for i in range(count):
            column = max(0, int((node + i) * spacing) - start)
            offsets[i] = (node + i) * spacing - (start + column + 0.5)
            for part in range(parts):
                for k in range(cells.shape[1]):
                    local[part, k, i] = cells[part, k, column]
        recentre(local, offsets)
        for i in range(count):
            at = (node + i) * spacing
            chi = at - sigma * local[0, 1, i]
            low, high = seek(targets, low, chi - cutoff), seek(targets, high, chi + cutoff)
            # Terms just past the cutoff do no harm, and fill the last vector.
            stop = min(low + (high - low + 3) // 4 * 4, targets.size)
            _add_node(local, i, (at, sigma, height, steepness), targets[low:stop], runs, low)
        node += count
    scale = spacing / math.sqrt(4 * math.pi * abs(sigma))
    for i in range(targets.size):
        out[i] = complex(scale, -math.copysign(scale, sigma)) * complex(runs[0, i], runs[1, i])


@inner
def _add_node(
    local: Real,
    column: int,
    shape: tuple[float, float, float, float],
    targets: Real,
    runs: Real,
    low: int,
) -> None:
    """Add one node to the sums of `targets`, which start at column `low` of runs[:2]."""
    at, sigma, height, steepness = shape
    chi = at - sigma * local[0, 1, column]
    tilt = height * steepness * (1.0 - 2.0 * sigma * local[0, 2, column])
    sum_real, sum_imag = runs[0, low:], runs[1, low:]
    heights, tilts, gains, angles = runs[2], runs[3], runs[4], runs[5]
    for i in range(targets.size):
        u, distance = (chi - targets[i]) * steepness, at - targets[i]
        inverse = 1.0 / math.sqrt(1.0 + u * u)
        y = height * u * inverse
        heights[i], tilts[i] = y, tilt * inverse * inverse * inverse
        gains[i], angles[i] = -distance * y / sigma, 0.5 * (distance * distance - y * y) / sigma
    for part in range(local.shape[0]):
        c, direct, crossed = local[part], float(part), 1.0 - part
        for i in range(targets.size):
            square, even, odd = -heights[i] * heights[i], 0.0, 0.0
            for k in range(POINTS - 2, -1, -2):
                even = even * square + c[k, np.uint64(column)]
                odd = odd * square + c[k + 1, np.uint64(column)]
            odd *= heights[i]
            gains[i] += direct * even + crossed * odd
            angles[i] += direct * odd - crossed * even
    for i in range(targets.size):
        sine, cosine = sincos(angles[i])
        size = exp(gains[i])
        sum_real[i] += size * (cosine - tilts[i] * sine)
        sum_imag[i] += size * (sine + tilts[i] * cosine)
