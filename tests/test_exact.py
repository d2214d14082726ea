import mpmath
import numpy as np
import pytest

import fastpi
from fastpi import exact
from tests.reference import oracle, slice_error


def gaussian_integral(x1, x0, T, N, omega, hbar, m):
    """The lattice integral of the oscillator, from the eigenvalues of its quadratic form."""
    a = T / N
    steps = np.diff(np.eye(N + 1), axis=0)
    weights = np.r_[0.5, np.ones(N - 1), 0.5]
    form = m * (steps.T @ steps / a - a * (omega**2).real * np.diag(weights)) / hbar
    inner = form[1:-1, 1:-1]
    path = np.r_[x0, np.zeros(N - 1), x1]
    path[1:-1] = -np.linalg.solve(inner, form[1:-1] @ path)
    modes = np.sqrt(2j * np.pi / np.linalg.eigvalsh(inner)).prod()
    return np.sqrt(m / (2j * np.pi * hbar * a)) ** N * modes * np.exp(0.5j * path @ form @ path)


def resolvent_integral(x1, x0, T, V0, hbar):
    """The barrier's propagator from its Jost solutions, in many digits, for m = 1."""
    with mpmath.workdps(25):
        tau = mpmath.mpf(hbar) * T / 2
        a = 0.5 + mpmath.sqrt(0.25 - 2 * mpmath.mpf(V0) / mpmath.mpf(hbar) ** 2)
        low, high = sorted(map(mpmath.mpf, (x0, x1)))

        def integrand(k):
            c = 1 - 1j * k
            value = mpmath.gammaprod([c - a, c + a - 1], [c, c - 1])
            for x in (high, -low):
                value *= mpmath.hyp2f1(a, 1 - a, c, 1 / (1 + mpmath.exp(2 * x)))
            return value * mpmath.exp(1j * k * (high - low - k * tau))

        # The line of steepest descent of the free propagator. The callers' problems are such
        # that it has died out before it meets a pole.
        saddle, along = (high - low) / (2 * tau), mpmath.expjpi(-0.25) / mpmath.sqrt(tau)
        nodes, weights = np.polynomial.hermite.hermgauss(40)
        terms = (
            w * mpmath.exp(s**2) * integrand(saddle + along * s)
            for s, w in zip(map(mpmath.mpf, nodes), weights, strict=True)
        )
        return complex(sum(terms) * along / (2 * mpmath.pi))


