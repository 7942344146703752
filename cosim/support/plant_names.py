"""A further storage plant has the main one's columns and metrics, with its name in front."""

from collections.abc import Mapping
from typing import Any, TypeVar

Value = TypeVar("Value")

MAIN_PLANT = "storage"


def prefix_of(plant: str) -> str:
    return "" if plant == MAIN_PLANT else f"{plant}_"


def about_plant(plant: str) -> str:
    """What goes before a sentence on it."""
    return "" if plant == MAIN_PLANT else f"Plant {plant}: "


def of_plant(values: Mapping[str, Value], plant: str) -> dict[str, Value]:
    """The values that begin with a plant's prefix, without it."""
    prefix = prefix_of(plant)
    return {
        key.removeprefix(prefix): each for key, each in values.items() if key.startswith(prefix)
    }


def plants_in(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """What a summary says of each plant that ran."""
    plants = {MAIN_PLANT: summary["system"]["storage"]} | summary["system"]["plants"]
    return {name: plant for name, plant in plants.items() if plant}
