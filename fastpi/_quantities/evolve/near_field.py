"""The part of a source's field in the plane that a grid and its steps leave out.

Lengths are in cells, and times in mh²/ħ. A steady source σ makes the field −σ_k/E_k, with
E_k = k²/2. Spread on the grid by a filter w(k), and applied once in every step a, it makes
−w σ_k (a/2) cot(aE_k/2) there. Both agree for long waves, so the difference has a short range, and
follows the source at once. This is Ewald's splitting, with the grid and the steps in its far part.
"""

import functools

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from fastpi._quantities.evolve.outline import Segments
from fastpi._support.types import Complex, Real

RADIUS = 7
"""How far a source is spread."""

# The filter is a disc of this radius in k, under a Kaiser window of this shape. Of all such with
# that range, it reflects waves up to k = 1.3 with the least error, and aliases 5e-3 at most.
_CUTOFF, _KAISER_SHAPE = 2.42, 6.75
# The filter is taken for zero beyond the first wavenumber. The second is the spacing of the rule
# that transforms from k to r, and the third that of the tables in r.
_STOP_BAND, _WAVE_SPACING, _TABLE_SPACING = 3.4, 1 / 100, 1 / 64
_RADII = np.arange(0, 2 * RADIUS + 2, _TABLE_SPACING)
_WAVES = np.arange(_WAVE_SPACING / 2, _STOP_BAND, _WAVE_SPACING)
# Gauss's two points on a segment, as shares of its chord from the middle.
_NODES = np.array([-0.5, 0.5]) / np.sqrt(3)
# Within this many of their lengths, segments feel the logarithm's singularity.
_CLOSE = 2.5
# Parallel segments are turned by this angle, which spares the formula a case of its own.
_TILT = 1e-4
_TINY = 1e-150


def spreading(sources: Segments, shape: tuple[int, ...]) -> sparse.csr_array:
    """For each source (rows), its share at the points 0, 1, ... of a periodic grid (columns)."""
    offsets = np.arange(-RADIUS, RADIUS + 1)
    i = np.rint(sources.middles.real).astype(int)[:, None, None] + offsets[:, None]
    j = np.rint(sources.middles.imag).astype(int)[:, None, None] + offsets
    points = sources.middles + np.multiply.outer(_NODES, sources.chords)
    shares = _looked_up(_kernel(), np.abs(i + 1j * j - points[..., None, None])).mean(axis=0)
    shares /= shares.sum(axis=(1, 2), keepdims=True)
    held, columns = shares != 0, i % shape[0] * shape[1] + j % shape[1]
    entries = shares[held], (np.nonzero(held)[0], columns[held])
    return sparse.csr_array(entries, shape=(len(shares), shape[0] * shape[1]))


def between(first: Segments, second: Segments, step: float) -> Real:
    """The mean over each of `first` of the near field of `second`, where both are spread."""
    gaps, table = first.middles - second.middles, _regular_part(step, 2)
    regular, logarithm = np.zeros((2, gaps.size))
    for a in _NODES:
        for b in _NODES:
            distances = np.abs(gaps + a * first.chords - b * second.chords)
            regular += _looked_up(table, distances) / _NODES.size**2
            logarithm += np.log(distances + _TINY) / _NODES.size**2
    close = np.abs(gaps) < _CLOSE * np.maximum(np.abs(first.chords), np.abs(second.chords))
    logarithm[close] = _mean_log_on_parallelogram(
        gaps[close], first.chords[close], second.chords[close]
    )
    return np.asarray(regular - logarithm / np.pi)


def at_points(points: Complex, sources: Segments, step: float) -> Real:
    """The near field of each of `sources` at one of `points`, where the grid is read unfiltered."""
    gaps, table = sources.middles - points, _regular_part(step, 1)
    distances = np.abs(gaps + np.multiply.outer(_NODES, sources.chords))
    logarithm = np.log(distances + _TINY).mean(axis=0)
    close = np.abs(gaps) < _CLOSE * np.abs(sources.chords)
    logarithm[close] = _mean_log_on_segment(gaps[close], sources.chords[close])
    return np.asarray(_looked_up(table, distances).mean(axis=0) - logarithm / np.pi)


def _mean_log_on_segment(middles: Complex, chords: Complex) -> Real:
    """Of log|z|."""
    turned = middles / chords
    height, total = np.abs(turned.imag), np.log(np.abs(chords)) - 1
    for end in (0.5 + turned.real, 0.5 - turned.real):
        total += end * np.log(np.hypot(end, height) + _TINY) + height * np.arctan2(end, height)
    return np.asarray(total)


def _mean_log_on_parallelogram(middles: Complex, a: Complex, b: Complex) -> Real:
    """Of log|z|, as a sum over the triangles between the origin and the four sides."""
    b = np.where(np.abs(np.sin(np.angle(b / a))) < _TILT / 2, b * np.exp(1j * _TILT), b)
    total = np.full(middles.size, -0.5)
    for side, across in ((a, b), (a, -b), (b, a), (b, -a)):
        centres = middles + across / 2
        share = (centres / side).imag / (across / side).imag / 2
        total += share * _mean_log_on_segment(centres, side)
    return total


def _looked_up(table: Real, radii: Real) -> Real:
    places = np.minimum(radii * (1 / _TABLE_SPACING), table.size - 2)
    below = places.astype(np.intp)
    return np.asarray(table[below] + (places - below) * np.diff(table)[below])


def _windowed_disc(r: Real) -> Real:
    window = special.i0(_KAISER_SHAPE * np.sqrt(np.maximum(1 - (r / RADIUS) ** 2, 0))) - 1
    return np.asarray((special.j0(_CUTOFF * r) + special.jv(2, _CUTOFF * r)) * window)


@functools.cache
def _kernel() -> Real:
    return _windowed_disc(_RADII)


@functools.cache
def _filter_and_waves() -> tuple[Real, Real]:
    """w(k), and the matrix that takes a radial function from k to r."""
    nodes, weights = legendre.leggauss(8 * RADIUS)
    r = (nodes + 1) * RADIUS / 2
    shares = _windowed_disc(r) * r * weights
    transform = special.j0(np.outer(_RADII, _WAVES)) * (_WAVES * _WAVE_SPACING / (2 * np.pi))
    return special.j0(np.outer(_WAVES, r)) @ shares / shares.sum(), transform


@functools.lru_cache(maxsize=8)
def _regular_part(step: float, filters: int) -> Real:
    """The near field plus log(r)/π, for a filter that acts so many times.

    A Gaussian of unit width takes the pole out of the integrand, and has a closed form.
    """
    (w, transform), energies = _filter_and_waves(), _WAVES**2 / 2
    rest = np.exp(-2 * energies) / energies - w**filters * step / 2 / np.tan(step * energies / 2)
    radii = np.maximum(_RADII, _TABLE_SPACING**4)
    table = transform @ rest + (special.exp1(radii**2 / 4) / 2 + np.log(radii)) / np.pi
    # The rule in k leaves a small constant, which shows where the field has ended.
    return np.asarray(table - (table[-1] - np.log(radii[-1]) / np.pi))
