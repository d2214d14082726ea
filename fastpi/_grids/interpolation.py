"""Band-limited interpolation on a grid, by Kaiser–Bessel gridding."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._support.fft import Plans, empty_aligned, fast_length, plans
from fastpi._support.types import Complex, Index, Real
from fastpi.kernels._interpolation import (
    HALO,
    KAISER_SHAPE,
    MOST_TAPS,
    TAP_TERMS,
    WEIGHTS_SHAPE,
    interpolate_block,
    interpolate_lines,
    oversample_lines,
)
from fastpi.kernels._transforms import Transforms

# Points that are handled at once, so that they stay in the cache.
_CHUNK = 2**13
# Each tap gains about one digit, and this many more are spent on the constant in front.
_SPARE_TAPS = 1.7


def tap_count(accuracy: float) -> int:
    """An even number, of at least 6."""
    return min(max(2 * math.ceil((_SPARE_TAPS - math.log10(accuracy)) / 2), 6), MOST_TAPS)


def fine_length(size: int) -> int:
    """The taps act on a grid that is at least twice as fine as the signal needs."""
    return fast_length(2 * size)


@cache
def taps(width: int) -> Real:
    """The Kaiser–Bessel weight of each neighbour, as a polynomial in the offset within a cell."""
    nodes, shape = chebyshev.chebpts1(TAP_TERMS) / 2, KAISER_SHAPE * width
    distance = nodes[:, None] + (width - 1) / 2 - np.arange(width)
    weights = np.i0(shape * np.sqrt(1 - (2 * distance / width) ** 2)) * math.exp(-shape)
    return np.array(np.linalg.solve(np.vander(nodes), weights).T, float, order="C")


def on_lines(rows: Complex, points: Real, first: Real, spacing: Real, width: int) -> Complex:
    """Row r, sampled at first[r] + j · spacing[r], at `points`. It is zero beyond its ends."""
    count, size = rows.shape
    fine, out = fine_length(size), np.empty((count, points.size), np.complex128)
    forward, backward = plans(size), plans(fine)
    interpolate_lines(
        np.ascontiguousarray(rows, np.complex128),
        _transforms(forward, backward),
        taps(width),
        np.ascontiguousarray(points),
        np.array([first, spacing]),
        (empty_aligned(fine + HALO), empty_aligned(2 * size + fine), np.empty(WEIGHTS_SHAPE)),
        np.empty(size // 2 + 1),
        out,
    )
    return out


def _transforms(forward: Plans, backward: Plans) -> Transforms:
    return forward.addresses.item(0), forward.addresses.item(1), backward.addresses.item(2)


def _oversampled(rows: Complex, width: int) -> Iterator[tuple[slice, Complex]]:
    """A few rows at a time, on the finer grid to which the taps apply."""
    size = rows.shape[1]
    fine, count = fine_length(size), max(_CHUNK // size, 1)
    forward, backward = plans(size), plans(fine)
    transforms = _transforms(forward, backward)
    for start in range(0, len(rows), count):
        given = np.array(rows[start : start + count], order="C")
        lines = np.empty((len(given), fine), np.complex128)
        oversample_lines(given, transforms, width, lines)
        yield slice(start, start + count), lines


def at_targets(
    block: Complex, indices: Sequence[Real], places: Index | None, width: int
) -> Complex:
    """`block` at the fractional indices of points, or of a grid that has the points at `places`."""
    if places is not None or block.ndim == 1:
        values = on_grid(block, indices, width).ravel()
        return values if places is None else values[places]
    return at_points(block, np.array(indices), width)


def on_grid(block: Complex, indices: Sequence[Real], width: int) -> Complex:
    """`block` at every combination of fractional indices, one axis after another."""
    for index in reversed(indices):
        rows = block.reshape(-1, block.shape[-1])
        values = on_lines(rows, index, np.zeros(len(rows)), np.ones(len(rows)), width)
        block = values.T.reshape(index.size, *block.shape[:-1])
    return block


def at_points(block: Complex, indices: Real, width: int) -> Complex:
    """A 2-D or 3-D `block` at the fractional indices[:, p]. It is zero beyond its faces."""
    inside = ((indices >= 0) & (block.shape > indices.T).T).all(axis=0)
    out, indices = np.zeros(inside.size, np.complex128), indices[:, inside]
    if not indices.size:
        return out
    for index in indices[::-1]:
        rows = block.reshape(-1, block.shape[-1])
        fine = fine_length(rows.shape[1])
        index *= fine / rows.shape[1]
        kept = np.arange(int(index.min()) - width // 2, int(index.max()) + width // 2 + 2)
        index -= kept[0]
        turned = np.empty((kept.size, len(rows)), np.complex128)
        for part, lines in _oversampled(rows, width):
            turned[:, part] = lines[:, kept % fine].T
        block = turned.reshape(kept.size, *block.shape[:-1])
    block = block.reshape(-1, *block.shape[-2:])
    values = np.empty(indices.shape[1], np.complex128)
    for start in range(0, values.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        interpolate_block(block, taps(width), indices[:, part].copy(), values[part])
    out[inside] = values
    return out
