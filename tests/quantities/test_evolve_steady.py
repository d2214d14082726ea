"""Packets in a steady V on a line, against closed forms and sums over independent eigenstates."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebpts2
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag, circulant, expm
from scipy.special import erf, erfc, roots_legendre, wofz

import fastpi
from fastpi import Gaussian, evolve
from fastpi.potentials import Tabulated
from tests.helpers import with_warnings
from tests.reference import TEXTBOOK, steady
from tests.resolvent import closed_forms as exact

X, R, HALF = np.linspace(-6, 6, 41), np.linspace(0, 6, 25), (0, np.inf)


def assert_accurate(result, truth, slack=0.0):
    """Against the largest |ψ| on the points, which is stricter than `error` promises."""
    rows = np.abs(result.values - truth).max(axis=-1) / np.abs(truth).max(axis=-1)
    assert rows.max() <= result.error + slack
    assert result.error <= result.tol


def free(packet, x, t, hbar=1.0, m=1.0):
    mu, sigma, p = packet.mu, packet.sigma, packet.p
    spread = 1 + 0.5j * hbar * t / (m * sigma**2)
    exponent = -((x - mu - p * t / m) ** 2) / (4 * sigma**2 * spread)
    exponent += 1j * p * (x - p * t / (2 * m)) / hbar
    return np.exp(exponent) / np.sqrt(spread * sigma * np.sqrt(2 * np.pi))


def at_wall(packet, x, t):
    """By the method of images, for the part of the packet that starts at x > 0."""
    mu, sigma, p = packet.mu, packet.sigma, packet.p
    a = 1 / (4 * sigma**2) - 0.5j / t

    def half(y):
        b = mu / (2 * sigma**2) + 1j * p - 1j * y / t
        return free(packet, y, t) * erfc(-b / (2 * np.sqrt(a))) / 2

    return half(x) - half(-x)


def at_delta(packet, strength, centre, x, t):
    """The known propagator of a delta, integrated over the packet on each side of it."""
    z, weights = np.polynomial.legendre.leggauss(300)
    reach = abs(packet.mu - centre) + 12 * packet.sigma
    y = reach * (z + 1) / 2
    folded = (packet(centre + y) + packet(centre - y)) * weights * reach / 2
    path = np.abs(x - centre)[:, None] + y
    echo = np.exp(0.5j * path**2 / t) * wofz(1j * (path + 1j * strength * t) / np.sqrt(2j * t))
    return free(packet, x, t) - strength / 2 * echo @ folded


def slab(x, t):
    """The free evolution of one on |x| < 1."""
    return (erf((x + 1) / np.sqrt(2j * t)) - erf((x - 1) / np.sqrt(2j * t))) / 2


def on_ring(V, psi0, length, size, T, hbar=1.0, m=1.0):
    """A Fourier grid and the exponential of its whole matrix."""
    x, k = length * (np.arange(size) / size - 0.5), 2 * np.pi * np.fft.fftfreq(size, length / size)
    H = circulant(np.fft.ifft((hbar * k) ** 2 / (2 * m)).real) + np.diag(V(x))
    return x, expm(-1j * T / hbar * H) @ psi0(x)


@pytest.mark.parametrize("name", ["packet_on_square_barrier", "packet_in_box"])
def test_textbook_packets(name):
    case = TEXTBOOK[name]
    result = evolve(
        case["V"], Gaussian(*case["psi0"]), case["x1"], case["T"][0], domain=case.get("domain")
    )
    truth = np.array(case["re"]) + 1j * np.array(case["im"])
    assert_accurate(result, truth, slack=case["accuracy"])


@pytest.mark.parametrize(
    ("V", "domain"),
    [
        (0, HALF),
        ("where(x < 0, inf, 0)", None),
        (lambda x: np.where(x < 0, np.inf, 0.0), None),
        ("where((x < 0)*(x > -0.3), inf, 0)", None),
    ],
    ids=["domain", "formula", "callable", "thin wall"],
)
def test_packet_that_starts_on_a_wall(V, domain):
    packet, times = Gaussian(1, 0.5, -2), np.array([0.3, 2.0])
    result = evolve(V, packet, R, 2, times=times, domain=domain)
    assert_accurate(result, at_wall(packet, R, times[:, None]))


@pytest.mark.parametrize("seed", range(8))
def test_random_deltas_under_a_packet(seed):
    rng = np.random.default_rng(seed)
    strength, centre, mu, sigma, p, T = rng.uniform([-2, -2, -3, 0.4, -2, 1], [3, 2, 3, 1, 2, 4])
    packet, times = Gaussian(mu, sigma, p), np.array([T / 2, T])
    x, tol = np.append(np.linspace(-12, 12, 61), centre), 10 ** rng.uniform(-9, -4)
    result = evolve(fastpi.potentials.Delta(strength, centre), packet, x, T, times=times, tol=tol)
    assert_accurate(result, np.array([at_delta(packet, strength, centre, x, t) for t in times]))


@pytest.mark.parametrize("seed", range(6))
def test_random_steps_in_a_box_at_complex_times(seed):
    rng = np.random.default_rng(seed)
    a, b, height, slope, hbar, m = rng.uniform([-2, 0, -3, -1, 0.6, 0.5], [0, 2, 5, 1, 1.2, 2])
    T, tol = rng.uniform(0.5, 5) - 1j * 10 ** rng.uniform(-1, 0.7), 10 ** rng.uniform(-8, -4)
    packet, x = Gaussian(*rng.uniform([-2, 0.3, -1], [2, 1, 1])), X / 2

    def V(x):
        return height * ((x > a) & (x < b)) + slope * np.abs(x - a)

    result = evolve(V, packet, x, T, hbar=hbar, m=m, tol=tol, domain=(-3, 3))
    states = steady.states(V, [-3, a, b, 3], hbar=hbar, m=m, k_flat=45)
    assert_accurate(result, states.evolve(lambda x: packet(x, hbar=hbar), x, T), slack=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_random_smooth_potentials_that_may_absorb(seed):
    rng = np.random.default_rng(seed)
    heights, centres, widths = rng.uniform([-1.5, -3, 1.2], [1.5, 3, 2], (2, 3)).T
    heights = heights - 1j * (seed % 2) * rng.uniform(0, 0.5, 2)
    mu, sigma, p, T, m = rng.uniform([-3, 0.9, -1, 0.5, 1], [3, 1.3, 1, 3, 2])
    packet, T = Gaussian(mu, sigma, p), T * np.exp(-0.6j) if seed % 3 == 2 else T

    def V(x):
        bumps = zip(heights, centres, widths, strict=True)
        return sum(h * np.exp(-(((x - c) / w) ** 2)) for h, c, w in bumps)

    x, truth = on_ring(V, packet, 64, 256, T, m=m)
    result = evolve(V, packet, x[80:176], T, m=m, tol=10 ** rng.uniform(-9, -4))
    assert_accurate(result, truth[80:176], slack=1e-11)


def test_quadratic_absorber():
    """Against Chebyshev collocation on each side of the absorber's start, with ψ′ continuous."""
    packet, sizes, ends = Gaussian(-5, 2**-0.5, 2), (240, 110), [(-34, 12), (12, 34)]
    lines = [a + (b - a) * (chebpts2(n) + 1) / 2 for n, (a, b) in zip(sizes, ends, strict=True)]
    slopes = [BarycentricInterpolator(x, np.eye(x.size)).derivative(x) for x in lines]
    x, D, joint = np.concatenate(lines), block_diag(*slopes), sizes[0] - 1
    H = -D @ D / 2 - np.diag(10j * np.maximum(x - 12, 0) ** 2 / 64)
    inner = np.delete(np.arange(x.size), [0, joint, joint + 1, -1])
    jump, whole = D[joint] - D[joint + 1], np.eye(x.size)[:, inner]
    whole[joint : joint + 2] = -jump[inner] / (jump[joint] + jump[joint + 1])
    truth = whole @ expm(-10j * H[inner] @ whole) @ packet(x[inner])
    near = (x > -15) & (x < 20)
    result = evolve("where(x < 12, 0, -10i*(x - 12)^2/64)", packet, x[near], 10)
    assert_accurate(result, truth[near], slack=1e-9)


