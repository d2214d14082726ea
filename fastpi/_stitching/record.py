"""A plan as plain data: what one problem's runs settled on, for nearby problems to replay.

Nothing in it is trusted blindly. A recorded grid is used only if it holds the new problem's cone
of rays and resolves its kicks, and the replay is checked at every step as any run is.
"""

from dataclasses import dataclass, field

import numpy as np

from fastpi._grids.grid import Resolution
from fastpi._model.frame import Frame
from fastpi._model.targets import extremes
from fastpi._stitching.batch import Batch
from fastpi._stitching.group import Group
from fastpi._support.types import Real
from fastpi._survey.footprint import Footprint
from fastpi._survey.survey import Survey

# The reach of paths is found for start points within this many √(ħT/m) of the given ones. The
# windows are some ten times wider than that, so it costs next to nothing.
_SURROUNDINGS = 0.25


@dataclass
class Record:
    survey: Survey
    frame: Frame
    served: Real
    """The lower and the upper corner of the start points for which `groups` hold."""
    groups: list[Group]
    footprint: Footprint | None = None
    error_terms: tuple[Real, Real] | None = None
    """Those that do not depend on the start points."""
    sizes: dict[Resolution, float] = field(default_factory=dict)
    """The estimated largest grid."""
    batches: dict[tuple[Resolution, int, range], Batch] = field(default_factory=dict)
    """By resolution, group and start points."""

    @staticmethod
    def surroundings(survey: Survey, frame: Frame, x0: Real) -> Real:
        share, corners = 0.0 if survey.findings.is_confined else _SURROUNDINGS, []
        for axis, (low, high) in zip(frame, extremes(x0), strict=True):
            margin = share * (axis.hbar * axis.times.item(-1) / abs(axis.mass)) ** 0.5
            corners.append((low - margin, high + margin))
        return np.array(corners).T

    def serves(self, survey: Survey, x0: Real) -> bool:
        columns = zip(*self.served.tolist(), extremes(x0), strict=True)
        return survey is self.survey and all(
            low <= a and b <= high for low, high, (a, b) in columns
        )

    def copy(self) -> "Record":
        """One that a run may add to while other threads read this."""
        kept = self.survey, self.frame, self.served, self.groups, self.footprint, self.error_terms
        return Record(*kept, dict(self.sizes), dict(self.batches))

    def inherit(self, other: "Record") -> None:
        """Take over the grids of a record with the same rays, and the tables of the same V."""
        pairs = zip(self.frame, other.frame, strict=True)
        if len(self.groups) == len(other.groups) and all((a.B == b.B).all() for a, b in pairs):
            for key, batch in other.batches.items():
                self.batches[key] = batch if self.survey is other.survey else Batch(batch.grids)
