"""Draws NumPy's standard normal numbers in machine code: the same bits, in a third of the time.

NumPy uses the ziggurat method (Marsaglia and Tsang, "The Ziggurat Method for Generating Random
Variables"). In 99 draws of 100, the result is one random integer times an entry of a table. Only
that case is written here. Every other draw is handed to NumPy's own function, and the table is
read off NumPy's results. If the two ever disagree, NumPy draws everything.
"""

import ctypes
from functools import cache

import numpy as np

from erocket.contracts import Array
from erocket.engine import machine

# `state` is the four integers of the generator SFC64, whose last one counts the draws. Of the 64
# bits of a draw, 8 choose a layer of the ziggurat, one is the sign, and the next 52 are the size.
_DRAW = """
%State = type {i64, i64, i64, i64}
%Layer = type {double, i64}
declare i64 @llvm.fshl.i64(i64, i64, i64)
define void @run(ptr %layers, ptr %numpys, ptr %generator, ptr %state, ptr %out, i64 %count) {
begin:
  %first = load %State, ptr %state
  br label %each
each:
  %i = phi i64 [0, %begin], [%next, %done]
  %before = phi %State [%first, %begin], [%after, %done]
  %a = extractvalue %State %before, 0
  %b = extractvalue %State %before, 1
  %c = extractvalue %State %before, 2
  %counter = extractvalue %State %before, 3
  %a_and_b = add i64 %a, %b
  %bits = add i64 %a_and_b, %counter
  %number = and i64 %bits, 255
  %shifted = lshr i64 %bits, 9
  %size = and i64 %shifted, 4503599627370495
  %at_layer = getelementptr %Layer, ptr %layers, i64 %number
  %layer = load %Layer, ptr %at_layer
  %limit = extractvalue %Layer %layer, 1
  %is_inside = icmp slt i64 %size, %limit
  br i1 %is_inside, label %common, label %rare
common:
  %width = extractvalue %Layer %layer, 0
  %whole = sitofp i64 %size to double
  %positive = fmul double %whole, %width
  %positive_bits = bitcast double %positive to i64
  %sign_lowest = lshr i64 %bits, 8
  %sign = shl i64 %sign_lowest, 63
  %signed_bits = or i64 %positive_bits, %sign
  %quick = bitcast i64 %signed_bits to double
  %b_shifted = lshr i64 %b, 11
  %new_a = xor i64 %b, %b_shifted
  %new_b = mul i64 %c, 9
  %c_rotated = call i64 @llvm.fshl.i64(i64 %c, i64 %c, i64 24)
  %new_c = add i64 %c_rotated, %bits
  %new_counter = add i64 %counter, 1
  %with_a = insertvalue %State %before, i64 %new_a, 0
  %with_b = insertvalue %State %with_a, i64 %new_b, 1
  %with_c = insertvalue %State %with_b, i64 %new_c, 2
  %stepped = insertvalue %State %with_c, i64 %new_counter, 3
  br label %done
rare:
  store %State %before, ptr %state
  %slow = call double %numpys(ptr %generator)
  %left_by_numpy = load %State, ptr %state
  br label %done
done:
  %normal = phi double [%quick, %common], [%slow, %rare]
  %after = phi %State [%stepped, %common], [%left_by_numpy, %rare]
  %to = getelementptr double, ptr %out, i64 %i
  store double %normal, ptr %to
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %each, label %end
end:
  store %State %after, ptr %state
  ret void
}
"""
_RUN = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64)
_LAYERS, _SIZE_SHIFT, _SIZES = 256, 9, 2**52
_FEWEST_DRAWS = 2000  # for fewer, the call costs more than it saves
_TRIAL_DRAWS = 100_000
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def draw_normals(generator: np.random.Generator, out: Array) -> None:
    """Do what `generator.standard_normal(out=out)` does, for a generator that uses SFC64."""
    if machine.optimising_pays() and out.size >= _FEWEST_DRAWS and (quick := checked_ziggurat()):
        quick.draw(generator, out)
    else:
        generator.standard_normal(out=out)


class Ziggurat:
    def __init__(self) -> None:
        # NumPy documents this function, and this way to reach it, under "Extending".
        library = ctypes.CDLL(np.random._generator.__file__)
        self._numpys = ctypes.cast(library.random_standard_normal, ctypes.c_void_p)
        self._code = machine.MachineCode(_DRAW, optimised=True)
        self._run = _RUN(self._code.address)
        widths = np.array([_width_of(layer) for layer in range(_LAYERS)])
        # A draw is accepted at once if it lies under the narrower layer above its own. The limits
        # are a little low, which only hands a few more draws to NumPy. Layer 1 is the top one.
        limits = np.roll(widths, 1) / widths * _SIZES * (1 - 1e-6)
        limits[1] = 0
        self._layers = np.column_stack([widths.view(np.int64), limits.astype(np.int64)])
        self._table = self._layers.ctypes.data

    def draw(self, generator: np.random.Generator, out: Array) -> None:
        # Machine code checks nothing, so a mistake must be caught here.
        is_plain = out.dtype == float and out.size and out.flags.c_contiguous
        if not (is_plain and type(generator.bit_generator) is np.random.SFC64):
            raise ValueError("the draws need SFC64, and floats that lie side by side")
        bits = _address_in(generator.bit_generator.capsule, b"BitGenerator")
        state = ctypes.c_void_p.from_address(bits)  # the first field of NumPy's `bitgen_t`
        self._run(self._table, self._numpys, bits, state, out.ctypes.data, out.size)


def _width_of(layer: int) -> float:
    """What NumPy multiplies a size by in this layer: its result when the size is 1."""
    bits = np.random.SFC64(0)
    integers = np.array([layer + (1 << _SIZE_SHIFT), 0, 0, 0], dtype=np.uint64)
    bits.state = {**bits.state, "state": {"state": integers}}
    return np.random.Generator(bits).standard_normal()


@cache
def checked_ziggurat() -> Ziggurat | None:
    """The machine code, if it can be made here and gives this NumPy's numbers."""
    if machine.why_unavailable():
        return None
    try:
        ziggurat = Ziggurat()
    except (OSError, AttributeError):  # this build of NumPy hides its function
        return None
    ours, theirs = (np.random.Generator(np.random.SFC64(0)) for _ in range(2))
    ziggurat.draw(ours, drawn := np.empty(_TRIAL_DRAWS))
    return ziggurat if np.array_equal(drawn, theirs.standard_normal(_TRIAL_DRAWS)) else None
