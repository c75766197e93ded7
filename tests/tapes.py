"""Operations, edge values and random tapes, for all that evaluates a tape."""

import math

from erocket.tracing.symbols import unknowns
from erocket.tracing.tape import ON_NUMBERS, Tape, apply

BINARY = """
    add sub mul div dot lt le eq ne and or atan2 hypot copysign fmod remainder pow fmin fmax
""".split()
ARITY = {name: 3 if name == "select" else 2 if name in BINARY else 1 for name in ON_NUMBERS}
# IEEE 754 fixes every bit of these, and none shows the sign of a 0 or of a NaN.
EXACT = """
    add sub mul neg sq sqrt fabs floor ceil lt le eq ne and or not select select select same
    fmod remainder
""".split()
EDGES = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 2.0, 1e-300, 1e300, math.inf, -math.inf, math.nan]


def random_tape(rng, operations, layers, width):
    x = unknowns(40)
    made = list(x)
    for _ in range(layers):
        pool = [*x[:8], *made[-3 * width :]]
        for operation in rng.choice(operations, 3).tolist():
            for _ in range(rng.integers(1, width + 1)):
                operands = [pool[i] for i in rng.integers(len(pool), size=ARITY[operation])]
                if len(operands) > 1 and rng.random() < 0.4:
                    constant = [0.0, -0.0, 1.0, 2.0, rng.normal()][rng.integers(5)]
                    operands[rng.integers(len(operands))] = constant
                made.append(apply(operation, *operands))
    return Tape(x, [*made[::2], 1.5])


SHAPES = [(1, 1), (30, 2), (12, 20), (6, 150)]  # the layers and the width of random tapes
