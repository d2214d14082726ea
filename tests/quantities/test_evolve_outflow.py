"""Waves may leave the box only if they cannot come back, and a slight kink costs no accuracy.

A term in t alone changes only the phase, but takes a problem on a line to the grid.
"""

import numpy as np
import pytest
from scipy import fft
from scipy.special import jv

from fastpi import AccuracyWarning, Gaussian, evolve
from fastpi._model.problem import Problem
from fastpi._quantities.evolve.exterior import Exterior
from fastpi._quantities.evolve.local_survey import LocalSurvey
from fastpi._quantities.evolve.potential import WalledPotential
from tests.quantities.test_evolve import X, assert_meets_tol, error
from tests.quantities.test_evolve_grid import by_eigenstates


def by_chebyshev_series(V, state, T, half_width):
    """ψ at X for a smooth, steady V, in a periodic box that nothing gets round."""
    q = 0.1 * np.arange(-10 * half_width, 10 * half_width)
    kinetic, values = (2 * np.pi * fft.fftfreq(q.size, 0.1)) ** 2 / 2, V(q)
    half = (kinetic.max() + np.ptp(values)) / 2
    middle = values.min() + half

    def scaled(psi):
        return (fft.ifft(kinetic * fft.fft(psi)) + (values - middle) * psi) / half

    orders = np.arange(int(half * T) + 150)
    weights = 2 * jv(orders, half * T) * (-1j) ** (orders % 4)
    old, new = state(q), scaled(state(q))
    psi = weights[0] / 2 * old + weights[1] * new
    for weight in weights[2:]:
        old, new = new, 2 * scaled(new) - old
        psi += weight * new
    return psi[np.rint(10 * (X + half_width)).astype(int)] * np.exp(-1j * middle * T)


@pytest.mark.parametrize("seed", range(3))
def test_echo_from_a_distant_barrier_is_kept_while_other_waves_leave(seed):
    rng = np.random.default_rng(seed)
    place, height = rng.uniform(35, 50) * rng.choice([-1, 1]), rng.uniform(60, 120)

    def V(x):
        return -3 * np.exp(-2 * x**2) + height * np.exp(-((x - place) ** 2))

    state, options = Gaussian(0, 0.3), {"parameters": {"a": place, "b": height}, "tol": 1e-7}
    result = evolve("-3*exp(-2*x^2) + b*exp(-(x - a)^2) + cos(t)", state, X, 12, **options)
    truth = by_chebyshev_series(V, state, 12, 128) * np.exp(-1j * np.sin(12))
    assert_meets_tol(result, truth, slack=1e-11)


@pytest.mark.parametrize(
    ("V", "least", "most"),
    [
        ("5*exp(-x^2)", 0, 1e-6),
        ("-1/sqrt(x^2 + 1)", np.sqrt(2 / 20 - 2 / 200), 1.5),
        ("3*x*sin(2*t)", 2.9, 4),
        ("18*exp(-((x - 150)/3)^2)", 6, 9),
        ("18*exp(-((x - 150)/0.01)^2)", np.inf, np.inf),
        ("0.01*(x > 150)", np.inf, np.inf),
        ("x^2", np.inf, np.inf),
    ],
)
def test_wavenumber_that_the_exterior_can_reverse(V, least, most):
    potential = WalledPotential(Problem.checked(V, [0.0], 0.0, 1, 1, 1e-6, 1), 10.0)
    knots = np.linspace(0, 10, 33)
    exterior = Exterior(LocalSurvey(potential, knots, 1e-7), knots)
    assert least <= exterior.turning(np.array([[20.0], [200.0]]), 0, 1, 10.0, 15.0) <= most


def test_slight_kink_meets_the_default_tol():
    def woods_saxon(x):
        return -1 / (np.exp(4 * (np.abs(x) - 2.5)) + 1)

    state = Gaussian(0, 0.7)
    result = evolve("-1/(exp(4*(abs(x) - 2.5)) + 1) + cos(t)", state, X, 0.5)
    truth = by_eigenstates(woods_saxon, [-13, 0, 13], state, X, 0.5, k=30.0)
    assert_meets_tol(result, truth * np.exp(-1j * np.sin(0.5)), slack=1e-9)


def test_error_at_a_jump_is_neither_too_low_nor_far_too_high():
    state = Gaussian(-4, 0.5, 2)
    with pytest.warns(AccuracyWarning, match="jump or kink"):
        result = evolve("3*(x > 0.2) + cos(t)", state, X, 1.5)
    truth = by_eigenstates(lambda x: 3.0 * (x > 0.2), [-20, 0.2, 16], state, X, 1.5)
    true_error = error(result, truth * np.exp(-1j * np.sin(1.5)))
    assert true_error <= result.error <= 10 * true_error
