"""How every kernel is compiled and cached.

With NUMBA_DISABLE_JIT=1 the decorators leave plain Python functions, so kernels must be valid as
those too.
"""

import contextlib
import functools
import hashlib
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from fastpi.kernels._cache import enable_caching

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf", which would disable the finiteness checks of callers.
FAST_MATH = {"contract", "nsz", "arcp"}


def known_options(**options: bool) -> dict[str, bool]:
    """Undocumented options of `njit`, if this Numba has them all. They affect only speed."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return options if all(hasattr(CPUTargetOptions, name) for name in options) else {}


def kernel(function: Function) -> Function:
    """A serial kernel that releases the GIL."""
    return cast(Function, _build(function, "serial", fastmath=FAST_MATH))


def in_place_kernel(function: Function) -> Function:
    """A serial kernel that makes and returns no array, and so compiles and starts sooner."""
    options = known_options(_nrt=False, no_cfunc_wrapper=True)
    return cast(Function, _build(function, "serial", fastmath=FAST_MATH, **options))


def summing_kernel(function: Function) -> Function:
    """A serial kernel whose sums may be reordered, which lets them vectorise.

    Range reduction depends on the order of its additions, so `sincos` and `exp` stay out of these.
    """
    return cast(Function, _build(function, "summing", fastmath=FAST_MATH | {"reassoc"}))


def inlined(function: Function) -> Function:
    """A scalar helper that is pasted into its callers, so that their loops vectorise."""
    options = known_options(forceinline=True)
    return cast(Function, numba.njit(fastmath=FAST_MATH, error_model="numpy", **options)(function))


def parallel_kernel(function: Function) -> Function:
    """A kernel whose `prange` runs on Numba's threads. Its `.serial` twin uses none."""
    threaded = _build(function, "parallel", fastmath=FAST_MATH, parallel=True)
    threaded.serial = in_place_kernel(function)
    return cast(Function, threaded)


def _build(function: Callable[..., Any], flavour: str, **options: Any) -> Any:
    # Numba's cache key and symbols ignore flags, so the flavour goes into the name.
    twin = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    twin.__doc__, twin.__annotations__ = function.__doc__, function.__annotations__
    twin.__qualname__ = f"{function.__name__}_{flavour}"
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(twin)
    with contextlib.suppress(OSError):  # A frozen program has no source files.
        enable_caching(dispatcher, twin, _source_digest(function.__module__))
    return dispatcher


@functools.cache
def _source_digest(module: str) -> bytes:
    """Of a module and all the kernel modules that it imports, since Numba ignores callees."""
    source = Path(__file__).with_name(module.rpartition(".")[2] + ".py").read_bytes()
    imported = re.findall(rb"^from (fastpi\.kernels\.\w+) import", source, re.MULTILINE)
    digests = (_source_digest(name.decode()) for name in imported)
    return hashlib.sha256(source + b"".join(digests)).digest()
