import numba
import numpy as np
import pytest

from fastpi.kernels._roughness import ORDER, REACH, high_differences, profile


def differences(line):
    return abs(np.diff(line, ORDER)) / 2**ORDER


def plain_profile(samples, crossing, gap, noise, block):
    cells = samples.shape[1] // block
    rise, moment, peak = np.zeros((3, cells))
    where = np.zeros((cells, 3), int)
    for i, k in np.ndindex(crossing.shape):
        line, skipped = samples[i, :, k], range(*gap) if crossing[i, k] else ()
        for j, change in enumerate(abs(np.diff(line))):
            if j not in skipped:
                rise[j // block] = np.fmax(rise[j // block], change)
        for stride in (1, 2, 4):
            for j, size in enumerate(differences(line[::stride])):
                middle = (j + REACH) * stride
                if size > noise and middle not in skipped:
                    near = slice((middle - stride) // block, (middle + stride) // block + 1)
                    moment[near] = np.maximum(moment[near], size / stride**ORDER)
                    if stride == 1 and size > peak[middle // block]:
                        peak[middle // block], where[middle // block] = size, (i, middle, k)
    return rise, moment, peak, where


def test_high_differences():
    line, out = np.random.default_rng(0).normal(size=50), np.empty(50 - ORDER)
    numba.njit(lambda line, out: high_differences(line, out))(line, out)
    np.testing.assert_allclose(out, differences(line), rtol=0, atol=1e-15)


@pytest.mark.parametrize("seed", range(4))
def test_profile(seed):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(2, 128, 3))
    samples[0, :, 0], samples[1, rng.integers(128), 1] = 4.0, np.nan
    arguments = samples, rng.uniform(size=(2, 3)) < 0.7, np.array([40, 75]), 0.05, 8
    for found, expected in zip(profile(*arguments), plain_profile(*arguments), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)
