"""What the reader has to tell of a signal's pieces and files, each thing once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from freqreg_base.file_lists import title_of
from freqreg_base.signal_rows import Rows


@dataclass
class _Note:
    words: Callable[[int], str]
    count: int = 0
    files: set[int] = field(default_factory=set)


class Notes:
    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, self._on_sheet = paths, ""
        self._understood: dict[int, str] = {}
        self._notes: dict[str, _Note] = {}

    def add(self, rows: Rows) -> None:
        table, file = rows.table, rows.bookmark.file
        self._understood[file] = rows.understood
        self._on_sheet = self._on_sheet or table.on_sheet
        for text in table.notes:
            kind, count, words = table.counts.get(text, (text, 0, lambda _, text=text: text))
            note = self._notes.setdefault(kind, _Note(words))
            note.count += count
            note.files.add(file)

    def understood(self) -> str:
        files: dict[str, set[int]] = {}
        for file, understood in self._understood.items():
            files.setdefault(understood, set()).add(file)
        usual, *others = files
        rest = "".join(f" {self._in(files[each])}{each}." for each in others)
        return f"{title_of(self._paths)}{self._on_sheet}: {usual}.{rest}"

    def told(self) -> list[str]:
        return [self._in(note.files) + note.words(note.count) for note in self._notes.values()]

    def _in(self, files: set[int]) -> str:
        if len(self._paths) == 1:
            return ""
        more = f" and {len(files) - 1:,} more" * (len(files) > 1)
        return f"{self._paths[min(files)].name}{more}: "
