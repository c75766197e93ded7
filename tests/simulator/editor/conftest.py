import asyncio
import hashlib
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import EROCKET

from erocket.editor import flights, session, worker


class Desk:
    """A session on a file, whose diagram is wired in this process and never flown."""

    def __init__(self, runner, path):
        self.runner, self.path = runner, Path(path)
        self.session = session.Session(self.path)
        self.do("fly")

    @property
    def diagram(self):
        return self.session.state["diagram"]

    @property
    def text(self):
        return self.path.read_text("utf-8")

    def do(self, what, **request):
        async def act():
            version = self.session.state["version"]
            answer = await self.session.act({"do": what, "version": version, **request})
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
            return answer

        return self.runner.run(act())

    def block(self, name):
        return [block["name"] for block in self.diagram["blocks"]].index(name)

    def corners(self):
        return {name: (at["x"], at["y"]) for name, at in self.diagram["places"].items()}

    def entry(self, kind):
        return [entry["kind"] for entry in self.diagram["palette"]].index(kind)

    def ends(self, source, target):
        def end(text, side):
            name, _, port = text.partition(".")
            ports = [each["name"] for each in self.diagram["blocks"][self.block(name)][side]]
            return [self.block(name), ports.index(port) if port in ports else int(port or 0)]

        return {"source": end(source, "outputs"), "target": end(target, "inputs")}

    def set(self, block, name, value):
        self.do("set", block=self.block(block), name=name, value=value)


@pytest.fixture
def desk(here, monkeypatch):
    async def ask(self, request, on_news=None):
        if request["do"] == "describe":
            return worker._describe(request, on_news)
        return {"error": "Not flown."}

    monkeypatch.setattr(flights, "_ANALYSIS_DELAY", 0)
    monkeypatch.setattr(flights.WorkerProcess, "ask", ask)
    with asyncio.Runner() as runner:
        yield lambda path: Desk(runner, path)


@contextmanager
def editing(folder, name):
    """Runs `erocket edit`, and gives its address."""
    command = [*EROCKET, "edit", name, "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield next(
                found[0] for line in process.stdout if (found := re.search(r"http\S+", line))
            )
        finally:
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors, errors


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One editor for many tests, as its file and its address. They save what they need into it."""
    folder = tmp_path_factory.mktemp("editor")
    with editing(folder, "mine.py") as address:
        yield folder / "mine.py", address


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


class User:
    """Works the page with real mouse and key events. Each method waits for what it set off."""

    def __init__(self, page, path):
        self.page, self.path, self.layout = page, path, path.with_suffix(".layout.json")

    @property
    def text(self):
        return self.path.read_text("utf-8")

    def wait(self, flown=False):
        """Until the page has no request left, and shows the file as it is."""
        self.page.wait_for_function("() => !Number(document.body.dataset.waiting)", polling=10)
        version = hashlib.sha256(self.path.read_bytes()).hexdigest()[:16]
        shown = f'body[data-version="{version}"]' + '[data-busy=""]' * flown
        self.page.wait_for_function(
            "(shown) => document.querySelector(shown)", arg=shown, polling=10
        )

    def save(self, text, layout=None, flown=True):
        """Replace the file, and its layout with a copy of the file `layout`, as an editor would."""
        self.layout.unlink(missing_ok=True)
        if layout:
            shutil.copy(layout, self.layout)
        self.path.with_suffix(".new").write_text(text, "utf-8")
        self.path.with_suffix(".new").replace(self.path)
        self.wait(flown)

    def keys(self, *keys):
        """Press the keys with no pause. One that starts with "=" is a text to type."""
        for key in keys:
            self.page.keyboard.type(key[1:]) if key[0] == "=" else self.page.keyboard.press(key)
        self.wait()

    def middle(self, kind, name):
        """The middle of a "block", which may be a folded group, an "input" or an "output"."""
        selector = ".block" if kind == "block" else f"[data-{kind}]"
        shape = ".body" if kind == "block" else ".grip"
        box = self.page.locator(f'{selector}[data-name="{name}"] > {shape}').first.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def point(self, kind, name):
        self.page.mouse.move(*self.middle(kind, name))

    def click(self, kind, name, **how):
        self.page.mouse.click(*self.middle(kind, name), **how)
        self.wait()

    def drag(self, start, end, **how):
        self.page.mouse.move(*start)
        self.page.mouse.down(**how)
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up(**how)
        self.wait()

    def press(self, text, role="button"):
        self.page.get_by_role(role, name=text, exact=True).click()
        self.wait()

    def wire(self, source, target):
        self.drag(self.middle("output", source), self.middle("input", target))

    def wire_blocks(self, source, target):
        """Drag from a block's first output to another's first open input."""
        ends = ((source, "[data-output]"), (target, ".open"))
        ports = [self.page.locator(f'.block[data-name="{n}"] > {port}').first for n, port in ends]
        self.wire(*(port.get_attribute("data-name") for port in ports))

    def _wire(self, source, target):
        return self.page.locator(f'.link[data-from="{source}"][data-to="{target}"] > .wire')

    def corners(self, source, target):
        return self._wire(source, target).evaluate("w => [...w.points].map((p) => [p.x, p.y])")

    def on_wire(self, source, target, beyond=None):
        """The middle of a wire on the screen, or the point that far `beyond` its output's area."""
        script = """(wire, beyond) => {
            const length = beyond === null ? wire.getTotalLength() / 2 : 16 + beyond;
            const { x, y } = wire.getPointAtLength(length).matrixTransform(wire.getScreenCTM());
            return [x, y];
        }"""
        return self._wire(source, target).evaluate(script, beyond)

    def add(self, name, at, *values):
        self.page.mouse.dblclick(*at)
        typed = [key for value in values for key in ("Tab", f"={value}")][1:]
        self.keys(f"={name}", "Enter", *typed, *["Enter"] * bool(values))
        assert not self.page.locator("dialog").is_visible(), self.page.inner_text("dialog")

    def pick(self, title):
        self.page.locator(".choices b").get_by_text(title, exact=True).click()
        self.wait()

    def set(self, name, value):
        self.page.click(f'#inspector [name="{name}"]')
        self.keys("Control+a", f"={value}", "Enter")

    def chosen(self):
        parts = self.page.locator(".chosen:is(.block, .group)")
        return parts.evaluate_all("all => all.map((part) => part.dataset.name)")

    def places(self):
        """The top left corner of each block in the picture, by name."""
        script = "all => all.map((b) => [b.dataset.name, b.transform.baseVal.consolidate().matrix])"
        script += ".map(([name, { e, f }]) => [name, [e, f]])"
        return dict(self.page.locator("#canvas .block").evaluate_all(script))

    def traces(self):
        return self.page.evaluate("plot.data.map((t) => ({ ...t, x: [...t.x], y: [...t.y] }))")

    def look(self, name):
        """Save a screenshot for a person to judge, if EROCKET_SCREENSHOTS names a folder."""
        if folder := os.environ.get("EROCKET_SCREENSHOTS"):
            self.wait(flown=True)
            self.page.screenshot(path=Path(folder, f"{name}.png"))


@pytest.fixture(scope="module")
def opened(browser, served):
    """One page for many tests, since it is slow to load, and the list of its errors."""
    address = served[1]
    page, errors = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda r: address[:17] in r.url or errors.append(r.url))
    page.goto(address)
    yield page, errors
    page.close()


@pytest.fixture
def user(opened, served):
    page, errors = opened
    errors.clear()
    yield User(page, served[0])
    # A test may make the server answer 503, which the browser logs.
    assert [error for error in errors if "503" not in str(error)] == []
