"""exp(−iHτ) ψ0 as a sum over eigenstates, which costs the same for every τ."""

import numpy as np
from scipy import linalg

from fastpi._quantities.evolve.steady.elements import Galerkin
from fastpi._quantities.evolve.steady.window import Evolved, Window
from fastpi._support.types import EPSILON, Complex, Real, Values

# Measured, in grid-point updates of 10 ns, per size³ for a real and for a complex H.
_WORK = {False: 0.03, True: 0.5}
_OVERHEAD = 250
# The shift lies this share of the energy range below the spectrum, which keeps the eigenvalues
# at both ends of the range within a few roundings.
_SHIFT_SHARE = 0.2
# The peak of a bubble of high degree whose last orthonormal Legendre coefficient is one.
_BUBBLE_HEIGHT = 1.6


def modes_cost(size: float, is_complex: bool) -> tuple[float, float]:
    """The work and the memory for that many coefficients."""
    return _WORK[is_complex] * size**2 * (size + _OVERHEAD), (112 if is_complex else 48) * size**2


def sum_over_modes(system: Galerkin, window: Window, times: Values) -> Evolved:
    energies, vectors, amplitudes = _eigenstates(system, window)

    def combined(weights: Values) -> Complex:
        columns = amplitudes[:, None] * weights
        coefficients = np.zeros((system.elements.size, columns.shape[1]), np.complex128)
        if np.iscomplexobj(vectors):
            coefficients[system.free] = vectors @ columns
        else:
            np.matmul(vectors, columns.view(float), out=coefficients.view(float)[system.free])
        return coefficients

    phases = np.exp(np.outer(-1j * (energies - window.floor), times))
    states = combined(phases)
    sizes = np.abs(amplitudes) * np.abs(vectors).max(axis=0)
    decay = (
        np.abs(phases)
        if times.dtype.kind == "c" or energies.dtype.kind == "c"
        else np.ones(phases.shape)
    )

    def lower_degree_error(degree: int) -> Real:
        """The terms that it lacks, and the drift of each phase by the kinetic energy in those."""
        elements, whole = system.elements, np.zeros((system.elements.size, energies.size))
        whole[system.free] = vectors.real
        slopes = (2 * elements.degree * elements.beyond(whole, degree)) ** 2
        shifts = (slopes.sum(axis=1) / elements.half_widths[:, None]).sum(axis=0)
        drifts = np.minimum(np.outer(shifts, np.abs(times)), 2.0)
        lacking = np.abs(elements.beyond(states.view(float), degree).view(np.complex128))
        return np.asarray(
            _BUBBLE_HEIGHT * lacking.sum(axis=1).max(axis=0) + sizes @ (drifts * decay)
        )

    return Evolved(
        states,
        lambda: combined(np.ones((energies.size, 1)))[:, 0],
        # Every amplitude is rounded as the largest is, also that of the mode which lasts longest.
        4 * EPSILON * sizes.sum() * decay.max(axis=0, initial=0.0),
        None if np.iscomplexobj(vectors) else lower_degree_error,
        energies.size,
    )


def _eigenstates(system: Galerkin, window: Window) -> tuple[Values, Values, Complex]:
    """The energies that the window passes, their states, and the share of ψ0 in each.

    They come from the eigenvalues of (H − shift)⁻¹. Those of H itself would be rounded as its
    largest, which a tiny element makes huge. The states of a real H are normalised.
    """
    shift = window.floor - _SHIFT_SHARE * (window.cut - window.floor)
    overlap, load = system.matrix(system.overlap), system.whole_load()
    shifted = system.matrix(np.asarray(system.H - shift * system.overlap))
    if np.iscomplexobj(shifted):
        # Scaled to a unit diagonal, the eigenvectors are as independent as the problem allows.
        unit = 1 / np.sqrt(np.abs(shifted.diagonal()))
        factors = linalg.lu_factor(unit[:, None] * shifted * unit)
        inverses, vectors = linalg.eig(linalg.lu_solve(factors, unit[:, None] * overlap * unit))
        shares = np.linalg.solve(vectors, linalg.lu_solve(factors, unit * load))
        vectors *= unit[:, None]
    else:
        inverses, vectors = linalg.eigh(
            overlap.T, shifted.T, overwrite_a=True, overwrite_b=True, check_finite=False
        )
        shares = load.real @ vectors + 1j * (load.imag @ vectors)
    passed = (inverses.real > 0) & ((1 / inverses).real < window.cut - shift)
    inverses = inverses[passed]
    norms = np.sqrt(inverses)
    return shift + 1 / inverses, vectors[:, passed] / norms, shares[passed] / norms
