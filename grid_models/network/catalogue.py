"""From a scenario's `grid.network` to a pandapower network."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from freqreg_base.errors import InputError, suggest
from grid_models.network.pandapower_json import read_pandapower_json
from grid_models.network.wscc9 import build_wscc9


def names_a_file(network: str) -> bool:
    return not network.isidentifier()


def load_network(
    network: str, frequency_hz: float | None, tell: Callable[[str], None] = lambda _: None
) -> Any:
    """`frequency_hz` is for networks that state none. `tell` takes the notes on a file."""
    from grid_models.network.matpower import USUAL_HZ, read_matpower  # It needs pandas.

    with quiet_pandapower():
        if network == "wscc9":
            return build_wscc9(frequency_hz or USUAL_HZ)
        if not names_a_file(network):
            cases = _pandapower_cases()
            if network not in cases:
                hint = suggest(network, ["wscc9", *cases])
                raise InputError(f"there is no network '{network}'. {hint}")
            return cases[network]()
        path = Path(network)
        if path.suffix.lower() in (".m", ".mat"):
            return read_matpower(path, frequency_hz, tell)
        if path.name.lower().endswith((".json", ".json.gz")):
            return read_pandapower_json(path, tell)
    raise InputError(f"{path} is neither pandapower's .json nor MATPOWER's .m or .mat.")


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """It warns of its own deprecations, and of a diverging iteration before that fails."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _pandapower_cases() -> dict[str, Callable[[], Any]]:
    from pandapower import networks

    return {
        name: function
        for name, function in inspect.getmembers(networks, inspect.isfunction)
        if function.__module__.startswith(networks.__name__)
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }
