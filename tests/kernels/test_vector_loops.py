"""Loops that are recorded as vector code, against the same bodies run by NumPy."""

import numba
import numpy as np
import pytest

from fastpi.kernels._elementary import unit_phase
from fastpi.kernels._vector_loops import as_complex, vector_loop
from tests.embedding.launch import run
from tests.kernels.test_stepping import noise


def body(j, out, table, x, stride, weight):
    cell = np.minimum(np.trunc(abs(x[j])), 4.0 * weight)
    entry = table[cell.astype(int) * 2 + 1] + table[j * 0 + stride]
    mixed = as_complex(entry.imag - j.astype(float), 1.0 - np.rint(entry.real) * weight)
    out[j * stride] = (mixed * out[j * stride]) * x[j + 1]


loop = vector_loop(body)


@vector_loop
def phases(j, angles, out):
    out[j] = unit_phase(angles[j])


@numba.njit
def compiled(count, out, table, x, stride, weight):
    loop(count, out, table, x, stride, weight)


@numba.njit
def unit_phases(angles):
    out = np.empty(angles.size, np.complex128)
    phases(angles.size, angles, out)
    return out


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 16, 29])
@pytest.mark.parametrize("stride", [1, 3])
def test_a_body_does_what_numpy_does_and_writes_nothing_else(count, stride):
    rng = np.random.default_rng(count)
    found, table, x = noise(rng, 100), noise(rng, 8), 3 * rng.normal(size=40)
    expected = found.copy()
    body(np.arange(count), expected, table, x, stride, 0.75)
    compiled(count, found, table, x, stride, 0.75)
    np.testing.assert_allclose(found, expected, rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize("angles", [np.ones(9, np.float32), np.ones(9, int), np.ones(18)[::2]])
def test_arrays_that_it_would_misread_do_not_compile(angles):
    with pytest.raises(numba.TypingError):
        unit_phases(angles)


def check_unit_phases():
    rng = np.random.default_rng(0)
    # Runs of one size take the short series or the long one, and their borders mix both.
    sizes = np.repeat(rng.choice([1e-9, 0.1, 0.4999, 0.6, 30, 1e8], 2000), 13)
    angles = sizes * rng.uniform(-1, 1, sizes.size)
    errors = unit_phases(angles) - (np.cos(angles) + 1j * np.sin(angles))
    assert max(abs(errors.real).max(), abs(errors.imag).max()) < 5e-16
    assert np.isnan(unit_phases(np.array([*[0.0] * 7, np.nan, np.inf]))).tolist()[6:] == [0, 1, 1]


def test_unit_phases_are_right_to_rounding():
    check_unit_phases()


def test_they_are_right_on_a_generic_processor():
    program = f"from {__name__} import check_unit_phases; check_unit_phases()"
    run("-c", program, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
