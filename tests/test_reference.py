"""The reference in docs/reference/ is what the code says today, and leaves nothing out."""

import re
import runpy
import shlex
import shutil

import pytest
import typer.main
from helpers import ROOT

import erocket
from erocket import blocks
from erocket.cli.app import app
from erocket.cli.options import expand_multiple_values
from erocket.wiring.checked_diagram import runtime

FOLDER = ROOT / "docs/reference"


@pytest.fixture
def maker(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    return runpy.run_path(str(ROOT / "docs/make_reference.py"))


def section(page, heading):
    """The text under a heading, up to the next heading."""
    text = (FOLDER / page).read_text("utf-8")
    return re.search(rf"^##+ {heading}\n(.*?)(?=^##|\Z)", text, re.MULTILINE | re.DOTALL)[1]


def test_the_reference_is_not_stale(maker):
    pages = maker["pages"]()
    assert set(FOLDER.iterdir()) == set(pages)
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "Run `python docs/make_reference.py`, and commit the pages that it writes."


def test_every_block_function_and_option_is_there():
    for name in blocks.__all__:
        listed = re.search(r"^Parameters:\n((?: .*\n)+)", getattr(blocks, name).__doc__, re.M)[1]
        rows = re.findall(r"^\| `(\w+)` \|", section("blocks.md", name), re.MULTILINE)
        assert rows == re.findall(r"^    (\w+)", listed, re.MULTILINE)
    assert "| `lag` | Time constant of its response | s | `0.05` |" in section(
        "blocks.md", "Gimbal"
    )
    for name in erocket.__all__:
        assert section("functions.md", f"(?:class )?{name}").strip()
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag for option in command.params for flag in option.opts if flag[0] == "-"}
        text = section("commands.md", f"erocket {name}")
        assert set(re.findall(r"^- `(--[\w-]+)", text, re.MULTILINE)) == flags


def test_a_docstring_is_not_taken_for_markup(maker):
    docstring = "Gives 2*a*b for x<y, as `a*b`. See docs/logs.md.\n\n    a = 1\n\n    b = 2\n\nEnd."
    assert list(maker["paragraphs"](docstring)) == [
        r"Gives 2\*a\*b for x&lt;y, as `a*b`. See [logs.md](../logs.md).",
        "```python\na = 1\n\nb = 2\n```",
        "End.",
    ]


def examples_in(page, language):
    """The code under each heading of a page. A function's or a command's usage is left out."""
    text = (FOLDER / page).read_text("utf-8")
    text = re.sub(r"^(#+ .*\n)\n```.*\n(?:[^`].*\n)+```", r"\1", text, flags=re.MULTILINE)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_examples_of_commands_are_accepted():
    commands = typer.main.get_command(app).commands
    lines = "".join(examples_in("commands.md", "text")).splitlines()
    assert {line.split()[1] for line in lines} == set(commands) - {"list"}
    for _, name, *words in map(shlex.split, lines):
        commands[name].make_context(name, expand_multiple_values(words))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_of_functions_run(here, no_workers, rough_pictures):
    shutil.copytree(ROOT / "docs/examples", here, dirs_exist_ok=True)
    (here / "flight.csv").write_text("t,Pitch\n0,0\n10,5\n")
    examples = examples_in("functions.md", "python")
    assert len(examples) >= sum(name.islower() for name in erocket.__all__)
    for example in examples:
        exec(example, {"__name__": "example", "erocket": erocket, "bd": runtime().blockdiagram()})
