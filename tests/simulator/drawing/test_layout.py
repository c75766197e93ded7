"""A layout keeps the user's choices, and can do no harm."""

import random
import shutil
from itertools import combinations
from pathlib import Path

import pytest
from drawn import LOOP, corners, loop, part, sketched, texts
from helpers import write_diagram

from erocket.drawing.geometry import Box
from erocket.drawing.layout import Entry, Layout, layout_path
from erocket.drawing.picture import draw
from erocket.drawing.rearranging import carried_over, with_folded
from erocket.wiring.files.dependencies import files_read

STORED = layout_path(LOOP)


def pinned(sketch):
    picture = draw(sketch, Layout())
    return Layout().with_places(picture.places), picture


def test_the_stored_layout_opens_whole():
    layout = Layout.read(STORED)
    assert layout.text() == STORED.read_text()
    picture = draw(loop(), layout)
    assert (corners(picture)["error"], corners(picture)["law"]) == ((130, 50), (220, 30))
    assert picture.places["sensor"]["flipped"]
    assert part(picture, "law").get("class") == "block folded"
    assert [texts(tag) for tag in picture.root.findall(".//g[@class='tag']")] == [["limit"]]
    assert Layout.parse(b"\xef\xbb\xbf" + STORED.read_bytes()) == layout


@pytest.mark.parametrize(
    "text",
    [
        b"",
        b"\xff\x00",
        b"[]",
        b"[" * 5000,
        b'{"format": 1, "blocks": [3]}',
        b"9" * 5000,
        b'{"format": 2, "blocks": {"pid": {"x": 0, "y": 0}}}',
    ],
    ids=range(7),
)
def test_a_broken_file_is_no_layout(text):
    assert Layout.parse(text) == Layout()


@pytest.mark.parametrize("bad", ["NaN", "1e999", "9" * 400, '"3"', "null", "[[]]", '{"a": [1]}'])
def test_a_bad_field_spoils_no_other(bad):
    fields = ", ".join(f'"{key}": {bad}' for key in ("x", "folded", "tags", "pushed"))
    text = f'{{"format": 1, "blocks": {{"a": {{{fields}, "y": 0, "flipped": true}}, "b": 1}}}}'
    assert Layout.parse(text).entries == {"a": Entry(flipped=True)}


def test_stale_and_overlapping_entries_still_give_every_wire():
    names = [block["name"] for block in loop()["blocks"]]
    layout = Layout({name: Entry(0, 0, folded=False, tags=(9,)) for name in [*names, "gone"]})
    assert draw(loop(), layout, "gone").svg.count('class="wire"') == 13


def test_pinning_changes_nothing_and_a_move_moves_only_what_was_chosen():
    layout, picture = pinned(loop())
    assert draw(loop(), Layout.parse(layout.text())).svg == picture.svg
    moved = corners(draw(loop(), layout.moved(picture.places, ["computer", "pid"], 0, -198)))
    inside = {"computer", "error", "law", "pid", "limit"}
    assert moved == {n: (x, y - 200 * (n in inside)) for n, (x, y) in corners(picture).items()}
    put = layout.put(picture.places, "pid", 700, -300, "law")
    assert corners(draw(loop(), put))["pid"] == (700, -300)


def overlapping(picture):
    boxes = {
        name: (at["group"], Box(at["x"], at["y"], at["x"] + at["width"], at["y"] + at["height"]))
        for name, at in picture.places.items()
    }
    pairs = combinations(boxes.items(), 2)
    return [(a, b) for (a, (g, one)), (b, (h, other)) in pairs if g == h and one.overlaps(other)]


def test_neighbours_make_room_and_go_back():
    layout, picture = pinned(loop())
    state, choose = {"computer": False, "law": False, "plant": True}, random.Random(1).choice
    for _ in range(8):
        name = choose([name for name in state if name in picture.places])
        changed = with_folded(loop(), layout, name, not state[name])
        if not layout[name].pushed:
            back = with_folded(loop(), changed, name, state[name])
            assert corners(draw(loop(), back)) == corners(picture)
        layout, picture, state[name] = changed, draw(loop(), changed), not state[name]
        assert overlapping(picture) == []


@pytest.mark.parametrize("name, folded", [("plant", False), ("computer", True)])
def test_neighbours_go_back_to_where_they_overlapped(name, folded):
    layout = pinned(loop())[0].shifted({"error": (90, 0), "sensor": (0, -100)})
    picture = draw(loop(), layout)
    assert overlapping(picture)
    stored = Layout.parse(with_folded(loop(), layout, name, folded).text())
    assert corners(draw(loop(), with_folded(loop(), stored, name, not folded))) == corners(picture)


def test_grouping_renaming_and_deleting_move_no_other_block(here):
    def sketch(file, first, second):
        body = f"{first}\n    bd.STEP(name='a')\n{second}"
        return sketched(write_diagram(body, file, top="from erocket import group"))

    grouped = sketch("one.py", "with group(bd, 'g'):", "bd.RAMP(name='b'); bd.TIME(name='c')")
    regrouped = sketch("two.py", "if True:", "with group(bd, 'h'):\n    bd.RAMP(name='c')")
    layout, picture = pinned(grouped)
    layout = layout.moved(picture.places, ["g"], 300, 200)
    before = corners(draw(grouped, layout))
    layout = carried_over(layout, grouped, regrouped, {"b": "c"})
    after = corners(draw(regrouped, layout))
    assert (after["a"], after["c"]) == (before["a"], before["b"])
    assert set(layout.entries) == {"a", "c", "h"}


def test_new_copies_the_layout_but_over_no_other(cli):
    Path("kept.layout.json").write_text("mine")
    for name in ("copy.py", "kept.py"):
        assert cli("new", name, "--from", LOOP).status == 0
    assert Path("copy.layout.json").read_bytes() == STORED.read_bytes()
    assert Path("kept.layout.json").read_text() == "mine"


def test_a_layout_is_not_a_file_that_the_diagram_reads(here):
    file = Path(write_diagram("bd.STEP()", top="NOTE = 'mine.layout.json'")).absolute()
    shutil.copy(STORED, layout_path(file))
    with files_read(file) as files:
        layout_path(file).read_text()
    assert files == {file}