def test_gain_and_loss_in_a_box():
    packet, V = Gaussian(0, 0.15, 1), lambda x: 0.5j * np.sin(x)
    x, truth = on_ring(
        V, lambda x: packet(x) - packet(np.pi - x) - packet(-np.pi - x), 2 * np.pi, 128, 2
    )
    result = evolve(V, packet, x[32:97], 2, domain=(-np.pi / 2, np.pi / 2))
    assert_accurate(result, truth[32:97], slack=1e-11)


def test_uniform_absorption_costs_no_accuracy():
    packet, x = Gaussian(1, 0.5, -2), 10 * R
    result = evolve(-1j, packet, x, 30, domain=HALF)
    assert_accurate(result, at_wall(packet, x, 30) * np.exp(-30))


@pytest.mark.parametrize("T", [3.0, 1e5])
def test_coherent_state_at_any_time(T):
    times = T * np.array([[0.01], [0.5], [1.0]])
    result = evolve("x^2/2", Gaussian(2, 2**-0.5), X, T, times=times.ravel())
    turn = 2 * np.exp(-1j * times)
    truth = np.exp(-(X**2) / 2 + turn * X - turn**2 / 4 - 1 - 0.5j * times) / np.pi**0.25
    assert_accurate(result, truth)
    assert max(result.steps) < 1000


