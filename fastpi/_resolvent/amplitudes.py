"""G of one wave equation between many points. Dense targets are interpolated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._resolvent.blocks import Sums, work_for
from fastpi._resolvent.contour import Contour, largest_wavenumber
from fastpi._resolvent.integral import integrate
from fastpi._resolvent.line import Line
from fastpi._resolvent.profile import Profile
from fastpi._resolvent.stretch import Stretch
from fastpi._resolvent.superposition import superpose, superposition_work
from fastpi._resolvent.track import Paths
from fastpi._support.limits import Budget
from fastpi._support.types import Complex, Real
from fastpi._survey.panels import merged, subdivided

# So many Chebyshev nodes interpolate a wave to rounding across so many radians.
_TERMS, _RADIANS = 32, 16.0
_NODES = chebyshev.chebpts1(_TERMS)
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
# Fewer targets than this cost less than the second mesh that interpolation needs.
_DENSE = 1000
# Within this many radians of a wall, G is too small for interpolation to keep its digits.
_AT_WALL = 0.1
# Interpolation amplifies the rounding at its nodes by at most this.
_LEBESGUE = 3.0


class Amplitudes(NamedTuple):
    sums: Sums
    error: float
    """That of the worst stretch."""


def least_work(profile: Profile, contour: Contour, paths: Paths, is_summed: bool = False) -> float:
    """An estimate before any mesh is made. The sources may be summed, as by `from_sources`."""
    hull, k = paths.hull, largest_wavenumber(contour)
    reach = k * float(abs(contour.times[-1]))
    low, high = profile.panels.edges.searchsorted([hull[0] - reach, hull[1] + reach])
    sizes = paths.sources.size, paths.targets.size
    few, many = sizes if is_summed else sorted(sizes)
    many = min(many, _DENSE + int(min(k * (hull[1] - hull[0]) * _TERMS / _RADIANS, many)))
    work = superposition_work if is_summed else work_for
    return work(contour, float(high - low + few + many), few, many)


def from_sources(
    profile: Profile,
    contour: Contour,
    sources: Real,
    strengths: Complex,
    targets: Real,
    budget: Budget,
) -> Amplitudes:
    """Σ `strengths` · G from rising sources to rising targets."""

    def summed(stretch: Stretch, points: Real) -> Sums:
        return superpose(stretch, contour, sources, strengths, points, budget)

    return _at_targets(summed, profile, profile.line, contour, sources, targets, budget)


def solve_wave(
    profile: Profile,
    line: Line,
    contour: Contour,
    sources: Real,
    targets: Real,
    budget: Budget,
    core: float = -math.inf,
) -> Amplitudes:
    """Between rising points, for `line`: that of the profile, perhaps with a centrifugal term.

    `core` is as for `integrate`.
    """

    def integral(stretch: Stretch, points: Real) -> Sums:
        return integrate(stretch, contour, sources, points, budget, core)

    edges = merged(sources, [core]) if core > -math.inf else sources
    return _at_targets(integral, profile, line, contour, edges, targets, budget)


def _at_targets(
    sums_at: Callable[[Stretch, Real], Sums],
    profile: Profile,
    line: Line,
    contour: Contour,
    fixed: Real,
    targets: Real,
    budget: Budget,
) -> Amplitudes:
    """`sums_at` the targets, or at fewer nodes. Its stretch also has the `fixed` edges."""

    def stretch_through(points: Real) -> Stretch:
        return Stretch.build(profile, line, merged(fixed, points), contour, budget.resources)

    def at(points: Real) -> Amplitudes:
        stretch = stretch_through(points)
        return Amplitudes(sums_at(stretch, points), stretch.error)

    k = largest_wavenumber(contour)
    close = int(targets.searchsorted(line.low + _AT_WALL / k))
    if targets.size - close < _DENSE:
        return at(targets)
    dense = targets[close:]
    edges = _panels(stretch_through(dense[[0, -1]]), contour, dense)
    if not 1 < edges.size < dense.size / (2 * _TERMS):
        return at(targets)
    nodes = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
    points, order = np.unique(np.concatenate([targets[:close], nodes]), return_inverse=True)
    sums, error = at(points)
    known = np.stack([sums.values, sums.checks])[..., order]
    values, checks = np.concatenate(
        [known[..., :close], _interpolated(known[..., close:], edges, dense)], axis=-1
    )
    return Amplitudes(Sums(values, checks, _LEBESGUE * sums.rounding), error)


def _panels(stretch: Stretch, contour: Contour, targets: Real) -> Real:
    """The stretch's cells among the targets, cut so that each takes one Chebyshev series."""
    mesh = stretch.mesh
    used = np.flatnonzero((mesh.edges[:-1] >= targets[0]) & (mesh.edges[1:] <= targets[-1]))
    if not used.size:
        return used.astype(float)
    levels = mesh.cells.levels[used]
    k = np.sqrt(np.maximum(*(np.abs(levels - energy) for energy in contour.span)))
    pieces = np.ceil(np.minimum(k * mesh.cells.widths[used] / _RADIANS, targets.size))
    return subdivided(mesh.edges[used[0] : used[-1] + 2], pieces.astype(np.int64))


def _interpolated(at_nodes: Complex, edges: Real, targets: Real) -> Complex:
    """From the nodes of each panel, along the last axis. Beyond the panels no wave arrives."""
    series = at_nodes.reshape(-1, edges.size - 1, _TERMS) @ _ANALYSIS.T
    values = np.zeros((len(series), targets.size), complex)
    bounds = np.append(targets.searchsorted(edges[:-1]), targets.searchsorted(edges[-1], "right"))
    panel = np.repeat(np.arange(edges.size - 1), np.diff(bounds))
    local = 2 * (targets[bounds[0] : bounds[-1]] - edges[panel]) / np.diff(edges)[panel] - 1
    basis = chebyshev.chebvander(local, _TERMS - 1).T
    for p in range(edges.size - 1):
        part = basis[:, bounds[p] - bounds[0] : bounds[p + 1] - bounds[0]]
        values[:, bounds[p] : bounds[p + 1]] = series[:, p] @ part
    return values.reshape(*at_nodes.shape[:-1], -1)


def on_line(profile: Profile, contour: Contour, x0: Real, x1: Real, budget: Budget) -> Amplitudes:
    """Between points in any order."""
    sources, targets = merged(x0), merged(x1)
    (values, checks, rounding), error = solve_wave(
        profile, profile.line, contour, sources, targets, budget
    )
    if not _is_rising(x0):
        rows = sources.searchsorted(x0)
        values, checks, rounding = values[rows], checks[rows], rounding[rows]
    if not _is_rising(x1):
        values, checks = (part.take(targets.searchsorted(x1), axis=2) for part in (values, checks))
    return Amplitudes(Sums(values, checks, rounding), error)


def _is_rising(x: Real) -> bool:
    return bool((x[1:] > x[:-1]).all())
