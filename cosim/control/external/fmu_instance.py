"""A running FMU: the calls of FMI 2 and FMI 3 behind one face, and its log."""

import ctypes
import itertools
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import chdir, suppress
from functools import cache
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

from cosim.control.external.fmu_archive import Model, Variable

_WARNING, _DISCARD, _FATAL = 1, 2, 4
_MOST_MESSAGES = 5
_LOADING = threading.Lock()
_NUMBERS = itertools.count(1)


class FmuError(Exception):
    """Its text goes on from "the FMU"."""


class Log:
    """The last messages. Complaints stay apart, so that chatter cannot crowd them out."""

    def __init__(self) -> None:
        self.remarks: deque[str] = deque(maxlen=_MOST_MESSAGES)
        self._complaints: deque[str] = deque(maxlen=_MOST_MESSAGES)

    def add(self, _environment: object, status: int, _category: object, text: bytes | None) -> None:
        line = " ".join((text or b"").decode(errors="replace").split())
        (self._complaints if status >= _WARNING else self.remarks).append(line)

    def take_complaints(self) -> str:
        text = " | ".join(self._complaints)
        self._complaints.clear()
        return text

    def error(self, what: str) -> FmuError:
        text = self.take_complaints() or " | ".join(self.remarks)
        return FmuError(
            f"{what.rstrip('.')}. " + (f"Its log: {text}" if text else "It logged nothing.")
        )


_LOGS: WeakValueDictionary[int, Log] = WeakValueDictionary()


class Instance:
    def __init__(self, fmpy: ModuleType, model: Model) -> None:
        self.log, self.initialised = Log(), False
        self._fmpy, self._version = fmpy, model.version
        self._status = 0  # The worst so far, which decides what may still be called.
        slave = fmpy.fmi2.FMU2Slave if model.version == 2 else fmpy.fmi3.FMU3Slave
        self._fmu = slave.__new__(slave)  # So that a library that loads in part can be unloaded.
        try:
            # FMPy goes into the library's folder, and stays there if loading fails.
            with _LOADING, chdir("."):
                self._fmu.__init__(
                    guid=model.token,
                    modelIdentifier=model.identifier,
                    unzipDirectory=str(model.folder),
                )
            self._instantiate()
        except Exception as failure:  # FMPy raises plain Exception.
            self.close()
            raise self.log.error(
                f"cannot be started: {str(failure).rstrip('.')}. "
                "It may need a library, a tool or a licence that this computer lacks"
            ) from None

    def _instantiate(self) -> None:
        # Without loggingOn an FMU may keep even its errors to itself.
        if self._version == 3:
            self._fmu.instantiate(loggingOn=True, logMessage=self.log.add)
            return
        fmi2, number = self._fmpy.fmi2, next(_NUMBERS)
        _LOGS[number] = self.log
        callbacks = fmi2.fmi2CallbackFunctions(
            logger=_fmi2_logger(fmi2),
            allocateMemory=fmi2.defaultCallbacks.allocateMemory,
            freeMemory=fmi2.defaultCallbacks.freeMemory,
            componentEnvironment=number,
        )
        # It fills in the % of a message, where FMPy has it for the processor.
        if add_proxy := getattr(fmi2, "addLoggerProxy", None):
            add_proxy(ctypes.byref(callbacks))
        self._fmu.instantiate(callbacks=callbacks, loggingOn=True)
        self._call(self._fmu.setupExperiment)

    def initialise(self, inputs: Mapping[Variable, Any]) -> None:
        """At 0 s, and without a stop time: the last command reaches beyond the run's end."""
        self._call(self._fmu.enterInitializationMode)
        self.set(inputs)
        self._call(self._fmu.exitInitializationMode)
        self.initialised = True

    def set(self, values: Mapping[Variable, Any]) -> None:
        for variable, value in values.items():
            self._call(getattr(self._fmu, f"set{variable.type}"), [variable.reference], [value])

    def get(self, variable: Variable) -> float:
        return float(self._call(getattr(self._fmu, f"get{variable.type}"), [variable.reference])[0])

    def advance(self, start_s: float, step_s: float) -> None:
        try:
            answer = self._call(self._fmu.doStep, start_s, step_s)
        except FmuError as failure:
            if self._version == 2 and self._status == _DISCARD and self._has_terminated():
                raise FmuError(f"asked to end the run, and {failure}") from None
            raise
        if self._version == 3:
            _, terminate, returned_early, _ = answer
            if terminate:
                raise self.log.error("asked to end the run")
            if returned_early:
                raise self.log.error("returned before the end of the step")
        self.log.remarks.clear()

    def close(self) -> None:
        """The results stand, so a failure here is none of the run's."""
        fmu = self._fmu
        if self.initialised and self._status <= _DISCARD:
            with suppress(FmuError):
                self._call(fmu.terminate)
        # After a fatal status the standard allows no call at all.
        if getattr(fmu, "component", None) and self._status != _FATAL:
            with suppress(FmuError):
                self._call(getattr(fmu, f"fmi{self._version}FreeInstance"), fmu.component)
        if hasattr(fmu, "dll"):
            fmu.freeLibrary()

    def _has_terminated(self) -> bool:
        with suppress(self._fmpy.fmi1.FMICallException):
            return bool(self._fmu.getBooleanStatus(self._fmpy.fmi2.fmi2Terminated))
        return False

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except self._fmpy.fmi1.FMICallException as failure:
            self._status = max(self._status, min(failure.status, _FATAL))
            what = {_DISCARD: "discarded the call", _FATAL: "had a fatal error in"}
            raise self.log.error(
                f"{what.get(failure.status, 'had an error in')} {failure.function}"
            ) from None
        except OSError as failure:  # What ctypes makes of a crash on Windows.
            self._status = _FATAL
            raise self.log.error(f"crashed: {failure}") from None


@cache
def _fmi2_logger(fmi2: ModuleType) -> Any:
    """One for all instances, and for ever: FMPy's proxy calls the last logger that it was given."""

    def log(number: int, _name: object, status: int, category: object, text: bytes | None) -> None:
        if found := _LOGS.get(number or 0):
            found.add(number, status, category, text)

    return fmi2.fmi2CallbackLoggerTYPE(log)
