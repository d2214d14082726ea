"""Classical paths in a tabulated potential per unit mass, U(x, t), with their Jacobi fields."""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from fastpi.kernels._compile import Real, inlined, kernel, parallel_kernel

TERMS = 20

END, SLOPE, SPEED, ACTION, MASLOV, CLEARANCE, WORK, STATUS = range(8)
"""Columns of an outcome. CLEARANCE is the change of v0 that shifts the path by one panel."""
COLUMNS = 8
ARRIVED, LEFT, RIGHT, STALLED = range(4)

_EPSILON = float(np.finfo(np.float64).eps)
_MOST_STEPS = 200_000
_ORDERS = 6


def _extrapolation_weights(first: int) -> Real:
    """Weights that take leapfrog with first … _ORDERS substeps to a substep of zero."""
    counts = range(first, _ORDERS + 1)
    weights = [math.prod(n**2 / (n**2 - k**2) for k in counts if k != n) for n in counts]
    return np.array([0.0] * (first - 1) + weights)


_BEST = _extrapolation_weights(1)
_DOUBT = _BEST - _extrapolation_weights(2)


class ForceTable(NamedTuple):
    """U on the cells between `edges` in x and `epochs` in t.

    coefficients[j, i, p, q] multiplies T_p(τ) s^q, where τ runs over [−1, 1] in epoch j and s
    over [−1/2, 1/2] in panel i. The polynomial holds out to |s| = 1.
    """

    edges: Real
    epochs: Real
    coefficients: Real


@inlined
def _locate(edges: Real, x: float, i: int) -> int:
    while i > 0 and x < edges[i]:
        i -= 1
    while i < edges.size - 2 and x >= edges[i + 1]:
        i += 1
    return i


@inlined
def _field(table: ForceTable, x: float, t: float, i: int, j: int) -> tuple[float, float, float]:
    """U, U′ and U″ from the polynomial of one cell."""
    edges, epochs, coefficients = table
    scale = 1 / (edges[i + 1] - edges[i])
    s = (x - edges[i]) * scale - 0.5
    tau = (2 * t - epochs[j] - epochs[j + 1]) / (epochs[j + 1] - epochs[j])
    U = slope = curvature = 0.0
    chebyshev, previous = 1.0, tau
    for p in range(coefficients.shape[2]):
        value = first = second = 0.0
        for q in range(TERMS - 1, -1, -1):
            second = second * s + first
            first = first * s + value
            value = value * s + coefficients[j, i, p, q]
        U += chebyshev * value
        slope += chebyshev * first
        curvature += chebyshev * second
        chebyshev, previous = 2 * tau * chebyshev - previous, chebyshev
    return U, slope * scale, 2 * curvature * scale * scale


@kernel
def table_values(table: ForceTable, x: Real, t: float) -> Real:
    """U at ascending points."""
    values = np.empty(x.size)
    i, j = 0, _locate(table.epochs, t, 0)
    for n in range(x.size):
        i = _locate(table.edges, x[n], i)
        values[n] = _field(table, x[n], t, i, j)[0]
    return values


@inlined
def _status(edges: Real, x: float) -> int:
    return ARRIVED if edges[0] <= x <= edges[-1] else LEFT if x < edges[0] else RIGHT


@kernel
def _walk(table: ForceTable, x: float, v: float, T: float, N: int, out: Real, trail: Real) -> None:
    """The lattice path with q_1 = x + a v."""
    a, edges = T / N, table.edges
    i = _locate(edges, x, 0)
    j = _locate(table.epochs, 0.0, 0)
    action = -a * _field(table, x, 0.0, i, j)[0] / 2
    J, K, sign, maslov, clearance, status = 0.0, 1.0, 1.0, 0, math.inf, ARRIVED
    for n in range(1, N + 1):
        x += a * v
        J += a * K
        status = _status(edges, x)
        if status != ARRIVED:
            break
        i, j = _locate(edges, x, i), _locate(table.epochs, n * a, j)
        U, slope, curvature = _field(table, x, n * a, i, j)
        weight = a if n < N else a / 2
        action += a * v * v / 2 - weight * U
        v -= weight * slope
        K -= weight * curvature * J
        if J * sign < 0:
            sign, maslov = -sign, maslov + 1
        clearance = min(clearance, (edges[i + 1] - edges[i]) / abs(J))
        if trail.size:
            trail[n] = x
    out[END], out[SLOPE], out[SPEED], out[ACTION] = x, J, v, action
    out[MASLOV], out[CLEARANCE], out[WORK], out[STATUS] = maslov, clearance, N, status


