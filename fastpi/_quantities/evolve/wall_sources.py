"""Standing walls in the plane, as sources on their outline.

A wall acts on ψ by the source σ = Vψ, which lies on the surface of a hard wall and in the skin of a
tall one. The grid carries the far field of σ, and `near_field` has the rest. So corners and thin
screens are right on a grid that resolves only the packet. With S the spreading onto the grid, G the
near field and C = 1/V, which is zero for a hard wall, the kick of a step a is

    (G + C + ia S Sᵀ/2) σ = S u,        u ← u − ia Sᵀσ.

This is unitary, and makes ψ = Cσ on the sources halfway through it. Lengths are in cells, and
times in mh²/ħ.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fastpi._quantities.evolve import near_field
from fastpi._quantities.evolve.outline import pairs_within
from fastpi._quantities.evolve.packet import Packet
from fastpi._quantities.evolve.setting import Setting
from fastpi._quantities.evolve.skin import DEEPEST
from fastpi._quantities.evolve.wall_surface import WallSurface
from fastpi._quantities.evolve.walls import Walls
from fastpi._support.types import Complex, Index, Real

# The little that leaks into a wall is absorbed, from this depth on at a rate that rises over so
# many more cells to the last figure. Otherwise the box would have to grow to hold it.
_ABSORBED_FROM, _ABSORBER_WIDTH, _ABSORPTION = 4.0, 6.0, 0.8
# Keeps the equations regular where segments coincide, as at the tip of a sharp wedge.
_LEAST_COMPLIANCE = 1e-7
# Steps that agree to so many digits share a factorisation, and so many of those are kept.
_STEP_DIGITS, _KEPT_FACTORS = 5, 3
# Targets whose near field is found at once.
_CHUNK = 2**11
# In point updates: the outline, an entry of the matrix once and at each step, and a step besides.
_OUTLINE_WORK, _ENTRY_WORK, _ENTRY_STEP_WORK, _STEP_WORK = 2e6, 40.0, 0.5, 3e4
_ENTRY_BYTES = 200


class WallSources:
    """The walls within one box."""

    def __init__(self, setting: Setting, walls: Walls, lines: list[Real]) -> None:
        self.setting, self.walls, self.surface = setting, walls, WallSurface(setting, walls, lines)
        self.cell_time = float(walls.spacing[0] ** 2 / setting.mobility[0])
        self.sources, self.compliances = self.surface.sheets()
        self._pairs = pairs_within(self.sources.middles, 2 * near_field.RADIUS)
        budget = setting.budget
        budget.resources.require(budget.advice, memory=_ENTRY_BYTES * self._pairs[0].size)
        budget.spent += _OUTLINE_WORK + _ENTRY_WORK * self._pairs[0].size
        spreading = near_field.spreading(self.sources, self.surface.shape)
        self.nodes = np.unique(spreading.indices)
        """The points of the grid that the sources reach."""
        self._to_sources = spreading[:, self.nodes]
        self._to_nodes = self._to_sources.T.tocsr()
        self._factors: dict[float, Any] = {}
        self._last_half_kick = math.nan, math.nan, np.empty(0, np.complex128)

    def kick(self, u: Complex, t: float, step: float) -> None:
        """Change `u` in place. The kick of the rest of V is to follow."""
        flat, a = u.reshape(-1), step / self.cell_time
        # The walls act halfway through that kick, which keeps the step symmetric.
        half = self._half_kick(t if self.setting.problem.potential.time_dependent else 0.0, step)
        sigma = self._strengths(half * flat[self.nodes], a)
        flat[self.nodes] -= 1j * a * _product(self._to_nodes, sigma) * half.conj()
        deep, rates = self._absorber
        flat[deep] *= 1 - a * rates

    def read(self, packet: Packet, step: float, accuracy: float) -> Complex:
        """ψ at the targets, from a packet that has had half the kick of the rest of V."""
        targets, surface = self.setting.targets, self.surface
        u, a = packet.u.copy(), step / self.cell_time
        sigma = self._strengths(u.reshape(-1)[self.nodes], a)
        u.reshape(-1)[self.nodes] -= 0.5j * a * _product(self._to_nodes, sigma)
        packet, sigma = packet.with_values(u), packet.amplitude * sigma

        def at(places: Complex) -> Complex:
            return packet.at(surface.in_space(places), accuracy) - self._near_field(
                places, sigma, a
            )

        places = surface.in_cells(targets.points)
        psi = packet.at(targets.points, accuracy, targets.grid) - self._near_field(places, sigma, a)
        surface.mend_within(psi, places, at)
        return psi

    def _strengths(self, u: Complex, a: float) -> Complex:
        if not self.nodes.size:
            return np.empty(0, np.complex128)
        key = round(math.log(a), _STEP_DIGITS)
        if key not in self._factors:
            self._factors = dict([*self._factors.items()][1 - _KEPT_FACTORS :])
            self._factors[key] = self._factorised(a)
        self.setting.budget.spent += _STEP_WORK + _ENTRY_STEP_WORK * self._pairs[0].size
        return np.asarray(self._factors[key].solve(_product(self._to_sources, u)))

    def _factorised(self, a: float) -> Any:
        from scipy.sparse import linalg

        self.setting.budget.spent += _ENTRY_WORK * self._pairs[0].size * bool(self._factors)
        rows, columns = (index[self._pairs[0] <= self._pairs[1]] for index in self._pairs)
        field = near_field.between(self.sources.take(rows), self.sources.take(columns), a)
        diagonal = field + self.compliances[rows] + _LEAST_COMPLIANCE
        upper = sparse.coo_array((np.where(rows == columns, diagonal / 2, field), (rows, columns)))
        matrix = upper + upper.T + 0.5j * a * self._overlaps
        return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    @cached_property
    def _overlaps(self) -> sparse.csr_array:
        return sparse.csr_array(self._to_sources @ self._to_nodes)

    def _near_field(self, places: Complex, sigma: Complex, a: float) -> Complex:
        psi = np.zeros(places.size, np.complex128)
        for start in range(0, places.size, _CHUNK):
            points = places[start : start + _CHUNK]
            rows, columns = pairs_within(points, near_field.RADIUS + 1, self.sources.middles)
            field = near_field.at_points(points[rows], self.sources.take(columns), a)
            np.add.at(psi, start + rows, field * sigma[columns])
        return psi

    def _half_kick(self, t: float, step: float) -> Complex:
        """That of the rest of V, at the nodes."""
        if self._last_half_kick[:2] != (t, step):
            i, j = np.divmod(self.nodes, self.surface.shape[1])
            rest = self.walls.removed(self.surface.potential_at(i + 1j * j, t)).real
            self._last_half_kick = t, step, np.exp(-0.5j * step / self.setting.problem.hbar * rest)
        return self._last_half_kick[2]

    @cached_property
    def _absorber(self) -> tuple[Index, Real]:
        """The points deep within walls, and the rate of absorption there."""
        from scipy import ndimage

        inside = self.walls.contain(np.ix_(*self.surface.lines), 0.0)
        start = _ABSORBED_FROM + DEEPEST / 2 * self.surface.skin_depths.max(initial=0.0)
        ramp = (ndimage.distance_transform_edt(inside).ravel() - start) / _ABSORBER_WIDTH
        deep = np.flatnonzero(ramp > 0)
        return deep, _ABSORPTION * np.minimum(ramp[deep], 1.0) ** 2


def _product(matrix: sparse.csr_array, vector: Complex) -> Complex:
    """With a real matrix, which SciPy would first copy to complex."""
    return np.asarray(matrix @ vector.real + 1j * (matrix @ vector.imag))
