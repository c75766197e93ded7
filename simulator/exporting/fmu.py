"""Packs exported code as an FMU for co-simulation, by the FMI 2.0 standard."""

import io
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

from erocket.exporting.building import Library
from erocket.exporting.c_code import Code
from erocket.exporting.extent import Field
from erocket.exporting.fmu_variables import variables_of
from erocket.exporting.names import printable

_TOOL = "erocket"
_DESCRIPTION = "modelDescription.xml"
_STAMP = "The time of the reading on the master's clock, in seconds; negative if there is none"
# Each unit as powers of the SI base units, which lets an importing tool check and convert it.
_BASE_UNITS = {
    "s": {"s": 1},
    "m": {"m": 1},
    "kg": {"kg": 1},
    "rad": {"rad": 1},
    "1/s": {"s": -1},
    "1/s²": {"s": -2},
    "m/s": {"m": 1, "s": -1},
    "m/s²": {"m": 1, "s": -2},
    "rad/s": {"rad": 1, "s": -1},
    "rad/s²": {"rad": 1, "s": -2},
    "N": {"kg": 1, "m": 1, "s": -2},
    "N·m": {"kg": 1, "m": 2, "s": -2},
    "kg·m²": {"kg": 1, "m": 2},
}
_HOW_TO_BUILD = """<!DOCTYPE html>
<title>{name}</title>
<p>The sources are C99, and need only the maths library. To build a shared library:</p>
<pre>cc -shared -fPIC -DDISABLE_PREFIX sources/*.c -lm -o {name}.so</pre>
<p>Without DISABLE_PREFIX, the name of each FMI function begins with {name}_.</p>
"""
_IN_ASCII = str.maketrans({"²": "2", "³": "3", "·": "."})  # as FMI and Modelica write units


class Fmu:
    """An FMU of the exported code. `sources` has the text of each of its C files, by name."""

    def __init__(self, code: Code, end: float, first_inputs: list[float]) -> None:
        """`end` is the default stop time. The inputs are `first_inputs` until they are set."""
        self._code, self._end = code, end
        self._variables = variables_of(code, first_inputs)
        self.sources = code.files()
        table = "\n".join(variable.in_c() for variable in self._variables)
        self._guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr([self.sources, table]))}}}"
        numerator, denominator = map(float, code.algorithm.grid.scale)
        self.sources["fmu.c"] = code.fill_template(
            "fmu.c", guid=self._guid, variables=table, numerator=numerator, denominator=denominator
        )
        self.sources["fmi-types.h"] = code.fill_template("fmi-types.h")

    def archive(self, binary: Library | None) -> bytes:
        """The contents of the .fmu file. Without a `binary`, the FMU has only its sources."""
        files: dict[str, Any] = {_DESCRIPTION: self._description()}
        files |= {f"sources/{name}": text for name, text in self.sources.items()}
        files["documentation/index.html"] = _HOW_TO_BUILD.format(name=self._code.name)
        if binary is not None:
            files[f"binaries/{binary.platform}/{self._code.name}{binary.suffix}"] = binary.content
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, data in files.items():
                entry = zipfile.ZipInfo(name, time.localtime()[:6])
                entry.external_attr = 0o100644 << 16  # by default, only the owner could read it
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
        return content.getvalue()

    def _description(self) -> bytes:
        """The contents of modelDescription.xml."""
        code = self._code
        root = Element(
            "fmiModelDescription", fmiVersion="2.0", modelName=code.name, guid=self._guid
        )
        root.attrib |= {"description": printable(code.title), "generationTool": _TOOL}
        able = "canHandleVariableCommunicationStepSize canGetAndSetFMUstate"
        flags = dict.fromkeys([*able.split(), "canNotUseMemoryManagementFunctions"], "true")
        sources = SubElement(
            SubElement(root, "CoSimulation", flags, modelIdentifier=code.name), "SourceFiles"
        )
        for name in (f"{code.name}.c", "fmu.c"):
            SubElement(sources, "File", name=name)
        fields = [variable.field for variable in self._variables]
        if units := {_unit(field): field.unit for field in fields if field.unit}:
            definitions = SubElement(root, "UnitDefinitions")
            for written, unit in units.items():
                definition = SubElement(definitions, "Unit", name=written)
                if unit in _BASE_UNITS:
                    powers = {base: str(power) for base, power in _BASE_UNITS[unit].items()}
                    SubElement(definition, "BaseUnit", powers)
        categories = SubElement(root, "LogCategories")
        for name in ("logStatusWarning", "logStatusError"):
            SubElement(categories, "Category", name=name)
        span = {"stopTime": repr(self._end), "stepSize": repr(code.algorithm.period)}
        SubElement(root, "DefaultExperiment", span, startTime="0")
        if code.algorithm.extent.period:  # `blocks.FMU` checks its own step against this
            tool = SubElement(SubElement(root, "VendorAnnotations"), "Tool", name=_TOOL)
            SubElement(tool, "Computer", period=repr(code.algorithm.period))
        self._add_variables(SubElement(root, "ModelVariables"))
        self._add_dependencies(SubElement(root, "ModelStructure"))
        indent(root)
        return bytes(tostring(root, "UTF-8", xml_declaration=True))

    def _add_variables(self, parent: Element) -> None:
        for reference, variable in enumerate(self._variables):
            field = variable.field
            about = {"name": variable.name, "valueReference": str(reference)}
            about |= {"causality": variable.causality, "variability": variable.variability}
            meaning = _STAMP if variable.is_stamp else field.about
            about |= {"description": meaning} if meaning else {}
            real = SubElement(SubElement(parent, "ScalarVariable", about), "Real")
            real.attrib |= {"unit": _unit(field)} if field.unit else {}
            real.attrib |= {} if variable.start is None else {"start": repr(variable.start)}

    def _add_dependencies(self, parent: Element) -> None:
        """Say which inputs each output needs at the same instant. FMI counts variables from 1.

        An output's first value is also said to depend on every parameter, which is on the safe
        side and makes no loop.
        """
        numbered = list(enumerate(self._variables, 1))
        parameters = [number for number, each in numbered if each.causality == "parameter"]
        for tag, others in (("Outputs", []), ("InitialUnknowns", parameters)):
            unknowns = SubElement(parent, tag)
            for number, variable in numbered:
                if variable.causality == "output":
                    known = [*(index + 1 for index in variable.feedthrough), *others]
                    listed = " ".join(map(str, known))
                    SubElement(unknowns, "Unknown", index=str(number), dependencies=listed)


def _unit(field: Field) -> str:
    return printable(field.unit).translate(_IN_ASCII)


def is_erocket_fmu(path: Path) -> bool:
    """Whether the file is an FMU that erocket wrote, which an export may replace."""
    with suppress(OSError, KeyError, zipfile.BadZipFile, ParseError), zipfile.ZipFile(path) as file:
        return fromstring(file.read(_DESCRIPTION)).get("generationTool") == _TOOL
    return False
