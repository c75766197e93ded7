"""Reading .slx and .mdl files, and refusing those that cannot be read."""

import base64
import io
import json
import random
import zipfile

import numpy as np
import pytest
import scipy.io
from simulink_models import FORMS, Sketch

import erocket
from erocket.errors import UsageError
from erocket.simulink import arrays, slx
from erocket.simulink.netlist import flatten
from erocket.simulink.reading import read_model

NAME = 'Plant/"θ"\nmodel'
CODE = 'function [y, z] = f(a, b, k)\n% "quoted" \\n\ny = a\\b; z = k;'
TOP = "<ModelInformation><Model><System>{}</System></Model></ModelInformation>"


def example():
    model = Sketch(StopTime="T", Solver="ode4")
    model.own = {"InitFcn": "k = 2;", "PreLoadFcn": "setup", "WSDataSource": "MATLAB Code"}
    model.own["WSMATLABCode"] = "T = 3;"
    model.link("simulink/Sources/Band-Limited\nWhite Noise", "Noise", (0, 1), Cov="[0.1]")
    model.link("mine/PID Controller", "PID", BlockMirror="on", Position="[-5, 10, 25, 40]")
    inside = model.subsystem(NAME, mask={"m": "2*k"}, initialization="w = m;")
    inside.add("Inport", "in")
    inside.function("f", CODE, ["a", "b"], ["y", "z"], ["k"])
    inside.wire("in", "f:2")
    model.wire("Noise", "PID", name="noise")
    model.wire("Noise", NAME)
    return model


def zipped(path, diagram, **options):
    with zipfile.ZipFile(path, "w", options.get("method", zipfile.ZIP_DEFLATED)) as archive:
        archive.writestr("simulink/blockdiagram.xml", diagram)
    return path


def stored(value):
    """A value as Simulink stores it, by way of SciPy's writer of .mat files."""
    file = io.BytesIO()
    scipy.io.savemat(file, {"x": value})
    return b"\0\1IM\0\0\0\0" + file.getvalue()[128:]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_model(tmp_path, form):
    model = read_model(example().save(tmp_path / f"m{FORMS[form]}", form))
    noise, pid, plant = model.root.blocks
    assert (model.settings["StopTime"], model.settings["Solver"]) == ("T", "ode4")
    assert list(model.callbacks.items()) == [("PreLoadFcn", "setup"), ("InitFcn", "k = 2;")]
    assert model.workspace.code == "T = 3;"
    assert (noise.kind, noise.parameters) == ("Band-Limited White Noise", {"Cov": "[0.1]"})
    assert (noise.inputs, noise.outputs, noise.signal_names) == (0, 1, {0: "noise"})
    assert (pid.kind, pid.flipped, pid.position) == ("mine/PID Controller", True, (-5, 10, 25, 40))
    assert [line.target.block for line in model.root.lines] == [pid, plant]
    assert (plant.mask.parameters, plant.mask.initialization) == ({"m": "2*k"}, "w = m;")
    block = plant.system.blocks[1]
    assert (block.kind, block.path) == ("MATLAB Function", 'Plant//"θ" model/f')
    function = block.function
    assert (function.text, function.parameters) == (CODE, ["k"])
    assert (function.inputs, function.outputs) == (["a", "b"], ["y", "z"])


def test_the_files_defaults_and_the_usual_ports_fill_in_what_is_left_out(tmp_path):
    model = Sketch()
    model.defaults = {"Mux": {"Inputs": "5"}}
    model.add("Mux", "default")
    model.add("Mux", "widths", Inputs="[2 1 3]")
    model.add("Sum", "signs", Inputs="|+-")
    model.add("Switch", "switch")
    blocks = read_model(model.save(tmp_path / "m.slx", "old")).root.blocks
    assert [block.inputs for block in blocks] == [5, 3, 2, 3]
    assert blocks[0].parameters == blocks[0].defaults == {"Inputs": "5"}


@pytest.mark.parametrize(
    ("encoding", "codec", "name"),
    [("windows-1252", "cp1252", "Höhe"), ("Shift_JIS", "cp932", "表示"), ("GBK", "gbk", "增益")],
)
def test_a_classic_file_is_read_in_its_own_encoding(tmp_path, encoding, codec, name):
    lines = ["Model {", f'SavedCharacterEncoding "{encoding}"', "System {", "Block {"]
    lines += ["BlockType Gain", f'Name "{name}"', "}", "}", "}"]
    (tmp_path / "m.mdl").write_bytes("\r\n".join(lines).encode(codec))
    assert read_model(tmp_path / "m.mdl").root.blocks[0].name == name


