"""Simulink's lookup tables, both today's n-D block and the older ones."""

from collections.abc import Sequence

import numpy as np

from erocket.simulink.library._arguments import named
from erocket.simulink.library._formulas import (
    fed,
    first_given,
    formula,
    is_matrix,
    numbers,
    size_of,
)
from erocket.simulink.matlab.expressions import translate
from erocket.simulink.matlab.parsing import parse_expression
from erocket.simulink.matlab.values import SCALAR, NotUnderstood, Value
from erocket.simulink.rules import Source, Translation, rule

# For a table that does not interpolate, the breakpoint among b that stands for the input u.
_STEPWISE = {
    "below": "{b}[np.searchsorted({b}[1:], u, side='right')]",
    "above": "{b}[np.searchsorted({b}[:-1], u)]",
    "nearest": "{b}[np.searchsorted(({b}[:-1] + {b}[1:]) / 2, u, side='right')]",
}
# A method is a key of _STEPWISE, or else what a linear table gives outside its breakpoints.
_OLD_METHODS = {
    "Interpolation-Extrapolation": "linear",
    "Interpolation-Use End Values": "hold",
    **{f"Use Input {name.title()}": name for name in _STEPWISE},
}
_INTERPOLATIONS = {
    **dict.fromkeys(("Linear", "Linear point-slope", "Linear Lagrange")),
    **{"Flat": "below", "None - Flat": "below", "Above": "above", "Nearest": "nearest"},
}


def _table(
    block: Translation, axes: list[Value], values: str, method: str, sources: Sequence[Source]
) -> str:
    """Add the Lookup, fed by a source for each axis, and return its handle."""
    if method in _STEPWISE:
        sources = list(sources)
        for index, axis in enumerate(axes):
            code = formula(_STEPWISE[method], b=named(block, axis, f"breakpoints {index + 1}"))
            sources[index] = fed(block, code, f"breakpoint {index + 1}", sources[index])
        method = "hold"
    points = axes[0].code if len(axes) == 1 else f"[{', '.join(axis.code for axis in axes)}]"
    return fed(block, f"blocks.Lookup({points}, {values}, outside={method!r})", "", *sources)


def _look_up(block: Translation, axes: list[Value], table: Value, method: str) -> None:
    lengths = tuple(size_of(axis.shape) for axis in axes)
    if lengths != (table.shape if len(axes) == 2 else (table.size,)) or min(lengths) < 2:
        raise NotUnderstood("the size of its table does not match its breakpoints")
    if any(a.constant is not None and (np.diff(a.constant.ravel()) <= 0).any() for a in axes):
        raise NotUnderstood("its breakpoints do not rise strictly")
    if len(block.inputs) == len(axes):
        block.output(_table(block, axes, table.code, method, block.inputs), block.widest())
        return
    block.expect(0, (len(axes), 1))  # one port for all the inputs
    parts = fed(block, f"bd.DEMUX({len(axes)})", "inputs", block.inputs[0])
    sources: list[Source] = [f"{parts}[{index}]" for index in range(len(axes))]
    block.output(_table(block, axes, table.code, method, sources), SCALAR)


def _breakpoints(block: Translation, dimension: int, length: int) -> Value:
    name = f"BreakpointsForDimension{dimension}"
    if block.choice("BreakpointsSpecification", {"Explicit values": True, "Even spacing": False}):
        return numbers(block, name)
    first, spacing = block.text(f"{name}FirstPoint"), block.text(f"{name}Spacing")
    return block.evaluate(f"({first}) + ({spacing}) * (0:{length - 1})")


