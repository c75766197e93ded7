"""Simulink's sources that play a table: from a variable, a file, a drawing or a repeated list."""

from pathlib import PureWindowsPath

import numpy as np

from erocket.simulink.library._arguments import call, named, side_by_side
from erocket.simulink.library._formulas import numbers
from erocket.simulink.library.sources import counted_period, emit
from erocket.simulink.matlab.mat_files import variables_in
from erocket.simulink.matlab.operators import transpose
from erocket.simulink.matlab.registry import Call, builtin
from erocket.simulink.matlab.values import ATOM, SCALAR, NotUnderstood, Shape, Value
from erocket.simulink.rules import Translation, rule

_FROM_WORKSPACE = {"SampleTime": "0", "Interpolate": "on", "OutputAfterFinalValue": "Extrapolation"}
_AFTER = {"Extrapolation": "linear", "Setting to zero": "zero", "Holding final value": "hold"}


def _time_table(times: str, values: str, between: str, before: str, after: str) -> str:
    """The code of a TimeTable, without the options that are at their defaults."""
    return call(
        "blocks.TimeTable",
        times,
        values,
        between=None if between == "linear" else repr(between),
        before=None if before == "hold" else repr(before),
        after=None if after == "hold" else repr(after),
    )


def _workspace_table(block: Translation, times: str, values: str) -> str:
    after = block.choice("OutputAfterFinalValue", _AFTER)
    if block.flag("Interpolate"):
        return _time_table(times, values, "linear", "linear", after)
    if after == "linear":
        raise NotUnderstood("Simulink cannot extrapolate a table that it does not interpolate")
    return _time_table(times, values, "hold", "zero", after)


def _columns(block: Translation, table: Value, by_rows: bool = False) -> tuple[str, str, Shape]:
    """The times, the values and the signal's shape, from a matrix whose first column is time."""
    if table.kind != "number" or table.shape is None or table.shape[not by_rows] < 2:
        raise NotUnderstood("its data must be a matrix of times and values")
    name, width = named(block, table, "table"), table.shape[not by_rows] - 1
    if table.ndim == 1:
        return f"{name}[:1]", f"[{name}[1:]]", (width, 1)
    if by_rows:
        return f"{name}[0]", f"{name}[1]" if width == 1 else f"{name}[1:].T", (width, 1)
    return f"{name}[:, 0]", f"{name}[:, 1]" if width == 1 else f"{name}[:, 1:]", (width, 1)


@builtin("timeseries")
def timeseries(given: Call) -> Value:
    """MATLAB's timeseries(data, times), as a struct of the two fields that From Workspace plays."""
    data, time = given.expect(2)
    if data.kind != "number" or time.kind != "number" or not (data.shape and time.shape):
        raise NotUnderstood("timeseries is translated only for numbers and their times")
    data, time = (transpose(v) if v.shape == (1, time.size) else v for v in (data, time))
    return Value("None", kind="struct", fields={"Time": time, "Data": data})


@rule("FromWorkspace", defaults={"VariableName": "simulink_input", **_FROM_WORKSPACE})
def from_workspace(block: Translation) -> None:
    period, data = block.sample_time(), block.value("VariableName")
    if data.kind != "struct":
        times, values, shape = _columns(block, data)
        emit(block, block.add(_workspace_table(block, times, values)), shape)
        return
    text = block.text("VariableName")
    fields = data.fields or {}
    samples: Value | None
    if "Data" in fields:
        time, samples = fields.get("Time"), fields["Data"]
    else:
        signals = fields.get("signals")
        time, samples = (
            fields.get("time"),
            (signals.fields or {}).get("values") if signals else None,
        )
    if not (time and samples and samples.kind == "number" and samples.size and samples.shape):
        raise NotUnderstood(f"{text} needs the fields time and signals.values")
    (count, width), times = samples.shape, time.code
    if time.size == 0 and period is not None and period.discrete:
        times = f"np.arange({count}) * ({period.code})"
    elif time.size != count:
        raise NotUnderstood(f"{text} must have a row of values for each time")
    values = samples.code if count > 1 else f"[{samples.code}]"
    emit(block, block.add(_workspace_table(block, times, values)), (width, 1))


