"""Simulink's Math Operations that do arithmetic: gains, sums, products and reshaping."""

from erocket.simulink.library._formulas import (
    arguments,
    elementwise,
    formula,
    is_matrix,
    numbers,
    result_shape,
    shape_of,
    size_of,
)
from erocket.simulink.matlab.values import SCALAR, NotUnderstood, Shape, Value
from erocket.simulink.rules import Translation, rule

_COLLAPSING = {"CollapseMode": "All dimensions", "CollapseDim": "1"}
_GAINS = {
    "Element-wise(K.*u)": "each",
    "Matrix(K*u)": "left",
    "Matrix(K*u) (u vector)": "left",
    "Matrix(u*K)": "right",
}


@rule("Gain", defaults={"Gain": "1", "Multiplication": "Element-wise(K.*u)"})
def gain(block: Translation) -> None:
    k, side = numbers(block, "Gain"), block.choice("Multiplication", _GAINS)
    if side == "each" or k.is_scalar:
        _scale(block, k)
        return
    assert k.shape
    given, is_left = block.inputs[0].shape, side == "left"
    taken, left_over = k.shape[::-1] if is_left else k.shape
    if is_matrix(given):
        shape = _product_shape(k.shape, given) if is_left else _product_shape(given, k.shape)
    elif given == SCALAR and taken == 1:
        shape = k.shape
        block.make(formula("{k} * u", k=k), shapes=[shape])
        return
    elif given is None or size_of(given) == taken > 1 or not block.inputs[0].connected:
        block.expect(0, (taken, 1))
        shape = (1, left_over) if given and given[1] > 1 and not is_left else (left_over, 1)
    elif taken == 1 and given[is_left] > 1:
        template = "np.outer({k}, u)" if is_left else "np.outer(u, {k})"
        shape = (left_over, given[1]) if is_left else (given[0], left_over)
        block.make(formula(template, k=k), shapes=[shape])
        return
    else:
        raise NotUnderstood(f"its gain takes {taken} numbers, and its input has {size_of(given)}")
    if is_left or is_matrix(given):
        block.make(f"bd.GAIN({k.code}{', premul=True' * is_left})", shapes=[shape])
    else:
        block.make(f"bd.GAIN(np.transpose({k.code}), premul=True)", shapes=[shape])


def _scale(block: Translation, k: Value) -> None:
    """Multiply element by element. bd.GAIN would multiply two arrays as matrices."""
    shape = result_shape(block, k)
    if k.is_scalar:
        block.make(f"bd.GAIN({k.code})", shapes=[shape])
    elif block.inputs[0].size == k.size and not is_matrix(shape):
        block.make(f"bd.GAIN(np.diag({k.code}), premul=True)", shapes=[shape])
    else:
        elementwise(block, "{k} * u", k=k)


@rule("Slider Gain", defaults={"gain": "1"}, ignore=["low", "high"])
def slider_gain(block: Translation) -> None:
    _scale(block, numbers(block, "gain"))


def _signs(block: Translation, allowed: str) -> str:
    """One sign for each input, from a list of signs with spacers or from the number of inputs."""
    signs = "".join(block.text("Inputs").replace("|", "").split())
    if not signs or signs.strip(allowed):
        count = block.number("Inputs")
        signs = allowed[0] * len(block.inputs) if count == len(block.inputs) else ""
    if len(signs) != len(block.inputs) or not signs:
        raise NotUnderstood(f"Inputs = {block.text('Inputs')} does not match its ports")
    return signs


def _collapse(block: Translation, function: str, template: str) -> None:
    """Sum or multiply the elements of the only input. `template` has {} for that result."""
    whole = block.choice("CollapseMode", {"All dimensions": True, "Specified dimension": False})
    axis, shape = 0 if whole else int(block.number("CollapseDim")) - 1, SCALAR
    call = f"{function}(u)"
    if not whole:
        rows, columns = shape_of(block)
        if axis not in (0, 1):
            raise NotUnderstood("only the dimensions 1 and 2 are supported")
        shape = (rows, 1) if axis else (1, columns)
        if is_matrix((rows, columns)):
            call = f"{function}(u, axis={axis})"
        elif shape != SCALAR:
            call = "u"
    block.make(formula(template.format(call)), shapes=[shape])


@rule("Sum", defaults={"Inputs": "++", **_COLLAPSING}, ignore=list(_COLLAPSING))
def add(block: Translation) -> None:
    signs = _signs(block, "+-")
    if len(signs) == 1 and block.inputs[0].shape != SCALAR:
        _collapse(block, "np.sum", "{}" if signs == "+" else "-{}")
    else:
        block.make(f"bd.SUM({signs!r})")


