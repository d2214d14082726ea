"""Stages as the plain arrays that the compiled loop takes, and the memory that it works in."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from fastpi._grids.grid import OPEN, Grid, Stage
from fastpi._grids.interpolation import fine_length
from fastpi._support.fft import Plans, plans
from fastpi._support.types import Complex, Real
from fastpi._support.workspace import Workspace
from fastpi.kernels._interpolation import HALO
from fastpi.kernels._plan import AXIS, ENERGIES, Axis, Memory, Stages
from fastpi.kernels._sweeps import PADDING, TILE

UNINTERRUPTED_WORK = 2**21
"""A kernel that updates no more grid points than this returns soon enough for Ctrl-C."""
VALUES_PER_CALL = 2**16
"""As many as the kernel reads off in one call. They are normalised while in the cache."""
NO_SOURCE_TERMS = np.empty((0, 0), np.complex128)

# Sharing a pass with a thread costs about as much as updating this many points.
_POINTS_PER_THREAD = 2**11
# Timing FFTW's algorithms pays once a stage has this many points times steps.
_TUNING_WORK = 3e8
# Two checks for each thread, padded so that threads do not write to one cache line.
_CHECK_COLUMNS = 16
# `fine_length` is at most this many times a length that is not below the least.
_LONGEST_FINE, _LEAST_LENGTH = 3, 16

Buffers = tuple[Complex, Complex, Complex]


def useful_threads(lines: float, points: float, threads: int) -> int:
    """For a state of that many lines and points."""
    return int(max(min(threads, lines, points // _POINTS_PER_THREAD + 1), 1))


def repays_tuning(work: float) -> bool:
    return work > _TUNING_WORK


def pack_axes(
    stages: Sequence[Sequence[Grid]], tuned: bool, are_read: Sequence[bool]
) -> tuple[Axis, list[Plans]]:
    """The records of each stage's axes, and the FFTW plans, which must outlive their use."""
    axes = []
    used: list[Plans] = []
    for grids, is_read in zip(stages, are_read, strict=True):
        stride = math.prod([grid.size for grid in grids])
        for grid in grids:
            own, fine = plans(grid.size, tuned), fine_length(grid.size) if is_read else 0
            previous = plans(grid.previous_size) if grid.previous_size else own
            finer = plans(fine) if is_read else own
            used += own, previous, finer
            stride //= grid.size
            axes.append(
                (
                    *(grid.size, stride, grid.previous_size, grid.band_modes, grid.strip, fine),
                    *(*own.addresses.tolist(), previous.addresses.item(1), finer.addresses.item(2)),
                    *(grid.spacing, *(grid.window or OPEN), *(grid.cutoff or OPEN)),
                )
            )
    return np.array(axes, AXIS).reshape(len(stages), -1), used


def pack_stages(
    stages: Sequence[Stage], limits: Sequence[float], tuned: bool, outputs: Sequence[int]
) -> tuple[Stages, list[Plans]]:
    """Likewise the whole plan. The kernel itself reads off the slices in `outputs`."""
    are_read = [bisect.bisect(outputs, s.stop) > bisect.bisect(outputs, s.start) for s in stages]
    axes, used = pack_axes([stage.grids for stage in stages], tuned, are_read)
    plan = Stages(
        stops=np.array([stage.stop for stage in stages]),
        limits=np.array(limits),
        axes=axes,
        centres=np.array([[grid.centre for grid in stage.grids] for stage in stages]),
        sigma=np.array([axis.sigma for axis in stages[0].frame], np.complex128),
    )
    return plan, used


def state_buffers(
    stages: Sequence[Stage], space: Workspace, number: int, state: Complex | None
) -> Buffers:
    """`number` counts the stages before these. `state`, if given, is that of the first."""
    sizes, before = [1, 1, 1], stages[0].shape
    for k, stage in enumerate(stages):
        # Regridding takes the axes from the last, with the scratch buffer for the second.
        for axis in range(1, len(before)):
            buffer = 2 if axis == 2 else k % 2
            sizes[buffer] = max(sizes[buffer], math.prod(before[:axis] + stage.shape[axis:]))
        before = stage.shape
    first = space.array(("state", number % 2), sizes[0])
    if state is not None and not np.may_share_memory(state, first):  # The buffer has grown.
        first[: state.size] = state
    return first, space.array(("state", 1 - number % 2), sizes[1]), space.array("axes", sizes[2])


def work_memory(
    states: Buffers, stages: Sequence[Sequence[Grid]], rows: int, space: Workspace, threads: int
) -> Memory:
    lengths = [max(grid.size, grid.previous_size) for grids in stages for grid in grids]
    longest = max(_LEAST_LENGTH, *lengths)
    # Regridding takes three lines for its transforms and a tile each of old and of new ones.
    # Reading off a line takes two lines and two finer ones.
    lines = 3 + 2 * TILE if len(stages[0]) > 1 else 2 + 2 * _LONGEST_FINE
    return Memory(
        states,
        space.array("work", threads, lines * (longest + PADDING) + HALO),
        np.empty((ENERGIES + threads, longest)),
        space.array("factors", longest + 1),
        np.empty(rows, np.int64),
    )


def empty_checks(stages: int, dim: int, threads: int) -> Real:
    return np.zeros((stages, dim, threads, _CHECK_COLUMNS))


def largest_checks(checks: Real) -> tuple[list[list[float]], list[list[float]]]:
    """For each stage and axis, the amplitude in the top band, and that at the ends."""
    largest = checks.max(axis=2)
    return largest[..., 0].tolist(), np.sqrt(largest[..., 1]).tolist()
