"""Removing faint waves that have passed the targets and cannot come back in the time left.

A box that held them would grow with the speed of the fastest. The equation is linear, so any part
may be taken from ψ that never reaches the targets. Here that is a part which is seen to lie in a
strip at an end of the box, and which holds only waves that V cannot turn round from there on.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import erfc

from fastpi._grids.grid import BAND
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.packet import SIDES
from fastpi._quantities.evolve.setting import Setting
from fastpi._support.types import Complex, Real

# By dimension: it is cheaper to enlarge a box with no more points than this.
_SMALL_BOX = {1: 2**10, 2: 2**13, 3: 2**15}
# A strip has at least so many points, and takes at most this share of the box.
_FEWEST_POINTS, _WIDEST = 32, 0.3
# As shares of a strip, from its inner end: the part that must stay untouched; the middle and the
# width of the window's edge; and how far the fastest wave may go between removals.
_UNTOUCHED, _MIDDLE, _EDGE, _TRAVEL = 0.15, 0.5, 0.09, 0.35
# Every so many points show whether a strip is empty.
_PEEK = 4
# The filter rises over this many of the strip's modes.
_RISE = 12
# Errors are measured against the peak of ψ, so no more than this share of it is removed.
_FAINT = 0.1


@dataclass(frozen=True)
class _Strip:
    axis: int
    side: int
    """−1 at the lower end of the axis, and 1 at the upper."""
    size: int
    spacing: float
    mobility: float
    turning: float
    """V reverses no wavenumber above this beyond the inner end of the strip."""

    def drain(self, u: Complex, time_left: float, limit: float) -> None:
        """Remove from `u` what is leaving, unless that would disturb the rest by over `limit`."""
        strip = np.moveaxis(u, self.axis, -1)[..., :: self.side][..., -self.size :]
        if np.abs(strip[..., math.floor(_MIDDLE * self.size) :: _PEEK]).max() < limit:
            return
        window = erfc((_MIDDLE - np.arange(self.size) / self.size) / _EDGE) / 2
        # Even a wave that runs inwards is harmless if it is too slow to cross the untouched part.
        slow = _UNTOUCHED * self.size * self.spacing / (self.mobility * time_left)
        lowest = self.turning - slow if slow > 2 * self.turning else self.turning
        phases = 2 * np.pi * fft.fftfreq(self.size)
        gain = _smooth_step((phases - lowest * self.spacing) * self.size / (2 * np.pi * _RISE))
        gain *= _smooth_step((1 - np.abs(phases) / np.pi) / BAND)
        spectrum = fft.fft(np.multiply(strip, window, order="C"), overwrite_x=True)
        spectrum *= gain
        leaving = fft.ifft(spectrum, overwrite_x=True)
        parts = np.abs(leaving.view(float))
        untouched = parts[..., : 2 * math.ceil(_UNTOUCHED * self.size)]
        if parts.max() < _FAINT and untouched.max() < limit:
            strip -= leaving


class Outflow:
    """The strips of one run. It has some along `axes`, wherever a box leaves room for them."""

    def __init__(self, setting: Setting, axes: Iterable[int]) -> None:
        self.setting, self.axes = setting, set(axes)
        self.strips: list[_Strip] = []
        self._untried: set[int] = set()

    def enter(self, box: Box, amplifies: bool) -> None:
        """Go on in another box. If V amplifies, what has left may yet become the peak."""
        setting, problem = self.setting, self.setting.problem
        is_plain = setting.N is None and setting.rotation == 1 and (problem.mass > 0).all()
        is_special = problem.is_bounded or setting.is_free or box.carrier.any() or box.drops
        is_worthwhile = box.points > _SMALL_BOX[problem.dim] and not (is_special or amplifies)
        self.box, self.strips = box, []
        self._untried = set(range(problem.dim)) if is_plain and is_worthwhile else set()
        self.open(self.axes)

    def open(self, axes: Iterable[int]) -> bool:
        """Returns whether there are new strips along these axes."""
        ends = list(itertools.product(sorted(self._untried.intersection(axes)), (-1, 1)))
        self._untried.difference_update(axes)
        new = [strip for end in ends if (strip := self._strip(*end))]
        self.strips += new
        self.axes.update(strip.axis for strip in new)
        return bool(new)

    @property
    def interval(self) -> float:
        """The longest time between removals."""
        crossings = (s.size * s.spacing**2 / (np.pi * s.mobility) for s in self.strips)
        return _TRAVEL * min(crossings, default=self.setting.duration / _TRAVEL)

    def drain(self, u: Complex, time_left: float, limit: float) -> None:
        for strip in self.strips:
            strip.drain(u, time_left, limit)

    def _strip(self, axis: int, side: int) -> _Strip | None:
        setting, box, outer = self.setting, self.box, (1 + side) // 2
        spacing, corners = float(box.spacing[axis]), box.corners
        room = side * (corners[outer, axis] - setting.targets.ends[axis, outer]) / spacing - 1
        size = fft.prev_fast_len(int(np.clip(room, 1, _WIDEST * box.shape[axis])))
        if size < _FEWEST_POINTS:
            return None
        # No wave of the grid gets farther out than this and back.
        region = corners + SIDES * setting.mobility * np.pi / box.spacing * setting.duration / 2
        region[1 - outer, axis] = corners[outer, axis] - side * (size + 1) * spacing
        turning = setting.exterior.turning(region, axis, side, size * spacing, np.pi / spacing / 2)
        if turning == math.inf:
            return None
        return _Strip(axis, side, size, spacing, float(setting.mobility[axis]), turning)


def _smooth_step(x: Real) -> Real:
    """From zero at 0 to one at 1, with three continuous derivatives."""
    x = np.clip(x, 0.0, 1.0)
    return np.asarray(x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))