def _product_shape(left: Shape | None, right: Shape | None) -> Shape:
    """The shape of a matrix product. A plain vector is a row or a column, whichever fits."""
    assert left
    assert right
    if SCALAR in (left, right):
        return right if left == SCALAR else left
    for a, b in ((left, right), (left[::-1], right), (left, right[::-1])):
        is_allowed = (a == left or not is_matrix(a)) and (b == right or not is_matrix(b))
        if is_allowed and a[1] == b[0]:
            return a[0], b[1]
    raise NotUnderstood(f"{left[0]}×{left[1]} cannot be multiplied by {right[0]}×{right[1]}")


@rule(
    "Product",
    defaults={"Inputs": "2", "Multiplication": "Element-wise(.*)", **_COLLAPSING},
    ignore=list(_COLLAPSING),
)
def product(block: Translation) -> None:
    signs = _signs(block, "*/")
    if block.choice("Multiplication", {"Element-wise(.*)": False, "Matrix(*)": True}):
        _matrix_product(block, signs)
    elif len(signs) == 1:
        _collapse(block, "np.prod", "{}" if signs == "*" else "np.divide(1.0, {})")
    else:
        block.make(f"blocks.Product({signs!r})")


def _matrix_product(block: Translation, signs: str) -> None:
    shapes = [shape_of(block, index) for index in range(len(signs))]
    if sum(shape != SCALAR for shape in shapes) == 0:
        block.make(f"blocks.Product({signs!r})")
        return
    code, shape, is_plain = "", SCALAR, SCALAR not in shapes
    for name, sign, factor in zip(arguments(block), signs, shapes, strict=True):
        if sign == "/" and factor[0] != factor[1]:
            raise NotUnderstood("it divides by a matrix that is not square")
        if sign == "/":
            name = f"np.divide(1.0, {name})" if factor == SCALAR else f"np.linalg.inv({name})"
        result = _product_shape(shape, factor)
        if SCALAR in (shape, factor):
            code = f"{code} * {name}" if code else name
        elif is_matrix(result) and not is_matrix(shape):
            code, is_plain = f"np.outer({code}, {name})", False
        else:
            code = f"{code} @ {name}"
        shape = result
    plain = f"blocks.Product({signs!r}, 'matrix')"
    block.make(plain if is_plain else formula(code, len(signs)), shapes=[shape])


@rule("Bias", defaults={"Bias": "0"})
def bias(block: Translation) -> None:
    elementwise(block, "u + {bias}", bias=numbers(block, "Bias"))


@rule("UnaryMinus", "Unary Minus")
def unary_minus(block: Translation) -> None:
    block.make("bd.GAIN(-1)")


@rule("DotProduct", "Dot Product")
def dot_product(block: Translation) -> None:
    block.widest()
    block.make(formula("np.sum(u0 * u1)", 2), shapes=[SCALAR])


@rule("Cross Product", "3x3 Cross Product", "CrossProduct")
def cross_product(block: Translation) -> None:
    for signal in block.inputs:
        block.expect(signal.index, (3, 1))
        if signal.connected and signal.size not in (None, 3):
            raise NotUnderstood(f"it takes vectors of 3 numbers, not of {signal.size}")
    block.make(formula("np.cross(u0, u1)", 2), shapes=[(3, 1)])


@rule("Reshape", defaults={"OutputDimensionality": "1-D array"}, ignore=["OutputDimensions"])
def reshape(block: Translation) -> None:
    given = shape_of(block)
    size = size_of(given)
    shapes = {
        "1-D array": (size, 1),
        "Column vector (2-D)": (size, 1),
        "Column vector": (size, 1),
        "Row vector (2-D)": (1, size),
        "Row vector": (1, size),
        "Customize": None,
    }
    shape = block.choice("OutputDimensionality", shapes)
    if shape is None:
        sizes = [int(length) for length in block.constant("OutputDimensions").ravel()]
        shape = (sizes[0], sizes[1] if sizes[1:] else 1) if sizes else None
        if len(sizes) not in (1, 2) or size_of(shape) != size:
            raise NotUnderstood(f"{size} numbers cannot be given the size {sizes}")
    # MATLAB counts the elements of a matrix down its columns.
    template = "np.ravel(np.transpose(u))" if is_matrix(given) else "u"
    if is_matrix(shape):
        template = f"np.reshape({template}, {shape[::-1]}).T"
    if template == "u":
        block.output(block.inputs[0], shape)
    else:
        block.make(formula(template), shapes=[shape])


@rule("Degrees to Radians")
def degrees_to_radians(block: Translation) -> None:
    block.make("bd.GAIN(np.pi / 180)")


@rule("Radians to Degrees")
def radians_to_degrees(block: Translation) -> None:
    block.make("bd.GAIN(180 / np.pi)")


@rule("Angle Conversion")
def angle_conversion(block: Translation) -> None:
    half_turn = {"deg": "180", "rad": "np.pi", "rev": "0.5"}
    block.make(f"bd.GAIN({block.choice('OU', half_turn)} / {block.choice('IU', half_turn)})")
