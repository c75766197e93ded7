"""Renaming, grouping, copying, inserting, bypassing, and the forms of the diagram as a whole."""

import asyncio
import random
from pathlib import Path

import numpy as np
import pytest
from helpers import edited, write_diagram

import erocket
from erocket.editor import requests, worker
from erocket.editor.forms import with_forms
from erocket.editor.outline import Outline
from erocket.errors import UsageError

LOOP = """
step = bd.STEP(0, name="step")
# The controller
error = bd.SUM("+-", name="error")
gain = bd.GAIN(k, name="gain")  # the only gain
plant = bd.INTEGRATOR(name="plant")

bd.connect(step, error[0])
bd.connect(plant, error[1])  # feedback
bd.connect(error, gain)
bd.connect(gain, plant)
TimeScope([step, gain], y=plant, name="scope")
"""


class File:
    """A diagram's file, edited with no session and no picture. Blocks and ports go by name."""

    def __init__(self, path):
        self.path = Path(path).resolve()
        self.text = self.path.read_bytes().decode()
        self.diagram = asyncio.run(self._wired(self.text))

    async def _wired(self, text):
        described = worker._describe({"file": str(self.path), "text": text}, None)
        if "error" in described:
            raise UsageError(described["error"])
        return described

    def do(self, what, **request):
        editing = requests.edited(self.text, self.diagram, {"do": what, **request}, self._wired)
        self.text, self.diagram, answer = asyncio.run(editing)
        self.path.write_bytes(self.text.encode())
        return answer

    def __getitem__(self, name):
        return [block["name"] for block in self.diagram["blocks"]].index(name)

    def end(self, text, side="outputs"):
        name, _, port = text.partition(".")
        ports = [each["name"] for each in self.diagram["blocks"][self[name]][side]]
        return [self[name], ports.index(port) if port else 0]

    def entry(self, kind):
        return [entry["kind"] for entry in self.diagram["palette"]].index(kind)

    def forms(self):
        return with_forms(self.diagram, Outline(self.text, self.diagram))

    def wires(self):
        blocks = self.diagram["blocks"]
        return {
            (blocks[a]["name"], i, blocks[b]["name"], j)
            for (a, i), (b, j) in ((w["source"], w["target"]) for w in self.diagram["wires"])
            if not blocks[b]["wires_itself"]
        }


@pytest.fixture
def loop(here):
    return File(write_diagram(LOOP, parameters=", *, k=2.0"))


def test_a_delay_is_inserted_and_bypassed_to_the_same_bytes(loop):
    before, ends = loop.text, {"source": loop.end("gain"), "target": loop.end("plant", "inputs")}
    loop.do("insert", **ends, entry=loop.entry("TransportDelay"), values={"delay": "0.5"})
    assert "    bd.connect(transport_delay.out, plant)\n" in loop.text.replace(
        "delay,", "delay.out,"
    )
    run = erocket.run("mine.py", solver="rk4")
    np.testing.assert_allclose(run["y"], 2 * np.maximum(run["t"] - 0.5, 0), atol=1e-9)
    assert "removed" in loop.do("bypass", block=loop["transport_delay"])["note"]
    assert loop.text == before


def test_a_bypass_takes_the_scopes_along_and_leaves_no_dead_parameter(loop):
    note = loop.do("bypass", block=loop["gain"])["note"]
    assert "def mine(bd):" in loop.text and "parameter k" in note and "loses gain" in note
    run = erocket.run("mine.py", solver="rk4")
    np.testing.assert_allclose(run["error"], np.exp(-run["t"]), atol=1e-8)
    with pytest.raises(UsageError, match="not clear which input"):
        loop.do("bypass", block=loop["error"])


def test_clearing_an_argument_removes_the_parameter_that_only_it_used(here):
    file = File(edited("tracking_backstepping"))
    expected = file.text.replace("    k_1: float = 2.0,\n", "").replace("k_1, k_2,", "k_2=k_2,")
    assert "k_1" in file.do("set", block=file["throttle"], name="k_1", value="")["note"]
    assert file.text == expected