@rule(
    "Lookup_n-D",
    defaults={
        "NumberOfTableDimensions": "2",
        "DataSpecification": "Table and breakpoints",
        "BreakpointsSpecification": "Explicit values",
        **{f"BreakpointsForDimension{n}": "[10,22,31]" for n in (1, 2)},
        **{f"BreakpointsForDimension{n}FirstPoint": "1" for n in (1, 2)},
        **{f"BreakpointsForDimension{n}Spacing": "1" for n in (1, 2)},
        **{f"BreakpointsForDimension{n}Source": "Dialog" for n in (1, 2, 3)},
        "Table": "[4 5 6;16 19 20;10 18 23]",
        "TableSource": "Dialog",
        "InterpMethod": "Linear",
        "ExtrapMethod": "Linear",
        "DiagnosticForOutOfRangeInput": "None",
        "SupportTunableTableSize": "off",
    },
    ignore=[
        *(
            f"BreakpointsForDimension{n}{end}"
            for n in range(1, 31)
            for end in ("", "FirstPoint", "Spacing", "Min", "Max")
        ),
        *("IndexSearchMethod", "BeginIndexSearchUsingPreviousIndexResult", "UseLastTableValue"),
        *("UseOneInputPortForAllInputData", "InternalRulePriority", "RemoveProtectionInput"),
        "ApplyFullPrecisionForLinearInterpolation",
        "MaximumIndicesForEachDimension",  # It counts only if the table's size is tunable.
    ],
)
def lookup_table(block: Translation) -> None:
    outside = block.choice(
        "ExtrapMethod", {"Linear": "linear", "Clip": "hold", "None - Clip": "hold"}
    )
    method = block.choice("InterpMethod", _INTERPOLATIONS) or outside
    if block.choice("DiagnosticForOutOfRangeInput", "None", "Warning", "Error") == "Error":
        block.note("Simulink stops if the input leaves the table, and this block goes on.")
    count = int(block.number("NumberOfTableDimensions"))
    if count > 2:
        _look_up_in_many(block, count, method)
        return
    table = numbers(block, "Table")
    lengths = table.shape if count == 2 and table.shape else (size_of(table.shape),)
    axes = [_breakpoints(block, n + 1, length) for n, length in enumerate(lengths)]
    _look_up(block, axes, table, method)


def _look_up_in_many(block: Translation, count: int, method: str) -> None:
    """A table of three or more dimensions, which its dialog gives as reshape(numbers, sizes)."""
    node = parse_expression(block.text("Table"))
    if node.kind != "call" or node.children[0].text != "reshape" or len(block.inputs) != count:
        raise NotUnderstood("a table of over two dimensions must be written as reshape(...)")
    table, *sizes = (translate(child, block.variables) for child in node.children[1:])
    if any(size.constant is None for size in sizes) or not sizes:
        raise NotUnderstood("the size of its table must be known on import")
    lengths = tuple(int(length) for size in sizes for length in size.constant.ravel())
    axes = [_breakpoints(block, n + 1, length) for n, length in enumerate(lengths[:count])]
    if lengths != tuple(axis.size for axis in axes) or np.prod(lengths) != table.size:
        raise NotUnderstood("the size of its table does not match its breakpoints")
    flat = f"np.ravel({table.code}, order='F')" if is_matrix(table.shape) else table.code
    values = f"np.reshape({flat}, {lengths}, order='F')"
    block.output(_table(block, axes, values, method, block.inputs), block.widest())


@rule("Lookup", defaults={"LookUpMeth": "Interpolation-Extrapolation"})
def old_lookup(block: Translation) -> None:
    table = numbers(block, first_given(block, "Table", "OutputValues"))
    method = block.choice("LookUpMeth", _OLD_METHODS)
    _look_up(block, [numbers(block, "InputValues")], table, method)


@rule("Lookup2D", defaults={"LookUpMeth": "Interpolation-Extrapolation"})
def old_lookup_2d(block: Translation) -> None:
    table = numbers(block, first_given(block, "Table", "OutputValues"))
    axes = [numbers(block, "RowIndex"), numbers(block, "ColumnIndex")]
    _look_up(block, axes, table, block.choice("LookUpMeth", _OLD_METHODS))
