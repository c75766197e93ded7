"""The site's settings and hooks, tried on a tiny manual. `.ci/run` builds the real one."""

import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.long

FILES = {
    "README.md": '# Top\n[Go](docs/page.md#θ-and-gain), [MIT](LICENSE) <img src="docs/dot.svg">\n',
    "CONTRIBUTING.md": "# Help\n\n## Glossary\n\n| Sign |\n|---|\n| `a \\| b` |\n",
    "LICENSE": "Free for <all>\n",
    "docs/dot.svg": "<svg/>",
    "docs/page.md": "# Page\n## θ, and gain\n[Words](../CONTRIBUTING.md#glossary) `f[0](../x)`\n",
}
FAULTS = {
    "[a](absent.md)": "'absent.md'",
    "[a](#no-heading)": "#no-heading",
    "[a](../README.md#no-heading-at-home)": "#no-heading-at-home",
    "[a](../blocks/absent.py)": "blocks/absent.py",
    "![a](absent.png)": "'absent.png'",
    '<img src="absent.gif">': "refers to absent.gif",
    '<a href="absent.html">a</a>': "refers to absent.html",
    '<img src="https://example.invalid/a.png">': "from another host",
}


def build(folder, files):
    (folder / "docs").mkdir()
    for name in ("site_hooks.py", "site.css", "site.js"):
        shutil.copy(ROOT / "docs" / name, folder / "docs")
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[0]
    files = {"mkdocs.yml": f"{settings}\nnav: [index.md, page.md, contributing.md]\n", **files}
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    command = [sys.executable, "-m", "mkdocs", "build"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_links_into_and_out_of_docs_lead_to_pages(tmp_path):
    done = build(tmp_path, FILES)
    assert done.returncode == 0, done.stderr
    home, page, licence, glossary = (
        (tmp_path / f"build/site/{name}.html").read_text("utf-8")
        for name in ("index", "page", "source/LICENSE", "contributing")
    )
    assert 'href="page.html#θ-and-gain"' in home and '<img src="dot.svg">' in home
    assert 'href="source/LICENSE.html"' in home and "Free for &lt;all&gt;" in licence
    assert 'href="contributing.html#glossary"' in page and "f[0](../x)" in page
    assert "<td><code>a | b</code></td>" in glossary


def test_each_broken_link_and_a_page_outside_the_navigation_fail_the_build(tmp_path):
    page = "\n\n".join([FILES["docs/page.md"], *FAULTS])
    done = build(tmp_path, FILES | {"docs/page.md": page, "docs/stray.md": "# Stray\n"})
    assert done.returncode != 0
    # Only a warning fails the build, so each fault must be reported as one.
    reports = re.split(r"^(?=[A-Z]+ +- )", done.stderr, flags=re.MULTILINE)
    warnings = "".join(report for report in reports if report.startswith("WARNING"))
    assert [said for said in [*FAULTS.values(), "stray.md"] if said not in warnings] == []
