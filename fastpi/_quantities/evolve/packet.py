"""A wave packet on a grid: where it lies in phase space, and moving it to another grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import fft

from fastpi._grids import interpolation
from fastpi._grids.grid import Grid
from fastpi._support.types import EPSILON, Complex, Index, Real

SIDES = np.array([[-1.0], [1.0]])
"""Times the half-widths along the axes, the lower and the upper corner of a box."""
Mesh = tuple[list[Real], Index]
"""The axes of a mesh, and the flat index on it of each of some points."""

# A shift that is this close to whole cells needs no interpolation.
_WHOLE_CELLS = 1e-13


@dataclass(frozen=True)
class Extent:
    """An interval of space and one of wavenumbers for each axis, each of shape (2, dim)."""

    space: Real
    waves: Real
    mean_wave: Real
    wave_spread: Real
    """The standard deviation of the wavenumber."""


@dataclass(frozen=True)
class Packet:
    """ψ(centre + v) = amplitude · exp(i carrier·v) · u(v), with u on a grid of even sizes.

    Taking the centre and the carrier out leaves a grid that does not depend on how far out or
    how fast the packet is.
    """

    u: Complex
    spacing: Real
    centre: Real
    carrier: Real
    amplitude: complex = 1.0

    @cached_property
    def norm(self) -> float:
        """The root of ∫|ψ|²."""
        return abs(self.amplitude) * math.sqrt(weight(self.u) * self.spacing.prod())

    def points(self) -> Sequence[Real]:
        """The grid in space, as one broadcasting array for each axis."""
        return np.ix_(*(c + v for c, v in zip(self.centre, self.offsets(), strict=True)))

    def offsets(self) -> list[Real]:
        return [h * centred(size) for h, size in zip(self.spacing, self.u.shape, strict=True)]

    def with_values(self, u: Complex) -> "Packet":
        """Another state on the same grid, scaled so that max|u| = 1."""
        peak = float(np.abs(u).max())
        if peak < np.finfo(float).tiny:
            return replace(self, u=np.zeros_like(u), amplitude=0.0)
        return replace(self, u=u * (1 / peak), amplitude=self.amplitude * peak)

    def at(self, points: Real, accuracy: float, mesh: Mesh | None = None) -> Complex:
        """ψ at the columns of `points`, which may be known to lie on a `mesh`."""
        width, offsets = interpolation.tap_count(accuracy), points - self.centre[:, None]
        lines, places = mesh or (list(points), None)
        axes = zip(lines, self.centre, self.spacing, self.u.shape, strict=True)
        indices = [(y - centre) / h + size // 2 for y, centre, h, size in axes]
        u = interpolation.at_targets(self.u, indices, places, width)
        if self.carrier.any():
            u = u * np.exp(1j * (self.carrier @ offsets))
        return np.asarray(self.amplitude * u)

    def location(self) -> Real:
        """The mean and the spread of position on each axis, weighted by |ψ|⁴ to leave out tails."""
        weights, found = np.abs(self.u) ** 4 + np.finfo(float).tiny, []
        for axis, v in enumerate(self.offsets()):
            share = np.moveaxis(weights, axis, 0).reshape(v.size, -1).sum(axis=1) / weights.sum()
            mean = share @ v
            found.append([self.centre[axis] + mean, math.sqrt(share @ (v - mean) ** 2)])
        return np.transpose(found)

    def spectrum(self, axis: int) -> Real:
        """The largest amplitude of each mode along `axis`, from the lowest wavenumber up."""
        others = tuple(i for i in range(self.u.ndim) if i != axis)
        return np.asarray(
            fft.fftshift(np.abs(fft.fft(self.u, axis=axis, norm="forward")).max(others))
        )

    def support(self, level: float) -> Real:
        """The lower and the upper corner of the box outside which u stays below `level`."""
        held, ends = np.abs(self.u) > level, []
        for axis, v in enumerate(self.offsets()):
            others = tuple(i for i in range(held.ndim) if i != axis)
            ends.append(v[np.flatnonzero(held.any(axis=others))[[0, -1]]])
        return np.asarray(self.centre + np.transpose(ends))

    def extent(self, level: float) -> Extent:
        """The part of phase space outside which u stays below `level`."""
        found = []
        for axis, (size, spacing) in enumerate(zip(self.u.shape, self.spacing, strict=True)):
            spectrum, k = self.spectrum(axis), centred(size) * (2 * np.pi / (size * spacing))
            low, high = ((s.cumsum() > level / 2).argmax() for s in (spectrum, spectrum[::-1]))
            shares = spectrum**2 / (spectrum @ spectrum)
            mean = k @ shares
            found.append([k[low], k[-1 - high], mean, math.sqrt((k - mean) ** 2 @ shares)])
        table = np.transpose(found)
        waves = self.carrier + table[:3]
        return Extent(self.support(level), waves[:2], waves[2], table[3])

    def on_grid(self, grids: Sequence[Grid], centre: Real, carrier: Real) -> "Packet":
        """The state about another centre and carrier, without the waves that the grids drop."""
        u = self.u
        for axis, grid in enumerate(grids):
            cells = (centre[axis] - self.centre[axis]) / self.spacing[axis]
            is_alike = carrier[axis] == self.carrier[axis] == 0 and grid.cutoff is None
            is_alike &= math.isclose(grid.spacing, self.spacing[axis], rel_tol=4 * EPSILON)
            if is_alike and abs(cells - round(cells)) < _WHOLE_CELLS and grid.size >= u.shape[axis]:
                u = _shifted(u, axis, round(cells), grid.size)
            else:
                u = self._resampled(u, axis, grid, centre[axis], carrier[axis])
        spacing = np.array([grid.spacing for grid in grids])
        return Packet(np.ascontiguousarray(u), spacing, centre, carrier, self.amplitude)

    def _resampled(
        self, u: Complex, axis: int, grid: Grid, centre: float, carrier: float
    ) -> Complex:
        """It interpolates the spectrum, so the new grid may be far coarser than the packet."""
        size, spacing = u.shape[axis], self.spacing[axis]
        step, modes = 2 * np.pi / (size * spacing), fft.ifftshift(centred(grid.size))
        k = modes * (2 * grid.nyquist / grid.size) + (carrier - self.carrier[axis])
        rows = _modes(u, axis)
        first, steps = np.full(len(rows), -step * (size // 2)), np.full(len(rows), step)
        rows = interpolation.on_lines(rows, k, first, steps, interpolation.tap_count(EPSILON))
        turn = (k + self.carrier[axis]) * (centre - self.centre[axis]) + np.pi * (modes % 2)
        rows *= (
            grid.gain()[np.abs(modes).astype(int)] * np.exp(1j * turn) * (spacing / grid.spacing)
        )
        rows = fft.ifft(rows, norm="forward", overwrite_x=True)
        others = [n for i, n in enumerate(u.shape) if i != axis]
        return np.moveaxis(rows.reshape(*others, -1), -1, axis)


def _shifted(u: Complex, axis: int, cells: int, size: int) -> Complex:
    """`u` on `size` points along an axis, whose middle lies that many cells farther on."""
    first = u.shape[axis] // 2 + cells - size // 2
    low, high = np.clip([first, first + size], 0, u.shape[axis])
    shifted = np.zeros((*u.shape[:axis], size, *u.shape[axis + 1 :]), np.complex128)
    np.moveaxis(shifted, axis, 0)[low - first : high - first] = np.moveaxis(u, axis, 0)[low:high]
    return shifted


def centred(size: int) -> Real:
    return np.arange(size, dtype=float) - size // 2


def weight(u: Complex) -> float:
    """Σ|u|², without BLAS, whose threads cost more than the sum."""
    parts = np.ascontiguousarray(u).reshape(-1).view(float)
    return float(np.einsum("i,i", parts, parts))


def plane_wave(wave: Real, offsets: Sequence[Real]) -> Complex:
    """exp(i wave·v) on the grid that the offsets span."""
    lines = [np.exp(1j * k * v) for k, v in zip(wave, offsets, strict=True)]
    return np.asarray(reduce(np.multiply.outer, lines))


def _modes(u: Complex, axis: int) -> Complex:
    """The transform along `axis` about its middle point, one line to a row."""
    size = u.shape[axis]
    # Alternating signs before and after move the middle to the start, in space and in k.
    signs = 1.0 - 2 * (np.arange(size) % 2)
    lines = np.multiply(np.moveaxis(u, axis, -1), signs, order="C").reshape(-1, size)
    lines = fft.fft(lines, overwrite_x=True)
    lines *= signs * signs[size // 2]
    return np.asarray(lines)
