"""Unpacking an FMU, and reading what it says of itself."""

import math
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from cosim.control.external.fmu_units import Unit, declared_unit
from freqreg_base.errors import InputError

REAL_TYPES = ("Real", "Float32", "Float64")
_DESCRIPTION = "modelDescription.xml"
_EXPORT = "Export it for co-simulation, with FMI 2 or 3."


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    type: str  # As in the name of the FMI function that sets it.
    reference: int
    causality: str
    variability: str
    has_exact_start: bool
    is_array: bool
    start: float | None  # Of a real scalar.
    lowest: float
    highest: float
    choices: dict[int, str]  # Of an enumeration.
    unit: Unit | None

    @property
    def address(self) -> tuple[str, int]:
        """The same for all names of one variable."""
        return self.type, self.reference


@dataclass(frozen=True)
class Model:
    folder: Path
    version: int
    identifier: str
    token: str
    variables: list[Variable]
    step_s: float | None
    step_is_fixed: bool  # Or else only preferred.


@contextmanager
def unpacked(fmpy: ModuleType, path: str) -> Iterator[Model]:
    """Each use has its own copy of the library, since exporters keep state in global variables."""
    with tempfile.TemporaryDirectory(prefix="freqreg-fmu-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            _extract(path, folder)
            model = _read(fmpy, folder)
        except InputError as failure:
            raise InputError(f"controller.fmu_file: {path} {failure}") from None
        except Exception as failure:  # A damaged file raises many kinds, FMPy plain Exception.
            raise InputError(
                f"controller.fmu_file: cannot read {path} as an FMU ({failure}). {_EXPORT}"
            ) from None
        yield model


def _extract(path: str, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            member.filename = member.filename.replace("\\", "/")  # From some tools on Windows.
            archive.extract(member, folder)
    if not (folder / _DESCRIPTION).is_file():
        raise InputError(f"is a zip file, but no FMU: it has no {_DESCRIPTION}. {_EXPORT}")


def _read(fmpy: ModuleType, folder: Path) -> Model:
    root = ElementTree.parse(folder / _DESCRIPTION).getroot()
    if root.get("fmiVersion", "").startswith("1."):
        raise InputError(f"has FMI 1. {_EXPORT}")
    # Exports that run well often break the schema.
    description = fmpy.read_model_description(str(folder), validate=False)
    if (interface := description.coSimulation) is None:
        purpose = "model exchange" if description.modelExchange else "scheduled execution"
        raise InputError(f"is for {purpose} only. {_EXPORT}")
    version = int(description.fmiVersion[0])
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    _check_binary(folder, platform, interface.modelIdentifier + fmpy.sharedLibraryExtension)
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    elements = {each.get("name"): each.attrib for each in root.iterfind("ModelVariables/*")}
    variables = [
        _variable(each, elements[(each.alias or each).name], units, version)
        for each in description.modelVariables
    ]
    fixed_s = float(interface.fixedInternalStepSize or 0)
    preferred_s = float(getattr(description.defaultExperiment, "stepSize", None) or 0)
    return Model(
        folder=folder,
        version=version,
        identifier=interface.modelIdentifier,
        token=description.guid or "",
        variables=variables,
        step_s=fixed_s or preferred_s or None,
        # FMI 2 has no other way to say so.
        step_is_fixed=bool(fixed_s) or not interface.canHandleVariableCommunicationStepSize,
    )


def _check_binary(folder: Path, platform: str, library: str) -> None:
    if not (folder / "binaries" / platform / library).is_file():
        present = sorted(
            f"{path.parent.name}/{path.name}"
            for path in folder.glob("binaries/*/*")
            if path.suffix in (".dll", ".so", ".dylib")
        )
        raise InputError(
            f"has no binary for this platform, {platform}/{library}. It has: "
            f"{', '.join(present) or 'none'}. Export or compile it for this platform."
        )


def _variable(
    given: Any, attributes: Mapping[str, str], units: Mapping[str, Any], version: int
) -> Variable:
    def declared(name: str) -> Any:
        # FMPy leaves out the limits of unsigned integers.
        own = getattr(given, name) or attributes.get(name)
        return own or getattr(given.declaredType, name, None)

    is_array = bool(given.dimensions)
    has_start = given.type in REAL_TYPES and given.start and not is_array
    enumeration = "Integer" if version == 2 else "Int64"
    items = given.declaredType.items if given.declaredType else []
    return Variable(
        name=given.name,
        type=enumeration if given.type == "Enumeration" else given.type,
        reference=given.valueReference,
        causality=given.causality,
        variability=given.variability,
        has_exact_start=given.initial == "exact",
        is_array=is_array,
        start=float(given.start) if has_start else None,
        lowest=float(declared("min") or -math.inf),
        highest=float(declared("max") or math.inf),
        choices={int(item.value): item.name for item in items},
        unit=declared_unit(declared("unit"), units),
    )
