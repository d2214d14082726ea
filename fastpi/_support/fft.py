"""Plans of Fourier transforms, cached across steps and calls.

Each plan transforms one line, and kernels run it on every line of a state. That keeps the line in
the cache, and lets one loop serve all dimensions. A plan may run on different arrays in several
threads at once.
"""

import bisect
import contextlib
import math
import weakref

import numpy as np

from fastpi._support import fftw, wisdom
from fastpi._support.types import Complex

CACHE_POINTS = 2**21
"""The lengths of the cached plans add up to no more than this."""

# Without tuning, FFTW is fastest at lengths that it takes in two passes of its largest kernels.
# Those between are slower than the next of these. 768 and 1536 take three, but fill wide gaps.
_FAST_LENGTHS = (
    32, 40, 48, 56, 64, 80, 96, 100, 112, 120, 128, 140, 160, 200, 224, 240, 256, 280,
    320, 400, 448, 512, 640, 768, 1024, 1280, 1536, 2048,
)  # fmt: skip
# Beyond them, and for transforms that run once: these times a power of two.
_FAST_IF_LONG = (32, 40, 48, 56, 64)
_USABLE = (32, 36, 40, 44, 48, 50, 56, 60, 64)
# Of the exponent, in the forward and in the backward transform.
_SIGNS = (-1, 1)
_CACHE_LINE_BYTES = 64


def fast_length(least: float) -> int:
    """An even length for transforms that run at every step."""
    if least <= _FAST_LENGTHS[-1]:
        return _FAST_LENGTHS[bisect.bisect_left(_FAST_LENGTHS, least)]
    return _next_length(least, _FAST_IF_LONG)


def usable_length(least: float) -> int:
    """An even length, from a finer ladder, for transforms that run once."""
    return _next_length(least, _USABLE)


def _next_length(least: float, ladder: tuple[int, ...]) -> int:
    unit = 1 << max(math.frexp(least)[1] - 6, 0)
    return unit * ladder[bisect.bisect_left(ladder, least / unit)]


def empty_aligned(size: int) -> Complex:
    """A vector that starts on a cache line, where transforms are fastest."""
    raw = np.empty(16 * size + _CACHE_LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE_BYTES
    return raw[start : start + 16 * size].view(np.complex128)


class Plans:
    """Both directions for one length. `tuned` ones have been timed by FFTW.

    `addresses` holds those of a C function execute(plan, source, target), of the forward plan and
    of the backward plan. They are valid only while this object lives.
    """

    def __init__(self, length: int, tuned: bool) -> None:
        self.tuned = tuned
        library = fftw.library()
        if library is None:
            from fastpi.kernels import _stockham

            self._tables = [_stockham.plan(length, sign) for sign in _SIGNS]
            addresses = [_stockham.execute.address, *(t.ctypes.data for t in self._tables)]
        else:
            with wisdom.stored(library) if tuned else contextlib.nullcontext():
                addresses = [library.execute, *(self._plan(library, length, s) for s in _SIGNS)]
        self.addresses = np.array(addresses, np.int64)

    def _plan(self, library: fftw.Library, length: int, sign: int) -> int:
        plan = library.plan(empty_aligned(length), empty_aligned(length), sign, self.tuned)
        if not plan:
            raise MemoryError(f"FFTW could not plan a transform of {length} points")
        # At exit a daemon thread may still be running the plan.
        weakref.finalize(self, library.destroy, plan).atexit = False
        return plan


_cache: dict[int, Plans] = {}


def plans(length: int, tuned: bool = False) -> Plans:
    """The cached plans for lines of that length."""
    found = _cache.get(length)
    if found is not None and found.tuned >= tuned:
        return found
    with fftw.planner_lock:
        found = _cache[length] = Plans(length, tuned)
        while sum(_cache) > CACHE_POINTS:
            del _cache[max(_cache)]
    return found
