"""Reading a pandapower JSON file as data only.

pandapower's reader imports the modules that a file names. So it is given a copy that holds
nothing but plain tables and values.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from freqreg_base.errors import InputError
from freqreg_base.text_files import read_text
from grid_models.network.buses import list_names

_VALUES = ("version", "format_version", "name", "f_hz", "sn_mva", "user_pf_options")
# Flags of the last solution, and types whose values the elements hold themselves.
_BOOKKEEPING = ("converged", "OPF_converged", "std_types")
_TABLE_OPTIONS = ("orient", "dtype", "is_multiindex", "is_multicolumn")


def read_pandapower_json(path: Path, tell: Callable[[str], None]) -> Any:
    import pandapower

    text = read_text(path)
    try:
        content = json.loads(text)
        if not (isinstance(content, dict) and content.get("_class") == "pandapowerNet"):
            raise InputError(f"{path} is not a network saved by pandapower.to_json.")
        entries = content["_object"]
        entries = json.loads(entries) if isinstance(entries, str) else entries
        entries = {
            key: entry
            for key, entry in entries.items()
            if key == "res_bus" or not key.startswith(("res_", "_", *_BOOKKEEPING))
        }
        plain = {key: _value(entries[key]) for key in _VALUES if key in entries}
        plain |= {
            key: _table(entry)
            for key, entry in entries.items()
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame"
        }
        if unread := [key for key, entry in entries.items() if entry and key not in plain]:
            tell(f"These entries of the network are not used: {list_names(unread)}.")
        if missing := [key for key in ("bus", "f_hz", "sn_mva") if plain.get(key) is None]:
            raise InputError(f"{path} has no {' and no '.join(missing)}.")
        net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": plain}
        return pandapower.from_json_string(json.dumps(net), convert=True)
    except InputError:
        raise
    except json.JSONDecodeError as failure:
        raise InputError(f"{path} is not valid JSON: {failure}.") from None
    except Exception as failure:  # pandapower raises many kinds, even warnings.
        raise InputError(f"pandapower cannot read {path}: {failure}") from None


def _value(entry: Any) -> Any:
    """Numbers and text as they are, NumPy's numbers unwrapped, and other objects left out."""
    if isinstance(entry, dict):
        if entry.get("_module") == "numpy" and not isinstance(entry["_object"], dict | list):
            number = entry["_object"]
            return json.loads(number.lower()) if isinstance(number, str) else number
        return None if "_module" in entry else {key: _value(each) for key, each in entry.items()}
    return [_value(each) for each in entry] if isinstance(entry, list) else entry


def _table(entry: dict[str, Any]) -> dict[str, Any]:
    table = json.loads(entry["_object"])
    if "geo" in table.get("columns", ()):  # It holds JSON in its turn, and nothing here uses it.
        for row in table["data"]:
            row[table["columns"].index("geo")] = None
    options = {key: _value(entry[key]) for key in _TABLE_OPTIONS if key in entry}
    kind = {"_module": "pandas.core.frame", "_class": "DataFrame"}
    return kind | options | {"_object": json.dumps(_value(table))}