@kernel
def _flow(
    table: ForceTable, x: float, v: float, T: float, tol: float, out: Real, trail: Real
) -> None:
    """The continuum path, by Gragg's extrapolation of leapfrog to order 12.

    A step ends before the polynomial of its panel does, so it cannot jump over a feature of U.
    """
    edges, epochs = table.edges, table.epochs
    t, wish, action = 0.0, T / 8, 0.0
    J, K, sign, maslov = 0.0, 1.0, 1.0, 0
    i = j = steps = 0
    recorded, status = 1, ARRIVED
    while t < T and status == ARRIVED:
        i, j = _locate(edges, x, i), _locate(epochs, t, j)
        stop = T * (recorded / (trail.size - 1)) if trail.size else T
        limit = min(stop, epochs[j + 1])
        U0, slope0, curvature0 = _field(table, x, t, i, j)
        width = edges[i + 1] - edges[i]
        room = width / 2 + (edges[i + 1] - x if v > 0 else x - edges[i])
        h = min(wish, room / (abs(v) + math.sqrt(width * abs(slope0))), limit - t)

        dx = dv = dJ = dK = dS = doubt_x = doubt_v = doubt_J = doubt_K = 0.0
        for count in range(1, _ORDERS + 1):
            a = h / count
            # Changes, not totals, and in x only that beyond free motion: extrapolation
            # amplifies their rounding.
            bend = shift = 0.0
            kick, pull, gain = -a * slope0 / 2, -a * curvature0 * J / 2, -a * U0 / 2
            for n in range(1, count + 1):
                bend += a * kick
                shift += a * (K + pull)
                U, slope, curvature = _field(table, x + (n * a * v + bend), t + n * a, i, j)
                weight = a if n < count else a / 2
                gain += a * (v + kick) ** 2 / 2 - weight * U
                kick -= weight * slope
                pull -= weight * curvature * (J + shift)
            best, doubt = _BEST[count - 1], _DOUBT[count - 1]
            dx, dv, dS = dx + best * bend, dv + best * kick, dS + best * gain
            dJ, dK = dJ + best * shift, dK + best * pull
            doubt_x, doubt_v = doubt_x + doubt * bend, doubt_v + doubt * kick
            doubt_J, doubt_K = doubt_J + doubt * shift, doubt_K + doubt * pull

        allowed = max(tol, 50 * _EPSILON * abs(x) / width)
        speed = abs(v) + abs(dv) + width * (1e-3 / T + 0.1 * math.sqrt(abs(curvature0)))
        error = (abs(doubt_x) / h + abs(doubt_v)) / speed
        error = (error + (abs(doubt_J) + h * abs(doubt_K)) / (abs(J) + h * abs(K)) / 10) / allowed
        steps += 1
        if error <= 1:
            t = limit if h == limit - t else t + h
            x, v, J, K, action = x + (h * v + dx), v + dv, J + dJ, K + dK, action + dS
            if J * sign < 0:
                sign, maslov = -sign, maslov + 1
            if trail.size and t >= stop:
                trail[recorded] = x
                recorded += 1
            status = _status(edges, x)
            wish = max(h * min(0.85 * error ** (-1 / 11), 4.0), wish if h < wish else 0.0)
        else:
            wish = h * (0.85 * error ** (-1 / 11) if error < 1e7 else 0.2)
        if steps > _MOST_STEPS or not wish > 1e-15 * T:
            status = STALLED
    out[END], out[SLOPE], out[SPEED], out[ACTION] = x, J, v, action
    out[MASLOV], out[CLEARANCE] = maslov, (edges[i + 1] - edges[i]) / abs(J)
    out[WORK], out[STATUS] = steps * (1 + _ORDERS * (_ORDERS + 1) // 2), status


@parallel_kernel
def shoot(table: ForceTable, shots: Real, N: int, tol: float, outcomes: Real, trails: Real) -> None:
    """Follow each row (x0, v0, T) of `shots`, on the lattice of N steps unless N is 0.

    `trails` has no columns, or takes the positions at equal intervals after the start.
    """
    for n in prange(shots.shape[0]):
        if N:
            _walk(table, shots[n, 0], shots[n, 1], shots[n, 2], N, outcomes[n], trails[n])
        else:
            _flow(table, shots[n, 0], shots[n, 1], shots[n, 2], tol, outcomes[n], trails[n])
