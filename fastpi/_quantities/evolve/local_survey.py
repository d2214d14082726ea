"""The survey of V, made box by box as a packet goes, since V may grow without bound."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastpi._model.hamiltonian import Hamiltonian, without_quadratic
from fastpi._model.sampling import describe_point
from fastpi._model.time_slices import TimeSlices
from fastpi._quantities.evolve.packet import SIDES
from fastpi._quantities.evolve.potential import WalledPotential, within
from fastpi._support.types import Real, Values
from fastpi._survey.findings import Findings
from fastpi._survey.grids import TRUSTED, core_box
from fastpi._survey.snapshots import scan_potential
from fastpi._survey.zoom import Irregularity

# Above this action V·T/ħ the survey sees V's logarithm, lest its rounding hide a low spike.
_COMPRESSED_ACTION = 1e5
# In units of that height: what stands in for a hard wall, and what counts as an overflow.
_WALL, _OVERFLOW = 1e6, 1e200
# The survey's margin and resolution follow the Fresnel length, so it is given this share of a box.
_FRESNEL_SHARE = {1: 1 / 128, 2: 1 / 28, 3: 1 / 28}
# A survey is this much wider than the box that asks for it, and serves boxes up to so much smaller.
_SPARE, _MOST_SPARE = 1.6, 5.0
# By dimension: it can be wider still if V tells where all its features are.
_SPARE_WITH_FEATURES = {1: 16.0, 2: 2.5, 3: 1.6}
# The cells beside a jump see it through their stencils, and are no guide to the smooth rest.
_STENCIL_CELLS = 3
# By dimension: if V seems to need this many points, it is surveyed again with this much accuracy.
_MANY_POINTS, _CLOSER_LOOK = {1: 512, 2: 2**15, 3: 2**20}, 1e-4
# At these distances from a pole, in half-widths of a box, V deepens by more than this each time.
_POLE_DISTANCES, _POLE_GROWTH = np.array([1e-3, 1e-5, 1e-7]), 8.0
# In half-widths of a box: how far out V is followed to see whether it falls away.
_CLIFF_DISTANCES = np.geomspace(1, 1e4, 1024)


class LocalFindings(NamedTuple):
    """What V is like within one box."""

    bandwidth: Real
    """For each axis, the wavenumber that resolves V apart from its jumps and kinks."""
    nonsmooth: list[Irregularity]


@dataclass(frozen=True)
class _Patch(Hamiltonian):
    """V within `box` alone, compressed where it is very high."""

    walled: WalledPotential = field(kw_only=True)
    height: float = field(kw_only=True)
    box: Real = field(kw_only=True)

    def W(self, normal: Sequence[Real], t: float, distant: bool = False) -> Values:
        nearest, outside = within(normal, self.box.T)
        values = _compressed(self.walled(nearest, t), self.height)
        return np.where(outside, np.nan, values)


def _compressed(values: Values, height: float) -> Values:
    """Values that are unchanged well below `height`, and grow as a logarithm above it."""
    parts = np.array(values, order="C", ndmin=1).view(float) / height
    if not -_OVERFLOW < parts.min(initial=0.0) <= parts.max(initial=0.0) < _OVERFLOW:
        parts[parts == np.inf] = _WALL
        parts[np.abs(parts) > _OVERFLOW] = np.nan
    np.arcsinh(parts, out=parts)
    parts *= height
    return np.asarray(parts.view(values.dtype).reshape(values.shape))


class LocalSurvey:
    """Surveys V on demand, and keeps the surveys for later steps and runs.

    A box is given by its lower and its upper corner.
    """

    def __init__(self, potential: WalledPotential, times: Real, accuracy: float) -> None:
        self.potential, self.problem, self.accuracy = potential, potential.problem, accuracy
        self.time_slices = TimeSlices(times, np.array([times.size - 1]))
        self.surveys: dict[float, list[tuple[Real, Findings]]] = defaultdict(list)

    def within(self, box: Real) -> LocalFindings:
        found = self._covering(box, self.accuracy)
        local = _local(box, found, found)
        self._refuse_poles(box, local.nonsmooth)
        points = np.prod(np.maximum(local.bandwidth * np.ptp(box, axis=0) / np.pi, 1))
        if self.problem.potential.analytic or points < _MANY_POINTS[box.shape[1]]:
            return local
        # A faint kink fades from sight before it is recognised, and passes for a narrow feature.
        return _local(box, found, self._covering(box, _CLOSER_LOOK * self.accuracy))

    def spectrum_within(self, box: Real) -> tuple[Real, np.ndarray]:
        """For each axis, the bandwidth of V, and whether V is free of jumps and kinks along it.

        A wider survey would blur the features beside `box` into it, so this one ends there.
        """
        found = self._scanned(box, self.accuracy, has_margin=False)
        return _local(box, found, found).bandwidth, ~_nonsmooth_axes(box, found)

    def has_cliff(self, box: Real, waves: Real) -> bool:
        """Whether V falls away for good on some side of `box`, enough to give these wavenumbers."""
        distances, problem = _CLIFF_DISTANCES[:, None] * _half(box), self.problem
        for axis, side in itertools.product(range(waves.size), (-1, 1)):
            ray = list((box.mean(axis=0) + side * np.eye(waves.size)[axis] * distances).T)
            heights = [self.potential(ray, t).real for t in self.time_slices.times[[0, -1]]]
            drops = np.nan_to_num(np.array([h[0] - h for h in heights])) * problem.mass[axis]
            if drops.min() >= 0 and drops.max(axis=1).min() > (problem.hbar * waves[axis]) ** 2:
                return True
        return False

    def _refuse_poles(self, box: Real, features: list[Irregularity]) -> None:
        """The survey sees only the logarithm of a pole. A repulsive one can pass for a wall."""
        points = np.reshape([f.point for f in features], (-1, box.shape[1]))
        points = points[((box[0] <= points) & (points <= box[1])).all(axis=1)]
        if not points.size:
            return
        probes = points.T[..., None] + _half(box)[:, None, None] * _POLE_DISTANCES
        depths = -self.potential.bounded(list(probes), 0.0).real * np.sign(self.problem.mass[0])
        is_pole = (depths[:, 1:] > _POLE_GROWTH * np.abs(depths[:, :-1])).all(axis=1)
        if is_pole.any():
            place = describe_point(np.round(points[is_pole][0] / _half(box), 9) * _half(box) + 0.0)
            raise ValueError(
                f"V becomes infinite near {place}, which no grid resolves; soften the pole, as in "
                "-1/sqrt(r^2 + 0.1), or use fastpi.propagator if V is central"
            )

    def _covering(self, box: Real, accuracy: float) -> Findings:
        is_complete = self.problem.potential._features_complete and not self.problem.is_bounded
        spare = _SPARE_WITH_FEATURES[box.shape[1]] if is_complete else _SPARE
        for known, found in self.surveys[accuracy]:
            inside = (known[0] <= box[0]).all() and (box[1] <= known[1]).all()
            if inside and (_half(known) <= _MOST_SPARE * spare * _half(box)).all():
                return found
        wider = box.mean(axis=0) + SIDES * spare * _half(box)
        self.surveys[accuracy].append((wider, self._scanned(wider, accuracy, has_margin=True)))
        return self.surveys[accuracy][-1][1]

    def _scanned(self, box: Real, accuracy: float, has_margin: bool) -> Findings:
        hbar, T = self.problem.hbar, float(self.time_slices.times[-1])
        middle, half = box.mean(axis=0), _half(box)
        mass = hbar * T / (2 * _FRESNEL_SHARE[half.size] * half) ** 2
        points = middle + SIDES * half * TRUSTED
        patch = _Patch(
            **vars(without_quadratic(self.problem.potential, mass)),
            walled=self.potential,
            height=_COMPRESSED_ACTION * hbar / T,
            box=middle + SIDES * core_box(points, mass, hbar, T)[1] if has_margin else box,
        )
        return scan_potential(patch, points, hbar, self.time_slices, accuracy, half)


def _local(box: Real, found: Findings, closer: Findings) -> LocalFindings:
    """The bandwidth in `found`, away from the jumps and kinks in `closer`."""
    bandwidth = []
    for cells, others, (low, high) in zip(found.cells, closer.cells, box.T, strict=True):
        starts, stops = others.low[others.nonsmooth, None], others.high[others.nonsmooth, None]
        margin = _STENCIL_CELLS * (cells.high - cells.low)
        kept = ((cells.high < starts - margin) | (cells.low > stops + margin)).all(axis=0)
        kept &= (cells.high > low) & (cells.low < high) & (cells.level == 0)
        bandwidth.append(cells.bandwidth[kept].max(initial=0.0))
    # An edge in the plane is found at some of its points, which may all lie outside the box.
    near = [f for f in closer.nonsmooth if box.shape[1] > 1 or box[0] <= f.point <= box[1]]
    return LocalFindings(np.array(bandwidth), near if _nonsmooth_axes(box, closer).any() else [])


def _nonsmooth_axes(box: Real, found: Findings) -> np.ndarray:
    axes = zip(found.cells, box.T, strict=True)
    return np.array(
        [(c.nonsmooth & (c.high > low) & (c.low < high)).any() for c, (low, high) in axes]
    )


def _half(box: Real) -> Real:
    return np.asarray((box[1] - box[0]) / 2)
