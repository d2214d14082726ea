"""Files that earlier releases wrote. They must never be regenerated, only added to."""

from pathlib import Path

import numpy as np
import pytest

import fastpi
from tests.reference import oracle

SAVED = Path(__file__).parent / "saved"


def V(x):
    return 0.5 / np.cosh(x) ** 2 + 0.2 * np.exp(-((x - 1) ** 2))


@pytest.mark.parametrize("name", ["format_1.npz", "format_1.nc"])
def test_format_1_opens(name):
    G = fastpi.load(SAVED / name)
    assert (G.quantity, G.T, G.N, G.hbar, G.tol, G.dim) == ("propagator", 2, 4, 0.5, 1e-8, 1)
    arrays = [array.tolist() for array in (G.x0, G.times, G.x1, G.m)]
    assert arrays == [[-2, 0], [1, 2], [-1, 0.5, 2], [1.5]]
    np.testing.assert_allclose(G.potential(G.x1), V(G.x1))
    expected = oracle.lattice(lambda x, t: V(x), G.x1, -2.0, 2.0, 4, hbar=0.5, m=1.5)
    np.testing.assert_allclose(G.values[0, 1], expected, atol=1e-8)


def test_the_table_keeps_its_layout(tmp_path):
    fastpi.load(SAVED / "format_1.npz").save(tmp_path / "G.csv")
    assert (tmp_path / "G.csv").read_text() == (SAVED / "format_1.csv").read_text()