def test_long_imaginary_time_leaves_the_ground_state():
    result = evolve("x^2/2", Gaussian(2, 2**-0.5), X, -60j)
    assert_accurate(result, np.exp(-(X**2) / 2 - 31) / np.pi**0.25)


@pytest.mark.parametrize("g", [-0.125, -0.1, 0.3, 5.0])
def test_inverse_square_pole(g):
    nu = np.sqrt(0.25 + 2 * g)
    result = evolve(f"{g}/x^2", f"x^{nu + 0.5}*exp(-x^2/2)", R, 2, domain=HALF)
    assert_accurate(result, R ** (nu + 0.5) * np.exp(-(R**2) / (2 + 4j)) / (1 + 2j) ** (nu + 1))


def test_radial_oscillator_state_stands_still():
    power = 0.5 + np.sqrt(0.85)
    result = evolve("0.3/x^2 + x^2/2", f"x^{power}*exp(-x^2/2)", R, 40, domain=HALF)
    assert_accurate(result, R**power * np.exp(-(R**2) / 2 - 40j * (power + 0.5)))


def test_hydrogen_ground_state_stands_still():
    result = evolve("-1/x", "x*exp(-x)", R, 50, domain=HALF)
    assert_accurate(result, R * np.exp(-R + 25j))


def test_morse_ground_state_on_its_steep_side():
    psi0 = "exp(-3*exp(-x) - 2.5*x)"
    result = evolve("4.5*(1 - exp(-x))^2", psi0, R - 2, 100)
    assert_accurate(result, np.exp(-3 * np.exp(2 - R) - 2.5 * (R - 2) - 137.5j))


def test_early_times_of_a_packet_on_a_delta():
    packet, times = Gaussian(-1, 0.7, 1), np.array([0.1, 0.3, 2.0])
    result = evolve("3*delta(x)", packet, X / 2, 2, times=times)
    assert_accurate(result, np.array([at_delta(packet, 3, 0, X / 2, t) for t in times]))


def test_a_tail_that_reaches_a_pole():
    packet, times, (z, weights) = Gaussian(2, 0.4), np.array([0.1, 0.5]), roots_legendre(500)
    result = evolve("1/x^2", packet, R, 0.5, times=times, domain=HALF, tol=1e-6)
    y = 3 * (z + 1)
    G = exact.inverse_square(R[:, None], y, times[:, None, None], 1.0)
    assert_accurate(result, G @ (3 * weights * packet(y)))


def test_fast_waves_that_ring_between_strong_deltas():
    packet, (z, weights) = Gaussian(1, 0.2), roots_legendre(120)
    result = evolve("40*delta(x) + 40*delta(x - 2)", packet, R[:9], 1, tol=1e-6)
    y = np.concatenate([(z - 1) / 2, z + 1, (z + 5) / 2])
    G = fastpi.propagator("40*delta(x) + 40*delta(x - 2)", y, R[:9], 1, tol=1e-7).values
    assert_accurate(result, G @ (np.outer([0.5, 1, 0.5], weights).ravel() * packet(y)), 1e-7)


@pytest.mark.parametrize("centre", [0.0, 0.3])
def test_a_thin_barrier_in_a_callable_is_that_of_the_formula(centre):
    arguments = Gaussian(-3, 1, 3), X + 0.01, 1
    formula = evolve(f"1000*(abs(x - {centre}) < 0.001)", *arguments)
    assert_accurate(
        evolve(lambda x: 1000.0 * (abs(x - centre) < 0.001), *arguments), formula.values
    )


def test_state_with_singular_edges():
    angles = np.pi * (np.arange(200) + 0.5) / 200
    y, weights = 2 + np.cos(angles) / 2, np.pi / 800 * np.sin(angles) ** 2
    result = evolve(0, "sqrt(maximum(0.25 - (x - 2)^2, 0))", R, 1, domain=HALF)
    G = exact.free(R[:, None], y, 1) - exact.free(R[:, None], -y, 1)
    assert_accurate(result, G @ weights)


def test_state_with_edges_and_its_distant_echo():
    x, times = np.linspace(-3, 3, 13), np.array([[0.5], [1.0]])
    result = evolve(0, "abs(x) < 1", x, 1, times=times.ravel(), domain=(-np.inf, 12))
    assert_accurate(result, slab(x, times) - slab(24 - x, times))


@pytest.mark.parametrize(("V", "domain"), [(3, (0, 6)), ("where(abs(x - 3) < 3, 3, inf)", None)])
def test_a_parabola_in_a_box(V, domain):
    k, times = np.pi / 6 * np.arange(1, 40000, 2)[:, None], np.array([0.7, 5.0])
    truth = np.exp(-1j * (k.T**2 / 2 + 3) * times[:, None]) @ (4 / (3 * k**3) * np.sin(k * R))
    assert_accurate(
        evolve(V, "x*(6 - x)*(abs(x - 3) < 3)", R, 5, times=times, domain=domain), truth, 1e-10
    )


