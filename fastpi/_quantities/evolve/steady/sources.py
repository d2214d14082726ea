"""ψ0 as weighted point sources, for the waves that it sends off in one band of energies.

Waves much faster than the state's own start only where it, or V under it, is sharp: on an edge, a
wall, a jump or a steep side. So for such a band ψ0 may be faded out smoothly away from there.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, legendre

from fastpi._quantities.evolve.steady.state import SampledState
from fastpi._resolvent.energies import Spectrum
from fastpi._resolvent.line import Wall
from fastpi._support.errors import LimitError
from fastpi._support.types import Complex, Real
from fastpi._survey.panels import merged, subdivided

# Where the state's own wavenumber, or that of a barrier, is this share of a band's, they mix.
_MIXING = 0.4
# The radians that a Gauss rule of so many nodes integrates to rounding, beside a smooth factor.
_RULES = {8: 1.0, 12: 6.0, 16: 14.0, 24: 36.0, 48: 108.0}
_MOST_NODES = 2**20
# The least rule integrates a power of the distance from a pole between ends in this ratio.
_GRADING = 2.5
# Fading saves sources once the state is this many falls wide.
_FADES_IN_STATE = 3.0


class Sharp(NamedTuple):
    """Intervals on which fast waves start, and a bound on their amplitude."""

    left: Real
    right: Real
    amplitude: float


class Fade(NamedTuple):
    """One on rising intervals, and falling to zero within `reach` of each. The falls do not meet.

    A fall is the integral of Kaiser's window, which has the narrowest spectrum for its length.
    """

    left: Real
    right: Real
    reach: float
    digits: int
    """Beyond `bandwidth` its spectrum is weaker by so many e-folds."""

    @property
    def bandwidth(self) -> float:
        return 2 * self.digits / self.reach

    def __call__(self, x: Real) -> Real:
        nearest = ((self.left[1:] + self.right[:-1]) / 2).searchsorted(x)
        beyond = np.maximum(self.left[nearest] - x, x - self.right[nearest])
        z = (1 - 2 * beyond / self.reach).clip(-1, 1)
        return np.asarray(_kaiser_step(self.digits)(z))


@dataclass(frozen=True)
class Sources:
    """The part of a state that lies on one profile, whose U is zero at the peak of the state."""

    state: SampledState
    spectrum: Spectrum
    accuracy: float

    @functools.cached_property
    def cuts(self) -> Real:
        """Between these, both ψ0 and U are polynomials."""
        profile = self.spectrum.profile
        edges = merged(profile.panels.edges, *(self._into(wall) for wall in profile.walls if wall))
        low, high = max(self.state.extent[0], edges[0]), min(self.state.extent[1], edges[-1])
        return merged(np.concatenate([self.state.cuts, edges]).clip(low, high))

    def _into(self, wall: Wall) -> Real:
        """Edges between a pole and the start of the profile, which suits only slower waves."""
        count = -math.log(self.accuracy) / ((wall.exponent + 1) * math.log(_GRADING))
        gaps = wall.gap / _GRADING ** np.arange(math.ceil(count) + 1)
        return np.asarray(wall.place + wall.inward * gaps)

    def slowest_apart(self) -> float:
        """The least energy at which fading leaves less than the whole state."""
        k = _FADES_IN_STATE * 2 * -math.log(self.accuracy) / float(np.ptp(self.cuts))
        return max(self.state.k / _MIXING, self.state.k + k) ** 2

    def sharp(self, energy: float) -> Sharp:
        """For the waves above `energy`, which is at least `slowest_apart`."""
        track, cuts = self.spectrum.track, self.cuts
        k, middles = math.sqrt(energy), (cuts[1:] + cuts[:-1]) / 2
        segments = track.edges[1:-1].searchsorted(middles)
        radians = (1 - _MIXING) * k * track.panels[segments, 0]
        spectra = np.pad(track.spectra[segments], ((0, 0), (0, 1)))
        terms = np.minimum(radians, spectra.shape[1] - 1).astype(int)
        on_pieces = spectra[np.arange(terms.size), terms] / k
        profile = self.spectrum.profile
        is_spike = profile.spikes.within[profile.panels.edges[1:-1].searchsorted(middles)]
        mixed = np.maximum(self._range[1], self.state.wavenumbers(middles) ** 2)
        on_pieces[(mixed > (_MIXING * k) ** 2) | is_spike] = 1.0

        powers = ((1 - _MIXING) * k) ** -np.arange(1.0, track.jumps.shape[1] + 1)
        is_under = track.is_break & (track.edges >= cuts[0]) & (track.edges <= cuts[-1])
        places = np.concatenate([track.edges[is_under], self.state.edges])
        at_places = np.append(track.jumps[is_under] @ powers, np.ones(self.state.edges.size))

        left, right = np.append(cuts[:-1], places), np.append(cuts[1:], places)
        amplitudes = np.minimum(np.append(on_pieces, at_places), 1.0)
        amplitudes *= self.state.largest_between(left, right)
        # The faintest are left out for as long as their sum is negligible.
        order = amplitudes.argsort()
        kept = order[amplitudes[order].cumsum() > self.accuracy]
        return Sharp(left[kept], right[kept], min(float(amplitudes.sum()), 1.0))

    def fade(self, sharp: Sharp, energy: float) -> Fade:
        """So gentle that it sends off nothing above `energy` itself."""
        k, digits = math.sqrt(energy), math.ceil(-math.log(self.accuracy))
        own = min(float(self.state.wavenumbers(self.cuts).max()), _MIXING * k)
        order, reach = sharp.left.argsort(), 2 * digits / (k * math.sqrt(1 - _MIXING**2) - own)
        left, right = sharp.left[order], np.maximum.accumulate(sharp.right[order])
        is_apart = left[1:] - right[:-1] > 2 * reach
        return Fade(
            left[np.append(True, is_apart)], right[np.append(is_apart, True)], reach, digits
        )

    def nodes(self, span: tuple[float, float], fade: Fade | None = None) -> tuple[Real, Complex]:
        """Rising points and strengths that integrate ψ0 against waves with energies in `span`."""
        cuts, extra = self.cuts, 0.0
        if fade:
            ends = np.concatenate([fade.left - fade.reach, fade.right + fade.reach])
            cuts, extra = merged(cuts, ends.clip(cuts[0], cuts[-1])), fade.bandwidth
        middles = (cuts[1:] + cuts[:-1]) / 2
        lowest, highest = (U[self.cuts[1:-1].searchsorted(middles)] for U in self._range)
        k = np.sqrt(np.maximum(np.abs(span[1] - lowest), np.abs(highest - span[0])))
        radians = (k + self.state.wavenumbers(middles) + extra) * np.diff(cuts)
        if fade:
            radians[np.sort(ends).searchsorted(middles) % 2 == 0] = 0.0
        x, weights = _gauss(cuts, radians)
        return x, np.asarray(weights * self.state(x) * (fade(x) if fade else 1.0), complex)

    @functools.cached_property
    def _range(self) -> tuple[Real, Real]:
        """Between the cuts, the least Re U and the greatest, to which absorption adds."""
        shares = np.linspace(0.01, 0.99, 5)
        x = self.cuts[:-1, None] + np.diff(self.cuts)[:, None] * shares
        U = self.spectrum.profile.line.U(x.ravel()).reshape(x.shape)
        return U.real.min(axis=1), (U.real + np.abs(U.imag)).max(axis=1)


def _gauss(edges: Real, radians: Real) -> tuple[Real, Real]:
    """Rising nodes and their weights. An interval with no `radians` gets none."""
    counts, limits = list(_RULES), np.array(list(_RULES.values()))
    pieces = np.maximum(np.ceil(radians / limits[-1]), 1.0)
    if not pieces.sum() * counts[-1] < _MOST_NODES:
        raise LimitError("psi0 lies on too many wavelengths")
    repeats = pieces.astype(np.int64)
    edges, radians = subdivided(edges, repeats), np.repeat(radians / pieces, repeats)
    rules, parts = np.where(radians > 0, limits[:-1].searchsorted(radians), -1), []
    for rule, count in enumerate(counts):
        nodes, weights = _rule(count)
        left, widths = edges[:-1][rules == rule, None], np.diff(edges)[rules == rule, None]
        parts.append([(left + widths * nodes).ravel(), (widths * weights).ravel()])
    x, weights = np.concatenate(parts, axis=1)
    x, same = np.unique(x, return_inverse=True)  # they coincide on a piece as narrow as rounding
    return x, np.bincount(same, weights).astype(float)


@functools.cache
def _rule(count: int) -> tuple[Real, Real]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def _kaiser_step(digits: int) -> Chebyshev:
    """Rises from zero at −1 to one at +1."""
    window = Chebyshev.interpolate(lambda z: np.i0(digits * np.sqrt(1 - z * z)), 2 * digits + 8)
    step = window.integ(lbnd=-1)
    return Chebyshev(np.asarray(step.coef, float) / float(step(1.0)))
