"""The faults that any sensor can be given: a jump, a frozen value or an outage."""

from typing import Any

import numpy as np

from erocket.blocks._base import BlockBase, warn
from erocket.blocks._checks import non_negative, numbers_in, one_of, optional
from erocket.blocks._parameters import parameter
from erocket.errors import EarlyEndWarning, FlightWarning, UsageError

_USUAL_START = 15.0  # s


class Fallible(BlockBase):
    """A block whose measurement can be given one fault, for one spell of time."""

    fault: str = parameter(
        'What goes wrong: "none"; "jump", which shifts the reading; "frozen", which repeats the'
        ' last reading; or "outage", in which there is no reading',
        one_of("none", "jump", "frozen", "outage"),
    )
    fault_start: float = parameter("Time at which the fault begins [s]", non_negative)
    fault_length: float | None = parameter(
        "How long the fault lasts [s]. With None, it lasts to the end of the run",
        optional(non_negative),
    )
    fault_size: Any = parameter(
        "Size of a jump. One number is added to the first value that is measured, and a list "
        "has a number for each value",
        numbers_in,
    )

    def __init__(
        self,
        *args: Any,
        fault: str = "none",
        fault_start: float = _USUAL_START,
        fault_length: float | None = None,
        fault_size: Any = 0.0,
        **blockargs: Any,
    ) -> None:
        super().__init__(*args, **blockargs)
        self.declare(fault=fault, fault_start=fault_start)
        self.declare(fault_length=fault_length, fault_size=fault_size)

    def is_faulty(self, t: Any) -> Any:
        """Whether the time t lies in the fault's spell."""
        since = t + 1e-9 - self.fault_start  # the margin lets a tick on the very start count
        if self.fault_length is None:
            return since > 0
        return (since > 0) & (since < self.fault_length)

    def check_fault(self, end: float, values: int, period: float) -> None:
        """Refuse a jump of the wrong shape, and warn of a fault that cannot act.

        The run ends at the time `end`. The block measures `values` numbers once in each `period`.
        """
        name, start, length = self.name, self.fault_start, self.fault_length
        if np.size(self.fault_size) not in (1, values):
            raise UsageError(
                f"{name}:fault_size has {np.size(self.fault_size)} numbers, and '{name}' measures "
                f"{values}. Give one number, or one for each."
            )
        has_size = bool(np.any(self.fault_size))
        first_sample = np.ceil((start - 1e-9) / period) * period
        kind = FlightWarning
        if self.fault == "none":
            if not has_size and (start, length) == (_USUAL_START, None):
                return
            why = f"its kind is 'none'. Set {name}:fault to jump, frozen or outage"
        elif self.fault == "jump" and not has_size:
            why = f"a jump needs a size. Set {name}:fault_size"
        elif first_sample > end:
            why = f"the run ends at t = {end:g} s, before it. Set {name}:fault_start"
            kind = EarlyEndWarning
        elif length is not None and first_sample + 1e-9 >= start + length:
            why = f"no sample falls within its {length:g} s. Raise {name}:fault_length"
        else:
            if has_size and self.fault != "jump":
                warn(f"{name}:fault_size has no effect, since only a jump has a size.")
            return
        warn(f"The fault of '{name}' never acts: {why}.", kind)
