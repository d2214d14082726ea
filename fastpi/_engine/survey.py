"""Where the remainder W exerts a force, and the wavenumbers that it can transfer there.

W is sampled on nested grids, each four times as wide as the last, and on small grids about the
landmarks that the potential names. By the Born series, a component of wavenumber k changes the
state by at most T |W_k| / ħ, and |W_k| <= |W^(p)| / k^p. So above k = (T |W^(p)| / ħε)^(1/p)
nothing matters at the accuracy ε. High finite differences give W^(p) for p = 16.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fastpi._engine.moments import snapshots
from fastpi._engine.quadratic import EPSILON, Split
from fastpi._engine.sampling import describe_point, distant_values, finite_values
from fastpi._engine.zoom import Feature, zoom
from fastpi._problem import Schedule
from fastpi._types import Index, Real, Values
from fastpi.kernels._roughness import ORDER, profile
from fastpi.potentials import Potential

LEVELS = 7
_WIDENING = 4.0
# High differences cannot be centred near the ends of a grid, so the next grid overlaps them.
_TRUSTED = 0.75
_CORE_MARGIN = 14.0
# Points per axis, by dimension.
_CORE_POINTS = {1: (4096, 2**18), 2: (128, 512), 3: (64, 96)}
_POINTS_PER_FRESNEL_LENGTH = {1: 64, 2: 3, 3: 1}
_OUTER_POINTS = {1: 1024, 2: 96, 3: 64}
_LANDMARK_POINTS = {1: 256, 2: 64, 3: 32}
_MOST_LANDMARK_GRIDS = 64
_MOST_ZOOMS = 64
# Centring grids off round numbers keeps them off removable singularities.
_SKEW = 0.3183


@dataclass(frozen=True)
class _Grid:
    middle: Real
    half_width: Real
    points: int
    level: int
    hole: float = 0.0
    """The fraction of its width that a finer grid has covered."""

    @property
    def spacing(self) -> Real:
        return 2 * self.half_width / self.points

    @property
    def block(self) -> int:
        return max(self.points // 256, 8) if self.middle.size == 1 else 2

    def axes(self) -> list[Real]:
        steps = np.arange(self.points) - (self.points / 2 - _SKEW)
        return [c + h * steps for c, h in zip(self.middle, self.spacing, strict=True)]


@dataclass(frozen=True)
class _Snapshot:
    """W at one time, or an inserted factor, which has no duration and so no force."""

    sample: Callable[..., Values]
    duration: float
    sensitivity: float
    """What a change of one in it can do to the state."""
    quadratic: Callable[[Sequence[Real]], Real] = lambda normal: np.zeros(())


@dataclass
class Cells:
    """Slabs across one axis. They overlap where grids do."""

    low: Real
    high: Real
    level: Index
    force: Real
    """max |∂ Re W| for each snapshot (rows)."""
    bandwidth: Real
    rough: np.ndarray


@dataclass
class Survey:
    middle: Real
    half_width: Real
    """Of the innermost grid."""
    accuracy: float
    durations: Real
    cells: list[Cells] = field(default_factory=list)
    span: Real = field(default_factory=lambda: np.zeros(LEVELS))
    """The range of W's values out to each level, less its rounding."""
    magnitude: float = 0.0
    """About the largest |V| among the end points, averaged over time."""
    size: Real = field(default_factory=lambda: np.zeros(LEVELS))
    """A generous rounding error of V, over the machine epsilon, out to each level."""
    rough: list[Feature] = field(default_factory=list)
    neglected: float = 0.0
    """The estimated effect of jumps that are too far away to put on a lattice."""
    is_complex: bool = False
    amplifies: bool = False
    oscillates: bool = False

    def extent(self, levels: Index) -> Real:
        """How far from the middle each axis is surveyed, up to each of these levels."""
        return np.outer(_WIDENING**levels, _TRUSTED * self.half_width)


def core_box(points: Real, mass: Real, hbar: float, T: float) -> tuple[Real, Real, Real]:
    """The middle and half-width of a box round the points, and the Fresnel length in it."""
    fresnel = np.sqrt(hbar * T / np.abs(mass)) / 2
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, ((high - low) / 2 + _CORE_MARGIN * fresnel) / _TRUSTED, fresnel


