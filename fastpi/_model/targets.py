"""The end points, in the coordinates of the Hamiltonian's normal axes."""

import math

import numpy as np

from fastpi._model.hamiltonian import Hamiltonian
from fastpi._support.types import Complex, Index, Real


class Targets:
    """The end points in normal coordinates, one axis to a row."""

    def __init__(self, hamiltonian: Hamiltonian, points: Real) -> None:
        self.hamiltonian = hamiltonian
        self.points = np.ascontiguousarray(hamiltonian.to_normal(points).T)
        self.ends = np.array(extremes(self.points.T))
        self.grid = _as_grid(self.points) if len(self.points) > 1 else None
        self._steady: Complex | None = None

    def W(self, times: Real) -> Complex:
        """W at the targets, with one row per time unless it is the same at all."""
        if self.hamiltonian.potential.time_dependent:
            W = self.hamiltonian.W_at_times(list(self.points[:, None]), times)
            return W.astype(complex, "C")
        if self._steady is None:
            self._steady = self.hamiltonian.W(list(self.points), 0.0).astype(complex)[None]
        return self._steady


def extremes(points: Real) -> list[tuple[float, float]]:
    """The least and the largest coordinate along each axis, of points that are rows."""
    # This takes a fraction of the time of `min` and `max`, for few points as for many.
    return [(axis.item(axis.argmin()), axis.item(axis.argmax())) for axis in points.T]


def _as_grid(points: Real) -> tuple[list[Real], Index] | None:
    """If the columns of `points` fill most of a grid: its axes, and each point's flat index."""
    axes, places = zip(*map(_distinct, points), strict=True)
    shape = [axis.size for axis in axes]
    if math.prod(shape) > 4 * points.shape[1]:
        return None
    return list(axes), np.asarray(np.ravel_multi_index(places, shape))


def _distinct(row: Real) -> tuple[Real, Index]:
    """As `np.unique` with its inverse, which takes several times as long on a grid."""
    values = np.unique(row)
    return values, values.searchsorted(row)
