"""The stitching loop as a single stage, for callers that choose the grid themselves."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError

import numpy as np

from fastpi._grids.grid import Grid
from fastpi._stitching import packing
from fastpi._stitching.kick_tables import NO_TABLE
from fastpi._stitching.readout import NO_READOUT
from fastpi._support.limits import Budget
from fastpi._support.team import team
from fastpi._support.types import Complex, Values
from fastpi._support.workspace import workspace
from fastpi.kernels._plan import SLICE, Line, Stages
from fastpi.kernels._stages import run_stages
from fastpi.kernels._stepping import SampledKicks

_PLAIN_LINE = Line(
    NO_TABLE,
    np.zeros(1),
    np.zeros((3, 1)),
    np.empty(0, np.int64),
    NO_READOUT.points,
    NO_READOUT.taps,
    np.empty((0, 0, 0), np.complex128),
    np.empty((0, 0, 0)),
)


def take_steps(
    state: Complex,
    grids: Sequence[Grid],
    sigma: Values,
    kicks: SampledKicks,
    limit: float,
    budget: Budget,
    before_step: Callable[[int], None] | None = None,
) -> tuple[int, list[float], list[float]]:
    """Advance the C-contiguous `state` in place, until a check passes `limit`.

    Step j is a kick and then exp(−i sigma[axis, j] κ²/2) along every axis. Of each grid only the
    size, spacing, band, strip and cutoff count. `before_step(j)` may change the state. Returns how
    many steps were taken, and for each axis the largest amplitude in the top band and at the ends.
    """
    steps, resources = sigma.shape[1], budget.resources
    threads = packing.useful_threads(state.size // grids[-1].size, state.size, resources.threads)
    tuned = resources.tune or packing.repays_tuning(state.size * steps)
    axes, _plans = packing.pack_axes([grids], tuned, [False])
    centres = np.zeros((1, len(grids), 1))
    plan = Stages(np.array([steps]), np.array([limit]), axes, centres, np.array(sigma, complex))
    line, flat = _PLAIN_LINE if len(grids) == 1 else None, state.reshape(-1)
    checks, cursor = packing.empty_checks(1, len(grids), threads), np.array([0, 0, 1, 0])
    most, passed = 1 if before_step else max(packing.UNINTERRUPTED_WORK // state.size, 1), True
    with workspace() as space, team(threads) as board:
        memory = packing.work_memory((flat, flat, flat), [grids], 1, space, threads)
        while passed and (n := cursor.item(SLICE)) < steps:
            if before_step:
                before_step(n)
            rest = kicks._replace(
                strengths=kicks.strengths[n:],
                energies=kicks.energies[n if len(kicks.energies) > 1 else 0 :],
                choices=kicks.choices[n:],
            )
            given = plan, line, None if line else True, rest, packing.NO_SOURCE_TERMS, memory
            passed = run_stages(*given, min(n + most, steps), cursor, checks, board())
            if budget.stop.is_set():
                raise CancelledError
    tails, edges = packing.largest_checks(checks)
    budget.spent += state.size * cursor.item(SLICE)
    return cursor.item(SLICE), tails[0], edges[0]
