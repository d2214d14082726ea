"""Keeping BLAS to one thread while fastpi's own threads, or small matrices, use it."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# threadpoolctl sets this variable, which would silence a check in the host and in its children.
_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"


@contextmanager
def serial_blas() -> Iterator[None]:
    """Threads of BLAS spin beside ours, and make such work about three times slower.

    The setting is that of the process. A call that finds it at one leaves it alone, so calls that
    overlap restore it without a lock.
    """
    counts = (
        (library, library.num_threads) for library in _libraries("scipy.linalg" in sys.modules)
    )
    threaded = [(library, count) for library, count in counts if count and count > 1]
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


@functools.cache
def _libraries(with_scipy: bool) -> list[Any]:
    """SciPy brings a BLAS of its own, so the search is repeated once that is loaded."""
    was_set = _SET_ON_IMPORT in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_ON_IMPORT, None)
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
