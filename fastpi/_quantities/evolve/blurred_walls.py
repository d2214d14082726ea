"""Walls as part of V on the grid, which serves in any dimension, and where they move.

A wall of finite height κ²ħ²/2m lets waves in by 1/κ, while blurring its edge keeps them out by a
distance that grows with κ. At one height the two cancel, and long waves reflect as from a hard
wall in the true place, whatever its shape. The error of their phase then falls as (kh)³.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fastpi._quantities.evolve.band_limit import spline_averaged
from fastpi._quantities.evolve.walls import Walls, directions
from fastpi._support.types import Complex, Real, Values

# κh of the stand-in for a hard wall, and the correction to 1/κh − κh/2.16², the depth in cells to
# which waves enter a lower one. Both are fitted to the levels of a box with such walls.
_HARD, _DEPTH_CORRECTION = 2.16, 0.2
# In cells: how far from the true place a stand-in may reflect, as that moves within a cell.
_MISPLACEMENT = 0.008
# A wave with the phase kh per cell across the wall enters deeper by this times (kh)². The wall is
# matched to this share of the packet's k², which makes the worst error over all angles least.
_DEPTH_PER_PHASE, _NORMAL_SHARE = 0.095, 0.75
# Blurring rounds off a corner, with an error of order h^(4/3). Raising the wall there cancels it.
# The factor removes five sixths of it from the lowest level of an L-shaped box; more overshoots in
# a narrow slit. It multiplies the square of the convexity, which spares gentle curves. That is
# measured over so many cells, on slopes above the last figure.
_CORNER_STIFFENING, _CORNER_WIDTH, _LEVEL_SLOPE = 38.0, 1.0, 0.01
# In cells from a wall: the blur distorts ψ up to the first distance, so it is extrapolated there.
_UNDISTORTED = np.array([1.5, 2.5, 3.5])
# In cells: no wall that the grid fails to resolve lets any of ψ in as far as this.
_DEEPEST = 4.5
_BISECTIONS = 14
# Points to each edge of the cube whose surface gives the directions in which a wall is sought.
_DIRECTIONS = {1: 2, 2: 13, 3: 5}


@dataclass(frozen=True)
class BlurredWalls:
    """Stand-ins of finite height."""

    walls: Walls

    @property
    def least_error(self) -> float:
        """That of a reflection from a misplaced wall. It falls too slowly for runs to show it."""
        return 2 * self.walls.cell_phase * _MISPLACEMENT

    def on_grid(self, lines: Sequence[Real], t: float, samples: int) -> Values:
        """What they add to the rest of V."""
        share = _NORMAL_SHARE if len(lines) > 1 else 1.0
        extra_depth = _DEPTH_PER_PHASE * share * self.walls.cell_phase**2

        def heights(points: Sequence[Real]) -> Real:
            values = self.walls.potential.bounded(points, t)
            wall, found = self.walls.are_at(values), np.zeros(values.shape)
            found[wall] = _stand_in(self.walls.depth(values[wall]) - extra_depth) ** 2
            return found

        blurred = spline_averaged(heights, lines, samples).real
        blurred *= 1 + _CORNER_STIFFENING * _convexity(blurred / _HARD**2) ** 2
        return np.asarray(self.walls.unit * blurred)

    def sharpen(
        self, psi: Complex, points: Real, t: float, read: Callable[[Real], Complex]
    ) -> None:
        """Mend `psi` at those `points` (columns) that lie in or near a wall. `read` gives ψ."""
        values = self.walls.potential.bounded(list(points), t)
        inside = self.walls.are_at(values)
        psi[inside] = 0.0
        near = np.flatnonzero(values.real < self.walls.potential.ceiling)
        reach = np.where(inside[near], _DEEPEST, _UNDISTORTED[0])
        found, outward = self._surface_within(points[:, near], reach, inside[near], t)
        near, reach = near[found], reach[found]
        if not near.size:
            return
        # From the wall's side of the surface to the open side.
        back = np.where(inside[near], 0.0, -reach)
        front = back + reach
        for _ in range(_BISECTIONS):
            middle = (back + front) / 2
            is_wall = self.walls.contain(points[:, near] + outward * middle, t)
            back, front = np.where(is_wall, middle, back), np.where(is_wall, front, middle)
        depth = self.walls.depth(
            self.walls.potential.bounded(list(points[:, near] + outward * back), t)
        )
        beyond = points[:, near, None] + outward[..., None] * (back[:, None] + _UNDISTORTED)
        # ψ vanishes at the depth to which it enters the wall, and decays over that depth within.
        known = read(beyond.reshape(len(points), -1)).reshape(near.size, -1)
        slopes = np.polyfit(_UNDISTORTED, (known / (_UNDISTORTED + depth[:, None])).T, 2)
        distance = np.maximum(-back, 0.0)
        decay = np.exp(-np.maximum(back, 0.0) / depth)
        psi[near] = (distance + depth) * np.polyval(slopes, distance) * decay

    def _surface_within(
        self, points: Real, reach: Real, inside: np.ndarray, t: float
    ) -> tuple[np.ndarray, Real]:
        """Which points have a surface within `reach` cells, and its outward normal, a cell long."""
        dim = len(points)

        def crossings(chosen: np.ndarray, steps: Real) -> np.ndarray:
            offsets = (self.walls.spacing[:, None] * steps)[:, None] * reach[chosen, None]
            probes = points[:, chosen, None] + offsets
            return np.asarray(self.walls.contain(probes, t) != inside[chosen, None])

        near = np.arange(inside.size)
        near = near[crossings(near, 1.1 * directions(dim, 3)).any(axis=1)]
        steps = np.concatenate([r * directions(dim, _DIRECTIONS[dim]) for r in (0.7, 1.3)], axis=1)
        towards = (crossings(near, steps) @ steps.T).T
        towards /= np.maximum(np.linalg.norm(towards, axis=0), np.finfo(float).tiny)
        towards *= self.walls.spacing[:, None]
        found = self.walls.contain(points[:, near] + reach[near] * towards, t) != inside[near]
        return near[found], (towards * np.where(inside[near], 1.0, -1.0))[:, found]


def _convexity(fraction: Real) -> Real:
    """The curvature of the walls times the slope of their share of space, per cell².

    It vanishes at a straight edge of any direction, and is large only near a corner that juts out.
    """
    from scipy import ndimage

    if fraction.ndim == 1:
        return np.zeros_like(fraction)
    axes = np.eye(fraction.ndim, dtype=int)

    def derivative(counts: np.ndarray) -> Real:
        orders = tuple(map(int, counts))
        return np.asarray(
            ndimage.gaussian_filter(fraction, _CORNER_WIDTH, orders, mode="nearest", truncate=5.0)
        )

    slopes = [derivative(axis) for axis in axes]
    seconds = [derivative(2 * axis) for axis in axes]
    bending = np.zeros_like(fraction)
    for i, j in itertools.combinations(range(fraction.ndim), 2):
        bending += 2 * slopes[i] * slopes[j] * derivative(axes[i] + axes[j])
        bending -= seconds[i] * slopes[j] ** 2 + seconds[j] * slopes[i] ** 2
    return np.asarray(
        np.maximum(bending, 0) / (sum(slope**2 for slope in slopes) + _LEVEL_SLOPE**2)
    )


def _stand_in(depth: Real) -> Real:
    """κh of the blurred wall that waves enter to this depth."""
    # With f = κh/_HARD the depth is (1/f − f)/_HARD − _DEPTH_CORRECTION · f (1 − f).
    f = np.linspace(1.25, 0.25, 81)
    return np.interp(depth, (1 / f - f) / _HARD - _DEPTH_CORRECTION * f * (1 - f), _HARD * f)
