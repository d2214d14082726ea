"""Propagators that are known exactly.

Each returns a complex array of shape (points of x0) + (points of x1).
"""

from fastpi.exact._propagators import free, harmonic, rosen_morse

__all__ = ["free", "harmonic", "rosen_morse"]
