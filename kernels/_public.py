"""The public kernels: building blocks for users' own loops, with checked arguments.

`sincos`, `eikonal` and `quadrature` call code that fastpi itself runs. `exp`, `rotate_phases` and
`drift` are general forms of what fastpi does in other ways, for its own ranges and arrays. All are
serial, since Numba's threads are unsafe in some hosts and compiled code cannot tell.
"""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Real, inlined, kernel
from fastpi.kernels._contours import CONTOUR, bent_quadrature, choose_contours
from fastpi.kernels._elementary import _EXPM1, _horner, sincos
from fastpi.kernels._hermite import line_quadrature
from fastpi.kernels._inner import allocating
from fastpi.kernels._saddles import eikonal_1d
from fastpi.kernels._stencil import HALF, POINTS, SLOPE_SAFETY, largest_derivatives

__all__ = ["drift", "eikonal", "exp", "quadrature", "rotate_phases", "sincos"]

# ln 2 in two parts, of which the first multiplies exactly with any exponent.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def exp(x: float) -> float:
    """exp(x) to 1e-15 relative, without branches, so that a loop over it vectorises."""
    bounded = min(max(x, -746.0), 710.0)
    doublings = np.rint(bounded * (1 / math.log(2)))
    rest = (bounded - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    # In two halves, so that overflow and underflow come only with the last product.
    half = np.rint(0.5 * doublings)
    return float((1.0 + rest * _horner(_EXPM1, rest)) * _two_to(half) * _two_to(doublings - half))


@inlined
def _two_to(exponent: float) -> float:
    # The sum leaves the biased exponent in the lowest bits.
    bits = np.float64(exponent + (2.0**52 + 1023)).view(np.int64)
    return float(np.int64(bits << 52).view(np.float64))


@kernel
def rotate_phases(state: Complex, angles: Real, factor: float) -> None:
    """Multiply the complex vector `state` in place by exp(i * factor * angles)."""
    if state.ndim != 1 or angles.ndim != 1 or state.size != angles.size:
        raise ValueError("state and angles must be vectors of one length")
    for j in range(state.size):
        sine, cosine = sincos(float(factor) * angles[j])
        state[j] *= complex(cosine, sine)


@kernel
def drift(spectrum: Complex, rate: float) -> None:
    """Multiply mode k of the vector `spectrum` in place by exp(-i * rate * k**2).

    The integers k are in the order of an FFT: 0, 1, 2, …, −2, −1.
    """
    squares = np.empty(spectrum.size)
    for j in range(spectrum.size):
        squares[j] = float(min(j, spectrum.size - j)) ** 2
    rotate_phases(spectrum, squares, -float(rate))


@kernel
def eikonal(
    phase: Real | Complex, first: float, spacing: float, sigma: float, targets: Real
) -> tuple[Complex, bool]:
    """The eikonal value of (2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw at each target v.

    `phase` holds Φ at w = first + j * spacing, and `targets` ascends. Every real root of
    χ(w) = w − σ Re Φ'(w) = v counts. Also returns whether χ folds over any target.
    """
    table, sigmas, at = _in_samples(phase, float(first), float(spacing), float(sigma), targets)
    shift = SLOPE_SAFETY * abs(sigmas[0]) * largest_derivatives(table[0, 0])[0]
    _require_margin(at, phase.size, shift + HALF + 2)
    values = np.empty(at.shape, np.complex128)
    folded = eikonal_1d(table, sigmas, at, 0.0, values)
    return values[0], folded


@kernel
def quadrature(
    phase: Real | Complex,
    first: float,
    spacing: float,
    sigma: float,
    targets: Real,
    clearance: float,
    tol: float,
) -> Complex:
    """(2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw at each target v, to the absolute error `tol`.

    `phase` holds Φ at w = first + j * spacing, and `targets` ascends. Φ must be analytic for
    |Im w| < `clearance`.
    """
    table, sigmas, at = _in_samples(phase, float(first), float(spacing), float(sigma), targets)
    if not (clearance > 0 and 0 < tol < 1):
        raise ValueError("clearance must be above zero, and tol between zero and one")
    clear, done = np.full(1, clearance / spacing), np.empty(1, np.int64)
    values = np.empty(at.shape, np.complex128)
    line_quadrature(table, sigmas, at, clear, float(tol), tol / 2, values, done)
    if not done[0]:
        contours = np.empty(1, CONTOUR)
        choose_contours(table, sigmas, clear, float(tol), contours)
        if not contours[0]["roughness"] <= 1:
            raise ValueError("phase is sampled too coarsely; lower the spacing or raise tol")
        _require_margin(at, phase.size, contours[0]["margin"])
        bent_quadrature(table, sigmas, at, contours, float(tol), values)
    return values.reshape(-1)


@allocating
def _in_samples(
    phase: Real | Complex, first: float, spacing: float, sigma: float, targets: Real
) -> tuple[Real, Real, Real]:
    """One row each of Φ's parts, σ and the targets, in double precision and in samples."""
    if phase.ndim != 1 or targets.ndim != 1 or not spacing > 0:
        raise ValueError("phase and targets must be vectors, and spacing above zero")
    at = np.empty((1, targets.size))
    for i in range(targets.size):
        at[0, i] = (targets[i] - first) / spacing
        if not at[0, i] >= at[0, max(i - 1, 0)]:
            raise ValueError("targets must be finite and ascending; sort them")
    if phase.size < POINTS:
        raise ValueError("phase needs at least 20 samples")
    parts = np.empty((1, 2 if np.iscomplexobj(phase) else 1, phase.size))
    finite = math.isfinite(sigma / spacing**2) and sigma / spacing**2 != 0
    for j in range(phase.size):
        parts[0, -1, j] = phase[j].imag
        parts[0, 0, j] = phase[j].real
        finite &= math.isfinite(parts[0, 0, j]) and math.isfinite(parts[0, -1, j])
    if not finite:
        raise ValueError("phase must be finite, and sigma finite and not zero")
    return parts, np.full(1, sigma / spacing**2), at


@allocating
def _require_margin(at: Real, samples: int, margin: float) -> None:
    if at.size and not (margin <= at[0, 0] and at[0, -1] <= samples - 1 - margin):
        raise ValueError("phase ends too near the targets; sample it over a wider range")
