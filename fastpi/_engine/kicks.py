"""Multiplying the state by exp(−i a V / ħ), and by any inserted factors."""

import threading
from collections.abc import Callable

import numpy as np

from fastpi._engine.lattice import Stage
from fastpi._engine.quadratic import Split
from fastpi._engine.sampling import finite_values
from fastpi._engine.table import Table, tabulate
from fastpi._problem import Schedule
from fastpi._types import Complex, Real
from fastpi.kernels._stepping import kick_from_table, rotate_phases

Kick = Callable[[int], None]

# Points that are evaluated at once, so that NumPy's temporaries stay in the cache.
_SLAB = 2**15


class Tables:
    """The table of W that the batches and runs of one problem share. It grows on demand."""

    def __init__(self, split: Split, accuracy: float) -> None:
        self.split, self.accuracy = split, accuracy
        self.table: Table | None = None
        self.possible = True
        self.lock = threading.Lock()

    def prepare(self, low: float, high: float, bandwidth: float) -> None:
        with self.lock:
            table = self.table
            if self.possible and (table is None or low < table.low or high > table.high):
                if table is not None:
                    low, high = min(low, table.low), max(high, table.high)
                width = table.width if table else min(3 / bandwidth, high - low)
                self.table = tabulate(self.split, low, high, width, self.accuracy)
                self.possible = self.table is not None

    def covering(self, low: float, high: float) -> Table | None:
        table = self.table
        return table if table and table.low <= low and high <= table.high else None


class Kicks:
    """Makes the kick of each stage: from a table if one covers it, else from V itself."""

    def __init__(
        self, split: Split, schedule: Schedule, hbar: float, tables: Tables | None = None
    ) -> None:
        self.split, self.schedule, self.tables = split, schedule, tables
        self.factors = -schedule.weights / hbar

    def for_stage(self, stage: Stage, state: Complex) -> Kick:
        """A function of n that kicks `state`, which has the stage's shape, in place."""
        steps = slice(stage.start, stage.stop)
        positions = [stage.positions(axis, steps) for axis in range(len(stage.grids))]
        table = None
        if self.tables and stage.frame[0].rays and not self.schedule.factors:
            first, spacing = positions[0]
            last = first + spacing[:, None] * stage.grids[0].size
            table = self.tables.covering(float(first.min()), float(last.max()))
        if table is None:
            return self._direct(stage, state, positions)
        starts = list((first - table.first) / table.width)
        strides, factors = (spacing / table.width).tolist(), self.factors[steps].tolist()
        coefficients, ends, start = table.coefficients, table.ends, stage.start

        def kick(n: int) -> None:
            n -= start
            kick_from_table(state, coefficients, starts[n], strides[n], factors[n], ends)

        return kick

    def _direct(self, stage: Stage, state: Complex, positions: list[tuple[Real, Real]]) -> Kick:
        dim = len(stage.grids)
        shapes = [[-1 if other == axis else 1 for other in range(dim)] for axis in range(dim)]
        counts = [
            np.arange(grid.size, dtype=float).reshape(shape)
            for grid, shape in zip(stage.grids, shapes, strict=True)
        ]
        trapped = [
            (axis.stiffness / 2, grid.offsets().reshape(shape) ** 2)
            for axis, grid, shape in zip(stage.frame, stage.grids, shapes, strict=True)
            if not axis.rays and axis.stiffness.any()
        ]
        slabs = _slabs(stage.shape)

        def kick(n: int) -> None:
            t, step = float(self.schedule.times[n]), n - stage.start
            lattice = [
                first[step].reshape(-1, *[1] * dim) + spacing[step] * count
                for (first, spacing), count in zip(positions, counts, strict=True)
            ]
            springs = [half_stiffness[n] * square[None] for half_stiffness, square in trapped]
            for slab in slabs:
                part, points = state[slab], [_cut(axis, slab) for axis in lattice]
                energy = sum(
                    (_cut(spring, slab) for spring in springs), self.split.remainder(points, t)
                )
                angles = np.require(energy.real, requirements=["C", "W"]).reshape(-1)
                rotate_phases(part.reshape(-1), angles, self.factors[n])
                if np.iscomplexobj(energy):
                    with np.errstate(all="ignore"):
                        part *= np.exp(-self.factors[n] * energy.imag)
                for Q in self.schedule.factors.get(n, ()):
                    part *= finite_values(Q, self.split.to_user(points), t, "Q")

        return kick


def _slabs(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Contiguous parts of an array of sources and lattice axes, cut along its first two axes."""
    per_source = int(np.prod(shape[1:]))
    if per_source <= _SLAB:
        count = _SLAB // per_source
        return [(slice(s, s + count), slice(None)) for s in range(0, shape[0], count)]
    count = max(_SLAB * shape[1] // per_source, 1)
    return [
        (slice(s, s + 1), slice(i, i + count))
        for s in range(shape[0])
        for i in range(0, shape[1], count)
    ]


def _cut(array: Real, slab: tuple[slice, slice]) -> Real:
    """The part of a broadcasting array that goes with a slab."""
    return array[
        tuple(
            part if length > 1 else slice(None)
            for part, length in zip(slab, array.shape, strict=False)
        )
    ]
