"""From the keys to vary to the list of runs, with all input checked that can be beforehand."""

import inspect
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice, product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from cosim.control.catalogue import build_controller, controller_class
from cosim.control.external.modbus import Modbus
from cosim.control.objects import class_of, fields_of, is_given
from cosim.scenario.limits import sized
from cosim.scenario.reading import Study, flat_overrides, parse_value, read_study
from cosim.scenario.schema import errors_of
from cosim.support.plant_names import MAIN_PLANT
from cosim.sweeps.feedback import FEEDBACK, FEEDBACKS, with_feedback
from freqreg_base.errors import InputError

_MOST_RUNS = 100_000
_KIND = "controller.kind"


@dataclass(frozen=True)
class Planned:
    """`values` are those of the varied keys, as a table shows them."""

    values: dict[str, Any]
    seed: int
    study: Study


def parse_variation(assignment: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C. Commas in brackets or quotes part no values."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(
            f"--vary {assignment}: write KEY=A,B,C, as in storage.initial_soc=0.2,0.5."
        )
    whole = parse_value(f"[{text}]")
    if isinstance(whole, list):
        return key, whole
    return key, [parse_value(each.strip()) for each in text.split(",")]


def plan(
    path: Path,
    vary: Mapping[str, Iterable[Any]],
    seeds: int | None,
    overrides: Mapping[str, Any],
    estimation_cost: bool,
) -> tuple[list[Planned], list[str]]:
    """Every combination with every seed, and notes for the user."""
    fixed, axes = flat_overrides(overrides), _axes(vary)
    varied = Counter(
        name
        for key, values in axes.items()
        for name in {*chain(*(flat_overrides({key: each}) for each in values))}
    )
    if both := [name for name, uses in varied.items() if uses + (name in fixed) > 1]:
        raise InputError(f"{both[0]} is both set and varied, or varied twice. Keep one.")
    if estimation_cost and FEEDBACK in axes:
        raise InputError(f"--estimation-cost varies {FEEDBACK} itself.")
    listed_seeds = axes.pop("seed", None)
    if seeds is not None and (listed_seeds or not isinstance(seeds, int) or seeds < 1):
        raise InputError("--seeds takes a count from 1 on, and does not go with --vary seed.")
    if estimation_cost:
        axes[FEEDBACK] = [*FEEDBACKS]
    seed_count = len(listed_seeds) if listed_seeds else seeds or 1
    if prod(map(len, axes.values())) * seed_count > _MOST_RUNS:
        raise InputError(f"That is over the limit of {_MOST_RUNS:,} runs. Split the sweep.")
    labels = {key: _labels(key, values) for key, values in axes.items()}
    runs: list[Planned] = []
    notes: list[str] = []
    for places in product(*(range(len(values)) for values in axes.values())):
        chosen = {key: axes[key][place] for key, place in zip(axes, places, strict=True)}
        shown = {key: labels[key][place] for key, place in zip(axes, places, strict=True)}
        feedback = chosen.pop(FEEDBACK) if estimation_cost else None
        try:
            changes = _for_its_kind(fixed | flat_overrides(chosen), axes.get(_KIND, []), notes)
            study = read_study(path, changes)
            study = with_feedback(study, changes, feedback, notes) if feedback else study
            first_seed = _check(study)
            for seed in listed_seeds or range(first_seed, first_seed + seed_count):
                seeded = study.with_seed(seed)
                runs.append(
                    Planned(shown, seeded.scenario().seed if listed_seeds else seed, seeded)
                )
        except InputError as failure:
            where = ", ".join(f"{key} = {value}" for key, value in shown.items())
            raise InputError(f"With {where}: {failure}" if where else str(failure)) from None
    return runs, [*dict.fromkeys(notes)]


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    axes = {}
    for key, values in vary.items():
        if (
            isinstance(values, str | Mapping)
            or not isinstance(values, Iterable)
            or is_given(values)
        ):
            raise InputError(f"vary: {key} needs a list of values, not {values!r}.")
        listed = [*islice(values, _MOST_RUNS + 1)]  # One more is enough to be refused.
        listed = [each.item() if isinstance(each, np.generic) else each for each in listed]
        if not listed:
            raise InputError(f"vary: {key} has no values.")
        # Objects may differ in what no field shows.
        uses = Counter(str(each) for each in listed if not is_given(each))
        if twice := [text for text, count in uses.items() if count > 1]:
            raise InputError(f"{key} has the value {twice[0]} twice.")
        is_kind = key == "controller" and all(
            is_given(each) or isinstance(each, str) for each in listed
        )
        axes[_KIND if is_kind else key] = listed
    return axes


def _labels(key: str, values: list[Any]) -> list[Any]:
    """A file goes by its name alone, as long as the labels differ."""

    def label(value: Any, short: bool) -> Any:
        if is_given(value):
            return class_of(value).__name__ if short or inspect.isclass(value) else repr(value)
        if isinstance(value, str | os.PathLike):
            text = os.fspath(value)
            path = Path(text.replace("\\", "/"))
            file = os.path.expanduser(re.sub(r"(?<=\.py):\w+$", "", str(path)))  # noqa: PTH111
            return path.name if short and os.path.isfile(file) else text  # noqa: PTH113
        return (
            value if isinstance(value, int | float) else str(flat_overrides({key: [value]})[key][0])
        )

    for short in (True, False):
        labels = [label(value, short) for value in values]
        if len(set(map(str, labels))) == len(labels):
            return labels
    return [f"{each} #{number}" for number, each in enumerate(labels, 1)]


def _for_its_kind(changes: dict[str, Any], kinds: list[Any], notes: list[str]) -> dict[str, Any]:
    """Of several kinds of controller, each gets the fields that it has."""
    if not kinds:
        return changes
    own = controller_class(changes[_KIND])
    foreign = {f"controller.{name}" for name in _fields(kinds)} - {
        f"controller.{name}" for name in own.model_fields
    }
    name = changes[_KIND] if isinstance(changes[_KIND], str) else own.__name__
    notes += [
        f"{Path(name).name} has no {key}, and runs without." for key in changes if key in foreign
    ]
    return {key: value for key, value in changes.items() if key not in foreign}


def _fields(kinds: list[Any]) -> Iterator[str]:
    for kind in kinds:
        if not (isinstance(kind, str) or is_given(kind)):
            raise InputError(f"{_KIND} = {kind!r}: it should be a name or a Controller.")
        yield from controller_class(kind).model_fields


def _check(study: Study) -> int:
    """Also names the controllers' files in the table, so that they travel. Returns the seed."""
    scenario = sized(study.scenario())
    for name, plant in scenario.running_plants.items():
        with errors_of(name):
            controller = plant.controller
            built = build_controller(
                study.objects.get(name, controller.kind), controller.own_fields
            )
            if isinstance(built, Modbus):
                raise InputError(
                    'A sweep cannot have controller.kind = "modbus": each run needs its client. '
                    "Run them one by one, and compare them with `freqreg report A B`."
                )
        tables = study.table if name == MAIN_PLANT else study.table["plants"][name]
        for field, value in fields_of(built).items():
            if field.endswith("_file") and isinstance(value, str | Path) and Path(value).is_file():
                tables.setdefault("controller", {})[field] = str(Path(value).resolve())
    return scenario.seed
