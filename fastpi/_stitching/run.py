"""What the stitching loop is given, and what each stage gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from fastpi._grids.grid import AxisPlanner, Resolution, Stage
from fastpi._model.frame import Frame
from fastpi._stitching.kick_tables import KickTables
from fastpi._stitching.readout import LineReadout
from fastpi._support.types import Complex, Index, Real, Values
from fastpi.kernels._stepping import SampledKicks


class Integrals(Protocol):
    """A way to J_n other than the spectral one. Arrays have the stage's shape.

    Here J_n and J̄_n are without their chirp and n^(−d/2), so that both are 1 where W is 0.
    """

    def begin(self, stage: Stage) -> Sequence[int]:
        """Prepare for a stage, or for another try at it. Returns the axes that are too coarse."""

    def source_terms(self, n: int) -> Complex:
        """window · (J_{k+1} − J̄_{k+1}) for k = n and as many later steps as are at hand.

        Within a stage, n never falls and never skips a step that has not been given.
        """

    def asymptotic(self, n: int) -> Complex:
        """window · J̄_n. The last answer of `source_terms` included step n − 1."""


class Reader(Protocol):
    """Takes u_n at the wanted slices. A stage that is tried again hands them over again."""

    def read(self, stage: Stage, n: int, state: Complex) -> None: ...


@dataclass(frozen=True)
class Run:
    """One batch of start points, from the state at slice `first` to the last of `outputs`."""

    frame: Frame
    x0: Real
    planners: Sequence[AxisPlanner]
    kicks: Callable[[Stage, int], SampledKicks]
    """Given a stage and a slice: the kicks of that step and of some more."""
    initial: Callable[[Stage], Values | complex]
    """The state at slice `first`, before its kick, on a stage's grid."""
    first: int
    outputs: Index
    reader: Reader | LineReadout
    resolution: Resolution
    integrals: Integrals | None = None
    kick_tables: KickTables | None = None
    """Where a table serves, `kicks` is not called."""
    rounding: float = 0.0
    """The rounding error of one kick's phase, over the machine epsilon."""
    threads: int = 1
    """That share the lines of each pass."""
    amplifies: bool = False

    @property
    def last(self) -> int:
        return int(self.outputs.item(-1))


class Outcome(NamedTuple):
    """A stage that has run to its end, or until a check passed `limit`."""

    stage: Stage
    limit: float
    tails: list[float]
    """For each axis, the largest amplitude in the top band of the spectrum."""
    edges: list[float]
    """Likewise at the ends of the grid."""
    state: Complex
    """Flat. A later stage of the same call may have overwritten it."""
