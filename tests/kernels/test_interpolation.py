import numpy as np
import pytest

from fastpi.kernels._interpolation import (
    TAP_TERMS,
    apply_chirps,
    interpolate_block,
    interpolate_lines,
)
from tests.kernels.test_stepping import close, noise

each_seed = pytest.mark.parametrize("seed", range(4))


def neighbours(taps, index):
    """The indices that contribute, and their weights."""
    cell = int(np.floor(index))
    return cell + 1 - len(taps) // 2 + np.arange(len(taps)), np.polyval(taps.T, index - cell - 0.5)


@each_seed
def test_lines_wrap_round_and_are_zero_outside(seed):
    rng = np.random.default_rng(seed)
    lines, taps = noise(rng, 3, 20), rng.normal(size=(2 * seed + 2, TAP_TERMS))
    points, origin, scale = rng.uniform(-3, 25, 60), rng.normal(size=3), rng.uniform(0.7, 1.4, 3)
    out, expected = noise(rng, 3, 60), np.zeros((3, 60), complex)
    for (r, p), index in np.ndenumerate((points - origin[:, None]) * scale[:, None]):
        if 0 <= index < 20:
            near, weights = neighbours(taps, index)
            expected[r, p] = lines[r, near % 20] @ weights
    interpolate_lines(lines, taps, points, origin, scale, out)
    close(out, expected)


@each_seed
@pytest.mark.parametrize("dim", [2, 3])
def test_block(seed, dim):
    rng = np.random.default_rng(seed)
    block, taps = noise(rng, *(11, 12, 13)[:dim]), rng.normal(size=(4, TAP_TERMS)) / 2
    indices, out, expected = rng.uniform(2, 8, (dim, 9)), noise(rng, 9), []
    for point in indices.T:
        value = block
        for index in point:
            near, weights = neighbours(taps, index)
            value = np.tensordot(weights, value[near], 1)
        expected.append(value)
    interpolate_block(block if dim == 3 else block[None], taps, indices, out)
    close(out, expected)


@each_seed
def test_chirps(seed):
    rng, dim = np.random.default_rng(seed), seed % 3 + 1
    values, amplitude, angles = noise(rng, 3, 21), noise(rng, 3), rng.normal(size=(3, 21))
    points, chirps = rng.normal(size=(dim, 21)), rng.normal(size=(dim, 3, 3))
    origin, b, c = chirps.transpose(1, 0, 2)[..., None]
    z = points[:, None] - origin
    expected = values * amplitude[:, None] * np.exp(1j * (angles + (b * z + c * z**2).sum(axis=0)))
    largest = apply_chirps(values, points, chirps, amplitude, angles)
    close(values, expected)
    # The peak is picked by its larger part, so it may fall short by a factor of √2.
    ratio = largest / abs(expected).max(axis=1)
    assert ((ratio > 0.5**0.5) & (ratio < 1 + 1e-13)).all()
