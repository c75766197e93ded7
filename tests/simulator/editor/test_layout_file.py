"""How the editor stores the layout, beside the diagram's file."""

import json
import random
from contextlib import suppress

import pytest
from helpers import write_diagram

from erocket.editor import layout_file
from erocket.errors import UsageError

BODY = """
step = bd.STEP(name="step")
gain = bd.GAIN(2, name="gain")
plant = bd.INTEGRATOR(name="plant")
bd.connect(step, gain)
bd.connect(gain, plant)
"""


@pytest.fixture
def d(desk, here):
    d = desk(here / write_diagram(BODY.strip()))
    d.layout = d.path.with_suffix(".layout.json")
    return d


def move_gain(d):
    return d.do("move", blocks=[d.block("gain")], by=[0, 100])


def test_the_layout_is_written_only_to_keep_blocks_still(d):
    before = d.corners()
    d.set("gain", "K", "3")
    assert not d.layout.exists()
    d.do("connect", **d.ends("plant", "gain"))
    assert d.corners() == before
    d.do("undo")
    assert not d.layout.exists()


def test_undo_leaves_a_layout_from_outside_alone(d):
    first = d.text
    d.set("gain", "K", "3")
    move_gain(d)
    theirs = json.dumps({"format": 1, "blocks": {"gain": {"x": 500, "y": 700}}})
    d.layout.write_text(theirs)
    d.do("undo")
    assert (d.text, d.layout.read_text(), d.corners()["gain"]) == (first, theirs, (500, 700))


@pytest.mark.parametrize("broken", [b'{"format": 1, "blocks": {', b'{"format": 2}', b"\xff"])
def test_a_broken_layout_is_kept(d, broken):
    d.layout.write_bytes(broken)
    assert "layout.json.broken" in move_gain(d)["note"]
    assert d.layout.with_suffix(".json.broken").read_bytes() == broken != d.layout.read_bytes()
    d.do("undo")
    assert d.layout.read_bytes() == broken


def test_a_layout_that_cannot_be_written_is_still_shown(d, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError("Read-only folder")

    monkeypatch.setattr(layout_file, "write_whole", refuse)
    x, y = d.corners()["gain"]
    assert "not saved" in move_gain(d)["note"]
    assert d.corners()["gain"] == (x, y + 100) and not d.layout.exists()
    d.do("undo")
    assert d.corners()["gain"] == (x, y)


@pytest.mark.parametrize("seed", range(2))
def test_random_edits_move_no_other_block_and_are_undone_whole(d, seed):
    def blocks():
        return {n: (p["x"], p["y"]) for n, p in d.diagram["places"].items() if "origin" not in p}

    chance, first = random.Random(seed), d.text
    for turn in range(14):
        name, before = chance.choice(sorted(d.diagram["places"])), blocks()
        is_group = any(group["name"] == name for group in d.diagram["groups"])
        parts = {"blocks": [], "groups": [name]} if is_group else {"blocks": [d.block(name)]}
        at = chance.choice([None, [chance.randrange(500), chance.randrange(300)]])
        what, request = chance.choice(
            [
                ("add", {"entry": d.entry("GAIN"), "values": {}, "at": at}),
                ("rename", {"block": d.block(name), "name": f"new_{turn}"}),
                ("ungroup", {"group": name}) if is_group else ("group", parts),
                ("move", parts | {"by": [30, -200]}),
                *((each, parts) for each in ("duplicate", "group", "fold", "flip")),
            ]
        )
        note = ""
        with suppress(UsageError):
            note = d.do(what, **request).get("note", "")
        if what not in ("move", "fold", "flip") and not (what == "group" and "make room" in note):
            after = blocks()
            assert all(after[n] == before[n] for n in before.keys() & after.keys()), what
        if what == "rename" and name in before:
            assert blocks()[f"new_{turn}"] == before[name]
    while d.session.state["can_undo"]:
        d.do("undo")
    assert d.text == first and not d.layout.exists()
