"""Grid values for a function with jumps or kinks, such that its long waves come out right.

Samples misplace a jump by up to half a cell. The local interpolant If of the samples has the same
long waves as they do, so what they lack is the residual f − If. That vanishes except near a jump
or kink. There it is integrated against the interpolating weights, and added to the samples.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fastpi._support.types import EPSILON, Real, Values

Function = Callable[[Sequence[Real]], Values]
Weights = Callable[[Real, int], Real]
"""From places within a cell and the width of a stencil to the weight of each node (columns)."""

# By dimension, the nodes along each axis of a stencil. Many leave smooth parts of f alone.
_NODES = {1: 12, 2: 8, 3: 4}
# Where the residual is probed, along the diagonal of each cell.
_PROBES = (0.21, 0.5, 0.83)
# Where f is smooth, halving the stencil raises the residual by far more than this.
_SMOOTH_GAIN = 6.0
# The residual in a cell that a jump cuts is above this share of the largest nearby.
_CUT_SHARE = 0.2
# Points in a cut cell: n of them place a jump to 1/2n of a cell.
_FEWEST_POINTS = 32
_MOST_POINTS = {1: 2**16, 2: 2**11, 3: 2**8}
SAMPLES, FEW_SAMPLES = 2**21, 2**13
"""Further values of f that locate its jumps: once for a grid, and anew for each of many times."""
# Points that are evaluated at once, so that NumPy's temporaries stay in the cache.
_CHUNK = 2**16
_IRRATIONAL_STRIDES = (0.6180339887498949, 0.4142135623730951)


class _Rule(NamedTuple):
    """A quadrature rule on the unit cell, and how it enters the nodes of the cell's stencil."""

    points: Real
    from_points: Real
    from_nodes: Real


