import math

import numba
import numpy as np
import pytest

from fastpi.kernels import exp, sincos
from fastpi.kernels._elementary import exp as core_exp
from tests.embedding.launch import run


@numba.njit
def tabulate(angles, exponents):
    out = np.empty((4, angles.size))
    for j in range(angles.size):
        out[0, j], out[1, j] = sincos(angles[j])
        out[2, j], out[3, j] = exp(exponents[j]), core_exp(exponents[j])
    return out


def check_accuracy():
    rng = np.random.default_rng(0)
    angles = rng.uniform(-4, 4, 90_000) * 10.0 ** rng.integers(-8, 9, 90_000)
    angles[:1000] = np.pi / 2 * np.arange(-500, 500)
    exponents = np.append(rng.uniform(-708, 709, 45_000), rng.uniform(-1, 1, 45_000))
    sines, cosines, powers, core_powers = tabulate(angles, exponents)
    assert np.abs(sines - np.sin(angles)).max() < 5e-16
    assert np.abs(cosines - np.cos(angles)).max() < 5e-16
    assert np.abs(powers / np.exp(exponents) - 1).max() < 1e-15
    # The core's shorter form needs only absolute accuracy in its tail.
    errors = np.abs(core_powers - np.exp(exponents)) / np.maximum(np.exp(exponents), 1)
    assert errors[exponents <= 32].max() < 1e-13
    assert errors[np.abs(exponents) < 1].max() < 2e-15


def test_they_match_numpy():
    check_accuracy()


def test_they_match_numpy_without_fused_multiply_add():
    program = f"from {__name__} import check_accuracy; check_accuracy()"
    run("-c", program, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")


def test_the_ends_of_their_ranges():
    assert sincos(0.0) == (0.0, 1.0)
    assert exp(0.0) == 1.0
    assert [exp(x) for x in (-np.inf, -800.0, 710.0, np.inf)] == [0, 0, np.inf, np.inf]
    assert exp(-720.0) == pytest.approx(math.exp(-720), rel=1e-10, abs=0)
    assert np.isnan([*sincos(np.nan), *sincos(np.inf), exp(np.nan)]).all()
