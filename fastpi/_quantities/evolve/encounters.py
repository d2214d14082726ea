"""What a run met on its way, which its error and the next run depend on."""

from dataclasses import dataclass, field

import numpy as np

from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.kicks import Kicks
from fastpi._quantities.evolve.setting import is_sheer
from fastpi._support.types import Real
from fastpi._survey.zoom import Irregularity

# Band-limiting finds a spike that is this many times as thin as a cell.
_THINNEST_SEEN = 12.0


@dataclass
class Encounters:
    drops: bool = False
    """Whether it dropped fast waves."""
    dropped: float = 0.0
    """Their share of ∫|ψ|², as far as absorption lets that be known."""
    is_complex: bool = False
    unabsorbed: Real | None = None
    """If V is complex, the corners of the region that ψ was seen in."""
    nonsmooth: list[Irregularity] = field(default_factory=list)
    missed_area: float = 0.0
    """A bound on ∫|V| over a spike that may have lain between all samples."""
    misplaced: float = 0.0
    """The relative amplitude of what started inside a tall wall, and was removed."""

    def note_box(self, box: Box, kicks: Kicks) -> None:
        self.drops |= box.drops
        self.nonsmooth += [
            f for f in box.findings.nonsmooth if all(f is not g for g in self.nonsmooth)
        ]
        seen = box.spacing.max() / (_THINNEST_SEEN if kicks.is_nonsmooth else 1.0)
        # Outlined walls are sought on a mesh that is finer than they are thick.
        outlined = kicks.sources.walls.least_height if kicks.sources else np.inf
        for feature in self.nonsmooth:
            if is_sheer(feature, seen) and feature.jump_at(float(box.spacing.min())) < outlined:
                self.missed_area = max(self.missed_area, feature.area_missed(seen))

    def note_unabsorbed(self, *regions: Real) -> None:
        corners = np.vstack(regions if self.unabsorbed is None else (*regions, self.unabsorbed))
        self.unabsorbed = np.array([corners.min(axis=0), corners.max(axis=0)])
