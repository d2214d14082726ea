"""Which parts of V are walls: too tall for a grid to follow the decay of ψ within them."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastpi._quantities.evolve.packet import Packet
from fastpi._quantities.evolve.potential import WalledPotential
from fastpi._quantities.evolve.setting import Setting
from fastpi._support.types import Real, Values
from fastpi._survey.zoom import Irregularity

# κh of a jump of height κ²ħ²/2m above which it counts as a wall, and below which the grid alone
# does better than any model of one.
_UNRESOLVED, _WELL_RESOLVED = 1.3, 0.75
# A wall is better off as sources on its outline if κ is above these multiples of the packet's
# typical and of its fastest wave. Sources would not let that pass over it.
_OVER_TYPICAL, _OVER_FASTEST = 2.5, 1.25
# Everything above this share of the lowest such jump belongs to a wall.
_SHARE_OF_JUMP = 1 / 3
# In cells: the distances from a wall's surface at which its other side is sought.
_ACROSS = np.geomspace(1e-5, 2.0, 64)


@dataclass(frozen=True)
class Walls:
    """The walls of V, as a grid of one spacing sees them."""

    potential: WalledPotential
    spacing: Real
    level: float
    """V under the packet, from which heights are measured."""
    least_height: float
    cell_phase: float
    """kh for the packet's typical wave."""
    on_surface: Real
    """A few points (columns) where the survey met them."""

    @classmethod
    def among(
        cls, features: Sequence[Irregularity], setting: Setting, spacing: Real, outlined: bool
    ) -> "Walls | None":
        """Those that are `outlined` are the same on every grid."""
        lowest = _outlined_height(setting) if outlined else _unresolved_height(setting, spacing)
        jumps = _jumps(features, spacing)
        if not (is_tall := jumps > lowest).any():
            return None
        phase = min(float(np.linalg.norm(_typical_wave(setting) * spacing)), 1.0)
        least = max(lowest, _SHARE_OF_JUMP * jumps[is_tall].min())
        points = np.array([feature.point for feature in features])[is_tall].T
        return cls(setting.potential, spacing, setting.forces.level, least, phase, points)

    @property
    def unit(self) -> float:
        """The energy ħ²/2mh² of a wave that turns by one radian in a cell."""
        return _unit(self.potential, self.spacing)

    def are_at(self, values: Values) -> np.ndarray:
        """Which of these values of V belong to a wall."""
        height = np.sign(self.potential.problem.mass[0]) * (values.real - self.level)
        return np.asarray((height > self.least_height) | (values.real >= self.potential.ceiling))

    def contain(self, points: Sequence[Real] | Real, t: float) -> np.ndarray:
        return self.are_at(self.potential.bounded(list(points), t))

    def removed(self, values: Values) -> Values:
        return np.where(self.are_at(values), self.level, values)

    def depth(self, values: Values) -> Real:
        """How far waves enter walls of these heights, in cells."""
        heights = np.maximum(np.abs(values.real - self.level), self.least_height)
        return np.asarray(np.sqrt(abs(self.unit) / heights))

    def thickness(self) -> float:
        """About that of the thinnest wall, in cells, or more if none is thinner than a cell."""
        steps = (self.spacing[:, None] * directions(self.spacing.size, 5))[..., None] * _ACROSS
        inside = self.contain(self.on_surface[..., None, None] + steps[:, None], 0.0)
        has_left = np.logical_or.accumulate(inside, axis=-1) & ~inside
        chords = np.where(has_left.any(axis=-1), _ACROSS[has_left.argmax(axis=-1)], _ACROSS[-1])
        # Beside a corner some chords are short, but across a thin wall most are. The median one
        # crosses at half a right angle.
        enters = np.asarray(inside.any(axis=-1))
        typical = [np.median(c[held]) for c, held in zip(chords, enters, strict=True) if held.any()]
        return float(min(typical, default=_ACROSS[-1])) / math.sqrt(2)

    def emptied(self, packet: Packet) -> tuple[Packet, float]:
        """The initial state without its part in the walls, and the peak of what truly stays."""
        values = self.potential.bounded(packet.points(), 0.0)
        wall = self.are_at(values)
        staying = np.abs(packet.u[wall & (values.real < self.potential.ceiling)]).max(initial=0.0)
        return packet.with_values(np.where(wall, 0.0, packet.u)), float(staying)


def suit_outlines(
    features: Sequence[Irregularity], setting: Setting, coarsest: Real, spacing: Real
) -> bool:
    """Whether `WallSources` can serve all that are walls on the coarsest grid, and do so best."""
    problem, jumps = setting.problem, _jumps(features, coarsest)
    is_plain = problem.dim == 2 and setting.rotation == 1 and (problem.mass > 0).all()
    if not is_plain or np.isfinite(problem.domain).all(axis=1).any():
        return False
    walls = jumps[jumps > min(_unresolved_height(setting, coarsest), _outlined_height(setting))]
    resolved = _WELL_RESOLVED**2 * _unit(setting.potential, spacing)
    return bool(walls.size and walls.min() > _outlined_height(setting) and walls.max() > resolved)


def has_walls(features: Sequence[Irregularity], setting: Setting, spacing: Real) -> bool:
    return bool((_jumps(features, spacing) > _unresolved_height(setting, spacing)).any())


def has_lower_jumps(features: Sequence[Irregularity], setting: Setting, spacing: Real) -> bool:
    """Whether any that matter are too low to be outlined."""
    are_low = _jumps(features, spacing) <= _outlined_height(setting)
    return any(map(setting.is_strong, itertools.compress(features, are_low)))


def _jumps(features: Sequence[Irregularity], spacing: Real) -> Real:
    return np.array([feature.jump_at(float(spacing.min())) for feature in features])


def _typical_wave(setting: Setting) -> Real:
    spread = np.minimum(setting.bulk.wave_spread, setting.k_typical / 2)
    return np.asarray(np.hypot(setting.bulk.mean_wave, spread))


def _unresolved_height(setting: Setting, spacing: Real) -> float:
    return _UNRESOLVED**2 * abs(_unit(setting.potential, spacing))


def _outlined_height(setting: Setting) -> float:
    typical = _typical_wave(setting)
    fastest = np.minimum(np.abs(setting.bulk.waves).max(axis=0), setting.k_typical)
    squares = (
        setting.mobility @ (_OVER_TYPICAL * typical) ** 2,
        (setting.mobility * (_OVER_FASTEST * fastest) ** 2).max(),
    )
    return float(setting.problem.hbar * max(squares) / 2)


def _unit(potential: WalledPotential, spacing: Real) -> float:
    problem = potential.problem
    energy = problem.hbar**2 / (2 * np.abs(problem.mass) * spacing**2)
    return float(np.sign(problem.mass[0]) * energy.min())


@functools.cache
def directions(dim: int, count: int) -> Real:
    """Unit vectors (columns) through a mesh on the surface of a cube, with `count` to an edge."""
    mesh = np.array(list(itertools.product(np.linspace(-1, 1, count), repeat=dim))).T
    mesh = mesh[:, np.abs(mesh).max(axis=0) == 1]
    return np.asarray(mesh / np.linalg.norm(mesh, axis=0))
