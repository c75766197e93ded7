"""A CasADi function as a loop in C.

CasADi's own generator writes constants into the code. Here they are an argument, so that one
binary serves every set of parameters, as a study or a slider needs.
"""

from typing import Any

import casadi as ca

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


def translate(function: Any) -> tuple[str, list[float]] | None:
    """The source of `void run(count, in, out, constants)`, and the constants.

    None if the function has an operation that is not known here.
    """
    body: list[str] = []
    constants: list[float] = []
    for k in range(function.n_instructions()):
        op = function.instruction_id(k)
        read, written = function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_OUTPUT:
            body.append(f"out{written[0]}[{written[1]}] = w{read[0]};")
            continue
        if op == ca.OP_INPUT:
            value = f"in{read[0]}[{read[1]}]"
        elif op == ca.OP_CONST:
            value = f"constants[{len(constants)}]"
            constants.append(function.instruction_constant(k))
        elif op in _EXPRESSIONS:
            value = _EXPRESSIONS[op].format(*(f"w{slot}" for slot in read))
        else:
            return None
        body.append(f"w{written[0]} = {value};")
    rows = [
        *(
            f"const double *in{i} = in[{i}] + k * {function.nnz_in(i)};"
            for i in range(function.n_in())
        ),
        *(
            f"double *out{i} = out[{i}] + k * {function.nnz_out(i)};"
            for i in range(function.n_out())
        ),
    ]
    lines = [
        "#include <math.h>",
        "void run(long long count, double **in, double **out, const double *constants) {",
        "for (long long k = 0; k < count; k++) {",
        *rows,
        *(f"double w{slot};" for slot in range(function.sz_w())),
        *body,
        "}}",
    ]
    return "\n".join(lines) + "\n", constants
