"""Which grids a snapshot needs: how many of the nested ones, and which about its features."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastpi._support.types import EPSILON, Index, Real
from fastpi._survey.features import features_about
from fastpi._survey.grids import (
    LEVELS,
    WIDENING,
    SurveyGrid,
    grid_about,
    level_of,
    sparse_outer_points,
)
from fastpi._survey.probe_points import contrasts, points_about
from fastpi._survey.sample_times import Snapshot, in_user_axes
from fastpi._survey.scan import NEGLIGIBLE, ROUNDINGS

_OUTERMOST = WIDENING ** (LEVELS - 1)
# By dimension, the grids about features at one level. The strongest get them, and stand for others.
_MOST_GRIDS = {1: 32, 2: 12, 3: 6}


class Marks(NamedTuple):
    """Features in normal coordinates, one to a row."""

    centres: Real
    widths: Real
    levels: Index

    def select(self, chosen: np.ndarray) -> "Marks":
        return Marks(*(column[chosen] for column in self))


def features_of(
    snapshots: list[Snapshot], core: SurveyGrid, bounds: Real | None
) -> Iterator[tuple[Marks, bool]]:
    """Those of each snapshot, and whether it has more than could be listed."""
    hamiltonian = snapshots[0].hamiltonian
    box = in_user_axes(hamiltonian, core)
    widest = _OUTERMOST if bounds is None else float((bounds / core.half_width).max())
    first, last = 1.0, widest
    for snapshot in snapshots:
        if snapshot.factor is not None:
            first, last = 1.0, widest
        found = features_about(snapshot.function, *box, (snapshot.t, snapshot.t), last, first)
        # One snapshot of V shows how far out the features of the next can be listed.
        first = last = found.widening
        centres, widths = found.centres, found.widths
        if hamiltonian.basis is not None:
            centres = hamiltonian.to_normal(centres)
            widths = np.broadcast_to(widths.min(axis=1, keepdims=True), widths.shape)
        levels = level_of(np.abs(centres - core.middle), core.half_width)
        yield Marks(centres, widths, levels), found.is_partial


def levels_needed(
    snapshot: Snapshot, marks: Marks, is_partial: bool, core: SurveyGrid, accuracy: float
) -> int:
    """Beyond these W is constant. Sparse samples show that, if V can hide no narrow feature."""
    if is_partial or not snapshot.function._features_complete:
        return LEVELS
    points = [
        middle + half_width * unit
        for middle, half_width, unit in zip(
            core.middle.tolist(),
            core.half_width.tolist(),
            sparse_outer_points(core.middle.size),
            strict=True,
        )
    ]
    values = snapshot.sample(points)
    far = values[:, :1, -1:]
    noise = NEGLIGIBLE * accuracy / snapshot.sensitivity + ROUNDINGS * EPSILON * np.abs(far)
    if snapshot.has_quadratic:
        quadratic = np.broadcast_to(snapshot.quadratic(points), values.shape)
        noise = noise + 4 * ROUNDINGS * EPSILON * (quadratic + quadratic[:, :1, -1:])
    constant = (np.abs(values - far) <= noise).all(axis=(0, 2)).tolist()
    varying = [level for level, is_constant in enumerate(constant, 1) if not is_constant]
    return min(1 + max([0, *marks.levels.tolist(), *varying]), LEVELS)


def feature_grids(
    snapshot: Snapshot, marks: Marks, nested: list[SurveyGrid], bounds: Real | None
) -> tuple[list[SurveyGrid], Marks | None]:
    """Grids about the features that the nested ones step over, and those that get none."""
    if not marks.levels.size:
        return [], None
    core, spacings = nested[0], np.array([grid.spacing for grid in nested])
    narrow = marks.widths < spacings.take(marks.levels, axis=0, mode="clip")
    if not np.count_nonzero(narrow):
        return [], None
    within = np.abs(marks.centres - core.middle) <= (np.inf if bounds is None else bounds)
    marks = marks.select(narrow.any(axis=1) & within.all(axis=1) & (marks.levels < LEVELS))
    spare = None
    if np.bincount(marks.levels).max(initial=0) > (most := _MOST_GRIDS[core.middle.size]):
        marks, spare = _strongest(snapshot, marks, core, most)
    # Along an axis on which a feature has no width, its grid spans the core.
    at_level = np.array([grid.half_width for grid in nested]).take(marks.levels, 0, mode="clip")
    widest = np.where(np.isfinite(marks.widths), at_level, core.half_width)
    return [grid_about(*mark) for mark in zip(*marks, widest, strict=True)], spare


def _strongest(
    snapshot: Snapshot, marks: Marks, core: SurveyGrid, most: int
) -> tuple[Marks, Marks]:
    """At each level the most forceful and the narrowest; and the others that show at all."""
    widths = np.minimum(marks.widths, core.spacing)
    contrast = contrasts(snapshot.sample(list(points_about(marks.centres, widths))))
    narrowness = (contrast > 0) / widths.min(axis=1)
    chosen = np.zeros(len(widths), bool)
    for level in set(marks.levels.tolist()):
        members = np.flatnonzero(marks.levels == level)
        for merit in (contrast * narrowness, narrowness):
            members = members[np.argsort(-merit[members], kind="stable")]
            chosen[members[: most // 2]], members = True, members[most // 2 :]
    return marks.select(chosen), marks.select(~chosen & (contrast > 0))