@rule(
    "FromFile",
    defaults={
        "FileName": "untitled.mat",
        "SampleTime": "0",
        "ExtrapolationBeforeFirstDataPoint": "Linear extrapolation",
        "InterpolationWithinTimeRange": "Linear interpolation",
        "ExtrapolationAfterLastDataPoint": "Linear extrapolation",
    },
)
def from_file(block: Translation) -> None:
    block.sample_time()
    given = PureWindowsPath(block.text("FileName"))  # This kind of path takes either slash.
    name = given.name if given.suffix else f"{given.name}.mat"
    places = [block.folder / name]
    if not given.anchor:
        places.insert(0, block.folder.joinpath(*given.parts[:-1], name))
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise NotUnderstood(f"its file {name} is not beside the model. Put it there")
    table = next(iter(variables_in(path, block.out).values()), "the file is empty")
    if isinstance(table, str):
        raise NotUnderstood(f"its data cannot be used: {table}")
    times, values, shape = _columns(block, table, by_rows=True)
    outside = {"Linear extrapolation": "linear", "Ground value": "zero"}
    between = {"Linear interpolation": "linear", "Zero order hold": "hold"}
    code = _time_table(
        times,
        values,
        block.choice("InterpolationWithinTimeRange", between),
        block.choice("ExtrapolationBeforeFirstDataPoint", outside | {"Hold first value": "hold"}),
        block.choice("ExtrapolationAfterLastDataPoint", outside | {"Hold last value": "hold"}),
    )
    emit(block, block.add(code), shape)


@rule("Signal Builder", defaults=_FROM_WORKSPACE)
def signal_builder(block: Translation) -> None:
    block.sample_time()
    curves = [(times.tolist(), values.tolist()) for times, values in block.block.curves]
    if not curves or not all(np.isfinite(curve).all() for curve in curves):
        raise NotUnderstood("its curves are stored in a form that cannot be read")
    if len(curves) != block.output_count and block.output_count != 1:
        raise NotUnderstood("it has not one curve for each output")
    tables = [
        block.add(
            _workspace_table(block, repr(times), repr(values)),
            str(number) if len(curves) > 1 else "",
        )
        for number, (times, values) in enumerate(curves, 1)
    ]
    if block.output_count == 1:
        emit(block, side_by_side(block, tables), (len(tables), 1))
        return
    for table in tables:
        emit(block, table, SCALAR)


@rule("Repeating Sequence", defaults={"rep_seq_t": "[0 2]", "rep_seq_y": "[0 2]"})
def repeating_sequence(block: Translation) -> None:
    times, values = numbers(block, "rep_seq_t"), numbers(block, "rep_seq_y")
    known = np.ravel(times.constant)
    if known[0] != 0 or times.size != values.size:
        raise NotUnderstood("its times must start at 0, and have one value each")
    block.time_scale(float(known[-1]))
    code = _time_table(times.code, values.code, "linear", "hold", "periodic")
    emit(block, block.add(code), SCALAR)


@rule(
    "Repeating Sequence Stair",
    defaults={"OutValues": "[3 1 4 2 1].'", "tsamp": "-1"},
)
def repeating_stair(block: Translation) -> None:
    values, seconds = numbers(block, "OutValues"), counted_period(block, "tsamp")
    if values.ndim == 2:
        raise NotUnderstood("its values must be a vector")
    times = f"np.arange({values.size} + 1) * {seconds.within(ATOM)}"
    # The table's last row only ends the period.
    code = _time_table(times, f"np.append({values.code}, 0)", "hold", "hold", "periodic")
    emit(block, block.add(code), SCALAR)
