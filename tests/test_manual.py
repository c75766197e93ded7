"""Runs the manual's samples, page by page, in one folder.

A block that begins with `# NAME.ext` is saved under that name, or for a diff applied to it.
In a console block, the lines under a command must be found in what it prints.
"""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer.main
from helpers import EROCKET, ROOT, SHIPPED, wait_for

from erocket import blocks
from erocket.cli.app import app
from erocket.drawing.layout import Layout

PAGES = {
    path.name: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
}
SLOW_PAGES = {"tutorial.md", "optimizing.md", "studies.md", "python.md", "e-rocket.md"}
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
    [pytest.param(p, marks=marks_of(p)) for p in sorted(PAGES) if SAMPLE.search(PAGES[p])],
)
def test_samples(page, cli, no_workers, request):
    if page != "paper.md":  # whose pictures other tests compare
        request.getfixturevalue("rough_pictures")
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


def test_the_reference_is_complete_and_its_ports_are_the_real_ones():
    for name in blocks.__all__:
        (row,) = re.findall(rf"^\| `{name}` \|(.*?)\|(.*?)\|", PAGES["blocks.md"], re.MULTILINE)
        kind = getattr(blocks, name)
        for listed, real in zip(row, (kind.inlabels, kind.outlabels), strict=True):
            assert real is None or listed.strip() == ", ".join(real)
    assert all(f"images/{name}.svg" in PAGES["diagrams.md"] for name in SHIPPED)
    for name, command in typer.main.get_command(app).commands.items():
        options = [o for parameter in command.params for o in parameter.opts if o.startswith("--")]
        assert all(word in PAGES["commands.md"] for word in (name, *options))


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    folder = ROOT if (ROOT / page).exists() else ROOT / "docs"
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', SAMPLE.sub("", PAGES[page])):
        file, _, anchor = link.partition("#")
        assert (folder / file).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in re.sub(
                "[',.]", "", (folder / file).read_text("utf-8").lower()
            )
