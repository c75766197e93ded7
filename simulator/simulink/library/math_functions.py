"""Simulink's Math Operations that apply a function, such as Abs, Sqrt and Trigonometry."""

from functools import reduce

from erocket.simulink.library._formulas import (
    arguments,
    elementwise,
    formula,
    is_matrix,
    numbers,
    shape_of,
)
from erocket.simulink.matlab.values import SCALAR, NotUnderstood
from erocket.simulink.rules import Translation, rule


@rule("Abs")
def absolute(block: Translation) -> None:
    block.make("bd.ABS()")


@rule("Signum")
def sign(block: Translation) -> None:
    block.make("bd.SIGN()")


def _check_real(block: Translation) -> None:
    block.choice("OutputSignalType", "auto", "real")


@rule(
    "Sqrt",
    defaults={"Operator": "sqrt", "OutputSignalType": "auto", "AlgorithmType": "Exact"},
    ignore=["Iterations", "AlgorithmType"],
)
def square_root(block: Translation) -> None:
    _check_real(block)
    operator = block.choice("Operator", "sqrt", "signedSqrt", "rSqrt")
    if operator == "signedSqrt":
        block.make("bd.SQRT()")
    elif operator == "rSqrt":
        block.choice("AlgorithmType", "Exact")
        elementwise(block, "1 / np.sqrt(u)")
    else:
        elementwise(block, "np.sqrt(u)")


_FUNCTIONS = {
    "exp": "np.exp(u)",
    "log": "np.log(u)",
    "2^u": "np.power(2.0, u)",
    "10^u": "np.power(10.0, u)",
    "log10": "np.log10(u)",
    "magnitude^2": "u**2",
    "square": "u**2",
    "sqrt": "np.sign(u) * np.sqrt(np.abs(u))",  # unlike the Sqrt block, this one keeps the sign
    "pow": "matlab.power(u0, u1)",
    "conj": "u",
    "reciprocal": "np.divide(1.0, u)",
    "hypot": "np.hypot(u0, u1)",
    "rem": "matlab.rem(u0, u1)",
    "mod": "matlab.mod(u0, u1)",
    "transpose": "np.transpose(u)",
    "hermitian": "np.transpose(u)",
}


@rule(
    "Math",
    defaults={
        "Operator": "exp",
        "OutputSignalType": "auto",
        "SignedPower": "on",
        "AlgorithmMethod": "Exact",
    },
    ignore=["SignedPower", "AlgorithmType", "Iterations"],
)
def math_function(block: Translation) -> None:
    _check_real(block)
    template = block.choice("Operator", _FUNCTIONS)
    if template == _FUNCTIONS["transpose"]:
        block.make(formula(template), shapes=[shape_of(block)[::-1]])
        return
    if template == _FUNCTIONS["pow"] and block.flag("SignedPower"):
        template = "matlab.signed_power(u0, u1)"
    elementwise(block, template)


_TRIGONOMETRY = {
    **{name: f"np.{name}(u)" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"np.arc{name}(u)" for name in ("tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"np.arc{name}(np.clip(u, -1, 1))" for name in ("sin", "cos")},
    "atan2": "np.arctan2(u0, u1)",
    "sincos": "[np.sin(u), np.cos(u)]",
}


@rule(
    "Trigonometry",
    defaults={
        "Operator": "sin",
        "OutputSignalType": "auto",
        "ApproximationMethod": "None",
        "AngleUnit": "radian",
        "RemoveProtectionAgainstOutOfRangeInput": "off",
    },
    ignore=["NumberOfIterations", "NumberOfDataPoints", "InterpMethod"],
)
def trigonometry(block: Translation) -> None:
    _check_real(block)
    block.choice("ApproximationMethod", "None")
    template = block.choice("Operator", _TRIGONOMETRY)
    if block.flag("RemoveProtectionAgainstOutOfRangeInput"):
        template = template.replace("np.clip(u, -1, 1)", "u")
    outputs = 2 if template.startswith("[") else 1
    block.make(formula(template, len(block.inputs), outputs), shapes=[block.widest()] * outputs)


@rule("Rounding", defaults={"Operator": "floor"})
def rounding(block: Translation) -> None:
    templates = {
        "floor": "np.floor(u)",
        "ceil": "np.ceil(u)",
        "fix": "np.trunc(u)",
        "round": "matlab.round(u)",  # np.round takes halves to even numbers
    }
    elementwise(block, block.choice("Operator", templates))


@rule("MinMax", defaults={"Function": "min"}, ignore=["Inputs"])
def min_max(block: Translation) -> None:
    name = block.choice("Function", "min", "max")
    if len(block.inputs) == 1:
        block.make(formula(f"np.{name}(u)"), shapes=[SCALAR])
    else:
        elementwise(block, reduce(lambda a, b: f"np.{name}imum({a}, {b})", arguments(block)))


@rule("Polyval", "Polynomial")
def polynomial(block: Translation) -> None:
    terms = numbers(block, "coefs" if block.has("coefs") else "Coefs")
    if is_matrix(terms.shape):
        raise NotUnderstood("its coefficients must be a vector")
    listed = f"[{terms.code}]" if terms.is_scalar else terms.code
    block.make(formula("np.polyval({terms}, u)", terms=listed))
