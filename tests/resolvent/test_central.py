"""Central potentials by partial waves, against closed forms and diagonalisation."""

import numpy as np
import pytest

import fastpi
from tests.helpers import assert_meets_tolerance, true_error
from tests.reference import steady
from tests.resolvent import closed_forms as exact


def points(dim):
    """Some at random, and some at and near the origin."""
    scattered = np.random.default_rng(dim).uniform(-2, 2, (5, dim))
    return np.concatenate([scattered, np.outer([0, 1e-7, 1e-3], np.ones(dim))])


@pytest.mark.parametrize("T", [1.5, -1j])
@pytest.mark.parametrize("start", [0.0, 1e-5, 0.8])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_oscillator_is_a_product(dim, start, T):
    x1 = points(dim)
    result = fastpi.propagator("r^2/2", x1, np.full(dim, start), T, method="resolvent")
    assert_meets_tolerance(result, exact.oscillator(x1, start, T).prod(axis=1))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_thermal_well_at_the_origin_that_no_point_is_near(dim):
    x1 = 2 + points(dim)[:5] / 4
    result = fastpi.propagator("r^2/2", x1, np.full(dim, 1.5), -1j)
    assert_meets_tolerance(result, exact.oscillator(x1, 1.5, -1j).prod(axis=1))


@pytest.mark.parametrize("V", ["r", "(r - 1)^2"])
def test_a_cusp_at_the_origin_is_not_taken_for_a_quadratic(V):
    result = fastpi.propagator(V, points(3)[:2], [1, 0, 0], 1.0)
    assert (result.method, result.error <= 1e-8) == ("resolvent", True)


def test_the_bound_on_paths_over_a_tall_sphere_holds_on_its_axis(monkeypatch):
    arguments = "3200*(r < 0.5)", [[-1, 0, 0], [0.7, 0, 0], [1, 0, 0]], [-0.75, 0, 0], 1.0
    whole = fastpi.propagator(*arguments, tol=1e-2)
    monkeypatch.setattr("fastpi._resolvent.selection._WORK_AT_ROUNDING", 0.0)
    monkeypatch.setattr("fastpi._resolvent.selection._TOL_OVER_AIM", 0.0)
    with pytest.warns(fastpi.AccuracyWarning, match="very tall"):
        below = fastpi.propagator(*arguments, tol=1e-2)
    assert true_error(below, whole.values) < below.error


def test_many_sources_with_other_units():
    x0, x1, hbar, m = points(3), points(3)[:2] / 2, 0.5, 2.0
    result = fastpi.propagator("r^2", x1, x0, 1.2, hbar=hbar, m=m, method="resolvent", tol=1e-7)
    stretch = np.sqrt(m / hbar)
    truth = (stretch * exact.oscillator(stretch * x1, stretch * x0[:, None], 1.2)).prod(axis=2)
    assert_meets_tolerance(result, truth)


def test_cold_hydrogen_is_in_its_ground_state():
    x1, beta = points(3), 70.0
    truth = np.exp(beta / 2 - np.linalg.norm(x1, axis=1) - 0.5) / np.pi
    assert_meets_tolerance(fastpi.propagator("-1/r", x1, [0, 0.5, 0], -1j * beta), truth, 1e-10)


def test_coulomb_from_the_origin_is_the_slope_of_the_first_wave():
    x1, step = points(3)[:5], 1e-7
    r, states = np.linalg.norm(x1, axis=1), steady.states(lambda r: -1 / r, [0, 25], k_flat=13)
    truth = states.propagator(r, step, 1.5) / (4 * np.pi * r * step) * (1 + step)
    assert_meets_tolerance(fastpi.propagator("-1/r", x1, [0, 0, 0], 1.5, tol=1e-6), truth, 1e-8)


def test_the_average_round_a_hard_sphere_is_a_mirror_image():
    cosines, weights = np.polynomial.legendre.leggauss(24)
    x1 = 1.7 * np.stack([cosines, np.sqrt(1 - cosines**2), 0 * cosines], axis=1)
    result = fastpi.propagator("inf*(r < 1)", x1, [2, 0, 0], 1.5)
    truth = (exact.free(0.7, 1, 1.5) - exact.free(-0.7, 1, 1.5)) / (4 * np.pi * 1.7 * 2)
    assert abs(result.values @ weights / 2 - truth) <= result.error * np.abs(result.values).max()


@pytest.mark.parametrize(
    ("V", "options", "message"),
    [
        ("-0.01/r^2", {}, "critical"),
        ("r^4", {}, "distribution"),
        ("x^2 + 2*y^2", {"T": -1j}, "not central"),
        ("exp(-r^2)", {"m": [1, 2], "method": "resolvent"}, "not central"),
    ],
)
def test_refusals_in_the_plane(V, options, message):
    with pytest.raises(ValueError, match=message):
        fastpi.propagator(V, points(2), [1, 0], **{"T": 1.0} | options)
