"""Runs the manual's samples, page by page, in one folder.

A block that begins with `# NAME.ext` is saved under that name, or for a diff applied to it.
In a console block, the lines under a command must be found in what it prints.
"""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import EROCKET, ROOT, SHIPPED, wait_for

from erocket.drawing.layout import Layout

PAGES = {
    path.name: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
}
SLOW_PAGES = {
    "tutorial.md",
    "optimizing.md",
    "studies.md",
    "python.md",
    "e-rocket.md",
    "analysis.md",
    "publishing.md",
}
SAMPLE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def apply_diff(path, diff):
    text = path.read_text("utf-8")
    for old, added in re.findall(r"^([- ].*\n)((?:\+.*\n)*)", diff, re.MULTILINE):
        assert old[1:] in text
        new = (old[1:] if old[0] == " " else "") + re.sub(r"^\+", "", added, flags=re.MULTILINE)
        text = text.replace(old[1:], new, 1)
    path.write_text(text, "utf-8")


def interactively(words, environment):
    with Path("said.txt").open("w") as said:
        process = subprocess.Popen([*EROCKET, *words], env=environment, stdout=said, stderr=said)
    try:
        windows = ["xdotool", "search", "--onlyvisible", "--name", "erocket: (flight|tune)"]
        count = 1 + ("--tune" in words)
        wait_for(
            lambda: (
                len(subprocess.run(windows, env=environment, capture_output=True).stdout.split())
                == count
            )
        )
    finally:
        process.kill()
        process.wait()
    return Path("said.txt").read_text()


def in_background(words, cleanup):
    process = subprocess.Popen(
        [sys.executable, "-m", *words], stderr=subprocess.DEVNULL, start_new_session=True
    )
    cleanup.callback(process.wait)
    cleanup.callback(os.killpg, process.pid, signal.SIGKILL)
    return ""


def marks_of(page):
    samples = SAMPLE.findall(PAGES[page])
    marks = [pytest.mark.long] if page in SLOW_PAGES else []
    if any(kind == "console" and re.search("--(watch|tune)", text) for kind, text in samples):
        marks.append(pytest.mark.needs("Xvfb", "xdotool"))
    if any(kind == "c" or "erocket export" in text for kind, text in samples):
        marks.append(pytest.mark.needs("cc"))
    return marks


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=marks_of(page))
        for page in sorted(PAGES)
        if SAMPLE.search(PAGES[page]) and page != "recipes.md"  # test_recipes.py runs that page
    ],
)
def test_samples(page, cli, no_workers, request):
    if page != "paper.md":  # whose pictures other tests compare
        request.getfixturevalue("rough_pictures")
    for example in ROOT.glob("docs/examples/*"):
        shutil.copy(example, ".")
    with socket.create_server(("127.0.0.1", 0)) as free:
        text = PAGES[page].replace("8786", str(free.getsockname()[1]))

    def run(line, cleanup):
        program, *words = shlex.split(line)
        if words[-1] == "&":
            return in_background([program, *words[:-1]], cleanup)
        if program == "python":
            return subprocess.run(
                [sys.executable, *words], capture_output=True, text=True, check=True
            ).stdout
        assert program == "erocket"
        if {"--watch", "--tune"} & set(words):
            return interactively(words, request.getfixturevalue("display"))
        if words == ["paper", "--out", "paper"]:
            return request.getfixturevalue("paper")[0]
        outcome = cli(*words)
        if words[0] == "import" and outcome.status == 1:  # the page shows a model with a gap
            return outcome.out + outcome.err
        assert outcome.status == 0, outcome.err
        return outcome.out

    with ExitStack() as cleanup:
        cleanup.callback(plt.close, "all")
        for kind, sample in SAMPLE.findall(text):
            if named := re.match(r"# (\w+\.\w+)\n", sample):
                file, body = Path(named[1]), sample[named.end() :]
                apply_diff(file, body) if kind == "diff" else file.write_text(body, "utf-8")
            elif kind == "python":
                exec(sample, {"__name__": "sample"})
            elif kind == "sh":  # these install the project, so CI runs them
                assert all(line in (ROOT / ".ci/run").read_text() for line in sample.splitlines())
            elif kind == "json":  # a layout, of which nothing may be ignored
                assert json.loads(Layout.parse(sample).text()) == json.loads(sample)
            elif kind == "latex":  # it includes only files that the page has saved
                included = re.findall(r"\\(?:includegraphics|input)\{(.*?)\}", sample)
                assert included and all(Path(name).is_file() for name in included)
            elif kind == "c":  # it calls the computer that the page has exported
                Path("sample.c").write_text(sample)
                check = ["cc", "-Wall", "-Werror", "-fsyntax-only", "-Iflight_code", "sample.c"]
                subprocess.run(check, check=True)
            else:
                assert kind == "console"
                for exchange in sample.replace("\\\n", "").split("$ ")[1:]:
                    line, *expected = exchange.splitlines()
                    printed = run(line, cleanup)
                    assert all(phrase in printed for phrase in expected), printed


def test_every_shipped_diagram_is_pictured():
    assert all(f"images/{name}.svg" in PAGES["diagrams.md"] for name in SHIPPED)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    folder = ROOT if (ROOT / page).exists() else ROOT / "docs"
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', SAMPLE.sub("", PAGES[page])):
        file, _, anchor = link.partition("#")
        assert (folder / file).exists()
        if anchor:
            text = ((folder / file).read_text("utf-8") if file else PAGES[page]).lower()
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link
