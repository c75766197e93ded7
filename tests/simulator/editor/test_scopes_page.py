"""The scopes in Chromium, driven by mouse and keyboard."""

import csv
import hashlib
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import write_diagram
from PIL import Image
from playwright.sync_api import expect

import erocket
from erocket.wiring.files.loading import locate

expect.set_options(timeout=60_000)
NAME = "=<b>y</b>&amp;"
LAG = "TimeScope(**{%r: bd.STEP(0) >> bd.LTI_SISO([1], [1, %s])})"
TOP = "plot.layout.yaxis.range[1]"


@pytest.fixture
def page(browser, served, here):
    """The editor's page. Its `fly` saves a diagram's text, and waits until that is flown."""
    path, address = served
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(address)

    def fly(text):
        path.with_suffix(".new").write_text(text, "utf-8")
        path.with_suffix(".new").replace(path)
        version = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        page.wait_for_selector(f'body[data-version="{version}"][data-busy=""]')

    page.fly = fly
    yield page
    page.close()
    assert errors == []


def lag(here, pole, name=NAME):
    text = (here / write_diagram(LAG % (name, -pole))).read_text()
    return text.replace("dt=0.01", "dt=0.001, solver='rk4'")


def until(page, condition):
    page.wait_for_function(f"() => plot.layout && ({condition})")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def saved(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path()


def test_a_baseline_is_compared_and_one_that_blew_up_sets_no_axis(page, here):
    def text(pole):
        return (
            lag(here, pole, "x")
            .replace("x'", "x_d': bd.STEP(0), 'x'")
            .replace("time=1", "time=1, require=['rms_x<0.8']")
        )

    top = "plot.layout.yaxis2?.range[1]"
    page.fly(text(20))
    until(page, f"{top} > 1e6")
    press(page, "Pin as baseline")
    page.fly(text(-1))
    until(page, f"plot.data[2]?.name === 'x (baseline)' && {top} < 1")
    press(page, "Pin as baseline")
    expect(page.locator("#results tr", has_text="<0.8").locator("td").last).to_contain_text("✓")
    page.fly(text(-20))
    row = page.locator("#results tr", has=page.locator("[title=rms_x]")).locator("td")
    expect(row.first).to_contain_text("0.95")
    assert float(row.last.inner_text()) == pytest.approx(np.sqrt((1 - np.exp(-2)) / 2), abs=2e-3)
    verdicts = page.locator("#results tr", has_text="<0.8").locator("td").all_inner_texts()
    assert [each[0] for each in verdicts] == ["✗", "✓"]
    press(page, "Unpin")
    expect(page.locator("#results table")).to_have_count(0)


def test_cursors_zoom_and_saving(page, here, served):
    page.fly(lag(here, -1))
    expect(page.locator("#plot")).to_contain_text(NAME)
    press(page, "Cursors")
    times, values = (page.locator("#readings tr").nth(row).locator("td") for row in (1, 2))
    expect(times).to_have_text(["0.333", "0.667", "0.334"])
    page.get_by_role("slider", name="Cursor 1").focus()
    for key in ["Home", *["ArrowRight"] * 7, "ArrowLeft"]:
        page.keyboard.press(key)
    expect(times.first).to_have_text("0.006")
    box = page.locator("#plot .nsewdrag").bounding_box()

    def point(across, down):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=3)

    page.get_by_role("slider", name="Cursor 2").hover()
    page.mouse.down()
    point(0.9, 0.5)
    page.mouse.up()
    until(page, "Math.abs(document.querySelectorAll('#readings td')[1].innerText - 0.9) < 0.004")
    t = np.array(times.all_inner_texts(), float)
    exact = 1 - np.exp(-t[:2])
    read = np.array(values.all_inner_texts(), float)
    assert read == pytest.approx([*exact, exact[1] - exact[0]], rel=1e-6)

    whole = page.evaluate(TOP)
    point(0.5, 0.5)
    page.mouse.down()
    point(0.5, 0.9)
    page.mouse.up()
    until(page, f"{TOP} < {0.55 * whole} && plot.layout.xaxis.range[1] === 1")
    page.keyboard.press("+")
    until(page, f"{TOP} < {0.55 * whole} && plot.layout.xaxis.range[1] === 0.75")
    page.keyboard.press("0")
    until(page, f"{TOP} === {whole} && plot.layout.xaxis.range[1] === 1")
    page.keyboard.down("Shift")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Shift")
    until(page, f"{TOP} < {whole} && plot.layout.xaxis.range[1] === 1")
    page.mouse.dblclick(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=350)
    until(page, f"{TOP} === {whole}")

    page.emulate_media(color_scheme="dark")
    until(page, "plot.layout.font.color === '#e4e6ea'")
    assert NAME in ElementTree.parse(saved(page, "SVG")).getroot().itertext()
    with Image.open(saved(page, "PNG")) as picture:
        assert (0, 0x72, 0xB2) in {c for _, c in picture.convert("RGB").getcolors(10**6)}
    header, *rows = csv.reader(saved(page, "CSV").read_text("utf-8").splitlines())
    assert header == ["t [s]", f"'{NAME}"]
    np.testing.assert_array_equal(np.array(rows, float)[:, 1], erocket.run(served[0])[NAME])


