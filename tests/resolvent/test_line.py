"""The resolvent route in one dimension, against closed forms, diagonalisation and stitching."""

import pickle

import numpy as np
import pytest

import fastpi
from tests.helpers import assert_meets_tolerance, random_bumps, true_error, with_warnings
from tests.reference import TEXTBOOK, expected, slice_error, steady
from tests.resolvent import closed_forms as exact

X, HALF, RIGHT = np.linspace(-4, 4, 17), np.linspace(0, 5, 11), (0, np.inf)


def diagonalised(V, breaks, result, k_flat=16.0, walls=(None, None), **options):
    """The oracle's G. An open side becomes a wall from which no wave returns in time."""
    far = 0.9 * k_flat * result.hbar * abs(result.T) / result.m[0] + 3
    edges = [walls[0] or -far, *sorted(breaks), walls[1] or far]
    found = steady.states(V, edges, hbar=result.hbar, m=result.m[0], k_flat=k_flat, **options)
    return found.propagator(result.x1, result.x0, result.T)


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
@pytest.mark.parametrize("name", [name for name, case in TEXTBOOK.items() if "x0" in case])
def test_textbook(name, tol):
    case = TEXTBOOK[name]
    domain = RIGHT if "domain" in case else None
    T = complex(*case["T"])
    result = fastpi.propagator(case["V"], case["x1"], case["x0"], T, domain=domain, tol=tol)
    assert result.method == "resolvent"
    assert_meets_tolerance(result, expected(case), case["accuracy"])


