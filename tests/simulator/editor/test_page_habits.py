"""A Simulink user's habits, with real mouse and key events in Chromium."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import erocket

expect.set_options(timeout=60_000)

LOOP = """\
from erocket import diagram
from erocket.blocks import TimeScope


@diagram(time=2, dt=0.01)
def loop(bd):
    step = bd.STEP(T=0.5, on=1, off=0, name="step")
    error = bd.SUM("+-", name="error")
    gain = bd.GAIN(2, name="gain")
    plant = bd.LTI_SISO([1], [1, 1], name="plant")
    bd.connect(step, error[0])
    bd.connect(error, gain)
    bd.connect(gain, plant)
    bd.connect(plant, error[1])
    TimeScope(y=plant, name="view")
"""


@pytest.fixture
def user(user, request):
    """The user has the small loop open. A comment makes it a new file, with no history."""
    user.save(f"{LOOP}# {request.node.name}\n")
    user.keys("Escape", "Escape", "f")
    return user


def beside(point, right, down):
    return point[0] + right, point[1] + down


def test_fast_typing_and_tabbing_write_what_was_typed(user):
    page, first = user.page, user.text
    user.click("block", "step")
    user.keys("Enter", "=0.8", "Tab")
    user.wait(flown=True)
    # The redraw has left the next field wholly selected, so typing replaces its text.
    user.keys("=1", "Enter")
    assert "T=0.8, on=1, off=1" in user.text
    user.keys("Shift+Tab", "=0.25", "Tab", "=-2", "Tab", "=3", "Enter", "Backspace", "Escape")
    assert "T=0.25, on=3, off=-2" in user.text

    # Neither a redraw nor Escape lets half a number reach the file.
    user.keys("=4", "Shift+Tab", "=12", "ArrowLeft")
    user.wait(flown=True)
    user.keys("=.")
    expect(page.locator(":focus")).to_have_value("1.2")
    user.keys("Escape")
    user.press("Close")
    assert "T=0.25, on=4, off=-2" in user.text
    user.keys(*["Control+z"] * 6)
    assert user.text == first
    expect(page.locator("#toast")).to_be_hidden()


def test_a_default_of_several_lines_is_not_rewritten_by_a_look_at_its_field(user):
    text = LOOP.replace("(bd)", "(bd, *, den=[\n    1,\n    1,\n])").replace("[1, 1]", "den")
    user.save(text)
    user.click("block", "plant")
    user.click("block", "gain")
    user.keys("k", "Escape", "Escape")
    assert user.text == text


def test_queued_edits_find_their_blocks_after_the_numbers_have_changed(user):
    held = []
    user.page.route("**/act?*", lambda route: held.append(route), times=1)
    steps = [("step", "Delete"), ("gain", "F2 k p Enter"), ("gain", "Enter 7 Enter")]
    for block, keys in steps:
        user.page.mouse.click(*user.middle("block", block))
        for key in keys.split():
            user.page.keyboard.press(key)
    held[0].continue_()
    user.wait()
    assert 'kp = bd.GAIN(7, name="kp")' in user.text and "STEP" not in user.text


def test_refusals_and_errors_are_shown_after_a_dialog(user):
    page, first = user.page, user.text
    user.keys("a", "=transfer function", "Enter")
    expect(page.locator("dialog [name=numerator]")).to_be_focused()
    assert user.text == first
    user.keys("Enter")
    expect(page.locator("dialog #toast")).to_be_visible()
    user.keys("Escape", "a", "Escape")
    user.click("block", "gain")
    user.set("K", "2 +")
    expect(page.locator("#toast")).to_be_visible()
    expect(page.locator(":focus")).to_have_value("2")
    page.route("**/act?*", lambda route: route.fulfill(status=503, body="Busy"), times=1)
    user.set("K", "3")
    expect(page.locator("#toast")).to_contain_text("That failed: Busy")
    assert user.text == first and not re.search("null|has ended", page.inner_text("body"))
    user.keys("Escape", "a")
    for query, title in {"add": "Add", "sine": "Sine Wave", "saturation": "CLIP"}.items():
        page.fill("dialog input", query)
        expect(page.locator(".choices b").first).to_have_text(title)


def test_a_delay_inserted_bypassed_and_undone_gives_the_same_bytes(user):
    first, places = user.path.read_bytes(), user.places()
    user.page.mouse.dblclick(*beside(user.middle("block", "gain"), 0, -110))
    user.keys("=transport delay", "Enter")
    (delay,) = user.chosen()
    user.drag(user.middle("block", delay), user.on_wire("plant", "error"))
    assert re.search(rf"connect\({delay}\S*, error\[1]", user.text)
    assert json.loads(user.layout.read_text())["blocks"][delay]["flipped"]
    assert places.items() <= user.places().items()
    user.look("delay")
    user.click("block", delay, button="right")
    user.press("Bypass", "menuitem")
    assert "bd.connect(plant, error[1])" in user.text and user.places() == places
    user.keys(*["Control+z"] * 3)
    assert user.path.read_bytes() == first and not user.layout.exists()


def test_blocks_are_moved_copied_and_grouped_by_mouse(user):
    page, first, places = user.page, user.text, user.places()
    gain = user.middle("block", "gain")
    user.drag(gain, beside(gain, 0, -83))
    moved = user.places()
    assert moved["gain"][1] < places["gain"][1] and moved["gain"][1] % 10 == 0
    assert moved | {"gain": places["gain"]} == places and user.text == first
    # Dropped near the level of its wires, it comes onto that level.
    user.drag(user.middle("block", "gain"), beside(gain, 0, -9))
    assert user.places() == places

    user.drag(beside(gain, -5, -70), user.middle("block", "plant"))
    assert user.chosen() == ["gain", "plant"]
    user.keys("Control+d")
    a, b = (user.places()[name] for name in user.chosen())
    assert (b[0] - a[0], b[1] - a[1]) == tuple(np.subtract(places["plant"], places["gain"]))
    user.keys("Control+i", "Control+x")
    assert user.text == first
    page.mouse.move(*beside(gain, 0, -150))
    user.keys("Control+v")
    a, b = (user.places()[name] for name in user.chosen())
    assert b[0] < a[0] and a[1] < places["gain"][1]
    user.keys("Delete")

    user.click("block", "gain")
    page.keyboard.down("Shift")
    user.click("block", "error")
    page.keyboard.up("Shift")
    user.keys("Control+g")
    assert user.places() == places
    user.keys("F2", "=computer", "Enter", "Backspace")
    user.set("rate", "50")
    assert re.search(r"computer.*rate=50", user.text)
    user.press("Fold")
    assert "gain" not in user.places()
    user.click("block", "computer", click_count=2)
    assert "gain" in user.places() and "view" not in user.places()
    user.look("inside")
    user.press("↑ Back")
    user.keys("o", "Control+Shift+g")
    assert user.places() == places and "computer" not in user.text

    before = user.middle("block", "gain")
    user.drag((100, 100), (130, 140), button="right")
    assert user.middle("block", "gain") == pytest.approx(beside(before, 30, 40), abs=0.1)


def test_the_keyboard_reaches_blocks_wires_and_forms(user):
    page = user.page
    user.keys("Tab", "Tab")
    assert user.chosen() == ["error"]
    x, y = user.places()["error"]
    user.keys("ArrowUp", "ArrowUp", "Shift+ArrowUp", "ArrowLeft")
    assert user.places()["error"] == [x - 10, y - 70]
    user.keys("p", "p", "t")
    expect(page.locator("#canvas .link .tag")).to_have_count(1)
    user.keys("Delete")
    expect(page.locator("#faults li")).to_have_count(1)
    user.keys("w", "=gain", "Enter")
    assert re.search(r"connect\(gain, .*error\[1]", user.text)
    user.keys("Control+z", "Control+z", "/", "=gain", "Enter", "Shift+P", "m")
    page.get_by_role("menuitem", name="Move all branches…").press("Enter")
    user.keys("=error", "Enter")
    assert "connect(gain" not in user.text
    user.keys("Control+z", "/", "=view", "Enter")
    page.get_by_role("button", name="Add a panel…").press("Enter")
    user.keys("=gain", "Enter")
    user.keys("Control+e", "=1", "Tab", "=0.02", "Tab", "Tab", "=7", "Tab", "=off", "Enter")
    expect(page.locator("#inspector")).to_contain_text("--seed 7 --no-noise")
    user.keys("Escape", "k", "Enter", "=k_p", "Tab", "=3", "Enter")
    run = erocket.run(user.path)
    assert len(run["gain"]) == 51 and "k_p" in user.text
    page.emulate_media(color_scheme="dark")
    wire = page.locator(".wire").first
    expect(wire).to_have_css("stroke", page.evaluate("getComputedStyle(document.body).color"))
    user.look("dark")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the diagram as SVG").press("Enter")
    assert 'class="wire"' in download.value.path().read_text("utf-8")
    user.keys("?")
    expect(page.locator("dialog")).to_contain_text("Ctrl+Shift+G")
    user.look("keys")
