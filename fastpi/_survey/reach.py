"""Which part of space matters: where paths can go and still arrive at the targets in time."""

import math
from dataclasses import dataclass

import numpy as np

from fastpi._model.frame import Frame
from fastpi._support.errors import LimitError
from fastpi._support.types import Index, Real
from fastpi._survey.findings import Cells, Findings
from fastpi._survey.grids import LEVELS
from fastpi._survey.paths import Paths
from fastpi.kernels._reach import (
    DISPLACEMENT,
    ROWS,
    Costs,
    Scatterers,
    accumulate_effects,
    best_boundary,
    turning_point,
)

# The most that a feature's smeared bandwidth times the distance from it can be.
_STENCIL_PHASE = 100.0
# Fresnel lengths beyond its turning point at which a path still feels W.
_TUNNELLING = 6.0
# A force is weak, so that the first-order bound on the deflection holds, if it deflects by less
# than this share of what diffraction does, or moves a path by less than this many Fresnel lengths.
_WEAK_SHARE, _WEAK_SHIFT = 0.25, 0.1
# An uncertain bound costs a second run, which is worth about this many Fresnel lengths of width.
_SECOND_RUN = 8.0
# A kick's spectrum ends a little beyond the wavenumber that its largest force gives.
_KICK_MARGIN = 1.2
# The higher powers of W in a kick widen its spectrum by a cube root, as for Bessel functions. With
# this share of W's own bandwidth beside it, random barriers and wells took the least work.
_FIRST_ORDER_SHARE = 0.85

_ENDLESS = (
    "V can send paths back from every distance that was examined, so no grid holds them: far away "
    "it is neither bounded nor a quadratic form, or it has structure far finer than the problem. "
    "Truncate it, shorten T, or follow a wave packet with fastpi.evolve"
)


@dataclass(frozen=True)
class Side:
    """One end of an axis. Beyond `boundary`, W changes a velocity by at most `deflection`."""

    boundary: float
    deflection: float
    leeway: float = 0.0
    """Where a grating goes on beyond the boundary, how far that is from the unscattered paths."""


@dataclass(frozen=True)
class AxisReach:
    sides: tuple[Side, Side]
    """The lower and the upper end."""
    deflection: float
    """The likely largest change of velocity anywhere within reach."""
    bandwidth: float
    """The wavenumber that resolves one kick."""
    smooth_bandwidth: float
    """The same, if jumps, kinks and the faint higher harmonics are left out."""


@dataclass(frozen=True)
class Reach:
    axes: tuple[AxisReach, ...]
    is_flat: bool
    """Nothing scatters, so the quadratic part's closed form is the answer."""
    is_certain: bool
    """W is weak beyond the boundaries, so the first-order bound on the deflection holds."""
    is_nonsmooth: bool
    size: float
    """max |V| + |x ∂V| within reach: the rounding error of V over the machine epsilon."""


class _Outwards:
    """One side of an axis, in the coordinate sign · x, which rises outwards."""

    def __init__(self, sign: int, cells: Cells, paths: Paths, scatterers: Scatterers) -> None:
        self.sign, self.paths, self.scatterers = sign, paths, scatterers
        self.near, self.far = (cells.low, cells.high) if sign > 0 else (-cells.high, -cells.low)
        self.edge = paths.high if sign > 0 else -paths.low
        """Of the unscattered paths."""
        self.effects = np.empty((ROWS, cells.low.size))
        orders = np.array([self.near.argsort()] * 2)
        self.turn, last = turning_point(
            scatterers, self.near, self.far, self.edge, orders, self.effects
        )
        self.is_endless = (
            last >= 0 and cells.level[last] == LEVELS - 1 and not cells.nonsmooth[last]
        )
        """Whether the survey ends before paths must have turned."""

    @classmethod
    def both(cls, cells: Cells, paths: Paths) -> tuple["_Outwards", "_Outwards"]:
        scatterers = paths.scattered_by(cells)
        return cls(-1, cells, paths, scatterers), cls(1, cells, paths, scatterers)

    def side(self, oscillates: bool) -> tuple[Side, bool]:
        """Also whether its bound is certain."""
        if self.is_endless:
            raise LimitError(_ENDLESS)
        sign, paths, near, far = self.sign, self.paths, self.near, self.far
        inner, start = sorted([sign * x0 for x0 in paths.starts])
        weak = _WEAK_SHARE, _WEAK_SHIFT * paths.fresnel / paths.response
        costs = Costs(start, self.edge, *weak, self.edge - start + _SECOND_RUN * paths.fresnel)
        inwards = (-far).argsort()
        boundary, deflection, is_weak, reached = best_boundary(
            self.scatterers, near, far, self.turn, costs, inwards, self.effects
        )
        if not reached:
            return Side(sign * inner, 0.0), True
        # High orders of diffraction can pass the bound, so a second run must look there.
        goes_on = oscillates and reached < near.size
        return Side(sign * boundary, deflection, goes_on * max(boundary - self.edge, 0.0)), is_weak


