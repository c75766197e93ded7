"""The numbers behind the scopes: axes, cursors, Bode and pole plots, the animation and the CSV."""

import asyncio
import base64
import csv
import io
import json
from dataclasses import replace

import control
import numpy as np
import pytest
from helpers import write_diagram

import erocket
from erocket.editor import flights, worker
from erocket.editor.curves import FlightSignals, panels_of, samples_at
from erocket.editor.document import Document
from erocket.editor.loop_plots import loop_plots
from erocket.editor.replay import csv_of, frames_of
from erocket.errors import UsageError

T = np.linspace(0, 1, 100_001)
UNITS = {"t": "s", "x": "m", "y": "m", "z": "m", "theta": "rad", "omega": "rad/s"}
SCOPE = {"kind": "time", "panels": [["x"]]}
LOOP = """
error = bd.SUM("+-", name="error")
plant = bd.LTI_SISO([4], [1, 3, 2, 0], name="plant")
bd.connect(bd.STEP(0), error[0])
bd.connect(plant, error[1])
bd.connect({}, plant)
TimeScope(y=plant)
"""


def flown(x, unit="m"):
    return FlightSignals("", {"t": T, "x": x}, {"t": "s", "x": unit})


def flight(rows=5):
    t = np.linspace(0, 1, rows)
    return FlightSignals("", {name: t * (1 + number) for number, name in enumerate(UNITS)}, UNITS)


def unpacked(*texts):
    return [np.frombuffer(base64.b64decode(text), "<f8") for text in texts]


@pytest.mark.parametrize(
    ("kind", "names", "views"),
    [
        ("time", ["x"], [("t [s]", "x [m]")]),
        ("time", ["omega"], [("t [s]", "omega [°/s]")]),
        ("path", ["x", "y"], [("x [m]", "y [m]")]),
        ("path", ["theta", "omega"], [("theta [°]", "omega [°/s]")]),
        ("path", ["x", "y", "z"], [("x [m]", "y [m]"), ("x [m]", "z [m]")]),
    ],
)
def test_each_axis_shows_its_signal_in_the_unit_of_its_label(kind, names, views):
    now, before = flight(), flight(rows=3)
    panels = panels_of({"kind": kind, "panels": [names]}, now, before, None)
    assert [(panel["across"], panel["up"]) for panel in panels] == views
    for panel, labels in zip(panels, views, strict=True):
        (line,) = panel["lines"]
        for flown, points in ((now, line["points"]), (before, line["ghost"])):
            for label, shown in zip(labels, unpacked(*points), strict=True):
                signal = flown.signals[label.split()[0]]
                assert shown == pytest.approx(np.degrees(signal) if "°" in label else signal)


@pytest.mark.parametrize("span", [None, (0.25, 0.75)])
def test_a_long_line_is_thinned_but_fills_the_view_and_keeps_its_spikes(span):
    now = flight(rows=100_000)
    now.signals["x"][[40_001, 40_003]] = 50, -50
    (panel,) = panels_of(SCOPE, now, None, span)
    t, x = unpacked(*panel["lines"][0]["points"])
    start, end = span or (0, 1)
    assert start - 1e-4 < t[0] <= start and end <= t[-1] < end + 1e-4
    assert (x.min(), x.max()) == (-50, 50)
    assert len(t) < 2000


@pytest.mark.parametrize("scope", [SCOPE, {"kind": "path", "panels": [["t", "x"]]}])
@pytest.mark.parametrize(
    ("ghost", "top"),
    [
        (flown(2 * T), 2),
        (flown(np.exp(25 * T)), 1),
        (flown(np.where(T < 0.5, T, np.inf)), 1),
        (replace(flown(2 * T), is_sound=False), 1),
        (flown(2 * T, unit="N"), 1),
    ],
)
def test_a_ghost_widens_the_axis_only_if_it_is_sound_and_of_like_size(scope, ghost, top):
    (panel,) = panels_of(scope, flown(T), ghost, None)
    assert panel["up_range"] == pytest.approx([-0.06 * top, 1.06 * top])