def test_a_parameter_that_a_caller_passes_stays(here):
    top = "def main():\n    return erocket.run(mine, k=3)\n"
    file = File(write_diagram(LOOP, parameters=", *, k=2.0", top=top))
    assert "It stays" in file.do("set", block=file["gain"], name="K", value="")["note"]
    assert "k=2.0" in file.text


def test_a_rename_follows_the_block_and_nothing_of_the_same_spelling(here):
    body = """
    @ = bd.GAIN(2.0, name="@")  # gain
    plant = bd.INTEGRATOR(gain=@.K, name="plant")
    twice = bd.FUNCTION((lambda gain, k=@.K: k * gain), nin=2, name="twice")
    sizes = [gain for gain in [@.K]], plant.gain, f"{@.K}", "gain"
    bd.connect(plant, twice[0], twice[1])
    bd.connect(twice, bd.blocknames["@"])
    bd.connect(@, plant)
    Log(@, units={"@": "N"}, name="log")
    """
    top = """
    def study(gain, run):
        return analyze(mine, cut="@", changes={"@:K": gain, "again:K": 1}), run["@"]
    """
    expected = Path(write_diagram(body.replace("@", "my_k"), top=top.replace("@", "my_k")))
    expected = expected.read_text()
    file = File(write_diagram(body.replace("@", "gain"), top=top.replace("@", "gain")))
    answer = file.do("rename", block=file["gain"], name="my k")
    assert file.text == expected
    assert answer["renamed"] == {"gain": "my_k"} and "'gain' is logged as 'my_k'" in answer["note"]
    for name in ("plant", "np", "bd", "k", "lambda", "2x", '"', ""):
        with pytest.raises(UsageError):
            file.do("rename", block=file["my_k"], name=name)


def test_a_rename_tells_just_when_the_noise_changes(here):
    body = 'a = WhiteNoise(sample_time=0.1, bd=bd, name="a")\n'
    body += 'b = WhiteNoise(sample_time=0.1, seed=1, bd=bd, name="b")\nLog(a=a, b=b)'
    file = File(write_diagram(body))
    before = erocket.run("mine.py")
    notes = {n: file.do("rename", block=file[n], name=n * 2).get("note", "") for n in "ab"}
    after = erocket.run("mine.py")
    assert ["noise" in notes[n] for n in "ab"] == [True, False]
    assert [np.array_equal(before[n], after[n]) for n in "ab"] == [False, True]


@pytest.mark.parametrize("newline, step", [("\n", "    "), ("\r\n", "\t")])
def test_a_group_is_made_timed_renamed_and_undone_to_the_same_bytes(loop, newline, step):
    loop.path.write_bytes(loop.text.replace("\n", newline).replace("    ", step).encode())
    file = File(loop.path)
    before = file.text
    file.do("group", blocks=[file["error"], file["gain"]])
    assert f'"subsystem"):{newline}{step * 2}# The controller{newline}{step * 2}error' in file.text
    assert "numbers change" in file.do("group_rate", group="subsystem", value="10")["note"]
    file.do("rename", group="subsystem", name="computer")
    (group,) = file.forms()["groups"]
    assert (group["name"], group["rate"], group["members"]) == ("computer", "10", [2, 3])
    np.testing.assert_allclose(erocket.run("mine.py")["y"][::10], 1 - 0.8 ** np.arange(11))
    assert "numbers change" in file.do("ungroup", group="computer")["note"]
    assert file.text == before


def test_grouping_keeps_each_line_after_what_it_needs(here):
    body = "a = bd.GAIN(2.0, name='a')\nk = 3.0\nb = bd.GAIN(k, name='b')\nb.K = 4.0\n"
    file = File(write_diagram(body + "c = bd.GAIN(b.K, name='c')"))
    with pytest.raises(UsageError, match=r"`b.K = 4.0`, must stay between"):
        file.do("group", blocks=[file["b"], file["c"]])
    file.do("group", blocks=[file["a"], file["b"]], name="pair")
    assert 'k = 3.0\n    with group(bd, "pair"):\n        a = ' in file.text
    with pytest.raises(UsageError, match="Only some"):
        file.do("group", blocks=[file["a"], file["c"]])
    file.do("add", entry=file.entry("ABS"), values={}, group="pair")
    assert file["abs_1"] in file.diagram["blocks"][file["pair"]]["members"]


