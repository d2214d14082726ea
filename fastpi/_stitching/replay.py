"""A whole run in one dimension, kept as the arrays of one compiled call.

For a nearby start point only the centres of the grids move, so nothing is planned or packed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastpi._grids.cone import Cone
from fastpi._grids.grid import Grid, Stage
from fastpi._grids.ray_planner import RayPlanner, Recording
from fastpi._model.solution import Report
from fastpi._stitching import packing
from fastpi._stitching.kick_tables import KickTables
from fastpi._stitching.kicks import NO_KICKS
from fastpi._stitching.readout import Finish, LineReadout
from fastpi._support.fft import Plans
from fastpi._support.limits import Budget
from fastpi._support.team import team
from fastpi._support.types import Index, Real
from fastpi._support.workspace import workspace
from fastpi.kernels._interpolation import WEIGHTS_SHAPE
from fastpi.kernels._plan import Line, Stages
from fastpi.kernels._stages import run_stages


@dataclass(frozen=True)
class Replay:
    interval: tuple[float, float]
    """The start points that the grids hold."""
    plan: Stages
    """Its centres are those for the two ends of the interval."""
    transforms: list[Plans]
    grids: list[tuple[Grid, ...]]
    line: Line
    initial: Real
    report: Report
    """Of the recorded run."""

    @classmethod
    def of(
        cls,
        planner: RayPlanner,
        tables: KickTables,
        readout: LineReadout,
        outputs: Index,
        limit: float,
        report: Report,
    ) -> "Replay | None":
        """None if the run is too long for one call, or its table does not serve throughout."""
        cone, values = planner.cone, planner.fractions.size * outputs.size * readout.points.size
        if report.work > packing.UNINTERRUPTED_WORK or values > packing.VALUES_PER_CALL:
            return None
        stages = _stages_at_the_ends(cone, planner.recording, outputs.item(-1))
        if (table := tables.covering(stages)) is None:
            return None
        plan, transforms = packing.pack_stages(
            stages, [limit] * len(stages), False, outputs.tolist()
        )
        empty = np.empty((0, 0, 0), np.complex128), np.empty((0, 0, 0))
        line = Line(
            table, np.empty(0), cone.frame.paths, outputs, readout.points, readout.taps, *empty
        )
        grids = [stage.grids for stage in stages]
        return cls(cone.interval, plan, transforms, grids, line, grids[0][0].taper(), report)

    def run(self, x0: Real, finish: Finish, budget: Budget, threads: int) -> Report | None:
        """With every check on. None if x0 is not near enough, or a check fails."""
        (low, high), listed, line = self.interval, x0.tolist(), self.line
        if not (low <= min(listed) and max(listed) <= high):
            return None
        first, last = self.plan.centres[..., :1], self.plan.centres[..., 1:]
        plan = self.plan._replace(centres=first + (last - first) * ((x0 - low) / (high - low or 1)))
        values = np.empty((line.outputs.size, x0.size, line.points.size), np.complex128)
        line = line._replace(x0=x0, values=values, tap_weights=np.empty((threads, *WEIGHTS_SHAPE)))
        checks, end = packing.empty_checks(len(self.grids), 1, threads), line.outputs.item(-1)
        with workspace() as space, team(threads) as board:
            even, odd = (space.array(("state", k), x0.size * self.report.shape[0]) for k in (0, 1))
            even[: x0.size * self.initial.size].reshape(x0.size, -1)[...] = self.initial
            memory = packing.work_memory((even, odd, odd), self.grids, x0.size, space, threads)
            given = plan, line, None, NO_KICKS, packing.NO_SOURCE_TERMS, memory, end
            if not run_stages(*given, np.array([0, 1, 1, 0]), checks, board()):
                return None
        finish(line.outputs, values)
        budget.spent += self.report.work
        budget.advance((end - 1) * x0.size)
        tail, edge = np.maximum.reduce(checks[:, 0, :, :2], axis=(0, 1)).tolist()
        return replace(self.report, truncation_error=max(tail, math.sqrt(edge)))


def _stages_at_the_ends(cone: Cone, recording: Recording, last: int) -> Sequence[Stage]:
    stages, start, x0 = [], 1, np.array(cone.interval)[:, None]
    while start < last:
        stop, _, grid = recording[start]
        moved = replace(grid, centre=np.array(cone.middles_at_the_ends(start)))
        stages.append(Stage(start, stop, (moved,), (cone.frame,), x0))
        start = stop
    return stages
