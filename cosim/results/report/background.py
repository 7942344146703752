"""A second process that loads the report's libraries during the run, and then writes the report.

A thread would not do: imports hold Python's lock, and so does the start of a run.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from cosim.support import forks

# BLAS's threads would only spin, on the cores that draw.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@contextmanager
def report_writer() -> Iterator[Callable[[Path, dict[str, Any]], Path]]:
    """Enter it early. It gives what writes one report, of a folder with its summary.

    If the process fails, the report is written here, so that the error is raised here.
    """
    process = None
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def write(folder: Path, summary: dict[str, Any]) -> Path:
        if process:
            answer, _ = process.communicate(json.dumps([str(folder), summary]).encode() + b"\n")
            if process.returncode == 0:
                return Path(json.loads(answer.splitlines()[-1]))
        from cosim.results.report.page import write_report

        return write_report(folder, summary, False)

    try:
        yield write
    finally:
        if process:
            with process:
                process.kill()


def _serve() -> None:
    """It ends by itself when the command does, since its input ends."""
    gc.disable()
    from cosim.results.report.files import warm_up
    from cosim.results.report.page import write_report

    warm_up()
    import_module("scipy.optimize")  # For the network's layout.
    gc.freeze()
    gc.set_threshold(200_000)
    gc.enable()
    forks.allow()
    if request := sys.stdin.buffer.readline():
        folder, summary = json.loads(request)
        print(json.dumps(str(write_report(Path(folder), summary, False))), flush=True)
    os._exit(0)  # Taking the libraries down would only keep the command waiting.


if __name__ == "__main__":
    _serve()
