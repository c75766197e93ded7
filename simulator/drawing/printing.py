"""Writes a picture as SVG, or has Matplotlib paint the same shapes as PNG or PDF."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from erocket.drawing.picture import Picture
from erocket.drawing.shapes import FONTS

FORMATS = ("svg", "png", "pdf")
_SHARPNESS = 2.0  # pixels of a PNG for each px of the picture
_MOST_PIXELS, _LONGEST_SIDE = 4e7, 3e4  # a PNG of a larger picture is less sharp
_SPARE_FONT, _SPARE_SCALE = "DejaVu Sans", 0.87  # Matplotlib's own font is wider than Helvetica


def file_of(picture: Picture, file_format: str) -> bytes:
    """The contents of the picture's file, in one of the `FORMATS`."""
    if file_format == "svg":
        return picture.svg.replace("><", ">\n<").encode() + b"\n"
    from matplotlib import font_manager, style
    from matplotlib.figure import Figure

    left, top, width, height = _numbers(picture.root.attrib["viewBox"])
    installed = font_manager.get_font_names()
    fonts = [*(font for font in FONTS if font in installed), _SPARE_FONT]
    zoom = min(
        _SHARPNESS, math.sqrt(_MOST_PIXELS / width / height), _LONGEST_SIDE / max(width, height)
    )
    # The user's own Matplotlib settings, such as LaTeX for all text, must not reach the picture.
    with style.context(["default", {"pdf.fonttype": 42}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width / 72, height / 72))  # so that one px is one point
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top + height, top))
        axes.set_axis_off()
        for order, (shape, x, y) in enumerate(_flattened(picture.root, 0, 0)):
            artist = _text(shape, x, y, fonts) if shape.tag == "text" else _patch(shape, x, y)
            axes.add_artist(artist).set_zorder(order)
        figure.savefig(contents := io.BytesIO(), format=file_format, dpi=72 * zoom)
    return contents.getvalue()


def _numbers(text: str) -> list[float]:
    return [float(each) for each in re.findall(r"-?\d[\d.]*(?:e[-+]?\d+)?", text)]


def _flattened(parent: Element, x: float, y: float) -> Iterator[tuple[Element, float, float]]:
    """Each shape that can be seen, in the order of painting, with the origin of its coordinates."""
    for child in parent:
        if child.tag == "g":
            dx, dy = _numbers(child.get("transform", "0 0"))
            yield from _flattened(child, x + dx, y + dy)
        elif child.get("class") != "grip":
            yield child, x, y


def _text(shape: Element, x: float, y: float, fonts: list[str]) -> Any:
    from matplotlib.text import Text
    from matplotlib.textpath import text_to_path

    given = shape.attrib
    made = Text(
        x + float(given["x"]),
        y + float(given["y"]),
        shape.text or "",
        color=given["fill"],
        fontfamily=fonts,
        fontsize=float(given["font-size"]) * (_SPARE_SCALE if fonts[0] == _SPARE_FONT else 1),
        fontweight=given.get("font-weight", "normal"),
        ha={"start": "left", "middle": "center", "end": "right"}[given["text-anchor"]],
        parse_math=False,
    )
    # Matplotlib cannot squeeze text as an SVG viewer does, so wide text is set smaller.
    font, room = made.get_fontproperties(), float(given.get("textLength", "inf"))
    width, _, _ = text_to_path.get_text_width_height_descent(made.get_text(), font, ismath=False)
    if width > room:
        made.set_fontsize(font.get_size_in_points() * room / width)
    return made


def _patch(shape: Element, x: float, y: float) -> Any:
    from matplotlib.patches import Circle, FancyBboxPatch, Polygon

    given = shape.attrib

    def number(name: str) -> float:
        return float(given.get(name, 0))

    look: dict[str, Any] = {"facecolor": given["fill"], "edgecolor": given["stroke"]}
    look |= {"linewidth": number("stroke-width"), "joinstyle": "round"}
    if dashes := _numbers(given.get("stroke-dasharray", "")):
        look["linestyle"] = (0, dashes)
    if shape.tag == "circle":
        return Circle((x + number("cx"), y + number("cy")), number("r"), **look)
    if shape.tag == "rect":
        corner = x + number("x"), y + number("y")
        rounding = f"round,pad=0,rounding_size={number('rx')}"
        return FancyBboxPatch(corner, number("width"), number("height"), rounding, **look)
    flat = _numbers(given["points"])
    points = [(x + u, y + v) for u, v in zip(flat[::2], flat[1::2], strict=True)]
    return Polygon(points, closed=shape.tag == "polygon", **look)