def test_the_animation_plays_and_follows_its_slider(page, served):
    page.fly(locate("attitude_step").read_text("utf-8"))
    page.get_by_role("tab").first.focus()
    expect(page.get_by_role("tab").last).to_have_text("Poles")
    page.keyboard.press("ArrowLeft")
    until(page, "plot.data.some((trace) => trace.name === 'poles')")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#stage")).to_contain_text("t = 0.00 s")
    press(page, "Play")
    expect(page.locator("#stage")).not_to_contain_text("t = 0.00 s")
    page.get_by_role("slider", name="Time").press("End")
    run = erocket.run(served[0])
    expect(page.locator("#stage")).to_contain_text(f"t = {run['t'][-1]:.2f} s")
    hull = ElementTree.parse(saved(page, "SVG")).find(".//*[@class='hull']").get("points")
    left, right, _, nose, _ = np.array([point.split(",") for point in hull.split()], float)
    across, down = nose - (left + right) / 2
    assert np.arctan2(-across, -down) == pytest.approx(run["theta"][-1], abs=1e-9)
    assert abs(run["theta"][-1]) > 0.01


def test_cursors_return_after_a_flight_that_ended_early(page, here):
    page.fly(lag(here, -1))
    expect(page.locator("#plot")).to_contain_text(NAME)
    press(page, "Cursors")
    times = page.locator("#readings tr").nth(1).locator("td")
    page.fly(lag(here, 200))
    expect(times.last).to_have_text("0")
    page.fly(lag(here, -2))
    expect(times).to_have_text(["0.333", "0.667", "0.334"])


def test_titles_keep_to_their_room_and_a_fixed_goal_is_a_dot(page, here):
    body = """
    AltitudeFilter(bd=bd, name="altitude_filter")
    """
    page.fly((here / write_diagram(body)).read_text())
    page.add_style_tag(content=".picture text { font-family: monospace; letter-spacing: 2px }")
    block = page.locator('.block[data-name="altitude_filter"]')
    title, box = (block.locator(part).first.bounding_box() for part in ("text", ".body"))
    assert title["width"] < box["width"]
    body = """
    TimeScope(**{f"a_long_name_{n}": bd.STEP() for n in range(6)}, name="six")
    PathScope((bd.CONSTANT(1, name="east"), bd.CONSTANT(2, name="up")), name="goal")
    """
    page.fly((here / write_diagram(body)).read_text().replace("dt=0.01", "dt=0.001"))
    titles = page.locator("#plot text", has_text="a_long_name")
    expect(titles).to_have_count(6)
    boxes = [each.bounding_box() for each in titles.all()]
    assert all(a["y"] + a["height"] <= b["y"] for a, b in pairwise(boxes))
    page.get_by_role("tab", name="goal").click()
    until(page, "plot.data.length === 1 && plot.data[0].mode === 'lines+markers'")
