"""Where the sources of standing walls lie within one box in the plane.

Places are complex numbers, and count cells from the first point of the grid.
"""

import math
from collections.abc import Callable

import numpy as np

from fastpi._quantities.evolve.near_field import RADIUS
from fastpi._quantities.evolve.outline import (
    Segments,
    half_thickness,
    nearest_points,
    outline,
    pairs_within,
)
from fastpi._quantities.evolve.setting import Setting
from fastpi._quantities.evolve.skin import DEEPEST, Skin
from fastpi._quantities.evolve.walls import Walls
from fastpi._support.types import Complex, Real, Values

# The outline is right to this many cells times the packet's phase per cell, so its error falls
# as h². No segment is longer than the second figure.
_OUTLINE_TOLERANCE, _LONGEST_SEGMENT = 2e-3, 0.6
# Walls are sought on a mesh with at least this many points to a cell, and to their thickness.
_MESH_PER_CELL, _MESH_PER_THICKNESS, _MOST_MESH_POINTS = 3.0, 2.0, 2**25
# Off round numbers, so that no point of that mesh lies on a wall's surface.
_MESH_OFFSET = 0.2317
# In cells from a segment: the last of these is sure to be past the true surface.
_PROBES = np.geomspace(1e-3, 0.1, 5)
# In cells: a target lies on the surface if a wall holds any of these points about it.
_RING = 1e-9 * np.exp(2j * np.pi * np.arange(64) / 64)
# Where the sheets leave less than this share of ψ on the surface, the grid holds only its errors.
_SCREENED = 3e-3
# In a wall of height κ²ħ²/2m, n sheets leave an error of up to this times k/κn². They are so many
# that this stays below the second figure times (kh)², unless that takes more than the third.
_SHEET_ERROR, _ALLOWED_SHEET_ERROR, _MOST_SHEETS = 0.05, 0.0125, 4
# A sheet is as long as the curvature of the surface makes it, but by no more than this share.
_MOST_STRETCH = 0.5
# The walls must stand at so many times besides those between knots, with this change at most in
# the depth of their skin.
_TESTED_TIMES, _UNCHANGED = 32, 1e-3


class UnsuitableWallsError(Exception):
    """The walls move, or are too thin to be found."""


