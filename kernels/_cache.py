"""The disk cache of compiled kernels.

Numba's own keeps an index of numbered files. Two processes that add to it at once can file one
signature's code under another's (numba#4807), and a damaged file is an error for ever. Here each
signature has one file that vouches for itself, so there is no index and no lock to wait for.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_SEAL_BYTES = hashlib.sha256().digest_size

if hasattr(os, "register_at_fork"):
    # A child would wait for ever on a thread of its parent that was loading or compiling a kernel.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class KernelCache(FunctionCache):  # type: ignore[misc]
    """In the folder that Numba chooses. Raises RuntimeError if none is writable."""

    def __init__(self, function: Callable[..., Any], sources: bytes) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._cache_file = _SealedFiles(Path(self.cache_path), name, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load all that compiling needs, which takes a third of a short run.
        # Compiled code needs only the runtime.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # The disk is full, or the folder has gone.
            super().save_overload(signature, compiled)


class _SealedFiles:
    """Each file starts with a digest of its contents and of all that they were compiled from.

    The name leaves the versions out, so that an upgrade replaces files instead of adding more.
    """

    def __init__(self, folder: Path, name: str, sources: bytes) -> None:
        self.folder, self.name, self.sources = folder, name, sources

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        seal, contents = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        return pickle.loads(contents) if seal == self._seal(key, contents) else None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        contents, draft = dumps(compiled), self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._seal(key, contents) + contents)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor = key[:2]
        variant = repr((signature, processor, sys.implementation.cache_tag)).encode()
        return self.folder / f"{self.name}.{hashlib.sha256(variant).hexdigest()[:16]}.nbc"

    def _seal(self, key: tuple[Any, ...], contents: bytes) -> bytes:
        origin = repr((key, numba.__version__)).encode()
        return hashlib.sha256(origin + self.sources + contents).digest()
