"""Reads an FMU's description, and drives one instance of FMI 2.0 or 3.0 through FMPy."""

import math
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from ctypes import byref
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar
from xml.etree.ElementTree import fromstring

import numpy as np

from erocket.blocks.external._base import CodeFailed, Variable
from erocket.errors import UsageError
from erocket.signals import split_element

# How a message refers to a variable, as #r12# for the real with value reference 12. ## is a #.
_REFERENCE = re.compile(r"##|#([ribs]?)(\d+)#")
_REALS = ("Real", "Float32", "Float64")
_WARNING, _DISCARD, _FATAL = 1, 2, 4  # values of FMI's status


@dataclass(frozen=True)
class FmiVariable(Variable):
    references: tuple[int, ...] = ()
    """The value reference of each element, or the single one of an array of FMI 3.0."""
    kind: str = "Real"
    """The type, as it is spelt in the names of FMI's functions."""


def read_description(path: Path) -> Any:
    """FMPy's description of a co-simulation FMU. No code is unpacked or loaded for it."""
    try:
        from fmpy import read_model_description
    except ImportError:
        raise UsageError('An FMU needs FMPy. Install it with pip install ".[fmu]".') from None
    if not path.is_file():
        raise UsageError(f"There is no file {path}. Give the path of an .fmu file.")
    try:
        description = read_model_description(str(path), validate=False)
    except Exception as error:  # FMPy raises plain Exceptions
        raise UsageError(f"{path} cannot be read as an FMU: {error}") from None
    if description.fmiVersion.startswith("1"):
        raise UsageError(f"{path} is of FMI 1.0. Export it again for FMI 2.0 or 3.0.")
    if description.coSimulation is None:
        kind = "model exchange" if description.modelExchange else "scheduled execution"
        raise UsageError(f"{path} is for {kind} only. Export it again for co-simulation.")
    return description


def variables_of(description: Any, causality: str) -> list[FmiVariable]:
    """The inputs, the outputs or the parameters. The scalars v[1], v[2], ... make one vector."""
    left_out = ("Binary", "Clock", *["String"] * (causality != "parameter"))
    groups: dict[tuple[str, str], dict[tuple[int, ...], Any]] = {}
    for each in description.modelVariables:
        if each.causality == causality and each.type not in left_out:
            is_whole = each.shape or each.type == "String"
            name, index = (each.name, ()) if is_whole else split_element(each.name)
            groups.setdefault((name, each.type), {})[index] = each
    found = []
    for (name, _), elements in groups.items():
        # Modelica counts from 1, and C from 0.
        ranks = {len(index) for index in elements}
        shape = tuple(max(axis) - min(axis) + 1 for axis in zip(*elements, strict=False))
        if shape and len(ranks) == 1 and math.prod(shape) == len(elements):
            found.append(
                _variable(description, name, shape, [elements[i] for i in sorted(elements)])
            )
        else:
            found += [_variable(description, e.name, e.shape or (), [e]) for e in elements.values()]
    return found


def _variable(description: Any, name: str, shape: Any, elements: list[Any]) -> FmiVariable:
    kind = elements[0].type
    if kind == "Enumeration":
        kind = "Integer" if description.fmiVersion.startswith("2") else "Int64"
    units = {e.unit or getattr(e.declaredType, "unit", None) or "" for e in elements}
    default: Any = None
    if kind == "String":
        default = elements[0].start or ""
    elif all(each.start is not None for each in elements):
        read: Any = float if kind in _REALS else ("true", "1").__contains__
        read = read if kind in (*_REALS, "Boolean") else int
        with suppress(ValueError):
            values = np.resize([read(word) for e in elements for word in e.start.split()], shape)
            if np.isfinite(values).all():
                default = values if shape else values.item()
    references = tuple(each.valueReference for each in elements)
    unit = units.pop() if len(units) == 1 else ""
    return FmiVariable(name, tuple(shape), unit, default, "", references, kind)


def direct_outputs(description: Any) -> list[str]:
    """The outputs that may depend on an input of the same instant, as far as the FMU declares."""
    return [
        output.variable.name
        for output in description.outputs
        if output.dependencies is None or any(v.causality == "input" for v in output.dependencies)
    ]


