"""The conical function R(ρ) = P_s(cosh ρ), s(s + 1) = −g, and the barrier's integral over it.

`fastpi.exact._barrier` derives the integral and defines its symbols.
"""

import math

import numpy as np
from numba import prange

from fastpi.kernels._compile import Complex, Real, inlined, kernel, parallel_kernel
from fastpi.kernels._elementary import sincos

FLAT = 20.0
"""Beyond this ρ, coth ρ is 1 to rounding and R is elementary."""
WINDOW_WIDTHS = 12.0
"""The length of the erfc window in units of its width."""
PANEL_PHASE = 44.0
"""The radians that one Gauss–Legendre panel integrates to rounding."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_STEP_TERMS = 24
_KEPT_TERMS = 16


@kernel
def conical_table(g: float, h: float, rows: int) -> Real:
    """Row j holds the Taylor coefficients of R(h (j + s)) in s, for |s| ≤ 1/2.

    They follow from Q = sinh ρ R′ and Q′ = −g sinh ρ R. Both solutions of that equation decay
    alike, or R the slower, so stepping outwards is stable for every g.
    """
    table = np.empty((rows, _KEPT_TERMS))
    R, sinh = np.zeros(_STEP_TERMS), np.empty(_STEP_TERMS)
    R[0] = 1.0
    for j in range(rows):
        even, odd, power = math.sinh(j * h), math.cosh(j * h), 1.0
        for k in range(_STEP_TERMS):
            sinh[k] = power * (odd if k % 2 else even)
            power *= h / (k + 1)
        lead = 1 if j == 0 else 0  # sinh ρ has no constant term at the origin
        for n in range(2, _STEP_TERMS):
            order = n - 1 + lead
            Q = 0.0
            for k in range(order):
                Q -= g * h * h * sinh[order - 1 - k] * R[k] / order
            for k in range(1, n):
                Q -= sinh[order + 1 - k] * k * R[k]
            R[n] = Q / (n * sinh[lead])
        for k in range(_KEPT_TERMS):
            table[j, k] = R[k]
        value = slope = 0.0
        for k in range(_STEP_TERMS - 1, -1, -1):
            value += R[k]
            slope += k * R[k]
        R[0], R[1] = value, slope
    return table


@inlined
def _conical(rho: float, g: float, h: float, table: Real) -> float:
    last = table.shape[0] - 1
    if rho <= last * h:
        j = int(rho / h + 0.5)
        s, value = (rho - j * h) / h, 0.0
        for k in range(_KEPT_TERMS - 1, -1, -1):
            value = value * s + table[j, k]
        return value
    beyond, value, slope = rho - last * h, float(table[last, 0]), float(table[last, 1]) / h
    if g > 0.25:
        nu = math.sqrt(g - 0.25)
        sine, cosine = sincos(nu * beyond)
        return math.exp(-beyond / 2) * (value * cosine + (slope + value / 2) * sine / nu)
    split = math.sqrt(1 - 4 * g)
    slow = 2 * g / (1 + split)
    growth = -math.expm1(-split * beyond) / split if split else beyond
    return math.exp(-slow * beyond) * (value + (slope + slow * value) * growth)


@inlined
def _rho(d: float, gap: float, apart: float, ends: float) -> float:
    """ρ at u = Δ + d, with apart = 1 − exp(−2Δ) and ends = Π (1 + exp(−2|x|))."""
    rise = -math.expm1(-d) if d < 38 else 1.0
    rest = rise * (apart + (1 - apart) * rise) / ends
    if d - gap > 40:
        return d - gap + math.log(4 * rest)
    w = math.exp(d - gap) * rest
    excess = 2 * (w + math.sqrt(w * (1 + w)))
    return math.log(1 + excess) if excess > 1 else math.log1p(excess)


@parallel_kernel
def barrier_ratios(
    pairs: Real, g: float, tau: float, h: float, table: Real, ratios: Complex, noise: Real
) -> None:
    """G/G_free, and its rounding error in units of epsilon, for each row of `pairs`.

    A row holds Δ, gap, ends, the first and last d, and the start and width of the window.
    """
    for index in prange(pairs.shape[0]):
        delta, gap, ends = pairs[index, 0], pairs[index, 1], pairs[index, 2]
        left, last = pairs[index, 3], pairs[index, 4]
        start, width = pairs[index, 5], pairs[index, 6]
        apart, nu = -math.expm1(-2 * delta), math.sqrt(max(g - 0.25, 0.0))
        rho = _rho(last, gap, apart, ends)
        # Where R stays near 1, integrating R − 1 keeps the rounding of the free part out.
        level, real, imag, variance = 1.0, 1.0, 0.0, 0.0
        if g * rho * min(rho, 1.0) > 1:
            phase = left * (2 * delta + left) / (4 * tau)
            level, real, imag, variance = 0.0, 1 - math.cos(phase), -math.sin(phase), phase**2
        size = last - left
        while left < last:
            # R is singular at d = gap ± iπ.
            size = min(2 * size, last - left, max(7.0, abs(left - gap) / 2))
            if left + size > start:
                size = min(size, max(start - left, 4 * width))
            rho = _rho(left, gap, apart, ends)
            while True:
                turn = size * (delta + left + size) / (2 * tau)
                turn += nu * (_rho(left + size, gap, apart, ends) - rho)
                if not turn > PANEL_PHASE:
                    break
                size *= max(0.95 * PANEL_PHASE / turn, 0.1)
            right = min(left + size, last)
            if not right > left:
                variance = math.inf
                break
            half = (right - left) / 2
            for node in range(_NODES.size):
                d = left + half * (1 + _NODES[node])
                rho = _rho(d, gap, apart, ends)
                weight = half * _WEIGHTS[node] * (delta + d) / (2 * tau)
                if d > start:
                    weight *= math.erfc((d - start) / width - WINDOW_WIDTHS / 2) / 2
                term = weight * (_conical(rho, g, h, table) - level)
                phase = d * (2 * delta + d) / (4 * tau)
                sine, cosine = sincos(phase)
                real += term * sine
                imag -= term * cosine
                variance += (term * (phase + nu * rho)) ** 2 + weight**2
            left = right
        ratios[index], noise[index] = complex(real, imag), math.sqrt(variance)
