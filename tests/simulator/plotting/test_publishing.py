"""Figures for print: facts of the files, read as a typesetter would read them."""

import re
from itertools import combinations
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from PIL import Image

from erocket.errors import UsageError
from erocket.plotting import style
from erocket.plotting.fitting import fit
from erocket.plotting.overlay import overlay
from erocket.plotting.publishing import inches, save_figure
from erocket.plotting.scopes import ScopeSet
from erocket.plotting.wrapping import width_of, wrapped
from erocket.signals import Layout

T = np.linspace(0, 10, 200)
ODD = "_cost $a_1$ <b> & 5%"
LONG = "estimated_angular_velocity_of_the_upper_stage_about_its_own_long_axis"


def scopes(*layouts, **signals):
    """A function that draws these scopes. A signal that is not given is a sine."""
    names = [name for layout in layouts for panel in layout.panels for name in panel]
    signals = {"t": T, **{name: np.sin(T + i) for i, name in enumerate(names)}, **signals}

    def draw():
        shown = ScopeSet(windows=False)
        shown.show(layouts, signals, dict.fromkeys(signals, "m"), heading="heading")
        return shown.figures

    return draw


def comparison(labels):
    """A function that draws step responses, which part only in their first two seconds."""
    runs = {k: {"t": T, "x": 1 - np.exp(-(3 + i) * T)} for i, k in enumerate(labels)}
    return lambda: overlay(runs, {"x": "m"}, ["x"], [["metric", *labels]], {}, windows=False)


def assert_legible(figure, monkeypatch):
    """All the text that is drawn is of 7 to 9 pt, lies on the page, and touches no other text."""
    assert fit(figure)
    drawn = {}

    def note(renderer, gc, x, y, line, font, angle, ismath=False, mtext=None):
        assert not ismath and 7 <= font.get_size() <= 9
        width, height, descent = renderer.get_text_width_height_descent(line, font, False)
        turn = mpl.transforms.Affine2D().rotate_deg(angle).translate(x, renderer.height - y)
        corners = [(a, b - descent) for a in (0, width) for b in (0, height)]
        points = turn.transform(corners)
        drawn[line, x, y] = mpl.transforms.Bbox([points.min(0), points.max(0)]), angle % 90

    with monkeypatch.context() as patch:
        patch.setattr(RendererAgg, "draw_text", note)
        figure.canvas.draw()
    assert drawn and figure.get_figheight() * 2.54 <= 18.001
    for text, (box, _) in drawn.items():
        assert (box.min >= -0.5).all() and (box.max <= figure.bbox.max + 0.5).all(), text
    # The box around slanted text, as in 3-D, is mostly empty.
    level = {text: box for text, (box, slant) in drawn.items() if not slant}
    assert not [(a, b) for a, b in combinations(level, 2) if level[a].fully_overlaps(level[b])]
    return [line for line, _, _ in drawn]


@pytest.mark.parametrize("text", ["8.89cm", "88.9mm", "3.5in", "252.945pt", " 3.5 IN "])
def test_a_width_has_a_unit(text):
    assert inches(text) == pytest.approx(3.5)


@pytest.mark.parametrize("text", ["8.8", 8.8, "wide", "-9cm", "nancm", "8,8cm", "8.8mm", "88cm"])
def test_a_bad_width_is_refused(text):
    with pytest.raises(UsageError, match=r"Write it as|Choose a width"):
        inches(text)


@pytest.mark.parametrize("text", [LONG, "RMS x error, last third [m]", "w" * 40])
def test_wrapping_keeps_every_letter(text):
    lines = wrapped(text, 8, 60)
    assert width_of(lines, 8) <= 60 and "".join(lines.split()) == "".join(text.split())


def test_an_svg_is_as_wide_as_asked_and_keeps_names_as_text(tmp_path):
    with mpl.rc_context({"savefig.bbox": "tight", "font.size": 20}):
        (file,) = save_figure(scopes(Layout("s", "time", [[ODD, "x"]])), tmp_path / "a.svg", "3in")
    page = ElementTree.parse(file).getroot()
    texts = {each.text: each.get("style") for each in page.iterfind(".//{*}text")}
    assert page.get("width") == "216pt" and ODD in texts
    assert not any("heading" in text for text in texts)
    assert {re.search(r"([\d.]+)px", look)[1] for look in texts.values()} == {"7", "8"}
    assert style.page_width() is None