class WallSurface:
    """The outline of the walls, and the skin beneath it."""

    def __init__(self, setting: Setting, walls: Walls, lines: list[Real]) -> None:
        self.setting, self.walls, self.lines = setting, walls, lines
        self.shape = tuple(line.size for line in lines)
        tolerance = _OUTLINE_TOLERANCE * walls.cell_phase
        self.segments, self.curvatures = outline(
            self._contains, *self._mesh(), tolerance, _LONGEST_SEGMENT
        )
        self.skin_depths = self._skin_depths(0.0)
        """1/κ for each segment."""
        if setting.problem.potential.time_dependent:
            self._require_standing()
        self.skin, self.least_error = None, 0.0
        """The error is that of the sheets, whose number is the same in some runs."""
        if (deepest := self.skin_depths.max(initial=0.0)) > tolerance / DEEPEST:
            of_one = _SHEET_ERROR * walls.cell_phase * deepest
            count = math.ceil(math.sqrt(of_one / _ALLOWED_SHEET_ERROR) / walls.cell_phase)
            count = min(count, _MOST_SHEETS)
            self.skin = Skin(half_thickness(self.segments, RADIUS) / self.skin_depths, count)
            self.least_error = of_one / count**2

    def sheets(self) -> tuple[Segments, Real]:
        """The sources, and ψ/σ on each."""
        segments = self.segments
        if not self.skin:
            return segments, np.zeros(segments.middles.size)
        depths = self.skin.depths * self.skin_depths
        stretch = 1 - np.clip(depths * self.curvatures, -_MOST_STRETCH, _MOST_STRETCH)
        middles, chords = segments.middles + depths * segments.normals, stretch * segments.chords
        compliances = 2 * self.skin.compliances * self.skin_depths / np.abs(chords)
        return Segments(middles.ravel(), chords.ravel()), compliances.ravel()

    def mend_within(
        self, psi: Complex, places: Complex, read: Callable[[Complex], Complex]
    ) -> None:
        """Correct `psi` at those `places` that lie in a wall. `read` gives ψ at any others."""
        inside = self._contains(places.real, places.imag)
        if not self.skin:
            # ψ rises so steeply from a corner that only this finds its zero there.
            near = np.unique(pairs_within(places, _PROBES[-1], self.segments.middles)[0])
            ring = places[near, None] + _RING
            inside[near] |= self._contains(ring.real, ring.imag).any(axis=1)
            psi[inside] = 0.0
            return
        within = np.flatnonzero(inside)
        nearest, feet = nearest_points(self.segments, places[within])
        depths = np.abs(places[within] - feet) / self.skin_depths[nearest]
        true, of_sheets = self.skin.profiles(nearest, depths)
        psi[within[of_sheets < _SCREENED]] = 0.0
        if (reached := depths < DEEPEST).any():
            shortfall = true - np.where(of_sheets < _SCREENED, 0.0, of_sheets)
            psi[within[reached]] += shortfall[reached] * read(feet[reached])

    def in_space(self, places: Complex) -> Real:
        return np.array(self._coordinates(places.real, places.imag))

    def in_cells(self, points: Real) -> Complex:
        axes = zip(points, self.lines, self.walls.spacing, strict=True)
        x, y = ((values - line[0]) / h for values, line, h in axes)
        return np.asarray(x + 1j * y)

    def potential_at(self, places: Complex, t: float) -> Values:
        return self.setting.potential.bounded(list(self.in_space(places)), t)

    def _coordinates(self, *places: Real) -> list[Real]:
        axes = zip(places, self.lines, self.walls.spacing, strict=True)
        return [line[0] + h * place for place, line, h in axes]

    def _contains(self, x: Real, y: Real) -> np.ndarray:
        return self.walls.contain(self._coordinates(x, y), 0.0)

    def _mesh(self) -> tuple[Real, Real]:
        density = max(_MESH_PER_CELL, _MESH_PER_THICKNESS / self.walls.thickness())
        if density**2 * math.prod(self.shape) > _MOST_MESH_POINTS:
            raise UnsuitableWallsError
        x, y = (np.arange(_MESH_OFFSET, (size - 1) * density) / density for size in self.shape)
        return x, y

    def _beside(self, distances: Real) -> Complex:
        """For each segment (rows), the places that lie so far within the wall."""
        return self.segments.middles[:, None] + np.outer(self.segments.normals, distances)

    def _skin_depths(self, t: float) -> Real:
        """The tip of a wedge can be too thin for any probe, and takes after its neighbours."""
        values = self.potential_at(self._beside(_PROBES), t)
        is_wall = self.walls.are_at(values)
        found = np.flatnonzero(is_wall.any(axis=1))
        if not found.size:
            return np.zeros(len(values))
        depths = self.walls.depth(values[found, is_wall[found].argmax(axis=1)])
        return np.asarray(np.interp(np.arange(len(values)), found, depths))

    def _require_standing(self) -> None:
        grid = np.add.outer(np.arange(self.shape[0]), 1j * np.arange(self.shape[1]))
        places = np.append(self._beside(np.append(_PROBES, -_PROBES)), grid)
        knots, first = self.setting.base.times, self.walls.are_at(self.potential_at(places, 0.0))
        times = np.append((knots[1:] + knots[:-1]) / 2, np.linspace(0, knots[-1], _TESTED_TIMES))
        for t in times.tolist():
            has_moved = (self.walls.are_at(self.potential_at(places, t)) != first).any()
            if has_moved or (np.abs(self._skin_depths(t) - self.skin_depths) > _UNCHANGED).any():
                raise UnsuitableWallsError
