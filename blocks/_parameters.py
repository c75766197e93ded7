"""How a block declares its parameters.

Each parameter's meaning, unit and check stand once, in the body of the block's class:

    class Wind(BlockBase, ContinuousBlock):
        mean: float = parameter("Speed of the steady wind [m/s]", finite)

        def __init__(self, mean: float = 3.0, **blockargs: Any) -> None:
            super().__init__(nstates=1, **blockargs)
            self.declare(mean=mean)

`declare` checks and stores the value. `help(Wind)`, the manual's reference, the editor's forms and
exported C headers all take their words from the declaration. The default stands in the signature of
`__init__`.
"""

import inspect
import re
import textwrap
from dataclasses import dataclass
from typing import Any

from erocket.blocks._checks import Check

_UNIT = re.compile(
    r" \[([^\]]+)\](?=$|[.,;:] )"
)  # at the end of a clause, so `tf(1, [1, 1])` has none


@dataclass(frozen=True)
class Declaration:
    """What a block's class says about one of its parameters."""

    meaning: str
    unit: str
    check: Check | None
    vehicle_name: str | None = None
    """The parameter of a Vehicle that gives the value when the block is given None."""


def parameter(meaning: str, check: Check | None = None) -> Any:
    """Declare a parameter in a class body. Put its unit, if it has one, in square brackets.

    Leave out `check` for an argument that `__init__` deals with itself, such as one that picks the
    block's ports. The result is typed Any, so that it can be assigned to `name: float`.
    """
    unit = _UNIT.search(meaning)
    return Declaration(_UNIT.sub("", meaning, count=1), unit[1] if unit else "", check)


class HasParameters:
    """Collects the declarations in each subclass's body, and lists them in its docstring."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Declaration)}
        # A declaration left on the class would hide a port, or a property such as bdsim's x0.
        for name in own:
            delattr(cls, name)
        if own:
            cls._declarations = own  # type: ignore[attr-defined]
        if cls.__doc__ and (own or cls.__module__.startswith("erocket.blocks")):
            cls.__doc__ = _with_parameter_list(cls)


def declarations_of(kind: type) -> dict[str, Declaration]:
    """A block class's declarations by name, with those that it inherits."""
    found: dict[str, Declaration] = {}
    for home in reversed(kind.__mro__):
        if own := vars(home).get("_declarations"):
            found |= own
    return found


def _with_parameter_list(kind: type) -> str:
    """The class's docstring, with a list of its parameters put in before its example."""
    text, heading, example = inspect.cleandoc(kind.__doc__ or "").partition("\n\nExample:")
    entries = [_entry(*each) for each in listed_parameters(kind)]
    return text + "\n\nParameters:\n" * bool(entries) + "\n".join(entries) + heading + example


def listed_parameters(kind: type) -> list[tuple[str, Declaration, inspect.Parameter | None]]:
    """The name, declaration and argument of each parameter that a user can give or set.

    The argument is None if no `__init__` takes the parameter.
    """
    declarations, arguments = declarations_of(kind), _arguments_of(kind)
    return [
        (name, declarations[name], arguments.get(name))
        for name in dict.fromkeys([*arguments, *declarations])
        if name in declarations and (name in arguments or declarations[name].check)
    ]


def default_text(value: Any) -> str:
    """A parameter's default as the help shows it, with six digits at most."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _arguments_of(kind: type) -> dict[str, inspect.Parameter]:
    """The arguments of a class's `__init__`, and then the optional ones of its erocket parents.

    The class passes its parents' required arguments itself, so a user cannot.
    """
    found: dict[str, inspect.Parameter] = {}
    for home in kind.__mro__:
        if issubclass(home, HasParameters) and "__init__" in vars(home):
            is_first = not found
            for name, argument in inspect.signature(vars(home)["__init__"]).parameters.items():
                if is_first or argument.default is not argument.empty:
                    found.setdefault(name, argument)
    return found


def _entry(name: str, declaration: Declaration, argument: inspect.Parameter | None) -> str:
    """One parameter's lines in a docstring. `argument` is None if no `__init__` takes it."""
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    text = f"{name}{unit}: {declaration.meaning}."
    if declaration.vehicle_name:
        text += f" Default: vehicle.{declaration.vehicle_name}."
    if argument is None:
        text += " Only --set changes it."
    elif argument.default is not argument.empty and argument.default is not None:
        text += f" Default: {default_text(argument.default)}."
    return textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="        ")