def mismatch_of_steps(path: Path, description: Any, step: float) -> str:
    """Why the communication step does not suit the FMU's own fixed step, or "" if it does."""

    def divides(short: float, long: float) -> bool:
        return math.isclose(long / short, round(long / short), rel_tol=1e-6)

    inner = float(description.coSimulation.fixedInternalStepSize or 0)
    if inner > 0 and not divides(inner, step):
        return f"is no multiple of the FMU's own step, {inner:g} s, so its outputs may be mistimed"
    if description.generationTool == "erocket" and variables_of(description, "input"):
        with zipfile.ZipFile(path) as archive:  # FMPy does not read annotations
            computer = fromstring(archive.read("modelDescription.xml")).find(".//Computer")
        if computer is not None and not divides(step, period := float(computer.attrib["period"])):
            return f"does not divide the FMU's period, {period:g} s, so its ticks read old inputs"
    return ""


def _log(*arguments: Any) -> None:
    """Hand a message from an FMU to the instance that is being called."""
    status, _, message = arguments[-3:]  # FMI 2.0 and 3.0 differ in what comes before these
    if status >= _WARNING and message and Instance.called:
        Instance.called.hear(message.decode(errors="replace").strip())


@cache
def _fmi2_logger() -> Any:
    """`_log` as a C function that is never freed.

    FMPy formats the messages of all FMUs of FMI 2.0 in one C function, which passes each to the
    logger that was given last. So a logger that belonged to an instance would get the messages of
    the others, also after it was freed.
    """
    from fmpy.fmi2 import fmi2CallbackLoggerTYPE

    return fmi2CallbackLoggerTYPE(_log)


def _fmi2_callbacks() -> Any:
    from fmpy import calloc, fmi2, free

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = _fmi2_logger()
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    with suppress(OSError):  # FMPy has no formatter for some platforms, where a %s stays as it is
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(byref(callbacks))
    return callbacks


