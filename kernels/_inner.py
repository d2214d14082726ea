"""Parts of kernels, which Python never calls.

Numba optimises a part again inside every caller, and four times over inside a parallel one. Parts
without wrappers for Python or reference counts compile in half the time.
"""

from typing import cast

import numba
from fastpi.kernels._compile import _FAST, Function

_OPTIONS = {"fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"no_cpython_wrapper": True}


def inner(function: Function) -> Function:
    """A part that makes and returns no array."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def allocating(function: Function) -> Function:
    """A part that makes arrays."""
    return cast(Function, numba.njit(_nrt=True, **_OPTIONS)(function))
