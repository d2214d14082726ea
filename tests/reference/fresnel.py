"""Slow values of (2πiσ)^(−1/2) ∫ exp(i[(w − v)²/2σ − Φ(w)]) dw, from Φ itself on the real axis."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc


def regulated_nodes(sigma, slope):
    """Offsets w − v and weights, with a smooth cut-off, for a Φ of wavenumbers below `slope`."""
    edge = 2 * np.sqrt(abs(sigma))
    flat = abs(sigma) * slope + 7 * edge
    spacing = 2 * np.pi / ((flat + 7 * edge) / abs(sigma) + slope)
    offsets = np.arange(-flat - 7 * edge, flat + 7 * edge, spacing)
    window = erfc((np.abs(offsets) - flat) / edge) / 2
    kinetic = np.exp(0.5j * offsets**2 / sigma) / np.sqrt(2j * np.pi * sigma)
    return offsets, spacing * window * kinetic


def fresnel(phase, sigma, targets, slope):
    offsets, weights = regulated_nodes(sigma, slope)
    return np.array([np.exp(-1j * phase(v + offsets)) @ weights for v in targets])


def stationary_phase(phase, slope, bend, sigma, targets, line):
    """The sum over the roots of χ that the points of `line` bracket, and how many there were."""
    values, counts = [], []
    for v in targets:

        def excess(w, v=v):
            return w - sigma * slope(w) - v

        cells = np.flatnonzero(np.diff(excess(line) > 0))
        roots = np.array([brentq(excess, line[i], line[i + 1], xtol=1e-13) for i in cells])
        curvature = 1 / sigma - bend(roots)
        turn = np.pi / 4 * (np.sign(curvature) - np.sign(sigma))
        angles = (roots - v) ** 2 / (2 * sigma) - phase(roots) + turn
        values.append((np.exp(1j * angles) / np.sqrt(np.abs(sigma * curvature))).sum())
        counts.append(roots.size)
    return np.array(values), np.array(counts)


def j_integral(V, q, x0, a, n, *, hbar, m=1.0, slope=60.0):
    """The paper's J_n at the rows of `q`, for V(*coordinates, t), from its defining integral."""
    x0 = np.atleast_1d(np.asarray(x0, float))
    mass = np.broadcast_to(m, x0.size)
    rules = [regulated_nodes(hbar * a * (n - 1) / (n * each), slope) for each in mass]
    values = []
    for end in np.reshape(q, (-1, x0.size)):
        steps = np.ix_(
            *[(n - 1) / n * d + rule[0] for d, rule in zip(end - x0, rules, strict=True)]
        )
        total = sum(
            V(*[start + k / (n - 1) * step for start, step in zip(x0, steps, strict=True)], k * a)
            for k in range(1, n)
        )
        value = np.exp(-1j * a / hbar * total)
        for _, weights in rules[::-1]:
            value = value @ weights
        values.append(value * np.exp(0.5j * mass @ (end - x0) ** 2 / (hbar * a * n)))
    return np.array(values) * n ** (-x0.size / 2)
