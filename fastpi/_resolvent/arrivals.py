"""Which energies contribute at a given time: those of the paths that arrive then.

Besides the classical paths, these are paths that V reflects where it is not smooth on the scale of
their wavelength. A jump or a delta does so at every energy, and from any distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._resolvent.line import UnservedError
from fastpi._resolvent.mesh import TERMS
from fastpi._resolvent.profile import Profile
from fastpi._support.errors import LimitError
from fastpi._support.types import EPSILON, Real, Values
from fastpi.kernels._flights import SEGMENTS, Track, arrival_gaps

# Jumps count in U and in this many derivatives less one. Beyond, a panel's spectrum shows them.
_ORDERS = 6
_AT_RIGHT_END = np.array(
    [chebyshev.chebder(np.eye(TERMS), order).sum(axis=0) for order in range(_ORDERS)]
).T
_AT_LEFT_END = _AT_RIGHT_END * (-1.0) ** np.add.outer(np.arange(TERMS), np.arange(_ORDERS))
# A jump between two fits is real if it exceeds what this many times their errors could cause.
_SIGNIFICANT = 4.0
# Derivatives mean nothing on a panel narrower than this share of the profile's length.
_SLIVER = 1e-9
# Kinetic energies that are tried first, in units of 1/τ. The last is beyond any horizon. Each
# doubles the speed, so an echo that is followed for twice the time cannot slip between two.
_LADDER = 4.0 ** np.arange(35)
# Finer steps follow round the highest energy that matters, so many steps below and above it.
_BELOW, _ABOVE = 2, 3
# They are finest where the window's edge will lie, since the edge is placed a step too high.
_SHARES = np.interp(np.arange(45), [0, 6, 32, 44], [0, 0.25, 0.5, 1])
# They are refined again while one spans more radians than this in the time τ, and more than
# this share of the band, and the next steps would not be lost in rounding.
_COARSE_PHASE, _RESOLVED, _FINEST = 200.0, 1e-3, 1e-13
# The factor that makes the power laws for resonances above a square barrier into bounds.
_TRAPPED = 3.0
# A barrier is tall if its height turns the phase by this many radians in the time τ.
_TALL = 3e3
# Flight times are known to this share, so a smaller gap at the highest energy is none.
_AT_FOCUS = 1e-5
# A share of the time that is before the first focus of any trap with fewer than thirty of them.
_OFF_FOCUS = 0.0317

_TOO_TALL = (
    "a barrier is too tall for the energies above it to be summed; make it a hard wall, with inf "
    "in V or with domain="
)


class Gaps(NamedTuple):
    """How near to the times any path arrives, up to each of the rising `energies` from the last."""

    energies: Real
    gaps: Real


def track_of(profile: Profile) -> Track:
    """The profile as the classical paths see it. A spike counts as a delta."""
    panels, spikes = profile.panels, profile.spikes
    kept = panels.widths > _SLIVER * profile.length
    x, U, widths = profile.x[kept], spikes.U[kept], panels.widths[kept]
    edges = np.append(x[:, :-1:2], x[-1, -1])
    left, middle, right = U[:, :-1:2], U[:, 1::2], U[:, 2::2]
    curvatures = 2 * (left + right - 2 * middle) * (SEGMENTS / widths[:, None]) ** 2

    series, is_plain = panels.coefficients[kept], ~spikes.within[kept]
    jumps = np.zeros((edges.size, _ORDERS + 1))
    steps = _steps(series, widths, panels.errors[kept])
    jumps[SEGMENTS:-1:SEGMENTS, 1:] = steps * (is_plain[1:] & is_plain[:-1])[:, None]
    places, strengths = profile.line.deltas
    places = np.append(places, panels.edges[:-1][spikes.areas > 0])
    strengths = np.append(np.abs(strengths), spikes.areas[spikes.areas > 0])
    if (seen := (places > edges[0]) & (places < edges[-1])).any():
        np.add.at(jumps[:, 0], edges.searchsorted(places[seen]), strengths[seen])
    for end, wall in zip((0, -1), profile.walls, strict=True):
        if wall and wall.start == panels.edges[end]:
            jumps[end, 0] = np.inf

    magnitudes = np.abs(series) * (widths * is_plain)[:, None]
    magnitudes[:, 0] = 0.0
    return Track(
        edges,
        np.stack([left.ravel(), right.ravel()], axis=1),
        curvatures.ravel(),
        np.maximum(-profile.U[kept, 1::2].imag, 0.0).ravel(),
        jumps,
        np.asarray(jumps.any(axis=1)),
        np.repeat(np.maximum.accumulate(magnitudes[:, ::-1], axis=1)[:, ::-1], SEGMENTS, axis=0),
        np.repeat(np.stack([widths, U.min(axis=1)], axis=1), SEGMENTS, axis=0),
    )


def _steps(series: Values, widths: Real, errors: Real) -> Real:
    """Between panels, the jumps in U and its derivatives that the fits cannot have caused."""
    scales = (2 / widths[:, None]) ** np.arange(_ORDERS)
    errors = errors + EPSILON * np.abs(series).sum(axis=1)
    doubt = _SIGNIFICANT * errors[:, None] * _AT_RIGHT_END[-1] * scales
    starts, ends = (series @ _AT_LEFT_END) * scales, (series @ _AT_RIGHT_END) * scales
    return np.asarray(np.maximum(np.abs(starts[1:] - ends[:-1]) - doubt[1:] - doubt[:-1], 0.0))


def anchor_of(track: Track, sources: Real, targets: Real) -> int:
    """Where U is least among the points, by a source if it may be, as a flat index into U."""
    candidates = []
    for low, high in (
        sources[[0, -1]],
        (min(sources[0], targets[0]), max(sources[-1], targets[-1])),
    ):
        first, last = track.edges[1:-1].searchsorted([low, high], side="right")
        candidates.append(2 * int(first) + int(track.U[first : last + 1].argmin()))
    return min(candidates, key=track.U.item)


def lowest_tall_top(track: Track, sources: Real, targets: Real, tau: float) -> float:
    """The height of the lowest level stretch of U that is far above the points, or infinity."""
    is_tall = (track.U[:, 0] - track.U.item(anchor_of(track, sources, targets))) * tau > _TALL
    return float(track.U[is_tall & _is_level(track)].min(initial=math.inf))


def _is_level(track: Track) -> np.ndarray:
    return np.asarray(np.abs(track.U[:, 0] - track.U[:, 1]) <= 1e-13 * np.abs(track.U[:, 0]))


def amplitude_over(top: float, track: Track, sources: Real, targets: Real, times: Real) -> float:
    """A bound on the share of G from paths that reach the height `top`, far above the points.

    With K² = Uτ, a wave enters a plateau with an amplitude of about 1/K, and leaves it likewise.
    A level top of finite width traps waves between its edges, which adds √K resonances.
    """
    K = math.sqrt((top - track.U.item(anchor_of(track, sources, targets))) * times[0])
    is_high, length = track.U.min(axis=1) > top - K**2 / times[0] / 2, math.sqrt(times[0])
    starts, ends = (track.edges[1:-1].searchsorted(x, side="right") for x in (sources, targets))
    if is_high[starts].any() and is_high[ends].any():
        return math.inf
    depth = float(max(sources[-1], targets[-1]) - min(sources[0], targets[0]))
    is_entered = bool(is_high[starts].any() or is_high[ends].any())
    is_open = np.zeros(is_high.size, bool)
    for end, order in ((0, slice(None)), (-1, slice(None, None, -1))):
        if track.jumps[end, 0] < math.inf:
            is_open[order] |= np.logical_and.accumulate(is_high[order])
    width = float(np.diff(track.edges)[is_high & _is_level(track) & ~is_open].sum()) / length
    if width:
        return _TRAPPED * math.pow(width / K if is_entered else 1 / (width * K**3), 0.25)
    return (1 + is_entered * 2 * K * (1 + depth / length)) / K**2


def find_gaps(
    track: Track,
    sources: Real,
    targets: Real,
    times: Real,
    digits: float,
    ceiling: float = math.inf,
) -> Gaps:
    """The gaps for paths below `ceiling` with amplitudes above exp(−`digits`). The arrays rise."""
    points = np.array([sources[0], sources[-1], targets[0], targets[-1]])
    least = anchor_of(track, sources, targets)
    anchor, lowest = (least + 1) // 2, track.U.item(least)

    def gaps_at(energies: Real) -> Gaps:
        gaps, echoes = np.empty(energies.size), np.empty((2, 2 * track.edges.size + 6))
        count = arrival_gaps(track, anchor, points, energies, times, digits, gaps, echoes)
        return Gaps(energies[:count], gaps[:count])

    ladder = lowest + _LADDER * (1 / times[-1] + 16 * EPSILON * abs(lowest))
    for top in (track.U[0, 0], track.U[-1, 1]):
        is_tall = (top - lowest) * times[0] > math.exp(digits)
        if is_tall and amplitude_over(top, track, sources, targets, times) < math.exp(-digits):
            ceiling = min(ceiling, top)
    ladder = ladder[ladder < ceiling]
    found = gaps_at(ladder)
    if found.energies.size < 2:
        raise UnservedError(
            "V falls so fast that paths run off to infinity, or nearly, within the time T; level "
            "it off or absorb the wave far away, or use fastpi.evolve"
        )
    _require_all_reached(track, anchor, points, float(found.energies[-1]))
    summit = lowest_tall_top(track, sources, targets, times[0])
    is_unreached = found.energies[-1] < summit < ceiling
    if is_unreached and amplitude_over(summit, track, sources, targets, times) > math.exp(-digits):
        raise LimitError(_TOO_TALL)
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


def _require_all_reached(track: Track, anchor: int, points: Real, energy: float) -> None:
    """Refuse paths that both start and end beyond a barrier that no energy of the ladder passed."""
    inner = track.edges[1:-1].searchsorted([max(points[::2]), min(points[1::2])], side="right")
    for heights in (track.U[inner[0] : anchor][::-1, ::-1], track.U[anchor : inner[1] + 1]):
        if ((heights[:, 0] > energy) & (heights[:, 1] <= heights[:, 0])).any():
            raise LimitError(_TOO_TALL)


def unbounded_error(
    track: Track, sources: Real, targets: Real, times: Real, digits: float
) -> ValueError | None:
    """The refusal, if classical paths of unbounded energy arrive at one of the times."""
    walls = np.where(np.isinf(track.jumps), np.inf, 0.0)
    track = track._replace(jumps=walls, spectra=np.zeros_like(track.spectra))
    if find_gaps(track, sources, targets, times, digits).gaps[-1] > 0:
        return None
    # The period of a trap has a limit at high energies. Between steeper walls it tends to zero.
    if find_gaps(track, sources, targets, times[-1:] * _OFF_FOCUS, digits).gaps[-1] > 0:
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
