"""What a call may spend."""

import threading
from dataclasses import dataclass, field

import numpy as np

from fastpi._support import validation as check
from fastpi._support.errors import LimitError
from fastpi._support.progress import Advance
from fastpi._support.threads import thread_count

COARSER = "raise tol or hbar, bring x1 and x0 closer, shorten T, or smooth and lower the potential"
MAX_MEMORY = 4 * 2**30
MAX_WORK = 2e10

# What one step costs beside its lattice: bookkeeping, in bytes and in lattice-point updates.
_STEP_BYTES, _STEP_WORK = 400, 500
# The states before and after a stage, one between its axes, samples of W, and the read-out.
_BYTES_PER_POINT = 64


@dataclass(frozen=True)
class Resources:
    """What a call may use. Work counts lattice points times steps times start points."""

    threads: int
    progress: bool
    max_memory: float
    max_work: float
    tune: bool = False

    @classmethod
    def checked(
        cls,
        threads: object,
        progress: object,
        max_memory: object,
        max_work: object,
        tune: object = False,
    ) -> "Resources":
        return cls(
            thread_count(threads),
            bool(progress),
            _limit("max_memory", max_memory),
            _limit("max_work", max_work),
            bool(tune),
        )

    def require(self, cause: str, *, memory: float = 0.0, work: float = 0.0) -> None:
        """Raise LimitError unless that many bytes and that much work are allowed."""
        if not memory <= self.max_memory:
            raise LimitError(
                f"the problem needs about {_in_bytes(memory)} but max_memory allows "
                f"{_in_bytes(self.max_memory)}: {cause}, or raise max_memory"
            )
        if not work <= self.max_work:
            raise LimitError(
                f"the problem needs about {work:.2g} lattice-point updates but max_work allows "
                f"{self.max_work:.2g}: {cause}, or raise max_work"
            )

    def require_steps(self, steps: int) -> None:
        """Refuse a number of steps that no lattice, however small, could afford."""
        count = float(min(steps, 10**100))
        self.require("lower N", memory=_STEP_BYTES * count, work=_STEP_WORK * count)


def _in_bytes(count: float) -> str:
    units = (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10))
    name, size = next((unit for unit in units if count >= unit[1]), ("bytes", 1))
    return f"{count / size:.{3 if size == 2**30 else 4}g} {name}"


def _limit(name: str, value: object) -> float:
    return np.inf if isinstance(value, float) and value == np.inf else check.positive(name, value)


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
        memory = self.reserved + _BYTES_PER_POINT * points
        self.resources.require(self.advice, memory=memory, work=self.spent + points * steps)
