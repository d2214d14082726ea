"""Which energies contribute at a given time: those of the paths that arrive then.

Besides the classical paths, these are paths that V reflects where it is not smooth on the scale of
their wavelength. A jump or a delta does so at every energy, and from any distance.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastpi._resolvent.line import UnservedError
from fastpi._resolvent.track import Paths
from fastpi._support.types import EPSILON, Real
from fastpi.kernels._flights import arrival_gaps

# Kinetic energies that are tried first, in units of 1/τ. The last is beyond any horizon. Each
# doubles the speed, so an echo that is followed for twice the time cannot slip between two.
_LADDER = 4.0 ** np.arange(35)
# The first rung must stay apart from the least U, however large that is.
_ENERGY_ROUNDING = 16 * EPSILON
# Finer steps follow round the highest energy that matters, so many steps below and above it.
_BELOW, _ABOVE = 2, 3
# They are finest where the window's edge will lie, since the edge is placed a step too high.
_SHARES = np.interp(np.arange(37), [0, 4, 26, 36], [0, 0.25, 0.5, 1])
# They are refined again while one spans more radians than this in the time τ, and more than
# this share of the band, and the next steps would not be lost in rounding.
_COARSE_PHASE, _RESOLVED, _FINEST = 200.0, 1e-3, 1e-13
# Flight times are known to this share, so a smaller gap at the highest energy is none.
_AT_FOCUS = 1e-5
# A share of the time that is before the first focus of any trap with fewer than thirty of them.
_OFF_FOCUS = 0.0317


class Gaps(NamedTuple):
    """How near to the times any path arrives, up to each of the rising `energies` from the last."""

    energies: Real
    gaps: Real


def find_gaps(paths: Paths, times: Real, digits: float, ceiling: float = math.inf) -> Gaps:
    """The gaps for paths below `ceiling` with amplitudes above exp(−`digits`). The times rise."""
    track, lowest = paths.track, paths.lowest

    def gaps_at(energies: Real) -> Gaps:
        gaps, echoes = np.empty(energies.size), np.empty((2, 2 * track.edges.size + 6))
        count = arrival_gaps(
            track, paths.anchor, paths.points, energies, times, digits, gaps, echoes
        )
        return Gaps(energies[:count], gaps[:count])

    ladder = lowest + _LADDER * (1 / times[-1] + _ENERGY_ROUNDING * abs(lowest))
    found = gaps_at(ladder[ladder < ceiling])
    if found.energies.size < 2:
        raise UnservedError(
            "V falls so fast that paths run off to infinity, or nearly, within the time T; level "
            "it off or absorb the wave far away, or use fastpi.evolve"
        )
    if found.gaps[-1] < _AT_FOCUS * times[0]:
        found.gaps[-1] = 0.0
        return found
    while True:
        top = int(np.flatnonzero(found.gaps == 0)[-1])
        around = found.energies[max(top - _BELOW, 0) : top + _ABOVE + 1]
        kinetic = around[[0, -1]] - lowest
        fine = lowest + kinetic[0] * (kinetic[1] / kinetic[0]) ** _SHARES
        new = gaps_at(fine)
        lower, upper = found.energies <= around[0], found.energies > around[-1]
        parts = zip(found, new, strict=True)
        found = Gaps(*(np.concatenate([old[lower], part[1:], old[upper]]) for old, part in parts))
        top = int(np.flatnonzero(new.gaps == 0)[-1])
        step = fine[max(top, 1)] - fine[max(top, 1) - 1]
        # Above a tall barrier, the energies with arrivals are a band of their own.
        unreached = found.energies[(found.gaps > 0) & (found.energies < fine[top])]
        extent = fine[top] - unreached[-1] if unreached.size else abs(fine[top])
        least_step = max(_COARSE_PHASE / times[-1], _RESOLVED * extent, _FINEST * abs(fine[top]))
        if step < least_step or not top:
            return found


def unbounded_error(paths: Paths, times: Real, digits: float) -> ValueError | None:
    """The refusal, if classical paths of unbounded energy arrive at one of the times."""
    track = paths.track
    walls = np.where(np.isinf(track.jumps), np.inf, 0.0)
    paths = replace(paths, track=track._replace(jumps=walls, spectra=np.zeros_like(track.spectra)))
    if find_gaps(paths, times, digits).gaps[-1] > 0:
        return None
    # The period of a trap has a limit at high energies. Between steeper walls it tends to zero.
    if find_gaps(paths, times[-1:] * _OFF_FOCUS, digits).gaps[-1] > 0:
        return UnservedError(
            "T, or one of the times, is at or very near a focal time of the trap, where paths of "
            "every energy arrive together and G is a distribution; choose another time, make it "
            "complex (Im T < 0), or use fastpi.evolve"
        )
    return ValueError(
        "V has walls, or grows faster than a quadratic, on both sides. Ever faster paths then "
        "arrive at every time, so at real T the propagator is a distribution and not a function of "
        "x1. Make T complex (Im T < 0), give N if V is smooth, or use fastpi.evolve on a packet"
    )