def test_a_packet_whose_tails_touch_the_walls_of_a_box():
    packet, k = Gaussian(3, 0.38, 2), np.pi / 6 * np.arange(1, 30000)

    def transform(q):
        """Of the packet between the walls: the whole, less the tail beyond each."""
        z = [(d / 0.76 - 0.38j * s * (q + 2)) for d, s in ((3, -1), (3, 1))]
        tails = packet(0.0) * wofz(1j * z[0]) + packet(6.0) * np.exp(6j * q) * wofz(1j * z[1])
        whole = 2 * packet(3.0) * np.exp(3j * q - (0.38 * (q + 2)) ** 2)
        return 0.38 * np.sqrt(np.pi) * (whole - tails)

    amplitudes = (transform(k) - transform(-k)) / 6j * np.exp(-0.5j * k**2)
    assert_accurate(
        evolve(0, packet, R, 1, domain=(0, 6)), np.sin(np.outer(R, k)) @ amplitudes, 2e-9
    )


def test_state_with_edges_in_a_box_warns_honestly():
    result, warnings = with_warnings(
        evolve, 0, "abs(x) < 1", X[::4], 1, domain=(-6, 6), max_work=2e7
    )
    images = np.arange(-4000, 4001)[:, None]
    truth = ((-1.0) ** images * slab(X[::4] + 12 * images, 1)).sum(axis=0)
    assert "edge" in warnings[0]
    assert np.abs(result.values - truth).max() <= result.error < 0.6


@pytest.mark.parametrize("sigma", [1e-3, 20])
def test_packets_far_narrower_and_wider_than_the_potential(sigma):
    """The well −1/cosh²x has a known propagator, which is integrated over the packet."""
    packet, reach = Gaussian(0.3, sigma), min(12 * sigma, 25)
    y, spacing = np.linspace(0.3 - reach, 0.3 + reach, 1001, retstep=True)
    root, gap = np.sqrt(2j), X[:, None] - y
    binding = (erf((1j + gap) / root) + erf((1j - gap) / root)) / (4 * np.cosh(y))
    binding *= erfc((np.abs(y) - 18) / 1.2) / 2  # Its tail only oscillates.
    truth = free(packet, X, 1) + np.exp(0.5j) / np.cosh(X) * (binding @ packet(y)) * spacing
    assert_accurate(evolve("-1/cosh(x)^2", packet, X, 1), truth, slack=1e-10)


def test_si_units_far_from_the_origin():
    hbar, m, length = 1.054571817e-34, 9.1093837e-31, 1e-9
    packet, wall = Gaussian(301 * length, 0.5 * length, -2 * hbar / length), 300 * length
    result = evolve(
        0,
        packet,
        wall + R * length,
        2 * m * length**2 / hbar,
        hbar=hbar,
        m=m,
        domain=(wall, np.inf),
    )
    assert_accurate(result, at_wall(Gaussian(1, 0.5, -2), R, 2) * np.exp(-600j) / length**0.5)


def test_table_and_earlier_result():
    rows, x = np.linspace(-12, 12, 961), np.linspace(-12, 12, 193)
    V = Tabulated(rows, rows**2 / 2, degree=3)
    result = evolve(V, evolve(V, Gaussian(2, 2**-0.5), x, 1, tol=1e-10), X, 2 * np.pi - 1)
    assert_accurate(result, -Gaussian(2, 2**-0.5)(X), slack=1e-10)


def test_narrow_spike_in_a_callable_acts_as_a_delta():
    packet, width = Gaussian(-5, 0.7, 2), 1e-3

    def V(x):
        return np.exp(-(((x - 0.123) / width) ** 2)) / (width * np.sqrt(np.pi))

    result = evolve(V, packet, X, 3, tol=1e-5)
    assert_accurate(result, at_delta(packet, 1.0, 0.123, X, 3), slack=2 * width)


@pytest.mark.parametrize(
    ("V", "options", "match"),
    [
        ("-1/x^2", {"domain": HALF}, "critical"),
        ("-1/abs(x)", {}, "pole at x = 0,"),
        ("sqrt(x)", {}, "NaN"),
        ("where(x > -9, inf, 0)", {}, "zero everywhere"),
        ("delta(x)", {"max_work": 1e4}, "max_work"),
        ("delta(x)", {"max_memory": 1e5}, "max_memory"),
    ],
)
def test_refusals(V, options, match):
    with pytest.raises(ValueError, match=match):
        evolve(V, Gaussian(3, 0.5), R, 2, **options)
