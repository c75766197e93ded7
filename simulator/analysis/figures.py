"""The Bode, Nyquist and pole-zero plots of an analysis."""

from typing import Any

import control
import numpy as np
from matplotlib.figure import Figure

from erocket.analysis.modes import ON_AXIS
from erocket.analysis.response import Response
from erocket.analysis.result import Analysis, at_one_cut
from erocket.contracts import Array
from erocket.plotting import style

_LABEL_ROOM = 0.25  # the share of a plot's height that is kept clear for the label of a margin


def figures_of(analysis: Analysis, windows: bool) -> dict[str, Figure]:
    """The plots by name: "bode" and "nyquist" if there is a cut, and then "poles".

    With several cuts, the plots are "bode_1", "nyquist_1", "bode_2" and so on.
    """
    figures = {}
    for number, name in enumerate(analysis.cuts, 1):
        one, title = at_one_cut(analysis, name), f"{analysis.diagram}: loop cut at {name}"
        suffix = f"_{number}" if len(analysis.cuts) > 1 else ""
        figures[f"bode{suffix}"] = bode(one, title, windows)
        figures[f"nyquist{suffix}"] = nyquist(one, title, windows)
    return figures | {"poles": pole_zero(analysis, windows)}


def loop_of(analysis: Analysis) -> Any:
    """The open loop to plot, which is the loop that the margins came from."""
    return analysis.loop if analysis.sampled_loop is None else analysis.sampled_loop


def loop_response(analysis: Analysis) -> tuple[Array, Array]:
    """The frequencies to plot, in rad/s, and the open loop's response at each."""
    loop = loop_of(analysis)
    if isinstance(loop, control.FrequencyResponseData):
        omega, values, is_small = loop.omega, loop.frdata[0, 0], False
    else:
        response = Response(loop)
        omega = response.frequencies(1.3, 600)
        values, is_small = response(omega), loop.nstates < 12 and not loop.dt
    gain = abs(values)
    # Stop where the gain has become tiny: the phase there is rounding error, or comes from a
    # delay's approximation. A small continuous loop is shown in full.
    shown = is_small | (omega <= omega[gain > 1e-4 * min(gain.max(), 1.0)].max())
    # Start where the gain has fallen to 120 dB. Rounding moves a chain of integrators off zero,
    # which would put a false corner in the plot at lower frequencies.
    if gain.min() < 1e3:
        shown &= omega >= omega[gain < 1e6].min()
    return omega[shown], values[shown]