def test_a_masks_choices_become_the_values_that_its_variables_get(tmp_path):
    model = Sketch()
    model.subsystem(
        "S",
        MaskVariables="k=@1;mode=@2;flag=@3;label=&4;",
        MaskValueString="2*pi|slow, wet|on|it's",
        MaskStyleString="edit,popup(fast (dry)|slow, wet),checkbox,edit",
    )
    mask = read_model(model.save(tmp_path / "m.mdl")).root.blocks[0].mask
    assert mask.parameters == {"k": "2*pi", "mode": "2", "flag": "1", "label": "'it''s'"}


def test_the_active_configuration_is_the_one_read(tmp_path):
    sets = "".join(
        f'<Object ObjectID="{n}" ClassName="Simulink.ConfigSet"><Object '
        f'ClassName="Simulink.SolverCC"><P Name="StopTime">{n}</P></Object></Object>'
        for n in (1, 2)
    )
    sets += (
        '<Object PropName="ActiveConfigurationSet" ObjectID="2" ClassName="Simulink.ConfigSet"/>'
    )
    path = zipped(tmp_path / "m.slx", TOP.replace("<System>", f"{sets}<System>").format(""))
    assert read_model(path).settings["StopTime"] == "2"


def test_settings_outside_the_model_are_a_gap_and_a_from_with_no_goto_is_noted(tmp_path):
    model = Sketch()
    model.wire(model.add("From", "lost"), model.add("Gain", "k"), model.add("Outport", "y"))
    model.parts["simulink/configSet0.xml"] = (
        '<ConfigSet><Object ClassName="Simulink.ConfigSetRef">'
        '<P Name="SourceName">shared</P></Object></ConfigSet>'
    )
    result = erocket.import_simulink(model.save(tmp_path / "m.slx"), tmp_path / "m.py")
    assert result.gaps == ("Solver settings: they are kept outside the model, in 'shared'",)
    assert any(note.startswith("lost: No Goto") for note in result.notes)


def test_the_newest_files_have_their_header_and_settings_in_json(tmp_path):
    solver = {"_object_class": "Simulink.SolverCC", "_properties": {"SolverName": "ode3"}}
    components = {"Components": {"_elements": [solver]}}
    parts = {
        "blockDiagram": {"BlockDiagram": {"System": {"Ref": "system_root"}, "InitFcn": "k = 1;"}},
        "configSetInfo": {"ConfigSetInfo": [{"PartName": "/simulink/c.json", "Active": True}]},
        "c": {"_object_class": "Simulink.ConfigSet", "_properties": components},
    }
    with zipfile.ZipFile(tmp_path / "m.slx", "w") as archive:
        for name, part in parts.items():
            archive.writestr(f"simulink/{name}.json", json.dumps(part))
        archive.writestr("simulink/systems/system_root.xml", "<System/>")
    model = read_model(tmp_path / "m.slx")
    assert (model.settings["Solver"], model.callbacks) == ("ode3", {"InitFcn": "k = 1;"})


def test_stored_variables_are_read_and_those_that_cannot_be_are_named(tmp_path):
    model, matrix = Sketch(), np.arange(6.0).reshape(2, 3)
    model.parts["simulink/modelWorkspace.mxarray"] = stored({"A": matrix, "z": 1j})
    workspace = read_model(model.save(tmp_path / "m.slx")).workspace
    assert scipy.io.loadmat(io.BytesIO(workspace.mat))["A"].tolist() == matrix.tolist()
    assert workspace.unread == "the model workspace (z)"


def test_a_signal_builder_gives_the_curves_of_its_active_group(tmp_path):
    def cells(*rows):
        return np.array([*map(np.array, rows), None], dtype=object)[:-1]

    channel = {"allXData": cells([0.0, 9], [0.0, 1, 2]), "allYData": cells([0.0, 0], [3.0, 4, 5])}
    data = stored({"channels": channel, "dataSetIdx": 2.0})
    usual = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
    letters = base64.b64encode(data).translate(bytes.maketrans(usual, bytes(range(32, 96))), b"=")
    record = letters.decode().replace("\\", "\\\\").replace('"', '\\"')
    model = Sketch()
    model.subsystem("B", MaskType="Sigbuilder block").add("FromWorkspace", "W", SigBuilderData="T0")
    path = model.save(tmp_path / "m.mdl")
    path.write_text(f'{path.read_text()}MatData {{\nDataRecord {{\nTag T0\nData "{record}"\n}}\n}}')
    (block,) = read_model(path).root.blocks
    assert block.kind == "Signal Builder"
    assert np.array(block.curves).tolist() == [[[0, 1, 2], [3, 4, 5]]]


