"""Running a planned Fourier transform from inside a kernel.

A `plans` argument holds three addresses: a C function execute(plan, source, target), and the
forward and the backward plan for one line. Plans are out of place, unnormalised, and spoil their
source.
"""

import ctypes
from typing import Any

from numba import extending

from fastpi.kernels._addresses import call_address
from fastpi.kernels._compile import Complex

FORWARD, BACKWARD = 1, 2
"""Places in `plans`."""

_C_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def execute(function: int, plan: int, source: Complex, target: Complex) -> None:
    """Transform one contiguous line into another. This body serves where nothing is compiled."""
    _C_FUNCTION(int(function))(int(plan), source.ctypes.data, target.ctypes.data)


def _compiled_execute(function: Any, plan: Any, source: Any, target: Any) -> Any:
    def call(function: Any, plan: Any, source: Any, target: Any) -> Any:
        call_address(function, plan, source.ctypes.data, target.ctypes.data)

    return call if source.layout == target.layout == "C" else None


extending.overload(execute)(_compiled_execute)
