"""Everything that is learnt about a potential before a run, and kept between runs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fastpi._engine.confinement import confined
from fastpi._engine.readout import Targets
from fastpi._engine.table import Tables
from fastpi._problem import Problem, Schedule
from fastpi._survey.findings import Survey
from fastpi._survey.grids import core_box
from fastpi._survey.quadratic import EPSILON, Split, split_potential
from fastpi._survey.survey import survey
from fastpi._types import Real

LEAST_ACCURACY = 3e-14
"""Rounding in the transforms hides anything smaller."""

# The share of the tolerance that any one approximation gets.
_SHARE = 1 / 5


def accuracy_for(tol: float) -> float:
    return float(np.clip(_SHARE * tol, LEAST_ACCURACY, 1e-3))


@dataclass(frozen=True)
class Landscape:
    split: Split
    survey: Survey
    sources: Real
    targets: Targets
    tables: Tables | None
    negligible: float = 0.0
    """A change in W that does not matter, if W is steady, real and smooth; else zero."""
    opening: float = 0.0
    """The time at which the first half kick takes V."""

    @classmethod
    def explore(cls, problem: Problem, schedule: Schedule) -> "Landscape":
        """Examine V at the schedule's times. The result also serves finer schedules."""
        V, T = problem.potential, float(schedule.times[-1])
        corners = np.array([problem.targets.min(axis=0), problem.targets.max(axis=0)])
        size = core_box(np.concatenate([problem.sources, corners]), problem.mass, problem.hbar, T)[
            1
        ]
        times = schedule.times if V.time_dependent else schedule.times[:1]
        split = split_potential(V, problem.mass, problem.sources.mean(axis=0), size, times)
        targets = Targets(split, problem.targets)
        sources = split.to_normal(problem.sources)
        ends = np.concatenate([sources, targets.ends.T])
        look = partial(survey, split, ends, problem.hbar, schedule, accuracy_for(problem.tol))
        found = confined(look, split, schedule, problem.hbar, sources, targets.ends.T)
        if V.time_dependent or found.is_complex or found.rough:
            return cls(split, found, sources, targets, None)
        negligible = 0.05 * found.accuracy * problem.hbar / T
        noise = 8 * EPSILON * found.size[0]
        tables = Tables(split, max(negligible, noise)) if problem.dim == 1 else None
        return cls(split, found, sources, targets, tables, negligible)

    def covers(self, problem: Problem) -> bool:
        """Whether these sources lie where V was examined closely."""
        if self.survey.is_confined:  # Its bounds hold for the original sources only.
            return bool(np.array_equal(self.split.to_normal(problem.sources), self.sources))
        offsets = np.abs(self.split.to_normal(problem.sources) - self.survey.middle)
        return bool((offsets <= 0.6 * self.survey.half_width).all())
