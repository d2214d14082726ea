"""Kicks from samples of V: the factor exp(−i a W / ħ), and any inserted factors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fastpi._grids.grid import Stage
from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.sampling import finite_values
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import Complex, Index, Real
from fastpi._survey.footprint import Footprint
from fastpi.kernels._stepping import SampledKicks

NO_KICKS = SampledKicks(
    strengths=np.empty(0),
    energies=np.empty((0, 0)),
    box=np.zeros((3, 2), np.int64),
    level=0.0,
    factors=np.empty((0, 0), np.complex128),
    choices=np.empty(0, np.int64),
)

# Points that are evaluated at once, so that NumPy's temporaries stay in the cache.
_SLAB = 2**14


def kernel_box(ranges: Sequence[tuple[int, int]]) -> Index:
    """The start and stop of the indices along each axis, as `SampledKicks` holds them."""
    return np.array([(0, 1)] * (3 - len(ranges)) + list(ranges))


class Kicks:
    """Samples W for as many steps at a time as fit in the cache."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        time_slices: TimeSlices,
        hbar: float,
        footprint: Footprint | None = None,
    ) -> None:
        self.hamiltonian, self.time_slices, self.footprint = hamiltonian, time_slices, footprint
        self.strengths = time_slices.weights / -hbar
        self.stage: Stage | None = None
        self.buffer = np.empty(0)

    def _enter(self, stage: Stage) -> None:
        steps, axes = slice(stage.start, stage.stop), range(len(stage.grids))
        self.stage, self.positions = stage, [stage.positions(axis, steps) for axis in axes]
        self.whole = [(0, grid.size) for grid in stage.grids]
        self.ranges = self._within_footprint(stage)

    def __call__(self, stage: Stage, n: int) -> SampledKicks:
        if stage is not self.stage:
            self._enter(stage)
        own = n - stage.start
        ranges = [axis[own] for axis in self.ranges] if self.ranges else self.whole
        points = len(stage.x0) * math.prod([stop - start for start, stop in ranges])
        count, level = min(max(_SLAB // max(points, 1), 1), stage.stop - n), 0.0
        if self.footprint and self.ranges:
            blocks = [list(zip(*axis[own : own + count], strict=True)) for axis in self.ranges]
            ranges = [(min(lows), max(highs)) for lows, highs in blocks]
            level = self.footprint.level
        steps = slice(n, n + count)
        energies, factors = self._evaluate(stage, steps, ranges, level)
        kicks = NO_KICKS._replace(
            strengths=self.strengths[steps],
            energies=energies.reshape(count, -1),
            box=kernel_box(ranges),
            level=level,
        )
        if factors is None:
            return kicks
        return kicks._replace(factors=factors.reshape(count, -1), choices=np.arange(count))

    def _evaluate(
        self, stage: Stage, steps: slice, ranges: Sequence[tuple[int, int]], level: float
    ) -> tuple[Real, Complex | None]:
        """Re W less `level` on the points within `ranges`, and what else multiplies the state."""
        times, lines = self.time_slices.times[steps], self._points(stage, steps, ranges)
        shape = (times.size, len(stage.x0), *(stop - start for start, stop in ranges))
        if self.buffer.size < math.prod(shape):
            self.buffer = np.empty(math.prod(shape))
        energies = self.buffer[: math.prod(shape)].reshape(shape)
        inserted = [n for n in self.time_slices.insertions if steps.start <= n < steps.stop]
        factors = np.ones(shape, np.complex128) if inserted else None
        springs = self._springs(stage, steps)
        for slab in _slabs(shape):
            points = [_cut(line, slab) for line in lines]
            W = self.hamiltonian.W_at_times(points, times)
            np.subtract(W.real, level, out=energies[slab])
            for spring in springs:
                energies[slab] += _cut(spring, slab)
            if W.dtype.kind == "c":
                factors = np.ones(shape, np.complex128) if factors is None else factors
                factors[slab] = np.exp(-(W.imag.T * self.strengths[steps]).T)
            for n in inserted:
                assert factors is not None
                at = self.hamiltonian.to_user([x[n - steps.start] for x in points])
                for Q in self.time_slices.insertions[n]:
                    t = float(self.time_slices.times[n])
                    factors[slab][n - steps.start] *= finite_values(Q, at, t, "Q")
        return energies, factors

    def _springs(self, stage: Stage, steps: slice) -> list[Real]:
        """On a fixed grid the stiffness acts through the kicks. They broadcast as points do."""
        return [
            _along(axis.stiffness[steps, None, None] / 2 * grid.offsets() ** 2, i, len(stage.grids))
            for i, (axis, grid) in enumerate(zip(stage.frame, stage.grids, strict=True))
            if not axis.rays and axis.stiffness.any()
        ]

    def _points(self, stage: Stage, steps: slice, ranges: Sequence[tuple[int, int]]) -> list[Real]:
        """Each coordinate, shaped to broadcast over steps, start points and the grid's axes."""
        own = slice(steps.start - stage.start, steps.stop - stage.start)
        return [
            _along(
                first[own, :, None] + spacing[own, None, None] * np.arange(*span), i, len(ranges)
            )
            for i, ((first, spacing), span) in enumerate(zip(self.positions, ranges, strict=True))
        ]

    def _within_footprint(self, stage: Stage) -> list[list[tuple[int, int]]] | None:
        """By axis and step, the range beyond which W is level, if it was sought widely enough."""
        if not self.footprint or self.time_slices.insertions:
            return None
        along, ends = [], (self.footprint.examined.tolist(), self.footprint.box.tolist())
        axes = zip(stage.grids, self.positions, *ends, strict=True)
        for grid, (first, spacings), examined, box in axes:
            # What lies beyond the window does not reach the targets.
            size, kept = grid.size, (grid.window[0] if grid.window else math.inf) / grid.spacing
            ranges = []
            for origins, spacing in zip(first.tolist(), spacings.tolist(), strict=True):
                least, most = min(origins), max(origins)
                seen = (examined[0] - least) / spacing, (examined[1] - most) / spacing
                if seen[0] > size / 2 - kept or seen[1] < size / 2 + kept:
                    return None
                start, stop = (box[0] - most) / spacing, (box[1] - least) / spacing + 2
                ranges.append((int(min(max(start, 0), size)), int(min(max(stop, 0), size))))
            along.append(ranges)
        return along


def _along(values: Real, axis: int, dim: int) -> Real:
    """An array over (steps, start points, one axis), with room for the grid's other axes."""
    return values.reshape(*values.shape[:2], *[1] * axis, values.shape[2], *[1] * (dim - 1 - axis))


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Parts of an array over (steps, start points, grid), cut along start points and one axis."""
    per_start = shape[0] * math.prod(shape[2:])
    if per_start == 0:
        return
    starts, thickness = max(_SLAB // per_start, 1), max(_SLAB * shape[2] // per_start, 1)
    for s in range(0, shape[1], starts):
        for i in range(0, shape[2], thickness):
            yield slice(None), slice(s, s + starts), slice(i, i + thickness)


def _cut(array: Real, slab: tuple[slice, ...]) -> Real:
    """The part of a broadcasting array that goes with a slab."""
    pairs = zip(slab, array.shape, strict=False)
    return array[tuple(part if length > 1 else slice(None) for part, length in pairs)]
