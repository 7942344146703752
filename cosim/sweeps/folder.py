"""A sweep's folder while it is written. A run gets its place there only once it has ended."""

import json
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

import filelock

from cosim.results.folder import dated_folders, unwritable
from cosim.support.outputs import move, write_table, write_whole_text
from cosim.sweeps.bundle import RunBundle
from cosim.sweeps.comparison.page import remove_comparison
from cosim.sweeps.plan import Planned
from cosim.sweeps.result import INDEX, SWEEP_FORMAT, Sweep, read_index, status_of
from freqreg_base.errors import InputError

_LOCK, _UNFINISHED, _LONGEST_NAME = "sweep.lock", "unfinished", 60


@contextmanager
def claimed(folder: Path | None, name: str) -> Iterator[Path]:
    """A new or an empty folder, or an earlier sweep's. Without one, it is made in `results`."""
    folder = folder or next(path for path in dated_folders(f"{name}-sweep") if not path.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / INDEX).exists():
            read_index(folder)  # Refuses a foreign one before anything is written.
        elif any(folder.iterdir()) and not (folder / _LOCK).exists():
            raise InputError(f"{folder} is neither empty nor a sweep's folder. Choose another.")
        lock = filelock.FileLock(folder / _LOCK, timeout=0)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another sweep is running in {folder}.") from None
    except OSError as failure:
        raise unwritable(folder, failure) from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder / _UNFINISHED, ignore_errors=True)
        lock.release()


class SweepFolder:
    """`to_do` has the runs that are not complete yet, by the place where each is to be made."""

    def __init__(
        self, folder: Path, runs: Sequence[Planned], bundles: Sequence[RunBundle], notes: list[str]
    ) -> None:
        self._folder, self.notes = folder, []
        entries = [_entry(run, bundle) for run, bundle in zip(runs, bundles, strict=True)]
        _make_names_unique(entries)
        before = read_index(folder)["runs"] if (folder / INDEX).exists() else []
        self._set_aside([each for each in before if (folder / each["folder"]).exists()], entries)
        study = runs[0].study
        self._index = {
            "format": SWEEP_FORMAT,
            "name": study.name,
            "description": study.table.get("description", ""),
            "notes": notes,
            "runs": entries,
        }
        (folder / _UNFINISHED).mkdir(exist_ok=True)
        (folder / "runs").mkdir(exist_ok=True)
        # Of its own, since a killed sweep's workers may still be writing.
        (scratch := folder / _UNFINISHED / uuid4().hex[:8]).mkdir()
        self.to_do: dict[Path, RunBundle] = {}
        self._entries = {}
        for number, (entry, bundle) in enumerate(zip(entries, bundles, strict=True)):
            if status_of(folder, entry)[0] != "complete":
                self.to_do[place := scratch / str(number)] = bundle
                self._entries[place] = entry
        old_inputs, new_inputs = ([each["inputs"] for each in part] for part in (before, entries))
        if self.to_do or old_inputs != new_inputs:
            remove_comparison(folder)
        if done := len(entries) - len(self.to_do):
            self.notes.append(f"{done} of {len(entries)} runs are complete already.")
        self._write_index()

    def take(self, place: Path, reason: str) -> None:
        entry = self._entries[place]
        target = self._folder / entry["folder"]
        if target.exists():  # Of an attempt that failed.
            shutil.rmtree(target)
        if (place / "summary.json").exists():
            move(place, target)
        if reason:
            entry["reason"] = reason
            self._write_index()

    def _write_index(self) -> None:
        write_whole_text(self._folder / INDEX, json.dumps(self._index, indent=1) + "\n")

    def _set_aside(self, before: list[dict[str, Any]], entries: list[dict[str, Any]]) -> None:
        """Earlier runs whose inputs have changed, or that this sweep does not have."""
        wanted = {entry["folder"]: entry["inputs"] for entry in entries}
        stale = [each for each in before if wanted.get(each["folder"]) != each["inputs"]]
        if not stale:
            return
        aside = self._folder / "earlier" / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid4().hex[:4]}"
        (aside / "runs").mkdir(parents=True)
        write_table(aside / "runs.csv", Sweep(self._folder).runs)
        changed: dict[str, None] = {}
        for each in stale:
            move(self._folder / each["folder"], aside / each["folder"])
            now = wanted.get(each["folder"], each["inputs"])
            names = [
                name for name in now | each["inputs"] if now.get(name) != each["inputs"].get(name)
            ]
            changed |= dict.fromkeys(Path(name).name for name in names)
        cause = f"Changed since the last time: {', '.join(changed)}. " if changed else ""
        self.notes.append(f"{cause}{len(stale)} earlier runs no longer fit, and are in {aside}.")


def _entry(run: Planned, bundle: RunBundle) -> dict[str, Any]:
    words = "-".join(map(str, run.values.values()))
    name = re.sub(r"[^A-Za-z0-9.-]+", "_", words).strip("_.")[:_LONGEST_NAME]
    folder = f"runs/{name}{'-' * bool(name)}seed{run.seed}"
    return {"folder": folder, "values": run.values, "seed": run.seed, "inputs": bundle.digests()}


def _make_names_unique(entries: list[dict[str, Any]]) -> None:
    """Also where the disk ignores letter case."""
    taken: dict[str, int] = {}
    for entry in entries:
        taken[key] = uses = taken.get(key := entry["folder"].lower(), 0) + 1
        entry["folder"] += f"-{uses}" * (uses > 1)
