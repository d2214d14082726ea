"""What the run of one batch of start points has settled on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from fastpi._grids.ray_planner import RayPlanner, Recording
from fastpi._model.solution import Report
from fastpi._stitching.readout import NO_READOUT, LineReadout
from fastpi._stitching.replay import Replay
from fastpi._stitching.run import Run
from fastpi._survey.table import Table


@dataclass
class Batch:
    grids: Sequence[Recording] = ({}, {}, {})
    """Along each axis."""
    tables: tuple[Table, ...] = ()
    _make_replay: Callable[[], Replay | None] | None = None

    @classmethod
    def after(cls, run: Run, report: Report) -> "Batch":
        grids = [p.recording if isinstance(p, RayPlanner) else {} for p in run.planners]
        if run.kick_tables is None:
            return cls(grids)
        planner, resolution, made = run.planners[0], run.resolution, run.kick_tables.tables.made
        if not (isinstance(planner, RayPlanner) and isinstance(run.reader, LineReadout)):
            return cls(grids, made)
        if report.noise or not resolution.adaptive:  # Its checks had limits of their own.
            return cls(grids, made)
        readout = run.reader._replace(finish=NO_READOUT.finish)  # It must not keep the result.
        limit = resolution.allowance * resolution.accuracy
        parts = planner, run.kick_tables, readout, run.outputs, limit, report
        return cls(grids, made, partial(Replay.of, *parts))

    @cached_property
    def replay(self) -> Replay | None:
        """Made when it is first wanted, since most runs are never repeated."""
        return self._make_replay() if self._make_replay else None