def survey(split: Split, points: Real, hbar: float, schedule: Schedule, accuracy: float) -> Survey:
    """Survey W about the given end points, which are in normal coordinates."""
    T = float(schedule.times[-1])
    middle, half_width, fresnel = core_box(points, split.mass, hbar, T)
    grids = list(_grids(split, points, middle, half_width, fresnel))
    times, durations = snapshots(split, middle, half_width, schedule)
    # The snapshots share the accuracy, and a brief one can do little.
    exposures = np.minimum(times.size * durations, T) / hbar
    shots = [
        _Snapshot(partial(split.remainder, t=t), duration, exposure, partial(split.quadratic, t=t))
        for t, duration, exposure in np.transpose([times, durations, exposures]).tolist()
    ]
    for n, factors in schedule.factors.items():
        shots += [_factor_snapshot(split, Q, float(schedule.times[n]), grids[0]) for Q in factors]
    found = Survey(middle, half_width, accuracy, np.array([shot.duration for shot in shots]))
    found.cells = [_empty_cells(grids, axis, len(shots)) for axis in range(middle.size)]
    for row, shot in enumerate(shots):
        suspects = _scan(found, grids, shot, row)
        for axis, group in itertools.groupby(
            sorted(suspects, key=lambda s: s.axis), lambda s: s.axis
        ):
            _examine(found, split, shot, row, axis, list(group), float(fresnel[axis]))
    found.span, found.size = np.maximum.accumulate(found.span), np.maximum.accumulate(found.size)
    return found


def _factor_snapshot(split: Split, Q: Potential, t: float, core: _Grid) -> _Snapshot:
    def sample(normal: Sequence[Real], distant: bool = False) -> Values:
        return (distant_values if distant else finite_values)(Q, split.to_user(normal), t, "Q")

    largest = float(np.abs(sample(np.ix_(*core.axes()))).max())
    return _Snapshot(sample, 0.0, 1 / min(largest, 1.0) if largest else 1.0)


def _grids(
    split: Split, points: Real, middle: Real, half_width: Real, fresnel: Real
) -> Iterator[_Grid]:
    dim = middle.size
    wanted = 2 * (half_width / fresnel).max() * _POINTS_PER_FRESNEL_LENGTH[dim]
    unit = 2048 if dim == 1 else 16
    nested = [_Grid(middle, half_width, unit * int(np.clip(wanted, *_CORE_POINTS[dim]) / unit), 0)]
    for level in range(1, LEVELS):
        hole = _TRUSTED / _WIDENING
        nested.append(_Grid(middle, half_width * _WIDENING**level, _OUTER_POINTS[dim], level, hole))
    yield from nested

    # After a long time the Fresnel length dwarfs the scale on which the user posed the problem.
    own = np.ptp(points, axis=0).max()
    if 0 < 8 * own < half_width.max():
        yield _Grid(middle, np.minimum(2 * own, half_width), _CORE_POINTS[dim][0], 0)
    count = _LANDMARK_POINTS[dim]
    for centre, width in itertools.islice(
        _landmarks(split, middle, half_width), _MOST_LANDMARK_GRIDS
    ):
        distance = (np.abs(centre - middle) / (_TRUSTED * half_width)).max()
        level = int(np.ceil(np.log(max(distance, 1.0)) / np.log(_WIDENING)))
        if level < LEVELS and (width < nested[level].spacing / 2).any():
            yield _Grid(centre, np.minimum(width * count / 8, half_width), count, level)


def _landmarks(split: Split, middle: Real, half_width: Real) -> Iterator[tuple[Real, Real]]:
    marks = split.potential._landmarks()
    defaults = zip("xyz", split.to_user(list(middle)), half_width, strict=False)
    per_axis = [marks.get(name) or [(float(centre), width)] for name, centre, width in defaults]
    for combination in itertools.product(*per_axis):
        centre, width = np.array(combination).T
        width = np.maximum(width, 64 * EPSILON * np.abs(centre))
        if split.basis is not None:
            centre, width = split.to_normal(centre[None])[0], np.full_like(width, width.min())
        if (width > 0).all():
            yield centre, width


