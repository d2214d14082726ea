"""Handing planned stages to the compiled loop.

It comes back to Python only for what it cannot do itself: samples of a V that has no table, J_n,
a read-out that is not a plain line, a failed check, and a chance for Ctrl-C and the progress bar.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError

import numpy as np

from fastpi._grids.grid import Stage
from fastpi._stitching import packing
from fastpi._stitching.kick_tables import NO_TABLE
from fastpi._stitching.kicks import NO_KICKS
from fastpi._stitching.readout import NO_READOUT, LineReadout
from fastpi._stitching.run import Outcome, Run
from fastpi._support.limits import Budget
from fastpi._support.team import Board
from fastpi._support.types import Complex, Index
from fastpi._support.workspace import Workspace
from fastpi.kernels._interpolation import WEIGHTS_SHAPE
from fastpi.kernels._plan import READ, SLICE, STAGE, Line
from fastpi.kernels._stages import run_stages
from fastpi.kernels._stepping import SampledKicks, TabulatedKicks


class Execution:
    """Holds the state at the end of the last stage that passed, and goes on from there."""

    def __init__(self, run: Run, budget: Budget, space: Workspace, board: Board) -> None:
        self.run, self.budget, self.space, self.board = run, budget, space, board
        self.previous: Stage | None = None
        self.state: Complex | None = None
        self.passed = 0
        self.reader = None if isinstance(run.reader, LineReadout) else run.reader
        self.readout = run.reader if isinstance(run.reader, LineReadout) else NO_READOUT
        self.outputs = run.outputs.tolist()
        self.read_by_kernel = [] if self.reader else self.outputs

    def keep(self, outcome: Outcome) -> None:
        self.previous, self.state, self.passed = outcome.stage, outcome.state, self.passed + 1

    def run_stages(self, stages: list[Stage], limits: list[float]) -> Iterator[Outcome]:
        """The outcome of each stage up to the first that fails."""
        run, lead = self.run, int(self.previous is not None)
        if self.previous:
            stages, limits = [self.previous, *stages], [0.0, *limits]
        work = math.prod(stages[-1].shape) * (stages[-1].stop - stages[-1].start)
        tuned = self.budget.resources.tune or packing.repays_tuning(work)
        self.plan, self.plans = packing.pack_stages(stages, limits, tuned, self.read_by_kernel)
        states = packing.state_buffers(stages, self.space, self.passed - lead, self.state)
        grids = [stage.grids for stage in stages]
        self.memory = packing.work_memory(states, grids, len(run.x0), self.space, run.threads)
        self.checks = packing.empty_checks(len(stages), len(run.frame), run.threads)
        self.cursor = np.array([lead, stages[lead].start, 1 - lead, 0])
        if not lead:
            self._state(stages, 0)[...] = run.initial(stages[0])
        self._advance(stages, run.kick_tables.covering(stages[lead:]) if run.kick_tables else None)

        tails, edges = packing.largest_checks(self.checks)
        for k in range(lead, self.cursor.item(STAGE) + 1):
            state = self._state(stages, k).reshape(-1)
            done = min(self.cursor.item(SLICE), stages[k].stop) - stages[k].start
            self.budget.spent += state.size * done
            yield Outcome(stages[k], limits[k], tails[k], edges[k], state)

    def _advance(self, stages: Sequence[Stage], table: TabulatedKicks | None) -> None:
        """Call the kernel until the last stage ends or a check fails."""
        run, n, end = self.run, self.cursor.item(SLICE), stages[-1].stop
        most = max(packing.UNINTERRUPTED_WORK // max([math.prod(s.shape) for s in stages]), 1)
        values = len(run.x0) * self.readout.points.size
        most_outputs = max(packing.VALUES_PER_CALL // values, 1) if values else 1
        while n < end:
            k = next(k for k, stage in enumerate(stages) if n < stage.stop)
            pause, kicks, terms = min(n + most, end), NO_KICKS, packing.NO_SOURCE_TERMS
            if table is None:
                kicks = run.kicks(stages[k], n)
                pause = min(pause, n + kicks.strengths.size, stages[k].stop)
            if run.integrals:
                terms = run.integrals.source_terms(n)
                pause, terms = min(pause, n + len(terms)), terms.reshape(len(terms), -1)
            first = bisect.bisect(self.outputs, n)
            count = min(bisect.bisect(self.outputs, pause) - first, most_outputs)
            pause = self.outputs[first + count - 1] if count == most_outputs else pause
            if not self._call(table, kicks, terms, pause, run.outputs[first : first + count]):
                return
            if self.reader and count:
                k = self.cursor.item(STAGE)
                state = self._state(stages, k)
                u = state + run.integrals.asymptotic(pause) if run.integrals else state
                self.reader.read(stages[k], pause, u)
            n = pause

    def _call(
        self,
        table: TabulatedKicks | None,
        kicks: SampledKicks,
        terms: Complex,
        pause: int,
        wanted: Index,
    ) -> bool:
        """One compiled call. Returns whether all checks passed."""
        run, n, line, readout = self.run, self.cursor.item(SLICE), None, self.readout
        if len(run.frame) == 1:
            wanted = wanted[:0] if self.reader else wanted
            values = np.empty((wanted.size, len(run.x0), readout.points.size), np.complex128)
            scratch = np.empty((run.threads, *WEIGHTS_SHAPE))
            reading = wanted, readout.points, readout.taps, values, scratch
            line = Line(table or NO_TABLE, run.x0.ravel(), run.frame[0].paths, *reading)
        self.cursor[READ] = 0
        given = self.plan, line, None if line else True, kicks, terms, self.memory
        passed = run_stages(*given, pause, self.cursor, self.checks, self.board())
        if self.budget.stop.is_set():
            raise CancelledError
        if line and (count := self.cursor.item(READ)):
            readout.finish(wanted[:count], line.values[:count])
        self.budget.advance((self.cursor.item(SLICE) - n) * len(run.x0))
        return passed

    def _state(self, stages: Sequence[Stage], k: int) -> Complex:
        shape = stages[k].shape
        return self.memory.states[k % 2][: math.prod(shape)].reshape(shape)
