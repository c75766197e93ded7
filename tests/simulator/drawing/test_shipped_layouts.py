"""The pictures of the shipped diagrams, read back from their SVG."""

from itertools import combinations
from xml.etree.ElementTree import fromstring

import pytest
from drawn import sketched
from wire_checks import enters, faults

from erocket.drawing.layout import Layout, layout_path
from erocket.drawing.picture import draw
from erocket.drawing.shapes import SMALL
from erocket.wiring.files.loading import shipped


def check(picture):
    """Assert that no block or wire is in another's way, and return the size of the picture."""
    root = fromstring(picture.svg)
    wires = [
        (
            line.get("data-net"),
            [tuple(map(float, p.split(","))) for p in line.get("points").split()],
        )
        for line in root.iterfind(".//{*}polyline[@class='wire']")
    ]
    boxes = [
        (at["x"], at["y"], at["x"] + at["width"], at["y"] + at["height"])
        for at in picture.places.values()
        if "origin" not in at
    ]
    # The middle of each text of a block, which includes any name under or over it.
    texts = []
    for block in root.iterfind(".//{*}g[@data-name][@transform]"):
        at = picture.places[block.get("data-name")]
        for text in block.iterfind("{*}text[@text-anchor='middle']"):
            x, y = at["x"] + float(text.get("x")), at["y"] + float(text.get("y"))
            texts.append((x - 2 * len(text.text), y - 6, x + 2 * len(text.text), y))
    assert wires and texts
    assert faults(wires, boxes + texts) == []
    assert not any(enters(a, b) for a, b in combinations(boxes, 2))
    return float(root.get("width")), float(root.get("height"))


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_layout_is_whole_tidy_and_legible(name):
    sketch, layout = sketched(name), Layout.read(layout_path(shipped()[name]))
    drawn = set()
    for inside in [None, *(group for group, entry in layout.entries.items() if entry.folded)]:
        picture = draw(sketch, layout, inside)
        width, height = check(picture)
        assert SMALL * min(1280 / width, 720 / height) >= 10
        # The frame of an open group, which has an "origin", needs no entry of its own.
        drawn |= {
            n for n, at in picture.places.items() if "origin" not in at or n in layout.entries
        }
    assert drawn == {name for name, entry in layout.entries.items() if entry.x is not None}


@pytest.mark.long
def test_each_shipped_diagram_is_tidy_without_its_layout():
    for name in shipped():
        check(draw(sketched(name), Layout()))


def test_a_gain_after_an_unnamed_plant_is_taken_for_feedback(here):
    (here / "loop.py").write_text(
        "from erocket import diagram\n"
        "@diagram(time=1)\n"
        "def loop(bd):\n"
        "    error, lag, k = bd.SUM('+-'), bd.LTI_SISO(1, [1, 1]), bd.GAIN(2, name='k')\n"
        "    for ends in (bd.STEP(), error[0]), (error, lag), (lag, k), (k, error[1]):\n"
        "        bd.connect(*ends)\n"
    )
    places = draw(sketched("loop.py"), Layout()).places
    assert [name for name, at in places.items() if at["flipped"]] == ["k"]