def _empty_cells(grids: list[_Grid], axis: int, rows: int) -> Cells:
    edges = [
        grid.middle[axis]
        + grid.spacing[axis] * (np.arange(0, grid.points + 1, grid.block) - grid.points / 2)
        for grid in grids
    ]
    low = np.concatenate([edge[:-1] for edge in edges])
    high = np.concatenate([edge[1:] for edge in edges])
    level = np.repeat([grid.level for grid in grids], [edge.size - 1 for edge in edges])
    return Cells(
        low, high, level, np.zeros((rows, low.size)), np.zeros(low.size), np.zeros(low.size, bool)
    )


@dataclass(frozen=True)
class _Suspect:
    """A run of cells that their grid does not resolve, and the worst point in it."""

    axis: int
    cells: slice
    point: Real
    grid: _Grid
    noise: float
    strength: float


def _scan(found: Survey, grids: list[_Grid], shot: _Snapshot, row: int) -> list[_Suspect]:
    suspects, start = [], 0
    for grid in grids:
        cells = slice(start, start + grid.points // grid.block)
        start = cells.stop
        axes = grid.axes()
        values = shot.sample(np.ix_(*axes), distant=grid.level > 0 or grid is not grids[0])
        parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
        spans = [float(np.fmax.reduce(p, None) - np.fmin.reduce(p, None)) for p in parts]
        if shot.duration and len(parts) == 2:
            found.is_complex = True
            found.amplifies |= bool((values.imag * shot.sensitivity > found.accuracy).any())
        size = _size(values, shot, grid, max(spans))
        if shot.duration:
            found.size[grid.level] = max(found.size[grid.level], size)
            if grid is grids[0]:
                corners = np.ix_(*(axis[[axis.size // 4, -axis.size // 4]] for axis in axes))
                largest = np.abs(values).max() + np.abs(shot.quadratic(corners)).max()
                found.magnitude += float(largest) * shot.duration / found.durations.sum()
        noise = 4 * EPSILON * size + 0.02 * found.accuracy / shot.sensitivity
        if not max(spans) > noise:
            continue
        span = max(spans) if shot.duration else 0.0
        found.span[grid.level] = max(found.span[grid.level], span)
        for axis, (number, part) in itertools.product(range(len(axes)), enumerate(parts)):
            rise, moment, peak, where = _profile(part, grid, axis, noise)
            slope = np.where(rise > 2 * noise, rise, 0.0) / grid.spacing[axis]
            scaled = shot.sensitivity / found.accuracy
            bandwidth = 2 * (scaled * moment) ** (1 / ORDER) / grid.spacing[axis]
            # Wide stencils smear a feature over its flat surroundings; the slope does not.
            bandwidth = np.minimum(bandwidth, scaled * rise / grid.spacing[axis])
            axis_cells = found.cells[axis]
            np.maximum(axis_cells.bandwidth[cells], bandwidth, out=axis_cells.bandwidth[cells])
            if number == 0:
                axis_cells.force[row, cells] = slope
            if not found.oscillates and rise.sum() * grid.block > 12 * spans[number] > 0:
                found.oscillates |= _oscillates(part, axis, spans[number])
            for run in _runs(peak > 0):
                worst = run.start + int(peak[run].argmax())
                point = _point(axes, axis, where[worst])
                run_cells = slice(cells.start + run.start, cells.start + run.stop)
                suspects.append(_Suspect(axis, run_cells, point, grid, noise, float(peak[worst])))
    return suspects


def _size(values: Values, shot: _Snapshot, grid: _Grid, span: float) -> float:
    """The magnitude that sets the rounding error of W on this grid."""
    farthest = np.abs(grid.middle) + grid.half_width
    corners = np.ix_(*np.transpose([grid.middle - grid.half_width, grid.middle + grid.half_width]))
    quadratic = float(
        np.abs(shot.quadratic(corners)).max() * (1 + 2 * (farthest / grid.half_width).max())
    )
    level = abs(values.flat[0]) if span == 0 else float(np.fmax.reduce(np.abs(values), None))
    # A rounded coordinate moves W by |x ∂W|. Features are taken to be 16 points wide or more.
    return float(np.nan_to_num(level + span * (farthest / grid.spacing).max() / 16)) + quadratic


def _profile(part: Real, grid: _Grid, axis: int, noise: float) -> tuple[Real, Real, Real, Index]:
    count, dim = grid.points, part.ndim
    gap = np.rint(count / 2 * np.array([1 - grid.hole, 1 + grid.hole])).astype(np.int64)
    crossing = np.zeros((count,) * (dim - 1), bool)
    crossing[(slice(*gap),) * (dim - 1)] = True
    lines = np.require(part, requirements=["C", "W"]).reshape(count**axis, count, -1)
    return profile(lines, crossing.reshape(count**axis, -1), gap, noise, grid.block)


def _oscillates(part: Real, axis: int, span: float) -> bool:
    """More than three bumps in a row can diffract into orders that skip the run's own check."""
    return bool(np.abs(np.diff(part, axis=axis)).sum(axis=axis).max() > 6.5 * span)


def _runs(flags: np.ndarray) -> list[slice]:
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def _point(axes: list[Real], axis: int, where: Index) -> Real:
    count, dim = axes[0].size, len(axes)
    flat = (where[0] * count + where[1]) * count ** (dim - 1 - axis) + where[2]
    return np.array(
        [line[i] for line, i in zip(axes, np.unravel_index(flat, (count,) * dim), strict=True)]
    )


def _examine(
    found: Survey,
    split: Split,
    shot: _Snapshot,
    row: int,
    axis: int,
    suspects: list[_Suspect],
    fresnel: float,
) -> None:
    """Zoom in on unresolved cells, and correct their force and bandwidth."""
    suspects = sorted(suspects, key=lambda s: (s.grid.level, -s.strength))
    per_level = itertools.groupby(suspects, lambda s: s.grid.level)
    suspects = [s for _, group in per_level for s in itertools.islice(group, _MOST_ZOOMS)]
    features = zoom(
        partial(shot.sample, distant=True),
        np.array([s.point for s in suspects]),
        axis,
        np.array([s.grid.spacing[axis] for s in suspects]),
        np.array([s.noise for s in suspects]),
    )
    pairs = [(s, f) for s, f in zip(suspects, features, strict=True) if f.spacings.size]
    # An isolated wall is worth a wide lattice. Jumps that go on for ever must be cut off.
    near, far = (1, 2) if found.middle.size == 1 else (0, 1)
    endless = any(f.is_rough and s.grid.level > far for s, f in pairs)
    cells = found.cells[axis]
    for suspect, feature in pairs:
        if feature.is_unbounded:
            place = describe_point([float(c) for c in split.to_user(list(feature.point))])
            raise ValueError(
                f"{'V' if shot.duration else 'Q'} becomes infinite near {place}, and paths visit "
                "all of space; soften the pole, as in 1/sqrt(x^2 + 0.01)"
            )
        if feature.is_rough and endless and suspect.grid.level > near:
            cells.bandwidth[suspect.cells] = cells.force[row, suspect.cells] = 0.0
            distance = (
                np.abs(feature.point - found.middle) / found.half_width
            ).max() * found.half_width[axis]
            found.neglected = max(
                found.neglected, _echo(feature, shot, distance / fresnel, fresnel)
            )
            continue
        moments = shot.sensitivity / found.accuracy * feature.differences
        bandwidth = (2 * moments ** (1 / ORDER) / feature.spacings).max()
        cells.bandwidth[suspect.cells] = np.maximum(cells.bandwidth[suspect.cells], bandwidth)
        if feature.is_rough:
            cells.rough[suspect.cells] = True
            found.rough.append(feature)
        else:
            force = cells.force[row, suspect.cells]
            np.maximum(force, feature.slopes.max(), out=force)


def _echo(feature: Feature, shot: _Snapshot, distance: float, fresnel: float) -> float:
    """The amplitude that a jump sends back from `distance` Fresnel lengths away."""
    phase = shot.sensitivity * feature.jump_at(fresnel / distance)
    return 2 * max(min(2.0, phase) / distance, min(1.0, phase / distance**2))
