"""Applying P_n, the free motion of one step, along every axis of a stage."""

import math
from collections.abc import Callable

import numpy as np

from fastpi._engine.fft import plans
from fastpi._engine.lattice import BAND, Stage
from fastpi._engine.workspace import Workspace
from fastpi._threads import run_parallel
from fastpi._types import Complex
from fastpi.kernels._transforms import drift_and_turn, drift_factors, drift_lines

Drift = Callable[[int], tuple[float, float]]
"""Takes n. Returns the amplitude in the top band of the spectrum, and that at the edge."""

# Timing FFTW's algorithms pays once a stage has this many points times steps.
_TUNING_WORK = 3e8
_POINTS_PER_THREAD = 2**13


def drifts(
    stage: Stage, state: Complex, space: Workspace, threads: int, tune: bool
) -> list[tuple[int, Drift]]:
    """Each axis with its drift. Called in this order, they take `state` one step on.

    The last axis goes first. Each drift moves its axis to the front, which exposes the next.
    """
    dim, tuned = len(stage.grids), tune or state.size * (stage.stop - stage.start) > _TUNING_WORK
    buffers = [*(space.array(axis, state.size) for axis in range(dim - 1)), state]
    threads = max(min(threads, state.size // _POINTS_PER_THREAD), 1)
    return [
        (axis, _drift(stage, axis, buffers[axis], buffers[axis - 1], threads, tuned))
        for axis in reversed(range(dim))
    ]


def _drift(
    stage: Stage, axis: int, source: Complex, target: Complex, threads: int, tuned: bool
) -> Drift:
    grid, start, count = stage.grids[axis], stage.start, len(stage.sources)
    pair, gain, strip = plans(grid.size, tuned), grid.gain(), grid.strip
    band = 0 if grid.lossy else max(math.floor(grid.size * BAND / 2), 1)
    per_sigma = 2 * (grid.nyquist / grid.size) ** 2
    rates = (stage.frame[axis].sigma[start : stage.stop] * per_sigma).tolist()
    if source is target:
        return lambda n: drift_lines(source, pair.addresses, rates[n - start], gain, band, strip)
    lines, turned = source.reshape(count, -1, grid.size), target.reshape(count, grid.size, -1)
    checks = np.empty((threads, 2))

    def drift(n: int) -> tuple[float, float]:
        factors = drift_factors(rates[n - start], gain)
        run_parallel(
            drift_and_turn, threads, lines, pair.addresses, factors, band, strip, turned, checks
        )
        tail, edge = checks.max(axis=0).tolist()
        return tail, edge

    return drift
