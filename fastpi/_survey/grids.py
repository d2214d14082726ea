"""The grids on which a potential is surveyed: nested ones, and small ones about its features."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fastpi._model.targets import extremes
from fastpi._support.types import Index, Real

LEVELS = 7
WIDENING = 4.0
# High differences cannot be centred near the ends of a grid, so the next grid overlaps them.
TRUSTED = 0.75
_TRUSTED_TO = TRUSTED * WIDENING ** np.arange(LEVELS)
# In Fresnel lengths beyond the end points. The windows of a run at full accuracy end within it.
_CORE_MARGIN = 14.0
# By dimension, as many points per axis as cost a small part of the cheapest run: the least and the
# most on the innermost grid, its density, and the points of the outer grids and about a feature.
_CORE_POINTS = {1: (4096, 2**18), 2: (128, 512), 3: (64, 96)}
_POINTS_PER_FRESNEL_LENGTH = {1: 64, 2: 3, 3: 1}
_OUTER_POINTS = {1: 1024, 2: 96, 3: 64}
_FEATURE_POINTS = {1: 256, 2: 64, 3: 32}
_POINTS_PER_FEATURE_WIDTH = 4
# By dimension, the points per axis of the sparse copy of an outer grid.
_SPARSE_POINTS = {1: 64, 2: 20, 3: 10}
# On a line, cells as fine as this bound the region that scatters closely enough.
_MOST_CELLS, _LEAST_BLOCK = 256, 8
# Centring grids off round numbers keeps them off removable singularities.
_SKEW = 0.3183
_NO_HOLE = (0.0, 0.0, 0.0)


@dataclass(eq=False)
class SurveyGrid:
    middle: Real
    half_width: Real
    points: int
    level: int
    hole: tuple[float, ...] = _NO_HOLE
    """The fraction of its width along each axis that a finer grid has covered."""
    spacing: Real = field(init=False)
    block: int = field(init=False)
    """The points in a cell."""

    def __post_init__(self) -> None:
        self.spacing = self.half_width * (2 / self.points)
        self.block = max(self.points // _MOST_CELLS, _LEAST_BLOCK) if self.middle.size == 1 else 2

    @property
    def remoteness(self) -> float:
        """Its farthest coordinate, in units of its half-width."""
        return 1 + float(max(map(abs, (self.middle / self.half_width).tolist())))

    def leaves_out(self, point: Real) -> bool:
        """Whether the point lies well within the part that a finer grid has covered."""
        hole = np.array(self.hole[: point.size])
        return bool((np.abs(point - self.middle) < 0.9 * hole * self.half_width).all())

    def axes(self) -> Real:
        """The coordinates along each axis (rows)."""
        return self.middle[:, None] + self.half_width[:, None] * unit_axis(self.points)

    def cell_edges(self, axis: int, cells: Index) -> tuple[Real, Real]:
        half_width = self.half_width.item(axis)
        width = 2 * half_width * self.block / self.points
        low = (self.middle.item(axis) - half_width) + width * cells
        return low, low + width


@lru_cache(maxsize=32)
def unit_axis(points: int) -> Real:
    return (np.arange(points) + _SKEW) * (2 / points) - 1


def open_mesh(axes: Real | list[Real]) -> list[Real]:
    """As np.ix_, in a fifth of the time."""
    return [line.reshape(-1, *[1] * (len(axes) - 1 - axis)) for axis, line in enumerate(axes)]


def core_box(points: Real, mass: Real, hbar: float, T: float) -> tuple[Real, Real, Real]:
    """The middle and half-width of a box round the points, and the Fresnel length in it."""
    boxes = []
    for (low, high), m in zip(extremes(points), mass.tolist(), strict=True):
        fresnel = math.sqrt(hbar * T / 4 / abs(m))
        half = (high - low) / 2 + _CORE_MARGIN * fresnel
        boxes.append(((low + high) / 2, half / TRUSTED, fresnel))
    middle, half_width, lengths = np.array(list(zip(*boxes, strict=True)))
    return middle, half_width, lengths


def nested_grids(
    middle: Real, half_width: Real, fresnel: Real, bounds: Real | None, levels: int
) -> list[SurveyGrid]:
    """At most `levels` of them, and none farther from the middle than `bounds`."""
    dim = middle.size
    wanted = 2 * max((half_width / fresnel).tolist()) * _POINTS_PER_FRESNEL_LENGTH[dim]
    least, most = _CORE_POINTS[dim]
    multiple = _MOST_CELLS * _LEAST_BLOCK if dim == 1 else 16
    points = multiple * int(min(max(wanted, least), most) / multiple)
    grids = [SurveyGrid(middle, half_width, points, 0)]
    for level in range(1, levels):
        inner = grids[-1].half_width
        outer = inner * WIDENING
        if bounds is not None:
            if (inner >= bounds).all():
                break
            outer = np.clip(bounds, inner, outer)
        hole = tuple((TRUSTED * inner / outer).tolist())
        grids.append(SurveyGrid(middle, outer, _OUTER_POINTS[dim], level, hole))
    return grids


def grids_about_end_points(core: SurveyGrid, points: Real) -> list[SurveyGrid]:
    """After a long time, the Fresnel length dwarfs the scale on which the problem was posed."""
    extent = max([high - low for low, high in extremes(points)])
    if not 0 < 2 * WIDENING * extent < max(core.half_width.tolist()):
        return []
    half_width = np.minimum(2 * extent, core.half_width)
    return [SurveyGrid(core.middle, half_width, _CORE_POINTS[core.middle.size][0], 0)]


def grid_about(centre: Real, width: Real, level: int, widest: Real) -> SurveyGrid:
    points = _FEATURE_POINTS[centre.size]
    half_width = width * (points / (2 * _POINTS_PER_FEATURE_WIDTH))
    return SurveyGrid(centre, np.minimum(half_width, widest), points, level)


def level_of(offsets: Real, half_width: Real) -> Index:
    """The nested grid that is trusted at each offset (row) from the middle."""
    distance = np.maximum.reduce(offsets / half_width, axis=1)
    return np.asarray(_TRUSTED_TO.searchsorted(distance))


@lru_cache(maxsize=3)
def sparse_outer_points(dim: int) -> Real:
    """By (axis, side, level − 1, point), in half-widths of the core. Only a line has two sides."""
    line = unit_axis(_SPARSE_POINTS[dim])
    if dim == 1:
        unit = (line[line > TRUSTED / WIDENING] * np.array([[-1.0], [1.0]]))[None]
    else:
        unit = np.array(np.meshgrid(*[line] * dim)).reshape(dim, 1, -1)
        unit = unit[..., np.abs(unit).max(axis=(0, 1)) > TRUSTED / WIDENING]
    return np.ascontiguousarray(unit[:, :, None] * WIDENING ** np.arange(1, LEVELS)[:, None])
