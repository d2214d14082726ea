"""Carrying the state from one stage's lattice to the next."""

import numpy as np

from fastpi._engine.fft import borrowed, resampled
from fastpi._engine.lattice import Grid, Stage
from fastpi._types import Complex, Real
from fastpi.kernels._stepping import crop, transpose


def regrid(old: Stage, state: Complex, new: Stage, out: Complex) -> None:
    """Window and crop `state`, then interpolate it to the new spacing, one axis at a time."""
    count = len(new.sources)
    for axis in reversed(range(len(new.grids))):
        before, grid = old.grids[axis], new.grids[axis]
        lines = state.reshape(count, -1, before.size)
        with borrowed(count * lines.shape[1], grid.previous_size) as transform:
            cropped = transform.space.reshape(count, -1, grid.previous_size)
            crop(lines, _first_kept(before, grid), grid.taper(grid.previous_size), cropped)
            with resampled(transform, grid.size) as rows:
                state = out if axis == 0 else np.empty(rows.size, np.complex128)
                if len(new.grids) == 1:
                    state[...] = rows
                else:
                    transpose(
                        rows.reshape(count, -1, grid.size), state.reshape(count, grid.size, -1)
                    )


def _first_kept(before: Grid, grid: Grid) -> Real:
    return (
        np.rint((grid.centre - before.centre) / before.spacing)
        + (before.size - grid.previous_size) // 2
    )
