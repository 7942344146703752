"""A network and its power flows, from the cache if they are there.

pandapower takes longer to import than most studies take to run, so only a miss imports it.
"""

import hashlib
import sys
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from llvmlite.binding import get_host_cpu_name

import freqreg_base
from freqreg_base.errors import InputError
from freqreg_base.kernels import cache_folder
from freqreg_base.stored import Store
from freqreg_base.text_files import read_bytes
from grid_models.network.case import Case, Generator
from grid_models.network.catalogue import load_network, names_a_file
from grid_models.network.operating_point import Branch, OperatingPoint, Source

if TYPE_CHECKING:
    from grid_models.network.tables import Tables

_LIBRARIES = ("pandapower", "pandas", "numpy", "scipy", "networkx")
_BASE = Path(freqreg_base.__file__).parent
_FILES = [*Path(__file__).parent.glob("*.py"), *_BASE.glob("*.py"), *_BASE.glob("tables/*.py")]
# Read on import, so that a later edit does not pass for the code that this process runs.
_CODE = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_FILES)))).hexdigest()


class CachedNetwork:
    """`frequency_hz` is for networks that state none. A refusal is found anew each time."""

    def __init__(self, network: str, frequency_hz: float | None) -> None:
        self._network, self._frequency_hz = network, frequency_hz
        self._content = _content_digest(network)
        content = self._content or uuid.uuid4().hex
        self._key = _CODE, _platform(), Path(network).name, content, frequency_hz
        self.case = _store().recall(self._key, lambda: self._tables.case())

    def solve(self, sources: Sequence[Source], load_scale: float) -> OperatingPoint:
        def solve_anew() -> OperatingPoint:
            from grid_models.network.power_flow import solve_power_flow

            return solve_power_flow(self._tables, sources, load_scale)

        return _store().recall((self._key, [*sources], load_scale), solve_anew)

    @cached_property
    def _tables(self) -> "Tables":
        from grid_models.network.tables import Tables

        notes: list[str] = []
        try:
            net = load_network(self._network, self._frequency_hz, notes.append)
            if _content_digest(self._network) != self._content:
                raise InputError(f"{self._network} changed while it was read. Try again.")
            return Tables(net, notes)
        except InputError as failure:
            lines = (f"grid.network: {line}" for line in str(failure).splitlines())
            raise InputError("\n".join(lines)) from None


def _content_digest(network: str) -> str | None:
    """None for a pipe, which can be read only once, and where its reader will say what is wrong."""
    if not names_a_file(network):
        return "built in"
    with suppress(InputError, OSError):
        if Path(network).is_file():
            return hashlib.sha256(read_bytes(Path(network))).hexdigest()
    return None


@cache
def _platform() -> list[str]:
    """The last bits depend on the processor too, and machines may share a folder."""
    return [sys.version, get_host_cpu_name(), *map(version, _LIBRARIES)]


@cache
def _store() -> Store:
    folder = cache_folder(_content_digest)
    return Store(folder and folder / "power_flows", (Case, Generator, OperatingPoint, Branch))
