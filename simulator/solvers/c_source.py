"""The stages of a batch as a loop in C.

CasADi's own generator writes constants into the code. Here they are an argument, so that one
binary serves every set of parameters, as a study or a slider needs.
"""

from typing import Any

import casadi as ca

from erocket.solvers.batch import Part, Stage

_LIBM = """
    sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p sqrt fabs
    floor ceil
""".split()
_LIBM_PAIRS = ["atan2", "hypot", "copysign", "fmod", "remainder", "pow", "fmin", "fmax"]
_EXPRESSIONS = {
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _LIBM},
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}}, {{1}})" for name in _LIBM_PAIRS},
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2.0 * {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_SIGN: "{0} < 0 ? -1.0 : {0} > 0 ? 1.0 : {0}",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_AND: "{0} && {1}",
    ca.OP_OR: "{0} || {1}",
    ca.OP_NOT: "!{0}",
    ca.OP_IF_ELSE_ZERO: "{0} ? {1} : 0.0",
}


def translate(
    stages: list[Stage], input_widths: list[int], output_widths: list[int]
) -> tuple[str, list[float]]:
    """The source of `void run(start, stop, in, out, constants)`, and the constants."""
    constants: list[float] = []
    lines = [
        "#include <math.h>",
        # Merely loading such a library can change how the whole process rounds.
        "#if __FAST_MATH__ || __ASSOCIATIVE_MATH__ || __FINITE_MATH_ONLY__",
        "#error these options change the numbers",
        "#endif",
        "void run(long long start, long long stop, double **in, double **out, "
        "const double *constants) {",
        "for (long long k = start; k < stop; k++) {",
        *(f"const double *in{i} = in[{i}] + k * {n};" for i, n in enumerate(input_widths)),
        *(f"double *out{i} = out[{i}] + k * {n};" for i, n in enumerate(output_widths)),
    ]
    for stage in stages:
        condition = "" if stage.due is None else f"if ({_element(stage.due, 0)}) "
        lines += [condition + "{", *_body(stage, constants), "}"]
        if stage.due is not None:
            lines += ["else {", *map(_copy, stage.writes, stage.otherwise), "}"]
    return "\n".join([*lines, "}}"]) + "\n", constants


def _element(part: Part, index: Any) -> str:
    return f"{'out' if part.is_output else 'in'}{part.array}[{part.columns.start} + {index}]"


def _copy(target: Part, source: Part | None) -> str:
    value = "0.0" if source is None else _element(source, "i")
    count = target.columns.stop - target.columns.start
    return f"for (int i = 0; i < {count}; i++) {_element(target, 'i')} = {value};"


def _body(stage: Stage, constants: list[float]) -> list[str]:
    function: Any = stage.function
    lines = [f"double w{slot};" for slot in range(function.sz_w())]
    for k in range(function.n_instructions()):
        op = function.instruction_id(k)
        read, written = function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_OUTPUT:
            lines.append(f"{_element(stage.writes[written[0]], written[1])} = w{read[0]};")
            continue
        if op == ca.OP_INPUT:
            value = _element(stage.reads[read[0]], read[1])
        elif op == ca.OP_CONST:
            value = f"constants[{len(constants)}]"
            constants.append(function.instruction_constant(k))
        else:
            value = _EXPRESSIONS[op].format(*(f"w{slot}" for slot in read))
        lines.append(f"w{written[0]} = {value};")
    return lines