def test_a_group_is_deleted_with_its_blocks(loop):
    loop.do("group", blocks=[loop["error"], loop["gain"]], name="computer")
    loop.do("delete", blocks=[loop["scope"]], groups=["computer"])
    assert [block["name"] for block in loop.diagram["blocks"]] == ["step", "plant"]
    assert "group" not in loop.text and loop.text.count("#") == 3


def test_copies_keep_their_wires_and_parameters_in_another_file(loop):
    wires, blocks = loop.wires(), list(range(5))
    clip = loop.do("copy", blocks=blocks)["clip"]
    other = File(write_diagram("pass", name="other.py"))
    other.do("paste", clip=clip)
    assert other.wires() == wires and "def mine(bd, *, k=2.0):" in other.text
    assert loop.do("duplicate", blocks=blocks)["copies"]["gain"] == "gain_2"
    assert loop.wires() == wires | {(f"{a}_2", i, f"{b}_2", j) for a, i, b, j in wires}
    clip["blocks"][0]["arguments"] = [[None, "open('made', 'w')"]]
    for bad in (clip, {}, "text"):
        with pytest.raises(UsageError):
            other.do("paste", clip=bad)


def test_a_copy_of_a_group_keeps_its_rate_and_a_copy_that_leaves_one_is_told(loop):
    loop.do("group", blocks=[loop["error"], loop["gain"]], name="computer")
    loop.do("group_rate", group="computer", value="10")
    assert "note" not in loop.do("duplicate", blocks=[], groups=["computer"])
    assert '    with group(bd, "computer_2", rate=10):\n        error_2 = ' in loop.text
    assert ("error_2", 0, "gain_2", 0) in loop.wires()
    assert "note" not in loop.do("duplicate", blocks=[loop["gain"]])
    clip = loop.do("copy", blocks=[loop["gain"]])["clip"]
    assert "from a group at 10 Hz" in loop.do("paste", clip=clip)["note"]


def test_a_bypass_that_would_close_an_algebraic_loop_is_refused(loop):
    ends = {"source": loop.end("gain"), "target": loop.end("plant", "inputs")}
    loop.do("insert", **ends, entry=loop.entry("CLIP"), values={"min": "-1", "max": "1"})
    with pytest.raises(UsageError, match="loop"):
        loop.do("bypass", block=loop["plant"])


def test_branches_move_from_an_estimate_to_the_truth_and_back(here):
    file = File(edited("tracking_backstepping"))
    wires, estimate, truth = file.wires(), file.end("attitude_filter.theta_hat"), "rocket.theta"
    note = file.do("move_branches", source=estimate, to=file.end(truth))["note"]
    assert note == "attitude_filter.theta_hat still goes to estimates."
    assert len(wires - file.wires()) == 3 and file.text.count("theta_hat") == 1
    note = file.do("move_branches", source=file.end(truth), to=estimate)["note"]
    assert "inclinometer.theta" in note
    assert file.wires() == wires


def test_a_scope_s_panels_change_and_its_names_stay(loop):
    step, error, gain, plant = map(loop.end, ("step", "error", "gain", "plant"))
    for panels, written in [
        ([[step, gain], [error], [plant]], "[step, gain], error, y=plant, name"),
        ([[step, plant], []], "[step, plant], y=plant, name"),
        ([[error], [gain], [step]], "error, gain, step, name"),
    ]:
        loop.do("scope_panels", block=loop["scope"], panels=panels)
        assert f"TimeScope({written}" in loop.text
    loop.do("rename", block=loop["scope"], name="step response")
    assert loop.forms()["scopes"][0]["panels"] == panels
    loop.do("scope_panels", block=loop["step response"], panels=[])
    assert "TimeScope" not in loop.text


