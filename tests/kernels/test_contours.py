import numpy as np
import pytest

from fastpi.kernels._contours import choose_contours, quadrature_1d
from tests.reference.fresnel import fresnel

W = np.arange(3000.0)
TARGETS = np.linspace(1440, 1560, 37)


def lorentzian(height, width):
    return lambda w: height / (1 + ((w - 1503.4) / width) ** 2)


def integrate(phase, sigma, clearance, tol):
    table, sigmas = phase(W)[None], np.array([sigma])
    contours = choose_contours(table, sigmas, np.array([clearance]), tol)
    return quadrature_1d(table, sigmas, TARGETS[None], contours)[0], contours[0]


@pytest.mark.parametrize("seed", range(40))
def test_the_chosen_contour_meets_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    sigma = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    width, tol = rng.uniform(22, 80), 10 ** rng.uniform(-11, -4)
    phase = lorentzian(rng.uniform(-30, 30) - (3j if seed % 4 == 0 else 0), width)
    values, contour = integrate(phase, sigma, width, tol)
    assert contour["roughness"] < 1
    assert contour["reach"] < TARGETS[0]
    assert np.abs(values - fresnel(phase, sigma, TARGETS, 4)).max() < tol


def test_the_line_gives_way_to_a_bent_contour_below_the_singularities():
    phase = lorentzian(1.0, 30.0)
    assert integrate(phase, 0.5, 30.0, 1e-9)[1]["height"] == 0
    values, contour = integrate(phase, 0.5, 2.0, 1e-9)
    assert 0 < contour["height"] <= 1.0
    assert np.abs(values - fresnel(phase, 0.5, TARGETS, 4)).max() < 1e-9


def test_a_coarse_table_is_reported():
    assert integrate(lorentzian(1.0, 3.0), 0.5, 3.0, 1e-9)[1]["roughness"] > 1


def test_bad_arguments_are_refused():
    table, ones = np.zeros((2, 50)), np.ones(2)
    with pytest.raises(ValueError, match="clearance must be above zero"):
        choose_contours(table, ones, 0 * ones, 1e-9)
    with pytest.raises(ValueError, match="must come from choose_contours"):
        quadrature_1d(table, ones, np.ones((1, 1)), choose_contours(table, ones, ones, 1e-9)[:1])
