"""The stitching loop: it runs a list of stages, with their regridding, checks and read-out."""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real, inlined, parallel_kernel
from fastpi.kernels._inner import inner, integer, pasted
from fastpi.kernels._interpolation import HALO, deconvolution, read_line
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
from fastpi.kernels._stepping import SampledKicks, kick_from_table, multiply, rotate, soft_box_into
from fastpi.kernels._sweeps import regrid_along, step_along
from fastpi.kernels._transforms import crop, drift_factors, drift_line, resample_line


@parallel_kernel
def run_stages(
    plan: Stages,
    line: Line | None,
    threads: int | None,
    sampled: SampledKicks,
    source_terms: Complex,
    memory: Memory,
    pause: int,
    cursor: Index,
    checks: Real,
) -> bool:
    """Go on from `cursor` to the slice `pause`. Returns False at once if a check fails.

    A step is a kick, the drift P_n along every axis, and the next row of `source_terms`, if there
    are any. checks[stage, axis, thread, :2] are raised as `drift_line` does. One dimension has
    `line` and the others have `threads`, so that Numba compiles only the branches in use.
    """
    begin, dim = cursor[SLICE], plan.axes.shape[1]
    while True:
        k = cursor[STAGE]
        grid, centres, found = plan.axes[k], plan.centres[k, 0], checks[k]
        state = memory.states[k & 1][: centres.size * grid[0]["size"] * grid[0]["stride"]]
        for a in range(dim - 1, -1, -1):
            if not cursor[ON_GRID]:
                _prepare_regrid(plan.axes, plan.centres, k, a, memory.firsts, memory.weights)
                if line is not None:
                    _regrid_lines(plan.axes, k, memory)
                if threads is not None:
                    _regrid_blocks(plan.axes, k, a, memory, threads)
            _prepare_drifts(grid[a], memory.weights[a])
        cursor[ON_GRID], memory.weights[READING_GAIN, 0] = 1, 0.0
        while cursor[SLICE] < plan.stops[k] and cursor[SLICE] < pause:
            n, step = cursor[SLICE], cursor[SLICE] - begin
            for a in range(dim - 1, -1, -1):
                # The level of the kick is a mere phase, which the drift can carry.
                phase = sampled.level * sampled.strengths[step] if sampled.level and a == 0 else 0.0
                _make_factors(grid[a], plan.sigma[a, n], phase, memory.weights[a], memory.factors)
                if line is not None:
                    _step_lines(
                        state, grid[0], centres, line, sampled, n, step, memory, found[0, 0]
                    )
                if threads is not None:
                    factors, work = memory.factors, memory.work
                    step_along(threads, (state, grid, a, sampled, step, factors, work, found[a]))
            cursor[SLICE] = n + 1
            if not _passes(found, plan.limits[k]):
                return False
            for j in range(source_terms.shape[1]):
                state[j] += source_terms[step, j]
            if line is not None:
                _read_lines(state, grid[0], centres, line, cursor, memory)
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


@inlined
def _first_point(axis: Axis, x0: float, centre: float, paths: Real, n: int) -> float:
    v = centre - axis["spacing"] * (axis["size"] >> 1)
    return float(x0 + (paths[0, n] * x0 + paths[1, n]) + paths[2, n] * v)


@pasted
def _make_factors(axis: Axis, sigma: complex, phase: float, gain: Real, factors: Complex) -> None:
    lowest = 2 * math.pi / (axis["size"] * axis["spacing"])
    drift_factors(sigma * (lowest * lowest / 2), phase, gain[: (axis["size"] >> 1) + 1], factors)


@pasted
def _regrid_blocks(axes: Axis, k: int, a: int, memory: Memory, threads: int) -> None:
    """The axes are taken from the last. The second goes to the scratch buffer."""
    (states, work, weights, _, firsts), grid = memory, axes[k]
    old_size, outer = axes[k - 1, a]["size"], firsts.size
    for other in range(a):
        outer *= axes[k - 1, other]["size"]
    source = states[1 - (k & 1) if a == grid.size - 1 else 2 if a == 0 else k & 1]
    given, target = source[: outer * old_size * grid[a]["stride"]], states[2 if a == 1 else k & 1]
    window = weights[WINDOW, : grid[a]["previous_size"]], weights[REGRIDDING_GAIN]
    regrid_along(threads, (given, old_size, grid[a], firsts, window, work, target))


@pasted
def _regrid_lines(axes: Axis, k: int, memory: Memory) -> None:
    source, state, work = memory.states[1 - (k & 1)], memory.states[k & 1], memory.work[0]
    axis, old_size = axes[k, 0], axes[k - 1, 0]["size"]
    size, kept = axis["size"], axis["previous_size"]
    transforms = (axis["execute"], axis["previous_forward"], axis["backward"])
    window, gain = memory.weights[WINDOW, :kept], memory.weights[REGRIDDING_GAIN]
    for r in range(memory.firsts.size):
        crop(source[r * old_size : (r + 1) * old_size], memory.firsts[r], window, work)
        resample_line(work[:kept], transforms, gain, work[kept:], state[r * size : (r + 1) * size])


@pasted
def _step_lines(
    state: Complex,
    axis: Axis,
    centres: Real,
    line: Line,
    sampled: SampledKicks,
    n: int,
    step: int,
    memory: Memory,
    checks: Real,
) -> None:
    size, transforms = axis["size"], (axis["execute"], axis["forward"], axis["backward"])
    for r in range(centres.size):
        values = state[r * size : (r + 1) * size]
        if line.table.strengths.size:
            origin = _first_point(axis, line.x0[r], centres[r], line.paths, n)
            spacing = line.paths[2, n] * axis["spacing"]
            kick_from_table(values, line.table, origin, spacing, n, memory.weights[ENERGIES])
        if sampled.choices.size:
            multiply(size, values, sampled.factors[sampled.choices[step], r * size :])
        if sampled.energies.size:
            row = step if sampled.energies.shape[0] > 1 else 0
            rotate(size, values, sampled.energies[row, r * size :], sampled.strengths[step])
        watched = axis["band"], axis["strip"]
        drift_line(values, transforms, memory.factors, watched, memory.work[0], checks)


@pasted
def _read_lines(
    state: Complex, axis: Axis, centres: Real, line: Line, cursor: Index, memory: Memory
) -> None:
    """If the slice is wanted."""
    n, done, size, fine = cursor[SLICE], cursor[READ], axis["size"], axis["fine_size"]
    if done < line.outputs.size and line.outputs[done] == n:
        gain = memory.weights[READING_GAIN, : (size >> 1) + 1]
        if gain[0] == 0:  # It is made when a stage first needs it.
            deconvolution(line.taps.shape[0], fine, gain)
        transforms = (axis["execute"], axis["forward"], axis["fine_backward"])
        work = memory.work[0, : fine + HALO], memory.work[0, fine + HALO :], line.tap_weights
        for r in range(centres.size):
            origin = _first_point(axis, line.x0[r], centres[r], line.paths, n)
            layout = origin, line.paths[2, n] * axis["spacing"], integer(0)
            row, out = state[r * size : (r + 1) * size], line.values[done, r]
            read_line(row, transforms, gain, line.taps, line.points, layout, work, out)
        cursor[READ] = done + 1