@pytest.mark.parametrize("seed", range(4))
def test_random_double_barriers_with_a_bias(seed):
    rng = np.random.default_rng(seed)
    edges, heights = np.sort(rng.uniform(-1, 1, 4)), rng.uniform(-2, 3, 2)
    hbar, m, bias = *rng.uniform(0.7, 1.3, 2), rng.uniform(-1, 1) * (seed % 2)

    def V(x):
        inside = (x > edges[0]) & (x < edges[1]), (x > edges[2]) & (x < edges[3])
        return np.select(inside, heights) + bias * np.clip(x, edges[0], edges[3])

    x0 = edges[1] if seed < 2 else rng.uniform(-2, 2)
    result = fastpi.propagator(V, np.append(X / 2, edges), x0, m / hbar, hbar=hbar, m=m, tol=1e-7)
    assert_meets_tolerance(result, diagonalised(V, edges, result), 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_random_deltas(seed):
    rng = np.random.default_rng(seed)
    deltas = dict(zip(rng.uniform(-3, 3, 3), rng.uniform(-2, 3, 3), strict=True))
    V = sum(fastpi.potentials.Delta(strength, centre) for centre, strength in deltas.items())
    result = fastpi.propagator(V, X, min(deltas), 2.0)
    assert_meets_tolerance(result, exact.deltas(X, min(deltas), 2.0, deltas, 50))


def test_strong_mirrors_hold_a_wave_for_thousands_of_bounces():
    result = fastpi.propagator("300*delta(x) + 300*delta(x - 0.1)", X / 10, 0.07, 1.0)
    assert_meets_tolerance(result, exact.deltas(X / 10, 0.07, 1.0, {0: 300, 0.1: 300}, 200))


@pytest.mark.parametrize("seed", range(4))
def test_random_traps_with_a_step_and_a_bump(seed):
    rng = np.random.default_rng(seed)
    place, height, bumps = rng.uniform(-1, 1), rng.uniform(-1, 1), random_bumps(rng)

    def V(x):
        return x**2 / 2 + height * (x > place) + bumps(x, 0.0)

    T = np.pi * (seed % 3 + rng.uniform(0.35, 0.65))
    result = fastpi.propagator(V, X / 2, rng.uniform(-1, 1), T, tol=1e-7)
    assert_meets_tolerance(result, diagonalised(V, [place], result, 11.0, (-20, 20)), 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_two_routes_agree(seed):
    rng = np.random.default_rng(seed)
    bumps, loss, slope = random_bumps(rng), 0.4j * (seed % 2), 0.5 * (seed // 2)
    options = {"hbar": rng.uniform(0.5, 1), "m": rng.uniform(0.5, 2) * (-1 if seed == 1 else 1)}
    arguments = lambda x: bumps(x, 0.0) - loss * np.exp(-(x**2)) + slope * x, X, [-1.0, 2.0], 2.0
    ours, stitched = (
        fastpi.propagator(*arguments, method=method, tol=1e-7, **options)
        for method in ("resolvent", "spectral")
    )
    assert_meets_tolerance(ours, stitched.values, stitched.error)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize(
    ("strength", "T"), [(2, 1.0), (-8, 3.0), (-3, -4j), (1 - 2j, 2.0), (-1j, 1 - 1j)]
)
def test_one_delta(strength, T, tol):
    result = fastpi.propagator(fastpi.potentials.Delta(strength), X, 0.0, T, tol=tol)
    assert_meets_tolerance(result, exact.delta(X, 0.0, T, strength), 1e-14)


@pytest.mark.parametrize(
    ("V", "domain", "truth"),
    [
        ("2*delta(x - 90)", None, exact.delta(X, 0.0, 1.0, 2, 90)),
        (0, (-np.inf, 70), exact.free(X, 0.0, 1.0) - exact.free(140 - X, 0.0, 1.0)),
        ("1e10*(abs(x - 40) < 1e-10)", None, exact.delta(X, 0.0, 1.0, 2, 40)),
    ],
)
def test_distant_echoes(V, domain, truth):
    assert_meets_tolerance(fastpi.propagator(V, X, 0.0, 1.0, domain=domain, tol=1e-5), truth)


def test_a_grating_is_a_mirror_at_its_bragg_energy():
    def V(x):
        return 8 * np.exp(-((x / 1.5) ** 2)) * np.cos(20 * x)

    result = fastpi.propagator(V, X / 2, -1.5, 1.0, domain=(-2.5, np.inf), tol=1e-5)
    truth = diagonalised(V, [], result, 26.0, (-2.5, None))
    assert_meets_tolerance(result, truth, 1e-8)


@pytest.mark.parametrize("height", [1e20, 1e40])
def test_a_very_tall_step_is_a_wall(height):
    truth = (X > 0) * (exact.free(X, 1.0, 1.0) - exact.free(-X, 1.0, 1.0))
    assert_meets_tolerance(fastpi.propagator(f"{height}*(x < 0)", X, 1.0, 1.0), truth)


@pytest.mark.parametrize("height", [1e3, 1e4, 1e6, 1e8, 1e10])
def test_a_tall_step_lets_the_paths_over_its_top(height):
    result = fastpi.propagator(f"{height}*(x > 0)", X, -1.5, 1.0, max_work=1e7)
    assert_meets_tolerance(result, exact.step(X, -1.5, 1.0, height))


@pytest.mark.parametrize("height", [1e13, 1e15, 1e17])
def test_paths_whose_phase_is_lost_count_as_error(height):
    with pytest.warns(fastpi.AccuracyWarning, match="rounding"):
        result = fastpi.propagator(f"{height}*(x > 0)", X, -1.5, 1.0)
    assert true_error(result, exact.step(X, -1.5, 1.0, height)) <= result.error < 1e-5


@pytest.mark.parametrize(("left", "T"), [(0.0, 1.0), (0.5, 1.1)])
def test_a_trap_with_unequal_sides(left, T):
    def V(x):
        return np.where(x < 0, left, 2) * x**2

    result = fastpi.propagator(V, X / 4, -0.5, T, tol=1e-6)
    assert result.method == "resolvent"
    assert_meets_tolerance(result, diagonalised(V, [0], result), 1e-6)


def test_a_trap_with_a_step_settles_at_once_after_several_periods():
    V, x = "x^2/2 + 2*(x > 0.5)", np.linspace(-5, 5, 11)
    forwards, backwards = (fastpi.propagator(V, *ends, 10) for ends in ((x, -1), (-1, x)))
    assert len(forwards.steps) == 2
    assert_meets_tolerance(forwards, backwards.values)


def test_jumps_that_repeat_for_ever_get_a_value_and_a_bound():
    def V(x):
        return 2.0 * (x % 2 < 0.5)

    with pytest.warns(fastpi.AccuracyWarning, match="ever farther"):
        result = fastpi.propagator("2*(mod(x, 2) < 0.5)", X, 1, 1)
    truth = diagonalised(V, [*np.arange(-12, 13, 2), *np.arange(-11.5, 13, 2)], result, 12.0)
    assert true_error(result, truth) < 0.02 < result.error < 0.2


def test_a_thermal_start_above_the_level_far_away():
    result = fastpi.propagator("1/x^2", [0.8, 1.0], 1.2, -1.5j, domain=RIGHT)
    assert_meets_tolerance(result, exact.inverse_square(np.array([0.8, 1.0]), 1.2, -1.5j, 1.0))


@pytest.mark.parametrize("steepness", np.linspace(0.6, 0.7, 11))
def test_the_unfitted_side_of_a_morse_potential_holds_no_wells(steepness):
    V, T = f"2.22*(1 - exp(-{steepness}*x))^2 + 0.84*exp(-abs(x - 0.65))", 1.37 - 0.07j
    assert fastpi.propagator(V, X, -0.77, T, hbar=1.32, m=1.92).error <= 1e-8


def test_a_fast_flight_past_a_barrier():
    result = fastpi.propagator("40*exp(-x^2)", 1868, -2132, 1, tol=1e-4)
    assert_meets_tolerance(result, exact.free(1868, -2132, 1) * (0.99984292 - 0.01772363j))


@pytest.mark.parametrize(
    "V", ["where(x < 0.5, inf, 0)", "inf*(abs(x) < 0.5)", lambda x: np.where(x < 0.5, np.inf, 0)]
)
def test_walls_in_the_potential(V):
    truth = (X > 0.5) * (exact.free(X, 1.0, 1.0) - exact.free(1 - X, 1.0, 1.0))
    assert_meets_tolerance(fastpi.propagator(V, X, 1.0, 1.0), truth)


def test_sources_on_both_sides_of_a_wall():
    x0 = np.array([[2.0], [-1.0], [0.5]])
    mirrored = exact.free(X, x0, 1.0) - exact.free(np.sign(x0) - X, x0, 1.0)
    result = fastpi.propagator("inf*(abs(x) < 0.5)", X, x0[:, 0], 1.0)
    assert_meets_tolerance(result, mirrored * (X * np.sign(x0) > 0.5))


def test_half_an_oscillator():
    result = fastpi.propagator("x^2/2", HALF, 1.0, 2.0, domain=RIGHT)
    assert_meets_tolerance(result, exact.oscillator(HALF, 1, 2) - exact.oscillator(-HALF, 1, 2))


@pytest.mark.parametrize("T", [2.0, 1 - 1j])
@pytest.mark.parametrize("g", [-0.125, -0.1, 0.001, 3, 300])
def test_inverse_squares_down_to_the_critical(g, T):
    result = fastpi.propagator(f"{g}/(x - 1)^2", HALF + 1, 2.0, T, domain=(1, np.inf), tol=1e-7)
    assert_meets_tolerance(result, exact.inverse_square(HALF, 1.0, T, g))


def test_an_impenetrable_pole_needs_no_domain():
    truth = (X > 0) * exact.inverse_square(np.abs(X), 1.0, 2.0, 3)
    assert_meets_tolerance(fastpi.propagator("3/x^2", X, 1.0, 2.0), truth)


def test_targets_deep_in_a_steep_wall():
    case = TEXTBOOK["morse"]
    result = fastpi.propagator(case["V"], [-40, -9, *case["x1"]], case["x0"], 2.0)
    assert_meets_tolerance(result, np.append([0, 0], expected(case)), case["accuracy"])


@pytest.mark.parametrize("T", [-0.01j, -3j, 1 - 0.2j, 1 - 0.01j])
def test_a_box_at_complex_times(T):
    times = T * np.array([1, 0.05, 0.5])
    result = fastpi.propagator(0, HALF, 1.0, T, domain=(0, 5), times=times)
    for values, t in zip(result.values, times, strict=True):
        assert slice_error(values, exact.box(HALF, 1.0, t, 5), t, 1, 1) <= result.error <= 1e-8


@pytest.mark.parametrize(("T", "offset"), [(-20j, 0), (-30j, -2), (2 - 1e-5j, 0)])
def test_a_cold_oscillator_keeps_its_digits(T, offset):
    truth = exact.oscillator(X, 1.0, T) * np.exp(-1j * offset * T)
    result = fastpi.propagator(f"x^2/2 + {offset}", X, 1.0, T)
    assert_meets_tolerance(result, truth)
    assert np.abs(result.values - truth).max() < 1e-8 * np.abs(truth).max()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("sources", "targets"), [(90, 120), (40, 3), (1, 20001)])
def test_many_points_and_times(sources, targets, threads):
    rng = np.random.default_rng(sources)
    x0, x1, times = rng.uniform(-25, 25, sources), rng.uniform(-25, 25, targets), [6, 1, 4]
    result = fastpi.propagator("-delta(x - 1)", x1, x0, 6, times=times, threads=threads)
    for n, t in enumerate(times):
        truth = exact.delta(x1, x0[:, None], t, -1, 1)
        assert slice_error(result.values[:, n], truth, t, 1, 1) <= result.error <= 1e-8


def test_units_do_not_matter():
    case, nm, hbar, m = TEXTBOOK["square_barrier"], 1e-9, 1.054571817e-34, 9.1093837e-31
    V, T = f"{2 * hbar**2 / (m * nm**2)}*(abs(x) < {nm})", 2 * m * nm**2 / hbar
    result = fastpi.propagator(V, np.array(case["x1"]) * nm, -2.5 * nm, T, hbar=hbar, m=m)
    assert_meets_tolerance(result, expected(case) / nm)


def test_a_table_of_straight_lines():
    knots = np.linspace(-2, 2, 7)
    table = fastpi.potentials.Tabulated(knots, np.cos(knots * np.pi / 4) ** 2, degree=1)
    result = fastpi.propagator(table, X / 2, -1.0, 1.0)
    assert_meets_tolerance(result, diagonalised(table, knots, result), 1e-10)


def test_a_narrow_feature_of_a_callable():
    def V(x):
        return 30 * np.exp(-(((x - 0.7) / 0.003) ** 2))

    result = fastpi.propagator(V, X / 2, -1.0, 1.0)
    assert_meets_tolerance(result, diagonalised(V, 0.7 + 0.006 * np.arange(-3, 4), result), 1e-9)


def test_a_distant_nan_is_no_wall():
    def V(x):
        return np.where(np.abs(x) < 1e6, 1 / np.cosh(np.clip(x, -99, 99)) ** 2, np.nan)

    result = fastpi.propagator(V, X, 1.0, 2.0, method="resolvent")
    assert_meets_tolerance(result, fastpi.exact.rosen_morse(X, 1, 2), 1e-11)


def test_single_precision_is_flagged():
    result, warned = with_warnings(
        fastpi.propagator, lambda x: 1 / np.cosh(x.astype(np.float32).clip(-40, 40)) ** 2, X, 1, 2
    )
    assert "double precision" in warned[0]
    assert true_error(result, fastpi.exact.rosen_morse(X, 1, 2)) <= result.error < 1e-5


def test_echoes_beyond_max_work_are_given_up_openly():
    result, warned = with_warnings(
        fastpi.propagator, "0.01*delta(x - 3000)", X, 0.0, 1.0, max_work=1e6
    )
    assert "echoes" in warned[0]
    assert true_error(result, exact.delta(X, 0.0, 1.0, 0.01, 3000)) <= result.error < 1e-2


def test_a_plan_changes_its_start_and_parameters():
    plan = fastpi.Plan("g*delta(x)", X, -1.0, 2.0, parameters={"g": 1}, domain=(-np.inf, np.inf))
    for same in (plan, pickle.loads(pickle.dumps(plan))):
        for x0, g in [(-1.0, 1), (-0.5, 1), (40.0, 1), (2.0, -3)]:
            result = same.execute(x0, parameters=None if g == 1 else {"g": g})
            assert_meets_tolerance(result, exact.delta(X, x0, 2.0, g))


@pytest.mark.parametrize(
    ("V", "options", "message"),
    [
        ("x^4", {}, "distribution.*complex.*give N.*evolve"),
        (0, {"domain": (-5, 5)}, "distribution"),
        ("inf*(abs(x) > 5)", {}, "distribution"),
        ("x^2/2", {"domain": (-4, np.inf), "T": np.pi}, "focal time"),
        ("x^3", {}, "falls faster than a quadratic"),
        ("x", {"T": -1j}, "no lower bound"),
        ("-0.13/(x + 4)^2", {"domain": (-4, np.inf)}, "critical"),
        ("-1/abs(x - 0.3)", {}, r"infinite near x = 0.3.*domain=\(0.3, inf\)"),
        ("inf*(x > 0)", {}, "inside a hard wall"),
        (0, {"domain": RIGHT}, "outside the domain"),
        ("delta(x)", {"N": 4}, "delta functions.*N is given"),
        ("x*t", {"T": -1j}, "complex T.*depends on time"),
        (0, {"domain": (-5, np.inf), "method": "spectral"}, "hard walls.*spectral"),
        ("1j*exp(-x^2)", {"method": "resolvent"}, "amplifies"),
        ("x^2", {"T": -1j, "times": [0.5]}, "multiples of T"),
        ("x^2", {"T": -1j, "m": -1}, "negative mass"),
        ("x > 0", {"hbar": 1e-9, "method": "resolvent"}, "max_work"),
    ],
)
def test_refusals_name_their_cause(V, options, message):
    with pytest.raises(ValueError, match=message):
        fastpi.propagator(V, X, 1.0, **{"T": 1.0} | options)
