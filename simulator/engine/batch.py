"""Runs machine code over many rows of arrays, with no Python in between."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from erocket.contracts import Array
from erocket.engine import machine
from erocket.engine.formula import Formula, Linked, row_addresses
from erocket.engine.lanes import LANES

# Each task is a function, its table, the address and stride of a flag, and whether the flag must
# be set or clear for the function to run. `run` goes through all the tasks for each row.
_LOOP = """
%Task = type {i64, i64, i64, i64, i64}
define void @run(ptr %tasks, i64 %count, i64 %start, i64 %stop) nounwind {
begin:
  br label %each_row
each_row:
  %row = phi i64 [%start, %begin], [%next_row, %row_done]
  br label %each_task
each_task:
  %i = phi i64 [0, %each_row], [%next_i, %task_done]
  %at = getelementptr %Task, ptr %tasks, i64 %i
  %task = load %Task, ptr %at
  %flags = extractvalue %Task %task, 2
  %stride = extractvalue %Task %task, 3
  %offset = mul i64 %stride, %row
  %address = add i64 %flags, %offset
  %at_flag = inttoptr i64 %address to ptr
  %flag = load double, ptr %at_flag
  %is_set = fcmp une double %flag, 0.0
  %wanted = extractvalue %Task %task, 4
  %must_be_set = icmp ne i64 %wanted, 0
  %due = icmp eq i1 %is_set, %must_be_set
  br i1 %due, label %call, label %task_done
call:
  %code = extractvalue %Task %task, 0
  %function = inttoptr i64 %code to ptr
  %arrays = extractvalue %Task %task, 1
  %table = inttoptr i64 %arrays to ptr
  call void %function(ptr %table, i64 %row)
  br label %task_done
task_done:
  %next_i = add i64 %i, 1
  %more_tasks = icmp slt i64 %next_i, %count
  br i1 %more_tasks, label %each_task, label %row_done
row_done:
  %next_row = add i64 %row, 1
  %more_rows = icmp slt i64 %next_row, %stop
  br i1 %more_rows, label %each_row, label %end
end:
  ret void
}
"""
# Its table is the address and stride of the source, those of the target, how many pieces to copy,
# and the address of the largest size copied so far. A piece is one number, or one for each lane.
# Without its sign, a larger float is also a larger integer, and a NaN is larger than any.
_COPY = """
%Copy = type {i64, i64, i64, i64, i64, i64}
%Piece = type <WIDTH x i64>
define private ptr @in_row(i64 %first, i64 %stride, i64 %row) nounwind {
  %offset = mul i64 %stride, %row
  %address = add i64 %first, %offset
  %pointer = inttoptr i64 %address to ptr
  ret ptr %pointer
}
define void @run(ptr %table, i64 %row) nounwind {
begin:
  %copy = load %Copy, ptr %table
  %sources = extractvalue %Copy %copy, 0
  %source_stride = extractvalue %Copy %copy, 1
  %targets = extractvalue %Copy %copy, 2
  %target_stride = extractvalue %Copy %copy, 3
  %count = extractvalue %Copy %copy, 4
  %largest_address = extractvalue %Copy %copy, 5
  %source = call ptr @in_row(i64 %sources, i64 %source_stride, i64 %row)
  %target = call ptr @in_row(i64 %targets, i64 %target_stride, i64 %row)
  %at_largest = inttoptr i64 %largest_address to ptr
  %so_far = load %Piece, ptr %at_largest, align 8
  br label %each
each:
  %i = phi i64 [0, %begin], [%next, %each]
  %before = phi %Piece [%so_far, %begin], [%largest, %each]
  %from = getelementptr %Piece, ptr %source, i64 %i
  %to = getelementptr %Piece, ptr %target, i64 %i
  %bits = load %Piece, ptr %from, align 8
  store %Piece %bits, ptr %to, align 8
  %size = and %Piece %bits, splat (i64 9223372036854775807)
  %is_larger = icmp sgt %Piece %size, %before
  %largest = select <WIDTH x i1> %is_larger, %Piece %size, %Piece %before
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %each, label %end
end:
  store %Piece %largest, ptr %at_largest, align 8
  ret void
}
"""
_RUN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_ALWAYS = np.ones(1)


@dataclass(frozen=True)
class Stage:
    """A formula, with the arrays that it reads and writes. A vector serves as every row."""

    formula: Formula
    reads: Sequence[Array]
    writes: Sequence[Array]
    due: Array | None = None
    """One column. In a row where it is zero, the formula is not run."""


@dataclass(frozen=True)
class Copy:
    """Copies a row of one array into another. The columns of each lie side by side."""

    source: Array
    target: Array
    due: Array | None = None
    if_due: bool = True
    """If False, it copies in the rows where `due` is zero instead."""


class Batch:
    """The tasks run in turn on each row, and the rows in order. So a task may write an array that
    is read one row later, which carries a state from each step to the next."""

    def __init__(self, tasks: Sequence[Stage | Copy]) -> None:
        self._run = _RUN(_loop_code().address)
        self._largest = np.zeros(LANES)
        self._kept: list[object] = []  # machine code holds the bare addresses of all these
        self._linked: list[Linked] = []
        arrays, entries = [], []
        for task in tasks:
            due = _ALWAYS if task.due is None else task.due
            if isinstance(task, Stage):
                linked = task.formula.link(task.reads, task.writes, machine.optimising_pays())
                entries.append(
                    (linked.code.address, linked.table.ctypes.data, *row_addresses(due), 1)
                )
                arrays += [due, *task.reads, *task.writes]
                self._linked.append(linked)
            elif count := task.target.shape[-1]:
                copy = _copy_code(task.target.itemsize // 8)
                ends = *row_addresses(task.source), *row_addresses(task.target)
                table = np.array([*ends, count, self._largest.ctypes.data], dtype=np.int64)
                entries.append((copy.address, table.ctypes.data, *row_addresses(due), task.if_due))
                arrays += [due, task.source, task.target]
                self._kept.append(table)
        self._kept.append(arrays)
        self._tasks = np.array(entries, dtype=np.int64)
        self._rows = min(len(array) for array in arrays if array.ndim == 2)

    def set_constants(self, lane: int, formulas: Sequence[Formula]) -> None:
        """Give one lane the constants of these formulas, which are like those of the stages."""
        for linked, formula in zip(self._linked, formulas, strict=True):
            linked.set_constants(lane, formula)

    def run(self, start: int, stop: int) -> float:
        """Returns the size of the largest number that was copied, or NaN if one was."""
        self._largest[:] = 0.0
        if not 0 <= start < stop <= self._rows:
            raise IndexError(f"the arrays have no rows {start} to {stop}")
        self._run(self._tasks.ctypes.data, len(self._tasks), start, stop)
        return float(self._largest.max())


@cache
def _loop_code() -> machine.MachineCode:
    return machine.MachineCode(_LOOP, optimised=True)


@cache
def _copy_code(width: int) -> machine.MachineCode:
    return machine.MachineCode(_COPY.replace("WIDTH", str(width)), optimised=True)
