"""Hard and tall walls in the plane, against images and sums of Bessel functions."""

import numpy as np
import pytest
from scipy import special

from fastpi import Gaussian, evolve
from fastpi._quantities.evolve import near_field
from fastpi._quantities.evolve.outline import Segments, outline
from tests.quantities.test_evolve import free

X, Y = np.meshgrid(np.linspace(-3, 3, 7), np.linspace(-3, 3, 7), indexing="ij")
U, V = 0.8 * X + 0.6 * Y, 0.8 * Y - 0.6 * X
OBLIQUE = Gaussian([-2.4, -1.8], 0.5, [2.4, 1.8])


def assert_meets_tol(result, truth):
    gaps = np.abs(result.values - truth).max(axis=(-2, -1)) / np.abs(truth).max(axis=(-2, -1))
    assert gaps.max() <= result.error <= result.tol


def gauss(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (nodes + 1) * (high - low) / 2, weights * (high - low) / 2


def mirrored(T, force=0.0):
    """OBLIQUE before a hard wall at U = 0, with a force along it."""
    across = (free(U, T, -3, 0.5, 3) - free(-U, T, -3, 0.5, 3)) * (U < 0)
    phase = force * T * V - force**2 * T**3 / 6
    return across * free(V - force * T**2 / 2, T, 0, 0.5, 0) * np.exp(1j * phase)


def in_sector(opening, first_side, state, T):
    """Between hard walls at the angles first_side and first_side + opening."""
    (r, dr), (angles, dangle) = gauss(0.3, 7.5, 70), gauss(0, opening, 240)
    start = state(
        np.outer(r, np.cos(first_side + angles)), np.outer(r, np.sin(first_side + angles))
    )
    radii, places = np.unique(np.hypot(X, Y), return_inverse=True)
    turned, psi = (np.arctan2(Y, X) - first_side) % (2 * np.pi), 0
    for order in np.arange(1, 35 * opening / np.pi) * np.pi / opening:
        radial = start @ (np.sin(order * angles) * dangle) * np.exp(0.5j * r**2 / T) * r * dr
        radial = special.jv(order, np.outer(radii, r) / T) @ radial * np.exp(0.5j * radii**2 / T)
        psi += radial[places].reshape(X.shape) * np.sin(order * turned) * (-1j) ** order
    return 2 * psi * (turned < opening) / (1j * T * opening)


def round_disc(height, state, T):
    """By partial waves, for a disc of radius 1.05."""
    a, (r, dr), (k, dk) = 1.05, gauss(1.05, 8, 60), gauss(0, 9, 70)
    angles, kappa = np.arange(64) * np.pi / 32, np.sqrt(2 * height - k**2)
    start = np.fft.fft(state(np.outer(r, np.cos(angles)), np.outer(r, np.sin(angles)))) / 64
    radii, places = np.unique(np.hypot(X, Y), return_inverse=True)
    inner, psi = np.minimum(radii, a)[:, None], 0
    for m in range(24):
        edge = special.ive(m, kappa * a)
        depth = 2 * edge / (kappa * (special.ive(m - 1, kappa * a) + special.ive(m + 1, kappa * a)))
        of_j = special.yv(m, k * a) - depth * k * special.yvp(m, k * a)
        of_y = special.jv(m, k * a) - depth * k * special.jvp(m, k * a)
        kr = np.outer(np.append(r, np.maximum(radii, a)), k)
        waves = (of_j * special.jv(m, kr) - of_y * special.yn(m, kr)) / np.hypot(of_j, of_y)
        ends = waves[r.size :] * special.ive(m, kappa * inner) / edge * np.exp(kappa * (inner - a))
        for n in {m, -m}:
            amplitudes = (start[:, n] * r * dr) @ waves[: r.size] * np.exp(-0.5j * k**2 * T)
            radial = (ends @ (amplitudes * k * dk))[places].reshape(X.shape)
            psi += radial * np.exp(1j * n * np.arctan2(Y, X))
    return psi


@pytest.mark.parametrize("seed", range(2))
def test_random_wedges_with_a_target_on_the_tip(seed):
    rng = np.random.default_rng(seed)
    half_angle, axis = rng.uniform(0.1, 1.3), rng.uniform(-0.3, 0.3)
    wedge = "where(abs(y*cos(b) - x*sin(b)) < tan(a)*(x*cos(b) + y*sin(b)), inf, 0)"
    state, options = Gaussian([-3.3, 0.5], 0.5, [3, 0]), {"a": half_angle, "b": axis}
    result = evolve(wedge, state, (X, Y), 1, parameters=options, tol=1e-2)
    assert_meets_tol(result, in_sector(2 * (np.pi - half_angle), axis + half_angle, state, 1))


def test_tall_disc_with_targets_in_its_skin():
    state = Gaussian([-4.2, 0.4], 0.5, [3, 0])
    result = evolve("400*(r < 1.05)", state, (X, Y), 1, tol=1e-2)
    assert_meets_tol(result, round_disc(400, state, 1))


def test_screen_thinner_than_a_cell_at_uneven_times():
    times = [0.4, 0.71, 1.0]
    screen = "where(abs(0.8*x + 0.6*y - 0.02) < 0.02, inf, 0)"
    result = evolve(screen, OBLIQUE, (X, Y), 1, times=times, tol=1e-2)
    assert_meets_tol(result, np.array([mirrored(t) for t in times]))


def test_force_along_a_wall_and_a_switch():
    potential = "where(0.8*x + 0.6*y > 0, inf, 1.2*x - 1.6*y + 3*(t > 0.7))"
    result = evolve(potential, OBLIQUE, (X, Y), 1, tol=1e-2)
    assert_meets_tol(result, mirrored(1, force=2) * np.exp(-0.9j))


def test_moving_wall_is_not_taken_to_stand():
    state = Gaussian([-2.4, -1.8], 0.5, [2.8, 2.1])
    result = evolve("where(0.8*x + 0.6*y > t/2, inf, 0)", state, (X, Y), 0.6, tol=0.1)
    across = (free(U - 0.3, 0.6, -3, 0.5, 3) - free(0.3 - U, 0.6, -3, 0.5, 3)) * (U < 0.3)
    assert_meets_tol(result, across * free(V, 0.6, 0, 0.5, 0) * np.exp(0.5j * U - 0.075j))


def test_outline_has_the_radius_and_the_corners_of_a_half_disc():
    mesh = np.arange(-8, 8, 0.37)
    segments, curvatures = outline(lambda x, y: (x**2 + y**2 < 25) & (y > 0), mesh, mesh, 1e-3, 0.6)
    middles, chords = segments.take(np.flatnonzero(segments.middles.imag > 1))
    radii = np.abs(middles + np.outer(gauss(-0.5, 0.5, 2)[0], chords))
    assert radii.mean() == pytest.approx(5, abs=1e-3)
    assert np.abs(segments.middles[:, None] - [-5, 5]).min(axis=0).max() < 2e-3
    assert np.median(curvatures[segments.middles.imag > 1]) == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize(
    ("middle", "chord"), [(0.1j, 0.5), (0.3, 0.4j), (0.1, 0.3 + 0.3j), (0, 0.5)]
)
def test_near_field_between_segments_is_reciprocal_and_logarithmic(middle, chord):
    one, other = (
        Segments(np.array([m + 0j]), np.array([c + 0j])) for m, c in [(0, 0.5), (middle, chord)]
    )
    tiny = [Segments(1e-2 * s.middles, 1e-2 * s.chords) for s in (one, other)]
    tinier = [Segments(1e-3 * s.middles, 1e-3 * s.chords) for s in (one, other)]
    assert near_field.between(one, other, 0.85) == pytest.approx(
        near_field.between(other, one, 0.85), abs=1e-4
    )
    rise = near_field.between(*tinier, 0.85) - near_field.between(*tiny, 0.85)
    assert rise == pytest.approx(np.log(10) / np.pi, abs=1e-3)
