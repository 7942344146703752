"""Runs on a Dask cluster, whose workers share no disk with the user."""

import io
import tempfile
import zipfile
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any

from cosim.sweeps.bundle import RunBundle, run_bundle
from freqreg_base.errors import InputError, SimulationError

_CONNECT_S = 10


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as failure:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers. {failure}") from None


def run_on_cluster(
    bundles: Mapping[Path, RunBundle], client: Any, tell: Callable[[str], None]
) -> Generator[tuple[Path, str]]:
    """As `run_locally`. Dask gives the runs of a lost worker to the others."""
    from distributed import CancelledError, KilledWorker, as_completed

    if not client.nthreads():
        tell("The cluster has no workers yet. The sweep waits for one.")
    folders = {
        client.submit(_run_and_zip, each, pure=False): folder for folder, each in bundles.items()
    }
    for future in as_completed(folders, loop=client.loop):
        folder = folders.pop(future)
        try:
            reason, archive = future.result()
        except KilledWorker:
            reason, archive = "Every worker that tried it died.", b""
        except (CancelledError, OSError) as failure:
            raise SimulationError(f"The cluster was lost: {failure}") from None
        except Exception as failure:
            reason, archive = f"The worker could not run it: {failure!r}", b""
        future.release()
        if archive:
            with zipfile.ZipFile(io.BytesIO(archive)) as files:
                files.extractall(folder)
        yield folder, reason


def _run_and_zip(bundle: RunBundle) -> tuple[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="freqreg-") as scratch:
        reason, archive = run_bundle(bundle, Path(scratch)), io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
            for path in sorted(Path(scratch).rglob("*")):
                files.write(path, path.relative_to(scratch))
        return reason, archive.getvalue()
