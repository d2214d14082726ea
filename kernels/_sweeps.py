"""One pass along one axis of a plane or a volume, which threads take in shares.

A state is flat, in C order: start points, then the axes of its grid. Along one axis it is seen as
(outer, size, stride). Lines that are not contiguous are gathered a few at a time, and put back.
"""

from fastpi.kernels._compile import Complex, Index, Real
from fastpi.kernels._inner import pasted
from fastpi.kernels._plan import Axis
from fastpi.kernels._stepping import SampledKicks, kick_from_samples
from fastpi.kernels._team import threaded
from fastpi.kernels._transforms import crop, drift_line, resample_line
from fastpi.kernels._vector_loops import Lanes, vector_loop

TILE = 16
"""Lines that are gathered together. They fill four cache lines of each row."""
PADDING = 4
"""Between gathered lines, which at a power of two would share their cache sets."""


@vector_loop
def _row_to_lines(i: Lanes, columns: Complex, row: int, lines: Complex, j: int, pitch: int) -> None:
    lines[i * pitch + j] = columns[i + row]


@vector_loop
def _lines_to_row(i: Lanes, lines: Complex, j: int, pitch: int, columns: Complex, row: int) -> None:
    columns[i + row] = lines[i * pitch + j]


@pasted
def _gather(columns: Complex, stride: int, count: int, size: int, lines: Complex) -> None:
    """Copy `count` neighbouring columns, whose entries lie `stride` apart, into whole lines."""
    for j in range(size):
        _row_to_lines(count, columns, j * stride, lines, j, size + PADDING)


@pasted
def _scatter(lines: Complex, stride: int, count: int, size: int, columns: Complex) -> None:
    """The inverse of `_gather`."""
    for j in range(size):
        _lines_to_row(count, lines, j, size + PADDING, columns, j * stride)


@threaded
def step_along(
    thread: int,
    share: int,
    shares: int,
    state: Complex,
    axes: Axis,
    a: int,
    sampled: SampledKicks,
    step: int,
    factors: Complex,
    all_work: Complex,
    all_checks: Real,
) -> None:
    """The drift along axis a. That along the last axis, which comes first, follows the kick."""
    axis, dim, work, checks = axes[a], axes.size, all_work[thread], all_checks[thread]
    size, stride, watched = axis["size"], axis["stride"], (axis["band"], axis["strip"])
    transforms = (axis["execute"], axis["forward"], axis["backward"])
    shape = (axes[0]["size"] if dim == 3 else 1, axes[dim - 2]["size"])
    across = (stride + TILE - 1) // TILE
    tiles = state.size // (size * stride) * across
    for tile in range(share * tiles // shares, (share + 1) * tiles // shares):
        column = tile % across * TILE
        count = TILE if column + TILE <= stride else stride - column
        columns = state[tile // across * size * stride + column :]
        if stride == 1:
            lines = columns[:size]
            kick_from_samples(lines, sampled, step, tile, shape)
        else:
            lines = work[size:]
            _gather(columns, stride, count, size, lines)
        for i in range(count):
            line = lines[i * (size + PADDING) : i * (size + PADDING) + size]
            drift_line(line, transforms, factors, watched, work, checks)
        if stride > 1:
            _scatter(lines, stride, count, size, columns)


@threaded
def regrid_along(
    thread: int,
    share: int,
    shares: int,
    source: Complex,
    old_size: int,
    axis: Axis,
    firsts: Index,
    weights: tuple[Real, Real],
    all_work: Complex,
    target: Complex,
) -> None:
    """Window and crop each line, from firsts[start point] on, and interpolate it to a new grid.

    `weights` are the window and the gain. The axes after this one have their new sizes already.
    """
    size, stride, kept = axis["size"], axis["stride"], axis["previous_size"]
    transforms = (axis["execute"], axis["previous_forward"], axis["backward"])
    old_pitch, pitch, work = old_size + PADDING, size + PADDING, all_work[thread]
    cropped, spectra, old = work[:kept], work[kept:], work[2 * kept + size :]
    new, outer = old[TILE * old_pitch :], source.size // (old_size * stride)
    across = (stride + TILE - 1) // TILE
    tiles = outer * across
    for tile in range(share * tiles // shares, (share + 1) * tiles // shares):
        block, column = tile // across, tile % across * TILE
        count = TILE if column + TILE <= stride else stride - column
        _gather(source[block * old_size * stride + column :], stride, count, old_size, old)
        first = firsts[block * firsts.size // outer]
        for i in range(count):
            crop(old[i * old_pitch : i * old_pitch + old_size], first, weights[0], cropped)
            resample_line(
                cropped, transforms, weights[1], spectra, new[i * pitch : i * pitch + size]
            )
        _scatter(new, stride, count, size, target[block * size * stride + column :])
