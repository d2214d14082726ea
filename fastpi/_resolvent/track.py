"""A profile as the classical paths see it, and the points between which they run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._resolvent.mesh import TERMS
from fastpi._resolvent.profile import Profile
from fastpi._support.types import EPSILON, Index, Real, Values
from fastpi.kernels._flights import SEGMENTS, Track

# Jumps count in U and in this many derivatives less one. Beyond, a panel's spectrum shows them.
_ORDERS = 6
_AT_RIGHT_END = np.array(
    [chebyshev.chebder(np.eye(TERMS), order).sum(axis=0) for order in range(_ORDERS)]
).T
_AT_LEFT_END = _AT_RIGHT_END * (-1.0) ** np.add.outer(np.arange(TERMS), np.arange(_ORDERS))
_SEGMENT_ENDS = np.array([[2 * n, 2 * n + 2] for n in range(SEGMENTS)])
# A jump between two fits is real if it exceeds what this many times their errors could cause.
_SIGNIFICANT = 4.0
# Derivatives mean nothing on a panel narrower than this share of the profile's length.
_SLIVER = 1e-9


@dataclass(frozen=True)
class Paths:
    """Those from some rising `sources` to some rising `targets`."""

    track: Track
    sources: Real
    targets: Real

    @cached_property
    def points(self) -> Real:
        """The first and the last source, and the first and the last target."""
        return np.array([self.sources[0], self.sources[-1], self.targets[0], self.targets[-1]])

    @cached_property
    def hull(self) -> Real:
        return np.array([self.points.min(), self.points.max()])

    @property
    def shortest(self) -> float:
        """The least distance that any of them covers, or zero if the two ranges overlap."""
        return max(self.targets[0] - self.sources[-1], self.sources[0] - self.targets[-1], 0.0)

    @property
    def anchor(self) -> int:
        """The edge at the `lowest_end`, from which paths are followed."""
        return (self.lowest_end + 1) // 2

    @property
    def lowest(self) -> float:
        """U on the `anchor`."""
        return float(self.track.U.item(self.lowest_end))

    def segments(self, x: Real) -> Index:
        return self.track.edges[1:-1].searchsorted(x, side="right")

    @cached_property
    def lowest_end(self) -> int:
        """Where U is least among the points, by a source if it may be, as a flat index into U."""
        U, spans = self.track.U, (self.segments(x).tolist() for x in (self.points[:2], self.hull))
        ends: list[int] = [2 * low + int(U[low : high + 1].argmin()) for low, high in spans]
        return min(ends, key=U.item)


def track_of(profile: Profile) -> Track:
    """A spike counts as a delta."""
    panels, spikes = profile.panels, profile.spikes
    kept = panels.widths > _SLIVER * profile.length
    x, U, widths = profile.x[kept], spikes.U[kept], panels.widths[kept]
    edges = np.concatenate([x[:, :-1:2].ravel(), x[-1, -1:]])
    left, middle, right = U[:, :-1:2], U[:, 1::2], U[:, 2::2]
    curvatures = 2 * (left + right - 2 * middle) * (SEGMENTS / widths[:, None]) ** 2

    series, is_plain = panels.coefficients[kept], ~spikes.within[kept]
    jumps = np.zeros((edges.size, _ORDERS + 1))
    steps = _steps(series, widths, panels.errors[kept])
    jumps[SEGMENTS:-1:SEGMENTS, 1:] = steps * (is_plain[1:] & is_plain[:-1])[:, None]
    places, strengths = profile.line.deltas
    if places.size or spikes.within.any():
        places = np.append(places, panels.edges[:-1][spikes.areas > 0])
        strengths = np.append(np.abs(strengths), spikes.areas[spikes.areas > 0])
        seen = (places > edges[0]) & (places < edges[-1])
        np.add.at(jumps[:, 0], edges.searchsorted(places[seen]), strengths[seen])
    for end, wall in zip((0, -1), profile.walls, strict=True):
        if wall and wall.start == panels.edges[end]:
            jumps[end, 0] = np.inf

    magnitudes = np.abs(series) * (widths * is_plain)[:, None]
    magnitudes[:, 0] = 0.0
    return Track(
        edges,
        U.take(_SEGMENT_ENDS, axis=1).reshape(-1, 2),
        curvatures.ravel(),
        np.maximum(-profile.U[kept, 1::2].imag, 0.0).ravel(),
        jumps,
        np.asarray(jumps.any(axis=1)),
        np.maximum.accumulate(magnitudes[:, ::-1], axis=1)[:, ::-1].repeat(SEGMENTS, axis=0),
        np.array([widths, U.min(axis=1)]).T.repeat(SEGMENTS, axis=0),
    )


def _steps(series: Values, widths: Real, errors: Real) -> Real:
    """Between panels, the jumps in U and its derivatives that the fits cannot have caused."""
    scales = (2 / widths[:, None]) ** np.arange(_ORDERS)
    errors = errors + EPSILON * np.abs(series).sum(axis=1)
    doubt = _SIGNIFICANT * errors[:, None] * _AT_RIGHT_END[-1] * scales
    starts, ends = (series @ _AT_LEFT_END) * scales, (series @ _AT_RIGHT_END) * scales
    return np.asarray(np.maximum(np.abs(starts[1:] - ends[:-1]) - doubt[1:] - doubt[:-1], 0.0))
