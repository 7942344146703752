"""Kernels on disk, which all processes share. One compiles each, while the others wait."""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_LONGEST_WAIT_S = 180.0  # Whoever holds the lock may have been stopped.


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """For what belongs to its file: in NUMBA_CACHE_DIR, beside it, or in the user's cache."""
    try:
        return Path(FunctionCache(function).cache_path)
    except RuntimeError:  # None can be written.
        return None


class KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first loads all that it needs to compile, which outlasts a short run."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk only costs the next run its time. Two at once could mix up their files.
        with suppress(OSError), self.turn("index"):
            if not self.entries():
                self.flush()  # It may be damaged.
            self._save_overload(signature, compiled)

    def entries(self) -> dict[Any, str]:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return dict(self._cache_file._load_index())
        return {}

    def holds(self, signature: Any, context: Any) -> bool:
        name = self.entries().get(self._index_key(signature, context.codegen()))
        return name is not None and Path(self.cache_path, name).is_file()

    @contextmanager
    def turn(self, subject: Any, patience_s: float = _LONGEST_WAIT_S) -> Iterator[bool]:
        """False if another process is still at work on this signature, or on the index."""
        import filelock

        name = f"{self._py_func.__qualname__}-{zlib.crc32(str(subject).encode()):08x}.lock"
        with ExitStack() as stack:
            is_free = True
            try:
                stack.enter_context(filelock.FileLock(Path(self.cache_path, name), patience_s))
            except filelock.Timeout:
                is_free = False
            except (OSError, NotImplementedError):
                pass  # Where nothing can be locked, both compile.
            yield is_free
