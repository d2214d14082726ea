import platform
import re

import numba
import numpy as np
import pytest
from scipy.special import erfc

from fastpi import kernels
from fastpi.kernels import _stepping as stepping
from fastpi.kernels import _transforms as transforms
from fastpi.kernels._elementary import _EXPM1
from fastpi.kernels._table import TABLE_TERMS


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def modes(size):
    return np.rint(np.fft.fftfreq(size) * size).astype(int)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


def test_rotate_phases(rng):
    size = rng.integers(1, 99)
    state, angles = noise(rng, size), rng.uniform(-50, 50, size)
    expected = state * np.exp(-0.7j * angles)
    stepping.rotate_phases(state, angles, -0.7)
    close(state, expected)


@numba.njit
def kick_from_table(line, table, origin, spacing):
    stepping.kick_from_table(line, table, origin, spacing, 1, np.empty(line.size))


def test_kick_from_table(rng):
    state, panels = noise(rng, 61), rng.normal(size=(9, TABLE_TERMS))
    first, stride, ends = rng.uniform(-25, 12), rng.uniform(0.1, 0.5), rng.normal(size=2)
    positions = first + stride * np.arange(61)
    own = np.clip(np.floor(positions).astype(int), 0, 8)
    V = np.polyval(panels[own].T, positions - own - 0.5)
    expected = state * np.exp(1.3j * np.select([positions < 0, positions >= 9], ends, V))
    table = stepping.TabulatedKicks(
        panels.ravel().view(complex), ends, 3.0, 2.0, np.array([0, 1.3])
    )
    kick_from_table(state, table, 3 + 2 * first, 2 * stride)
    close(state, expected)


@numba.njit
def drift_factors(rate, phase, gain):
    size = 2 * (gain.size - 1)
    factors = np.empty(size + 1, np.complex128)
    transforms.drift_factors(rate, phase, gain, factors)
    return factors[:size]


@pytest.mark.parametrize("half", [1, 2, 16, 47, 48, 640, 5000])
def test_drift_factors(rng, half):
    gain, rate, k = rng.uniform(size=half + 1), rng.normal() * 20 / half**2, modes(2 * half)
    close(drift_factors(rate, 0.4, gain), gain[abs(k)] * np.exp(1j * (0.4 - rate * k**2)))


def test_soft_box(rng):
    half, edge = rng.uniform(3, 6), rng.uniform(0.1, 1)
    x = -10 + 0.1 * np.arange(200)
    close(stepping.soft_box(200, -10.0, 0.1, half, edge, 2.0), erfc((abs(x) - half) / edge))


@numba.njit
def exponentials(x):
    for j in range(x.size):
        x[j] = kernels.exp(x[j])


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86-64 assembly")
@pytest.mark.parametrize(
    ("kernel", "signature"),
    [
        (stepping.rotate_phases, "(c16[::1], f8[::1], f8)"),
        (drift_factors, "(f8, f8, f8[::1])"),
        (exponentials, "(f8[::1],)"),
    ],
    ids=["kick", "drift", "a user's exp"],
)
def test_phase_loops_use_packed_instructions(kernel, signature):
    # Code from the cache has no assembly to show.
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    fresh = numba.njit(signature, **options)(kernel.py_func)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    # Only range reduction rounds, so this shows that its loop, and not just another, is packed.
    assert re.search(r"\bv?(round|rndscale)pd\b", assembly)
    assert len(re.findall(r"\bv?(mul|fn?madd\d+)pd\b", assembly)) >= len(_EXPM1)
