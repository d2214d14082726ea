"""What several test modules need."""

import warnings

import numpy as np

import fastpi
from tests.reference import oracle, slice_error

BARRIER = "1/cosh(x)**2"


def run_case(case, **options):
    arguments = case["V"], case["x1"], case["x0"], case["T"], case.get("N")
    return fastpi.propagator(*arguments, hbar=case["hbar"], m=case["m"], **options)


def true_error(result, truth):
    return slice_error(result.values, truth, result.T, result.hbar, result.m, result.dim)


def assert_meets_tolerance(result, truth, slack=2e-12):
    """The error is within tol, and the estimate covers it. `slack` is the oracle's own error."""
    assert result.error <= result.tol
    assert true_error(result, truth) <= min(result.error + slack, result.tol)


def lattice_truth(V, result, **box):
    """The oracle's G_N for the problem that `result` answers. V takes (*coordinates, t)."""
    with np.errstate(over="ignore"):
        values = oracle.lattice(
            V, result.x1, result.x0, result.T, result.N, hbar=result.hbar, m=result.m, **box
        )
    return values.reshape(result.values.shape)


def with_warnings(function, *arguments, **options):
    """The function's result, and the texts of the accuracy warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fastpi.AccuracyWarning)
        result = function(*arguments, **options)
    return result, [str(w.message) for w in caught if w.category is fastpi.AccuracyWarning]


def random_bumps(rng, dim=1):
    """A smooth potential with no symmetry, as a function of (*coordinates, t)."""
    count = rng.integers(1, 4)
    heights, centres = rng.uniform(-1.5, 1.5, count), rng.uniform(-2, 2, (count, dim))
    shapes = np.eye(dim) * rng.uniform(0.5, 1.2, (count, 1, 1))
    shapes += rng.uniform(-0.25, 0.25, (count, dim, dim))

    def V(*coordinates_and_time):
        total = 0.0
        for height, centre, shape in zip(heights, centres, shapes, strict=True):
            offsets = [x - c for x, c in zip(coordinates_and_time, centre, strict=False)]
            mixed = [sum(a * x for a, x in zip(row, offsets, strict=True)) for row in shape]
            total = total + height * np.exp(-sum(x**2 for x in mixed))
        return total

    return V
