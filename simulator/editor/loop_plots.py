"""The Bode and pole plots of an analysis, as panels for the page."""

from typing import Any

import control
import numpy as np

from erocket.analysis.figures import loop_of, loop_response, phase_of
from erocket.analysis.modes import ON_AXIS
from erocket.analysis.response import Response
from erocket.analysis.result import Analysis
from erocket.editor.curves import packed_panel
from erocket.editor.outline import Json
from erocket.plotting import style


def loop_plots(analysis: Analysis) -> dict[str, list[Json]]:
    """The panels of each plot, by the title of its tab. The Bode plot needs a cut."""
    with np.errstate(all="ignore"):
        plots = {"Bode": _bode(analysis)} if analysis.margins else {}
        return plots | ({"Poles": [_poles(analysis)]} if len(analysis.poles) else {})


def _line(name: str, colour: str, across: Any, up: Any, **look: Any) -> Json:
    points = [np.asarray(across, float), np.asarray(up, float)]
    plain = {"name": name, "colour": colour, "is_dashed": False, "width": 1.4, "points": points}
    return plain | look


def _bode(analysis: Analysis) -> list[Json]:
    """The gain and the phase of the loop that the margins came from, with a bar for each margin."""
    margins = analysis.margins
    assert margins is not None
    omega, values = loop_response(analysis)
    gains, phases = [], []
    for name, colour, response, is_dashed in (
        ("open loop L", style.BLUE, values, False),
        ("closed loop L/(1+L)", style.VERMILION, values / (1 + values), True),
    ):
        gains.append(_line(name, colour, omega, 20 * np.log10(abs(response)), is_dashed=is_dashed))
        phases.append(_line(name, colour, omega, phase_of(response), is_dashed=is_dashed))

    def bar(frequency: float, base: float, tip: float, label: str) -> Json:
        return _line("", style.GREEN, [frequency] * 2, [base, tip], width=2.5, label=label)

    def level(value: float) -> Json:
        return _line("", style.INK, omega[[0, -1]], [value] * 2, width=0.6)

    gains += [level(0.0)] + [
        bar(m.frequency, 0.0, -m.value, f"{m.value:+.2f} dB")
        for m in (margins.gain_up, margins.gain_down)
        if m is not None and 0 < m.frequency < np.inf
    ]
    base = -180.0
    if (m := margins.phase) is not None:
        # The plotted phase may be whole turns away from −180°.
        base += 360 * round((np.interp(m.frequency, *phases[0]["points"]) - m.value + 180) / 360)
        phases.append(bar(m.frequency, base, base + m.value, f"{m.value:.1f}°"))
    phases.append(level(base))
    # A margin may lie beyond the curve, where the gain is tiny. The axis holds it all the same.
    frequencies = np.concatenate([line["points"][0] for line in gains + phases])
    axis: Json = {"across_range": np.log10([frequencies.min(), frequencies.max()]).tolist()}
    axis["is_log"] = True
    gain, phase = (
        packed_panel("frequency [rad/s]", up, lines) | axis
        for up, lines in (("gain [dB]", gains), ("phase [°]", phases))
    )
    # A delay's phase falls without end, and would flatten the part near the crossover.
    phase["up_range"][0] = max(phase["up_range"][0], base - 370)
    phase["up_range"][1] = min(phase["up_range"][1], max(base + 730, 100))
    return [gain, phase]


def _poles(analysis: Analysis) -> Json:
    """The closed loop's poles in the s-plane, with any poles and zeros of the open loop."""
    closed = analysis.poles
    groups = [
        ("poles", closed[closed.real <= ON_AXIS], "x-thin", style.BLUE),
        ("unstable", closed[closed.real > ON_AXIS], "x-thin", style.VERMILION),
    ]
    if isinstance(loop := loop_of(analysis), control.StateSpace):
        response, reach = Response(loop), 10 * abs(closed).max(initial=1.0)
        poles, zeros = response.poles, response.s_plane(loop.zeros())
        groups += [
            ("poles of L", poles[abs(poles) < reach], "cross-thin", style.INK),
            ("zeros of L", zeros[abs(zeros) < reach], "circle-open", style.GREEN),
        ]
    # An unnamed point at the origin keeps the imaginary axis in view.
    lines = [_line("", style.INK, [0], [0], width=0)] + [
        _line(
            name,
            colour,
            roots.real,
            np.where(abs(roots.imag) > ON_AXIS, roots.imag, 0),
            marker=marker,
        )
        for name, roots, marker, colour in groups
        if len(roots)
    ]
    return packed_panel("real part [1/s]", "imaginary part [rad/s]", lines) | {"has_axes": True}
