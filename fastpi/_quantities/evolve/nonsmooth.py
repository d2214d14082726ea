"""A potential with jumps, kinks or walls on one grid, at any time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft
from scipy.special import erfc

from fastpi._quantities.evolve.band_limit import FEW_SAMPLES, SAMPLES, band_limited
from fastpi._quantities.evolve.blurred_walls import BlurredWalls
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.packet import Packet
from fastpi._quantities.evolve.setting import RunResolution, Setting
from fastpi._quantities.evolve.wall_sources import WallSources
from fastpi._quantities.evolve.walls import Walls
from fastpi._support.types import Complex, Real, Values

# At up to this many times it is tested whether the jumps stay as they are.
_TESTED_TIMES, _GOLDEN_STRIDE = 4, 0.6180339887
# A change below this share of what band-limiting does to V counts as none. The height of a wall's
# stand-in matters less than that of a jump.
_UNCHANGED, _UNCHANGED_WALL = 1e-3, 1e-2
# Otherwise V is interpolated in time through these nodes.
_NODES = chebyshev.chebpts1(5)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
# A piece is halved while its last term exceeds this share of what band-limiting does to V, but
# only down to the time in which the packet crosses so many cells. A moving jump is never smooth
# at one point, though the long waves of V are.
_LAST_TERM, _FEWEST_CELLS = 1e-3, 3.0
# By dimension, how much finer the grid is on which the short waves near a jump are restored, and
# the phase per cell from which a wave counts as short.
_RESPONSE_REFINEMENT, _SHORT_WAVE = {1: 16, 2: 3, 3: 2}, 1.0
# V is not periodic, so it is faded out about this share of the way to the ends, over this width.
_FADE, _FADE_WIDTH = 0.88, 0.04
# In point updates of the stitching loop: what one band-limited V costs for each point, and beside.
_WORK_PER_POINT, _FIXED_WORK = 30, 5e4


class _Piece(NamedTuple):
    """The band-limited V between two times, as a Chebyshev series."""

    start: float
    stop: float
    series: Values
    is_smooth: bool


class NonsmoothPotential:
    """Band-limiting costs as much as dozens of steps, so it is done at few times."""

    def __init__(
        self, setting: Setting, box: Box, lines: list[Real], resolution: RunResolution
    ) -> None:
        self.setting, self.lines, self.spacing = setting, lines, box.spacing
        found = box.findings.nonsmooth
        self.walls = Walls.among(found, setting, box.spacing, resolution.outlined)
        self.sources: WallSources | None = None
        self.blurred: BlurredWalls | None = None
        if self.walls and resolution.outlined:
            self.sources = WallSources(setting, self.walls, lines)
        elif self.walls:
            self.blurred = BlurredWalls(self.walls)
        self.is_strong = bool(self.walls) or any(map(setting.is_strong, found))
        self.few_samples = FEW_SAMPLES * 16 ** (len(lines) - 1)
        self.samples = min(SAMPLES, 8 * self.few_samples) if self.is_strong else self.few_samples
        self.corners = setting.base.times
        middles = (self.corners[1:] + self.corners[:-1]) / 2
        self.reference = self._band_limited(float(middles[0]), self.samples)
        self.piece: _Piece | None = None
        self._response: Packet | None = None
        self.is_interpolated = False
        """Otherwise only a smooth part of V changes, and its samples need the same correction."""
        if not setting.problem.potential.time_dependent:
            return
        self.correction = self.reference - self.sampled(middles[:1])[0]
        self.shortest = _FEWEST_CELLS * (box.spacing / np.abs(setting.mobility)).min()
        self.shortest /= setting.k_typical
        # Knots crowd where V changes, so times spread over their count do too.
        picks = (np.arange(1, _TESTED_TIMES + 1) * _GOLDEN_STRIDE % 1 * middles.size).astype(int)
        if not self._jumps_stay(middles[picks if self.is_strong else picks[:1]]):
            self.is_interpolated = self.is_strong
            self.correction = np.zeros(())

    @property
    def least_error(self) -> float:
        """What the model of the walls leaves, and runs do not show."""
        model = self.sources.surface if self.sources else self.blurred
        return model.least_error if model else 0.0

    def at(self, times: Real) -> Values:
        """With a first axis for the times."""
        if not self.setting.problem.potential.time_dependent:
            return self.reference[None]
        if not self.is_interpolated:
            return np.asarray(self.sampled(times) + self.correction)
        rows: list[np.ndarray] = []
        done = 0
        while done < times.size:
            if not (self.piece and self.piece.start <= times[done] <= self.piece.stop):
                self.piece = self._piece_from(float(times[done]))
            start, stop, series, _ = self.piece
            within = (times[done:] >= start) & (times[done:] <= stop)
            count = within.size if within.all() else int(within.argmin())
            places = 2 * (times[done : done + count] - start) / (stop - start) - 1
            rows.append(chebyshev.chebvander(places, _NODES.size - 1) @ series)
            done += count
        return np.concatenate(rows).reshape(times.size, *self.reference.shape)

    def unresolved_response(self, t: float, step: float) -> Packet:
        """φ, such that ψ (1 + φ) has the waves near a jump that are too short for the grid.

        Such waves follow V at once, with the amplitude −V_k/E_k. The steps of length a have given
        them −V_k (a/2ħ) cot(a E_k/2ħ) within the grid's band, and nothing beyond it.
        """
        if self._response is not None and not self.is_interpolated:
            return self._response
        setting, factor = self.setting, _RESPONSE_REFINEMENT[len(self.lines)]
        sizes, spacing = np.array(self.reference.shape), self.spacing / factor
        fine = [
            line[0] + h * np.arange(factor * line.size)
            for line, h in zip(self.lines, spacing, strict=True)
        ]
        true = band_limited(lambda points: setting.potential.bounded(points, t), fine, self.samples)
        is_cheap = not self.is_interpolated
        taken = self.at(np.array([t]))[0] if is_cheap else self._band_limited(t, self.samples)
        angles = np.ix_(*(2 * np.pi * fft.fftfreq(line.size) for line in fine))
        rates = _sum_of_squares(angles, setting.mobility / (2 * spacing**2))
        band = np.ix_(*(fft.ifftshift(np.arange(size) - size // 2) for size in sizes))
        response, turn = -_tapered_spectrum(true) / rates, setting.rotation * step / 2
        response[band] += _tapered_spectrum(taken) * turn / np.tan(turn * rates[band])
        # Long waves do not follow at once, and the grid has them right.
        shortness = _sum_of_squares(angles, np.full(sizes.size, (factor / _SHORT_WAVE) ** 2))
        response = np.where(shortness > 0, response * np.minimum(shortness, 1) ** 2, 0)
        phi = fft.ifftn(response, norm="forward") / setting.problem.hbar
        centre = np.array([line[line.size // 2] for line in fine])
        self._response = Packet(phi, spacing, centre, np.zeros(centre.size))
        return self._response

    def sampled(self, times: Real) -> Values:
        """Plain values of V without its walls, with a first axis for the times."""
        points = [line[None] for line in np.ix_(*self.lines)]
        values = self.setting.potential.bounded(points, times[(..., *[None] * len(points))])
        return self.walls.removed(values) if self.walls else values

    def _band_limited(self, t: float, samples: int) -> Values:
        def V(points: Sequence[Real]) -> Values:
            values = self.setting.potential.bounded(points, t)
            return self.walls.removed(values) if self.walls else values

        points = np.prod([line.size for line in self.lines])
        self.setting.budget.spent += _WORK_PER_POINT * points + _FIXED_WORK
        values = band_limited(V, self.lines, samples, is_slight=not self.is_strong)
        if self.blurred:
            values = np.asarray(values + self.blurred.on_grid(self.lines, t, samples))
        return values

    def _jumps_stay(self, times: Real) -> bool:
        allowed = (_UNCHANGED_WALL if self.blurred else _UNCHANGED) * np.abs(self.correction).max()
        return all(
            np.abs(self._band_limited(t, self.samples) - sampled - self.correction).max() <= allowed
            for t, sampled in zip(times.tolist(), self.sampled(times), strict=True)
        )

    def _piece_from(self, t: float) -> _Piece:
        corner = min(int(np.searchsorted(self.corners, t, side="right")), self.corners.size - 1)
        length = self.corners[corner] - t
        if self.piece:
            last = self.piece.stop - self.piece.start
            length = min(length, max(last * (2 if self.piece.is_smooth else 1), self.shortest))
        while True:
            values = [
                self._band_limited(t + (1 + z) * length / 2, self.few_samples) for z in _NODES
            ]
            series = _TO_SERIES @ np.reshape(values, (_NODES.size, -1))
            middle = self.sampled(np.array([t + length / 2]))[0]
            size = np.abs(values[_NODES.size // 2] - middle).max()
            is_smooth = bool(np.abs(series[-1]).max() <= _LAST_TERM * size)
            if is_smooth or length <= self.shortest:
                return _Piece(t, max(t + length, np.nextafter(t, np.inf)), series, is_smooth)
            length = max(length / 3, self.shortest)


def _sum_of_squares(lines: Sequence[Real], weights: Real) -> Real:
    return np.asarray(sum(w * line**2 for line, w in zip(lines, weights, strict=True)))


def _tapered_spectrum(values: Values) -> Complex:
    for places in np.ix_(*(2 * np.arange(size) / size - 1 for size in values.shape)):
        values = values * erfc((np.abs(places) - _FADE) / _FADE_WIDTH) / 2
    return np.asarray(fft.fftn(values, norm="forward"))
