"""Files that follow each other: one path, a pattern with *, or a list of either."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from freqreg_base.errors import InputError


def _are_paths(files: Any) -> Any:
    names = files if isinstance(files, list) else [files]
    if not (names and all(isinstance(name, str) for name in names)):
        raise ValueError(f"{files!r} should be a path, a pattern with *, or a list of them.")
    return files


Files = Annotated[str | list[str], BeforeValidator(_are_paths)]
Paths = str | Path | Sequence[str | Path]


def paths_of(files: Paths) -> list[Path]:
    """A list keeps its order. A pattern's files are sorted with 2 before 10."""
    names = [files] if isinstance(files, str | Path) else files
    return [path for name in names for path in _matches(os.fspath(name))]


def title_of(paths: Sequence[Path]) -> str:
    """As short as tells the first from the last."""
    first, last = paths[0], paths[-1]
    if len(paths) == 1:
        return first.name
    parts = 1 if first.parent == last.parent else 2
    ends = ("/".join(path.parts[-parts:]) for path in (first, last))
    return f"{len(paths):,} files from {' to '.join(ends)}"


def _matches(name: str) -> list[Path]:
    if "*" not in name or Path(name).is_file():
        return [Path(name)]
    # Only the star is special, since a folder may be named "data [2024]".
    found = glob.glob("*".join(map(glob.escape, name.split("*"))))  # noqa: PTH207
    if not (paths := [path for path in map(Path, found) if path.is_file()]):
        raise InputError(f"No file matches {name}.")
    return sorted(paths, key=lambda path: ([*map(_natural_key, path.parts)], path.parts))


def _natural_key(name: str) -> list[str | int]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