@pytest.mark.long
def test_a_long_noisy_log_gives_small_files_that_are_the_same_each_time(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 60_000))
    layouts = Layout("s", "time", [["x"], ["y"]]), Layout("x/y", "path", [["x", "y"]])
    draw = scopes(*layouts, t=np.arange(60_000.0), x=noise[0], y=noise[1])
    for suffix in (".pdf", ".svg"):
        files = save_figure(draw, tmp_path / f"a{suffix}")
        assert [file.name for file in files] == [f"a{suffix}", f"a_x_y{suffix}"]
        contents = [file.read_bytes() for file in files]
        assert max(map(len, contents)) < 350_000
        assert [file.read_bytes() for file in save_figure(draw, files[0])] == contents
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(8.8 / 2.54 * 72)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    with Image.open(save_figure(draw, tmp_path / "a.png", "3in")[0]) as picture:
        assert picture.width == 1800 and round(picture.info["dpi"][0]) == 600


@pytest.mark.parametrize("count", [2, 4, 10, 40])
def test_runs_differ_without_colour_in_the_plot_and_in_its_legend(count):
    with style.on_page(3.5):
        (figure,) = comparison([f"run {n}" for n in range(count)])().values()
    (axes,) = figure.axes  # There is no table.

    def in_grey(lines):
        return [(line._unscaled_dash_pattern, line.get_marker()) for line in lines]

    looks = in_grey(axes.lines)
    assert len(set(map(str, looks))) == count
    assert in_grey(figure.legends[0].legend_handles) == looks
    if count > 3:
        marked = np.array([line.get_xdata()[line.get_markevery()] for line in axes.lines])
        assert marked.shape == (count, 3) and (marked[:, 0] < 2).all()


@pytest.mark.long
@pytest.mark.parametrize("width", ["8.8cm", "18cm"])
def test_long_names_and_many_panels_fit_the_page(width, monkeypatch):
    many = Layout("many", "time", [[f"s{n}", f"s{n}_d"] for n in range(9)])
    long = Layout("long", "time", [[LONG], [f"{LONG}_hat", ODD, "a", "b"]])
    flat = Layout("flat", "path", [[LONG, ODD], ["a", "big"]])
    space = Layout("many_2", "path", [["a", ODD, LONG]])
    with style.on_page(inches(width)):
        figures = scopes(many, long, flat, space, big=-1e5 * T)()
        assert list(figures) == ["many", "many_2_", "long", "flat", "many_2"]
        assert len(figures["many"].axes) + len(figures["many_2_"].axes) == 9
        figures |= comparison([LONG * 2, ODD, *"abcdefgh"])()
        texts = {name: assert_legible(figure, monkeypatch) for name, figure in figures.items()}
    assert ODD in texts["compare"] and LONG * 2 in "".join(texts["compare"])


@pytest.mark.long
@pytest.mark.parametrize("width", ["8.8cm", "18cm"])
def test_a_study_and_an_analysis_fit_the_page(width, monkeypatch):
    from types import SimpleNamespace

    import erocket
    from erocket.studies.figures import figures_of

    random = np.random.default_rng(0)
    labels = {"miss": "miss [m]", "miss_x": LONG, "miss_y": ODD, "rise_time": "rise time [s]"}
    table = {name: 1e-3 * random.random(400) for name in [*labels, LONG]}
    table["rise_time"][::2] = np.inf
    table["law"] = np.array(["backstepping", "feedback_linearising"] * 200, dtype=object)
    table["status"] = np.array(["ok", "missed", "diverged", "ok"] * 100, dtype=object)
    job = SimpleNamespace(name="s", banded={LONG: "m"}, end=1.0, labels=labels, requirements=[])
    analysis = erocket.analyze("attitude_step", cut="gamma")
    with style.on_page(inches(width)):
        figures = figures_of(job, table, ["law", LONG], random.random((9, 1, 20)))
        assert list(figures) == ["bands", "histograms", "touchdowns", "trends", "map"]
        for figure in (figures | analysis.figures()).values():
            texts = assert_legible(figure, monkeypatch)
            assert not any("attitude_step" in text or "400 flights" in text for text in texts)


@pytest.mark.long
def test_text_that_cannot_fit_is_reported(tmp_path):
    with pytest.warns(UserWarning) as caught:
        save_figure(scopes(Layout("s", "time", [[LONG * 6]])), tmp_path / "a.svg", "5cm")
    assert ["does not fit" in str(each.message) for each in caught] == [True]


def test_with_no_picture_the_earlier_file_is_kept(tmp_path):
    (file := tmp_path / "a.pdf").write_text("earlier", "utf-8")
    with pytest.raises(UsageError, match="no picture"):
        save_figure(dict, file)
    assert file.read_text("utf-8") == "earlier"


def test_small_numbers_along_x_are_written_out():
    with style.on_page(3.0):
        figure = style.new_figure("small", (3.0, 2.0), window=False)
        axes = figure.add_subplot(xlabel="RMS x error, last third [m]", xlim=(1e-5, 3e-5))
        assert fit(figure)
    assert not axes.xaxis.get_offset_text().get_text()
    for label in axes.get_xticklabels():
        assert float(label.get_text()) == pytest.approx(label.get_position()[0])