def nyquist(analysis: Analysis, title: str, window: bool = False) -> Figure:
    """The Nyquist plot of the open loop, zoomed in near −1, where the margins can be seen."""
    values = loop_response(analysis)[1]
    reach = 1.25 * max(1.0, min(abs(values).max(), 3.0))
    with style.styled():
        figure = style.new_figure("nyquist", (6.0, 6.0), window)
        axes = figure.add_subplot(aspect="equal")
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        axes.plot(circle.real, circle.imag, ":", color=style.INK, lw=0.8)
        axes.plot(values.real, values.imag, color=style.BLUE, label="L, ω > 0")
        axes.plot(values.real, -values.imag, "--", color=style.BLUE, lw=0.8, label="ω < 0")
        axes.plot(-1, 0, "P", color=style.VERMILION, ms=style.marker_size(9), label="−1")
        at = int(np.argmin(abs(abs(values[:-1]) - min(0.55 * reach, 0.7 * abs(values).max()))))
        tail, tip = ((value.real, value.imag) for value in values[at : at + 2])
        arrow = {"arrowstyle": "-|>", "color": style.BLUE, "mutation_scale": style.marker_size(18)}
        axes.annotate("", tip, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        style.heading(axes, title)
        axes.set(xlabel="real part", ylabel="imaginary part")
        style.legend(axes, *axes.get_legend_handles_labels(), loc="upper right")
    return figure


def phase_of(response: Array) -> Array:
    """The phase in degrees, unwrapped, and between −324° and 36° where the gain is nearest to 1."""
    angle = np.degrees(np.unwrap(np.angle(response)))
    return angle - 360 * np.ceil(angle[np.argmin(abs(np.log(abs(response))))] / 360 - 0.1)


def bode(analysis: Analysis, title: str, window: bool = False) -> Figure:
    """The Bode plot of the open loop with its margins marked, and of the closed loop."""
    omega, values = loop_response(analysis)
    with style.styled():
        figure = style.new_figure("bode", (7.0, 5.0), window, rows=3)
        gain, phase = figure.subplots(2, sharex=True)
        for response, label, look in (
            (values, "open loop L", {"color": style.BLUE}),
            (values / (1 + values), "closed loop L/(1+L)", {"color": style.VERMILION, "ls": "--"}),
        ):
            gain.semilogx(omega, 20 * np.log10(abs(response)), label=label, **look)
            phase.semilogx(omega, phase_of(response), **look)
        gain.axhline(0, color=style.INK, lw=0.6)
        phase.axhline(-180, color=style.INK, lw=0.6)
        _mark_margins(analysis, gain, phase)
        gain.set_ylabel("gain [dB]")
        style.heading(gain, title)
        style.legend(gain, *gain.get_legend_handles_labels(), loc="best")
        phase.set(xlabel="frequency [rad/s]", ylabel="phase [°]", xlim=(omega[0], omega[-1]))
        phase.locator_params(axis="y", steps=[1, 1.5, 3, 4.5, 9, 10])
        style.log_axis(phase.xaxis)
        figure.align_ylabels()
    return figure


def _mark_margins(analysis: Analysis, gain: Any, phase: Any) -> None:
    """Draw a labelled bar for each margin on the `gain` and `phase` axes of a Bode plot."""
    margins = analysis.margins
    assert margins is not None
    marks = [
        (gain, m.frequency, 0.0, -m.value, f"{m.value:+.2f} dB")
        for m in (margins.gain_up, margins.gain_down)
        if m is not None and 0 < m.frequency < np.inf
    ]
    if (m := margins.phase) is not None:
        tip = np.interp(m.frequency, *phase.lines[0].get_data())
        # The plotted phase may be whole turns away from −180°.
        base = 360 * np.round((tip - m.value + 180) / 360) - 180
        phase.axhline(base, color=style.INK, lw=0.6)
        marks.append((phase, m.frequency, base, base + m.value, f"{m.value:.1f}°"))
    for axes, frequency, base, tip, text in marks:
        axes.plot([frequency] * 2, [base, tip], color=style.GREEN, lw=2)
        below = tip > base  # put the label on the side of the line that the curve leaves free
        place = {"ha": "right", "va": "top"} if below else {"ha": "left", "va": "bottom"}
        offset = (0, -4 if below else 4)
        axes.annotate(text, (frequency, base), offset, textcoords="offset points", **place)
        low, high = axes.get_ylim()
        room = _LABEL_ROOM / (1 - _LABEL_ROOM) * (base - (high if below else low))
        axes.update_datalim([(frequency, base + room)])
        axes.autoscale_view(scalex=False)


def pole_zero(analysis: Analysis, window: bool) -> Figure:
    """The closed-loop poles in the s-plane, with the open loop's poles and zeros if it has them."""
    with style.styled():
        figure = style.new_figure("poles", (7.0, 4.5), window)
        axes = figure.add_subplot()
        axes.axvline(0, color=style.INK, lw=0.6)
        unstable = analysis.poles.real > ON_AXIS
        groups = [
            (analysis.poles[~unstable], "poles", "x", style.BLUE),
            (analysis.poles[unstable], "unstable poles", "X", style.VERMILION),
        ]
        if isinstance(loop := loop_of(analysis), control.StateSpace):
            response, reach = Response(loop), abs(analysis.poles).max(initial=1.0)
            poles, zeros = response.poles, response.s_plane(loop.zeros())
            groups += [
                (poles[abs(poles) < 1e3 * reach], "open-loop poles", "+", style.INK),
                (zeros[abs(zeros) < 1e3 * reach], "open-loop zeros", "o", style.GREEN),
            ]
        for points, label, marker, colour in groups:
            if len(points):
                look: Any = {"ms": style.marker_size(8), "mfc": "none" if marker == "o" else colour}
                axes.plot(points.real, points.imag, marker, color=colour, label=label, **look)
        axes.set(xlabel="real part [1/s]", ylabel="imaginary part [rad/s]")
        cut = f", cut at {analysis.cut}" if len(analysis.cuts) == 1 else ""
        style.heading(axes, f"{analysis.diagram}: poles{cut}")
        style.legend(axes, *axes.get_legend_handles_labels())
    return figure
