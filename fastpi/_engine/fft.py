"""pyFFTW plans, cached across steps and calls.

Every transform runs along the rows of a matrix. In two and three dimensions the state is transposed
between axes, which is faster than FFTW's own untuned strided plans and lets one loop serve all.
"""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fastpi._engine import wisdom
from fastpi._engine.fftw import pyfftw
from fastpi._types import Complex, Real
from fastpi.kernels._stepping import resize_spectrum

CACHE_BYTES = 128 * 2**20
CACHE_PLANS = 256

# Times a power of two, these are lengths at which FFTW is fast without tuning.
_FAST = (32, 40, 50, 56, 64)
_USABLE = (32, 36, 40, 44, 48, 50, 56, 60, 64)
_TUNING_SECONDS = 0.3


def fast_length(least: float) -> int:
    """An even length for transforms that run at every step."""
    return _next_length(least, _FAST)


def usable_length(least: float) -> int:
    """An even length, from a finer ladder, for transforms that run once."""
    return _next_length(least, _USABLE)


def _next_length(least: float, ladder: tuple[int, ...]) -> int:
    unit = 1 << max(math.frexp(least)[1] - 6, 0)
    return next(rung * unit for rung in ladder if rung * unit >= least)


class Transform:
    """Unnormalised transforms between the rows of `space` and `spectrum`; each spoils its input."""

    def __init__(self, rows: int, length: int, tuned: bool) -> None:
        self.space: Complex = pyfftw.empty_aligned((rows, length), np.complex128)
        self.spectrum: Complex = pyfftw.empty_aligned((rows, length), np.complex128)
        self.tuned = tuned
        options = {
            "flags": ("FFTW_MEASURE" if tuned else "FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"),
            "planning_timelimit": _TUNING_SECONDS if tuned else None,
            "threads": 1,
        }
        self.forward = pyfftw.FFTW(self.space, self.spectrum, **options).execute
        self.backward = pyfftw.FFTW(
            self.spectrum, self.space, direction="FFTW_BACKWARD", **options
        ).execute

    def discard(self) -> None:
        del self.forward, self.backward


class _Pool:
    """Idle transforms, least recently used first. A borrowed one belongs to one thread."""

    def __init__(self) -> None:
        # FFTW may neither make nor destroy two plans at once, nor be forked in the middle.
        self.lock = threading.RLock()
        self.idle: dict[tuple[int, int], list[Transform]] = {}
        self.count = self.bytes = 0
        self.wise = False

    def take(self, rows: int, length: int, tuned: bool) -> Transform:
        with self.lock:
            if (rows, length) in self.idle:
                transform = self._pop((rows, length))
                if transform.tuned or not tuned:
                    return transform
                transform.discard()
            if tuned and not self.wise:
                wisdom.load()
                self.wise = True
            known = pyfftw.export_wisdom()[0] if tuned else b""
            transform = Transform(rows, length, tuned)
            if tuned and len(pyfftw.export_wisdom()[0]) != len(known):
                wisdom.save()
            return transform

    def give(self, transform: Transform) -> None:
        key = transform.space.shape[0], transform.space.shape[1]
        with self.lock:
            if 2 * transform.space.nbytes > CACHE_BYTES:
                transform.discard()
                return
            self.idle[key] = [*self.idle.pop(key, ()), transform]
            self.count += 1
            self.bytes += 2 * transform.space.nbytes
            while self.count > CACHE_PLANS or self.bytes > CACHE_BYTES:
                self._pop(next(iter(self.idle))).discard()

    def _pop(self, key: tuple[int, int]) -> Transform:
        *rest, transform = self.idle.pop(key)
        if rest:
            self.idle[key] = rest
        self.count -= 1
        self.bytes -= 2 * transform.space.nbytes
        return transform


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _pool.lock.acquire(),
        after_in_parent=lambda: _pool.lock.release(),
        after_in_child=lambda: _pool.lock.release(),
    )


@contextmanager
def borrowed(rows: int, length: int, tuned: bool = False) -> Iterator[Transform]:
    """A transform for this thread alone, with whatever its last user left in it."""
    transform = _pool.take(rows, length, tuned)
    try:
        yield transform
    finally:
        _pool.give(transform)


@contextmanager
def resampled(transform: Transform, length: int, gain: Real | None = None) -> Iterator[Complex]:
    """The rows of `transform.space` on `length` points, with mode k scaled by gain[|k|]."""
    rows, old_length = transform.space.shape
    if gain is None and length == old_length:
        yield transform.space
        return
    if gain is None:
        gain = np.full(old_length // 2 + 1, 1 / old_length)
    transform.forward()
    with borrowed(rows, length) as resized:
        resize_spectrum(transform.spectrum, gain, resized.spectrum)
        resized.backward()
        yield resized.space
