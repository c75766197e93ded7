"""A plant's coefficients in its form, and what adding, folding and pasting do to the picture."""

import pytest
from helpers import write_diagram

from erocket.drawing.geometry import Box
from erocket.errors import UsageError

CHAIN = """
step = bd.STEP(name="step")
with erocket.group(bd, "computer", rate=50):
    gain = bd.GAIN(2, name="gain")
error = bd.SUM("++", name="error")
bd.connect(step, gain, error[1])
bd.connect(gain, error[0])
"""


@pytest.fixture
def d(desk, here):
    return desk(here / write_diagram(CHAIN.strip(), top="import erocket\n"))


def form(d, block):
    return {a["name"]: a["written"] for a in d.diagram["blocks"][d.block(block)]["arguments"]}


def test_a_system_is_changed_in_the_fields_that_made_it(desk, here):
    body = """
    plant = LinearSystem(control.tf(k, [1, 1]), bd=bd, name="plant")
    model = LinearSystem(control.ss(-np.eye(2), [[1], [1]], [1, 0], 0, 0.1), bd=bd, name="model")
    """
    top = "import control\nimport numpy as np\nfrom erocket.blocks import LinearSystem\n"
    d = desk(here / write_diagram(body, parameters=", *, k=2.0", top=top))
    assert list(form(d, "plant").items())[:2] == [("numerator", "2.0"), ("denominator", "[1, 1]")]
    assert form(d, "model")["sample_time"] == "0.1"
    d.set("plant", "denominator", "conv([1 1], [1 -2])")
    d.set("plant", "numerator", "3")
    d.set("model", "B", "[0; 1]")
    assert "control.tf(k, np.convolve([1, 1], [1, -2]))" in d.text and "k=3)" in d.text
    assert "control.ss(-np.eye(2), [[0], [1]], [1, 0], 0, 0.1)" in d.text
    with pytest.raises(UsageError, match="needs a value for numerator"):
        d.set("plant", "numerator", "")


def test_a_sum_takes_signs_with_spacers(d):
    d.set("error", "signs", "|+-")
    assert 'bd.SUM("+-", name="error")' in d.text


def test_a_block_with_no_place_continues_the_chain(d):
    before = d.corners()
    answer = d.do("add", entry=d.entry("GAIN"), values={}, block=d.block("error"))
    after = d.corners()
    x, y = after.pop(answer["name"])
    assert after == before and x > before["error"][0] and y == before["error"][1]


def test_folding_and_opening_moves_no_block_that_lay_on_the_frame(d):
    at = d.corners()
    by = [at["gain"][0] + 70 - at["error"][0], at["gain"][1] - at["error"][1]]
    d.do("move", blocks=[d.block("error")], by=by)
    before = d.corners()
    for _ in range(2):
        d.do("fold", groups=["computer"])
        assert "gain" not in d.corners()
        d.do("fold", groups=["computer"])
        assert d.corners() == before


def box(d, name):
    at = d.diagram["places"][name]
    return Box(at["x"], at["y"], at["x"] + at["width"], at["y"] + at["height"])


def put(d, name, x, y):
    d.do("move", blocks=[d.block(name)], by=[x - box(d, name).left, y - box(d, name).top])


def test_a_group_keeps_its_corner_after_it_has_pushed_a_neighbour(d):
    d.do("move", blocks=[d.block("gain")], by=[200, 300])
    frame = box(d, "computer")
    d.do("fold", groups=["computer"])
    put(d, "error", frame.left + 50, frame.bottom - 30)
    for _ in range(3):
        d.do("fold", groups=["computer"])
        assert box(d, "computer")[:2] == frame[:2]
        assert not box(d, "computer").overlaps(box(d, "error"))


def test_a_new_frame_and_a_growing_block_cover_no_neighbour(desk, here):
    body = "\n".join(f'{name} = bd.LTI_SISO(1, [1, 1], name="{name}")' for name in "abcd")
    d = desk(here / write_diagram(body))
    b = box(d, "b")
    width = b.right - b.left + 20
    for name, x, y in (("a", -width, 0), ("c", width, 0), ("d", 0, -80)):
        put(d, name, b.left + x, b.top + y)
    before = d.corners()
    for what, request, grown in (
        ("set", {"block": d.block("b"), "name": "den", "value": "[1.25 2.25 3.25 4.25]"}, "b"),
        ("group", {"blocks": [d.block("b")]}, "subsystem"),
    ):
        assert "make room" in d.do(what, **request)["note"]
        assert d.corners()["b"] == before["b"]
        assert not any(box(d, grown).overlaps(box(d, name)) for name in "acd")
        d.do("undo")
        assert d.corners() == before
    assert "'b' lies on the frame" in d.do("group", blocks=[d.block("a"), d.block("c")])["note"]


def test_a_paste_joins_the_group_under_the_pointer_unless_it_holds_that_group(d):
    def paste(**parts):
        copied = d.do("copy", **parts)
        clip = {key: copied[key] for key in ("clip", "clip_places")}
        return d.do("paste", **clip, at=list(d.corners()["gain"])).get("note")

    assert paste(blocks=[d.block("step")], groups=["computer"]) is None
    assert d.diagram["groups"][0]["members"] == [d.block("gain")]
    assert paste(blocks=[d.block("step"), d.block("error")]) == (
        "Pasted into a group at 50 Hz, but copied from no group with a rate: step_3, error_2."
    )


def test_a_field_that_sets_a_shared_parameter_tells_where_else_it_acts(desk, here):
    body = 'a = bd.GAIN(k, name="a")\nb = bd.GAIN(k / 4, name="b")\nc = bd.GAIN(m, name="c")'
    d = desk(here / write_diagram(body, parameters=", *, k=2.0, m=1.0"))
    line = d.diagram["blocks"][d.block("b")]["line"]
    note = d.do("set", block=d.block("a"), name="K", value="3")["note"]
    assert note.endswith(f"k, which is also used on line {line}.")
    assert "note" not in d.do("set", block=d.block("c"), name="K", value="3")


def test_an_edit_inside_a_group_leaves_both_pictures_still(d):
    outside = d.corners()
    d.do("enter", group="computer")
    inside = d.corners()
    name = d.do("add", entry=d.entry("GAIN"), values={}, at=[100, 300])["name"]
    d.do("delete", blocks=[d.block(name)])
    assert d.corners()["gain"] == inside["gain"]
    d.do("enter", group=None)
    assert all(d.corners()[name] == outside[name] for name in ("step", "gain", "error"))
