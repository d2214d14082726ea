"""Values with their errors, as the engine passes them on."""

from dataclasses import dataclass

import numpy as np

from fastpi._engine.budget import Report
from fastpi._types import Complex, Real


@dataclass(frozen=True)
class Solution:
    values: Complex
    """Of shape (sources, outputs, targets)."""
    scale: Real
    """What errors are measured against, for each source and output."""
    errors: Real
    """What the run's own checks and rounding allow for, relative to `scale`."""
    rounding: Real
    """The part of `errors` that no effort can lower."""
    report: Report
    reason: str = ""
    """Why the errors may be above the tolerance."""

    def distance(self, other: "Solution") -> Real:
        return np.asarray(np.abs(self.values - other.values).max(axis=2) / self.scale)
