"""Finds the values of an adjustable parameter for which the exported code is right.

The code is not right for a value that the block would refuse, such as a negative time constant.
Nor is it right for one from which the block would derive something else as it starts, since the
code does not start the block again. Both are found by trying values on the block itself, so a
user's block needs to declare nothing.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from erocket.exporting.parameters import Parameter

Element = tuple["Parameter", int]
"""One number of a parameter, with its index in the flattened array."""
Trial = Callable[[Mapping[Element, float]], bool]
"""Whether a block accepts these values, with its other numbers at their values in the diagram."""

# The multiples of a parameter's value that are tried. They are moderate, since a block may size an
# array by a parameter as it starts.
_FACTORS = (-1e3, -1.0, -1e-3, 0.0, 1e-3, 0.5, 1.0, 2.0, 1e3)
_SIGN_BIT = 1 << 63


@dataclass(frozen=True)
class Bound:
    """A condition on one element of a parameter. It holds if any one of its comparisons does."""

    index: int
    comparisons: tuple[tuple[str, float | Element], ...]
    """Each has one of C's operators, and the number or other element on its right."""
    is_checked: bool = True
    """False if the limit moves with other parameters, by a rule that is not known."""

    def in_words(self) -> str:
        """The condition for the header's comment, such as "> 0" or "< max"."""
        text = " or ".join(f"{test} {_named(limit)}" for test, limit in self.comparisons)
        return text + " while the others are unchanged (not checked)" * (not self.is_checked)


def _named(limit: float | Element) -> str:
    if isinstance(limit, float):
        return repr(limit).removesuffix(".0")
    parameter, index = limit
    return parameter.attribute + f"[{index}]" * (parameter.values.size > 1)


def bounds_of(
    element: Element, others: Sequence[Element], accepts: Trial, within: Trial | None = None
) -> Iterator[Bound]:
    """A Bound for each range of an element's values that `accepts` refuses.

    A few values of each sign and size are tried, and the ends of a refused range are then found by
    bisection. `others` are the block's other adjustable numbers, on which a limit may depend.
    Values that `within` refuses are not tried.
    """
    usual = _value_of(element)
    tried = sorted({factor * scale + 0.0 for factor in _FACTORS for scale in (usual, 1.0)})
    tried = [value for value in tried if within is None or within({element: value})]
    verdicts = [value == usual or accepts({element: value}) for value in tried]
    for is_accepted, run in groupby(range(len(tried)), verdicts.__getitem__):
        if is_accepted:
            continue
        first, last = min(places := list(run)), max(places)
        sides = [(tried[first - 1], tried[first])] if first else []
        sides += [(tried[last + 1], tried[last])] if last + 1 < len(tried) else []
        edges = [_edge(element, *side, accepts) for side in sides]
        found = [_comparison(element, *edge, others, accepts) for edge in edges]
        comparisons = tuple(comparison for comparison, _ in found)
        if len(found) == 2 and comparisons == (("<", limit := comparisons[0][1]), (">", limit)):
            comparisons = (("!=", limit),)
        yield Bound(element[1], comparisons, all(is_known for _, is_known in found))


def _value_of(element: Element) -> float:
    return float(element[0].values.flat[element[1]])


def _edge(element: Element, good: float, bad: float, accepts: Trial) -> tuple[float, float]:
    """Two neighbouring floats between `good` and `bad`, of which only the first is accepted."""
    inside, outside = _rank(good), _rank(bad)
    step = 1 if outside > inside else -1
    # The edge is usually at one of the two values, which spares the bisection.
    guesses = [outside - step, inside + step]
    while abs(outside - inside) > 1:
        middle = guesses.pop(0) if guesses else (inside + outside) // 2
        if accepts({element: _float_of(middle)}):
            inside = middle
        else:
            outside = middle
    return _float_of(inside), _float_of(outside)


def _rank(value: float) -> int:
    """The place of a float among all floats in order, counted from zero."""
    bits = int(np.float64(value).view(np.uint64))
    return bits if bits < _SIGN_BIT else _SIGN_BIT - bits


def _float_of(rank: int) -> float:
    return math.copysign(float(np.uint64(abs(rank)).view(np.float64)), rank)


def _comparison(
    element: Element, good: float, bad: float, others: Sequence[Element], accepts: Trial
) -> tuple[tuple[str, float | Element], bool]:
    """The comparison that tells `good` from its neighbour `bad`, and whether it always holds."""
    side, way = ("<", 1) if good < bad else (">", -1)

    def is_edge(good: float, bad: float, changes: Mapping[Element, float]) -> bool:
        return accepts({**changes, element: good}) and not accepts({**changes, element: bad})

    def moved(other: Element, sign: int) -> float:
        return _value_of(other) + sign * (1e-3 * abs(_value_of(other)) + 1e-5)

    for other in others:
        if _value_of(other) in (good, bad):
            is_strict = _value_of(other) == bad
            for limit in (moved(other, way), moved(other, -way)):
                beside = math.nextafter(limit, (-way if is_strict else way) * math.inf)
                if is_edge(*((beside, limit) if is_strict else (limit, beside)), {other: limit}):
                    return (side + "=" * (not is_strict), other), True
    # Of the two neighbours, the one with fewer digits is the limit that the block's author wrote.
    is_strict = (len(repr(bad)), bad != 0) <= (len(repr(good)), good != 0)
    # In single precision, a strict limit this close would refuse the diagram's own value.
    is_strict &= bool(np.float32(bad) != np.float32(_value_of(element)))
    # A move that the block refuses on its own says nothing about this edge.
    is_constant = is_edge(good, bad, {other: moved(other, 1) for other in others}) or all(
        is_edge(good, bad, move) or not accepts(move)
        for move in ({other: moved(other, 1)} for other in others)
    )
    return (side + "=" * (not is_strict), bad if is_strict else good), is_constant


def in_words(parameter: "Parameter") -> str:
    """A sentence on a parameter's bounds for the header, or "" if it has none."""
    size = parameter.values.size
    indices: dict[str, list[int]] = {}
    for bound in parameter.bounds:
        indices.setdefault(bound.in_words(), []).append(bound.index)
    phrases = [f"{which} " * (len(which) < size) + words for words, which in indices.items()]
    return "Valid if " + ", and ".join(phrases) if phrases else ""


def conditions(
    parameters: Sequence["Parameter"], elements: Sequence[str], literal: Callable[[float], str]
) -> list[str]:
    """The C conditions that the struct `p` must meet. `elements` has the C name of each number."""
    every = [(each, index) for each in parameters for index in range(each.values.size)]
    places = {element: f"p->{name}" for element, name in zip(every, elements, strict=True)}

    def written(limit: float | Element) -> str:
        if isinstance(limit, float):
            return literal(limit)
        return places.get(limit) or literal(_value_of(limit))

    found = []
    for parameter in parameters:
        for bound in parameter.bounds:
            own = places[parameter, bound.index]
            texts = [f"{own} {test} {written(limit)}" for test, limit in bound.comparisons]
            # `max > min` repeats `min < max`.
            test, limit = bound.comparisons[0]
            mirrored = f"{written(limit)} {test.translate(str.maketrans('<>', '><'))} {own}"
            if bound.is_checked and mirrored not in found:
                found.append(texts[0] if len(texts) == 1 else f"({' || '.join(texts)})")
    return found
