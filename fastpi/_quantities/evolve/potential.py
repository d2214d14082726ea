"""V as a packet meets it: with hard walls, and growing without bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastpi._model.problem import Problem
from fastpi._model.sampling import distant_values
from fastpi._quantities.evolve.images import folded
from fastpi._quantities.evolve.packet import Packet
from fastpi._support.types import Real, Values
from fastpi.potentials import Potential

BULK = 1e-3
"""The share of its peak above which a packet counts as being somewhere."""
# An action V·T/ħ at which rounding has left nothing of the phase.
_PHASELESS_ACTION = 1e18


class Forces(NamedTuple):
    """V under the bulk of a packet, at one time."""

    slope: Real
    """The largest |∂V| along each axis."""
    level: float
    """The mean of Re V."""
    magnitude: float
    """The mean of |V| + |x ∂V|, which sets the rounding of a kick."""
    frequency: float
    """That of the oscillator with the typical curvature, or the rate of gain if that is higher."""


class WalledPotential:
    """The problem's V, which is +∞ in its own walls, and mirrored in those of the domain."""

    def __init__(self, problem: Problem, duration: float) -> None:
        self.problem, self.V = problem, problem.potential
        self.ceiling = _PHASELESS_ACTION * problem.hbar / duration

    def __call__(self, coordinates: Sequence[Real], t: float | Real) -> Values:
        """V at one time, or at times that broadcast. It is NaN where it overflows."""
        if not all(y.size for y in coordinates):  # Not every callable takes empty arrays.
            return np.zeros(np.broadcast(*coordinates).shape)
        if self.problem.is_bounded:
            coordinates = folded(coordinates, self.problem.domain)
        if isinstance(t, np.ndarray):
            values = self.V._at_times(coordinates, t)
        else:
            values = self.V(*coordinates, t=t)
        if np.isfinite(values.sum()):
            return values
        return _overflows_as_nan(self.V, values, coordinates, t)

    def bounded(self, coordinates: Sequence[Real], t: float | Real) -> Values:
        """V, but level at `ceiling` where it is higher than that or overflows."""
        return self.clipped(self(coordinates, t))

    def clipped(self, values: Values) -> Values:
        if np.iscomplexobj(values):
            parts = np.ascontiguousarray(values).view(float)
            if -self.ceiling < parts.min() and parts.max() < self.ceiling:
                return values
            gain = np.clip(np.nan_to_num(values.imag), -self.ceiling, self.ceiling)
            return np.asarray(self.clipped(values.real) + 1j * gain)
        held = np.abs(values) < self.ceiling
        return values if held.all() else np.where(held, values, self.ceiling)

    def buries(self, packet: Packet) -> bool:
        """Whether all of its bulk starts inside a hard wall."""
        return bool((self(packet.points(), 0.0).real == np.inf)[np.abs(packet.u) > BULK].all())

    def under(self, packet: Packet, t: float) -> Forces:
        lines, size = packet.points(), np.abs(packet.u)
        values = self.bounded(lines, t)
        bulk = (size > BULK * size.max()) & (values.real < self.ceiling)
        if not bulk.any():
            return Forces(np.zeros(len(lines)), 0.0, 0.0, 0.0)
        rates = [max(float(values.imag[bulk].max()), 0.0) / self.problem.hbar]
        values, slopes, density = values.real, [], size[bulk] ** 2
        magnitude = np.abs(values[bulk])
        for axis, (line, h, m) in enumerate(
            zip(lines, packet.spacing, self.problem.mass, strict=True)
        ):
            rises = np.diff(values, axis=axis, prepend=values.take([0], axis))
            rises[np.abs(rises) > self.ceiling / 2] = 0.0  # A gap may have a wall on both sides.
            before, after = rises[bulk], np.roll(rises, -1, axis)[bulk]
            # With the smaller rise to a neighbour, a jump counts as no slope.
            slope = np.minimum(np.abs(before), np.abs(after)) / h
            slopes.append(slope.max())
            magnitude += slope * np.abs(line).max()
            rates.append(np.sqrt(np.median(np.abs(after - before)) / abs(m)) / h)
        level, magnitude = (np.average(v, weights=density) for v in (values[bulk], magnitude))
        return Forces(np.array(slopes), float(level), float(magnitude), float(max(rates)))


def within(coordinates: Sequence[Real], domain: Real) -> tuple[list[Real], np.ndarray]:
    """The nearest points of the domain, and which of the given ones lie outside it."""
    nearest = [np.clip(y, *ends) for y, ends in zip(coordinates, domain, strict=True)]
    outside = np.zeros((), bool)
    for y, inner in zip(coordinates, nearest, strict=True):
        outside = outside | (y != inner)
    return nearest, outside


def _overflows_as_nan(
    V: Potential, values: Values, coordinates: Sequence[Real], t: float | Real
) -> Values:
    """Walls stay +∞. Any other value that is not finite must be an overflow, or V is refused."""

    def place(chosen: np.ndarray, which: int) -> tuple[list[Real], float]:
        index = np.unravel_index(np.flatnonzero(chosen)[which], chosen.shape)
        *point, time = (np.broadcast_to(v, chosen.shape)[index] for v in (*coordinates, t))
        return [np.array([y]) for y in point], float(time)

    wall = (values.real == np.inf) & (V._has_walls is not False)
    if V._has_walls is None and wall.any():
        point, time = place(wall, 0)
        wall &= not V._overflows(*point, t=time)
    faulty = ~(np.isfinite(values) | wall)
    if not faulty.any():
        return values
    for which in (0, -1):
        distant_values(V, *place(faulty, which))
    return np.where(faulty, np.nan, values)
