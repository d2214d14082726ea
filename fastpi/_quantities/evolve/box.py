"""A grid in phase space that holds a packet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastpi._quantities.evolve.local_survey import LocalFindings
from fastpi._quantities.evolve.packet import SIDES
from fastpi._support.types import Index, Real

COST_OF_MOTION = 3.0
"""A travelling box needs V anew at every step, which costs about this much more."""


@dataclass(frozen=True)
class Box:
    """A grid about `centre`, for waves about `carrier`. It travels with that wave."""

    centre: Real
    carrier: Real
    shape: Index
    spacing: Real
    k_max: Real
    """Infinite along an axis that keeps every wave."""
    findings: LocalFindings
    is_tied: np.ndarray
    """Along these axes the steps, not the checks, set the spacing: none resolves a kink."""

    @property
    def points(self) -> float:
        return float(np.prod(self.shape, dtype=float))

    @property
    def cost(self) -> float:
        return self.points * (COST_OF_MOTION if self.carrier.any() else 1.0)

    @property
    def lengths(self) -> Real:
        return self.shape * self.spacing

    @property
    def corners(self) -> Real:
        return np.asarray(self.centre + SIDES * self.lengths / 2)

    @property
    def drops(self) -> bool:
        return bool(np.isfinite(self.k_max).any())


class Precedent(NamedTuple):
    """What a run tells the next about its boxes."""

    box: Box
    """The last."""
    accuracy: float
    drained_axes: set[int]
    most_stages: float
    """With fewer than these, staying in that box costs less than growing to it again."""
    is_pilot: bool
    """Whether its steps were far longer than those to come."""
    unabsorbed: Real | None
    """If V absorbs, the corners of the region that ψ was seen in."""
