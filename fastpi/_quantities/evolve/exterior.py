"""Which waves V can send back from beyond the ends of a box."""

import math
from collections import defaultdict

import numpy as np

from fastpi._quantities.evolve.local_survey import LocalSurvey
from fastpi._quantities.evolve.packet import SIDES
from fastpi._support.types import Real
from fastpi._survey.panels import subdivided

# V is sampled at this many points along each axis at least, and at no more in all, over all times.
_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 2**20
_SAMPLES_PER_KNOT = 3
# A region is examined with this share of its size to spare, so that it serves larger boxes too.
_SPARE = 0.75
# Grids differ by about a cell in where a region begins, which is this share of a short strip.
_OVERHANG = 1 / 32


class Exterior:
    """A region is given by its two corners. Waves enter it along `axis`, towards `side`."""

    def __init__(self, survey: LocalSurvey, knots: Real) -> None:
        self.survey, self.potential, self.times = survey, survey.potential, knots[[0, -1]]
        if survey.problem.potential.time_dependent:
            self.times = subdivided(knots, np.full(knots.size - 1, _SAMPLES_PER_KNOT))
        self.known: dict[tuple[int, int], list[tuple[Real, float]]] = defaultdict(list)

    def turning(self, region: Real, axis: int, side: int, length: float, most: float) -> float:
        """The largest wavenumber that V reverses within `region`, or infinity if above `most`.

        The answer may be that for a region which begins up to `length` earlier, or still earlier if
        it is too small to matter over that length.
        """
        entrance = (1 - side) // 2, axis
        for known, turning in self.known[axis, side]:
            spare = SIDES * (known - region)
            if spare.min() > -_OVERHANG * length and (
                spare[entrance] < length or turning * length < 1
            ):
                return turning if turning < most else math.inf
        wider = region + SIDES * _SPARE * np.ptp(region, axis=0)
        wider[entrance] = region[entrance]
        try:
            turning = self._examined(wider, axis, side, most)
        except ValueError:  # V has no values out there, which matters only if ψ gets that far.
            turning = math.inf
        self.known[axis, side].append((wider, turning))
        return turning if turning < most else math.inf

    def _examined(self, region: Real, axis: int, side: int, most: float) -> float:
        counts = np.full(region.shape[1], _FEWEST_SAMPLES)
        # A first look spares the survey in a trap.
        if not self._impulse(region, counts, axis, side) < most:
            return math.inf
        bandwidth, is_smooth = self.survey.spectrum_within(region)
        if not is_smooth[axis]:
            return math.inf
        counts = np.maximum(counts, np.ceil(bandwidth * np.ptp(region, axis=0) / np.pi))
        # A wave k is reflected by the wave 2k of V.
        return self._impulse(region, counts, axis, side) + float(bandwidth[axis]) / 2

    def _impulse(self, region: Real, counts: Real, axis: int, side: int) -> float:
        """A bound on the wavenumber that the force takes from a wave.

        The force at the far end, such as a laser's, counts by its integral over time, and the rest
        by the work that it does.
        """
        problem, steps = self.survey.problem, np.diff(self.times)
        if counts.prod(dtype=float) * steps.size > _MOST_SAMPLES:
            return math.inf
        axes = zip(region.T, counts, strict=True)
        lines = [np.linspace(low, high, int(count))[::side] for (low, high), count in axes]
        middles, *points = np.ix_(self.times[1:] - steps / 2, *lines)
        values = np.moveaxis(self.potential.bounded(points, middles).real, 1 + axis, -1)
        rises = np.diff(values).reshape(steps.size, -1, lines[axis].size - 1)
        uniform = np.median(rises[..., -1], axis=1)
        work = np.maximum(rises - uniform[:, None, None], 0.0).max(axis=(0, 1)).sum()
        pushes = np.append(0.0, np.cumsum(uniform * steps)) / abs(lines[axis][1] - lines[axis][0])
        push = (pushes - np.minimum.accumulate(pushes)).max()
        return float(push + math.sqrt(2 * problem.mass[axis] * work)) / problem.hbar