def find_reach(
    found: Findings, frame: Frame, x0: Real, targets: Real, outputs: Index, margin: float
) -> Reach:
    """`margin` is how many Fresnel lengths a grid extends beyond the paths that it holds."""
    every = [Paths(found, axis, x0[:, i], targets[:, i], outputs) for i, axis in enumerate(frame)]
    level = _outermost_level(found, every, 2 * margin)
    span, weights = found.span.item(level), found.durations / np.add.reduce(found.durations)
    # Slopes too gentle to show between neighbouring points can still add up across a grid.
    axes, certain, nonsmooth, flat, size = [], not found.is_stiff, False, span == 0, found.magnitude
    for paths, all_cells in zip(every, found.cells, strict=True):
        cells = all_cells.select(all_cells.level <= level)
        below, above = _Outwards.both(cells, paths)
        lower, sure_below = below.side(found.oscillates)
        upper, sure_above = above.side(found.oscillates)
        rim = 2 * margin * paths.fresnel
        cells = cells.select((cells.high > -below.turn - rim) & (cells.low < above.turn + rim))
        certain &= sure_below and sure_above
        nonsmooth |= bool(np.count_nonzero(cells.nonsmooth))
        flat &= not cells.low.size
        size += _largest((weights @ cells.force) * np.abs(cells.high) * ~cells.nonsmooth)
        axes.append(_axis_reach(found, cells, all_cells, paths, (lower, upper), span))
    return Reach(tuple(axes), flat, certain, nonsmooth, size)


def excursions(
    found: Findings, frame: Frame, x0: Real, targets: Real, outputs: Index
) -> tuple[int, Real]:
    """The last nested grid that paths reach, and how far they get from its middle on each axis."""
    every = [Paths(found, axis, x0[:, i], targets[:, i], outputs) for i, axis in enumerate(frame)]
    level, distances = _outermost_level(found, every, _TUNNELLING), []
    for paths, all_cells, middle in zip(every, found.cells, found.middle, strict=True):
        cells = all_cells.select(all_cells.level <= level)
        turns = (side.turn - side.sign * middle for side in _Outwards.both(cells, paths))
        distances.append(max(turns) + _TUNNELLING * paths.fresnel)
    return level, np.array(distances)


def _largest(values: Real) -> float:
    return float(values.item(values.argmax())) if values.size else 0.0


def _outermost_level(found: Findings, every: list[Paths], rim: float) -> int:
    """The last nested grid that a path can reach, if everything nearer helps it on its way."""
    if found.span[0] == found.span[-1] and not any(
        np.count_nonzero(cells.level) for cells in found.cells
    ):
        return 0
    levels = np.arange(LEVELS)
    reached = levels == 0
    for paths, cells, middle, extent in zip(
        every, found.cells, found.middle, found.extent(levels - 1).T, strict=True
    ):
        gaps = extent - max(middle - paths.low, paths.high - middle) - rim * paths.fresnel
        order = cells.level.argsort(kind="stable")
        effects = np.empty((ROWS, order.size))
        accumulate_effects(paths.scattered_by(cells), order, effects)
        counts = cells.level[order].searchsorted(levels, side="right")
        reached |= gaps <= np.append(0.0, effects[DISPLACEMENT])[counts]
    return int(levels[reached][-1])


def _axis_reach(
    found: Findings,
    cells: Cells,
    all_cells: Cells,
    paths: Paths,
    sides: tuple[Side, Side],
    span: float,
) -> AxisReach:
    axis, mass = paths.axis, abs(paths.axis.mass)
    phase_rates = np.minimum(axis.longest_step, found.durations) * (_KICK_MARGIN / axis.hbar)
    kick = np.maximum.reduce(phase_rates[:, None] * cells.force)
    harmonics = _FIRST_ORDER_SHARE * cells.bandwidth + np.cbrt(kick * cells.bandwidth**2)
    resolving = np.maximum(cells.bandwidth, kick + cells.bandwidth / 2)
    smooth = _clear_of_breaks(cells, all_cells) if found.nonsmooth else slice(None)
    impulse = float(found.durations @ np.maximum.reduce(cells.force, axis=1, initial=0.0))
    # Energy bounds the change of velocity too. A reflection changes it by twice the speed.
    classical = min(impulse / mass, 2 * math.sqrt(2 * span / mass))
    quantum = axis.hbar / mass * _largest(cells.bandwidth[smooth])
    bandwidth = max(_largest(resolving), _largest(harmonics[smooth]))
    return AxisReach(sides, classical + quantum / 2, bandwidth, _largest(resolving[smooth]))


def _clear_of_breaks(cells: Cells, all_cells: Cells) -> Index:
    """Cells near a jump see it through their stencils, and are no guide to the rest."""
    breaks = all_cells.select(all_cells.nonsmooth)
    order = breaks.low.argsort()
    starts = np.append(breaks.low[order], np.inf)
    stops = np.append(-np.inf, np.maximum.accumulate(breaks.high[order]))
    later = starts.searchsorted(cells.high)
    gaps = np.minimum(starts[later] - cells.high, cells.low - stops[later])
    with np.errstate(invalid="ignore"):
        return np.flatnonzero(~cells.nonsmooth & ~(cells.bandwidth * gaps <= _STENCIL_PHASE))