def test_free_particle_in_minkowski_space():
    x1, x0 = np.array([[0.3, 1.0], [2.0, -1.0]]), np.array([0.1, 0.2])
    interval = -((x1 - x0)[:, 0] ** 2) + (x1 - x0)[:, 1] ** 2
    truth = np.exp(1j * interval / (2 * 0.5 * 3)) / (2 * np.pi * 0.5 * 3)
    np.testing.assert_allclose(exact.free(x1, x0, 3, hbar=0.5, m=(-1, 1)), truth, rtol=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_lattice_oscillator_is_its_gaussian_integral(seed):
    rng = np.random.default_rng(seed)
    x1, x0 = rng.normal(size=2)
    T, hbar, N = rng.uniform(0.5, 15), rng.uniform(0.2, 2), int(rng.integers(16, 40))
    omega = rng.uniform(0.2, 2) * rng.choice([1, 1, 0.3j, 0])
    m = rng.uniform(0.5, 2) * rng.choice([1, -1])
    value = exact.harmonic(x1, x0, T, omega=omega, hbar=hbar, m=m, N=N)
    assert value == pytest.approx(gaussian_integral(x1, x0, T, N, omega, hbar, m), rel=1e-9)


@pytest.mark.parametrize("T", [1.0, 4.0, 7.0, 10.0, 14.0])
def test_ground_state_turns_at_its_energy_past_every_focus(T):
    x = np.linspace(-10, 10, 2001)
    state = np.exp(-(x**2) / 2) @ exact.harmonic(0.7, x, T) * (x[1] - x[0])
    assert state == pytest.approx(np.exp(-(0.7**2) / 2 - 0.5j * T), abs=1e-11)


def test_axes_multiply_and_the_lattice_tends_to_the_continuum():
    x1, x0, omega, m = [0.3, -1.0, 2.0], [1.0, 0.5, 0.0], [2.0, 0.5j, 0.0], [1.0, -2.0, 3.0]
    axes = zip(x1, x0, omega, m, strict=True)
    truth = np.prod([exact.harmonic(a, b, 2, omega=w, m=mass, N=10**6) for a, b, w, mass in axes])
    assert exact.harmonic(x1, x0, 2, omega=omega, m=m) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("function", [exact.free, exact.harmonic, exact.rosen_morse])
def test_shapes(function):
    x1, x0 = np.arange(6).reshape(2, 3), [-1, 0, 1, 2]
    values = function(x1, x0, 1)
    assert values.shape == (4, 2, 3)
    assert values[3, 1, 0] == pytest.approx(function(3, 2, 1), rel=1e-13)
    assert function([], x0, 1).shape == (4, 0)
    assert function(0, 0, 1).shape == ()


@pytest.mark.parametrize(
    ("V0", "hbar", "m", "T", "x0"),
    [(1, 0.25, 1, 10, -5), (0.01, 1, 1, 3, 0.4), (0.125, 1, 1, 4, -1), (2, 0.7, 1.5, 1, 0)],
)
def test_barrier_matches_the_sum_over_eigenstates(V0, hbar, m, T, x0):
    x1 = np.array([-9, -5, -2.2, -0.4, 0, 0.4, 3, 11])
    truth = oracle.rosen_morse(x1, x0, T, hbar=hbar, m=m, V0=V0, dk=min(V0 / 5, 0.01))
    values = exact.rosen_morse(x1, x0, T, V0=V0, hbar=hbar, m=m)
    assert slice_error(values, truth, T, hbar, m) < 1e-11


@pytest.mark.parametrize(
    ("x1", "x0", "T", "V0", "hbar"),
    [
        (3, -2, 1e-4, 1, 0.25),
        (400, -300, 10, 1, 0.25),
        (1, -1, 0.02, 50, 0.1),
        (2, 0.1, 1e-3, 1, 1),
    ],
)
def test_barrier_at_short_times_and_far_points(x1, x0, T, V0, hbar):
    value = exact.rosen_morse(x1, x0, T, V0=V0, hbar=hbar)
    assert slice_error(value, resolvent_integral(x1, x0, T, V0, hbar), T, hbar, 1) < 1e-11


@pytest.mark.parametrize(
    ("V0", "hbar", "T", "centre", "speed", "sigma"),
    [
        (1, 0.02, 4, -3, 1.4, 0.15),
        (1, 0.005, 1.5, -1.2, 1.0, 0.06),
        (300, 1, 0.3, -3, 24, 0.2),
        (1e-6, 1, 40, -20, 0.3, 2),
        (1, 1, 50, -36, 1, 3.5),
    ],
)
def test_barrier_moves_a_packet_as_the_hamiltonian_does(V0, hbar, T, centre, speed, sigma):
    # The eigenvectors of the Hamiltonian in a periodic box that the packet does not leave.
    k_most, spread = speed / hbar + 6 / sigma, np.hypot(sigma, hbar * T / (2 * sigma))
    half = abs(centre) + speed * T / 2 + 11 * spread
    size = 2 * int(half * (k_most + 10) / np.pi)
    x, dx = np.linspace(-half, half, size, endpoint=False, retstep=True)
    column = np.fft.ifft((hbar * 2 * np.pi * np.fft.fftfreq(size, dx)) ** 2 / 2).real
    index = np.arange(size)
    barrier = V0 / np.cosh(np.minimum(abs(x), 100)) ** 2
    energies, states = np.linalg.eigh(column[index - index[:, None]] + np.diag(barrier))

    def packet(x):
        return np.exp(-(((x - centre) / (2 * sigma)) ** 2) + 1j * speed * x / hbar)

    truth = states @ (np.exp(-1j * energies * T / hbar) * (packet(x) @ states))
    chosen = np.flatnonzero(abs(truth) > 1e-3)
    chosen = chosen[:: len(chosen) // 4]
    x0, dx0 = np.linspace(centre - 11 * sigma, centre + 11 * sigma, 801, retstep=True)
    state = packet(x0) @ exact.rosen_morse(x[chosen], x0, T, V0=V0, hbar=hbar) * dx0
    assert abs(state - truth[chosen]).max() < 1e-11


@pytest.mark.parametrize("x0", [30, 60, 200, -1e4])
def test_barrier_is_not_felt_from_too_far_away(x0):
    x1 = x0 + np.linspace(-3, 3, 7)
    truth = exact.free(x1, x0, 2, hbar=0.25)
    assert slice_error(exact.rosen_morse(x1, x0, 2, hbar=0.25), truth, 2, 0.25, 1) < 1e-11


def test_rounding_is_reported():
    with pytest.warns(fastpi.AccuracyWarning, match="rounding"):
        exact.free(1e6, 0, 1)
    with pytest.warns(fastpi.AccuracyWarning, match="rounding"):
        exact.rosen_morse(-4, -5, 10, hbar=3e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.harmonic(1, 0, 3 * np.pi), "focus"),
        (lambda: exact.harmonic(1, 0, 3, N=3), "focus"),
        (lambda: exact.harmonic(1, 0, 10, N=4), "unstable"),
        (lambda: exact.harmonic(1, 0, 1, omega=1 + 1j), "purely imaginary"),
        (lambda: exact.harmonic([1, 1], [0, 0], 1, omega=[1, 2], dim=3), "agree"),
        (lambda: exact.free(1e200, 0, 1), "too large"),
        (lambda: exact.free(np.nan, 0, 1), "NaN"),
        (lambda: exact.rosen_morse(1, 0, 1, V0=-1), "V0 must be above zero"),
        (lambda: exact.rosen_morse(1, 0, 10, hbar=1e-9), "too fast"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
