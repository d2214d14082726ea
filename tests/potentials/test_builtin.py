"""The built-in potentials against their definitions, and arithmetic on potentials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastpi.potentials import (
    DoubleWell,
    Formula,
    Function,
    Gaussians,
    Harmonic,
    RosenMorse,
    SmoothStep,
    as_potential,
)

X = np.linspace(-6, 7, 27)
LINES = [
    (RosenMorse(), lambda x: 1 / np.cosh(x) ** 2),
    (RosenMorse(2 - 1j, centre=1, width=3), lambda x: (2 - 1j) / np.cosh((x - 1) / 3) ** 2),
    (SmoothStep(3, centre=-1, width=2), lambda x: 1.5 * (1 + np.tanh((x + 1) / 2))),
    (DoubleWell(1.5), lambda x: (x**2 - 1) ** 2 / (1 + (x / 1.5) ** 4)),
    (
        DoubleWell(2, V0=3, centre=1, width=2),
        lambda x: 3 * ((x - 1) ** 2 / 4 - 1) ** 2 / (1 + ((x - 1) / 4) ** 4),
    ),
    (
        Gaussians([-1, 2], [2, -2], [2, 1]),
        lambda x: 2 * np.exp(-((x + 2) ** 2)) - np.exp(-(((x - 2) / 2) ** 2)),
    ),
    (Gaussians(covariances=4), lambda x: np.exp(-(x**2) / 8)),
    (Harmonic(2, m=3, centre=1), lambda x: 6 * (x - 1) ** 2),
    (Harmonic(inverted=True), lambda x: -(x**2) / 2),
]


@pytest.mark.parametrize(("V", "definition"), LINES)
def test_definitions(V, definition):
    assert_allclose(V(X), definition(X), rtol=1e-13, atol=1e-15)
    assert_allclose(V(X + 0.3j), definition(X + 0.3j), rtol=1e-13, atol=1e-15)
    assert_allclose(V(2), definition(2.0), rtol=1e-13)
    far = np.array([-1e20, -1e7, 1e7, 1e20])
    assert np.isfinite(V(far)).all()
    assert not V._overflows(far)
    for pole in V.singularities:
        assert abs(definition(pole + 1e-9)) > 1e7


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_random_tilted_forms(dim):
    rng = np.random.default_rng(dim)
    amplitudes, centres = rng.normal(size=4), rng.normal(size=(4, dim))
    factors, widths = rng.normal(size=(4, dim, dim)), rng.uniform(1, 2, (4, dim))
    matrices = factors @ factors.mT + np.eye(dim)
    axes = [rng.normal(size=3 + axis) for axis in range(dim)]
    offsets = np.stack(np.meshgrid(*axes, indexing="ij"), -1)[..., None, :] - centres
    for sparse in (True, False):
        grid = np.meshgrid(*axes, indexing="ij", sparse=sparse)
        form = np.einsum("...ni,nij,...nj->...n", offsets, np.linalg.inv(matrices), offsets) / 2
        V = Gaussians(amplitudes, centres, covariances=matrices)
        assert_allclose(V(*grid), np.exp(-form) @ amplitudes, atol=1e-14)
        V = Gaussians(amplitudes, centres, widths)
        assert_allclose(
            V(*grid), np.exp(-((offsets / widths) ** 2).sum(-1)) @ amplitudes, atol=1e-14
        )
        V = Harmonic(stiffness=np.linalg.inv(matrices[0]), centre=centres[0])
        assert_allclose(V(*grid), form[..., 0], atol=1e-14)


def test_arithmetic():
    V, v = RosenMorse(), 1 / np.cosh(X) ** 2
    for combined, expected in [
        (V + V - 1, 2 * v - 1),
        (1 - (V - "x") / 4, 1 - (v - X) / 4),
        ("x" - V * 2j, X - 2j * v),
        (np.float64(2) * -V + np.int32(1), 1 - 2 * v),
        (np.sin + V, np.sin(X) + v),
        (sum(k * V for k in range(4)), 6 * v),
        ((V + 1) * "cos(t)", (v + 1) * np.cos(0.5)),
    ]:
        assert_allclose(combined(X, t=0.5), expected, atol=1e-15)
    assert (
        repr(Formula("x") - 2 * (Formula("t") + 1))
        == "Formula('x') - 2.0 * Formula('t') - 2.0 * 1.0"
    )


def test_sums_combine_what_is_known():
    V = 2 * RosenMorse() + "1/(1+x^2)" + Gaussians() + 1
    assert sorted(z.imag for z in V.singularities) == [-np.pi / 2, -1, 1, np.pi / 2]
    assert (V.analytic, V.time_dependent) == (True, False)
    assert ((V + np.sin).singularities, (V + np.sin).analytic) == (None, None)
    assert (V + Function(np.sin, singularities=())).singularities == V.singularities
    assert (V + np.sin + "abs(x)").analytic is False
    wide = RosenMorse() + "y*t"
    assert (wide.dim, wide.fixed_dim, wide.time_dependent) == (2, False, True)
    assert wide.singularities is None
    assert (RosenMorse() + np.hypot).fixed_dim


@pytest.mark.parametrize("V", ["x", "2", 2, RosenMorse(), RosenMorse() + "x", lambda *q: q[0]])
def test_shapes_and_inputs(V):
    V, x = as_potential(V), np.arange(3.0)
    assert V(x[:, None], [1, 2]).shape == (3, 2)
    assert V(np.empty((0, 3))).shape == (0, 3)
    assert V(np.float32(1)).dtype == np.float64
    assert not np.shares_memory(V(x), x)


def test_immutable():
    centres = np.array([1.0, 2.0])
    V = Gaussians([1, 1], centres)
    centres[:] = 0
    assert V == Gaussians([1, 1], [1, 2]) != Gaussians([1, 1], centres)
    with pytest.raises(AttributeError, match="immutable"):
        V.dim = 2


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: RosenMorse(np.nan), "V0 is NaN"),
        (lambda: RosenMorse("1"), "V0 must be one number"),
        (lambda: SmoothStep(width=0), "width must be above zero"),
        (lambda: DoubleWell(-1), "alpha"),
        (lambda: Gaussians([1, 2], [1, 2, 3]), "centres"),
        (lambda: Gaussians([1, 2], [1, 2], [1, 2, 3]), "widths has shape"),
        (lambda: Gaussians(1, 0, -1), "above zero"),
        (lambda: Gaussians(1, 0, 1, covariances=1), "one of them"),
        (lambda: Gaussians(1, [0, 0], covariances=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: Harmonic(stiffness=[[1, 2], [0, 1]]), "symmetric"),
        (lambda: Harmonic([1, 2], centre=[1, 2, 3]), "shapes"),
        (lambda: Harmonic(1, stiffness=1), "either"),
        (lambda: Harmonic() + "y", "same number of dimensions"),
        (lambda: RosenMorse() / 0, "zero"),
        (lambda: RosenMorse() * np.inf, "infinite"),
        (lambda: Formula("y")(1.0), "2 coordinate"),
        (lambda: Formula("abs(x)")(1j), "real coordinates"),
        (lambda: as_potential([1, 2], "Q"), "Q must be"),
        (lambda: as_potential(RosenMorse), "call it"),
    ],
)
def test_bad_input(make, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        make()
