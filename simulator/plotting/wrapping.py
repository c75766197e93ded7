"""Measures text, and breaks it into lines that fit a width. All lengths are in points."""

import re
import warnings
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


@lru_cache(maxsize=4096)
def width_of(text: str, size: float) -> float:
    """The width of the longest line of `text`, in a font of this size."""
    font = FontProperties(size=size)
    # Drawing the text warns of a missing glyph, and once is enough.
    with warnings.catch_warnings(action="ignore"):
        measure = text_to_path.get_text_width_height_descent
        return max(float(measure(line, font, False)[0]) for line in text.split("\n"))


def wrapped(text: str, size: float, room: float) -> str:
    """The text in lines no wider than `room`.

    A line ends at a space if it can, or else after one of `_ / . : =`, or else within a word.
    """
    if width_of(text, size) <= room:
        return text
    lines = [""]
    for piece in _pieces(text, size, room):
        if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > room:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _pieces(text: str, size: float, room: float) -> list[str]:
    """The text, split only as finely as it must be for each piece to fit in `room`."""
    pieces = [text.replace("\n", " ")]
    for boundary in (r"(?<= )", r"(?<=[_/.:=])", r"(?<=.)"):
        pieces = [
            part
            for piece in pieces
            for part in (
                re.split(boundary, piece) if width_of(piece.rstrip(), size) > room else [piece]
            )
        ]
    return pieces
