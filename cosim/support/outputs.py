"""Writing a file so that a failure leaves neither half of it nor a lost one."""

import os
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freqreg_base.errors import InputError, WriteError

if TYPE_CHECKING:
    import pandas as pd

_MOVE_TRIES = 40
# Also after a semicolon, which starts a new cell where the comma is the decimal mark.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def check_new(path: Path, suffix: str, overwrite: bool | None = None) -> None:
    """Before the work is done. `overwrite` is None where a command has no such option."""
    if path.suffix.lower() != suffix:
        raise InputError(f"{path}: the name must end in {suffix}.")
    if path.is_dir() or (path.exists() and not overwrite):
        option = ", or add --overwrite" * (overwrite is False)
        raise InputError(f"{path} exists already. Choose another name{option}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as failure:
        raise InputError(f"Cannot write to {path.parent}: {failure.strerror}.") from None


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Under another name first, and then in one move."""
    part = path.with_name(f"{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        write(part)
        move(part, path)
    except OSError as failure:
        raise WriteError(f"Cannot write {path}: {failure.strerror or failure}.") from None
    finally:
        with suppress(OSError):
            part.unlink()


def write_whole_text(path: Path, text: str) -> None:
    write_whole(path, lambda part: part.write_text(text, encoding="utf-8"))


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """As CSV. A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    import pandas as pd

    def as_text(cell: Any) -> Any:
        return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{str(name): table[name].map(as_text) for name in texts})
    safe = safe.rename(columns=as_text)
    write_whole(path, lambda part: safe.to_csv(part, index=False, lineterminator="\n"))


def move(source: Path, target: Path) -> None:
    """In one step. On Windows, a virus scanner or a viewer may hold either for a moment."""
    for _ in range(_MOVE_TRIES):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.25)
    source.replace(target)
