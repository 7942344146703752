"""Further processes that compile the plant's kernels while a first run compiles the grid's.

Each of them steps a tiny plant, whose kernels are those of any other. The cache shares out the
work: a process that finds a kernel taken compiles another one.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from freqreg_base.cores import usable_cores
from freqreg_base.kernels import cache_folder
from freqreg_base.parameters import kind_of, models_in
from storage_models import PlantParameters, StorageSystem
from storage_models.estimation.catalogue import EstimatorTable

_MOST_HELPERS = 3
_TINY_PLANT = {"pcs_count": 2, "clusters_per_pcs": 2, "packs_per_cluster": 2, "cells_per_pack": 2}
_BUILT_IN = {kind_of(model): model for model in models_in(EstimatorTable)}
# Not multiprocessing, which would run the user's script again.
_PROGRAM = (
    "import sys; kinds, *sys.path = sys.argv[1:]; "
    f"from {__name__} import help_compile; help_compile(kinds.split())"
)


def start_helpers(estimator_kinds: Collection[str], lasting: ExitStack) -> None:
    """They end with `lasting`. A user's own estimator is left to the run."""
    kinds = [kind for kind in estimator_kinds if kind in _BUILT_IN]
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # Not embedded.
    if kinds and is_python and cache_folder(help_compile):
        for _ in range(min(usable_cores() - 1, _MOST_HELPERS)):
            with suppress(OSError):
                lasting.enter_context(_helper(kinds))


@contextmanager
def _helper(kinds: list[str]) -> Iterator[None]:
    """Whatever it fails to do, the run does itself."""
    with subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, " ".join(kinds), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        try:
            yield
        finally:
            process.kill()


def help_compile(kinds: list[str]) -> None:
    """A helper's work. It ends when its input closes, as that does if the run is killed."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # On Windows, a read of 0 would block imports.
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    gc.set_threshold(200_000)
    for kind in kinds:
        estimator: Any = _BUILT_IN[kind]()
        system = StorageSystem(PlantParameters.model_validate(_TINY_PLANT), estimator)
        system.step(1.0, 0.0)
        system.by_cluster()
        system.true_status()


def _end_with(lifeline: int) -> None:
    with suppress(OSError):
        os.read(lifeline, 1)
    os._exit(0)
