"""Wanted slices that one run can serve: those on the same side of each axis's first focus."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fastpi._engine.frame import Frame, past_foci, ray_frame
from fastpi._engine.landscape import Landscape
from fastpi._engine.lattice import BAND, Effort, Stage
from fastpi._engine.planners import MARGIN, RayPlanner, TrapPlanner
from fastpi._engine.reach import Reach, find_reach
from fastpi._problem import Schedule
from fastpi._types import Complex, Real

Planner = RayPlanner | TrapPlanner


@dataclass(frozen=True)
class Group:
    schedule: Schedule
    frame: Frame
    reach: Reach
    ends: Real
    """The least and the largest coordinate of the targets, one axis to a row."""

    def planners(self, sources: Real, effort: Effort) -> list[Planner]:
        """One for each axis."""
        least = effort.bandwidth or [axis.bandwidth / (1 - BAND) for axis in self.reach.axes]
        planners: list[Planner] = []
        for i, (axis, reach) in enumerate(zip(self.frame, self.reach.axes, strict=True)):
            task = axis, reach, sources[:, i], self.ends[i], self.schedule.outputs, effort, least[i]
            planners.append(RayPlanner(*task, len(least)) if axis.rays else TrapPlanner(*task))
        return planners


def groups(landscape: Landscape, schedule: Schedule, frame: Frame, sources: Real) -> list[Group]:
    """`frame` is the ray frame of the whole schedule. The first slice needs no run."""
    wanted, found, ends = (
        schedule.outputs[schedule.outputs > 1],
        landscape.survey,
        landscape.targets.ends,
    )
    passed = np.zeros_like(wanted) + sum(axis.crossings[wanted] > 0 for axis in frame)
    made = []
    for count in sorted(set(passed.tolist())):
        part, rays = schedule.until(wanted[passed == count]), frame
        if part.steps < schedule.steps:
            rays = ray_frame(landscape.split, part, frame[0].hbar)
        margin = MARGIN * Effort(found.accuracy).depth
        reach = find_reach(found, rays, sources, ends.T, part.outputs, margin)
        if schedule.factors:
            reach = replace(reach, is_flat=False)
        made.append(Group(part, rays if reach.is_flat else past_foci(rays), reach, ends))
    return made


def largest_lattice(planners: list[Planner]) -> float:
    """About how many points the largest stage of one source will have."""
    return math.prod(planner.largest_size() for planner in planners)


def point_source(planners: list[Planner], stage: Stage) -> Complex:
    """u_1 on the stage's lattice."""
    pairs = zip(planners, stage.grids, strict=True)
    return reduce(np.multiply.outer, (planner.source(grid) for planner, grid in pairs))