class Instance:
    """An FMU, unpacked and instantiated. `cleanup` frees it, and removes its folder."""

    called: ClassVar["Instance | None"] = None
    """The instance whose code runs, or ran last."""

    def __init__(self, path: Path, description: Any, name: str, cleanup: ExitStack) -> None:
        import fmpy
        from fmpy.fmi2 import FMU2Slave
        from fmpy.fmi3 import FMU3Slave

        self._variables = description.modelVariables
        self._file, self._is_fmi2 = path.name, description.fmiVersion.startswith("2")
        self.warnings: list[str] = []
        """What the FMU has logged as a warning or worse, and the user has not seen yet."""
        self._is_running = self._is_lost = False
        binary = self._binary_in(path, description.coSimulation.modelIdentifier)
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="erocket-"))
        # FMPy changes the working folder, and does not change it back if the loading fails.
        with self._calling("could not be loaded"), chdir(Path.cwd()):
            fmpy.extract(str(path), folder)
            self._fmu = (FMU2Slave if self._is_fmi2 else FMU3Slave)(
                guid=description.guid,
                modelIdentifier=description.coSimulation.modelIdentifier,
                unzipDirectory=folder,
                instanceName=name,
                libraryPath=str(Path(folder, binary)),
            )
            if self._is_fmi2:
                self._fmu.instantiate(callbacks=_fmi2_callbacks())
            else:
                self._fmu.instantiate(logMessage=_log)
        cleanup.callback(self._free)

    def _binary_in(self, path: Path, identifier: str) -> str:
        """The name in the archive of the binary for this machine."""
        import fmpy

        # FMI 2.0 names no folder for ARM, so FMUs use that of 3.0. A Mac's binary may be for both.
        has_old_name = fmpy.architecture != "aarch64" or fmpy.system == "darwin"
        folders = [fmpy.platform_tuple, *[fmpy.platform] * (self._is_fmi2 and has_old_name)]
        here = folders[-1]
        with zipfile.ZipFile(path) as archive:
            names = [name.removeprefix("./") for name in archive.namelist()]
        for folder in folders:
            if (name := f"binaries/{folder}/{identifier}{fmpy.sharedLibraryExtension}") in names:
                return name
        binaries = (re.fullmatch(r"binaries/([^/]+)/.+", name) for name in names)
        others = sorted({found[1] for found in binaries if found} - {here})
        has = f"binaries for {', '.join(others)}, but none" if others else "no binary"
        cure = "Ask its maker for one."
        if any(name.startswith("sources/") for name in names):
            has = has if others else "only sources, and no binary"
            cure = f"Build one with `fmpy compile {path.name}`."
        raise UsageError(f"{path.name} has {has} for this machine ({here}). {cure}")

    def hear(self, message: str) -> None:
        """Keep a warning of the FMU's, with names in place of its references to variables."""

        def named(found: re.Match[str]) -> str:
            if found[0] == "##":
                return "#"
            for each in self._variables:
                letter = "i" if each.type == "Enumeration" else each.type[0].lower()
                if each.valueReference == int(found[2]) and found[1] in ("", letter):
                    return str(each.name)
            return found[0]

        self.warnings.append(_REFERENCE.sub(named, message))

    @contextmanager
    def _calling(self, failure: str) -> Iterator[None]:
        """Turn FMPy's exception into a message with the FMU's own last words."""
        Instance.called = self
        try:
            yield
        except Exception as error:
            status = getattr(error, "status", None)
            self._is_running &= status in (None, _DISCARD)
            self._is_lost = status == _FATAL
            raise self._failed(f"{failure}: {str(error).rstrip('.')}") from None

    def _failed(self, what: str) -> CodeFailed:
        said = f" It said: {' '.join(self.warnings[-2:])}" * bool(self.warnings)
        return CodeFailed(f"{self._file} {what}.{said}")

    def initialise(self, parameters: list[tuple[Any, Any]], inputs: list[tuple[Any, Any]]) -> None:
        """Set these variables to their values, and take the FMU to t = 0."""
        self.set(parameters)
        with self._calling("could not start"):
            if self._is_fmi2:
                self._fmu.setupExperiment(startTime=0.0)
            self._fmu.enterInitializationMode()
        self.set(inputs)
        with self._calling("could not start"):
            self._fmu.exitInitializationMode()
        self._is_running = True

    def set(self, pairs: list[tuple[Any, Any]]) -> None:
        for variable, value in pairs:
            values = np.ravel(value).tolist()
            if variable.kind == "Boolean":
                values = [each != 0 for each in values]
            elif variable.kind not in (*_REALS, "String"):
                values = [_integer(variable, each) for each in values]
            with self._calling(f"refused {value} for {variable.name}"):
                getattr(self._fmu, f"set{variable.kind}")(variable.references, values)

    def get(self, variable: Any) -> Any:
        count = () if self._is_fmi2 else (variable.size,)
        with self._calling(f"could not give {variable.name}"):
            values = getattr(self._fmu, f"get{variable.kind}")(variable.references, *count)
        array = np.array(values, bool if variable.kind == "Boolean" else float)
        return array.astype(float).reshape(variable.shape)[()]

    def step(self, start: float, end: float, length: float) -> None:
        with self._calling(f"could not step from {start:.10g} s to {end:.10g} s"):
            stop = self._step(start, length)
        if stop is not None:
            raise self._failed(f"asked to end the simulation at {stop:.10g} s")

    def _step(self, start: float, length: float) -> float | None:
        """Take a step. If the FMU asks to end the simulation, return the time that it reached."""
        from fmpy.fmi1 import FMICallException
        from fmpy.fmi2 import fmi2LastSuccessfulTime, fmi2Terminated

        try:
            result = self._fmu.doStep(start, length)
        except FMICallException as error:
            # In FMI 2.0 the request is a discarded step. The FMU need not answer these questions.
            if self._is_fmi2 and error.status == _DISCARD:
                with suppress(FMICallException):
                    if self._fmu.getBooleanStatus(fmi2Terminated):
                        return float(self._fmu.getRealStatus(fmi2LastSuccessfulTime))
            raise
        return result[3] if result and result[1] else None

    def _free(self) -> None:
        """The standard allows no `terminate` after an error, and no call after a fatal one."""
        Instance.called = self
        if self._is_running:
            with suppress(Exception):
                self._fmu.terminate()
        self._fmu.freeLibrary() if self._is_lost else self._fmu.freeInstance()


def _integer(variable: FmiVariable, value: float) -> int:
    """The value as an integer of the variable's type. ctypes would silently wrap a large one."""
    limits = np.iinfo("int32" if variable.kind == "Integer" else variable.kind.lower())
    if not (float(value).is_integer() and limits.min <= value <= limits.max):
        raise UsageError(
            f"{variable.name} takes a whole number from {limits.min} to {limits.max}, not {value}."
        )
    return int(value)
