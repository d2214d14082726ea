"""The features that a potential knows of, as boxes in space."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastpi._support.types import EPSILON, Real
from fastpi.potentials import Potential
from fastpi.potentials._base import AXES, Region
from fastpi.potentials._formula.bisection import TooManyFeaturesError

# Along one axis, by dimension. More belong to a grating, of which the nearest stand for the rest.
_MOST = {1: 384, 2: 64, 3: 16}
# Listing a grating is slow, so where there may be one the region grows by only this factor.
_GROWTH = 8
# If even this share of the box holds too many, they crowd so that any samples meet them.
_LEAST_SCALE = 1 / 8**3


class Features(NamedTuple):
    centres: Real
    """One feature to a row, in the user's coordinates."""
    widths: Real
    """Infinite along an axis on which V names none."""
    widening: float
    """The multiple of the box that was searched."""
    is_partial: bool
    """There are more than these."""


def as_region(low: Real, high: Real, start: float, stop: float) -> Region:
    region = dict.fromkeys(AXES, (0.0, 0.0))
    region.update(zip(AXES, zip(low.tolist(), high.tolist(), strict=True), strict=False))
    region["t"] = start, stop
    return region


def features_about(
    V: Potential,
    middle: Real,
    half_width: Real,
    period: tuple[float, float],
    widening: float,
    first: float = 1.0,
) -> Features:
    """Those within `widening` times the given box. The search starts with `first` times it."""
    most, scale = _MOST[middle.size], min(first, widening)
    found: list[list[tuple[float, float]]] = [[] for _ in middle]
    searched = 0.0
    while searched < widening and max(map(len, found)) <= most:
        region = as_region(middle - scale * half_width, middle + scale * half_width, *period)
        try:
            found, searched = [V._features_within(a, region) for a in AXES[: middle.size]], scale
        except TooManyFeaturesError:
            if searched or scale < _LEAST_SCALE:
                break
            scale /= _GROWTH
            continue
        scale = min(scale * _GROWTH, widening) if max(map(len, found)) > _GROWTH else widening
    if not any(found):
        none = np.empty((0, middle.size))
        return Features(none, none, searched, searched < widening)
    # A wall has no feature along its length, so the first entry of each axis stands for none.
    per_axis = [
        [(centre, math.inf), *_nearest(features, centre, most)]
        for features, centre in zip(found, middle.tolist(), strict=True)
    ]
    boxes = np.array(list(itertools.product(*per_axis)))[1:]
    centres, widths = boxes[..., 0], np.maximum(boxes[..., 1], 64 * EPSILON * np.abs(boxes[..., 0]))
    return Features(centres, widths, searched, searched < widening or max(map(len, found)) > most)


def _nearest(
    features: list[tuple[float, float]], centre: float, most: int
) -> list[tuple[float, float]]:
    """At most so many: the narrowest, and for the rest those nearest to `centre`."""
    if len(features) <= most:
        return features
    narrowest = sorted(features, key=lambda feature: feature[1])[: most // 4]
    nearest = sorted(features, key=lambda feature: abs(feature[0] - centre))[: most - most // 4]
    return sorted({*narrowest, *nearest})
