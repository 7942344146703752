"""Changing a file all at once or not at all, which HDF5 cannot do by itself.

Changes are held in memory. Those beyond the file's end are written first, where a full disk harms
nothing. The others go to a journal, and only then into the file.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from cosim.support.outputs import write_whole

_ENTRY = struct.Struct("<QQ")  # Offset and length.
_PAGE_BYTES = 2**14

Patch = tuple[int, bytes]


class Patched(io.RawIOBase):
    """A file as it would be with the patches. Writing adds one."""

    def __init__(self, file: IO[bytes], patches: list[Patch]) -> None:
        self.patches: list[Patch] = []
        self._by_page: dict[int, list[Patch]] = defaultdict(list)
        self._file, self._position = file, 0
        self.size = file.seek(0, io.SEEK_END)
        for patch in patches:
            self._add(patch)

    def close(self) -> None:
        self._file.close()
        super().close()

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = max(self.size, size or 0)
        return self.size

    def write(self, content: Any) -> int:
        self._add((self._position, bytes(content)))
        self._position += len(self.patches[-1][1])
        self.size = max(self.size, self._position)
        return len(self.patches[-1][1])

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        self._position = end = max(min(start + len(view), self.size), start)
        self._file.seek(start)
        view[: end - start] = self._file.read(end - start).ljust(end - start, b"\0")
        for page in _pages(start, end):
            lowest, highest = max(start, page), min(end, page + _PAGE_BYTES)
            for offset, content in self._by_page[page]:
                first, last = max(offset, lowest), min(offset + len(content), highest)
                if first < last:
                    view[first - start : last - start] = content[first - offset : last - offset]
        return end - start

    def _add(self, patch: Patch) -> None:
        self.patches.append(patch)
        for page in _pages(patch[0], patch[0] + len(patch[1])):
            self._by_page[page].append(patch)


def _pages(start: int, end: int) -> range:
    return range(start - start % _PAGE_BYTES, end, _PAGE_BYTES)


@contextmanager
def changing(path: Path) -> Iterator[Patched]:
    """After a PermissionError the file is as before, and the change can be tried again."""
    with path.open("r+b", buffering=0) as file:
        end = (changed := Patched(file, [])).size
        yield changed
        try:
            beyond = [(max(at, end), part[max(end - at, 0) :]) for at, part in changed.patches]
            _apply(file, beyond)
            file.truncate(changed.size)
            within = [(at, part[: end - at]) for at, part in changed.patches if at < end]
            entries = b"".join(_ENTRY.pack(at, len(part)) + part for at, part in within)
            write_whole(_journal_of(path), lambda draft: draft.write_bytes(entries))
        except OSError:
            file.truncate(end)
            raise
        try:
            _apply(file, within)
        except PermissionError as failure:
            raise OSError(f"{path} was locked in the middle of a change") from failure
    # On Windows a reader may hold it. It now says what the file says, and the next replaces it.
    with suppress(PermissionError):
        _journal_of(path).unlink()


def with_its_journal(path: Path) -> Path | Patched:
    """What to read in order to see a change that was begun as finished."""
    try:
        entries = io.BytesIO(_journal_of(path).read_bytes())
    except FileNotFoundError:
        return path
    patches = []
    while len(head := entries.read(_ENTRY.size)) == _ENTRY.size:
        offset, length = _ENTRY.unpack(head)
        patches.append((offset, entries.read(length)))
    return Patched(path.open("rb"), patches)


def finish_change(path: Path) -> None:
    """One that a kill has cut short."""
    if isinstance(patched := with_its_journal(path), Patched):
        patched.close()
        with path.open("r+b", buffering=0) as file:
            _apply(file, patched.patches)
        _journal_of(path).unlink()


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.journal")


def _apply(file: IO[bytes], patches: list[Patch]) -> None:
    for offset, content in patches:
        file.seek(offset)
        rest = memoryview(content)
        while rest:  # A disk that fills up takes a part, and refuses only the next.
            rest = rest[file.write(rest) :]
