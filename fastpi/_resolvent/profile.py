"""A survey of U along a line, out to where no echo could matter, and the walls that divide it."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._resolvent.line import Line, UnservedError, Wall, examine_wall
from fastpi._resolvent.mesh import TERMS
from fastpi._resolvent.spikes import Spikes, find_spikes
from fastpi._support.errors import LimitError
from fastpi._support.types import EPSILON, Real, Values
from fastpi._survey.breaks import Mask
from fastpi._survey.panels import MOST_PANELS, Panels, fit_panels, merged, round_numbers, seed_edges
from fastpi.kernels._flights import SEGMENTS

NODES = 2 * SEGMENTS + 1
"""Evenly spaced values of U that stand for a panel."""

# Distances of the first edges from the points, in units of the problem's size. The last is the
# horizon, which is far enough to meet even a very weak quartic term.
_DISTANCES = np.concatenate([[0.25, 0.5, 1.0, 2.0], 4.0 ** np.arange(1, 13)])
_CORE_EDGES = np.linspace(0, 1, 13)
# V that never levels off is followed as far as this many panels reach, if that is so many sizes.
_FEW_PANELS, _LEAST_HORIZON = 2048, 32.0
# Up to this many lengths from the points, U is fitted as closely as the solutions need it.
_NEAR = 30.0
# More knots than this are those of a table, of which most do not matter.
_FEW_KNOTS = 64
# A callable is compared with its fit this often in a length, up to so many lengths from the points.
# Beyond, each step is 1/_PROBES_PER_E_FOLD of the distance, up to so many sizes.
_PROBES_PER_LENGTH, _PROBED_LENGTHS, _PROBES_PER_E_FOLD, _PROBED_SIZES = 96, 10, 100, 4000
_MOST_PROBES = 2**18
# No wave enters a panel in which it decays by this many e-folds in a length, and so many in all.
_HARD, _OPAQUE = 1e14, 100.0
# With a larger exponent only one solution is square integrable at a pole, so nothing passes it.
_IMPENETRABLE = 1.5
# An area under U, in inverse lengths, that the narrowest panel misses only at a pole.
_POLE_AREA = 1e-4
# A fit is wrong where it misses by this many times its estimated error.
_MISFIT = 30.0
# An interval below this share of its distance from the origin, or of a length, counts as a point.
_POINTLIKE = 1e-11
_NODE_SHARES = np.linspace(0, 1, NODES)
_AT_NODES = chebyshev.chebvander(2 * _NODE_SHARES - 1, TERMS - 1).T


@dataclass(frozen=True)
class Profile:
    """U on a stretch that paths cannot leave."""

    line: Line
    walls: tuple[Wall | None, Wall | None]
    panels: Panels
    length: float
    """√τ, over which a free particle spreads."""
    level: float
    """The median of Re U round the points."""

    @cached_property
    def x(self) -> Real:
        """By panel and node."""
        return self.panels.edges[:-1, None] + self.panels.widths[:, None] * _NODE_SHARES

    @cached_property
    def U(self) -> Values:
        """By panel and node. On an edge, each panel has its own value."""
        return np.asarray(self.panels.coefficients @ _AT_NODES)

    @cached_property
    def spikes(self) -> Spikes:
        return find_spikes(self.U, self.panels.widths, self.level, self.length**2)

    def holds(self, points: Real) -> Mask:
        """Which points lie strictly between the walls."""
        return np.asarray((points > self.line.low) & (points < self.line.high))


def profiles(
    line: Line, points: Real, length: float, accuracy: float, seeds: Sequence[float] = ()
) -> list[Profile]:
    """The stretches between walls that hold any of `points`, from left to right.

    Walls are those of `line`, infinite or opaque V, and poles that nothing can pass. U is fitted to
    `accuracy`/`length`² near the points, and less closely where only faster waves can return from.
    `seeds` are edges of an earlier fit, which may have found what these samples would miss.
    """
    survey = _Survey(float(points.min()), float(points.max()), length, accuracy, seeds)
    whole = survey.profile(line)
    stretches = _open_stretches(whole, survey)
    if stretches == [(line.low, line.high)]:
        return [whole]
    found = []
    for low, high in stretches:
        if (inside := points[(points >= low) & (points <= high)]).size:
            part = replace(survey, low=float(inside.min()), high=float(inside.max()))
            found.append(part.profile(replace(line, low=low, high=high)))
    return found


@dataclass(frozen=True)
class _Survey:
    """How U is sampled round the points from `low` to `high`."""

    low: float
    high: float
    length: float
    accuracy: float
    seeds: Sequence[float]

    @property
    def size(self) -> float:
        return self.high - self.low + 4 * self.length

    @property
    def hard(self) -> float:
        """The least U of an opaque panel."""
        return (_HARD / self.length) ** 2

    def profile(self, line: Line) -> Profile:
        k = 1 / min(self.length, line.high - line.low)
        left, right = (
            examine_wall(line, place, inward, k, self.accuracy) if math.isfinite(place) else None
            for place, inward in ((line.low, 1), (line.high, -1))
        )
        edges = self._first_edges(line, left, right, 1 / k)
        panels = self._fit(line, edges)
        if not line.potential._features_complete and (missed := self._missed(line, panels)).size:
            panels = self._fit(line, merged(panels.edges, missed))
        panels = self._defined_part(line, panels)
        return Profile(line, (left, right), panels, self.length, self._median(panels))

    def _defined_part(self, line: Line, panels: Panels) -> Panels:
        """NaN and −inf end the survey if they are an overflow or far away. Others are refused."""
        if panels.finite.all():
            return panels
        x, widths = panels.edges[:-1] + panels.widths / 2, panels.widths
        undefined = ~panels.finite & (widths > _POINTLIKE * np.maximum(np.abs(x), self.length))
        undefined[undefined] = ~(line.U(x[undefined]).real > 0)
        if not undefined.any():
            return panels
        places, distances = x[undefined], self.distance(x - widths / 2, x + widths / 2)[undefined]
        nearest, distance = places[[distances.argmin()]], distances.min()
        is_near = distance < _PROBED_SIZES * self.size
        if not distance or (is_near and not line.potential._overflows(nearest)):
            raise UnservedError(
                f"V is NaN or infinite at x = {nearest[0]:.6g}: make it finite there, or +inf for "
                "a hard wall, or keep the particle away with domain="
            )
        low = places[places < self.low].max(initial=-math.inf)
        high = places[places > self.high].min(initial=math.inf)
        good = x[panels.finite & (x > low) & (x < high)]
        first, last = good[0] if low > -math.inf else low, good[-1] if high < math.inf else high
        return panels.part((x >= first) & (x <= last))

    def _median(self, panels: Panels) -> float:
        edges = np.minimum(
            np.maximum(panels.edges, self.low - self.length), self.high + self.length
        )
        levels = panels.coefficients[:, 0].real
        order = levels.argsort()
        below = (edges[1:] - edges[:-1])[order].cumsum()
        return float(levels[order[below.searchsorted(below[-1] / 2)]])

    def distance(self, left: Real, right: Real) -> Real:
        return np.maximum(np.maximum(left - self.high, self.low - right), 0.0)

    def allowed(self, left: Real, right: Real) -> Real:
        """A wave that returns from a distance d has k = d/τ, and δU reflects δU/k² of it."""
        lengths = self.distance(left, right) / self.length
        return self.accuracy / self.length**2 * np.where(lengths < _NEAR, 1.0, lengths**2)

    def is_opaque(self, U: Real, widths: Real) -> Mask:
        """Whether panels, with a row of samples each, are as good as hard walls."""
        if not U.max() <= self.hard:
            return np.asarray(U.min(axis=1) > np.maximum(self.hard, (_OPAQUE / widths) ** 2))
        return np.zeros(widths.size, bool)

    def _first_edges(self, line: Line, left: Wall | None, right: Wall | None, reach: float) -> Real:
        distances, margin = self.size * _DISTANCES, self.length
        low = max(self.low - distances[-1], left.start if left else -math.inf)
        high = min(self.high + distances[-1], right.start if right else math.inf)
        parts = [self.low - margin + (self.high - self.low + 2 * margin) * _CORE_EDGES]
        parts += [self.low - margin - distances[:-1], self.high + margin + distances[:-1]]
        parts += [wall.graded(reach) for wall in (left, right) if wall]
        edges = merged(np.concatenate([*parts, [low, high]]).clip(low, high))
        knots = line.knots if line.knots.size <= _FEW_KNOTS else line.knots[:0]
        breaks = np.concatenate([line.deltas[0], knots, self.seeds])
        features, reach = self._features(line, low, high)
        if reach < distances[-1]:
            edges = merged(edges.clip(self.low - reach, self.high + reach))
        return seed_edges(edges, features, breaks)

    def _features(
        self, line: Line, low: float, high: float
    ) -> tuple[list[tuple[float, float]], float]:
        """The features of V out to the horizon or, if they never end, to a lesser distance."""

        def within(sizes: float) -> tuple[list[tuple[float, float]], float]:
            reach = sizes * self.size
            region = max(low, self.low - reach), min(high, self.high + reach)
            return line.potential._features_within("x", {"x": region, "t": (0.0, 0.0)}), reach

        for sizes in (_DISTANCES[-1], _LEAST_HORIZON):
            with contextlib.suppress(LimitError):
                features, reach = within(sizes)
                if len(features) < _FEW_PANELS or sizes == _LEAST_HORIZON:
                    return features, reach
        return within(_LEAST_HORIZON / 8)

    def _fit(self, line: Line, edges: Real) -> Panels:
        def allowed(left: Real, right: Real, samples: Values) -> Real:
            is_opaque = self.is_opaque(samples.real[..., 0], right - left)
            return np.where(is_opaque, np.inf, self.allowed(left, right))

        for most in (_FEW_PANELS + edges.size + line.knots.size, MOST_PANELS + edges.size):
            panels = fit_panels(line.U, edges, allowed, knots=line.knots, terms=TERMS, most=most)
            if panels.complete:
                return panels
            left, right = panels.edges[:-1], panels.edges[1:]
            horizon = self.distance(left, right)[panels.unfinished].min()
            if horizon >= (_LEAST_HORIZON if most < MOST_PANELS else 1.0) * self.size:
                return panels.part(self.distance(left, right) < horizon)
        raise LimitError(
            f"V has too much detail between x = {self.low - self.size:.6g} and "
            f"{self.high + self.size:.6g} to be resolved; raise tol, shorten T, or smooth it"
        )

    def _missed(self, line: Line, panels: Panels) -> Real:
        """Edges round the places where closer samples disagree with the fit."""
        margin = _PROBED_LENGTHS * self.length
        count = (self.high - self.low + 2 * margin) / self.length * _PROBES_PER_LENGTH
        near = np.linspace(self.low - margin, self.high + margin, int(min(count, _MOST_PROBES)))
        far = margin * np.exp(
            np.arange(0, math.log(_PROBED_SIZES * self.size / margin), 1 / _PROBES_PER_E_FOLD)[1:]
        )
        x = merged(self.low - far, near, round_numbers(near[0], near[-1]), self.high + far)
        x = x[(x > panels.edges[0]) & (x < panels.edges[-1])]
        U, panel = line.U(x), panels.edges[1:-1].searchsorted(x, side="right")
        sizes = np.abs(panels.coefficients).sum(axis=1)
        slack = _MISFIT * (panels.errors + EPSILON * sizes)[panel] + self.allowed(x, x)
        wrong = np.flatnonzero(panels.finite[panel] & ~(np.abs(panels(x) - U) <= slack))
        return np.ravel(x[np.clip(wrong[:, None] + [-1, 0, 1], 0, x.size - 1)])


def _open_stretches(profile: Profile, survey: _Survey) -> list[tuple[float, float]]:
    """The intervals that remain between infinite or opaque panels and impenetrable poles."""
    line, panels = profile.line, profile.panels
    edges, widths = panels.edges, panels.widths
    narrow = widths < _POINTLIKE * np.maximum(np.abs(edges[1:]), survey.length)
    closed = ~panels.finite
    if profile.U.real.max() > survey.hard:  # an opaque panel is not fitted, so U is sampled again
        closed |= survey.is_opaque(line.U(profile.x[:, 1:-1]).real, widths)
    poles = narrow & (panels.errors * widths * survey.length > _POLE_AREA)
    if poles.any():  # a weaker singularity can also be large at a node
        r = _POINTLIKE * np.maximum(np.abs(edges[1:][poles]), survey.length)
        beside = np.maximum(*(np.abs(line.U(edges[1:][poles] + side * r)) for side in (-2, 2)))
        poles[poles] = beside * r * survey.length > _POLE_AREA
    if not (closed.any() or poles.any()):
        return [(line.low, line.high)]
    blocked = np.concatenate([[False], closed | poles, [False]])
    ends = edges[blocked[1:] != blocked[:-1]].reshape(-1, 2)
    places = [line.low]
    for low, high in ends.tolist():
        rims = [_rounded(rim, line, panels, survey.length) for rim in (low, high)]
        if high - low < _POINTLIKE * max(abs(low), survey.length):
            if not poles[(edges[:-1] >= low) & (edges[1:] <= high)].any():
                continue  # V is undefined at a single point
            rims[1] = rims[0]
            if len(places) == 1 or rims[0] > places[-1]:
                _require_impenetrable(line, rims[0], survey)
        places += [line.low if low == edges[0] else rims[0]]
        places += [line.high if high == edges[-1] else rims[1]]
    pairs = zip(places[::2], [*places[1::2], line.high], strict=True)
    return [(low, high) for low, high in pairs if low < high]


def _rounded(x: float, line: Line, panels: Panels, length: float) -> float:
    """The origin, a known break or a break that was found, if x is on it but for rounding."""
    places = np.concatenate([[0.0], line.knots, panels.breaks])
    near = places[np.abs(places - x) < _POINTLIKE * max(abs(x), length)]
    return float(near[0]) if near.size else x


def _require_impenetrable(line: Line, place: float, survey: _Survey) -> None:
    for inward in (1, -1):
        wall = examine_wall(line, place, inward, 1 / survey.length, survey.accuracy)
        if wall.gap and wall.exponent < _IMPENETRABLE:
            raise ValueError(
                f"V is infinite near x = {place:.6g}, and the wave equation does not say what "
                f"passes such a pole; give domain=({place:.6g}, inf) for the half line with the "
                "regular solution, or soften the pole"
            )