def test_settings_and_a_new_parameter_reach_the_flight(loop):
    loop.text = loop.text.replace("@diagram(time=1, dt=0.01)", "@diagram")
    for name, value in (("time", "0.5"), ("dt", "1e-2"), ("solver", "ode4")):
        loop.do("settings", name=name, value=value)
    assert '@diagram(time=0.5, dt=1e-2, solver="rk4")' in loop.text
    shown = loop.forms()["settings"]
    assert [each["written"] for each in shown] == ["0.5", "1e-2", "rk4"]
    for name, value in (("time", "-1"), ("dt", "2"), ("solver", "fast"), ("limit", "1")):
        with pytest.raises(UsageError):
            loop.do("settings", name=name, value=value)
    loop.do("add_parameter", name="size", value="3")
    loop.do("set", block=loop["step"], name="on", value="size")
    assert erocket.run("mine.py")["y"][-1] == pytest.approx(3 * (1 - np.exp(-1)))
    with pytest.raises(UsageError, match="already"):
        loop.do("add_parameter", name="gain", value="3")


def random_edit(dice, file, count):
    """A request, and a function that gives the wires expected after it, from its answer."""
    blocks, wires = file.diagram["blocks"], file.wires()
    names = [block["name"] for block in blocks]
    one, some = dice.randrange(len(blocks)), dice.sample(range(len(blocks)), 2)
    groups = [block["name"] for block in blocks if "members" in block] or ["none"]
    held = {names[n] for each in some for n in (each, *blocks[each].get("members", ()))}
    a, i, b, j = wire = dice.choice(sorted(wires))
    c, k = dice.choice(sorted(wires))[:2]
    ends = {"source": [file[a], i], "target": [file[b], j]}

    def renamed(answer, keep=wires):
        new = answer.get("copies") or answer["renamed"]
        return {(new.get(a, a), i, new.get(b, b), j) for a, i, b, j in keep}

    def inserted(answer):
        return wires - {wire} | {(a, i, answer["name"], 0), (answer["name"], 0, b, j)}

    def bypassed(_):
        feeds = {w[:2] for w in wires if w[2] == b}
        targets = {w[2:] for w in wires if w[0] == b != w[2]}
        joined = {w for w in file.wires() if w[2:] in targets and w[:2] in feeds}
        assert len(joined) == len(targets)
        return {w for w in wires if b not in (w[0], w[2])} | joined

    def moved(answer):
        stayed = answer.get("note", "").partition("still goes to")[2]
        left = {w for w in wires & file.wires() if w[:2] == (a, i) and w[2] in stayed}
        assert all(w in left for w in wires if w[:3] == (a, i, c))
        return {(c, k, *w[2:]) if w[:2] == (a, i) and w not in left else w for w in wires}

    among = {w for w in wires if {w[0], w[2]} <= held}
    return dice.choice(
        [
            ("rename", {"block": one, "name": f"new{count}"}, renamed),
            ("group", {"blocks": some}, lambda _: wires),
            ("ungroup", {"group": dice.choice(groups)}, lambda _: wires),
            ("duplicate", {"blocks": some}, lambda answer: wires | renamed(answer, among)),
            ("delete", {"blocks": some}, lambda _: {w for w in wires if not {w[0], w[2]} & held}),
            ("insert", ends | {"entry": file.entry("GAIN")}, inserted),
            ("bypass", {"block": file[b]}, bypassed),
            ("move_branches", {"source": ends["source"], "to": [file[c], k]}, moved),
        ]
    )


@pytest.mark.long
def test_random_edits_give_the_expected_wires_and_undo_gives_the_bytes(desk):
    d, dice = desk(edited("tracking_digital")), random.Random(1)
    history, file = [d.path.read_bytes()], File(d.path)
    for count in range(20):
        what, request, expected = random_edit(dice, file, count)
        try:
            answer = d.do(what, **request)
        except UsageError:
            assert d.path.read_bytes() == history[-1]
            continue
        file.diagram = d.diagram
        assert file.wires() == expected(answer), (what, request)
        history.append(d.path.read_bytes())
    assert len(history) > 8
    for content in history[-2::-1]:
        d.do("undo")
        assert d.path.read_bytes() == content
