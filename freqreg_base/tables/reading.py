"""From a path to the wanted columns. The content tells the format: cyclers name xlsx files .xls."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from freqreg_base.errors import InputError
from freqreg_base.tables.heading import too_short
from freqreg_base.tables.pieces import FILE_START, Context, NeedsWholeFileError, Start
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Table, is_text
from freqreg_base.tables.unit_checks import tell_of_overruled_headers
from freqreg_base.text_files import SAMPLE_BYTES, check_size, open_bytes, read_bytes

_ZIP = b"PK\x03\x04"
_FORMATS = {_ZIP: "excel", b"\xd0\xcf\x11\xe0": "excel", b"MATLAB ": "matlab", b"PAR1": "parquet"}
# It has no mark, but begins with five integers: a small type, rows, columns, 0 or 1, and a length.
_MATLAB_4 = re.compile(rb"[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\1-\x40]\0{3}[A-Za-z]", re.DOTALL)
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


def read_table(request: Request) -> Table:
    (table,) = read_pieces(request, Context())
    return table


def read_pieces(request: Request, context: Context, start: Start = FILE_START) -> Iterator[Table]:
    """From the piece at `start` on. A short file is one piece, as is any without `in_pieces`."""
    for table in _tables(request, context, start, context.in_pieces and request.path.is_file()):
        if len(table) < 2 and table.is_whole:
            raise too_short(request)
        if len(table) < 2:
            raise NeedsWholeFileError(f"a long stretch of {request.path} holds no data")
        if request.options.decimal and not any(map(is_text, table.cells.values())):
            raise InputError(
                f"{request.path} stores numbers as such, so leave out the option decimal."
            )
        tell_of_overruled_headers(table)
        table.context = context
        yield table


def _tables(request: Request, context: Context, start: Start, in_pieces: bool) -> Iterator[Table]:
    path = request.path
    with (
        open_bytes(path) if in_pieces else io.BytesIO(read_bytes(path)) as packed,
        _unzipped(packed, path, in_pieces) as file,
    ):
        head = _head(file)
        form = next((name for mark, name in _FORMATS.items() if head.startswith(mark)), "text")
        form = "matlab" if _MATLAB_4.match(head) else form
        if request.options.sheet and form not in ("excel", "matlab"):
            raise InputError(f"{path} has no sheets, so leave out the option sheet.")
        # On use, since each format loads a library of its own.
        module = import_module(f"{__package__}.{form}")
        if not in_pieces:
            yield getattr(module, f"{form}_table")(file.read(), request)
        # Parquet's reader leaps about, which is slow in a packed file.
        elif form == "text" or (form == "parquet" and isinstance(file, io.BufferedReader)):
            yield from getattr(module, f"{form}_pieces")(file, request, context, start)
        else:
            yield from _tables(request, context, start, in_pieces=False)


def described(table: Table, name: str) -> str:
    """A column and its unit, for a user to check."""
    choice = table.choices[name]
    unit, units = choice.unit, choice.spec.quantity.units
    how = f" in {unit.symbol}" if unit else f" taken as {units[0].symbol}" if units else ""
    return f"{name} from '{choice.title}'{how}"


def _head(file: IO[bytes]) -> bytes:
    head = file.read(SAMPLE_BYTES)
    file.seek(0)
    return head


@contextmanager
def _unzipped(file: IO[bytes], path: Path, in_pieces: bool) -> Iterator[IO[bytes]]:
    """Operators publish a CSV file in a zip archive. A workbook is one too, and stays as it is."""
    if not _head(file).startswith(_ZIP):
        yield file
        return
    try:
        with zipfile.ZipFile(file) as archive:
            if not in_pieces:
                check_size(sum(each.file_size for each in archive.infolist()), path)
            if _OF_A_WORKBOOK.intersection(names := archive.namelist()):
                file.seek(0)
                yield file
                return
            files = [name for name in names if not (name.endswith("/") or "__MACOSX" in name)]
            if len(files) != 1:
                raise InputError(f"{path} holds {len(files)} files. Unpack the one that you need.")
            with archive.open(files[0]) as member:
                yield member
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as failure:
        raise InputError(f"Cannot read {path} as an Excel or zip file: {failure}") from None
