"""Band-limited interpolation of a lattice, by Kaiser–Bessel gridding or by dense Fourier sums."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import i0

from fastpi._engine.fft import borrowed, fast_length, resampled
from fastpi._types import Complex, Index, Real
from fastpi.kernels._interpolation import TAP_TERMS, interpolate_block, interpolate_lines
from fastpi.kernels._stepping import rotate_phases

_SHAPE = 2.3
_CHUNK = 2**13


def tap_count(accuracy: float) -> int:
    """Each tap gains about one digit on a lattice that is twice as fine as the signal needs."""
    return int(np.clip(2 * math.ceil((1.7 - math.log10(accuracy)) / 2), 6, 16))


@lru_cache(maxsize=8)
def _taps(width: int) -> Real:
    nodes = chebyshev.chebpts1(TAP_TERMS) / 2
    distance = nodes[:, None] + (width - 1) / 2 - np.arange(width)
    weights = i0(_SHAPE * width * np.sqrt(1 - (2 * distance / width) ** 2)) / i0(_SHAPE * width)
    return np.array(np.linalg.solve(np.vander(nodes), weights).T, float, order="C")


@lru_cache(maxsize=16)
def _gain(width: int, size: int, fine: int) -> Real:
    """Undoes, mode by mode, the smoothing that the taps apply."""
    root = np.sqrt((_SHAPE * width) ** 2 - (np.pi * width / fine * np.arange(size // 2 + 1)) ** 2)
    return np.asarray(i0(_SHAPE * width) / (width * size) * root / np.sinh(root))


def on_lines(rows: Complex, points: Real, first: Real, spacing: Real, width: int) -> Complex:
    """Row r, sampled at first[r] + j · spacing[r], at `points`. It is zero beyond its ends."""
    count, size = rows.shape
    fine, out = fast_length(2 * size), np.empty((count, points.size), np.complex128)
    with borrowed(count, size) as transform:
        transform.space[...] = rows
        with resampled(transform, fine, _gain(width, size, fine)) as lines:
            for start in range(0, points.size, _CHUNK):
                part = out[:, start : start + _CHUNK]
                values = part if part.flags.c_contiguous else np.empty_like(part)
                interpolate_lines(
                    lines,
                    _taps(width),
                    points[start : start + _CHUNK],
                    first,
                    fine / size / spacing,
                    values,
                )
                part[...] = values
    return out


def at_points(block: Complex, indices: Real, width: int) -> Complex:
    """A 2-D or 3-D `block` at the fractional indices[:, p]. It is zero beyond its faces."""
    inside = ((indices >= 0) & (block.shape > indices.T).T).all(axis=0)
    out, indices = np.zeros(inside.size, np.complex128), indices[:, inside]
    if not indices.size:
        return out
    for axis in reversed(range(block.ndim)):
        size = block.shape[-1]
        fine = fast_length(2 * size)
        indices[axis] *= fine / size
        kept = np.arange(
            int(indices[axis].min()) - width // 2, int(indices[axis].max()) + width // 2 + 2
        )
        indices[axis] -= kept[0]
        rows = block.reshape(-1, size)
        turned, gain = np.empty((kept.size, len(rows)), np.complex128), _gain(width, size, fine)
        count = min(len(rows), max(2**17 // size, 1))
        for start in range(0, len(rows), count):
            start = min(start, len(rows) - count)
            with ExitStack() as stack:
                transform = stack.enter_context(borrowed(count, size))
                transform.space[...] = rows[start : start + count]
                lines = stack.enter_context(resampled(transform, fine, gain))
                turned[:, start : start + count] = lines[:, kept % fine].T
        block = turned.reshape(kept.size, *block.shape[:-1])
    values = np.empty(indices.shape[1], np.complex128)
    for start in range(0, values.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        interpolate_block(
            block.reshape(-1, *block.shape[-2:]),
            _taps(width),
            indices[:, part].copy(),
            values[part],
        )
    out[inside] = values
    return out


def on_grid(block: Complex, indices: Sequence[Real]) -> Complex:
    """`block` at every combination of fractional indices, by one matrix product for each axis."""
    for index in reversed(indices):
        size = block.shape[-1]
        with borrowed(index.size, size) as transform:
            # Transforming each point's Fourier modes gives its weights on the lattice itself.
            transform.space[...] = ((index >= 0) & (index < size))[:, None] / size
            angles = np.outer(index, np.fft.fftfreq(size))
            rotate_phases(transform.space.reshape(-1), angles.reshape(-1), 2 * np.pi)
            transform.forward()
            turned = transform.spectrum @ block.reshape(-1, size).T
        block = turned.reshape(index.size, *block.shape[:-1])
    return block


def as_grid(points: Real) -> tuple[list[Real], Index] | None:
    """If the columns of `points` fill most of a grid: its axes, and each point's flat index."""
    axes, places = zip(*(np.unique(row, return_inverse=True) for row in points), strict=True)
    shape = [axis.size for axis in axes]
    if math.prod(shape) > 4 * points.shape[1] or max(shape) > 2048:
        return None
    return list(axes), np.asarray(np.ravel_multi_index(places, shape))
