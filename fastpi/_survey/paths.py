"""How far W can move the paths of one axis away from those of the quadratic part alone."""

import math

import numpy as np

from fastpi._model.frame import AxisFrame
from fastpi._support.types import Index, Real
from fastpi._survey.findings import Cells, Findings
from fastpi.kernels._reach import Scatterers

# Fitted to the order at which J_n(φ) falls below 1e-9, for φ from 0.01 to 10.
_ORDERS = 2.0


class Paths:
    """Those from the start points to the targets.

    Attributes
    ----------
    starts
        The least and the largest start point.
    low, high
        The interval that holds every unscattered path.
    response
        How far a path with both ends fixed can move per unit change of its velocity: the largest
        value of the Green's function of its equation of motion.
    fresnel
        The width √(ħ response / m) of the tube of paths round a classical one.
    """

    def __init__(
        self, found: Findings, axis: AxisFrame, x0: Real, targets: Real, outputs: Index
    ) -> None:
        self.axis, self._found = axis, found
        self.starts, ends = _extremes(x0), _extremes(targets)
        self.low, self.high = _unscattered_range(axis, self.starts, ends, outputs)
        self.response = _impulse_response(axis, outputs)
        self.fresnel = math.sqrt(self.response * axis.hbar / abs(axis.mass))
        self._static_response = _static_response(axis) if found.is_stiff else math.inf

    def scattered_by(self, cells: Cells) -> Scatterers:
        mass = abs(self.axis.mass)
        return Scatterers(
            force=np.ascontiguousarray(cells.force),
            bandwidth=cells.bandwidth,
            impulses=self._found.durations / mass,
            recoil=self.axis.hbar / mass,
            # The bandwidth of a lone bump is generous enough.
            orders=_ORDERS if self._found.ripples else 0.0,
            response=self.response,
            static_response=self._static_response / mass,
        )


def _extremes(values: Real) -> tuple[float, float]:
    listed = values.tolist()
    return min(listed), max(listed)


def _unscattered_range(
    axis: AxisFrame, starts: tuple[float, float], ends: tuple[float, float], outputs: Index
) -> tuple[float, float]:
    if axis.is_free:
        return min(starts[0], ends[0]), max(starts[1], ends[1])
    centres = axis.centres(np.array(starts), slice(None))
    speeds = (np.array(ends) - centres[outputs, :, None]) / axis.B[outputs, None, None]
    # At each slice only the paths to that slice or a later one count.
    later = np.minimum(np.searchsorted(outputs, np.arange(axis.B.size)), outputs.size - 1)
    fastest = [
        pick.accumulate(pick.reduce(speeds, axis=2)[::-1])[::-1][later]
        for pick in (np.minimum, np.maximum)
    ]
    positions = centres + axis.B[:, None] * np.array(fastest)
    return float(positions.min()), float(positions.max())


def _impulse_response(axis: AxisFrame, outputs: Index) -> float:
    if not axis.maslov_index.item(-1):
        return axis.response
    widest = np.abs(axis.B).max()
    return float(widest * (1 + widest / np.abs(axis.B[outputs]).min()))


def _static_response(axis: AxisFrame) -> float:
    """How far a path with both ends fixed can move per unit of steady acceleration."""
    if axis.maslov_index[-1]:
        return math.inf
    weights = np.gradient(axis.times) * axis.B
    later = np.cumsum((weights * axis.remaining)[::-1])[::-1]
    shifts = axis.B * (axis.remaining * (np.cumsum(weights) - weights) + later)
    return float(shifts.max()) * abs(axis.mass) / axis.hbar
