"""The skin of a tall wall, into which ψ decays, as a few thin sheets.

In a wall of height κ²ħ²/2m, ψ ∝ cosh κ(half its thickness − depth). Between sheets ψ is straight.
With a sheet wherever two successive tangents of that curve meet, the field outside is the same.
Depths are in units of 1/κ, and each column is one place on the wall.
"""

import numpy as np

from fastpi._support.types import Index, Real

DEEPEST = 12.0
"""Nothing of ψ gets deeper into a wall."""


class Skin:
    """ψ is one on the surface."""

    def __init__(self, half_thickness: Real, sheets: int) -> None:
        self.half = np.minimum(half_thickness, 2 * DEEPEST)
        # Even steps in the root of ψ leave equal gaps between the curve and its tangents.
        shares = np.linspace(0, 1, sheets + 1)[:, None]
        touching = -2 * np.log1p(shares * np.expm1(-self.half / 2))
        self.slopes = -np.sinh(self.half - touching) / np.cosh(self.half)
        self.intercepts = _curve(self.half, touching) - self.slopes * touching

    @property
    def depths(self) -> Real:
        """Of the sheets (rows)."""
        return np.asarray(-np.diff(self.intercepts, axis=0) / np.diff(self.slopes, axis=0))

    @property
    def compliances(self) -> Real:
        """ψ on each sheet, over the jump of its slope there."""
        values = self.intercepts[1:] + self.slopes[1:] * self.depths
        return np.asarray(values / np.diff(self.slopes, axis=0))

    def profiles(self, columns: Index, depths: Real) -> tuple[Real, Real]:
        """ψ at these depths: as it is, and as the sheets make it."""
        half = self.half[columns]
        depths = np.minimum(depths, half)
        tangents = self.intercepts[:, columns] + self.slopes[:, columns] * depths
        return _curve(half, depths), tangents.max(axis=0)


def _curve(half: Real, depths: Real) -> Real:
    return np.asarray(np.cosh(half - depths) / np.cosh(half))
