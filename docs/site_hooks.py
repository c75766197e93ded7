"""Hooks for MkDocs, which make a site of pages that are written to be read in the repository.

MkDocs knows only the files in docs/. These hooks add README.md as the home page, CONTRIBUTING.md,
and a page for each other file of the repository that the manual links to. MkDocs checks the links
that are written in Markdown, and the hooks check those that are written as HTML, such as <img>.
"""

import logging
import posixpath
import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.site_hooks")

TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
# Code is matched first, so that an expression such as `blocks[0](x)` is not taken for a link.
LINK = re.compile(
    r'(?P<code>(?P<ticks>`+).*?(?P=ticks))|(?P<before>\]\(|\bsrc=")(?P<path>[^\s)"#]+)', re.DOTALL
)

TABLE_ROW = re.compile(r"^\|.*", re.MULTILINE)


def target_of(link: re.Match[str], page_name: str) -> str | None:
    """The path in the repository that a link on a page leads to. None if it is not such a link."""
    if link["code"] or urlsplit(link["path"]).scheme or link["path"].startswith("/"):
        return None
    folder = "" if page_name in TOP_PAGES.values() else posixpath.dirname(f"docs/{page_name}")
    return posixpath.normpath(posixpath.join(folder, link["path"]))


def name_in_site(path: str) -> str:
    """The name that a file of the repository has among the site's files."""
    if path.startswith("docs/") and not re.fullmatch(r"docs/\w+\.py", path):
        return path.removeprefix("docs/")
    # Web servers hide a folder whose name begins with a dot, such as .ci.
    return TOP_PAGES.get(path, f"source/{path.lstrip('.')}.md")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.docs_dir).parent
    for path, name in TOP_PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(root / path)))
    targets = {
        target_of(link, file.src_uri)
        for file in files.documentation_pages()
        for link in LINK.finditer(file.content_string)
    }
    for path in sorted(filter(None, targets)):
        name = name_in_site(path)
        # Any other target gets no page, so MkDocs reports the link to it as broken.
        if name.startswith("source/") and not path.startswith("..") and (root / path).exists():
            text = source_page(path, root / path)
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, name, content=text, inclusion=unlisted))
    return files


def source_page(title: str, path: Path) -> str:
    """A page that shows a text file, or the names in a folder. The search leaves it out."""
    if path.is_dir():
        text = "\n".join(sorted(each.name for each in path.iterdir() if each.name != "__pycache__"))
    else:
        text = path.read_text("utf-8")
    fence, language = "`" * 8, "python" if path.suffix == ".py" else "text"
    return (
        f"---\nsearch:\n  exclude: true\n---\n# `{title}`\n\n{fence}{language}\n{text}\n{fence}\n"
    )


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point each link at the place that its target has in the site, and mend code in tables."""
    name = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        if (path := target_of(link, name)) is None:
            return link[0]
        return link["before"] + posixpath.relpath(
            name_in_site(path), posixpath.dirname(name) or "."
        )

    return TABLE_ROW.sub(without_escapes_in_code, LINK.sub(moved, markdown))


def without_escapes_in_code(row: re.Match[str]) -> str:
    """GitHub needs a backslash before a bar in a table's code, and MkDocs would show it."""
    return re.sub(r"`[^`]+`", lambda code: code[0].replace(r"\|", "|"), row[0])


class Addresses(HTMLParser):
    """Collects each address in a page, with its tag."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.found: list[tuple[str, str]] = []
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.found += [
            (tag, value or "") for key, value in attrs if key in ("src", "href", "srcset")
        ]


def on_post_build(config: MkDocsConfig) -> None:
    """Warn of each address in the built pages that leads nowhere, or loads from another host."""
    site, checked = Path(config.site_dir), set()
    for page in sorted(set(site.rglob("*.html")) - {site / "404.html"}):  # its paths are absolute
        name = page.relative_to(site).as_posix()
        for tag, address in Addresses(page.read_text("utf-8")).found:
            url = urlsplit(address)
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(url.path)))
            if url.netloc and tag != "a":
                log.warning(f"{name} loads {address} from another host. Put it in docs/.")
            elif not (url.scheme or url.netloc or target in checked):
                checked.add(target)  # The navigation is on every page, and one warning is enough.
                if target.startswith(("../", "/")) or not (site / target).exists():
                    log.warning(f"{name} refers to {address}, which is not in the site.")
