"""Leaving out the energies between the slow paths and those that pass a tall barrier.

Below the top of such a barrier, fast paths have long come and gone. Only near the top do they
linger again, so each band of energies with arrivals gets a window of its own.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastpi._resolvent.arrivals import Gaps
from fastpi._resolvent.contour import Edge, Window
from fastpi._resolvent.tall import TALL, TOO_TALL
from fastpi._resolvent.track import Paths
from fastpi._support.errors import LimitError
from fastpi._support.types import EPSILON

# Where the rounding of an energy turns the phase by more, the trapezoid rule has no even nodes.
_LARGEST_PHASE_ROUNDING = 1e-2


def split_into_bands(whole: Window, found: Gaps, paths: Paths) -> list[Window]:
    """Rising windows that do not overlap, and together serve as `whole` does."""
    times, digits = whole.times, whole.digits
    tau = float(abs(times[-1]))
    if whole.last * tau * EPSILON > _LARGEST_PHASE_ROUNDING and whole.last > 2 * abs(whole.first):
        raise LimitError(TOO_TALL)
    if (whole.last - whole.first) * tau < TALL or not _cuts(found, tau):
        return [whole]
    energies, gaps = found
    is_sealed = [_is_sealed(paths, energy, digits) for energy in energies]
    gaps = np.where(is_sealed, gaps, 0.0)
    cuts = _cuts(Gaps(energies, gaps), tau)
    windows, start, low = [], 0, whole.low
    for cut, stop in zip(cuts, [*cuts[1:], energies.size - 1], strict=False):
        high = Edge.above(Gaps(energies[start : cut + 1], gaps[start : cut + 1]), digits)
        mirrored = Gaps(-energies[cut - 1 : stop][::-1], gaps[cut : stop + 1][::-1])
        next_low = Edge.above(mirrored, digits).mirrored
        lower = Window.between(low, high, times, digits)
        upper = Window.between(next_low, whole.high, times, digits)
        if lower.last < min(energies[cut], upper.first) and energies[cut - 1] < upper.first:
            windows.append(lower)
            start, low = cut, next_low
    if not windows:
        return [whole]
    windows.append(Window.between(low, whole.high, times, digits))
    return [replace(window, floor=whole.first) for window in windows]


def _cuts(found: Gaps, tau: float) -> list[int]:
    """The widest range of energies in each long run of those with no arrivals."""
    energies, widths = found.energies, np.diff(found.energies)
    return [
        int(below + 1 + widths[below : above - 1].argmax())
        for below, above in pairwise(np.flatnonzero(found.gaps == 0))
        if (energies[above - 1] - energies[below]) * tau > TALL
    ]


def _is_sealed(paths: Paths, energy: float, digits: float) -> bool:
    """Whether no wave tunnels from the sources to a region that the paths were not followed in."""
    track, sources = paths.track, paths.points[:2]
    least = track.U.min(axis=1)
    decay = np.append(0.0, np.cumsum(np.sqrt((least - energy).clip(0)) * np.diff(track.edges)))
    segments = paths.segments(sources)
    rates = np.sqrt((least[segments] - energy).clip(0))
    first, last = decay[segments] + rates * (sources - track.edges[segments])
    is_closed = track.U.ravel() >= energy
    region = np.cumsum(is_closed)
    foreign = ~is_closed & (region != region[paths.lowest_end])
    depths = decay[(np.flatnonzero(foreign) + 1) // 2]
    return bool((np.maximum(first - depths, depths - last) > digits).all())
