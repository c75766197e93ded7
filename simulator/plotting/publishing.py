"""Saves figures for print, at the width of a column, and shows them in a notebook."""

import base64
import html
import io
import os
import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from erocket.errors import UsageError
from erocket.files import check_writable, expanded, file_stems, write_whole
from erocket.plotting import style
from erocket.plotting.fitting import fit

COLUMN = "8.8cm"
"""The width of one column of a two-column paper."""
# The metadata of each format. Without a date, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".png": {},
}
FIGURE_SUFFIXES = tuple(_METADATA)
_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1.0, "pt": 72.27}  # The point is LaTeX's.
_NARROWEST, _WIDEST = 5.0, 50.0  # cm
_DPI = 600  # of a PNG, and of the clouds of dots in a vector file


def inches(width: str) -> float:
    """A page's width, such as "8.8cm", in inches."""
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(cm|mm|in|pt)\s*", str(width).lower())
    if not found:
        raise UsageError(
            f"The width '{width}' is not a number with a unit. Write it as 8.8cm, 88mm, 3.5in or "
            "252pt."
        )
    value = float(found[1]) / _PER_INCH[found[2]]
    if not _NARROWEST <= round(value * 2.54, 6) <= _WIDEST:
        raise UsageError(
            f"A figure cannot be {width} wide. Choose a width from {_NARROWEST:g}cm to "
            f"{_WIDEST:g}cm."
        )
    return value


def figure_path(path: str | os.PathLike[str]) -> Path:
    """The path of a figure's file. Raises UsageError if a figure could not be saved there."""
    file = expanded(path)
    if file.suffix.lower() not in FIGURE_SUFFIXES:
        raise UsageError(f"A figure is a .pdf, .svg or .png file, and '{path}' is not. Rename it.")
    check_writable(file)
    return file


def save_figure(
    draw: Callable[[], Mapping[str, Figure]], path: str | os.PathLike[str], width: str = COLUMN
) -> list[Path]:
    """Save the figures that `draw` makes, laid out for a page this wide. Returns their paths.

    The first figure is saved as `path`, and each other one beside it as STEM_name.ext.
    """
    first, contents = figure_path(path), {}
    suffix = first.suffix.lower()
    with style.on_page(inches(width)):
        if not (figures := draw()):
            raise UsageError(
                f"There is no picture to save as {path}. Wire the signals that you want to see "
                "into a TimeScope."
            )
        others = [first.with_stem(f"{first.stem}_{stem}") for stem in file_stems(figures)[1:]]
        for file, figure in zip([first, *others], figures.values(), strict=True):
            check_writable(file)
            if not fit(figure):
                advice = "Choose a larger width, or shorter names."
                warnings.warn(f"Some text does not fit on {file}. {advice}", stacklevel=3)
            content = contents[file] = io.BytesIO()
            figure.savefig(content, format=suffix[1:], dpi=_DPI, metadata=_METADATA[suffix])
    # No file is replaced until every figure has been drawn.
    for file, content in contents.items():
        write_whole(file, content.getvalue())
    return list(contents)


def paragraphs(*texts: str) -> str:
    """Plain texts as HTML, for a notebook. The classes keep Jupyter from reading $ as a formula."""
    return "".join(f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(t)}</p>' for t in texts)


def html_of(figures: Mapping[str, Figure]) -> str:
    """The figures as HTML images, for a notebook."""
    images = []
    for name, figure in figures.items():
        figure.savefig(png := io.BytesIO(), format="png")
        data = base64.b64encode(png.getvalue()).decode()
        images.append(f'<img src="data:image/png;base64,{data}" alt="{html.escape(name)}">')
    return "".join(images)
