"""The outline of a region of the plane, as straight segments that crowd towards its corners.

Points are complex numbers. The region is known only by a test of whether it contains a point, and
lies to the left of each segment.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastpi._support.types import Complex, Index, Real

Contains = Callable[[Real, Real], np.ndarray]
"""Takes x and y, which broadcast together."""

# Points of the mesh that are tested at once, so that NumPy's temporaries stay in the cache.
_CHUNK = 2**16
# A crossing is narrowed down so many times, each to one of so many parts.
_NARROWINGS, _PARTS = 4, 16
# From the middle of a chord, the outline is sought at these multiples of the tolerance.
_SEARCHED = 2.0 ** np.arange(15)
# Each round about halves the chord across a corner, so these take it below any tolerance.
_MOST_ROUNDS = 60
# A turn to the left by more radians than this is a corner. From there on, distances grow by the
# second figure from one segment to the next.
_CORNER_TURN, _GRADING = 0.3, 2.5
# Elsewhere the outline turns by no more radians than this along one segment.
_TURN_PER_SEGMENT = 0.25
# The nearest segment is among so many with the nearest middles.
_CANDIDATES = 6
# Counter-clockwise, the corners of a square of the mesh.
_SQUARE = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])


class Segments(NamedTuple):
    middles: Complex
    chords: Complex
    """From the start of each to its end."""

    def take(self, chosen: Index) -> "Segments":
        return Segments(self.middles[chosen], self.chords[chosen])

    @property
    def normals(self) -> Complex:
        """Of length one, into the region."""
        return np.asarray(1j * self.chords / np.abs(self.chords))


def outline(
    contains: Contains, x: Real, y: Real, tolerance: float, longest: float
) -> tuple[Segments, Real]:
    """What the mesh of x and y shows of the outline, to within `tolerance`, and its curvature."""
    arcs, curvatures = [Segments(*np.empty((2, 0), np.complex128))], [np.empty(0)]
    for curve in _refined(contains, list(_curves(contains, x, y)), tolerance / 4):
        polygon = _simplified(curve, tolerance / 2)
        chords = np.diff(polygon)
        turns = np.angle(chords * np.roll(chords, 1).conj())
        turns = np.append(turns, turns[0])
        turns[[0, -1]] *= polygon[0] == polygon[-1]
        ends = np.union1d(np.flatnonzero(np.abs(turns) > _CORNER_TURN), [0, chords.size]).tolist()
        for first, last in itertools.pairwise(ends):
            part = slice(first, last + 1)
            arcs.append(_divided(polygon[part], turns[part], tolerance, longest))
            curvatures.append(_curvatures(arcs[-1].chords))
    found = Segments(*map(np.concatenate, zip(*arcs, strict=True)))
    kept = np.flatnonzero(np.abs(found.chords) > tolerance / 16)
    return found.take(kept), np.concatenate(curvatures)[kept]


def _curves(contains: Contains, x: Real, y: Real) -> Iterator[Complex]:
    """Marching squares. A closed curve ends on its first point."""
    rows = np.array_split(x, min(math.ceil(x.size * y.size / _CHUNK), x.size))
    inside = np.concatenate([contains(part[:, None], y[None]) for part in rows])
    first = inside[:-1, :-1]
    is_cut = (first != inside[1:, :-1]) | (first != inside[1:, 1:]) | (first != inside[:-1, 1:])
    i, j = np.array(np.nonzero(is_cut))[:, :, None] + _SQUARE[:, None]
    held, corners = inside[i, j], i * y.size + j
    # A side is named by its corner within the region and its corner without, so squares share it.
    following = np.roll(corners, -1, axis=1)
    sides = np.where(held, corners * inside.size + following, following * inside.size + corners)
    is_crossed = held != np.roll(held, -1, axis=1)
    square, leaving = np.nonzero(is_crossed & held)
    later = (leaving[:, None] + np.arange(1, 4)) % 4
    entering = later[np.arange(square.size), is_crossed[square[:, None], later].argmax(axis=1)]
    names, links = np.unique([sides[square, leaving], sides[square, entering]], return_inverse=True)
    inner, outer = (x[c // y.size] + 1j * y[c % y.size] for c in np.divmod(names, inside.size))
    points = _crossings(contains, inner, outer, np.ones(names.size, bool))
    for chain in _chains(*links.reshape(2, -1).tolist()):
        yield points[chain]


def _chains(starts: list[int], ends: list[int]) -> Iterator[list[int]]:
    """Join the links from starts[i] to ends[i]. Open chains come first."""
    successor = dict(zip(starts, ends, strict=True))
    for first in [*sorted(set(starts) - set(ends)), *starts]:
        chain = [first]
        while chain[-1] in successor:
            chain.append(successor.pop(chain[-1]))
        if len(chain) > 1:
            yield chain


def _crossings(contains: Contains, near: Complex, far: Complex, is_inside: np.ndarray) -> Complex:
    """Between points on either side of the outline. `is_inside` tells the side of `near`."""
    step = far - near
    for _ in range(_NARROWINGS):
        step = step / _PARTS
        probes = near[:, None] + step[:, None] * np.arange(1, _PARTS)
        is_near = contains(probes.real, probes.imag) == is_inside[:, None]
        near = near + step * np.logical_and.accumulate(is_near, axis=1).sum(axis=1)
    return near + step / 2


def _refined(contains: Contains, curves: list[Complex], tolerance: float) -> list[Complex]:
    """The curves with more points, wherever the middle of a chord is off the outline."""
    if not curves:
        return []
    points = np.concatenate(curves)
    labels = np.repeat(np.arange(len(curves)), [curve.size for curve in curves])
    active = np.flatnonzero(labels[1:] == labels[:-1])
    for _ in range(_MOST_ROUNDS):
        chords = points[active + 1] - points[active]
        middles = points[active] + chords / 2
        is_inside = contains(middles.real, middles.imag)
        normals = np.where(is_inside, -1j, 1j) * np.exp(1j * np.angle(chords))
        probes = middles[:, None] + tolerance * np.outer(normals, _SEARCHED)
        nearest = (contains(probes.real, probes.imag) != is_inside[:, None]).argmax(axis=1)
        off = (nearest > 0) & (np.abs(chords) > tolerance)
        if not off.any():
            break
        new = _crossings(contains, middles[off], probes[off, nearest[off]], is_inside[off])
        active = active[off]
        points = np.insert(points, active + 1, new)
        labels = np.insert(labels, active + 1, labels[active])
        active = ((active + np.arange(active.size))[:, None] + [0, 1]).ravel()
    return np.split(points, np.flatnonzero(np.diff(labels)) + 1)


def _simplified(curve: Complex, tolerance: float) -> Complex:
    """The few points that keep the curve within `tolerance`, after Douglas and Peucker."""
    kept, pending = [0, curve.size - 1], [(0, curve.size - 1)]
    while pending:
        first, last = pending.pop()
        offsets, chord = curve[first : last + 1] - curve[first], curve[last] - curve[first]
        along = np.clip((offsets / chord).real, 0, 1) if chord else 0.0
        distances = np.abs(offsets - along * chord)
        if distances.max() > tolerance:
            kept.append(farthest := first + int(distances.argmax()))
            pending += [(first, farthest), (farthest, last)]
    return curve.take(np.sort(kept))


def _divided(arc: Complex, turns: Real, shortest: float, longest: float) -> Segments:
    """Segments along a smooth arc. They crowd where it bends, and at corners that jut out."""
    lengths, bends = np.abs(np.diff(arc)), np.abs(np.pad(turns[1:-1], 1))
    along = np.append(0.0, lengths.cumsum())
    needed = np.maximum(lengths / longest, (bends[1:] + bends[:-1]) / (2 * _TURN_PER_SEGMENT))
    counted = np.append(0.0, needed.cumsum())
    graded = longest * _GRADING ** np.arange(-math.ceil(math.log(longest / shortest, _GRADING)), 1)
    graded = np.append(0.0, graded[graded < along[-1] / _GRADING])
    head, tail = (graded if turn > _CORNER_TURN else graded[:1] for turn in turns[[0, -1]])
    first, last = np.interp([head[-1], along[-1] - tail[-1]], along, counted)
    between = np.interp(np.linspace(first, last, math.ceil(last - first) + 1), counted, along)
    cuts = np.concatenate([head, between[1:-1], along[-1] - tail[::-1]])
    # Each chord is moved to the mean place of its piece of the arc, which keeps the area.
    arc, origin = arc - arc[0], arc[0]
    points = np.interp(cuts, along, arc)
    swept = np.interp(cuts, along, np.append(0.0, (arc[:-1].conj() * arc[1:]).imag.cumsum()))
    bulges, chords = (np.diff(swept) - (points[:-1].conj() * points[1:]).imag) / 2, np.diff(points)
    shifts = np.divide(-1j * bulges, chords.conj(), out=np.zeros_like(chords), where=chords != 0)
    return Segments(origin + points[:-1] + chords / 2 + shifts, chords)


def _curvatures(chords: Complex) -> Real:
    if chords.size < 2:
        return np.zeros(chords.size)
    return np.asarray(np.gradient(np.unwrap(np.angle(chords))) / np.abs(chords))


def pairs_within(
    points: Complex, distance: float, others: Complex | None = None
) -> tuple[Index, Index]:
    """The indices of the pairs of `points` and `others`, or of two points, that are so near."""
    other = _tree(points if others is None else others)
    found = _tree(points).sparse_distance_matrix(other, distance, output_type="ndarray")
    return found["i"], found["j"]


def half_thickness(segments: Segments, most: float) -> Real:
    """The radius of the largest disc in the region that touches each segment; inf above `most`."""
    rows, columns = pairs_within(segments.middles, 2 * most)
    gaps = segments.middles[columns] - segments.middles[rows]
    inward = (gaps / segments.normals[rows]).real
    facing, radii = inward > 0, np.full(segments.middles.size, np.inf)
    np.minimum.at(radii, rows[facing], np.abs(gaps[facing]) ** 2 / (2 * inward[facing]))
    return np.where(radii > most, np.inf, radii)


def nearest_points(segments: Segments, points: Complex) -> tuple[Index, Complex]:
    """For each of the points, the nearest segment and the nearest point on that."""
    ranks = range(1, min(_CANDIDATES, segments.middles.size) + 1)
    near = _tree(segments.middles).query(np.column_stack([points.real, points.imag]), ranks)[1]
    middles, chords = segments.take(near)
    feet = middles + chords * np.clip(((points[:, None] - middles) / chords).real, -0.5, 0.5)
    best = np.arange(points.size), np.abs(points[:, None] - feet).argmin(axis=1)
    return near[best], feet[best]


def _tree(points: Complex) -> Any:
    from scipy.spatial import KDTree

    return KDTree(np.column_stack([points.real, points.imag]))
