"""Tells one state of this program from another."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def program_digest() -> str:
    """Of the code and the cells, so that it tells versions in development apart too."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("cosim", "freqreg_base", "grid_models", "storage_models"):
        paths = [*(root / package).rglob("*.py"), *(root / package).glob("cells/built_in/*.toml")]
        for path in sorted(paths, key=lambda each: each.as_posix()):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
