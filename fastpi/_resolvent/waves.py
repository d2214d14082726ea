"""G of a central V, as a sum of partial waves.

With g_l the propagator of the radial equation, whose U has the term l(l + 1)/r² or (l² − 1/4)/r²,

    G = Σ (2l + 1) g_l(r1, r0) P_l(cos θ) / 4π r1 r0       in three dimensions,
    G = Σ (2 − δ_l0) g_l(r1, r0) cos lθ / 2π √(r1 r0)      in two.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastpi._resolvent.amplitudes import Amplitudes, solve_wave
from fastpi._resolvent.blocks import Sums
from fastpi._resolvent.contour import Contour, largest_wavenumber
from fastpi._resolvent.line import centrifugal, examine_wall
from fastpi._resolvent.profile import Profile
from fastpi._support.limits import Budget
from fastpi._support.types import Real

# A sphere of this radius over the largest wavenumber has no state among the energies.
_CORE = 0.5
# The sum ends after this many negligible waves, beyond the largest angular momentum of a path.
_QUIET_WAVES = 2
# It ends at the latest this far beyond the angular momentum of any energy on the contour.
_TUNNELLING_WAVES = 16
# A wave that is no larger than this many times its typical rounding cannot be told from zero.
_NOISE = 10.0
# Exponents at the origin that differ by less than this are equal but for rounding.
_SAME_EXPONENT = 1e-6


def radii(points: Real, origin: float) -> Real:
    """Distances from the origin. G is continuous there, so the distance `origin` stands for it."""
    return np.asarray(np.maximum(np.linalg.norm(points, axis=1), origin))


def angular_momentum(profile: Profile, energy: float, radius: float) -> float:
    """The largest that a path of this energy can have within the radius."""
    x = profile.x.ravel()
    momenta = x * np.sqrt(np.maximum(energy - profile.U.real.ravel(), 0.0))
    last = min(int(x.searchsorted(radius)), x.size - 1)
    return float(
        max(momenta[:last].max(initial=0.0), momenta[last] * radius / max(x[last], radius))
    )


def by_partial_waves(
    profile: Profile, contour: Contour, x0: Real, x1: Real, origin: float, budget: Budget
) -> Amplitudes:
    """Between rows of coordinates. The profile has no centrifugal term."""
    dim, r0, r1 = x0.shape[1], radii(x0, origin), radii(x1, origin)
    cosines = np.clip((x0 / r0[:, None]) @ (x1 / r1[:, None]).T, -1.0, 1.0)
    values, checks = np.zeros((2, len(x0), contour.times.size, len(x1)), complex)
    largest_check = np.zeros(values.shape)
    squares, error, quiet = np.zeros(values.shape[:2]), 0.0, 0
    free = np.abs(4 * math.pi * contour.times[:, None]) ** (-dim / 2)
    classical, highest = (
        angular_momentum(profile, energy, min(r0.max(), r1.max()))
        for energy in (contour.fastest, contour.span[1])
    )
    radial = _radial_waves(profile, contour, r0, r1, origin, dim, budget)
    terms = zip(radial, _angular_functions(cosines, dim), strict=False)
    for wave, ((sums, wave_error), (weight, angular)) in enumerate(terms):
        values += sums.values * (weight * angular[:, None])
        checks += sums.checks * (weight * angular[:, None])
        largest_check = np.maximum(largest_check, np.abs(sums.checks) * math.sqrt(weight))
        squares += (weight * sums.rounding) ** 2
        error = max(error, wave_error)
        scale = np.maximum(np.abs(values).max(axis=2, keepdims=True), free)
        least = math.exp(-contour.digits) * scale / weight + _NOISE * sums.rounding[..., None]
        quiet = 0 if (np.abs(sums.values) > least).any() else quiet + 1
        if (quiet >= _QUIET_WAVES and wave >= classical) or wave > highest + _TUNNELLING_WAVES:
            break
    # The energies are chosen for l = 0. A path round a large core may need more, and then the check
    # fails for some wave on the way to its l, although the waves may cancel at these angles.
    checks = np.where(np.abs(checks) < largest_check, largest_check, checks)
    return Amplitudes(Sums(values, checks, np.sqrt(squares)), error)


def _radial_waves(
    profile: Profile, contour: Contour, r0: Real, r1: Real, origin: float, dim: int, budget: Budget
) -> Iterator[Amplitudes]:
    """For l = 0, 1, …: g_l over its divisor in the sum. They end only if all reach the origin."""
    (sources, row), (targets, column) = (np.unique(r, return_inverse=True) for r in (r0, r1))
    radius = _CORE / largest_wavenumber(contour)
    has_core = profile.line.low == 0 and sources[0] < radius
    f0, f1 = (_radial_factors(profile, r, origin, dim) for r in (sources, targets))
    f0 /= 2 * (dim - 1) * math.pi
    for wave in itertools.count():
        # Only the first wave reaches the origin.
        i, j = (int(wave > 0 and r[0] == origin) for r in (sources, targets))
        if i == sources.size or j == targets.size:
            return
        line = replace(profile.line, centrifugal=centrifugal(wave, dim))
        core = radius if has_core else -math.inf
        sums, error = solve_wave(profile, line, contour, sources[i:], targets[j:], budget, core)
        both = np.zeros((2, sources.size, contour.times.size, targets.size), complex)
        both[:, i:, :, j:] = np.stack([sums.values, sums.checks]) * (f0[i:, None] * f1[j:])[:, None]
        rounding = np.zeros(both.shape[1:3])
        # Within its centrifugal barrier a radial wave is small, and so is its rounding.
        r = np.maximum(targets[j:], radius)
        envelope = np.minimum(targets[j:] / (radius * (wave + 1)), 1.0) ** wave * r ** (
            (1 - dim) / 2
        )
        rounding[i:] = sums.rounding * f0[i:, None] * envelope.max()
        values, checks = both[:, row][..., column]
        yield Amplitudes(Sums(values, checks, rounding[row]), error)


def _angular_functions(cosines: Real, dim: int) -> Iterator[tuple[float, Real]]:
    """The weight and the Legendre or Chebyshev polynomial of each wave in turn."""
    before, now = cosines, np.ones_like(cosines)
    for n in itertools.count():
        if dim == 3:
            yield 2 * n + 1, now
            before, now = now, ((2 * n + 1) * cosines * now - n * before) / (n + 1)
        else:
            yield 2 if n else 1, now
            before, now = now, 2 * cosines * now - before


def _radial_factors(profile: Profile, r: Real, origin: float, dim: int) -> Real:
    """r^((1 − d)/2), and zero at the origin if a pole of V makes G vanish there."""
    factors = r ** ((1 - dim) / 2)
    if r[0] == origin:
        line = replace(profile.line, centrifugal=centrifugal(0, dim))
        wall = examine_wall(line, 0.0, 1, 1 / min(profile.length, line.high), _SAME_EXPONENT)
        excess = wall.exponent - (dim - 1) / 2
        if excess < -_SAME_EXPONENT:
            raise ValueError(
                "G is infinite at the origin of an attractive 1/r² potential; move the point off it"
            )
        return np.where((r == origin) & (excess > _SAME_EXPONENT), 0.0, factors)
    return np.asarray(factors)
