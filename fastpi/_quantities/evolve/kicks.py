"""The kicks exp(−iaV/ħ) within one box, as data for the stitching loop."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from fastpi._quantities.evolve.band_limit import FEW_SAMPLES, SAMPLES, band_limited
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.drive import Drive
from fastpi._quantities.evolve.nonsmooth import NonsmoothPotential
from fastpi._quantities.evolve.packet import centred
from fastpi._quantities.evolve.setting import RunResolution, Setting
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._quantities.evolve.wall_sources import WallSources
from fastpi._quantities.evolve.walls import Walls
from fastpi._stitching.kicks import NO_KICKS, kernel_box
from fastpi._support.types import Complex, Real, Values
from fastpi.kernels._stepping import SampledKicks, rotate_phases

# Values of V that are evaluated at once, so that NumPy's temporaries stay in the cache.
_CHUNK = 2**14
# A drive has no temporaries, and takes so many times more.
_DRIVE_CHUNKS = 8
# A drive is fitted to at least so many snapshots, each at this place within its interval.
_FEWEST_SNAPSHOTS, _ARBITRARY, _MOST_SNAPSHOT_POINTS = 5, 0.4142, 2**22
# So many values cost about as much as the overhead of a fit.
_FEW_SNAPSHOT_POINTS = 2**16
# A negative weight turns absorption into gain. Where that exceeds this exponent the other kicks
# leave nothing of ψ, and more would only amplify rounding errors.
_MOST_BACKWARD_GAIN = 3.0
# Where waves are dropped, a window closes as the kick's phase between neighbours nears π.
_WINDOW_MIDDLE, _WINDOW_EDGE = 0.8 * math.pi, 0.053 * math.pi


class _Factors(NamedTuple):
    """Rows of factors for some rising strengths, and the Im V that they were made from."""

    strengths: Real
    gains: Real | None
    values: Complex

    def serve(self, strengths: Real, gains: Real | None) -> bool:
        is_alike = gains is self.gains or bool(np.all(gains == self.gains))
        return is_alike and set(strengths.tolist()) <= set(self.strengths.tolist())


class Kicks:
    """V on one box. A steady V in a box at rest is evaluated once."""

    def __init__(
        self, setting: Setting, splitting: Splitting, box: Box, resolution: RunResolution
    ) -> None:
        self.setting, self.splitting, self.box = setting, splitting, box
        self.offsets = [h * centred(size) for h, size in zip(box.spacing, box.shape, strict=True)]
        self.is_moving = bool(box.carrier.any()) and not setting.is_free
        self.is_steady = not (self.is_moving or setting.problem.potential.time_dependent)
        self.is_nonsmooth = bool(box.findings.nonsmooth) and not self.is_moving
        self.is_projected = self.is_nonsmooth and setting.N is not None
        self.nonsmooth: NonsmoothPotential | None = None
        if self.is_nonsmooth and not self.is_projected:
            self.nonsmooth = NonsmoothPotential(setting, box, self._lines(box.centre), resolution)
        self.gain = -math.inf if self.is_steady else 0.0
        """The highest rate at which Im V has been seen to make any part of the box grow."""
        self.is_complex = False
        self._steady: tuple[Real, Real | None] | None = None
        self._known: _Factors | None = None
        is_interpolated = self.nonsmooth is not None and self.nonsmooth.is_interpolated
        self._is_separable = setting.N is None and not (self.is_moving or is_interpolated)
        self._whole = kernel_box([(0, size) for size in box.shape])

    @property
    def walls(self) -> Walls | None:
        return self.nonsmooth.walls if self.nonsmooth else None

    @property
    def sources(self) -> WallSources | None:
        return self.nonsmooth.sources if self.nonsmooth else None

    def blocks(self, centre: Real, start: int, stop: int) -> Iterator[tuple[slice, SampledKicks]]:
        """The kicks of these stages, a few at a time. The box is at `centre` for the first."""
        times, count = self.splitting.times, max(_CHUNK // int(self.box.points), 1)
        if self.is_steady:
            self._steady = self._steady or self._evaluated(centre, times[:1], 0.0)
            yield slice(start, stop), self._packed(*self._steady, slice(start, stop))
            return
        drive = self._drive(times[start:stop])
        if drive:
            weights = drive.weights(self.setting.potential, times[start:stop])
            count *= _DRIVE_CHUNKS
            self._note(drive.gains, times[start:stop][:1])
        for first in range(start, stop, count):
            part = slice(first, min(first + count, stop))
            if drive:
                values = weights[first - start :][:count] @ drive.terms, drive.gains
            else:
                values = self._evaluated(centre, times[part], float(times[start]))
            yield part, self._packed(*values, part)

    def _lines(self, centre: Real) -> list[Real]:
        return [c + offsets for c, offsets in zip(centre, self.offsets, strict=True)]

    def _values(self, centre: Real, times: Real, since: float) -> Values:
        """V with a first axis for the times. The box is at `centre` at the time `since`."""
        if self.nonsmooth:
            return self.nonsmooth.at(times)
        points = [y[None] for y in np.ix_(*self._lines(centre))]
        column = times[(..., *[None] * len(points))]
        if self.is_moving:
            speeds = self.setting.mobility * self.box.carrier
            points = [y + v * (column - since) for y, v in zip(points, speeds, strict=True)]
        return self.setting.potential.bounded(points, column)

    def _evaluated(self, centre: Real, times: Real, since: float) -> tuple[Real, Real | None]:
        """The real and the imaginary part of V · T/|T|. One row of the latter may serve all."""
        values, rotation = self._values(centre, times, since), self.setting.rotation
        values = values if rotation == 1 else np.asarray(rotation * values)
        gains = values.imag if np.iscomplexobj(values) else None
        if gains is not None and (gains == gains[:1]).all():
            gains = gains[:1]
        self._note(gains, times)
        return np.require(values.real, requirements=["C", "W"]).reshape(times.size, -1), gains

    def _note(self, gains: Real | None, times: Real) -> None:
        if gains is None:
            return
        setting, highest = self.setting, float(gains.max())
        if highest > 0 and self.nonsmooth:  # Band-limiting overshoots, which is no true gain.
            highest = float((setting.rotation * self.nonsmooth.sampled(times)).imag.max())
        self.gain, self.is_complex = max(self.gain, highest / setting.problem.hbar), True

    def _drive(self, times: Real) -> Drive | None:
        """V as a few terms at these times, if it has been so far and that saves time."""
        if not self._is_separable:
            return None
        if self._lasting_drive:
            return self._lasting_drive
        sampled = self._snapshot_times(times.min(), times.max())
        if not 0 < sampled.size <= min(times.size / 2, _MOST_SNAPSHOT_POINTS / self.box.points):
            return None
        drive = self._fitted_drive(sampled)
        self._is_separable = drive is not None
        return drive

    @cached_property
    def _lasting_drive(self) -> Drive | None:
        """One for all times, if that costs little."""
        sampled = self._snapshot_times(0.0, self.setting.duration)
        is_cheap = sampled.size * self.box.points <= _FEW_SNAPSHOT_POINTS
        return self._fitted_drive(sampled) if is_cheap else None

    def _snapshot_times(self, first: float, last: float) -> Real:
        """Between knots V is a polynomial in t, so no term is absent at an arbitrary time there."""
        knots = self.setting.base.times
        inner = knots[(first < knots) & (knots < last)]
        edges = np.union1d(np.linspace(first, last, _FEWEST_SNAPSHOTS + 1), inner)
        return np.asarray(edges[:-1] + _ARBITRARY * np.diff(edges))

    def _fitted_drive(self, times: Real) -> Drive | None:
        snapshots, lines = self._values(self.box.centre, times, 0.0), self._lines(self.box.centre)
        return Drive.fitted(self.setting.potential, lines, snapshots, float(times[0]))

    def _packed(self, energies: Real, gains: Real | None, part: slice) -> SampledKicks:
        strengths = -self.splitting.weights[part] / self.setting.problem.hbar
        # Whole factors are quicker than phases, once they have been made.
        is_whole = self.is_projected or (self.is_steady and self.splitting.is_repetitive)
        phases = NO_KICKS.energies if is_whole else energies
        kicks = NO_KICKS._replace(strengths=strengths, energies=phases, box=self._whole)
        needs_energies = is_whole or self.box.drops
        if gains is None and not needs_energies:
            return kicks
        times = self.splitting.times[part]
        if not self.is_steady and (needs_energies or gains is None or len(gains) > 1):
            factors = self._factors(energies, gains, strengths, times, is_whole)
            return kicks._replace(factors=factors, choices=np.arange(strengths.size))
        if self._known is None or not self._known.serve(strengths, gains):
            distinct = np.unique(strengths)
            factors = self._factors(energies[:1], gains, distinct, times[: distinct.size], is_whole)
            self._known = _Factors(distinct, gains, factors)
        choices = np.searchsorted(self._known.strengths, strengths)
        return kicks._replace(factors=self._known.values, choices=choices)

    def _factors(
        self, energies: Real, gains: Real | None, strengths: Real, times: Real, is_whole: bool
    ) -> Complex:
        """For each strength, the kick: whole, or without the phase from Re V."""
        column = strengths[(..., *[None] * len(self.offsets))]
        factors = np.ones((strengths.size, *self.box.shape), np.complex128)
        if self.is_projected:
            factors[...] = [self._projected(*pair) for pair in zip(strengths, times, strict=True)]
        elif is_whole:
            for row, strength in zip(factors, strengths.tolist(), strict=True):
                rotate_phases(row.reshape(-1), energies[0], strength)
        if gains is not None and not self.is_projected:
            most = np.where(column > 0, _MOST_BACKWARD_GAIN, np.inf)
            factors *= np.exp(np.minimum(-column * gains, most))
        if self.box.drops and not self.setting.is_free:
            factors *= self._window(energies.reshape(-1, *self.box.shape), np.abs(column))
        return factors.reshape(strengths.size, -1)

    def _projected(self, strength: float, t: float) -> Values:
        """A step of finite length makes the kick itself jump, so it is band-limited, not V."""
        setting = self.setting

        def kick(points: Sequence[Real]) -> Values:
            values = setting.rotation * setting.potential.bounded(points, float(t))
            return np.asarray(np.exp(1j * strength * values))

        lines = self._lines(self.box.centre)
        return band_limited(kick, lines, SAMPLES if self.is_steady else FEW_SAMPLES)

    def _window(self, energies: Real, strengths: Real) -> Real:
        """One, falling to zero where a kick would alias waves that are to be dropped anyway."""
        window = (energies < self.setting.potential.ceiling) * np.ones_like(strengths)
        for axis in 1 + np.flatnonzero(np.isfinite(self.box.k_max)):
            rises = np.abs(np.diff(energies, axis=axis))
            before = np.concatenate([rises.take([0], axis), rises], axis)
            after = np.concatenate([rises, rises.take([-1], axis)], axis)
            # With the smaller rise to a neighbour, a jump counts as no slope.
            turns = np.minimum(before, after) * strengths
            steep = turns > _WINDOW_MIDDLE - 6 * _WINDOW_EDGE
            window[steep] *= erfc((turns[steep] - _WINDOW_MIDDLE) / _WINDOW_EDGE) / 2
        return np.asarray(window)
