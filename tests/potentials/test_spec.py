"""Potentials survive pickling and the stored format."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastpi import potentials as p
from fastpi.potentials._spec import from_spec, portable, to_spec

X = np.linspace(-3, 3, 13)


@pytest.mark.parametrize(
    "V",
    [
        p.as_potential(2j),
        p.Formula("1/(3+cosh(x))", singularities=[3j, -3j]),
        p.RosenMorse(1 - 1j, centre=2, width=3) - 2j * p.SmoothStep(2) * "cos(t)",
        p.DoubleWell(1.5, V0=2),
        p.Gaussians([1, 2j], [0, 1], [2, 3]),
        p.Gaussians(1, [0, 1], covariances=[[2, 1], [1, 3]]),
        p.Harmonic(2, centre=1, inverted=True),
        p.Harmonic([1, 2, 3]),
        p.Tabulated(X, np.exp(1j * X), degree=3),
    ],
)
def test_round_trips(V):
    assert portable(V) is V
    stored = json.dumps(to_spec(V), allow_nan=False)
    for copy in (pickle.loads(pickle.dumps(V)), from_spec(json.loads(stored))):
        assert copy == V
        assert hash(copy) == hash(V)
        assert copy.singularities == V.singularities
        assert_array_equal(copy(*[X] * V.dim, t=1), V(*[X] * V.dim, t=1))


def test_the_stored_format_stays_readable():
    spec = {
        "kind": "sum",
        "weights": [2.0, {"re": 0.0, "im": -1.0}],
        "parts": [
            {"kind": "rosen_morse", "V0": 1.0, "centre": 1.0, "width": 2.0},
            {"kind": "formula", "text": "x^2", "singularities": None},
        ],
    }
    assert_allclose(from_spec(spec)(X), 2 / np.cosh((X - 1) / 2) ** 2 - 1j * X**2)
    assert to_spec(from_spec(spec)) == spec


def test_callables_become_placeholders():
    V = p.RosenMorse() + (lambda x, y, t: x * y * t)
    for copy in (pickle.loads(pickle.dumps(portable(V))), from_spec(to_spec(V))):
        assert (copy.dim, copy.time_dependent) == (2, True)
        assert "lambda" in repr(copy)
        assert from_spec(to_spec(copy)) == copy
        with pytest.raises(ValueError, match="not stored"):
            copy(X, X)
    assert_array_equal(pickle.loads(pickle.dumps(portable(p.Function(np.sin))))(X), np.sin(X))
    cloudpickle = pytest.importorskip("cloudpickle")
    assert_array_equal(pickle.loads(cloudpickle.dumps(V))(X, X, t=2), V(X, X, t=2))


@pytest.mark.parametrize("spec", [None, {}, {"kind": "other"}, {"kind": "product", "parts": [1]}])
def test_damaged_specs(spec):
    with pytest.raises(ValueError, match="damaged"):
        from_spec(spec)
