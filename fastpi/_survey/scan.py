"""What one grid sees of one snapshot: the force, the bandwidth, and the places left unresolved.

By the Born series, a component of wavenumber k changes the state by at most T |W_k| / ħ, and
|W_k| <= |W^(p)| / k^p. So above k = (T |W^(p)| / ħε)^(1/p) nothing matters at the accuracy ε.
High finite differences give W^(p) for p = 16.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastpi._support.types import EPSILON, Index, Real
from fastpi._survey.aliasing import Sampled, probe_misses
from fastpi._survey.breaks import Mask
from fastpi._survey.grids import SurveyGrid, open_mesh
from fastpi._survey.sample_times import Snapshot
from fastpi.kernels._roughness import ORDER, enter_profile, profile

# The total variation along a line, over the range of values: one bump gives 2, and three give 6.
RIPPLES, OSCILLATES = 3.2, 6.5
# The share of the accuracy below which a variation is ignored. Many such can add up.
NEGLIGIBLE = 0.02
# A value is rounded by this many epsilons of its size.
ROUNDINGS = 4
# A rounded coordinate moves W by |x ∂W|. For that, a feature is taken to be so many points wide.
_LEAST_FEATURE_POINTS = 16


class Suspect(NamedTuple):
    """A run of cells that their grid does not resolve, and the worst point in it."""

    axis: int
    cells: slice
    point: Real


@dataclass
class Scan:
    """Working notes, which zooming in on the suspects then corrects."""

    grid: SurveyGrid
    force: Real
    """By axis and cell, as are the next two."""
    bandwidth: Real
    nonsmooth: Mask
    largest: float = 0.0
    """Of |W|."""
    quadratic: float = 0.0
    """The largest value of what was subtracted from V."""
    size: float = 0.0
    """The rounding error of W, over the machine epsilon."""
    noise: float = 0.0
    spans: tuple[float, ...] = (0.0,)
    """The range of the real part, and that of the imaginary part if there is one."""
    gain: float = 0.0
    """The largest imaginary part."""
    swings: float = 0.0
    """The total variation along a line, over the range of values."""
    suspects: list[Suspect] = field(default_factory=list)


def scan(
    snapshot: Snapshot, grid: SurveyGrid, sampled: Sampled, accuracy: float, probe: bool
) -> Scan:
    """With `probe`, even what seems constant is probed for aliasing."""
    axes, values, _ = sampled
    shape = len(axes), grid.points // grid.block
    found = Scan(grid, np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
    parts = [values.real, values.imag] if values.dtype.kind == "c" else [values]
    ranges = [(float(np.fmin.reduce(p, None)), float(np.fmax.reduce(p, None))) for p in parts]
    if math.isnan(ranges[0][0]):
        return found
    found.spans = tuple(high - low for low, high in ranges)
    found.largest = max(max(high, -low) for low, high in ranges)
    found.gain = ranges[-1][1] if len(parts) == 2 else 0.0
    if snapshot.has_quadratic:
        found.quadratic = float(snapshot.quadratic(open_mesh(axes[:, :: grid.points - 1])).max())
    steepness = max(found.spans) * grid.points / (2 * _LEAST_FEATURE_POINTS) + 3 * found.quadratic
    found.size = found.largest + grid.remoteness * steepness
    found.noise = ROUNDINGS * EPSILON * found.size + NEGLIGIBLE * accuracy / snapshot.sensitivity

    peaks = []
    for axis in range(len(axes)) if max(found.spans) > found.noise else ():
        for number, part in enumerate(parts):
            peak = _enter_part(found, axes, axis, part, number, snapshot.sensitivity / accuracy)
            if peak is not None:
                probe = True
                peaks.append((axis, peak))
    if probe:
        for axis, places, misses in probe_misses(snapshot, grid, sampled, found.noise):
            unresolved = sum((peak for i, peak in peaks if i == axis), np.zeros(shape[1])) > 0
            _enter_aliased(found, axis, places, misses, unresolved)
    return found


def _enter_part(
    found: Scan, axes: Real, axis: int, part: np.ndarray, number: int, weight: float
) -> Real | None:
    """Enter the real or imaginary part. Returns each cell's high difference, if the part varies."""
    grid = found.grid
    lines = part if part.flags.c_contiguous and part.flags.writeable else part.copy()
    crossing, gap = _hole_along(axis, grid.points, grid.hole[: len(axes)])
    rise, moment, peak, where = profile(
        lines.reshape(grid.points**axis, grid.points, -1), crossing, gap, found.noise, grid.block
    )
    force = found.force[axis] if number == 0 else np.empty(0)  # Im W exerts none.
    scales = weight, grid.spacing.item(axis), found.noise
    if not (total_rise := enter_profile(rise, moment, *scales, force, found.bandwidth[axis])):
        return None
    if found.swings <= OSCILLATES and total_rise * grid.block > RIPPLES * found.spans[number] > 0:
        variation = np.add.reduce(np.abs(np.diff(part, axis=axis)), axis=axis).max()
        found.swings = max(found.swings, float(variation) / found.spans[number])
    for run in _runs(peak):
        before, along, after = where[run.start + peak[run].argmax()].tolist()
        flat = (before * grid.points + along) * grid.points ** (len(axes) - 1 - axis) + after
        point = axes[range(len(axes)), np.unravel_index(flat, part.shape)]
        found.suspects.append(Suspect(axis, run, point))
    return peak


@lru_cache(maxsize=64)
def _hole_along(axis: int, points: int, hole: tuple[float, ...]) -> tuple[Mask, Index]:
    """Which lines along the axis cross the hole of a grid, and between which of their points."""
    gaps = [[round(points / 2 * (1 + side * share)) for side in (-1, 1)] for share in hole]
    gap = np.array(gaps.pop(axis))
    crossing = np.zeros((points,) * len(gaps), bool)
    crossing[tuple(slice(*ends) for ends in gaps)] = True
    return crossing.reshape(points**axis, -1), gap


def _enter_aliased(
    found: Scan, axis: int, places: list[Real], misses: Real, unresolved: Mask
) -> None:
    """Suspect the cells that only seem resolved. The last axis of `misses` runs over the cells."""
    # A probe shares its stencil with the high differences of the neighbouring cells.
    near = unresolved.copy()
    near[1:] |= unresolved[:-1]
    near[:-1] |= unresolved[1:]
    inward = -(-ORDER // (2 * found.grid.block))
    near[:inward], near[-inward:] = near[: inward + 1].any(), near[-inward - 1 :].any()
    misses = misses * ~near
    peak = np.maximum.reduce(misses.reshape(-1, near.size))
    for run in _runs(peak > found.noise):
        *across, along = np.unravel_index(misses[..., run].argmax(), misses[..., run].shape)
        across.insert(axis, along + run.start)
        point = np.array([line[i] for line, i in zip(places, across, strict=True)])
        found.suspects.append(Suspect(axis, run, point))
        found.swings = math.inf


def _runs(flags: Mask | Real) -> list[slice]:
    marked = flags.nonzero()[0].tolist()
    if not marked:
        return []
    gaps = [i for i in range(1, len(marked)) if marked[i] > marked[i - 1] + 1]
    return [
        slice(marked[first], marked[after - 1] + 1)
        for first, after in zip([0, *gaps], [*gaps, len(marked)], strict=True)
    ]
