"""Compiled loops on plain arrays, callable from Python and from your own `numba.njit` functions.

They import nothing else from fastpi.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from fastpi.kernels._public import drift, eikonal, exp, quadrature, rotate_phases, sincos

__all__ = ["drift", "eikonal", "exp", "quadrature", "rotate_phases", "sincos"]


# Names load on first use, so that the core pays only for the kernels that it calls.
def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(_importlib.import_module("fastpi.kernels._public"), name)
    raise AttributeError(f"module 'fastpi.kernels' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