def encrypted(path):
    contents = bytearray(zipped(path, TOP.format("")).read_bytes())
    contents[contents.index(b"PK\1\2") + 8] |= 1
    path.write_bytes(contents)


def nested(depth):
    return TOP.format('<Block BlockType="SubSystem"><System>' * depth + "</System></Block>" * depth)


BAD_FILES = {
    "no such file": lambda path: None,
    "not a Simulink model": lambda path: path.write_bytes(bytes(range(256))),
    "zip archive is broken": lambda path: path.write_bytes(b"PK\3\4 and no more"),
    "encrypted": encrypted,
    "over .* MB": lambda path: path.write_bytes(bytes(100_001)),
    "unpacks to more": lambda path: zipped(path, " " * 100_001),
    "method": lambda path: zipped(path, TOP, method=zipfile.ZIP_BZIP2),
    "entities": lambda path: zipped(path, '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'),
    "bad XML": lambda path: zipped(path, TOP[:-3]),
    "nested too deeply": lambda path: zipped(path, nested(50)),
    "too deeply": lambda path: path.write_text("Model {\n" * 1000),
    "cut short": lambda path: path.write_text("Model {\nSystem {\n"),
    "a library": lambda path: path.write_text("Library {\n}\n"),
    "is missing": lambda path: zipped(path, TOP.replace("<System>", '<System Ref="gone">')),
    "not there": lambda path: zipped(path, TOP.format('<Line><P Name="Src">1#out:1</P></Line>')),
    "too many ports": lambda path: zipped(
        path, TOP.format('<Block BlockType="Mux"><PortCounts in="99999999"/></Block>')
    ),
}


@pytest.mark.parametrize("reason", BAD_FILES)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, monkeypatch, reason):
    monkeypatch.setattr(slx, "LARGEST", 100_000)
    monkeypatch.setattr("erocket.simulink.reading.LARGEST", 100_000)
    BAD_FILES[reason](tmp_path / "m.slx")
    with pytest.raises(UsageError, match=f"Cannot read .*m.slx: .*{reason}"):
        read_model(tmp_path / "m.slx")


@pytest.mark.parametrize("form", FORMS)
def test_random_damage_never_gives_a_traceback(tmp_path, form):
    path, chance, refused = example().save(tmp_path / "m", form), random.Random(0), 0
    whole = path.read_bytes()
    for _ in range(30):
        at = chance.randrange(len(whole))
        path.write_bytes(whole[:at] + chance.randbytes(2) + whole[at + 2 :])
        try:
            flatten(read_model(path))
        except UsageError:
            refused += 1
    assert refused


def test_an_object_is_decoded_from_the_table_that_follows_the_array():
    def cells(*values):
        return np.array([*values, None], dtype=object)[:-1]

    names = b"Value\0Simulink\0Parameter\0".ljust(32, b"\0")
    classes, objects = [0, 0, 0, 0, 2, 3, 0, 0], [0] * 6 + [1, 0, 0, 0, 1, 1]
    regions = [classes, [0, 0], objects, [0, 0, 1, 1, 1, 0]]
    starts = 72 + 4 * np.cumsum([0, *map(len, regions)])
    head, body = np.array([4, 3, *starts, 0, 0, 0], "<u4"), np.concatenate(regions).astype("<u4")
    table = np.frombuffer(head.tobytes() + names + body.tobytes(), "u1")
    tail = np.frombuffer(stored({"MCOS": cells(table, 0.0, 9.81)}), "u1")
    reference = np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4")
    value = arrays.decode(stored({"g": reference}) + stored(tail)[8:])["g"]
    assert (value["@class"], value["Value"].tolist()) == ("Simulink.Parameter", [[9.81]])


def test_a_stored_array_that_is_cut_short_is_unreadable():
    whole = stored({"a": np.eye(2), "b": {"c": "text"}})
    assert arrays.decode(whole)["b"] == {"c": "text"}
    assert all(arrays.decode(whole[:end]) is None for end in range(0, len(whole), 7))
