"""The world-line amplitude iħ⟨x1|(E − H + i0)⁻¹|x0⟩ by methods that involve no proper time."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc, hankel1, hankel2, k0


def on_line(V, x1, x0, E, hbar=1.0, m=1.0, box=(-30.0, 30.0), max_step=0.25):
    """From the two solutions that leave the box, outside which V must be flat or forbidding.

    E may be an array. The result has the shape (E) + (x1).
    """
    x1, energies = np.asarray(x1, float), np.atleast_1d(E) + 0j
    points, order = np.unique(np.append(x1, x0), return_inverse=True)
    args = (V, energies, 2 * m / hbar**2, max_step)
    left, left_slope = _outgoing(*args, box[0], points)
    right, right_slope = (part[::-1] for part in _outgoing(*args, box[1], points[::-1]))
    source = order[-1]
    above = (points >= x0)[:, None]
    ratio = np.exp(np.where(above, right - right[source], left - left[source]))
    K = 2j * m / hbar * ratio / (right_slope[source] - left_slope[source])
    return K[order[:-1]].T.reshape(np.shape(E) + x1.shape)


def _outgoing(V, E, factor, max_step, edge, points):
    """log ψ and ψ'/ψ at the points, for the ψ that leaves or decays through `edge`."""
    k = np.sqrt(factor * (E - V(edge)))
    slope = 1j * np.sign(edge - points[0]) * np.where(k.imag < 0, -k, k)
    logarithm, found = np.zeros_like(E), []

    def equation(x, state):
        return np.concatenate([state[E.size :], factor * (V(x) - E) * state[: E.size]])

    # Starting afresh on each piece keeps a growing solution from overflowing.
    for start, stop in itertools.pairwise([edge, *points]):
        for piece in itertools.pairwise(np.linspace(start, stop, 2 + int(abs(stop - start)))):
            state = np.concatenate([np.ones_like(E), slope])
            options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14, "max_step": max_step}
            psi, derivative = solve_ivp(equation, piece, state, **options).y[:, -1].reshape(2, -1)
            logarithm, slope = logarithm + np.log(psi), derivative / psi
        found.append((logarithm, slope))
    return np.transpose(found, (1, 0, 2))


def free_in_plane(dx, dy, E, hbar=1.0, signature=-1):
    """For V = 0 and m = (signature, 1), at the separation (dx, dy)."""
    interval = signature * np.asarray(dx) ** 2 + np.asarray(dy) ** 2
    z = np.sqrt(2 * np.abs(E * interval)) / hbar
    wave = 0.5j * hankel1(0, z) if E > 0 else -0.5j * hankel2(0, z)
    return np.where(E * interval > 0, wave, k0(z) / np.pi) / (hbar * (1j if signature > 0 else 1))


def layered(V, x1, x0, E, hbar=1.0, signature=-1, box=(-8.0, 8.0), largest=30.0):
    """For m = (signature, 1) and a V(y) that vanishes outside the box: a Fourier integral over x.

    The wavenumber ω takes signature · ħ²ω²/2 from E. The free part is subtracted, and the contour
    passes the poles and cuts on the side where Im E > 0. A smooth window ends it at `largest`, so
    no path by way of the potential may be close to lightlike.
    """
    dx, y = (np.asarray(x1, float) - [x0[0], 0.0]).T
    z, weights = np.polynomial.legendre.leggauss(16)
    edges = np.arange(0.0, largest, 0.5)
    u, du = (edges[:, None] + (z + 1) / 4).ravel(), np.tile(weights / 4, edges.size)
    omega = u - 0.5j * signature * np.tanh(2 * u)
    measure = du * (1 - 1j * signature / np.cosh(2 * u) ** 2)
    window = erfc((omega / largest - 0.6) * 12) / 2
    energies = E - signature * (hbar * omega) ** 2 / 2
    k = np.sqrt(2 * energies)[:, None] / hbar
    free = np.exp(1j * k * np.abs(y - x0[1])) / (hbar * k)
    scattered = on_line(V, y, x0[1], energies, hbar, box=box) - free
    integral = (measure * window) @ (np.cos(np.outer(omega, dx)) * scattered) / np.pi
    return free_in_plane(dx, y - x0[1], E, hbar, signature) + integral
