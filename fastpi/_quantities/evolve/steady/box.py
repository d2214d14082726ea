"""The stretch of the line that a state can use, given its energy and the time.

A side ends on a hard wall, so deep in a barrier or an absorber that ψ has died away, so far out
that no wave comes back in time, or where V has become level and waves can leave.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fastpi._model.sampling import finite_values
from fastpi._model.solution import Solution
from fastpi._quantities.evolve.steady.state import SampledState
from fastpi._resolvent.line import Line, Wall, examine_wall
from fastpi._support.errors import LimitError
from fastpi._support.types import Complex, Real, Values
from fastpi._survey.panels import Panels, fit_panels, merged, round_numbers, seed_edges

# Distances from the state at which U is first sampled, in units of 1/k: even, then geometric.
_DISTANCES = 8 * np.sinh(np.arange(0.0137, 22.0, 0.06))
_SAMPLES_PER_PANEL = 4
_PANEL_SHARES = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])
_TERMS = 20
# A callable is searched for narrow features on this many points.
_SEARCH_POINTS = 2**14
# U is fitted for a time and a depth that are this much larger, so that later runs can share it.
_SURVEY_MARGIN = 1.5
_MOST_WIDENINGS = 12
# Near a turning point, waves are still as fast as this share of their energy makes them.
_SLOWEST = 0.05
# In units of 1/k: a panel this narrow holds a singularity, and a pole this near shapes the end.
_SINGULAR_WIDTH, _POLE_REACH = 1e-9, 0.1
# The phase that such a panel may add to a wave, beyond which V has a pole.
_POLE_PHASE = 1e-3
_TINY = 1e-300


class Demand(NamedTuple):
    """What a run asks of its box."""

    energy: float
    """The largest."""
    time: float
    depth: float
    """A wave has died away once it is weaker by exp(−depth)."""
    may_be_open: bool


class End(NamedTuple):
    x: float
    level: float | None = None
    """The constant U beyond an open end."""
    pole: Wall | None = None
    """The pole just beyond it."""

    @property
    def is_wall(self) -> bool:
        return self.level is None and (self.pole is None or math.isinf(self.pole.exponent))


class Samples(NamedTuple):
    x: Real
    U: Values

    def between(self, low: float, high: float) -> "Samples":
        first, last = self.x.searchsorted(low, "right"), self.x.searchsorted(high)
        return Samples(self.x[first:last], self.U[first:last])

    def outwards(self, start: float, side: int) -> "Samples":
        """Those from `start` on towards one side, as if that were the right."""
        x, U = (self.x, self.U) if side > 0 else (-self.x[::-1], self.U[::-1])
        first = x.searchsorted(side * start)
        return Samples(x[first:], U[first:])


@dataclass
class Surroundings:
    """U round a state: sampled to any distance, and fitted as far as the runs have needed.

    It counts from `offset`, which is Re U at the peak of the state plus any uniform absorption.
    """

    line: Line
    state: SampledState
    targets: tuple[float, float]
    """The outermost."""
    accuracy: float
    offset: complex = field(init=False)
    samples: Samples = field(init=False)
    panels: Panels = field(init=False)
    fitted: tuple[float, float] = (math.inf, -math.inf)

    def __post_init__(self) -> None:
        state, distances = self.state, _DISTANCES / self.state.k
        x = np.concatenate(
            [state.extent[0] - distances[::-1], state.x, state.extent[1] + distances]
        )
        x = x[(x > self.line.low) & (x < self.line.high)]
        U = self.line.U(x)
        self.offset = float(state.U[state.sizes.argmax()])
        if U.dtype.kind == "c" and (weakest := U.imag[np.isfinite(U)].max()) < 0:
            self.offset += 1j * weakest
        self.samples = Samples(x, np.asarray(U - self.offset))

    @property
    def is_nonsmooth(self) -> bool:
        """Whether the state has an edge, or is known to lie on a wall or a break of V."""
        line, (low, high) = self.line, self.state.given.support
        places = np.concatenate([[line.low, line.high], line.knots, line.deltas[0]])
        if self.fitted[0] < self.fitted[1]:
            places = np.append(places, self.panels.breaks)
        return bool(self.state.edges.size or ((places >= low) & (places <= high)).any())

    @property
    def found_edges(self) -> list[float]:
        """Those of the fit, if only sampling can tell where V has its features."""
        is_sampled = self.fitted[0] < self.fitted[1] and not self.line.potential._features_complete
        return self.panels.edges[1:-1].tolist() if is_sampled else []

    def U(self, x: Real) -> Values:
        return np.asarray(self.line.U(x) - self.offset)

    def factor(self, times: Values, floor: float = 0.0) -> Complex:
        """The peak of ψ0, and the phase and the decay of the energies that were taken out."""
        return np.asarray(self.state.peak * np.exp(-1j * (self.offset + floor) * times))

    def in_full(self, solution: Solution, times: Values, floor: float = 0.0) -> Solution:
        """Times the `factor`."""
        factor = self.factor(times, floor)
        scale = np.abs(factor) * solution.scale
        if not np.isfinite(scale).all():
            raise ValueError("exp(−iHT/ħ) psi0 overflows; add a constant to V, or shorten T")
        values = np.multiply(solution.values, factor[:, None], order="C")
        errors = solution.errors + (scale < _TINY)
        return replace(solution, values=values, scale=np.maximum(scale, _TINY), errors=errors)

    def least_peak(self, times: Values) -> Real:
        """The least that max|ψ| can be, if ψ keeps its norm and spreads at full speed."""
        state = self.state
        absorbs = self.offset.imag or self.imaginary_parts(-math.inf, math.inf).any()
        if absorbs or times.dtype.kind == "c":
            return np.zeros(times.size)
        fall = max(-float(np.nanmin(self.samples.U.real)), 0.0)
        length = np.ptp(state.extent) + 4 * math.sqrt(state.k**2 + fall) * np.abs(times)
        return np.asarray(state.peak * state.norm() / np.sqrt(2 * length))

    def box(self, demand: Demand) -> tuple[End, End]:
        margin = _SURVEY_MARGIN
        for _ in range(_MOST_WIDENINGS):
            if self.fitted[0] < self.fitted[1]:
                low, high = self._end(demand, -1), self._end(demand, 1)
                if low and high:
                    if demand.may_be_open and not self.imaginary_parts(low.x, high.x).any():
                        return self._opened(low, demand, -1), self._opened(high, demand, 1)
                    return low, high
            generous = demand._replace(time=margin * demand.time, depth=margin * demand.depth)
            self._fit(self._reach(generous, -1), self._reach(generous, 1), demand.time)
            margin *= 2
        raise _escape_error()

    def is_empty_box(self, ends: tuple[End, End]) -> bool:
        """Whether both ends are hard walls, and U is the `offset` throughout."""
        (low, high), places = ends, self.line.deltas[0]
        if low.pole or high.pole or (low.x, high.x) != (self._wall(-1), self._wall(1)):
            return False
        has_deltas = ((places > low.x) & (places < high.x)).any()
        return not (has_deltas or self.samples.between(low.x, high.x).U.any())

    def imaginary_parts(self, low: float, high: float) -> Real:
        """Of U and of the deltas between these points."""
        (places, strengths), U = self.line.deltas, self.samples.between(low, high).U
        if U.dtype.kind != "c" and strengths.dtype.kind != "c":
            return np.zeros(1)
        return np.append(U.imag[np.isfinite(U)], strengths.imag[(places > low) & (places < high)])

    def singular_area(self, ends: tuple[End, End]) -> float:
        """∫|U| over what could not be resolved in the box. It refuses a pole there."""
        widths, k = self.panels.widths, self.state.k
        if widths.min() * k > _SINGULAR_WIDTH:
            return 0.0
        low, high = (
            end.x - s * _POLE_REACH / k * bool(end.pole)
            for s, end in zip((-1, 1), ends, strict=True)
        )
        x = self.panels.edges[:-1] + widths / 2
        narrow = (widths * k <= _SINGULAR_WIDTH) & (x > low) & (x < high)
        sizes = np.nan_to_num(np.abs(self.U(x[narrow])), posinf=0.0)
        areas = np.minimum(sizes, self.panels.errors[narrow]) * widths[narrow]
        if areas.max(initial=0.0) > _POLE_PHASE * k:
            place = round(float(x[narrow][areas.argmax()]) * k, 9) / k + 0.0
            raise ValueError(
                f"V has a pole at x = {place:.6g}, where it is infinite; put a wall there, as with "
                f"domain=({place:.6g}, inf), or soften the pole"
            )
        return float(areas[widths[narrow] < 4 * widths[narrow].min(initial=np.inf)].sum())

    def _fit(self, low: float, high: float, time: float) -> None:
        V, allowed = self.line.potential, self.accuracy / time
        self.fitted = low, high = min(low, self.fitted[0]), max(high, self.fitted[1])
        inner = self.samples.between(low, high).x
        stride = max(_SAMPLES_PER_PANEL, inner.size // 32)
        edges = np.concatenate([[low], inner[stride // 2 :: stride], [high]])
        edges = seed_edges(edges, V._features_within("x", {"x": (low, high)}))
        panels = fit_panels(self.U, edges, allowed, knots=self.line.knots, terms=_TERMS)
        if not V._features_complete and (missed := self._missed(panels, allowed)):
            edges = seed_edges(panels.edges, missed)
            found = fit_panels(self.U, edges, allowed, terms=_TERMS)
            panels = replace(found, breaks=merged(panels.breaks, found.breaks))
        if not panels.complete:
            raise LimitError(
                f"V has too much detail between x = {low:.6g} and {high:.6g}, where psi0 can go; "
                "shorten T or smooth V"
            )
        panels = replace(panels, breaks=panels.all_breaks(allowed))
        x = np.union1d(
            self.samples.x, panels.edges[:-1, None] + panels.widths[:, None] * _PANEL_SHARES
        )
        self.panels, self.samples = panels, Samples(x, self.U(x))

    def _missed(self, panels: Panels, allowed: float) -> list[tuple[float, float]]:
        """The features that finer samples show between the nodes of the panels."""
        ranks = (np.arange(_SEARCH_POINTS) + 0.5) / _SEARCH_POINTS
        known = self.samples.between(*self.fitted).x
        x = np.interp(
            ranks, np.linspace(0, 1, known.size + 2), [panels.edges[0], *known, panels.edges[-1]]
        )
        x = merged(x, round_numbers(x[0], x[-1]))
        U, errors = self.U(x), panels.errors[panels.edges[1:-1].searchsorted(x)]
        off = np.abs(U - panels(x)) > 30 * (allowed + errors) + 1e-11 * np.abs(U + self.offset)
        off |= np.isinf(U) & panels.finite[panels.edges[1:-1].searchsorted(x)]
        return list(zip(x[off].tolist(), np.gradient(x)[off].tolist(), strict=True))

    def _reach(self, demand: Demand, side: int) -> float:
        """How far to fit U."""
        found, wall = self._closure(demand, side), self.line.high if side > 0 else self.line.low
        if math.isinf(found) and math.isinf(wall):
            raise _escape_error()
        # A wall may hide between the last finite sample and the next.
        beyond = side * self.samples.outwards(found, side).x[:2]
        return float(beyond[-1]) if beyond.size == 2 else wall if math.isfinite(wall) else found

    def _end(self, demand: Demand, side: int) -> End | None:
        """None if it lies beyond the fit."""
        x, wall, k = self._closure(demand, side), self._wall(side), self.state.k
        if wall is not None and side * (wall - x) < _POLE_REACH / k:
            if wall not in (self.line.low, self.line.high):
                outside = np.array([wall + side * _SINGULAR_WIDTH * (1 / k + abs(wall))])
                if not np.isposinf(self.line.U(outside).real):
                    finite_values(self.line.potential, [outside], 0.0)
            found = examine_wall(self.line, wall, -side, k, self.accuracy**1.3)
            if side * x >= side * found.start:
                return End(found.start, pole=found if found.gap else None)
        return End(x) if self.fitted[0] <= x <= self.fitted[1] else None

    def _opened(self, end: End, demand: Demand, side: int) -> End:
        """Moved in to where U becomes level, if the end is there only for lack of time."""
        if end.pole or end.x == self._wall(side):
            return end
        deltas = side * self.line.deltas[0]
        # A delta on the end itself would belong to no element.
        start = (deltas[deltas < side * end.x] + 1 / self.state.k).max(
            initial=max(side * self.state.extent[side > 0], side * self.targets[side > 0])
        )
        x, U = self.samples.outwards(side * start, side)
        count = int(x.searchsorted(side * end.x))
        if count < 2 or U[count - 1].real >= demand.energy:
            return end
        level = float(U[count - 1].real)
        uneven = np.flatnonzero(np.abs(U[:count] - level) * demand.time > math.exp(-demand.depth))
        first = uneven[-1] + 1 if uneven.size else 0
        return End(side * float(x[first]), level) if first < count - 1 else end

    def _closure(self, demand: Demand, side: int) -> float:
        """Where a wall would go unnoticed, or ±infinity if the samples hold no such place."""
        state = self.state
        allowed = state.x[(state.sizes > 0) & (state.U - self.offset.real < demand.energy)]
        x, U = self.samples.outwards(allowed[-1 if side > 0 else 0], side)
        finite = np.isfinite(U)
        count = x.size if finite.all() else int(finite.argmin())
        found = float(x[count]) if count < x.size else math.inf
        if count < 2:
            return side * found
        x, k = x[:count], np.sqrt(demand.energy + 0j - U[:count])
        steps, rates = x[1:] - x[:-1], np.maximum(k.imag, 0.0)
        speeds = np.maximum(np.abs(k), math.sqrt(_SLOWEST * demand.energy))
        depths, times = np.zeros((2, count))
        np.cumsum(steps * np.sqrt(rates[1:] * rates[:-1]), out=depths[1:])
        np.cumsum(steps / (speeds[1:] + speeds[:-1]), out=times[1:])
        # Out from the edge of the state, and back to the outermost target.
        ends = side * state.extent[side > 0], side * self.targets[side > 0]
        start, target = np.interp(ends, x, times)
        turn = start + (demand.time + min(max(target - start, 0.0), demand.time)) / 2
        dead = float(np.interp(demand.depth, depths, x, right=found))
        return side * min(dead, float(np.interp(turn, times, x, right=found)) + 1 / state.k)

    def _wall(self, side: int) -> float | None:
        """The first hard wall beyond the state, if the fit reaches one."""
        edges, finite = self.panels.edges, self.panels.finite
        if not finite.all():
            start = self.state.x[self.state.sizes > 0][-1 if side > 0 else 0]
            rims = side * (edges[:-1] if side > 0 else edges[1:])[~finite]
            if (rims >= side * start).any():
                return side * float(rims[rims >= side * start].min())
        wall = self.line.high if side > 0 else self.line.low
        return wall if wall == self.fitted[side > 0] else None


def _escape_error() -> LimitError:
    return LimitError(
        "V falls so steeply, or T is so long, that no box holds the state; shorten T, level V off "
        "far away, or add an absorbing term"
    )
