"""Tables of results, read back by the programs that they are written for."""

import csv
import math
import random
import string
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from markdown_it import MarkdownIt

from erocket import UsageError
from erocket.tables.escaping import latex_text, unguarded
from erocket.tables.writing import Number, Table, save_tables

NAMES = [
    "=1+1",
    "@SUM(A1)",
    "[k_x] 5% & #1 $a$ ~b^c",
    "*bold* __init__ `code` ~~gone~~",
    r"\input{missing} \\ \end{tabular} a\|b",
    "<b>x</b> &amp; <!-- | -->",
    "[link](other.md) ![picture](a.png)",
    "--set \"a\", ''b'' !` ?` ,, <<c>>",
    "θ̇ [°/s] ± 2 N·s, m/s², µ ≤ Ω",
    "αβγδεζηθικλμνξοπρςστυφχψω ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ",
    "São José, Łódź, größe, ą 火 🚀",
]


def random_names():
    choose = random.Random(0).choices
    alphabet = [*string.punctuation, *"aé1 ", "__", "**"]
    return [" ".join("".join(choose(alphabet, k=7)).split()) for _ in range(200)]


class Page(HTMLParser):
    """The text of each cell of a rendered table, and every tag that the page has."""

    def __init__(self, text):
        super().__init__()
        self.cells, self.tags = [], set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.cells += [""] * (tag in ("td", "th"))

    def handle_data(self, data):
        if self.cells:
            self.cells[-1] += data.strip("\n")


@pytest.mark.parametrize("form", ["markdown", "html"])
def test_a_rendered_table_shows_each_name_as_typed(form):
    rows = [[name, name] for name in [*NAMES, *random_names()]]
    text = getattr(Table(rows), form)()
    page = Page(MarkdownIt().enable(["table", "strikethrough"]).render(text))
    assert page.cells == [cell for row in rows for cell in row]
    assert page.tags == {"table", "thead", "tbody", "tr", "th", "td"}


def test_markdown_reads_well_as_plain_text():
    rows = [["metric", "k_x = 2"], ["rms_x", 1 / 3], ["two\nlines", None], ["a:b<5", 123456]]
    assert Table(rows).markdown().splitlines() == [
        "| metric    | k_x = 2 |",
        "| --------- | ------: |",
        "| rms_x     |  0.3333 |",
        "| two lines |       - |",
        "| a:b<5     |  123456 |",
    ]


def test_csv_has_every_digit_and_no_formula(tmp_path):
    numbers = [np.float64(-1 / 3), Number(math.inf, "never"), math.nan, None, 7]
    path = save_tables(tmp_path / "new/t.CSV", Table([[name, *numbers] for name in NAMES]))
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    assert [unguarded(row[0]) for row in rows] == NAMES
    assert not any(row[0].startswith(("=", "+", "-", "@")) for row in rows)
    assert rows[0][1:] == [repr(-1 / 3), "inf", "", "", "7"]


def test_latex_sets_numbers_as_maths_and_names_as_text():
    rows = [["k_x", "-1"], ["[a]", -2.5e-7], ["b", math.inf], ["c", Number(math.inf, "never")]]
    assert [" ".join(line.split()) for line in Table(rows).latex().splitlines()] == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"k\_x & -1 \\",
        r"\hline",
        r"{}[a] & $-2.5\times 10^{-7}$ \\",
        r"b & $\infty$ \\",
        r"c & never \\",
        r"\hline",
        r"\end{tabular}",
    ]
    assert latex_text("θ̇ é -- 火") == r"$\dot{\theta}$ \'{e} -{}- [U+706B]"


@pytest.mark.needs("pdflatex")
def test_pdflatex_sets_any_name_with_no_package(tmp_path):
    characters = "".join(map(chr, [*range(0x250), *range(0x300, 0x400), *range(0x2000, 0x2270)]))
    names = [*NAMES, *random_names(), *(characters[i : i + 9] for i in range(0, 1500, 9))]
    save_tables(tmp_path / "table.tex", Table([[name, -1e-9] for name in names]))
    document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "thesis.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", "thesis"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Missing character" not in (tmp_path / "thesis.log").read_text()


def test_a_name_that_cannot_hold_a_table_is_refused(tmp_path):
    (tmp_path / "folder.md").mkdir()
    for name, cure in (("t.xlsx", r"\.csv, \.md or \.tex"), ("folder.md", "another name")):
        with pytest.raises(UsageError, match=cure):
            save_tables(tmp_path / name, Table([["a"]]))
    assert [path.name for path in tmp_path.iterdir()] == ["folder.md"]


def test_latex_parts_two_tables_and_sets_a_pair_of_poles_as_maths(tmp_path):
    table = Table([["imaginary"], [Number(2e-5, "±2e-05")]])
    text = save_tables(tmp_path / "two.tex", table, table).read_text()
    assert "\\end{tabular}\n\n\\medskip\n\\begin{tabular}" in text
    assert r"$\pm2\times 10^{-5}$" in text