@pytest.mark.parametrize("x", [0 * T, 0 * T + 1e20, T * np.nan, np.where(T < 0.5, -1e308, 1e308)])
def test_every_axis_has_a_length_that_json_can_hold(x):
    (panel,) = json.loads(json.dumps(panels_of(SCOPE, flown(x), None, None), allow_nan=False))
    assert panel["up_range"][0] < panel["up_range"][1]


def test_the_cursors_read_true_samples_in_the_plots_units():
    found = samples_at(SCOPE, flown(np.sin(900 * T), "rad"), [0.123452, 0.5], [0, -3])
    assert found["times"] == pytest.approx([0.12345, 0.49997])
    first, second = np.degrees(np.sin(900 * np.array([0.12345, 0.49997])))
    assert found["readings"][0] == ["t [s]", "0.12345", "0.49997", "0.37652"]
    label, *values = found["readings"][1]
    assert label == "x [°]"
    assert list(map(float, values)) == pytest.approx([first, second, second - first], rel=1e-6)
    assert samples_at(SCOPE, flown(T), [-5, 1], [-1, 1])["times"] == [0, 1]


PLANT = control.tf([4], [1, 3, 2, 0])
SAMPLED = control.c2d(PLANT, 0.1)


@pytest.mark.parametrize(
    ("link", "exact"),
    [
        ("error", lambda w: PLANT(1j * w)),
        ("error >> TransportDelay(0.1, bd=bd)", lambda w: PLANT(1j * w) * np.exp(-0.1j * w)),
        ("error >> bd.ZOH(bd.clock(0.1))", lambda w: SAMPLED(np.exp(0.1j * w))),
    ],
)
def test_the_bode_plot_and_its_marks_are_the_loops(here, link, exact):
    diagram = write_diagram(LOOP.format(link))
    plots = loop_plots(erocket.analyze(diagram, cut="error"))
    json.dumps(plots, allow_nan=False)
    gain, phase = (panel["lines"] for panel in plots["Bode"])
    omega, decibels = unpacked(*gain[0]["points"])
    shown = 10 ** (decibels / 20) * np.exp(1j * np.radians(unpacked(*phase[0]["points"])[1]))
    np.testing.assert_allclose(shown, exact(omega), rtol=1e-3)

    (gain_bar,), (phase_bar,) = ([e for e in lines if "label" in e] for lines in (gain, phase))
    (w, _), (base, tip) = unpacked(*gain_bar["points"])
    assert (base, exact(w)) == pytest.approx((0, -(10 ** (tip / 20))), rel=1e-4)
    assert gain_bar["label"] == f"{-tip:+.2f} dB"
    (w, _), (base, tip) = unpacked(*phase_bar["points"])
    assert (base, exact(w)) == pytest.approx((-180, np.exp(1j * np.radians(tip))), rel=1e-4)
    assert phase_bar["label"] == f"{tip + 180:.1f}°"

    # Each closed-loop pole is a root of 1 + L(s), and s = jω.
    real, imaginary = unpacked(*plots["Poles"][0]["lines"][1]["points"])
    slowest = (real + 1j * imaginary)[real.argmax()]
    assert exact(slowest / 1j) == pytest.approx(-1, abs=1e-4)


def test_the_frames_are_logged_rows_of_the_rockets_pose():
    signals = {"t": T, "x": 2 * T, "y": T**2, "theta": 0.5 * T, "thrust": 20 + 0 * T}
    frames = frames_of({"rocket": {"arm": 0.4}}, FlightSignals("", signals, {}))
    t, path, rotation, thrust = unpacked(*map(frames.get, ("t", "path", "rotation", "thrust")))
    assert (t[0], t[-1], frames["arm"]) == (0, 1, 0.4) and np.isin(t, T).all()
    np.testing.assert_allclose(path.reshape(-1, 3), np.c_[2 * t, 0 * t, t**2])
    nose = rotation.reshape(-1, 3, 3)[:, :, 2]
    np.testing.assert_allclose(nose, np.c_[-np.sin(t / 2), 0 * t, np.cos(t / 2)], atol=1e-12)
    np.testing.assert_allclose(thrust.reshape(-1, 3), np.outer(1 + 0 * t, [0, 0, 20]))


