"""The rays that matter at each slice, along one axis of the ray frame.

Against the remaining Fresnel time τ, paths are straight lines in v wherever W exerts no force. So
those that matter stay below the line from the last target that clears every earlier target and the
boundary of the scatterers, plus what the weak forces beyond that can bend them.

Each edge of the cone is convex in x0. Between the ends of an interval of start points it is
therefore safe to interpolate.
"""

import math

from fastpi._grids.grid import Resolution
from fastpi._model.frame import AxisFrame
from fastpi._support.types import Index, Real
from fastpi._survey.reach import AxisReach
from fastpi.kernels._reach import bounding_line


class Cone:
    """For start points within `interval`, and targets within `ends`."""

    def __init__(
        self,
        frame: AxisFrame,
        reach: AxisReach,
        interval: tuple[float, float],
        ends: Real,
        outputs: Index,
        resolution: Resolution,
    ) -> None:
        self.frame, self.interval, self.extra = frame, interval, resolution.stretch - 1
        spilt = resolution.spill * reach.smooth_bandwidth * frame.hbar / abs(frame.mass)
        self.sides = []
        """For each side: its line for either end of the interval, and how far W bends it."""
        for sign, side, end in zip((-1.0, 1.0), reach.sides, ends.tolist(), strict=True):
            to_clear = sign, side.boundary + sign * self.extra * side.leeway, end
            lines = [
                bounding_line(frame.paths, frame.remaining, outputs, *to_clear, x0)
                for x0 in interval
            ]
            self.sides.append((lines, side.deflection * resolution.stretch + spilt))
        self.known: dict[int, tuple[float, float, float]] = {}

    def half_width(self, n: int) -> float:
        return self._at(n)[0]

    def middles_at_the_ends(self, n: int) -> tuple[float, float]:
        """For the two ends of the interval."""
        return self._at(n)[1:]

    def shift(self, start: int, stop: int) -> float:
        """The most that the middle moves between two slices."""
        (_, *before), (_, *after) = self._at(start), self._at(stop)
        return max(abs(after[0] - before[0]), abs(after[1] - before[1]))

    def _at(self, n: int) -> tuple[float, float, float]:
        """The half-width, and the middle for the least and for the largest start point."""
        if n not in self.known:
            remaining, bending = self.frame.remaining.item(n), self.frame.bending.item(n)
            low, next_low, high, next_high = [
                start + slope * remaining + bend * bending
                for lines, bend in self.sides
                for start, slope in lines
            ]
            half = max(high + low, next_high + next_low) / 2 + 2 * self.extra * math.sqrt(remaining)
            self.known[n] = half, (high - low) / 2, (next_high - next_low) / 2
        return self.known[n]
