import platform
import re

import numba
import numpy as np
import pytest
from scipy.special import erfc

from fastpi import kernels
from fastpi.kernels import _stepping as stepping
from fastpi.kernels._elementary import _EXPM1
from fastpi.kernels._interpolation import apply_chirps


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


def test_kick_from_table(rng):
    state, table = noise(rng, 5, 61), rng.normal(size=(9, stepping.TABLE_TERMS))
    first, stride, ends = rng.uniform(-25, 12, 5), rng.uniform(0.1, 0.5), rng.normal(size=2)
    positions = first[:, None] + stride * np.arange(61)
    panels = np.clip(np.floor(positions).astype(int), 0, 8)
    V = np.polyval(np.moveaxis(table[panels], -1, 0), positions - panels - 0.5)
    V = np.select([positions < 0, positions >= 9], ends, V)
    expected = state * np.exp(1.3j * V)
    stepping.kick_from_table(state, table, first, stride, 1.3, ends)
    close(state, expected)


def test_drift(rng):
    half, band = rng.integers(6, 40), rng.integers(0, 5)
    spectrum, gain, k = noise(rng, 3, 2 * half), rng.uniform(size=half + 1), modes(2 * half)
    top = spectrum[:, half - band : half + band]
    tail = (abs(top.real) + abs(top.imag)).sum(axis=1).max() / (2 * half)
    expected = spectrum * gain[abs(k)] * np.exp(-0.03j * k**2)
    close(stepping.drift(spectrum, 0.03, gain, band), tail)
    close(spectrum, expected)


def test_edge_amplitude(rng):
    state, strip = noise(rng, 3, 50), rng.integers(1, 9)
    close(stepping.edge_amplitude(state, strip), abs(state[:, np.r_[-strip:strip]]).max())


def test_transpose(rng):
    source = noise(rng, 2, *rng.integers(1, 50, 2))
    target = np.empty_like(source.transpose(0, 2, 1), order="C")
    stepping.transpose(source, target)
    np.testing.assert_array_equal(target, source.transpose(0, 2, 1))


def test_soft_box(rng):
    half, edge = rng.uniform(3, 6), rng.uniform(0.1, 1)
    x = -10 + 0.1 * np.arange(200)
    close(stepping.soft_box(200, -10.0, 0.1, half, edge, 2.0), erfc((abs(x) - half) / edge))


def test_crop(rng):
    source, window, first = noise(rng, 6, 2, 30), rng.uniform(size=20), rng.integers(-30, 40, 6)
    padded, target = np.pad(source, [(0, 0), (0, 0), (50, 50)]), noise(rng, 6, 2, 20)
    stepping.crop(source, first.astype(float), window, target)
    close(target, [window * padded[s, :, 50 + j : 70 + j] for s, j in enumerate(first)])


@pytest.mark.parametrize("new_size", [10, 24, 40])
def test_resize_spectrum(rng, new_size):
    source, gain, target = noise(rng, 2, 24), rng.uniform(size=13), noise(rng, 2, new_size)
    shared, expected = modes(min(24, new_size)), np.zeros_like(target)
    expected[:, shared] = source[:, shared] * gain[abs(shared)]
    stepping.resize_spectrum(source, gain, target)
    close(target, expected)


@numba.njit
def exponentials(x):
    for j in range(x.size):
        x[j] = kernels.exp(x[j])


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86-64 assembly")
@pytest.mark.parametrize(
    ("kernel", "signature"),
    [
        (stepping.rotate_phases, "(c16[::1], f8[::1], f8)"),
        (stepping.drift, "(c16[:, ::1], f8, f8[::1], i8)"),
        (apply_chirps, "(c16[:, ::1], f8[:, ::1], f8[:, :, ::1], c16[::1], f8[:, ::1])"),
        (exponentials, "(f8[::1],)"),
    ],
    ids=["kick", "drift", "chirps", "a user's exp"],
)
def test_phase_loops_use_packed_instructions(kernel, signature):
    # Code from the cache has no assembly to show.
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    fresh = numba.njit(signature, **options)(kernel.py_func)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    # Only range reduction rounds, so this shows that its loop, and not just another, is packed.
    assert re.search(r"\bv?(round|rndscale)pd\b", assembly)
    assert len(re.findall(r"\bv?(mul|fn?madd\d+)pd\b", assembly)) >= len(_EXPM1)
