"""From a path to the wanted columns. The content tells the format: cyclers name xlsx files .xls."""

import io
import re
import zipfile
import zlib
from importlib import import_module
from pathlib import Path

from freqreg_base.errors import InputError
from freqreg_base.tables.heading import too_short
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Table, is_text
from freqreg_base.tables.unit_checks import tell_of_overruled_headers
from freqreg_base.text_files import check_size, read_bytes

_ZIP = b"PK\x03\x04"
_FORMATS = {_ZIP: "excel", b"\xd0\xcf\x11\xe0": "excel", b"MATLAB ": "matlab", b"PAR1": "parquet"}
# It has no mark, but begins with five integers: a small type, rows, columns, 0 or 1, and a length.
_MATLAB_4 = re.compile(rb"[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\1-\x40]\0{3}[A-Za-z]", re.DOTALL)
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


def read_table(request: Request) -> Table:
    path, options = request.path, request.options
    content = _unzipped(read_bytes(path), path)
    form = next((name for start, name in _FORMATS.items() if content.startswith(start)), "text")
    form = "matlab" if _MATLAB_4.match(content) else form
    if options.sheet and form not in ("excel", "matlab"):
        raise InputError(f"{path} has no sheets, so leave out the option sheet.")
    # On use, since each format loads a library of its own.
    table: Table = getattr(import_module(f"{__package__}.{form}"), f"{form}_table")(
        content, request
    )
    if len(table) < 2:
        raise too_short(request)
    if options.decimal and not any(map(is_text, table.cells.values())):
        raise InputError(f"{path} stores numbers as such, so leave out the option decimal.")
    tell_of_overruled_headers(table)
    return table


def described(table: Table, name: str) -> str:
    """A column and its unit, for a user to check."""
    choice = table.choices[name]
    unit, units = choice.unit, choice.spec.quantity.units
    how = f" in {unit.symbol}" if unit else f" taken as {units[0].symbol}" if units else ""
    return f"{name} from '{choice.title}'{how}"


def _unzipped(content: bytes, path: Path) -> bytes:
    """Operators publish a CSV file in a zip archive. A workbook is one too, and stays as it is."""
    if not content.startswith(_ZIP):
        return content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(each.file_size for each in archive.infolist()), path)
            if _OF_A_WORKBOOK.intersection(names := archive.namelist()):
                return content
            files = [name for name in names if not (name.endswith("/") or "__MACOSX" in name)]
            if len(files) != 1:
                raise InputError(f"{path} holds {len(files)} files. Unpack the one that you need.")
            return archive.read(files[0])
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as failure:
        raise InputError(f"Cannot read {path} as an Excel or zip file: {failure}") from None
