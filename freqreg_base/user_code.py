"""Loading a user's class, and telling them where their code failed."""

import importlib
import inspect
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from freqreg_base.errors import InputError, suggest
from freqreg_base.text_files import read_text

_PACKAGES = ("cosim", "freqreg_base", "grid_models", "storage_models")


def load_class(kind: str, base: type[Any], key: str, built_in: Iterable[str]) -> type[Any]:
    """`kind` is "file.py:Class" or "module:Class", and the value of `key`. This runs their code."""
    source, _, name = kind.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(
            f"{key}: unknown kind '{kind}'. {suggest(kind, built_in)} "
            'For your own, write "file.py:Class".'
        )
    try:
        module = _run_file(Path(source), base) if source.endswith(".py") else _import_module(source)
    except InputError as failure:
        raise InputError(f"{key}: {failure}") from None
    except Exception as failure:
        raise InputError(f"{key}: {source} raised {describe(failure)}") from None
    classes = {
        label: value
        for label, value in vars(module).items()
        if inspect.isclass(value) and issubclass(value, base) and not inspect.isabstract(value)
    }
    if name not in classes:
        raise InputError(
            f"{key}: {source} has no subclass of {base.__name__} named '{name}' "
            f"with the method {' and '.join(base.__abstractmethods__)}. {suggest(name, classes)}"
        )
    return classes[name]


def describe(failure: BaseException) -> str:
    """An exception from a user's code, with the last line of theirs that it passed."""
    passed = traceback.extract_tb(failure.__traceback__)
    frames = [frame for frame in passed if _is_the_users_source(Path(frame.filename))]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(failure).__name__}: {failure}{place}"


def _is_the_users_source(path: Path) -> bool:
    """Compiled libraries name their .pyx sources, by paths that do not show them as installed."""
    path, root = path.resolve(), Path(__file__).resolve().parents[1]
    is_ours = any(path.is_relative_to(root / package) for package in _PACKAGES)
    return path.suffix == ".py" and not is_ours and not is_installed(path)


def is_installed(path: Path) -> bool:
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(path.is_relative_to(Path(each).resolve()) for each in libraries)


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Its modules stand in for the user's others of their names, and are forgotten afterwards."""
    stems = {path.stem for path in folder.glob("*") if path.suffix in (".py", "")} - {*_PACKAGES}

    def take_out() -> dict[str, ModuleType]:
        names = [name for name in [*sys.modules] if name.partition(".")[0] in stems]
        return {name: sys.modules.pop(name) for name in names if _is_the_users(sys.modules[name])}

    hidden = take_out()
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        take_out()
        sys.modules.update(hidden)
        sys.path.remove(str(folder))


def _is_the_users(module: ModuleType) -> bool:
    if place := getattr(module, "__file__", None):
        return module.__name__ != "__main__" and not is_installed(Path(place).resolve())
    return hasattr(module, "__path__")  # A folder without __init__.py.


def _run_file(path: Path, base: type[Any]) -> ModuleType:
    # From the source each time: cached bytecode misses an edit made within the same second.
    module = ModuleType(f"_freqreg_{base.__name__}_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # pydantic looks annotations up there.
    with importing_from(path.parent):
        exec(compile(read_text(path), path, "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # No other process can import it by this name.
    return module


def _import_module(name: str) -> ModuleType:
    with working_folder_on_the_path():
        return importlib.import_module(name)


@contextmanager
def working_folder_on_the_path() -> Iterator[None]:
    """An installed command does not have it there."""
    if (folder := str(Path.cwd())) in sys.path:
        yield
        return
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