def test_the_csv_has_every_row_exactly_with_units_and_no_formula():
    units = {"t": "s", "theta": "rad", "=1+1": "", 'a,"b"': "m", "theta ": "rad", "v [0]": "m/s"}
    signals = {name: T[:2000] / number for number, name in enumerate(units, 1)}
    data = csv_of(FlightSignals("", signals, units))
    header, *rows = csv.reader(io.StringIO(data.decode()))
    assert header == [
        "t [s]",
        "theta [rad]",
        "'=1+1",
        'a,"b" [m]',
        "wire theta [rad]",
        "v[0] [m/s]",
    ]
    np.testing.assert_array_equal(np.array(rows, float).T, list(signals.values()))


@pytest.fixture
def bench(here, monkeypatch):
    """Flights whose workers run in this process. Gives them, their states, and a way to fly."""

    async def ask(self, request, on_news=None):
        answer = getattr(worker, f"_{request['do']}")
        return answer(request, lambda news, data: on_news(json.loads(json.dumps(news)), data))

    monkeypatch.setattr(flights, "_ANALYSIS_DELAY", 0)
    monkeypatch.setattr(flights.WorkerProcess, "ask", ask)
    (path := here / "mine.py").write_text("")
    states = []
    flying = flights.Flights(Document(path), None, lambda **_: states.append(flying.state))

    async def settled(work):
        await work
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    async def fly(body):
        flying.document.save((here / write_diagram(body, "next.py")).read_text())
        flying.rewired(await flying.describe())
        await flying.fly()

    with asyncio.Runner() as runner:
        yield (
            flying,
            states,
            lambda body: runner.run(settled(fly(body))),
            lambda **request: runner.run(settled(flying.act(request))),
        )


def test_the_curves_come_before_the_check_of_accuracy_and_its_note_follows(bench):
    flying, states, fly, _ = bench
    fly("TimeScope(y=bd.STEP(0) >> bd.LTI_SISO([50], [1, 50]))")
    first = next(state["flight"] for state in states if state["flight"])
    assert first["scopes"] and "notes" not in first and "metrics" not in first
    with pytest.warns(erocket.errors.FlightWarning):
        run = erocket.run(flying.document.path)
    assert run.accuracy > 0.01
    assert flying.state["flight"]["notes"] == run.notes


def test_the_baseline_and_the_cut_outlast_edits(bench):
    flying, _, fly, act = bench
    with pytest.raises(UsageError, match="no finished flight"):
        act(do="pin")
    fly(LOOP.format("error"))
    pinned = flying.curves(0, None)["panels"][0]["lines"][0]["points"]
    act(do="pin")
    act(do="margins", source=[0, 0])
    assert flying.state["loop_plots"] == ["Bode", "Poles"]
    for gain in (0.5, 0.25):
        fly(LOOP.format(f"error >> bd.GAIN({gain})"))
        assert f"{20 * np.log10(1.5 / gain):+.2f} dB" in flying.state["margins"]["margins"][0]
    ghost = flying.curves(0, None)["panels"][0]["lines"][0]["ghost"]
    assert unpacked(*ghost)[1].max() == unpacked(*pinned)[1].max()
    act(do="unpin")
    ghost = flying.curves(0, None)["panels"][0]["lines"][0]["ghost"]
    assert flying.state["baseline"] is None
    assert unpacked(*ghost)[1].max() < unpacked(*pinned)[1].max()
    fly("TimeScope(y=bd.STEP(0) >> bd.LTI_SISO([1], [1, 1]))")
    assert (flying.state["margins"], flying.state["loop_plots"]) == (None, ["Poles"])
