"""The stitching recursion, for every method and dimension.

With u_n = J̄_n + δ_n, the paper's recursion is

    δ_{n+1} = (J_{n+1} − J̄_{n+1}) + P_n[exp(−i a V / ħ) δ_n].

The eikonal and quadrature methods supply the first term, and the loop carries δ_n. The spectral
method takes J_{n+1} = P_n[window · J̄_{n+1}]. That shares the two transforms of the second term, so
there the loop carries window · J̄_n + δ_n and adds nothing.

The product with exp(−i a V / ħ) is the kick, and P_n is the drift. Steps that share a grid form a
stage. Stages are planned here as plain data, and `kernels/_stages.py` runs them.
"""

import math

from fastpi._grids.grid import Stage
from fastpi._model.solution import Report
from fastpi._stitching.checks import StageChecks
from fastpi._stitching.execution import Execution
from fastpi._stitching.packing import UNINTERRUPTED_WORK
from fastpi._stitching.run import Run
from fastpi._support.limits import Budget
from fastpi._support.team import team
from fastpi._support.workspace import workspace


def stitch(run: Run, budget: Budget) -> Report:
    """Take every step. A stage that fails its checks is planned again, on a better grid."""
    checks, start = StageChecks(run), run.first
    with workspace() as space, team(run.threads) as board:
        execution = Execution(run, budget, space, board)
        while start < run.last:
            stages = _plan_stages(run, start, execution.previous, budget)
            if run.integrals and (coarse := run.integrals.begin(stages[0])):
                checks.reject(stages[0], coarse, [])
                continue
            limits = checks.limits(stages, execution.state)
            for outcome in execution.run_stages(stages, limits):
                if checks.accepts(outcome, execution.state):
                    execution.keep(outcome)
                    start = outcome.stage.stop
    return checks.report


def _plan_stages(run: Run, start: int, previous: Stage | None, budget: Budget) -> list[Stage]:
    """As many stages as one compiled call can take: one, unless W is tabulated."""
    stages, work = [], 0
    while start < run.last and work < UNINTERRUPTED_WORK:
        stop = min(planner.latest_stop(start) for planner in run.planners)
        grids = tuple(
            planner.propose(start, stop, previous.grids[axis] if previous else None)
            for axis, planner in enumerate(run.planners)
        )
        previous = Stage(start, stop, grids, run.frame, run.x0)
        points = math.prod(previous.shape)
        budget.require(points, len(grids), run.last - start)
        stages.append(previous)
        start, work = stop, work + points * (stop - start)
        if run.integrals or not (run.kick_tables and run.kick_tables.tables.are_possible):
            break
    return stages
