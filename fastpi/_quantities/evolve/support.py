"""Finding where in space a function that is given as code is not negligible."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastpi._model.sampling import describe_point, distant_values
from fastpi._quantities.evolve.packet import centred
from fastpi._support.types import EPSILON, Real
from fastpi.potentials import Potential

# Points per axis, by dimension: of the grid round the user's points, and of every other.
_CORE_POINTS = {1: 2**16, 2: 384, 3: 64}
_POINTS = {1: 2**12, 2: 96, 3: 32}
# So many grids are ever wider about the user's points, and so many ever narrower about the origin.
_WIDER, _NARROWER = 10, 12
_MOST_PEAKS, _MOST_FEATURES, _ZOOM_POINTS = 12, 64, 10
# These many zooms reach the rounding of x. A support that still grows after so many more grids is
# taken for endless.
_MOST_ZOOMS, _MOST_WIDENINGS = 40, 12
# A long tail is cut no higher than this share of the peak.
_HIGHEST_CUT = 1e-4
# Centring grids off round numbers keeps them off removable singularities.
SKEW = 0.3183
# By dimension, in widths of the bulk: a longer tail that falls as a power is cut.
_LONGEST_TAIL = {1: 2000, 2: 30, 3: 14}


class Support(NamedTuple):
    box: Real
    """The lower and the upper corner."""
    peak: float
    level: float
    """Outside the box, |f| is below this share of its peak."""
    narrow_peaks: list[tuple[float, float]]
    """The centre and the width, along x, of those that the search had to close in on."""


class _Search:
    """Samples |f| on grids, and follows each peak until it is resolved."""

    def __init__(self, f: Potential) -> None:
        self.f = f
        self.grids: list[tuple[list[Real], Real, list[Real]]] = []
        """The axes of each grid, its spacing, and the largest |f| at each point of each axis."""
        self.peak = 0.0
        self.resolved: list[tuple[Real, Real]] = []
        self.narrow_peaks: list[tuple[float, float]] = []

    def sample(self, middle: Real, half_width: Real, count: int) -> tuple[list[Real], Real]:
        spacing = 2 * half_width / count
        axes = [c + h * (centred(count) + SKEW) for c, h in zip(middle, spacing, strict=True)]
        size = np.nan_to_num(np.abs(distant_values(self.f, np.ix_(*axes), 0.0, "psi0")))
        shadows = [np.moveaxis(size, i, 0).reshape(count, -1).max(axis=1) for i in range(size.ndim)]
        self.grids.append((axes, spacing, shadows))
        self.peak = max(self.peak, float(shadows[0].max()))
        return axes, size

    def explore(self, middle: Real, half_width: Real, count: int) -> None:
        axes, size = self.sample(middle, half_width, count)
        spacing = 2 * half_width / count
        for index in _sharp_peaks(size):
            point = np.array([axis[i] for axis, i in zip(axes, index, strict=True)])
            if not any(
                (np.abs(point - p) < spacing).all() and height >= size[index]
                for p, height in self.resolved
            ):
                self._zoom(point, spacing)

    def _zoom(self, point: Real, spacing: Real) -> None:
        """A tail, however faint, leads to its peak."""
        for _ in range(_MOST_ZOOMS):
            axes, size = self.sample(point, 1.5 * spacing, _ZOOM_POINTS)
            index = tuple(int(i) for i in np.unravel_index(size.argmax(), size.shape))
            point = np.array([axis[i] for axis, i in zip(axes, index, strict=True)])
            lines = [np.moveaxis(size, i, -1)[index[:i] + index[i + 1 :]] for i in range(size.ndim)]
            sharp = np.array([np.sort(line)[-3] < line.max() / 2 for line in lines])
            sharp &= spacing > 1e3 * EPSILON * np.abs(point)
            if not sharp.any():
                break
            spacing = np.where(sharp, spacing * 3 / _ZOOM_POINTS, spacing)
        self.resolved.append((point, size[index]))
        self.narrow_peaks.append((float(point[0]), float(spacing[0])))

    def has_long_tail(self, level: float) -> bool:
        """Whether f falls as a power, so that a grid down to `level` would be mostly tail."""
        outer, inner, bulk = (np.ptp(self.hull(at), axis=0) for at in (level, 100 * level, 0.1))
        gradual = (outer > 1.5 * inner) | (outer > 1e5 * bulk)
        return bool((gradual & (outer > _LONGEST_TAIL[outer.size] * bulk)).any())

    def hull(self, level: float) -> Real:
        """A box round every sample above `level` times the peak."""
        boxes = []
        for axes, _, shadows in self.grids:
            held = [a[s > level * self.peak] for a, s in zip(axes, shadows, strict=True)]
            if held[0].size:
                boxes += [[a[0] for a in held], [a[-1] for a in held]]
        return np.array([np.min(boxes, axis=0), np.max(boxes, axis=0)])


def find_support(f: Potential, middle: Real, half_width: Real, level: float) -> Support:
    """Where |f| is above `level` times its peak, or a higher level if its tails are very long.

    The search spreads out from the given box, and closes in on the origin and on the features that
    a formula shows.
    """
    search, dim = _Search(f), middle.size
    search.explore(middle, half_width, _CORE_POINTS[dim])
    for centre, width in _places(f, middle, half_width):
        search.explore(centre, width, _POINTS[dim])
    if not search.peak:
        raise ValueError(
            "psi0 is zero wherever it was sampled. If it is narrow and far from x, give it as a "
            "formula or a fastpi.Gaussian, or let x cover it"
        )
    farthest = np.abs(middle) + half_width * 4.0**_WIDER / 2
    while level < _HIGHEST_CUT and search.has_long_tail(level):
        level *= 4
    box = search.hull(level)
    for _ in range(_MOST_WIDENINGS):
        half = np.maximum(np.ptp(box, axis=0), 1e3 * EPSILON * np.abs(box).max(axis=0))
        search.sample(box.mean(axis=0), np.where(half > 0, half, half_width), _POINTS[dim])
        before, box = box, search.hull(level)
        if (np.ptp(box, axis=0) < 1.5 * np.ptp(before, axis=0)).all():
            margin = np.array([[-1.5], [1.5]]) * search.grids[-1][1]
            if (np.abs(box) < np.maximum(farthest, 1e3 * np.abs(box).min(axis=0))).all():
                return Support(box + margin, search.peak, level, search.narrow_peaks)
            break
    corner = box[np.abs(box - middle).argmax(axis=0), range(dim)]
    raise ValueError(
        f"psi0 has not decayed even at {describe_point(corner)}; a state must fall off in every "
        "direction, so multiply it by an envelope such as a Gaussian"
    )


def _places(f: Potential, middle: Real, half_width: Real) -> Iterator[tuple[Real, Real]]:
    marks = f._features()
    per_axis = [
        marks.get(name) or [(centre, width / 8)]
        for name, centre, width in zip("xyz", middle, half_width, strict=False)
    ]
    for combination in itertools.islice(itertools.product(*per_axis), _MOST_FEATURES):
        centre, width = np.array(combination).T
        yield centre, 8 * width
    for power in range(1, _WIDER + 1):
        yield middle, half_width * 4.0**power
    for power in range(_NARROWER):
        yield np.zeros_like(middle), half_width * 8.0**-power


def _sharp_peaks(size: Real) -> list[tuple[int, ...]]:
    """The highest local maxima that the grid does not resolve."""
    peak, sharp = size > 0, np.zeros(size.shape, bool)
    for axis in range(size.ndim):
        before, after = np.roll(size, 1, axis), np.roll(size, -1, axis)
        peak &= (size >= before) & (size > after)
        sharp |= np.maximum(before, after) < size / 2
        sharp |= np.minimum(before, after) < size / 100
    found = np.argwhere(peak & sharp)
    return [tuple(i) for i in found[np.argsort(-size[tuple(found.T)])[:_MOST_PEAKS]].tolist()]
