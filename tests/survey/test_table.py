"""A table of W, against W itself."""

import numpy as np
import pytest

from fastpi._model.hamiltonian import without_quadratic
from fastpi._survey.table import Tables
from fastpi.kernels._table import TABLE_TERMS
from fastpi.potentials import as_potential


def tables_of(V, accuracy):
    return Tables(without_quadratic(as_potential(V), np.ones(1)), accuracy)


@pytest.mark.parametrize("seed", range(10))
def test_it_meets_its_accuracy_on_and_beside_its_panels(seed):
    rng = np.random.default_rng(seed)
    centre, width, accuracy = rng.uniform(-25, 25), rng.uniform(0.3, 2), 10 ** rng.uniform(-12, -4)
    step, bump = rng.integers(0, 2), rng.normal() * (seed > 1)

    def V(x):
        return step * np.tanh((x - centre) / width) + bump * np.exp(-((x / width) ** 2))

    table = tables_of(V, accuracy).covering(-20.0, 20.0, 0.1, 8 / width, np.inf)
    x, rows = rng.uniform(-24, 24, 5000), table.pairs.view(float).reshape(-1, TABLE_TERMS)
    position = (x - table.first) / table.width
    panel = np.floor(position).astype(int).clip(0, len(rows) - 1)
    inside = np.polyval(rows[panel].T, position - panel - 0.5)
    found = np.select([position < 0, position >= len(rows)], table.ends, inside)
    assert np.abs(found - V(x)).max() <= 1.1 * accuracy


def test_a_table_serves_until_a_range_leaves_it():
    tables = tables_of("exp(-x^2)", 1e-9)
    first, second, third = (tables.covering(-5.0, end, 0.1, 10.0, 1e5) for end in (5.0, 5.9, 6.1))
    assert second is first
    assert third.high >= 6.1 > first.high


def test_only_panels_on_which_w_varies_count_against_the_limit():
    assert tables_of("exp(-x^2)", 1e-9).covering(-300.0, 300.0, 0.0, 10.0, 10_000)
    assert tables_of("cos(3*x)", 1e-9).covering(-300.0, 300.0, 0.0, 10.0, 10_000) is None
