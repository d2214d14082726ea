"""The bounds on paths, against their definitions in NumPy."""

import numpy as np
import pytest

from fastpi.kernels import _reach as reach

CELLS = 30


@pytest.fixture(params=range(12))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def cells(rng):
    strength = np.exp(rng.normal(-2, 2, CELLS))
    force, bandwidth = strength * rng.uniform(size=(3, CELLS)), strength * rng.uniform(size=CELLS)
    orders, static = rng.choice([0.0, 2.0]), rng.choice([np.inf, 0.3])
    return reach.Scatterers(force, bandwidth, np.array([0.5, 0.0, 1.5]), 0.4, orders, 0.6, static)


def effects_of(cells, chosen):
    """The classical and the quantum change of velocity, their total, and the displacement."""
    force = cells.force[:, chosen].max(axis=1, initial=0)
    classical, quantum = (
        cells.impulses @ force,
        cells.recoil * cells.bandwidth[chosen].max(initial=0),
    )
    diffraction = quantum + cells.orders * np.cbrt(classical * quantum**2)
    steady = cells.static_response * force[cells.impulses > 0].max() if classical else 0.0
    displacement = min(cells.response * classical, steady) + cells.response * diffraction
    return classical, quantum, classical + diffraction, displacement


def overlapping_cells(rng):
    near = rng.uniform(-5, 15, CELLS)
    return near, near + rng.uniform(0.1, 2, CELLS)


def test_effects(rng, cells):
    order, found = rng.permutation(CELLS), np.empty((reach.ROWS, CELLS))
    reach.accumulate_effects(cells, order, found)
    expected = [effects_of(cells, order[: i + 1]) for i in range(CELLS)]
    np.testing.assert_allclose(found[:4].T, expected, rtol=1e-14)


def test_turning_point(rng, cells):
    (near, far), edge, expected = overlapping_cells(rng), 1.0, (1.0, -1)
    outside = [cell for cell in near.argsort() if far[cell] > edge]
    for i, cell in enumerate(outside):
        distance, displacement = near[cell] - edge, effects_of(cells, outside[: i + 1])[3]
        halfway = next(k for k, other in enumerate(outside) if far[other] >= edge + distance / 2)
        if distance <= min(displacement, 2 * effects_of(cells, outside[halfway:])[3]):
            expected = min(edge + displacement, far[outside[: i + 1]].max()), cell
    scratch = np.array([near.argsort()] * 2), np.empty((reach.ROWS, CELLS))
    assert reach.turning_point(cells, near, far, edge, *scratch) == pytest.approx(expected)


def test_best_boundary(rng, cells):
    (near, far), turn, costs = overlapping_cells(rng), 9.0, reach.Costs(0.0, 2.0, 0.25, 0.1, 3.0)
    reached, options = np.flatnonzero(near <= turn), []
    for boundary in [*far[reached], min(near.min(), 0.0)]:
        classical, quantum, deflection, _ = effects_of(cells, reached[far[reached] > boundary])
        is_weak = classical <= max(0.25 * quantum, 0.1)
        width = (max(boundary, 0) + max(boundary, 2)) / 2 + 0.6 * deflection + 3 * (not is_weak)
        options.append((width, -boundary, (boundary, deflection, bool(is_weak), reached.size)))
    scratch = (-far).argsort(), np.empty((reach.ROWS, CELLS))
    found = reach.best_boundary(cells, near, far, turn, costs, *scratch)
    assert found == pytest.approx(min(options)[2])


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_the_bounding_line_clears_every_point_and_touches_one(rng, sign):
    t, outputs, (boundary, end, x0) = np.arange(13.0), np.array([3, 7, 12]), rng.normal(size=3)
    paths = np.array([np.cos(t / 6) - 1, 0.01 * t**2, 6 * np.sin(t / 6)])
    remaining = np.append(np.cumsum(rng.uniform(size=12))[::-1], 0.0)
    start, slope = reach.bounding_line(paths, remaining, outputs, sign, boundary, end, x0)
    slices, points = np.r_[1:13, outputs], np.repeat([boundary, end], [12, 3])
    v = sign * (points - x0 - paths[0, slices] * x0 - paths[1, slices]) / paths[2, slices]
    clearance = start + slope * remaining[slices] - v
    assert clearance[slices == 12].min() == pytest.approx(0, abs=1e-14)
    assert clearance.min() > -1e-14
    assert slope == 0 or clearance[slices < 12].min() < 1e-14
