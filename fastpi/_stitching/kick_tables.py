"""Kicks from a table of W, with which whole stages run without Python."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastpi._grids.grid import Stage
from fastpi._support.types import Real
from fastpi._survey.table import Tables
from fastpi.kernels._stepping import TabulatedKicks

NO_TABLE = TabulatedKicks(np.empty(0, np.complex128), np.zeros(2), 0.0, 1.0, np.empty(0))

# A table extends beyond the stages by this share of their range, to serve nearby start points
# and the next stages too.
_MARGIN = 0.1
# A table is worth this many samples of W even for the fewest kicks, since a plan keeps it.
_LEAST_SAMPLES = 2**14


class KickTables(NamedTuple):
    tables: Tables
    strengths: Real
    bandwidth: float

    def covering(self, stages: Sequence[Stage]) -> TabulatedKicks | None:
        """None if a table takes more samples than it saves."""
        ends = [end for stage in stages for end in stage.extent()]
        steps = self.strengths.size - stages[0].start
        samples = max(math.prod(stages[-1].shape) * steps, _LEAST_SAMPLES)
        table = self.tables.covering(min(ends), max(ends), _MARGIN, self.bandwidth, samples)
        if table is None:
            return None
        return TabulatedKicks(table.pairs, table.ends, table.first, table.width, self.strengths)
