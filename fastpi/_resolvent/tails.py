"""The wave that leaves through a side of the line, or dies away in it, at fixed energies.

Its logarithmic derivative y obeys Riccati's equation y′ + y² + q = 0, with q = ε − U. Where U
varies slowly, y = i√(q + y′) can be iterated, and each pass gains an order of the WKB series. What
the last pass changes bounds what the stretch reflects, over a barrier too. The side ends at the
first point beyond which these reflections, weakened by any decay on the way, are negligible.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._resolvent.line import Line, UnservedError, Wall
from fastpi._resolvent.profile import Profile
from fastpi._support.types import EPSILON, Complex, Index, Real, Values
from fastpi._survey.panels import chebyshev_nodes

DISTANCES = 1.03 * 2.0 ** np.arange(-160, 160)
"""Every scale that any choice of units can give, off round numbers."""

# On panels whose distances are in this ratio, that many nodes resolve a power law to rounding.
_PANEL_RATIO, _NODES = 1.5, 16
_WKB_ORDERS = 5
# Up to this many lengths away, it is cheaper to solve on to a level U than to expand.
_NEAR = 400.0
# The last panels before the horizon must show that U has settled.
_WITNESS_PANELS = 2
# Multiples of the horizon at which U is looked at for its limit.
_FAR = 4.0 ** np.arange(1, 33)
# The length on the quieter side of a point counts up to this many times that on the other.
_LOPSIDED = 1e3
_TINY = 1e-300


class EndlessError(UnservedError):
    """V scatters waves at every distance, as a periodic one does."""


class End(NamedTuple):
    """Where the solution starts on one side. The arrays have a column for each energy."""

    edges: Real
    """The first is the start. Any others lead away from a pole."""
    start: Complex
    """ψ and ψ′."""
    slope_errors: Real
    """Of ψ′/ψ."""
    log_growth: Complex | None = None
    """∫ (y − ik) outwards from the start, with k the wavenumber at the limit of U."""
    phase_errors: Real | None = None
    """Of `log_growth`."""

    @property
    def x(self) -> float:
        return float(self.edges[0])

    @classmethod
    def at_wall(cls, wall: Wall, nearest: float, reach: float, count: int) -> "End":
        """The regular solution, started no farther in than the point `nearest`."""
        start, slope_error = (0.0, float(wall.inward)), 0.0
        if wall.gap and math.isfinite(wall.exponent):
            # The wall's error is that of r ψ′/ψ at its gap, as it shows at the distance `reach`.
            deviation = wall.error * (reach / wall.gap) ** (2 * wall.exponent - 1)
            wall = replace(wall, gap=min(wall.gap, abs(nearest - wall.place)))
            start, slope_error = wall.values_at(wall.start), deviation / wall.gap
        columns = np.outer(start, np.ones(count)).astype(complex)
        return cls(wall.graded(reach), columns, np.full(count, slope_error))

    def columns(self, chosen: Index) -> "End":
        """For some of the energies."""
        return End(self.edges, self.start[:, chosen], self.slope_errors[chosen])


class _Passage(NamedTuple):
    """By energy and panel."""

    entry: Complex
    """y on the inner edge."""
    exit: Complex
    reflection: Real
    log_growth: Complex


@dataclass(frozen=True)
class Tail:
    """U on panels that lead outwards from a point, to a wall or to the horizon."""

    profile: Profile
    side: int
    edges: Real
    x: Real
    """By panel and node."""
    U: Values

    @classmethod
    def beyond(cls, profile: Profile, point: float, side: int, farther: float = 1.0) -> "Tail":
        """With `farther`, the panels go on to that many times the horizon."""
        known, length = side * (profile.panels.edges - point), profile.length
        horizon = farther * max(float(known.max()), 0.0)
        count = math.ceil(math.log1p(horizon / length) / math.log(_PANEL_RATIO))
        own = length * (_PANEL_RATIO ** np.arange(count) - 1)
        edges = np.union1d(np.append(point + side * own, point), profile.panels.edges[known > 0])
        edges = edges[::side]
        shares = (chebyshev_nodes(_NODES)[0] + 1) / 2
        x = edges[:-1, None] + np.diff(edges)[:, None] * shares
        # Just inside, so that a jump on an edge is on neither side.
        inset = side * np.minimum(8 * EPSILON * np.abs(x).max(axis=1), np.abs(np.diff(edges)) / 2)
        x[:, 0], x[:, -1] = x[:, 0] + inset, x[:, -1] - inset
        return cls(profile, side, edges, x, profile.line.U(x))

    @property
    def wall(self) -> Wall | None:
        return self.profile.walls[self.side > 0]

    @functools.cached_property
    def far(self) -> Values:
        """U ever farther beyond the horizon, as long as it is finite."""
        U = self.profile.line.U(self.edges[0] + (self.edges[-1] - self.edges[0]) * _FAR)
        return np.append(self.U[-1, -1], U[np.logical_and.accumulate(np.isfinite(U))])

    def end(
        self,
        energies: Complex,
        accuracy: float,
        *,
        centrifugal: Real | None = None,
        level: complex | None = None,
        is_damped: bool = True,
    ) -> End:
        """The nearest start that is good to `accuracy` at all `energies`.

        Each may have a further term `centrifugal`/x² in U. With the `level` that U tends to, the
        phase is followed to infinity. Unless `is_damped`, a decay on the way excuses nothing, and
        the start lies beyond any absorption that the flux would feel.
        """
        shifts = np.zeros(energies.size) if centrifugal is None else centrifugal
        if self.wall and not self.x.size:
            return End.at_wall(self.wall, self.edges[0], self.profile.length, energies.size)
        passage, depths = self._to_lowest_order(energies, shifts, level)
        # Behind a barrier, a level at a real energy amplifies the echo as far as rounding lets it.
        gains = np.where(energies.imag[:, None] == 0, -math.log(EPSILON), 0.0)
        weights = np.exp(np.minimum(gains - 2 * depths * is_damped, 0.0))
        losses = 0.0 if is_damped else self._losses(passage)
        first = self._first_quiet(passage, weights, losses, accuracy)
        if abs(self.edges[first] - self.edges[0]) > _NEAR * self.profile.length:
            felt = passage.reflection * weights[:, :-1] > accuracy / (4 * self.edges.size)
            self._expand(passage, np.nonzero(felt), energies, shifts, level)
            first = self._first_quiet(passage, weights, losses, accuracy)
        if self.wall and first == len(self.x):
            return End.at_wall(self.wall, self.edges[0], self.profile.length, energies.size)
        if not self.wall and first > len(self.x) - _WITNESS_PANELS:
            raise EndlessError(
                f"V still reflects waves as far away as x = {self.edges[-1]:.3g}, so they never "
                "leave; let V level off, or give E a positive imaginary part"
            )
        decay = np.exp(-2 * (depths[:, first:] - depths[:, first, None])) if is_damped else 1.0
        y, echoes = passage.entry[:, first], (self._echoes(passage)[:, first:] * decay).sum(axis=1)
        start = np.array([np.ones_like(y), self.side * y])
        end = End(self.edges[first : first + 1], start, 2 * np.abs(y) * np.minimum(echoes, 1.0))
        if level is None:
            return end
        growth, uneven = passage.log_growth[:, first:], (self.U[first:] != level).any(axis=1)
        # What lies beyond the horizon is a few times the last panels' share, for a power law.
        errors = 4 * np.abs(growth[:, -_WITNESS_PANELS:]).sum(axis=1) + 2 * echoes
        if rounding := EPSILON * abs(level) * (np.abs(np.diff(self.edges[first:])) @ uneven):
            errors += rounding / np.abs(y)
        return end._replace(log_growth=growth.sum(axis=1), phase_errors=errors)

    def _to_lowest_order(
        self, energies: Complex, shifts: Real, level: complex | None
    ) -> tuple[_Passage, Real]:
        """With y = ik, and the least decay up to each edge. U reflects its variation over 4k²."""
        U, widths, E = self.U, np.abs(np.diff(self.edges)), energies[:, None] + 0j
        inner, outer = (
            shifts[:, None] / self.x[:, node] ** 2 if shifts.any() else 0.0 for node in (0, -1)
        )
        entry, exit = 1j * np.sqrt(E - U[:, 0] - inner), 1j * np.sqrt(E - U[:, -1] - outer)
        variation = np.abs(np.diff(U, axis=1)).sum(axis=1) + np.abs(inner - outer)
        least = np.maximum(np.abs(entry) ** 2 - variation, _TINY)
        weakest = U.real.min(axis=1) + 1j * U.imag.max(axis=1) + np.minimum(inner, outer)
        depths = np.zeros((energies.size, widths.size + 1))
        np.cumsum(np.maximum(np.sqrt(E - weakest).imag, 0.0) * widths, axis=1, out=depths[:, 1:])
        growth = np.zeros(entry.shape, complex)
        if level is not None:
            excess = (U - level) @ _rule()[1]
            sums = np.sqrt(E - level - excess) + np.sqrt(E - level)
            growth = np.where(excess == 0, 0j, -1j * excess * widths / sums)
        return _Passage(entry, exit, np.minimum(variation / (4 * least), 1.0), growth), depths

    def _expand(
        self,
        passage: _Passage,
        chosen: tuple[Index, ...],
        energies: Complex,
        shifts: Real,
        level: complex | None,
    ) -> None:
        """Take the `chosen` energies and panels to the order of WKB that reflects least."""
        (row, panel), (derivative, mean) = chosen, _rule()
        widths, U = np.abs(np.diff(self.edges))[panel, None], self.U[panel]
        if shifts.any():
            U = np.asarray(U + shifts[row, None] / self.x[panel] ** 2)
        q = energies[row, None] + 0j - U
        y = ik = 1j * np.sqrt(q)
        for _ in range(_WKB_ORDERS):
            slope = (y - y[:, :1]) @ derivative / widths
            last, y = y, ik * np.sqrt(1 + slope / q)
            change = np.abs((y - last) / ik).max(axis=1)
            better = change < passage.reflection[chosen] / 2
            at = row[better], panel[better]
            passage.entry[at], passage.exit[at] = y[better, 0], y[better, -1]
            passage.reflection[at] = change[better]
            if level is not None:  # y − ik, as a quotient in which nothing cancels.
                far = 1j * np.sqrt(energies[row, None] + 0j - level)
                passage.log_growth[at] = ((U - level - slope) / (y + far) * widths)[better] @ mean

    def _echoes(self, passage: _Passage) -> Real:
        """What each panel reflects, with its outer edge, and last what lies beyond them all."""
        places, strengths = self.profile.line.deltas
        jumps = np.zeros(passage.entry.shape, complex)
        jumps[:, :-1] = passage.exit[:, :-1] - passage.entry[:, 1:]
        echoes = passage.reflection + np.abs(jumps) / np.maximum(2 * np.abs(passage.exit), _TINY)
        outwards = self.side * self.edges
        panels = outwards.searchsorted(self.side * places[strengths != 0], side="right") - 1
        # An end on a delta would leave it out, so the panel that it begins counts as well.
        echoes[:, panels[(panels >= 0) & (panels < len(self.x))]] = 1.0
        beyond = np.full((len(echoes), 1), float(bool(self.wall)))
        return np.concatenate([np.fmin(echoes, 1.0), beyond], axis=1)

    def _losses(self, passage: _Passage) -> Real | float:
        """The share of a wave that each panel absorbs, beyond what the limit of U does."""
        excess = np.abs(self.U.imag - self.U[-1, -1].imag).max(axis=1) * np.abs(np.diff(self.edges))
        if not excess.any():
            return 0.0
        return np.pad(excess / np.maximum(np.abs(passage.exit), _TINY), ((0, 0), (0, 1)))

    def _first_quiet(
        self, passage: _Passage, weights: Real, losses: Real | float, accuracy: float
    ) -> int:
        """The first edge beyond which the echoes add up to less than `accuracy`, or the last."""
        sums = np.cumsum((self._echoes(passage) * weights + losses)[:, ::-1], axis=1).max(axis=0)
        return min(int(np.count_nonzero(~(sums <= accuracy))), len(self.x))


@functools.cache
def _rule() -> tuple[Real, Real]:
    """From values on the nodes of a panel of unit width, to their derivatives and their mean."""
    nodes, analysis = chebyshev_nodes(_NODES)
    derivative = 2 * chebyshev.chebvander(nodes, _NODES - 2) @ chebyshev.chebder(analysis)
    mean = chebyshev.chebval(1.0, chebyshev.chebint(analysis, lbnd=-1)) / 2
    return np.asarray(derivative.T, float), np.asarray(mean, float)


def natural_length(line: Line, energy: complex, x: float) -> float:
    """The least distance from x over which a wave turns or decays by a radian, in any units."""
    points = x + np.array([[-1.0], [1.0]]) * DISTANCES
    inside = (points > line.low) & (points < line.high)
    phases = np.full(points.shape, np.inf)
    phases[inside] = np.abs(energy - line.U(points[inside])) * (points[inside] - x) ** 2
    # A wall or a pole close by on one side says nothing about the waves on the other.
    reached = ~(phases <= 1)
    both, either = reached.all(axis=0), (reached & np.isfinite(phases)).any(axis=0)
    if not (both.any() or either.any()):
        return math.inf
    first = DISTANCES[both.argmax()] if both.any() else math.inf
    return float(min(first, _LOPSIDED * DISTANCES[either.argmax()] if either.any() else math.inf))
