"""The flight as a film: the rocket to scale, its thrust, its path and the reference."""

import io
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.repainting import Repainter
from erocket.plotting.thinning import extremes

_HULL = np.array([(-0.04, -0.5), (0.04, -0.5), (0.04, 0.36), (0.0, 0.5), (-0.04, 0.36)])
_VIEW = 10.0  # m; a flight that does not fit in this is followed by the camera
_METRES_PER_NEWTON = 0.05
_FRAME_MS = 50
_MOST_FRAMES = 1200


@dataclass(frozen=True)
class Motion:
    """A flight in the plane of the picture, in SI units, with a row for each time."""

    t: Array
    path: Array
    """Of the centre of mass: across and up."""
    goal: Array
    tilt: Array
    """Anticlockwise from upright."""
    gimbal: Array
    thrust: Array
    length: float
    arm: float


class Film:
    def __init__(self, motion: Motion, title: str, window: bool) -> None:
        self._motion = motion
        self._t, self._path, self._goal = motion.t, motion.path, motion.goal
        self._kept = extremes([*self._path.T, *self._goal.T], 0, len(self._t))
        both = np.vstack([self._path[self._kept], self._goal[self._kept]])
        low, high = both.min(axis=0) - 2, both.max(axis=0) + 2
        self._centre = (low + high) / 2 if (high - low).max() <= _VIEW + 1 else None
        self._half = min((high - low).max(), _VIEW + 1) / 2
        with style.styled():
            self.figure = style.new_figure("animation", (4.4, 4.7), window)
            self.figure.set_layout_engine("none")
            self._axes = axes = self.figure.add_axes((0.15, 0.1, 0.8, 0.76), aspect="equal")
            axes.set(xlabel="x [m]", ylabel="y [m]")
            axes.plot(*self._goal[self._kept].T, "--", color=style.INK, lw=0.8)
            (self._target,) = axes.plot([], [], "+", color=style.INK, ms=9)
            (self._trail,) = axes.plot([], [], color=style.BLUE, lw=1.2)
            (self._jet,) = axes.plot([], [], color=style.VERMILION, lw=2.5, solid_capstyle="butt")
            (self._body,) = axes.fill([0], [0], color="#444444", zorder=5)
            labels = ["reference", "path", f"thrust, {1 / _METRES_PER_NEWTON:g} N per m"]
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "ncols": 3}
            style.legend(axes, [self._target, self._trail, self._jet], labels, **place)
            self.figure.text(0.03, 0.95, title, size=11)
            self._clock = self.figure.text(0.95, 0.95, "", ha="right")

    def pose(self, t: float) -> None:
        row = min(int(np.searchsorted(self._t, t)), len(self._t) - 1)
        motion, (x, y) = self._motion, self._path[row]
        theta, gamma, thrust = motion.tilt[row], motion.gimbal[row], motion.thrust[row]
        to_world = np.array([[np.cos(theta), np.sin(theta)], [-np.sin(theta), np.cos(theta)]])
        gimbal = np.array([0.0, -motion.arm])
        exhaust = gimbal - thrust * _METRES_PER_NEWTON * np.array([np.sin(gamma), np.cos(gamma)])
        self._body.set_xy(_HULL * motion.length @ to_world + (x, y))
        self._jet.set_data(*(np.array([gimbal, exhaust]) @ to_world + (x, y)).T)
        self._trail.set_data(*self._path[np.append(self._kept[self._kept < row], row)].T)
        self._target.set_data(*self._goal[row, :, None])
        across, up = (x, y) if self._centre is None else self._centre
        self._axes.set_xlim(across - self._half, across + self._half)
        self._axes.set_ylim(up - self._half, up + self._half)
        self._clock.set_text(f"t = {self._t[row]:.1f} s")

    def play(self) -> Any:
        """Play in the window, by the wall clock, again and again. Keep what this returns."""
        began = time.monotonic()

        def advance(_: int) -> list[Any]:
            self.pose((time.monotonic() - began) % (self._t[-1] + 1))
            return []

        return FuncAnimation(self.figure, advance, interval=25, cache_frame_data=False)

    def gif(self, on_progress: Callable[[float], None]) -> bytes:
        """A long flight gets fewer frames a second, and still plays in real time."""
        frame_ms = max(_FRAME_MS, 10 * int(np.ceil(100 * self._t[-1] / _MOST_FRAMES)))
        times = np.arange(0, self._t[-1] + 1e-9, frame_ms / 1000)
        self.figure.set_dpi(80)
        canvas = FigureCanvasAgg(self.figure)
        repainter = Repainter(self.figure)
        moving = [*self._axes.lines, self._body, self._clock]

        def picture(t: float) -> Image.Image:
            self.pose(t)
            scales = [self._axes.xaxis, self._axes.yaxis]
            repainter.paint(None, [(self._axes.viewLim.bounds, scales)], moving)
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

        palette = picture(times[len(times) // 2]).quantize(48, Image.Quantize.MAXCOVERAGE)

        def frames() -> Iterator[Image.Image]:
            for number, t in enumerate(times, 1):
                yield picture(t).quantize(palette=palette, dither=Image.Dither.NONE)
                on_progress(number / len(times))

        film, output = frames(), io.BytesIO()
        next(film).save(output, "GIF", save_all=True, append_images=film, duration=frame_ms, loop=0)
        return output.getvalue()
