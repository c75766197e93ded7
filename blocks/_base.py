"""The base class of erocket's blocks, which stores their parameters and keeps gains up to date."""

import warnings
from functools import lru_cache, partial
from typing import Any, Self

from bdsim.block import Block, SinkBlock
from bdsim.components import Clock
from bdsim.connect import Plug

from erocket.bdsim_internals import keep_port_names, port_names
from erocket.blocks._checks import Check
from erocket.blocks._parameters import HasParameters, declarations_of
from erocket.blocks._vehicle import PAPERS
from erocket.contracts import Described, Signals
from erocket.errors import FlightWarning, UsageError

# For `declare_nominal`: what a Vehicle calls the parameters that a block names differently.
_NAMES_IN_VEHICLE = {"max_angle": "max_gimbal", "max_rate": "max_gimbal_rate"}
# A study wires its diagram for every flight, and a class's declarations never change.
_declarations_of = lru_cache(maxsize=256)(declarations_of)


# The name must not end in "Block": bdsim would take it for a new class of blocks.
class BlockBase(HasParameters, Described, Block):
    """A block with checked parameters. Whenever one is set, `design` works out the gains again."""

    vector_inputs: tuple[str, ...] = ()

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        block = super().__new__(cls)
        # A diagram does this for each block that it is given, but a block may be made without bd=.
        keep_port_names(block)
        return block

    def declare(self, check: Check | None = None, **values: Any) -> None:
        """Check parameters, store them as attributes, and let `--set block:name=value` change them.

        Without `check`, each value gets the check that the class declares for it. Pass `vehicle=`
        too if some of the parameters are declared with `from_vehicle`.
        """
        if check is not None:
            for name, value in values.items():
                self._store_parameter(name, value, check)
            return
        declarations, vehicle = _declarations_of(type(self)), values.pop("vehicle", None)
        for name, value in values.items():
            declared = declarations.get(name)
            if declared is None or declared.check is None:
                raise UsageError(
                    f"{type(self).__name__} declares no check for '{name}'. "
                    f"Pass one, as in self.declare(check, {name}=...)."
                )
            if value is None and declared.vehicle_name:
                value = self._nominal_value(name, declared.vehicle_name, vehicle)
            self._store_parameter(name, value, declared.check)

    def declare_nominal(self, check: Check, vehicle: Any, **values: Any) -> None:
        """Like `declare` with a check, but a value of None is taken from the vehicle."""
        for name, value in values.items():
            if value is None:
                value = self._nominal_value(name, _NAMES_IN_VEHICLE.get(name, name), vehicle)
            self._store_parameter(name, value, check)

    def _store_parameter(self, name: str, value: Any, check: Check) -> None:
        validate = partial(check, f"{self.name}:{name}")
        setattr(self, name, validate(value))
        self.add_param(name, coerce=False, validate=validate)

    def _nominal_value(self, name: str, vehicle_name: str, vehicle: Any) -> Any:
        """The vehicle's value for the parameter `name`, or the paper's if there is no vehicle."""
        if vehicle is None:
            # If the diagram has a Vehicle with another value, it finds this note and warns.
            vars(self).setdefault("assumed", {})[name] = vehicle_name
            return PAPERS[vehicle_name]
        if (value := getattr(vehicle, vehicle_name, None)) is None:
            raise UsageError(f"{self.name}: vehicle= takes a Vehicle. Make one, with bd=bd.")
        return value

    def design(self) -> None:
        """Work out whatever depends on the parameters, such as gains.

        It is called before each run, and whenever `set_param` changes a parameter.
        """

    def set_param(self, name: str, newvalue: Any) -> Any:
        """Change a parameter. If `design` refuses the new value, the old value stays."""
        old = super().set_param(name, newvalue)
        try:
            self.design()
        except UsageError:
            setattr(self, name, old)
            raise
        return old

    def reset(self) -> None:
        self.design()


class Portless(BlockBase, SinkBlock):
    """Something with no ports, which is a block only so that `--set` reaches its parameters."""

    _blockclass = "sink"
    nin = 0

    def check(self) -> None:
        """Does nothing, since bdsim's own check refuses a block with no ports."""

    def step(self, t: float, inputs: Signals) -> None:
        """Does nothing, since the block has no inputs."""


def warn(message: str, kind: type[FlightWarning] = FlightWarning) -> None:
    """Tell the user. The message becomes a note of the run, or a Python warning in a script."""
    warnings.warn(message, kind, stacklevel=3)


def own_clock(blockargs: dict[str, Any]) -> Clock:
    """A new clock for a single block. It ticks every 1 ms until the block sets its period."""
    bd = blockargs.get("bd")
    if bd is None:
        raise UsageError("A sampled block needs its diagram for a clock. Pass bd=bd.")
    name = blockargs.get("name")
    return bd.clock(1e-3, name=f"{name}_clock" if name else None)


class _ResetPort(Plug):
    def __call__(self) -> None:
        self.block.design()


def _reset_port(block: Any) -> Any:
    return (
        _ResetPort(block, block.__getattr__("reset").port)
        if "reset" in port_names(block)[0]
        else block.design
    )


RESET_PORT: Any = property(_reset_port)
"""For a block with an input called reset: its class sets `reset` to this. bdsim calls
`block.reset()` before each run, so `block.reset` must be both that method and the port."""
