"""Correcting the scans of one snapshot by zooming in where their grids do not resolve it."""

import math
from typing import NamedTuple

import numpy as np

from fastpi._model.sampling import pole_error
from fastpi._support.types import Real
from fastpi._survey.sample_times import Snapshot
from fastpi._survey.scan import Scan, Suspect
from fastpi._survey.zoom import Irregularity, zoom
from fastpi.kernels._roughness import bandwidth_of

# The tip of a cone has so little area that it matters only at this many times the noise.
_FAINT_TIP = 300.0
# By dimension, the points per Fresnel length beyond which a tip is better treated as a kink.
_FINEST = {2: 16, 3: 4}
# An isolated wall is worth a wide grid, but jumps that go on for ever must be cut off. They do if
# there is one beyond the second of these levels, and are then kept up to the first.
_KEPT_AND_ENDLESS = {1: (1, 2), 2: (0, 1), 3: (0, 1)}


class Breaks(NamedTuple):
    kept: list[Irregularity]
    neglected: float
    """The estimated effect of those that were cut off."""


def examine_suspects(
    snapshot: Snapshot, scans: list[Scan], accuracy: float, fresnel: Real
) -> Breaks:
    """Correct the force and bandwidth in `scans`, the first of which is the innermost."""
    zoomed, core = _zoomed(snapshot, scans), scans[0].grid
    near, far = _KEPT_AND_ENDLESS[core.middle.size]
    endless = {s.axis for scan, s, seen in zoomed if scan.grid.level > far and seen.is_nonsmooth}
    kept, neglected = [], 0.0
    for scan, (axis, cells, _), seen in zoomed:
        if seen.is_unbounded:
            raise _pole_error(snapshot, seen, scan.grid.spacing)
        force, bandwidth = scan.force[axis, cells], scan.bandwidth[axis, cells]
        length, is_nonsmooth = fresnel.item(axis), seen.is_nonsmooth
        if is_nonsmooth and axis in endless and scan.grid.level > near:
            force[:] = bandwidth[:] = 0.0
            offset = (np.abs(seen.point - core.middle) / core.half_width).max()
            distance = offset * core.half_width[axis] / length
            neglected = max(neglected, _echo(seen, snapshot.sensitivity, distance, length))
            continue
        if seen.is_tip:
            spacing = seen.spacings[seen.differences > _FAINT_TIP * scan.noise].min(initial=np.inf)
            is_nonsmooth = spacing * _FINEST[core.middle.size] <= length
        if seen.is_tip and not is_nonsmooth:
            needed = math.pi / spacing
        else:
            scaled = snapshot.sensitivity / accuracy * seen.differences
            needed = np.maximum.reduce(bandwidth_of(scaled) / seen.spacings)
        np.maximum(bandwidth, needed, out=bandwidth)
        if is_nonsmooth:
            scan.nonsmooth[axis, cells] = True
            kept.append(seen)
        else:
            np.maximum(force, np.maximum.reduce(seen.slopes), out=force)
            scan.swings = max(scan.swings, 0.0 if seen.is_tip else seen.swings)
    return Breaks(kept, neglected)


def _zoomed(snapshot: Snapshot, scans: list[Scan]) -> list[tuple[Scan, Suspect, Irregularity]]:
    suspects = [(scan, suspect) for scan in scans for suspect in scan.suspects]
    if not suspects:
        return []
    found = zoom(
        snapshot.sample,
        np.array([suspect.point for _, suspect in suspects]),
        np.array([suspect.axis for _, suspect in suspects]),
        np.array([scan.grid.spacing for scan, _ in suspects]),
        np.array([scan.noise for scan, _ in suspects]),
        may_have_tips=not (snapshot.function.analytic and snapshot.function._features_complete),
    )
    return [
        (scan, suspect, seen)
        for (scan, suspect), seen in zip(suspects, found, strict=True)
        # A wide stencil can lead to a jump that a finer grid has entered where it belongs.
        if seen.spacings.size
        and not (seen.is_nonsmooth and not seen.is_unbounded and scan.grid.leaves_out(seen.point))
    ]


def _pole_error(snapshot: Snapshot, pole: Irregularity, spacing: Real) -> ValueError:
    point = np.where(np.abs(pole.point) < 1e-6 * spacing, 0.0, pole.point)
    place = [float(c) for c in snapshot.hamiltonian.to_user(list(point))]
    return pole_error(snapshot.function, place, "V" if snapshot.factor is None else "Q")


def _echo(jump: Irregularity, sensitivity: float, distance: float, fresnel: float) -> float:
    """The amplitude that a jump sends back from `distance` Fresnel lengths away."""
    phase = sensitivity * jump.jump_at(fresnel / distance)
    return 2 * max(min(2.0, phase) / distance, min(1.0, phase / distance**2))
