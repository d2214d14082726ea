"""Piecewise Chebyshev fits of a function of one variable, with edges on its jumps and kinks."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from fastpi._support.types import EPSILON, Index, Real, Values
from fastpi._survey.breaks import Mask, Sampler, is_noise, locate_breaks

Allowance = Callable[[Real, Real, Values], Real]
"""The error allowed on each panel, from its ends and its samples (panel, node, component)."""

MOST_PANELS = 2**16

# A panel is sampled this many roundings inside its ends, so a jump on an edge is on neither side.
_INSET = 4 * EPSILON
# A panel this many roundings wide has hardly more distinct points than nodes.
_NARROWEST = 128 * EPSILON
# The error of a fit that is exact but for the rounding of its samples and of their positions.
_ROUNDING = 16 * EPSILON
# Across a jump the slope means nothing, so it may excuse no more than this share of itself.
_LARGEST_EXCUSE = 1e-3
_TINY = float(np.finfo(float).tiny)
# Splitting gains more than this on a smooth function, and less on a jump in a low derivative.
_SMOOTH_GAIN = 40.0
# Irregularities above this share of the function's size are structure, never noise.
_LOUDEST_NOISE = 1e-4
# Pieces are this much narrower than the order of the fit predicts, which saves a round.
_MARGIN, _MOST_PIECES = 1.2, 8
# A break within this share of a panel's width from its end is taken to lie on it.
_ON_THE_END = 1e-9
# Towards a singular end, each piece is half as wide as the last.
_GRADING = 0.5 ** np.arange(1, 9)
# An interval holds from this many round numbers to ten times as many.
_ROUND_NUMBERS = 100
# Neighbouring fits that disagree by this many times their errors meet on a break.
_CLEAR_MISFIT = 30.0
# In widths from the centre of a narrow feature: edges that let no node step over it or its tails.
_FEATURE_EDGES = np.array([-16.0, -4.0, -1.0, 1.0, 4.0, 16.0])


@dataclass(frozen=True)
class Panels:
    """A Chebyshev series on each of a row of intervals."""

    edges: Real
    coefficients: Values
    """Of shape (panels, terms), with a last axis for the components of a vector."""
    errors: Real
    """The estimated largest error on each panel. Noise and singularities can exceed the request."""
    finite: Mask
    """False where the function is infinite or NaN throughout. The series is zero there."""
    breaks: Real
    """The edges at which a jump, a kink or a singularity was found. Given edges are not tested."""
    unfinished: Mask
    """True where the cap on panels ended the refinement. The error is then only a lower bound."""

    @property
    def complete(self) -> bool:
        return not self.unfinished.any()

    @functools.cached_property
    def widths(self) -> Real:
        return self.edges[1:] - self.edges[:-1]

    @functools.cached_property
    def magnitudes(self) -> Real:
        return np.abs(self.coefficients)

    def part(self, chosen: Mask) -> "Panels":
        """The fit on a run of neighbouring panels."""
        edges = self.edges[np.append(chosen, False) | np.append(False, chosen)]
        breaks = self.breaks[(self.breaks >= edges[0]) & (self.breaks <= edges[-1])]
        series, errors, finite = self.coefficients[chosen], self.errors[chosen], self.finite[chosen]
        return Panels(edges, series, errors, finite, breaks, self.unfinished[chosen])

    def all_breaks(self, least: float) -> Real:
        """`breaks`, and given edges where a scalar fit jumps or bends by well over `least`."""
        series, widths, n = self.coefficients, self.widths, np.arange(self.coefficients.shape[1])
        jumps = series[:-1].sum(axis=1) - series[1:] @ (-1.0) ** n
        kinks = series[:-1] @ n**2 / widths[:-1] + series[1:] @ ((-1.0) ** n * n**2) / widths[1:]
        misfits = np.abs(jumps) + np.abs(kinks) * np.minimum(widths[1:], widths[:-1]) / n.size**2
        doubts = self.errors + _ROUNDING * np.abs(series).sum(axis=1)
        is_clear = misfits > _CLEAR_MISFIT * np.maximum(doubts[1:] + doubts[:-1], least)
        return merged(self.breaks, self.edges[1:-1][is_clear])

    def __call__(self, x: ArrayLike) -> Values:
        """The fit at a flat array of points."""
        x = np.asarray(x, float)
        panel = self.edges[1:-1].searchsorted(x, side="right")
        local = 2 * (x - self.edges[panel]) / self.widths[panel] - 1
        local = local.reshape(-1, *[1] * (self.coefficients.ndim - 2))
        series = np.moveaxis(self.coefficients, 1, 0).take(panel, axis=1)
        return np.asarray(chebyshev.chebval(local, series, tensor=False))


class _Fits(NamedTuple):
    left: Real
    right: Real
    coefficients: Values
    errors: Real
    finite: Mask

    def rows(self, chosen: Mask | Index) -> "_Fits":
        return _Fits._make([column[chosen] for column in self])


def merged(*parts: ArrayLike) -> Real:
    """The distinct values in flat arrays, rising. On few, np.unique takes five times as long."""
    values = np.concatenate(parts, dtype=float)
    if (values[1:] > values[:-1]).all():
        return values
    values.sort(kind="stable")  # which merges rising runs in one pass
    is_first = np.empty(values.size, bool)
    is_first[:1], is_first[1:] = True, values[1:] != values[:-1]
    return values[is_first]


def seed_edges(
    edges: ArrayLike, features: Iterable[tuple[float, float]] = (), breaks: ArrayLike = ()
) -> Real:
    """Rising `edges`, with more at `breaks` and round each (centre, width) that they would miss."""
    edges = np.asarray(edges, float)
    centres, widths = np.array([*features], float).reshape(-1, 2).T
    panel = edges[1:-1].searchsorted(centres)
    offsets = widths[:, None] * _FEATURE_EDGES
    needed = 2 * np.abs(offsets) < (edges[panel + 1] - edges[panel])[:, None]
    added = np.concatenate([(centres[:, None] + offsets)[needed], np.asarray(breaks, float)])
    return merged(edges, added[(added > edges[0]) & (added < edges[-1])])


def round_numbers(low: float, high: float) -> Real:
    """The multiples of a power of ten within an interval, where people tend to put a feature."""
    step = 10.0 ** math.floor(math.log10((high - low) / _ROUND_NUMBERS))
    return step * np.arange(math.floor(low / step) + 1, math.ceil(high / step), dtype=float)


def subdivided(edges: Real, pieces: Index) -> Real:
    """The edges with each panel cut evenly into its number of `pieces`."""
    ends = np.concatenate([[0], pieces.cumsum()])
    return np.interp(np.arange(ends[-1] + 1), ends, edges)


@functools.cache
def chebyshev_nodes(terms: int) -> tuple[Real, Real]:
    """The Chebyshev extrema on [−1, 1], and the matrix from values there to coefficients."""
    nodes = chebyshev.chebpts2(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).astype(float)


def fit_panels(
    sample: Sampler,
    edges: ArrayLike,
    allowed: float | Allowance,
    *,
    area: float = 0.0,
    knots: ArrayLike = (),
    terms: int = 12,
    unit: float | None = None,
    most: int = MOST_PANELS,
) -> Panels:
    """Split the panels between `edges` until a series of `terms` terms fits `sample` on each.

    `sample` maps a flat array of points to values, or to one row of components for each point.
    A panel is kept if its error is at most `allowed`, or its error times its width at most `area`,
    or if rounding or noise forbids better. What lies between the first nodes can be missed, so
    take `edges` from `seed_edges`. `knots` are rising places where a break may lie, such as those
    of a spline. A panel that must be split is split there. Near zero, places are resolved to the
    rounding of `unit`, which is the narrowest first panel unless given.
    """
    edges, knots = np.asarray(edges, float), np.asarray(knots, float)
    left, right = edges[:-1], edges[1:]
    unit = unit or float((right - left).min())
    parent, parent_errors = np.arange(left.size), np.full(left.size, np.inf)
    kept: list[_Fits] = []
    breaks: list[Real] = []
    count, size = left.size, 0.0
    with np.errstate(all="ignore"):
        while True:
            fits, samples, floor = _fit(sample, left, right, terms)
            size = size or float(np.abs(fits.coefficients).max())
            wanted = allowed(left, right, samples) if callable(allowed) else allowed
            widths = right - left
            excess = fits.errors / np.maximum(np.maximum(wanted, area / widths), floor)
            narrow = widths <= _NARROWEST * np.maximum(np.abs(left), unit)
            fits.errors[narrow] *= terms**2  # a singularity may rise far above every sample
            failed = (excess > 1) & ~narrow
            if not failed.any():
                return _assemble([*kept, fits], breaks, failed)
            stalled = failed & ((_SMOOTH_GAIN * fits.errors > parent_errors) | ~fits.finite)
            if stalled.any():
                failed &= ~_noisy(sample, fits, stalled, parent, _LOUDEST_NOISE * size)
            if not failed.any() or count + np.count_nonzero(failed) > most:
                return _assemble([*kept, fits], breaks, failed)
            kept.append(fits.rows(~failed))
            left, right = left[failed], right[failed]
            cuts, has_knots = _cuts(left, right, excess[failed] ** (1 / (terms - 2)), knots)
            if (suspect := stalled[failed] & ~has_knots).any():
                breaks.append(_cut_at_breaks(sample, left, right, cuts, suspect, unit))
            count -= left.size
            left, right, parent = _pieces(left, cuts, right)
            parent_errors, count = fits.errors[failed][parent], count + left.size


def _fit(sample: Sampler, left: Real, right: Real, terms: int) -> tuple[_Fits, Values, Real]:
    """One series on each panel, its samples, and the error that rounding alone would cause."""
    nodes, analysis = chebyshev_nodes(terms)
    half, extent = (right - left) / 2, np.maximum(np.abs(left), np.abs(right))
    x, inset = (left + half)[:, None] + half[:, None] * nodes, np.minimum(_INSET * extent, half)
    x[:, 0], x[:, -1] = left + inset, right - inset
    given = np.asarray(sample(x.ravel()))
    samples = given.reshape(left.size, terms, -1)
    good, finite, values = np.isfinite(samples), np.ones(left.size, bool), samples
    if not (is_finite := good.all()):
        good = np.asarray(good.all(axis=2))
        finite = np.asarray(good.all(axis=1))
        values = np.where(finite[:, None, None], samples, 0.0)
    series = analysis @ values if given.ndim > 1 else values[..., 0] @ analysis.T
    sizes = np.abs(series).max(axis=2) if given.ndim > 1 else np.abs(series)
    level, slope, body, tail = _parts_of_series(terms) @ sizes.T
    # The last terms bound the error only of a series that falls off.
    errors = np.where(terms * tail > body, body, tail)
    if not is_finite:
        errors[~finite & good.any(axis=1)] = np.inf
    floor = _ROUNDING * level + slope * np.minimum(_ROUNDING * extent / half, _LARGEST_EXCUSE)
    series = series.reshape(left.size, terms, *given.shape[1:])
    return _Fits(left, right, np.asarray(series), errors, finite), samples, floor + _TINY


@functools.cache
def _parts_of_series(terms: int) -> Real:
    """Rows that add up its constant term, the next two, its upper half and its last two."""
    n = np.arange(terms)
    return np.array([n == 0, (n == 1) | (n == 2), n >= terms // 2, n >= terms - 2], float)


def _noisy(sample: Sampler, fits: _Fits, stalled: Mask, parent: Index, loudest: float) -> Mask:
    """Noise is faint, and stalls every piece of a panel, where a break stalls only one."""
    everywhere = np.bincount(parent, ~stalled)[parent] == 0
    noisy: Mask = everywhere & (fits.errors <= loudest)
    if noisy.any():
        noisy[noisy] = is_noise(sample, fits.left[noisy], fits.right[noisy], fits.errors[noisy])
    return noisy


def _cuts(left: Real, right: Real, shrink: Real, knots: Real) -> tuple[Real, Mask]:
    """A row of cuts for each panel that is `shrink` times too wide, and whether they are knots."""
    pieces = np.minimum(np.maximum(np.ceil(_MARGIN * shrink), 2), _MOST_PIECES)
    shares = np.arange(1, _GRADING.size + 1) / pieces[:, None]
    cuts = np.where(shares < 1, left[:, None] + (right - left)[:, None] * shares, right[:, None])
    if not knots.size:
        return cuts, np.zeros(left.size, bool)
    first = knots.searchsorted(left, side="right")
    count = knots.searchsorted(right) - first
    if (has_knots := count > 0).any():
        chosen = first[:, None] + np.minimum(count[:, None] * shares, count[:, None] - 1)
        snapped = np.where(shares < 1, knots[chosen.astype(np.int64)], right[:, None])
        cuts[has_knots] = snapped[has_knots]
    return cuts, has_knots


def _cut_at_breaks(
    sample: Sampler, left: Real, right: Real, cuts: Real, suspect: Mask, unit: float
) -> Real:
    """Move the `cuts` of each suspect panel to its break, if it has one, and return the breaks.

    Towards a break on a panel's own end, which is a singularity, the pieces get ever smaller.
    """
    places, width = np.full(left.size, np.nan), right - left
    places[suspect] = locate_breaks(sample, left[suspect], right[suspect], unit)
    margin = np.maximum(_NARROWEST / 4 * np.maximum(np.abs(places), unit), _ON_THE_END * width)
    broken, low, high = ~np.isnan(places), places - left <= margin, right - places <= margin
    cuts[broken] = places[broken, None]
    cuts[low] = left[low, None] + width[low, None] * _GRADING[::-1]
    cuts[high] = right[high, None] - width[high, None] * _GRADING
    return np.asarray(np.where(low, left, np.where(high, right, places))[broken])


def _pieces(left: Real, cuts: Real, right: Real) -> tuple[Real, Real, Index]:
    """The ends of the pieces, and the panel that each came from."""
    ends = np.concatenate([left[:, None], cuts, right[:, None]], axis=1)
    proper = ends[:, 1:] > ends[:, :-1]
    return ends[:, :-1][proper], ends[:, 1:][proper], np.nonzero(proper)[0]


def _assemble(kept: list[_Fits], breaks: list[Real], failed: Mask) -> Panels:
    """The fits in order. `failed` marks those of the last round that still need splitting."""
    fits, unfinished = kept[0], failed
    if len(kept) > 1:
        fits = _Fits(*map(np.concatenate, zip(*kept, strict=True)))
        order = fits.left.argsort()
        fits = fits.rows(order)
        unfinished = np.concatenate([np.zeros(order.size - failed.size, bool), failed])[order]
    edges = np.concatenate([fits.left, fits.right[-1:]])
    # What is still partly infinite at the narrowest width is the rim of an infinite stretch.
    errors = np.where(fits.finite | unfinished, fits.errors, 0.0)
    found = merged(*breaks) if breaks else edges[:0]
    return Panels(edges, fits.coefficients, errors, fits.finite, found, unfinished)
