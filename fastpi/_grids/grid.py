"""A stage's grid, and what its planner must do."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fastpi._model.frame import Frame
from fastpi._support.fft import fast_length, usable_length
from fastpi._support.types import Index, Real
from fastpi.kernels._stepping import soft_box

BAND = 1 / 8
"""The fraction of the spectrum, at its top, that must stay empty."""
OPEN = (math.inf, 1.0)
"""The half-width and edge of a window or filter that passes everything."""


@dataclass(frozen=True)
class Resolution:
    """How generous a run's lattices are."""

    accuracy: float
    """The largest change in u that any one approximation may cause."""
    stretch: float = 1.0
    """Multiplies the distance that scattered paths are allowed to stray."""
    bandwidth: tuple[float, ...] | None = None
    """The least wavenumber to resolve on each axis. None takes the survey's estimate."""
    adaptive: bool = True
    """Whether a failed check refines the lattice. If not, the padding is made safe in advance."""
    allowance: float = 1.0
    """How many times the accuracy a check lets pass. What passes is part of the reported error."""
    spill: float = 0.0
    """Where the loop carries δ, a window's edge emits J̄'s waves, also inwards. This is their
    wavenumber in units of the survey's bandwidth; the cone widens by as far as they travel."""

    @property
    def depth(self) -> float:
        """erfc(depth) is well below the accuracy."""
        return math.sqrt(max(-math.log(self.accuracy), 4.0))


@dataclass(frozen=True)
class Grid:
    """One axis of a stage: point j of source s lies at v = centre[s] + (j − size/2) · spacing."""

    size: int
    spacing: float
    centre: Real
    strip: int = 0
    """Points at each end that must stay empty, or none if nothing can get there."""
    window: tuple[float, float] | None = None
    """The distance from the centre at which the window is one half, and the width of its edge."""
    cutoff: tuple[float, float] | None = None
    """The same for a filter in κ that drops waves which leave the window within one step."""
    previous_size: int = 0
    """How many points of the stage before cover this one's range."""
    undisturbed: float = math.inf
    """The half-width of the rays that the window does not affect."""
    band: float = BAND
    """The fraction of the spectrum, at its top, that must stay empty."""

    @property
    def nyquist(self) -> float:
        return math.pi / self.spacing

    @property
    def band_modes(self) -> int:
        """Of either sign."""
        return max(int(self.size * self.band / 2), 1) if self.band else 0

    def offsets(self, size: int | None = None) -> Real:
        """v − centre, on `size` points over the same range."""
        size = size or self.size
        return np.arange(-(size // 2), size - size // 2, 1.0) * (self.spacing * self.size / size)

    def taper(self) -> Real:
        """The window's values at `offsets`."""
        first = -(self.size // 2) * self.spacing
        return soft_box(self.size, first, self.spacing, *(self.window or OPEN), 1.0)

    def gain(self) -> Real:
        """The filter, times the inverse transform's normalisation, for modes 0 to size/2."""
        modes = self.size // 2
        return soft_box(modes + 1, 0.0, self.nyquist / modes, *(self.cutoff or OPEN), 1 / self.size)


def fit_grid(half_range: float, nyquist: float, previous: Grid | None) -> tuple[int, float, int]:
    """Size, spacing and previous size of a grid whose range is whole cells of the last."""
    count = 0
    if previous is not None:
        count = usable_length(2 * half_range / previous.spacing + 1)
        half_range = count * previous.spacing / 2
    size = fast_length(2 * half_range * nyquist / math.pi * (1 - 1e-9))
    return size, 2 * half_range / size, count


def aligned(centre: Real, previous: Grid | None) -> Real:
    """The nearest points of the last grid, so that cropping it needs no interpolation."""
    if previous is None:
        return centre
    cells = np.rint((centre - previous.centre) / previous.spacing)
    return np.asarray(previous.centre + cells * previous.spacing)


@dataclass(slots=True)
class Stage:
    """The steps start <= n < stop, which share a lattice, for one batch of sources."""

    start: int
    stop: int
    grids: tuple[Grid, ...]
    frame: Frame
    x0: Real
    """Of shape (sources, dim), in normal coordinates."""

    shape: tuple[int, ...] = field(init=False)
    """Of the state: the start points, and then the axes."""

    def __post_init__(self) -> None:
        self.shape = (len(self.x0), *[grid.size for grid in self.grids])

    def positions(self, axis: int, slices: Index | slice) -> tuple[Real, Real]:
        """Where point 0 is, as (slices, start points), and the spacing in space, as (slices,)."""
        frame, grid = self.frame[axis], self.grids[axis]
        first, scale = grid.centre - grid.spacing * (grid.size // 2), frame.scale[slices]
        return frame.centres(self.x0[:, axis], slices) + scale[
            :, None
        ] * first, scale * grid.spacing

    def extent(self) -> tuple[float, float]:
        """The interval of space that a stage in one dimension kicks."""
        frame, grid = self.frame[0], self.grids[0]
        if frame.is_free and len(self.x0) == 1:  # Straight rays, and NumPy would take longer.
            x0, centre, half = self.x0.item(), grid.centre.item(), grid.spacing * grid.size / 2
            times = frame.B.item(self.start), frame.B.item(self.stop - 1)
            ends = [x0 + t * (centre + side) for t in times for side in (-half, half)]
            return min(ends), max(ends)
        first, spacing = self.positions(0, slice(self.start, self.stop))
        return float(first.min()), float((first + spacing[:, None] * grid.size).max())


class AxisPlanner(Protocol):
    """Proposes one axis of each stage. It remembers what earlier stages needed."""

    def latest_stop(self, start: int) -> int: ...

    def propose(self, start: int, stop: int, previous: Grid | None) -> Grid: ...

    def largest_size(self) -> float:
        """An estimate of the most points that a stage will have, made before any is run."""

    def refine(self, stop: int, grid: Grid) -> None:
        """The spectrum reached the top band."""

    def widen(self, grid: Grid) -> None:
        """The state reached the edge."""

    def accept(self, stop: int, grid: Grid, tail: float) -> None:
        """A stage has passed, with `tail` times the allowed amplitude in the top band."""
