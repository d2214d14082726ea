"""A matrix product that uses no BLAS, whose threads a caller could not limit."""

import numpy as np

from fastpi.kernels._compile import Complex, Index, kernel


@kernel
def banded_product(band: Complex, starts: Index, dense: Complex) -> Complex:
    """A @ dense, where row i of A holds band[i] from column starts[i] on, and else zeros."""
    out = np.empty((band.shape[0], dense.shape[1]), np.complex128)
    # With real weights on interleaved parts, the loop vectorises without shuffles.
    parts, size = dense.view(np.float64), 2 * dense.shape[1]
    real, imag = np.empty(size), np.empty(size)
    for i in range(band.shape[0]):
        for k in range(size):
            real[k] = imag[k] = 0.0
        for j in range(band.shape[1]):
            weight, row = band[i, j], parts[starts[i] + j]
            for k in range(size):
                real[k] += weight.real * row[k]
                imag[k] += weight.imag * row[k]
        for k in range(dense.shape[1]):
            out[i, k] = complex(real[2 * k] - imag[2 * k + 1], real[2 * k + 1] + imag[2 * k])
    return out
