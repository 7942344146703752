"""Cutting a long text file between its records."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from freqreg_base.tables.pieces import NeedsWholeFileError, Start
from freqreg_base.text_files import SAMPLE_BYTES, encoding_of, plain_text

BLOCK_BYTES = 1 << 22
_MOST_LINES_IN_A_CELL = 100


class Block(NamedTuple):
    text: str
    start: Start
    is_last: bool


def text_blocks(file: IO[bytes], path: Path, start: Start) -> Iterator[Block]:
    """The cuts are the same from any block on. The last block is never short."""
    file.seek(0)
    encoding = encoding_of(file.read(SAMPLE_BYTES), path)
    file.seek(start.offset)
    ahead = b""
    while len(ahead := ahead + file.read(2 * BLOCK_BYTES - len(ahead))) == 2 * BLOCK_BYTES:
        if not (cut := _record_end(ahead, encoding)):
            raise NeedsWholeFileError(f"{path} has a very long line")
        text, ahead = plain_text(ahead[:cut], encoding), ahead[cut:]
        yield Block(text, start, is_last=False)
        start = Start(start.offset + cut, start.line + text.count("\n"))
    yield Block(plain_text(ahead, encoding), start, is_last=True)


def _record_end(content: bytes, encoding: str) -> int:
    """A line's end that is not within quotes, unless a stray quote makes all seem so."""
    quote = '"'.encode(encoding)
    last = end = _line_end(content, BLOCK_BYTES, encoding)
    quotes = content.count(quote, 0, end) if quote in content else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end or last
        end, after = _line_end(content, end - 1, encoding), end
        quotes -= content.count(quote, end, after)
    return last


def _line_end(content: bytes, before: int, encoding: str) -> int:
    for mark in ("\n".encode(encoding), "\r".encode(encoding)):
        at = content.rfind(mark, 0, before)
        while at > 0 and at % len(mark):  # Parts of two wide characters.
            at = content.rfind(mark, 0, at + len(mark) - 1)
        if at >= 0:
            return at + len(mark)
    return 0
