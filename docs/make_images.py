"""Redraws the pictures of the README and the manual."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import erocket
from erocket.plotting import style
from erocket.wiring.files.loading import shipped

IMAGES = Path(__file__).with_name("images")


def command(*words: str) -> None:
    subprocess.run([sys.executable, "-m", "erocket", *words], cwd=IMAGES, check=True)


def paper_beside_cure() -> None:
    titles = {"tracking_2d": "The paper's loop", "tracking_backstepping": "Guidance swapped"}
    titles["tracking_flat"] = "Flat output"
    with style.styled():
        figure = style.new_figure("cured", (9.0, 2.9), window=False)
        panels = figure.subplots(1, 3, sharey=True)
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            run = erocket.run(name, log_every=20)
            colour = style.VERMILION if name == "tracking_2d" else style.BLUE
            axes.plot(run["t"], run["x"], color=colour, label="x")
            axes.plot(run["t"], run["x_d"], "--", color=style.INK, lw=1, label="reference")
            axes.set(title=f"{title}\n{name}", xlabel="t [s]", xlim=(0, 60))
        panels[0].set_ylabel("x [m]")
        panels[-1].legend(loc="lower right")
    figure.savefig(IMAGES / "cured.png", dpi=110)


def in_print() -> None:
    """The README's scopes, and the ten gains of the page on publishing, in grey."""
    gains = {f"k = {k / 10}": erocket.run("inner_outer", k_x=k / 10, time=8) for k in range(1, 11)}
    with tempfile.TemporaryDirectory() as folder:
        for result, name, width, colours in (
            (erocket.run("tracking_2d"), "front_scopes.png", "8cm", "RGB"),
            (erocket.compare(gains), "grey.png", "14cm", "L"),
        ):
            with Image.open(result.save_figure(Path(folder, name), width)[0]) as picture:
                picture.convert(colours).reduce(4).save(IMAGES / name)


def optimum() -> None:
    """From the first sample of its page."""
    page = IMAGES.with_name("optimizing.md").read_text("utf-8").replace("\\\n", "")
    words = shlex.split(page.partition("$ erocket ")[2].partition("\n")[0])
    with tempfile.TemporaryDirectory() as folder:
        command(*words, "--out", folder, "--no-show")
        shutil.copy(Path(folder, "before_and_after.png"), IMAGES / "optimum.png")


def recipes() -> None:
    """The flights that the page of recipes compares, from that page's own files and commands."""
    page = IMAGES.with_name("recipes.md").read_text("utf-8").replace("\\\n", "")
    names, runs = ("lqg", "schedule", "modes", "flexible", "mpc", "flat"), {}
    with tempfile.TemporaryDirectory() as folder:
        for text, file in re.findall(r"```python\n(# (\w+\.py)\n.*?)```", page, re.DOTALL):
            Path(folder, file).write_text(text, "utf-8")
        for name in names:
            (line,) = re.findall(rf"^\$ (erocket run .* --out {name}\b.*)", page, re.MULTILINE)
            subprocess.run([sys.executable, "-m", *shlex.split(line)], cwd=folder, check=True)
            runs[name] = erocket.load(Path(folder, name))
    with style.styled():
        figure = style.new_figure("recipes", (8.0, 5.6), window=False)
        position, pitch, height = figure.subplots(3, sharex=True, height_ratios=(2, 1.3, 1))
        for (name, run), dashes in zip(runs.items(), 2 * style.DASHES[:3], strict=True):
            position.plot(run["t"], run["x"], linestyle=dashes, label=name)
            pitch.plot(run["t"], np.degrees(run["theta"]), linestyle=dashes)
            height.plot(run["t"], run["y"], linestyle=dashes)
        position.axhspan(1.96, 2.04, color=style.FAINT, alpha=0.5, lw=0, label="2 % band")
        for axes, limit in ((pitch, 20), (height, 0.1)):
            axes.hlines([-limit, limit], 0, 5, color=style.INK, lw=0.6)
        position.set_ylabel("x [m]")
        pitch.set_ylabel("theta [°]")
        height.set(ylabel="y [m]", xlabel="t [s]", xlim=(0, 5))
        position.legend(loc="lower right", ncols=2, handlelength=3)
    figure.savefig(IMAGES / "recipes.png", dpi=110)


def landing() -> None:
    command("run", "landing_3d", "--no-show", "--animate", "landing.gif")
    erocket.run("landing_3d").figures()["navigation"].savefig(IMAGES / "navigation.png", dpi=90)
    with tempfile.TemporaryDirectory() as folder:
        command("sweep", "landing_3d", "--runs", "200", "--out", folder)
        shutil.copy(Path(folder, "touchdowns.png"), IMAGES)


def editor() -> None:
    """A change of gain, with the flight before it as a ghost."""
    sys.path.insert(0, str(IMAGES.parents[1] / "benchmarks"))
    from editor import opened

    with opened("tracking_backstepping") as page:
        page.set_viewport_size({"width": 1500, "height": 1000})
        page.click("#fit")
        page.click('.block[data-name="guidance"] > .body', force=True)
        page.fill('#inspector [name="k_x"]', "1.2")
        page.keyboard.press("Enter")
        page.wait_for_selector("#plot[data-flight='2']", timeout=90_000)
        page.wait_for_selector("#results >> text=Stable", timeout=90_000)
        page.screenshot(path=IMAGES / "editor.png")


if __name__ == "__main__":
    erocket.run("tracking_2d").figures()["flight"].savefig(IMAGES / "scopes.png", dpi=90)
    paper_beside_cure()
    in_print()
    optimum()
    recipes()
    for diagram in shipped():
        command("draw", diagram)
    landing()
    editor()
