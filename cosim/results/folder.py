"""Finding a folder for results, so that no earlier ones are overwritten."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TypeVar

import filelock

from freqreg_base.errors import InputError

Made = TypeVar("Made")

_CLAIM = "starting.lock"
_LAST_TO_BE_WRITTEN = ("summary.json", "report.html")


def make_in(out: str | os.PathLike[str] | None, make: Callable[[Path], Made]) -> Made:
    """In `out`, or else in a temporary folder that lasts as long as what is made."""
    if out is not None:
        return make(Path(out))
    folder = Path(tempfile.mkdtemp(prefix="freqreg-"))
    try:
        made = make(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(made, shutil.rmtree, folder, ignore_errors=True)
    return made


def dated_folders(name: str) -> Iterator[Path]:
    """Under `results`, to try one after the other."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    return (Path("results", stem if number == 1 else f"{stem}-{number}") for number in count(1))


def check_unused(folder: Path) -> None:
    try:
        is_free = _is_free(folder)
    except OSError as failure:
        raise unwritable(folder, failure) from None
    if not is_free:
        raise _in_use(folder)


@contextmanager
def claim(folder: Path | None, name: str) -> Iterator[Path]:
    """Make `folder`, or else a new one under `results`. Of two runs at once, one gets it.

    Hold it until it opens as a result. If that never comes, the next claim gets the folder.
    """
    try:
        for candidate in [folder] if folder else dated_folders(name):
            if lock := _try_claim(candidate):
                break
        else:
            raise _in_use(candidate)
    except OSError as failure:
        raise unwritable(folder or Path("results").resolve(), failure) from None
    try:
        yield candidate
    finally:
        _release(lock, candidate)


def unwritable(folder: Path, failure: OSError) -> InputError:
    return InputError(f"Cannot write results to {folder}: {failure.strerror}.")


def _is_free(folder: Path) -> bool:
    if not folder.is_dir():
        return not folder.exists()
    return not any(folder.iterdir()) or ((folder / _CLAIM).exists() and not _opens(folder))


def _opens(folder: Path) -> bool:
    return any((folder / name).exists() for name in _LAST_TO_BE_WRITTEN)


def _try_claim(folder: Path) -> filelock.BaseFileLock | None:
    """The system frees the lock when its process is killed."""
    if not _is_free(folder):
        return None
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _CLAIM, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        return None
    if _opens(folder):  # Another was quicker.
        _release(lock, folder)
        return None
    return lock


def _release(lock: filelock.BaseFileLock, folder: Path) -> None:
    lock.release()
    with suppress(OSError):
        if _opens(folder):
            (folder / _CLAIM).unlink()
        else:
            (folder / _CLAIM).touch()  # On Windows it went with the lock.


def _in_use(folder: Path) -> InputError:
    return InputError(f"{folder} exists and is not an empty folder. Choose another, or remove it.")
