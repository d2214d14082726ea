"""Looking ever more closely at places where a grid does not resolve the potential."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastpi._survey.quadratic import EPSILON
from fastpi._types import Real, Values
from fastpi.kernels._roughness import ORDER, REACH, STENCIL

Sampler = Callable[[Sequence[Real]], Values]

_OFFSETS = np.arange(-3 * REACH, 3 * REACH + 1) + 0.2317
_MOST_HALVINGS = 44
# The scaled high difference across a jump of one.
JUMP_RESPONSE = 6435 / 2.0**ORDER


@dataclass(frozen=True)
class Feature:
    """What successive halvings of the spacing saw at one place, until nothing was left to see."""

    point: Real
    spacings: Real
    differences: Real
    """The largest scaled high difference at each spacing."""
    slopes: Real
    bumps: Real
    """How far V went up and came down again within the window, at each spacing."""

    @property
    def is_rough(self) -> bool:
        """A jump in V or a low derivative fades as a low power of the spacing, if at all."""
        return self.differences.size >= 5 and self.differences[-4] < 2.0**13 * self.differences[-1]

    @property
    def is_unbounded(self) -> bool:
        return self.differences.size > 16 and self.differences[-6] > 10 * self.differences[-16]

    def jump_at(self, spacing: float) -> float:
        """The height of the jump that this feature resembles on a grid of that spacing."""
        finer = self.differences[self.spacings <= spacing]
        return float(finer[0] / JUMP_RESPONSE) if finer.size else 0.0

    def area_missed(self, spacing: float) -> float:
        """A bound on ∫|V| over a spike that can hide between points of that spacing."""
        windows = self.spacings * _OFFSETS.size
        return float((windows * self.bumps)[windows <= 8 * spacing].max(initial=0.0))


def zoom(sample: Sampler, points: Real, axis: int, spacing: Real, noise: Real) -> list[Feature]:
    """Follow the largest high difference along `axis` from each row of `points`."""
    points, spacing = points.copy(), spacing.copy()
    trails: list[list[Real]] = [[] for _ in points]
    active = np.arange(len(points))
    for _ in range(_MOST_HALVINGS):
        step = spacing[active]
        lines = list(points[active].T[:, :, None])
        lines[axis] = lines[axis] + step[:, None] * _OFFSETS
        values = sample(lines)
        rises = np.nan_to_num(np.diff(values, axis=1))
        slope = np.abs(rises).max(axis=1) / step
        high = np.nan_to_num(np.abs(sliding_window_view(values, ORDER + 1, axis=1) @ STENCIL))
        rounding = (
            4
            * EPSILON
            * (
                np.nan_to_num(np.abs(values)).max(axis=1)
                + slope * np.abs(points[active]).max(axis=1)
            )
        )
        bump = (np.abs(rises).sum(axis=1) - np.abs(rises.sum(axis=1))) / 2
        seen = high.max(axis=1) > noise[active] + rounding
        for row in np.column_stack([active, step, high.max(axis=1), slope, bump])[seen]:
            trails[int(row[0])].append(row[1:])
        points[active, axis] += step * _OFFSETS[REACH + high.argmax(axis=1)]
        spacing /= 2
        active = active[seen]
        if not active.size:
            break
    return [
        Feature(point, *np.reshape(trail, (-1, 4)).T)
        for point, trail in zip(points, trails, strict=True)
    ]
