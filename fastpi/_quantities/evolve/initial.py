"""Putting the state at t = 0 on a grid, from a function or from samples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastpi._grids.grid import BAND
from fastpi._model.sampling import distant_values
from fastpi._quantities.evolve.band_limit import band_limited
from fastpi._quantities.evolve.packet import Packet, centred, plane_wave
from fastpi._quantities.evolve.support import SKEW, Support
from fastpi._support.fft import fast_length
from fastpi._support.types import EPSILON, Complex, Index, Real, Values
from fastpi.potentials import Potential

# By dimension: the most points on which to resolve a function. One that is known to have an edge
# gets fewer, which are also the fewest on which it is band-limited.
_MOST_POINTS = {1: 2**21, 2: 2**21, 3: 2**22}
NONSMOOTH_POINTS = {1: 2**15, 2: 2**15, 3: 2**17}
_FIRST_POINTS = {1: 64, 2: 32, 3: 32}
# A grid that fails to resolve a function is made this much finer, and each is this much wider than
# the function's support.
_REFINEMENT, _MARGIN = 1.5, 1.1
# A state with an edge is sampled this much more finely than the waves that are kept need.
_OVERSAMPLING = 2.5
# Samples whose peak is below this share of the one that the search saw have missed a narrow part.
_LEAST_PEAK = 0.3
_SPLINE_DEGREE = 7


@dataclass(frozen=True)
class Start:
    """The state at t = 0."""

    sample: Callable[[Real], Packet]
    """If it is not smooth, its waves are right up to the given wavenumbers about its mean."""
    is_nonsmooth: bool = False
    noise: float = 0.0
    """The rounding error of its values, relative to its peak."""

    @classmethod
    def of(cls, packet: Packet, noise: float = 0.0) -> "Start":
        return cls(lambda k_max: packet, False, noise)


class FunctionSampler:
    """A function on grids that span its support."""

    def __init__(self, f: Potential, support: Support) -> None:
        self.f, self.support, self.dim = f, support, support.box.shape[1]
        self.centre, self.length = support.box.mean(axis=0), _MARGIN * np.ptp(support.box, axis=0)
        self.reach, self.carrier = np.abs(support.box).max(axis=0), np.zeros(self.dim)
        self.first_shape = np.full(self.dim, _FIRST_POINTS[self.dim])
        self.carrier = _mean_wave(partial(self._sampled, 2 * self.first_shape), self.reach)

    def start(self) -> Start:
        most = (NONSMOOTH_POINTS if self.f.analytic is False else _MOST_POINTS)[self.dim]
        return self.resolved(most) or Start(self._band_limited, is_nonsmooth=True)

    def resolved(self, most_points: int) -> Start | None:
        """Samples whose spectrum has died out, if that many points suffice."""
        shape = self.first_shape
        while shape.prod() <= most_points:
            packet = self._sampled(shape, np.zeros(self.dim))
            waves = np.abs(self.carrier) + np.pi / packet.spacing / 4
            noise = EPSILON * float(self.reach @ waves + 16)
            level = max(8 * self.support.level, 4 * noise)
            coarse = np.array([_top_band(packet, axis) > level for axis in range(self.dim)])
            if not coarse.any():
                # A wave can alias into the middle of the band, but not alike on shifted points.
                shifts = np.eye(self.dim) * (math.sqrt(2) - 1)
                shifted = (self._sampled(shape, shift) for shift in shifts)
                coarse = np.array([_mismatch(packet, other) > 8 * level for other in shifted])
            coarse |= np.abs(packet.u).max() < _LEAST_PEAK
            if not coarse.any():
                return Start.of(packet.with_values(packet.u), noise)
            shape = np.where(coarse, [fast_length(_REFINEMENT * size) for size in shape], shape)
        return None

    def _sampled(self, shape: Index, shift: Real) -> Packet:
        spacing = self.length / shape
        origin = self.centre + (SKEW + shift) * spacing
        offsets = [h * centred(int(size)) for h, size in zip(spacing, shape, strict=True)]
        values = self._values(np.ix_(*map(np.add, origin, offsets)))
        u = values * plane_wave(-self.carrier, offsets)
        return Packet(u, spacing, origin, self.carrier, self.support.peak)

    def _band_limited(self, k_max: Real) -> Packet:
        # The spacing follows k_max, so that no two runs share the errors in placing an edge.
        fewest = NONSMOOTH_POINTS[self.dim] ** (1 / self.dim)
        spacing = 1 / (fewest / self.length + _OVERSAMPLING / np.pi * k_max)
        offsets = [
            h * centred(fast_length(length / h + 16))
            for h, length in zip(spacing, self.length, strict=True)
        ]

        def u(points: Sequence[Real]) -> Values:
            values = self._values([c + v for c, v in zip(self.centre, points, strict=True)])
            for k, v in zip(self.carrier, points, strict=True):
                values = values * np.exp(-1j * k * v) if k else values
            return values

        values = band_limited(u, offsets).astype(np.complex128)
        packet = Packet(values, spacing, self.centre, self.carrier, self.support.peak)
        return packet.with_values(values)

    def _values(self, points: Sequence[Real]) -> Values:
        values = np.nan_to_num(distant_values(self.f, points, 0.0, "psi0"))
        return np.asarray(values / self.support.peak)


def _mean_wave(sampled: Callable[[Real], Packet], reach: Real) -> Real:
    """The mean local wavenumber, from shifts that grow from too small to alias to half a cell."""
    packet = sampled(np.zeros_like(reach))
    wave = np.zeros_like(reach)
    for axis, unit in enumerate(np.eye(reach.size)):
        least = max(1e-8, 64 * EPSILON * reach[axis] / packet.spacing[axis])
        for shift in np.geomspace(min(least, 1e-2), 1e-2, 3):
            moved = sampled(shift * unit)
            distance = moved.centre[axis] - packet.centre[axis]
            overlap = (packet.u.conj() * moved.u).sum() * np.exp(-1j * wave[axis] * distance)
            wave[axis] += np.angle(overlap) / distance if distance and overlap.real > 0 else 0.0
    return wave


def _top_band(packet: Packet, axis: int, share: float = BAND) -> float:
    spectrum = packet.spectrum(axis)
    band = max(int(spectrum.size * share / 2), 1)
    return float(spectrum[:band].sum() + spectrum[-band:].sum())


def _beyond_band(packet: Packet, axis: int) -> float:
    """The waves too short for the grid, and their aliases, from how the spectrum falls off."""
    top = _top_band(packet, axis, BAND / 2)
    ratio = top / max(_top_band(packet, axis) - top, EPSILON)
    # A spectrum that falls as 1/k² has fifteen times this band beyond the grid.
    return 4 * top / max(1 - 2 * ratio, 1 / 8)


def _mismatch(packet: Packet, shifted: Packet) -> float:
    """How far the samples of `shifted` are from those that `packet` predicts."""
    shift = shifted.centre - packet.centre
    axis = int(np.abs(shift / packet.spacing).argmax())
    lines = np.moveaxis(packet.u, axis, -1)
    k = packet.carrier[axis] + 2 * np.pi * np.fft.fftfreq(lines.shape[-1], packet.spacing[axis])
    predicted = np.fft.ifft(np.fft.fft(lines) * np.exp(1j * k * shift[axis]))
    return float(np.abs(predicted - np.moveaxis(shifted.u, axis, -1)).max())


def from_samples(points: Real, values: Complex) -> tuple[Packet, float, str]:
    """The smoothest state through samples on a grid, and zero beyond it.

    Also returns how far the state that was meant may differ from it, and why.
    """
    axes, places = zip(*(np.unique(row, return_inverse=True) for row in points.T), strict=True)
    shape = tuple(axis.size for axis in axes)
    if (
        min(shape) <= _SPLINE_DEGREE
        or math.prod(shape) != len(points)
        or np.unique(np.ravel_multi_index(places, shape)).size != len(points)
    ):
        raise ValueError(
            f"samples of psi0 need x to be a full grid with at least {_SPLINE_DEGREE + 1} points "
            "along each axis and no point twice; otherwise give psi0 as a function"
        )
    peak = float(np.abs(values).max())
    if not peak:
        raise ValueError("psi0 is zero at every point of x; give a state that is not zero")
    u = np.empty(shape, np.complex128)
    u[places] = values / peak
    cut = max(float(np.abs(u.take([0, -1], axis)).max()) for axis in range(u.ndim))
    uneven = 0.0
    for axis, line in enumerate(axes):
        u, error = _evenly_spaced(u, axis, line)
        uneven += error
    spacing = np.array(
        [np.ptp(line) / (size - 1) for line, size in zip(axes, u.shape, strict=True)]
    )
    sizes = np.array([fast_length(size + 2) for size in u.shape])
    before = (sizes - u.shape) // 2
    centre = np.array([line[0] for line in axes]) + (sizes // 2 - before) * spacing
    u = np.pad(u, np.transpose([before, sizes - u.shape - before]))
    packet = Packet(u, spacing, centre, np.zeros(u.ndim), peak)
    unresolved = sum(_beyond_band(packet, axis) for axis in range(u.ndim)) + uneven
    reason = (
        f"the samples of psi0 are cut off at the ends of x, where they are {cut:.1e} of their "
        "peak; widen x, or give psi0 as a function"
        if 8 * cut > unresolved
        else "x is too coarse to resolve the samples of psi0, or they are noisy; refine x, or give "
        "psi0 as a function"
    )
    return packet.with_values(u), 4 * cut + unresolved, reason


def _evenly_spaced(u: Complex, axis: int, line: Real) -> tuple[Complex, float]:
    """`u` on even points over the same range, and an estimate of the error in getting there."""
    even = np.linspace(line[0], line[-1], line.size)
    if np.abs(line - even).max() <= 8 * EPSILON * np.abs(line).max():
        return u, 0.0
    from scipy.interpolate import make_interp_spline

    unit = (line - line[0]) / np.ptp(line)
    even = np.linspace(0, 1, int(min(1 / np.diff(unit).min(), 8 * line.size)) + 2)
    best, worse = (
        np.asarray(make_interp_spline(unit, u, degree, axis=axis)(even), np.complex128)
        for degree in (_SPLINE_DEGREE, _SPLINE_DEGREE - 2)
    )
    return best, 4 * float(np.abs(best - worse).max())
