"""Reading a model's file, in whichever of Simulink's formats it is."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import scipy.io

from erocket.errors import UsageError
from erocket.simulink import arrays, mdl
from erocket.simulink.model import Model, ModelWorkspace, System
from erocket.simulink.slx import LARGEST, TEXT_PACKAGE, Package, Unreadable, damaged, properties
from erocket.simulink.stateflow import read_charts
from erocket.simulink.systems import SystemReader

CALLBACKS = ("PreLoadFcn", "PostLoadFcn", "InitFcn", "StartFcn")  # in running order
_SETTINGS = ("Simulink.SolverCC", "Simulink.DataIOCC", "Simulink.OptimizationCC")


def read_model(path: Path) -> Model:
    """The model in a file, whose format is told from its contents and not from its name."""
    try:
        return _model(path.stem, *_open(path))
    except Unreadable as error:
        raise UsageError(f"Cannot read {path}: {error}.") from None
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror or error}.") from None


def _open(path: Path) -> tuple[Element, Package]:
    """The tree that has the top of the model, and the package that has any other parts."""
    if not path.is_file():
        raise Unreadable("it is not a file" if path.exists() else "there is no such file")
    if path.stat().st_size > LARGEST:
        raise Unreadable(f"it is over {LARGEST // 2**20} MB, which is too large to import")
    if path.suffix.lower() in (".slxp", ".mdlp"):
        raise Unreadable("it is a protected model, which is encrypted. Ask for the .slx")
    contents = path.read_bytes()
    if contents.startswith(b"PK"):
        package = Package.from_zip(contents)
    elif TEXT_PACKAGE in contents[:4096]:
        package = Package.from_text(contents)
    elif mdl.is_mdl(contents):
        return mdl.parse(contents), Package()
    elif contents.startswith(b"version https://git-lfs"):
        raise Unreadable("it is only a Git LFS pointer. Fetch the model with `git lfs pull`")
    else:
        raise Unreadable("it is not a Simulink model, or it is damaged or encrypted")
    if (tree := package.find("simulink/blockdiagram")) is not None:
        return tree, package
    raise Unreadable(
        "it has no block diagram in a known form. It may be encrypted, or from a newer release: "
        "in Simulink, use Export Model to Previous Version"
    )


def _model(name: str, tree: Element, package: Package) -> Model:
    if tree.find("Library") is not None or "LibraryType" in properties(tree.find("Model")):
        raise Unreadable("it is a library of blocks, and not a model that can be simulated")
    top = next((each for each in tree if each.tag in ("Model", "Subsystem")), None)
    if top is None or (root := top.find("System")) is None:
        raise damaged("it has no top-level system")
    records = mdl.records(tree)

    def stored(reference: str) -> Any:
        part = f"simulink/bdmxdata/{reference.removeprefix('bdmxdata:')}.mxarray"
        return arrays.decode(package.read(part) if part in package else records.get(reference, b""))

    holders = [top]
    if "simulink/bddefaults.xml" in package:
        holders.append(package.xml("simulink/bddefaults.xml"))
    defaults = {
        each.get("BlockType", ""): properties(each)
        for holder in holders
        for each in holder.iterfind("BlockParameterDefaults/Block")
    }
    parts = [n for n in package.names if re.fullmatch(r"simulink/stateflow(/\w+)?\.xml", n)]
    charts = read_charts([*tree.iter("Stateflow"), *map(package.xml, parts)])
    system = SystemReader(package, defaults, charts, stored).system(root)
    own = properties(top)
    for each in top:  # Newer releases sort the model's own parameters into sections.
        if each.tag not in ("System", "Object", "Array") and not each.tag.endswith("Defaults"):
            own = properties(each) | own
    workspace = _workspace(own, package, stored)
    return Model(name, system, _settings(top, own, package), workspace, _callbacks(own, system))


def _settings(top: Element, own: dict[str, str], package: Package) -> dict[str, str]:
    """The parameters of the active configuration set."""
    if (index := package.find("simulink/configSetInfo")) is not None:
        listed = index.findall("ConfigSet")
        chosen = [each for each in listed if each.get("Active") in ("true", "on")] or listed
        top = package.tree(chosen[0].get("PartName", "")) if chosen else top
    sets = [e for e in top.iter() if e.get("ClassName", "").startswith("Simulink.ConfigSet")]
    if not sets and index is not None:
        raise damaged("its solver settings are missing")
    if not sets:  # Before R14 the settings were parameters of the model.
        return own
    marked = {e.get("ObjectID") for e in sets if e.get("PropName") == "ActiveConfigurationSet"}
    active = next((e for e in sets if len(e) and e.get("ObjectID") in marked), sets[0])
    if active.get("ClassName") == "Simulink.ConfigSetRef":
        given = properties(active)
        return {"ConfigSetRef": given.get("SourceName") or given.get("WSVarName", "")}
    settings: dict[str, str] = {}
    for each in active.iter():
        if each.get("ClassName") in _SETTINGS:
            settings |= properties(each)
    if solver := settings.get("SolverName") or settings.get("Solver"):
        settings["Solver"] = settings["SolverName"] = solver
    return settings


def _callbacks(own: dict[str, str], root: System) -> dict[str, str]:
    """The model's callbacks, with those of its blocks that can set variables."""
    texts = {name: [own.get(name, "")] for name in CALLBACKS}

    def collect(system: System) -> None:
        for block in system.blocks:
            if block.commented == "off":
                texts["PostLoadFcn"].append(block.parameters.pop("LoadFcn", ""))
                texts["InitFcn"].append(block.parameters.pop("InitFcn", ""))
                if block.system:
                    collect(block.system)

    collect(root)
    joined = {name: "\n".join(filter(str.strip, each)) for name, each in texts.items()}
    return {name: text for name, text in joined.items() if text}


