"""Narrowing the survey where W is unbounded in two or three dimensions.

A survey bounds the force along one axis by its largest value over all the others. Far up the wall
of a bent waveguide that is huge, but no path gets there. So each survey limits the next to the box
that its forces let paths reach.
"""

from collections.abc import Callable

import numpy as np

from fastpi._engine.frame import ray_frame
from fastpi._engine.reach import excursions
from fastpi._problem import Schedule
from fastpi._survey.findings import Survey
from fastpi._survey.grids import LEVELS, WIDENING
from fastpi._survey.quadratic import Split
from fastpi._types import Real

# Another survey is worth its time if the box shrinks by this factor along some axis.
_PROGRESS = 0.85


def confined(
    look: Callable[[Real | None], Survey],
    split: Split,
    schedule: Schedule,
    hbar: float,
    sources: Real,
    targets: Real,
) -> Survey:
    """`look` surveys W within given bounds. The points are in normal coordinates."""
    found = look(None)
    if split.mass.size == 1 or not found.grows(0.25):
        return found
    try:
        frame = ray_frame(split, schedule, hbar)
    except ValueError:  # If the run has the same steps, it says what is wrong with them.
        return found
    level, reached = excursions(found, frame, sources, targets, schedule.outputs)
    if level <= (0 if found.is_stiff else 1):
        return found
    bounds = found.half_width * WIDENING ** (LEVELS - 1)
    while ((reached := np.clip(reached, found.half_width, bounds)) < _PROGRESS * bounds).any():
        bounds = reached
        found = look(bounds)
        reached = excursions(found, frame, sources, targets, schedule.outputs)[1]
    return found
