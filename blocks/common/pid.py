"""A PID controller with Simulink's form and defaults."""

from typing import Any

import numpy as np

from erocket.blocks._base import RESET_PORT, warn
from erocket.blocks._checks import finite, one_of, optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common._edges import UNSEEN, is_reset, leaving, side_of
from erocket.blocks.common.digital import DigitalPart
from erocket.contracts import STATES, Array, Signals, Switched
from erocket.errors import UsageError

_ANTI_WINDUP = ("back-calculation", "clamping", "none")


def _anti_windup_method(name: str, value: Any) -> str:
    if value is not None and value not in _ANTI_WINDUP:
        raise UsageError(f"{name} is one of {', '.join(_ANTI_WINDUP)}; not {value!r}.")
    return value or "none"


class PID(DigitalPart, Switched):
    """A PID controller in parallel form, with a filtered derivative, limits and anti-windup.

        out = clip((P + I/s + D·N·s/(s + N)) · error, min, max)

    With a rate, each 1/s becomes T/(z − 1), where T = 1/rate. That is forward Euler, Simulink's
    default. It would make the derivative's filter unstable for N·T ≥ 2. There the filter uses
    backward Euler, T·z/(z − 1), and the run says so.

    While the output is on a limit, `anti_windup` decides what the integral term does:

    - With "back-calculation", Kb·(out − unclipped out) is added to its slope. The default Kb is
      |I/P|, or 1 if P is zero, and at most the rate.
    - With "clamping", it stops for as long as it would drive the output further past the limit.
    - With "none", it goes on integrating.

    Input: error. Output: out.

    These options add inputs, in this order:

    - `b` or `c` gives the inputs reference and measured, in place of error. P acts on
      b·reference − measured, and D on c·reference − measured. With c=0, a step of the reference
      gives no kick.
    - `gain_inputs` adds gain_P, gain_I and gain_D, which replace P, I and D, as for a gain
      schedule. I acts before its integrator, so a change of I does not make the output jump.
    - `reset` adds the input reset, which puts the integral term back to `initial` and empties the
      derivative's filter.
    - `tracking` adds the input tracking, and Kt·(tracking − out) is added to the integral term's
      slope. Wire in the command that the plant really gets, and the controller takes over without
      a bump.

    Example:
        pid = blocks.PID(P=2.0, I=1.0, D=0.1, min=-5, max=5, bd=bd, name="pid")
        plant = bd.LTI_SISO(1, [1, 1], name="plant")
        bd.connect(bd.STEP(T=1) - plant, pid.error)
        bd.connect(pid.out, plant)
    """

    role = "control"
    inlabels: Any = ("error",)
    _computer_period = 0.0
    # Exported code keeps the states that it was made with, and is right when these become zero.
    _drops_state_at_zero = ("I", "D")

    P: float = parameter("Proportional gain", finite)
    I: float = parameter("Integral gain, in the unit of P per second", finite)  # noqa: E741
    D: float = parameter("Derivative gain, in the unit of P times seconds", finite)
    N: float = parameter("Pole of the derivative's filter [rad/s]", positive)
    rate: float | None = parameter("Sample rate [Hz]. None is continuous", optional(positive))
    min: float | None = parameter("Lower limit of the output, if any", optional(finite))
    max: float | None = parameter("Upper limit of the output, if any", optional(finite))
    anti_windup: str = parameter(
        'The method against windup: "back-calculation", "clamping" or "none"', _anti_windup_method
    )
    Kb: float | None = parameter("Gain of the back-calculation [1/s]", optional(positive))
    initial: float = parameter("The integral term at t = 0", finite)
    b: float = parameter("Weight of the reference in the P term. None is 1", finite)
    c: float = parameter("Weight of the reference in the D term. None is 1", finite)
    gain_inputs = parameter("True to take P, I and D from wires")
    reset = parameter(
        'Adds the input reset, and says when it acts: "rising", "falling", "either" or "level"'
    )
    tracking = parameter(
        "True adds the input tracking, which the output follows while another controller is in "
        "charge"
    )
    Kt: float = parameter("Gain of the tracking [1/s]", positive)

    def __init__(
        self,
        P: float = 1.0,
        I: float = 0.0,  # noqa: E741
        D: float = 0.0,
        N: float = 100.0,
        rate: float | None = None,
        min: float | None = None,
        max: float | None = None,
        anti_windup: str = "back-calculation",
        Kb: float | None = None,
        initial: float = 0.0,
        *,
        b: float | None = None,
        c: float | None = None,
        gain_inputs: bool = False,
        reset: str | None = None,
        tracking: bool = False,
        Kt: float = 1.0,
        **blockargs: Any,
    ) -> None:
        self._edge = optional(one_of("rising", "falling", "either", "level"))("reset", reset)
        self._is_weighted, self._has_gain_inputs = b is not None or c is not None, bool(gain_inputs)
        ports = ["reference", "measured"] if self._is_weighted else ["error"]
        self._first_gain = len(ports)
        ports += ["gain_P", "gain_I", "gain_D"] * self._has_gain_inputs
        self._reset_input, self._tracks = len(ports), bool(tracking)
        ports += ["reset"] * bool(reset) + ["tracking"] * self._tracks
        if ports != ["error"]:
            self.inlabels = None
            blockargs = {"nin": len(ports), "inames": ports, **blockargs}
        super().__init__(rate, **blockargs)
        if self._is_weighted:
            self.declare(b=1.0 if b is None else b, c=1.0 if c is None else c)
        if tracking:
            self.declare(Kt=Kt)
        self.declare(P=P, I=I, D=D, initial=initial, N=N, min=min, max=max, Kb=Kb)
        self.declare(anti_windup=anti_windup)
        self.design()

    @property
    def sample_time(self) -> float:
        return self.period or 0.0

    @property
    def feedthrough(self) -> bool:  # type: ignore[override]
        return bool(self.P or self.D or self._has_gain_inputs or (self._edge and self.sample_time))

    @property
    def has_modes(self) -> bool:  # type: ignore[override]
        return bool(self._edge)

    @property
    def layouts(self) -> dict[str, list[str]]:  # type: ignore[override]
        names = ["integral"] * self._integrates + ["filter"] * self._filters
        return {STATES: names + ["reset side"] * bool(self._edge and self.sample_time)}

    def design(self) -> None:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise UsageError(
                f"{self.name}:min must be below max, not {self.min:g} and {self.max:g}."
            )
        # An unused term gets no state, since that state would show in the analysis as a false pole.
        self._integrates = bool(self.I or self.initial or self._has_gain_inputs or self._tracks)
        self._filters = bool(self.D or self._has_gain_inputs)
        self._start = np.array(
            [*self._first_states(), *[UNSEEN] * bool(self._edge and self.sample_time)]
        )

    def _first_states(self) -> list[float]:
        return [self.initial] * self._integrates + [0.0] * self._filters

    # These two are worked out each time, since a stored value would freeze exported code's gains.
    # They use np.where, since each `if` on a gain would double that code.
    @property
    def _filter_pole(self) -> Any:
        T = self.sample_time
        return self.N / (1 + np.where(self.N * T >= 2, self.N * T, 0.0))

    def _back_calculation_gain(self, P: Any, I: Any) -> Any:  # noqa: E741
        gain = self.Kb or np.where(P == 0, 1.0, abs(I / np.where(P == 0, 1.0, P)))
        T = self.sample_time
        # A gain above 1/T would pull the integral term back too far within one tick.
        return np.minimum(gain, 1 / T) if T and self.Kb is None else gain

    def runs_in(self, period: float) -> None:
        self._computer_period = period

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        T, held = self.sample_time, self.N * self._computer_period
        if self._filters and self._filter_pole != self.N:
            warn(
                f"At {self.rate:g} Hz forward Euler makes the derivative filter of '{self.name}' "
                "unstable, so it uses backward Euler. For Simulink's default, set N below "
                f"{2 / T:g}."
            )
        if self._filters and not T and held > 0.2:
            warn(
                f"'{self.name}' is continuous, so in its computer the derivative sees steps, and "
                f"has {held / -np.expm1(-held):.3g} times its gain. Give it "
                f"rate={1 / self._computer_period:g}."
            )
        if (
            self.anti_windup == "back-calculation"
            and self._back_calculation_gain(self.P, self.I) * T >= 2
        ):
            warn(f"The anti-windup of '{self.name}' is unstable. Set Kb below {2 / T:g}.")
        if self._has_gain_inputs and (self.P, self.I, self.D) != (1, 0, 0):
            warn(f"'{self.name}' takes its gains from wires, so its P, I and D have no effect.")
        if self._tracks and self.Kt * T >= 2:
            warn(f"The tracking of '{self.name}' is unstable. Set Kt below {2 / T:g}.")

    def _gains(self, inputs: Signals) -> Any:
        return inputs[self._first_gain :][:3] if self._has_gain_inputs else (self.P, self.I, self.D)

    def _error(self, inputs: Signals, term: str) -> Any:
        """The error as the "P", the "I" or the "D" term sees it."""
        if not self._is_weighted:
            return inputs[0]
        return {"P": self.b, "I": 1.0, "D": self.c}[term] * inputs[0] - inputs[1]

    def _terms(self, inputs: Signals, state: Array) -> tuple[Any, Any, Any]:
        """The output, the output before its limits, and the derivative term."""
        (P, _, D), unclipped, derivative = (
            self._gains(inputs),
            state[0] if self._integrates else 0.0,
            0.0,
        )
        if self._filters:
            derivative = self._filter_pole * (
                D * self._error(inputs, "D") - state[int(self._integrates)]
            )
        if self._filters or self.feedthrough:
            # If exported code sets D to zero, the term ends at once, while its filter empties.
            term = np.where(self._has_gain_inputs or D != 0, derivative, 0.0)
            unclipped = unclipped + P * self._error(inputs, "P") + term
        limited = unclipped if self.min is None else np.maximum(unclipped, self.min)
        return limited if self.max is None else np.minimum(limited, self.max), unclipped, derivative

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        state = self.switch(t, inputs, state) if self._edge and self.sample_time else state
        return [self._terms(inputs, state)[0]]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        limited, unclipped, derivative = self._terms(inputs, state)
        P, I, _ = self._gains(inputs)  # noqa: E741
        slope = I * self._error(inputs, "I")
        if self._tracks:
            slope = slope + self.Kt * (inputs[-1] - limited)
        if self.anti_windup == "back-calculation":
            slope = slope + self._back_calculation_gain(P, I) * (limited - unclipped)
        elif self.anti_windup == "clamping":
            slope = np.where(slope * (unclipped - limited) > 0, 0.0, slope)
        slopes = np.array([slope] * self._integrates + [derivative] * self._filters)
        return np.where(np.abs(state[-1]) == 1, 0.0, slopes) if self._edge == "level" else slopes

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        if not self._edge:
            return state + self.sample_time * self.deriv(t, inputs, state)
        state = self.switch(t, inputs, state)
        return np.concatenate(
            [state[:-1] + self.sample_time * self.deriv(t, inputs, state), state[-1:]]
        )

    def first_modes(self, inputs: Signals) -> Array:
        """The side of the reset signal."""
        return np.array([UNSEEN])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        side = side_of(1.0 * inputs[self._reset_input], x[-1])
        states = np.where(is_reset(self._edge, x[-1], side), np.array(self._first_states()), x[:-1])
        return np.concatenate([states, np.array([side])])

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        return leaving(1.0 * inputs[self._reset_input], x[-1])


# This stands outside the class, whose body declares the argument of the same name.
PID.reset = RESET_PORT