def _workspace(
    own: dict[str, str], package: Package, stored: Callable[[str], Any]
) -> ModelWorkspace:
    dictionary = own.get("DataDictionary")
    unread = f"the data dictionary {dictionary}" if dictionary else ""
    source = own.get("WSDataSource", "")
    if source.endswith("Code"):
        return ModelWorkspace(code=own.get("WSMATLABCode", own.get("WSMCode", "")), unread=unread)
    if source in ("MAT-File", "MATLAB File"):
        return ModelWorkspace(file=own.get("WSSourceFileName", ""), unread=unread)
    if "simulink/modelWorkspace.mxarray" in package:
        variables = arrays.decode(package.read("simulink/modelWorkspace.mxarray"))
    elif "simulink/modelworkspace.mat" in package:
        return ModelWorkspace(mat=package.read("simulink/modelworkspace.mat"), unread=unread)
    elif own.get("WSMdlFileData"):
        variables = stored(own["WSMdlFileData"])
    else:
        return ModelWorkspace(unread=unread)
    # Older releases store a struct with a Name and a Value for each variable.
    entries = [variables] if isinstance(variables, dict) else variables
    if not isinstance(entries, list):
        return ModelWorkspace(unread="the model workspace")
    if all(
        isinstance(e, dict) and isinstance(e.get("Name"), str) and "Value" in e for e in entries
    ):
        variables = {each["Name"]: each["Value"] for each in entries}
    if not isinstance(variables, dict):
        return ModelWorkspace(unread="the model workspace")
    variables = {name: _parameter_value(value) for name, value in variables.items()}
    plain = {name: value for name, value in variables.items() if _is_plain({name: value})}
    if others := sorted(variables.keys() - plain.keys()):
        unread = f"the model workspace ({', '.join(others[:10])})"
    contents = io.BytesIO()
    scipy.io.savemat(contents, plain, long_field_names=True)
    return ModelWorkspace(mat=contents.getvalue() if plain else b"", unread=unread)


def _parameter_value(value: Any) -> Any:
    """The numbers in a Simulink.Parameter of doubles. Any other value is returned as it is."""
    if isinstance(value, dict) and value.get("@class") == "Simulink.Parameter":
        numbers, kind = value.get("Value"), str(value.get("DataType", "auto"))
        if isinstance(numbers, np.ndarray) and kind in ("auto", "double"):
            return numbers
    return value


def _is_plain(value: Any) -> bool:
    """Whether a stored value is numbers, text, or a struct of these."""
    if isinstance(value, dict):
        return all(
            re.fullmatch(r"[A-Za-z]\w{0,62}", k, re.A) and _is_plain(v) for k, v in value.items()
        )
    return isinstance(value, np.ndarray | str)
