"""Barriers far above the points. A point source holds every energy, so paths still pass them."""

import math

import numpy as np

from fastpi._resolvent.track import Paths
from fastpi._support.errors import LimitError
from fastpi._survey.breaks import Mask
from fastpi.kernels._flights import Track

TALL = 3e3
"""In radians over the time τ: a narrower range of energies is cheaper to sum than to leave out."""

_REMEDY = "make it a hard wall, with inf in V or with domain="
TOO_TALL = (
    "a barrier is so tall that the paths above it cost too much, or their phase is lost in "
    f"rounding; {_REMEDY}"
)
LEFT_OUT = (
    "the paths that pass over a very tall barrier were left out, as they cost too much or their "
    f"phase is lost in rounding; {_REMEDY}"
)

# The factor that makes the power laws for resonances above a square barrier into bounds.
_TRAPPED = 3.0
# Up to this K, that factor also covers the focusing by a sphere.
_FIRST_FOCUS = 20.0
# The fit of a constant varies by less than this share across a segment.
_LEVEL = 1e-13


def lowest_tall_top(paths: Paths, tau: float) -> float:
    """The height of the lowest level stretch of U that is far above the points, or infinity."""
    U = paths.track.U
    is_tall = U[:, 0] > paths.lowest + TALL / tau
    return float(U[is_tall & _is_level(paths.track)].min(initial=math.inf))


def amplitude_over(top: float, paths: Paths, tau: float) -> float:
    """A bound on the share of G from paths that reach the height `top`, far above the points.

    With K² = Uτ, a wave enters a plateau with an amplitude of about 1/K, and leaves it likewise.
    A level top of finite width traps waves between its edges, which adds √K resonances.
    """
    track, K, length = paths.track, math.sqrt((top - paths.lowest) * tau), math.sqrt(tau)
    is_high = track.U.min(axis=1) > (top + paths.lowest) / 2
    ends_on_top = [is_high[paths.segments(x)].any() for x in (paths.sources, paths.targets)]
    if all(ends_on_top):
        return math.inf
    is_entered, is_open = any(ends_on_top), np.zeros(is_high.size, bool)
    for end, order in ((0, slice(None)), (-1, slice(None, None, -1))):
        if track.jumps[end, 0] < math.inf:
            is_open[order] |= np.logical_and.accumulate(is_high[order])
    width = float(np.diff(track.edges)[is_high & _is_level(track) & ~is_open].sum()) / length
    if width:
        return _TRAPPED * math.pow(width / K if is_entered else 1 / (width * K**3), 0.25)
    return (1 + is_entered * 2 * K * (1 + float(np.ptp(paths.hull)) / length)) / K**2


def focused(amplitude: float, top: float, paths: Paths, tau: float, dim: int) -> float:
    """`amplitude_over` for a sphere, whose √K resonant waves add up in phase on the axis.

    It ends at one, where no digit is left.
    """
    waves = max(math.sqrt(math.sqrt((top - paths.lowest) * tau) / _FIRST_FOCUS), 1.0)
    return min(amplitude * waves ** (dim - 1), 1.0)


def ceiling_of_plateaus(paths: Paths, tau: float, digits: float) -> float:
    """The least height at an end of the track that is as good as a hard wall, or infinity."""
    tops = (paths.track.U[0, 0], paths.track.U[-1, 1])
    tall = (top for top in tops if (top - paths.lowest) * tau > math.exp(digits))
    hard = (top for top in tall if amplitude_over(top, paths, tau) < math.exp(-digits))
    return min(hard, default=math.inf)


def require_none_above(
    energy: float, ceiling: float, paths: Paths, tau: float, digits: float
) -> None:
    """Refuse if paths matter that need more than `energy`, the highest that could be followed.

    These start and end beyond a higher barrier, or linger on a top below the `ceiling`.
    """
    U, anchor = paths.track.U, paths.anchor
    left, right = paths.segments(np.array([max(paths.points[::2]), min(paths.points[1::2])]))
    outwards = np.concatenate([U[left:anchor, ::-1], U[anchor : right + 1]])
    is_cut_off = ((outwards[:, 0] > energy) & (outwards[:, 1] <= outwards[:, 0])).any()
    top = lowest_tall_top(paths, tau)
    lingers = energy < top < ceiling and amplitude_over(top, paths, tau) > math.exp(-digits)
    if is_cut_off or lingers:
        raise LimitError(TOO_TALL)


def _is_level(track: Track) -> Mask:
    return np.asarray(np.abs(track.U[:, 0] - track.U[:, 1]) <= _LEVEL * np.abs(track.U[:, 0]))