def lagrange(places: Real, nodes: int) -> Real:
    """The weights of polynomial interpolation in the middle cell of a stencil."""
    offsets = np.arange(nodes) - (nodes // 2 - 1.0)
    others = [np.delete(offsets, j) for j in range(nodes)]
    columns = [
        np.prod((places[:, None] - rest) / (node - rest), axis=1)
        for node, rest in zip(offsets, others, strict=True)
    ]
    return np.stack(columns, axis=1)


def cubic_spline(places: Real, nodes: int = 4) -> Real:
    """The weights of the cubic B-spline, which are positive, so nothing overshoots."""
    distance = np.abs(places[:, None] - (np.arange(nodes) - (nodes // 2 - 1)))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return np.asarray((outer**3 - 4 * inner**3) / 6)


def band_limited(
    f: Function, lines: Sequence[Real], samples: int = SAMPLES, is_slight: bool = False
) -> Values:
    """f for the even grid that `lines` span. About `samples` more values locate its jumps.

    Smooth parts that the grid barely resolves can pass for kinks, and then change a little. If the
    true kinks are slight, that would be the larger error, so a finer grid tells them apart.
    """
    return _project(f, lines, _NODES[len(lines)], lagrange, samples, is_slight)


def spline_averaged(f: Function, lines: Sequence[Real], samples: int = SAMPLES) -> Values:
    """The average of f about each point of the grid, weighted by a cubic B-spline."""
    return _project(f, lines, 4, cubic_spline, samples, False)


def _project(
    f: Function, lines: Sequence[Real], nodes: int, weights: Weights, samples: int, is_slight: bool
) -> Values:
    dim, rim = len(lines), nodes // 2
    spacing = np.array([(line[-1] - line[0]) / (line.size - 1) for line in lines])
    padded = [
        line[0] + h * np.arange(-rim, line.size + rim)
        for line, h in zip(lines, spacing, strict=True)
    ]
    values = np.ascontiguousarray(f(np.ix_(*padded)))
    result = values.copy() if weights is lagrange else _filtered(values, _overlaps(nodes, weights))
    corners = np.array(list(itertools.product(range(1 - rim, rim + 1), repeat=dim))).T
    stencil = (np.array(values.strides) // values.itemsize) @ corners
    near, is_cut = _nonsmooth_cells(f, padded, spacing, values, nodes)
    if is_slight:
        near = _confirmed_cells(f, padded, spacing, nodes)
    beside, cut = np.flatnonzero(near & ~is_cut), np.flatnonzero(near & is_cut)
    count = np.clip(samples // max(cut.size, 1), _FEWEST_POINTS, _MOST_POINTS[dim])
    rules = _gauss_rule(dim, nodes, weights), _even_rule(dim, nodes, weights, _power_of_two(count))
    for cells, rule in zip((beside, cut), rules, strict=True):
        step = max(_CHUNK // rule.points.shape[1], 1)
        for part in np.split(cells, range(step, cells.size, step)) if cells.size else ():
            places = zip(padded, np.unravel_index(part, values.shape), strict=True)
            origins = np.array([line[index] for line, index in places])
            points = origins[:, :, None] + (spacing[:, None] * rule.points)[:, None]
            around = part[:, None] + stencil
            lacking = f(list(points)) @ rule.from_points - values.ravel()[around] @ rule.from_nodes
            result = result.astype(np.result_type(result, lacking), copy=False)
            np.add.at(result.reshape(-1), around, lacking)
    return result[(slice(rim, -rim),) * dim]


def _nonsmooth_cells(
    f: Function, lines: list[Real], spacing: Real, values: Values, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Which cells are near a jump or kink, and which of those it cuts."""
    from scipy import ndimage

    wide, narrow = np.zeros((2, *values.shape))
    for probe in _PROBES:
        truth = f(np.ix_(*(line + probe * h for line, h in zip(lines, spacing, strict=True))))
        for residual, count in ((wide, nodes), (narrow, nodes // 2)):
            estimate = _filtered(values, _probe_taps(probe, count))
            np.maximum(residual, np.abs(truth - estimate), out=residual)
    rounding = 64 * EPSILON * ndimage.maximum_filter(np.abs(values), 3)
    near = (wide > narrow / _SMOOTH_GAIN + rounding) & _whole_stencils(values.shape, nodes)
    # The probes can miss a corner that a jump cuts off, but then the samples at the corners differ.
    steps = ndimage.maximum_filter(values.real, 2, origin=-1)
    steps -= ndimage.minimum_filter(values.real, 2, origin=-1)
    cut = np.maximum(wide, steps) > _CUT_SHARE * ndimage.maximum_filter(wide, 5)
    return near, cut


def _confirmed_cells(f: Function, lines: list[Real], spacing: Real, nodes: int) -> np.ndarray:
    """Which cells are near a jump or kink that also shows with half the spacing."""
    from scipy import ndimage

    halves = [
        line[0] + h / 2 * np.arange(2 * line.size) for line, h in zip(lines, spacing, strict=True)
    ]
    near = _nonsmooth_cells(f, halves, spacing / 2, f(np.ix_(*halves)), nodes)[0]
    near = ndimage.maximum_filter(near, nodes + 1)[(slice(None, None, 2),) * len(lines)]
    return np.asarray(near & _whole_stencils(near.shape, nodes))


@functools.lru_cache(maxsize=2)
def _whole_stencils(shape: tuple[int, ...], nodes: int) -> np.ndarray:
    return np.pad(np.ones(np.subtract(shape, nodes - 1), bool), (nodes // 2 - 1, nodes // 2))


def _filtered(values: Values, taps: Real) -> Values:
    """Σ taps[j] · values[i + j − taps.size // 2] along every axis."""
    from scipy import ndimage

    for axis in range(values.ndim):
        values = ndimage.correlate1d(values, taps, axis, mode="nearest")
    return values


@functools.cache
def _probe_taps(place: float, nodes: int) -> Real:
    return np.append(0.0, lagrange(np.array([place]), nodes))


@functools.cache
def _overlaps(nodes: int, weights: Weights) -> Real:
    """What the interpolant of one sample gives to the nodes about it."""
    pairs = _gauss_rule(1, nodes, weights).from_nodes
    return np.array([np.trace(pairs, offset) for offset in range(1 - nodes, nodes)])


@functools.cache
def _gauss_rule(dim: int, nodes: int, weights: Weights) -> _Rule:
    places, shares = legendre.leggauss(max(nodes // 2, 4))
    points = np.array(list(itertools.product((places + 1) / 2, repeat=dim))).T
    shares = functools.reduce(np.multiply.outer, [shares / 2] * dim).ravel()
    return _rule(points, shares, nodes, weights)


@functools.lru_cache(maxsize=8)
def _even_rule(dim: int, nodes: int, weights: Weights, count: int) -> _Rule:
    """Points that fill the cell evenly, and whose shadows on each axis are evenly spaced too."""
    order = np.arange(count)
    ranks = [(order * stride % 1).argsort().argsort() for stride in _IRRATIONAL_STRIDES[: dim - 1]]
    points = (np.array([order, *ranks]) + 0.5) / count
    return _rule(points, np.full(count, 1 / count), nodes, weights)


def _rule(points: Real, shares: Real, nodes: int, weights: Weights) -> _Rule:
    def on_stencil(kind: Weights) -> Real:
        product = np.ones((shares.size, 1))
        for places in points:
            product = (product[:, :, None] * kind(places, nodes)[:, None]).reshape(shares.size, -1)
        return product

    from_points = shares[:, None] * on_stencil(weights)
    return _Rule(points, from_points, on_stencil(lagrange).T @ from_points)


def _power_of_two(most: float) -> int:
    return 1 << int(math.log2(most))
