"""Kernels on disk, which all processes share. One compiles each, while the others wait."""

import pickle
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
        with suppress(OSError):  # A full disk only costs the next run its time.
            try:
                self._save_overload(signature, compiled)
            except (EOFError, pickle.UnpicklingError):
                self.flush()
                self._save_overload(signature, compiled)

    def holds(self, signature: Any, context: Any) -> bool:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            name = self._cache_file._load_index().get(self._index_key(signature, context.codegen()))
            return name is not None and Path(self.cache_path, name).is_file()
        return False

    @contextmanager
    def turn(self, patience_s: float = _LONGEST_WAIT_S) -> Iterator[bool]:
        """False if another process is still compiling this kernel."""
        import filelock

        with ExitStack() as stack:
            path, is_free = Path(self.cache_path, f"{self._py_func.__qualname__}.lock"), True
            try:
                stack.enter_context(filelock.FileLock(path, timeout=patience_s))
            except filelock.Timeout:
                is_free = False
            except (OSError, NotImplementedError):
                pass  # Where nothing can be locked, both compile.
            yield is_free
