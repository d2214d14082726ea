"""What a call may spend, and what a run reports back."""

import threading
from dataclasses import dataclass, field

from fastpi._problem import Resources
from fastpi._progress import Advance

COARSER = "raise tol or hbar, bring x1 and x0 closer, shorten T, or smooth and lower the potential"


@dataclass
class Budget:
    """What the runs of one call share: the limits, the progress bar and the signal to stop."""

    resources: Resources
    advance: Advance = lambda amount: None
    stop: threading.Event = field(default_factory=threading.Event)
    spent: float = 0.0
    reserved: float = 0.0
    """Bytes that the results take."""
    advice: str = COARSER
    """What would make the lattice smaller."""

    def require(self, points: float, dim: int, steps: float) -> None:
        """Check a lattice of that many points before it is allocated."""
        # The states before and after a stage, those between its axes, and room for the read-out.
        memory = self.reserved + 20 * (dim + 3) * points
        self.resources.require(self.advice, memory=memory, work=self.spent + points * steps)


@dataclass
class Report:
    """What a run's own checks saw."""

    leak: float = 0.0
    """The largest amplitude of u at an edge of the lattice or of its spectrum."""
    stages: int = 0
    shape: tuple[int, ...] = ()
    """Of the largest stage."""
    spacing: tuple[float, ...] = ()
    """In space, at the last kick."""
    work: float = 0.0
