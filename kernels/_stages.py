"""The stitching loop: it runs a list of stages, with their regridding, checks and read-out."""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real, in_place_kernel
from fastpi.kernels._inner import inner, pasted
from fastpi.kernels._interpolation import deconvolution
from fastpi.kernels._lines import read_lines, regrid_lines, step_lines
from fastpi.kernels._plan import (
    ENERGIES,
    ON_GRID,
    READ,
    READING_GAIN,
    REGRIDDING_GAIN,
    SLICE,
    STAGE,
    WINDOW,
    Axis,
    Line,
    Memory,
    Stages,
)
from fastpi.kernels._stepping import SampledKicks, add, soft_box_into
from fastpi.kernels._sweeps import regrid_along, step_along
from fastpi.kernels._transforms import drift_factors


@in_place_kernel
def run_stages(
    plan: Stages,
    line: Line | None,
    in_blocks: bool | None,
    sampled: SampledKicks,
    source_terms: Complex,
    memory: Memory,
    pause: int,
    cursor: Index,
    checks: Real,
    board: Index,
) -> bool:
    """Go on from `cursor` to the slice `pause`. Returns False at once if a check fails.

    A step is a kick, the drift P_n along every axis, and the next row of `source_terms`, if there
    are any. checks[stage, axis, thread, :2] are raised as `drift_line` does. One dimension has
    `line` and the others `in_blocks`, so that Numba compiles only the branches in use. Each pass
    over the state is shared with the threads that watch the `board`.
    """
    begin, dim, factors, work = cursor[SLICE], plan.axes.shape[1], memory.factors, memory.work
    while True:
        k = cursor[STAGE]
        grid, centres, found = plan.axes[k], plan.centres[k, 0], checks[k]
        state = memory.states[k & 1][: centres.size * grid[0]["size"] * grid[0]["stride"]]
        for a in range(dim - 1, -1, -1):
            if not cursor[ON_GRID]:
                _prepare_regrid(plan.axes, plan.centres, k, a, memory.firsts, memory.weights)
                if line is not None:
                    _regrid_rows(plan.axes, k, memory, board)
                if in_blocks is not None:
                    _regrid_blocks(plan.axes, k, a, memory, board)
            _prepare_drifts(grid[a], memory.weights[a])
        cursor[ON_GRID], memory.weights[READING_GAIN, 0] = 1, 0.0
        while cursor[SLICE] < plan.stops[k] and cursor[SLICE] < pause:
            n, step = cursor[SLICE], cursor[SLICE] - begin
            for a in range(dim - 1, -1, -1):
                # The level of the kick is a mere phase, which the drift can carry.
                phase = sampled.level * sampled.strengths[step] if sampled.level and a == 0 else 0.0
                _make_factors(grid[a], plan.sigma[a, n], phase, memory.weights[a], factors)
                if line is not None:
                    rays, axis, table = (line.x0, centres, line.paths, n), grid[0], line.table
                    scratch = work, memory.weights[ENERGIES:]
                    step_lines(
                        board, (state, axis, rays, table, sampled, step, factors, scratch, found[0])
                    )
                if in_blocks is not None:
                    step_along(board, (state, grid, a, sampled, step, factors, work, found[a]))
            cursor[SLICE] = n + 1
            if not _passes(found, plan.limits[k]):
                return False
            if source_terms.size:
                add(source_terms.shape[1], state, source_terms[step])
            if line is not None:
                _read_if_wanted(state, grid[0], centres, line, cursor, memory, board)
        if cursor[SLICE] == pause:
            return True
        cursor[STAGE], cursor[ON_GRID] = k + 1, 0


@inner
def _prepare_regrid(
    axes: Axis, centres: Real, k: int, a: int, firsts: Index, weights: Real
) -> None:
    """Put each new centre on a point of the old grid, and make the window and the gain."""
    old, new = axes[k - 1, a], axes[k, a]
    kept, spacing = new["previous_size"], old["spacing"]
    for r in range(firsts.size):
        moved = np.rint((centres[k, a, r] - centres[k - 1, a, r]) / spacing)
        centres[k, a, r] = centres[k - 1, a, r] + moved * spacing
        firsts[r] = int(moved) + ((old["size"] - kept) >> 1)
    first = -(kept >> 1) * spacing
    soft_box_into(weights[WINDOW, :kept], first, spacing, new["window"], new["window_edge"], 1.0)
    for mode in range((kept >> 1) + 1):
        weights[REGRIDDING_GAIN, mode] = 1 / kept


@inner
def _prepare_drifts(axis: Axis, gain: Real) -> None:
    """The filter, times the normalisation of the inverse transform."""
    size = axis["size"]
    step = 2 * math.pi / (size * axis["spacing"])
    soft_box_into(gain[: (size >> 1) + 1], 0.0, step, axis["cutoff"], axis["cutoff_edge"], 1 / size)


@inner
def _passes(checks: Real, limit: float) -> bool:
    for a in range(checks.shape[0]):
        for thread in range(checks.shape[1]):
            if not (checks[a, thread, 0] <= limit and math.sqrt(checks[a, thread, 1]) <= limit):
                return False
    return True


@pasted
def _make_factors(axis: Axis, sigma: complex, phase: float, gain: Real, factors: Complex) -> None:
    lowest = 2 * math.pi / (axis["size"] * axis["spacing"])
    drift_factors(sigma * (lowest * lowest / 2), phase, gain[: (axis["size"] >> 1) + 1], factors)


@pasted
def _regrid_blocks(axes: Axis, k: int, a: int, memory: Memory, board: Index) -> None:
    """The axes are taken from the last. The second goes to the scratch buffer."""
    (states, work, weights, _, firsts), grid = memory, axes[k]
    old_size, outer = axes[k - 1, a]["size"], firsts.size
    for other in range(a):
        outer *= axes[k - 1, other]["size"]
    source = states[1 - (k & 1) if a == grid.size - 1 else 2 if a == 0 else k & 1]
    given, target = source[: outer * old_size * grid[a]["stride"]], states[2 if a == 1 else k & 1]
    window = weights[WINDOW, : grid[a]["previous_size"]], weights[REGRIDDING_GAIN]
    regrid_along(board, (given, old_size, grid[a], firsts, window, work, target))


@pasted
def _regrid_rows(axes: Axis, k: int, memory: Memory, board: Index) -> None:
    (states, work, weights, _, firsts), axis = memory, axes[k, 0]
    source, old_size = states[1 - (k & 1)], axes[k - 1, 0]["size"]
    window = weights[WINDOW, : axis["previous_size"]], weights[REGRIDDING_GAIN]
    regrid_lines(board, (source, old_size, axis, firsts, window, work, states[k & 1]))


@pasted
def _read_if_wanted(
    state: Complex,
    axis: Axis,
    centres: Real,
    line: Line,
    cursor: Index,
    memory: Memory,
    board: Index,
) -> None:
    n, done = cursor[SLICE], cursor[READ]
    if done < line.outputs.size and line.outputs[done] == n:
        gain = memory.weights[READING_GAIN, : (axis["size"] >> 1) + 1]
        if gain[0] == 0:  # It is made when a stage first needs it.
            deconvolution(line.taps.shape[0], axis["fine_size"], gain)
        rays, work = (line.x0, centres, line.paths, n), (memory.work, line.tap_weights)
        read_lines(
            board, (state, axis, rays, gain, line.taps, line.points, work, line.values[done])
        )
        cursor[READ] = done + 1
