"""The functions of position that stand for the potential and the inserted factors of a run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.sampling import distant_values, finite_values
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import Index, Real, Values
from fastpi._survey.features import features_about
from fastpi._survey.grids import SurveyGrid, open_mesh
from fastpi._survey.probe_points import (
    WIDEST,
    contrasts,
    history,
    points_about,
    scattered_points,
)
from fastpi.potentials import Potential

# By dimension. What lies between snapshots is left to a second run, which a changing V always gets.
_SNAPSHOTS = {1: 16, 2: 8, 3: 4}
# To choose them, V is sampled at every slice on at most so many points, and so many values in all.
_MOST_POINTS, _LEAST_POINTS, _MOST_SAMPLES = {1: 1024, 2: 4096, 3: 16384}, 64, 2**21
# The narrowest features are watched too, if they are under this many points of the core wide.
_MOST_WATCHED_FEATURES, _NARROW = 64, 4


@dataclass(frozen=True)
class Snapshot:
    """W at one time, or an inserted factor, which has no duration and so no force."""

    hamiltonian: Hamiltonian
    t: float
    duration: float
    sensitivity: float
    """What a change of one in it can do to the state."""
    factor: Potential | None = None

    @property
    def function(self) -> Potential:
        return self.hamiltonian.potential if self.factor is None else self.factor

    def sample(self, normal: Sequence[Real], distant: bool = True) -> Values:
        if self.factor is None:
            return self.hamiltonian.W(normal, self.t, distant)
        values = distant_values if distant else finite_values
        return values(self.factor, self.hamiltonian.to_user(normal), self.t, "Q")

    @property
    def has_quadratic(self) -> bool:
        return self.factor is None and not self.hamiltonian.is_trivial

    def quadratic(self, normal: Sequence[Real]) -> Real:
        """The size of what was subtracted from V."""
        return np.abs(self.hamiltonian.quadratic(normal, self.t))


def take_snapshots(
    hamiltonian: Hamiltonian, core: SurveyGrid, hbar: float, time_slices: TimeSlices
) -> list[Snapshot]:
    T = time_slices.times.item(-1)
    times, durations = _representative_times(hamiltonian, core, time_slices)
    # The snapshots share the accuracy, and a brief one can do little.
    snapshots = [
        Snapshot(hamiltonian, t, duration, min(len(times) * duration, T) / hbar)
        for t, duration in zip(times, durations, strict=True)
    ]
    for n, factors in time_slices.insertions.items():
        t, mesh = time_slices.times.item(n), hamiltonian.to_user(open_mesh(core.axes()))
        for Q in factors:
            largest = float(np.abs(finite_values(Q, mesh, t, "Q")).max())
            snapshots.append(Snapshot(hamiltonian, t, 0.0, 1 / min(largest or 1.0, 1.0), Q))
    return snapshots


def in_user_axes(hamiltonian: Hamiltonian, grid: SurveyGrid) -> tuple[Real, Real]:
    """The middle and half-width of a box that holds the grid."""
    if (basis := hamiltonian.basis) is None:
        return grid.middle, grid.half_width
    return basis @ grid.middle, np.abs(basis) @ grid.half_width


def _representative_times(
    hamiltonian: Hamiltonian, core: SurveyGrid, time_slices: TimeSlices
) -> tuple[list[float], list[float]]:
    """Times that between them resemble every slice, and the duration that each stands for."""
    V, times = hamiltonian.potential, time_slices.times
    if not V.time_dependent:
        return [times.item(0)], [times.item(-1)]
    weights = np.abs(time_slices.weights)
    if times.size <= (most := _SNAPSHOTS[core.middle.size]):
        return times.tolist(), weights.tolist()
    middle, half_width = in_user_axes(hamiltonian, core)
    count = min(max(_MOST_SAMPLES // times.size, _LEAST_POINTS), _MOST_POINTS[middle.size])
    features = features_about(V, middle, half_width, (0.0, times.item(-1)), WIDEST)
    narrow = np.argsort(features.widths.min(axis=1, initial=np.inf))[:_MOST_WATCHED_FEATURES]
    narrow = narrow[(features.widths[narrow] < _NARROW * core.spacing).any(axis=1)]
    near = points_about(features.centres[narrow], np.minimum(features.widths[narrow], core.spacing))
    points = np.concatenate([scattered_points(middle, half_width, count), near], axis=1)
    rows = history(V, list(points), times)
    if not hamiltonian.is_trivial:
        normal = list(hamiltonian.to_normal(points.T).T)
        changing = times[: 1 if hamiltonian.radius is None else None].tolist()
        zeros = np.zeros(points.shape[1])
        rows = rows - np.array([zeros + hamiltonian.quadratic(normal, t) for t in changing])
    # A narrow feature sets the bandwidth however faint it is, so it is seen when it is strongest.
    strongest = (weights[:, None] * contrasts(rows[:, count:])).argmax(axis=0)
    chosen, nearest = _most_unlike(rows - rows[:, :1], most, sorted(set(strongest.tolist())))
    return times[chosen].tolist(), np.bincount(nearest, weights, len(chosen)).tolist()


def _most_unlike(rows: np.ndarray, most: int, needed: list[int]) -> tuple[list[int], Index]:
    """The `needed` rows and others that are as unlike as possible, and which each is most like."""
    chosen: list[int] = []
    distance, nearest = np.full(len(rows), np.inf), np.zeros(len(rows), np.int64)
    pending, most = [*needed, int(np.abs(rows).max(axis=1).argmax())], most + len(needed)
    while len(chosen) < most and distance.any():
        row = pending.pop() if pending else int(distance.argmax())
        if distance[row]:
            new = np.abs(rows - rows[row]).max(axis=1)
            nearest[new < distance] = len(chosen)
            distance = np.minimum(distance, new)
            chosen.append(row)
    return chosen, nearest
