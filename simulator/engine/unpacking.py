"""Copies each lane of an array into an ordinary array, and finds the largest number on the way.

NumPy would read the whole array once for each lane, and once more for the largest number.
"""

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np

from erocket.contracts import Array
from erocket.engine import machine
from erocket.engine.lanes import ELEMENT, LANES

_STORE = """
  %target{lane} = extractelement %Lanes %starts, i64 {lane}
  %column{lane} = inttoptr i64 %target{lane} to ptr
  %to{lane} = getelementptr i64, ptr %column{lane}, i64 %row
  %number{lane} = extractelement %Lanes %bits, i64 {lane}
  store i64 %number{lane}, ptr %to{lane}
"""
# The table holds the address of each target, and then the bytes between two columns of each.
# Without its sign, a larger float is also a larger integer, and a NaN is larger than any.
_UNPACK = f"""
%Lanes = type <{LANES} x i64>
define double @run(ptr %source, i64 %stride, ptr %table, i64 %rows, i64 %columns) nounwind {{
begin:
  %first_starts = load %Lanes, ptr %table, align 8
  %at_strides = getelementptr %Lanes, ptr %table, i64 1
  %strides = load %Lanes, ptr %at_strides, align 8
  br label %each_column
each_column:
  %column = phi i64 [0, %begin], [%next_column, %column_done]
  %starts = phi %Lanes [%first_starts, %begin], [%next_starts, %column_done]
  %so_far = phi %Lanes [zeroinitializer, %begin], [%largest, %column_done]
  %offset = mul i64 %column, %stride
  %start = getelementptr i8, ptr %source, i64 %offset
  br label %each_row
each_row:
  %row = phi i64 [0, %each_column], [%next_row, %each_row]
  %before = phi %Lanes [%so_far, %each_column], [%largest, %each_row]
  %from = getelementptr %Lanes, ptr %start, i64 %row
  %bits = load %Lanes, ptr %from, align 8
  {"".join(_STORE.format(lane=lane) for lane in range(LANES))}
  %size = and %Lanes %bits, splat (i64 9223372036854775807)
  %is_larger = icmp sgt %Lanes %size, %before
  %largest = select <{LANES} x i1> %is_larger, %Lanes %size, %Lanes %before
  %next_row = add i64 %row, 1
  %more_rows = icmp slt i64 %next_row, %rows
  br i1 %more_rows, label %each_row, label %column_done
column_done:
  %next_starts = add %Lanes %starts, %strides
  %next_column = add i64 %column, 1
  %more_columns = icmp slt i64 %next_column, %columns
  br i1 %more_columns, label %each_column, label %end
end:
  %of_all = call i64 @llvm.vector.reduce.smax(%Lanes %largest)
  %result = bitcast i64 %of_all to double
  ret double %result
}}
"""
_ADDRESS, _COUNT = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(ctypes.c_double, _ADDRESS, _COUNT, _ADDRESS, _COUNT, _COUNT)


def unpack(source: Array, targets: Sequence[Array]) -> float:
    """Copy each lane of `source` into its target. All must be stored by columns.

    Returns the size of the largest number, or NaN if there is one.
    """
    if not source.size:
        return 0.0
    # Machine code checks no bounds, so a mistake must be caught here.
    form = source.shape, np.dtype(float), np.dtype(float).itemsize
    if (source.dtype, source.strides[0], len(targets)) != (ELEMENT, ELEMENT.itemsize, LANES) or any(
        (target.shape, target.dtype, target.strides[0]) != form for target in targets
    ):
        raise ValueError("the targets do not fit the lanes")
    table = [*(each.ctypes.data for each in targets), *(each.strides[1] for each in targets)]
    run = _RUN(_code().address)
    entries = (_COUNT * len(table))(*table)
    return float(run(source.ctypes.data, source.strides[1], entries, *source.shape))


@cache
def _code() -> machine.MachineCode:
    return machine.MachineCode(_UNPACK, optimised=True)
