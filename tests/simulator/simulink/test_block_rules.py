"""The rules for maths, logic, routing, tables and digital blocks, against NumPy and SciPy.

Each table becomes one model, with a block for each row, so that it is imported and flown once.
"""

import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import RegularGridInterpolator
from simulink_flights import flown, imported, log, matlab, place
from simulink_models import Sketch

V, W = np.array([1.5, -2.5, 3.0]), np.array([2.0, 4.0, -0.5])
M, S = np.array([[1.0, 2, 3], [4, 5, 7]]), np.array([[2.0, 1], [0.5, 3]])
P = np.array([1.0, -2.0])
LEFT, MATRIX = {"Multiplication": "Matrix(K*u)"}, {"Multiplication": "Matrix(*)"}
RIGHT = {"Multiplication": "Matrix(u*K)"}
ALONG = {"CollapseMode": "Specified dimension"}
STACKED = {"Mode": "Multidimensional array"}
CURVE = {"NumberOfTableDimensions": 1, "BreakpointsForDimension1": "[0 1 2]", "Table": "[0 10 30]"}
GRID = RegularGridInterpolator(([0, 1], [0, 1, 3]), M, bounds_error=False, fill_value=None)
LOGIC, MATHS = "simulink/Logic and Bit Operations/", "simulink/Math Operations/"

# The kind of block, its parameters, its inputs, and then each of its outputs.
STATIC = [
    ("Gain", {"Gain": 2}, [M], 2 * M),
    ("Gain", {"Gain": W}, [V], W * V),
    ("Gain", {"Gain": W}, [2], 2 * W),
    ("Gain", {"Gain": S}, [S], S * S),
    ("Gain", {"Gain": M, **LEFT}, [V], M @ V),
    ("Gain", {"Gain": W, **LEFT}, [V], W @ V),
    ("Gain", {"Gain": "[1; 2]", **LEFT}, [3], [3, 6]),
    ("Gain", {"Gain": S, **LEFT}, [M], S @ M),
    ("Gain", {"Gain": S, "Multiplication": "Matrix(K*u) (u vector)"}, [P], S @ P),
    ("Gain", {"Gain": S, **RIGHT}, [P], P @ S),
    ("Gain", {"Gain": M, **RIGHT}, [S], S @ M),
    (MATHS + "Slider Gain", {"gain": 0.5, "low": 0, "high": 1}, [V], V / 2),
    ("Sum", {"Inputs": "|+-+"}, [V, W, 1], V - W + 1),
    ("Sum", {"Inputs": "3"}, [1, 2, 4], 7),
    ("Sum", {"Inputs": "-"}, [M], -M.sum()),
    ("Sum", {"Inputs": "+", "CollapseDim": 2, **ALONG}, [M], M.sum(axis=1)),
    ("Product", {}, [V, W], V * W),
    ("Product", {"Inputs": "/*"}, [2, M], M / 2),
    ("Product", {"Inputs": "/"}, [V], 1 / V.prod()),
    ("Product", {"Inputs": "*", "CollapseDim": 1, **ALONG}, [M], M.prod(axis=0)),
    ("Product", MATRIX, [M, V], M @ V),
    ("Product", {"Inputs": "/*", **MATRIX}, [S, P], np.linalg.solve(S, P)),
    ("Product", {"Inputs": "**/", **MATRIX}, [S, M, 4], S @ M / 4),
    ("Bias", {"Bias": W}, [1], W + 1),
    ("Abs", {}, [V], abs(V)),
    ("Signum", {}, [[-2, 0, 3]], [-1, 0, 1]),
    ("UnaryMinus", {}, [V], -V),
    ("Sqrt", {}, [[4, 9]], [2, 3]),
    ("Sqrt", {"Operator": "signedSqrt"}, [-4], -2),
    ("Sqrt", {"Operator": "rSqrt"}, [4], 0.5),
    ("Math", {}, [V], np.exp(V)),
    ("Math", {"Operator": "10^u"}, [-2], 0.01),
    ("Math", {"Operator": "square"}, [M], M * M),
    ("Math", {"Operator": "pow"}, [[-8, -2, -2, 2], [1 / 3, 2, 3, -1]], [-2, 4, -8, 0.5]),
    ("Math", {"Operator": "mod"}, [[-1, 5, 0.3, -0.1 * 3], [3, 0, 0.1, 0.3]], [2, 5, 0, 0]),
    ("Math", {"Operator": "rem"}, [[-4, 0.3], [3, 0.1]], [-1, 0]),
    ("Math", {"Operator": "hypot"}, [3, 4], 5),
    ("Math", {"Operator": "reciprocal"}, [V], 1 / V),
    ("Math", {"Operator": "transpose"}, [M], M.T),
    ("Trigonometry", {"Operator": "atan2"}, [V, W], np.arctan2(V, W)),
    ("Trigonometry", {"Operator": "asin"}, [[0.5, 2]], [np.pi / 6, np.pi / 2]),
    ("Trigonometry", {"Operator": "sincos"}, [V], np.sin(V), np.cos(V)),
    ("Rounding", {"Operator": "round"}, [[*V, np.nextafter(0.5, 0)]], [2, -3, 3, 0]),
    ("Rounding", {"Operator": "fix"}, [V], [1, -2, 3]),
    ("DotProduct", {}, [V, W], V @ W),
    (MATHS + "Cross Product", {}, [V, W], np.cross(V, W)),
    ("MinMax", {}, [V], -2.5),
    ("MinMax", {"Function": "max", "Inputs": 3}, [V, W, 2.5], [2.5, 4, 3]),
    ("Polyval", {"Coefs": "[2 0 1]"}, [V], 2 * V**2 + 1),
    ("Reshape", {}, [M], M.ravel(order="F")),
    (
        "Reshape",
        {"OutputDimensionality": "Customize", "OutputDimensions": "[3,2]"},
        [M],
        M.reshape((3, 2), order="F"),
    ),
    ("simulink_extras/Transformations/Degrees to Radians", {}, [90], np.pi / 2),
    ("aerolibconvert2/Angle Conversion", {"IU": "rev", "OU": "deg"}, [0.25], 90),
    ("RelationalOperator", {}, [V, 1.5], [1, 0, 1]),
    ("RelationalOperator", {"Operator": "~="}, [2, 2], 0),
    (LOGIC + "Compare To Constant", {"relop": "<", "const": W}, [2], [0, 1, 0]),
    (LOGIC + "Compare To Zero", {"relop": ">"}, [V], [1, 0, 1]),
    (LOGIC + "Interval Test", {"uplimit": 3, "IntervalClosedRight": "off"}, [V], [1, 0, 0]),
    ("Logic", {}, [[0, -2, 3], 1], [0, 1, 1]),
    ("Logic", {"Operator": "NOR"}, [[0, 1], 0], [1, 0]),
    ("Logic", {"Operator": "XOR", "Inputs": 3}, [[0, 1], 1, 1], [0, 1]),
    ("Logic", {"Operator": "NAND", "Inputs": 1}, [V], 0),
    ("Logic", {"Operator": "NOT"}, [[0, 2]], [1, 0]),
    ("DataTypeConversion", {"OutDataTypeStr": "boolean"}, [[0, -2]], [0, 1]),
    ("Mux", {"Inputs": 2}, [V, 7], [*V, 7]),
    ("Demux", {"Outputs": 3}, [V], *V),
    ("Demux", {"Outputs": 2}, [V], V[:2], V[2]),
    ("Demux", {"Outputs": "[1 -1]"}, [V], V[0], V[1:]),
    ("Concatenate", {}, [V, W], [*V, *W]),
    ("Concatenate", {"ConcatenateDimension": 2, **STACKED}, [S, P], np.c_[S, P]),
    ("Concatenate", STACKED, [M, M], np.r_[M, M]),
    ("Selector", {"Indices": "[3 1]", "InputPortWidth": 3}, [V], V[[2, 0]]),
    ("Selector", {"Indices": 1, "IndexMode": "Zero-based"}, [V], V[1]),
    (
        "Selector",
        {
            "NumberOfDimensions": 2,
            "IndexOptions": "Select all,Index vector (dialog)",
            "Indices": "1,[3, 1]",
        },
        [M],
        M[:, [2, 0]],
    ),
    ("Selector", {"IndexOptions": "Index vector (port)"}, [V, [3, 1]], V[[2, 0]]),
    ("Switch", {}, [V, [0, -1, 1], 9], [1.5, 9, 3]),
    ("Switch", {"Criteria": "u2 > Threshold", "Threshold": W}, [1, 2, 0], [0, 0, 1]),
    ("Switch", {"Criteria": "u2 ~= 0", "Threshold": -1}, [S, -1, 0], S),
    ("ManualSwitch", {"CurrentSetting": 0}, [1, 2], 2),
    ("MultiPortSwitch", {}, [2.9, V, W, 0], W),
    (
        "MultiPortSwitch",
        {"DataPortOrder": "Specify indices", "Inputs": 2, "DataPortIndices": "{[1,2],0}"},
        [[0, 2], 5, 6],
        [6, 5],
    ),
    ("MultiPortSwitch", {"Inputs": 1, "DataPortOrder": "Zero-based contiguous"}, [2, V], V[2]),
    ("SignalConversion", {}, [V], V),
    ("Saturate", {}, [V], [0.5, -0.5, 0.5]),
    ("Saturate", {"UpperLimit": "[1 inf]", "LowerLimit": 0}, [3], [1, 3]),
    ("simulink/Discontinuities/Saturation Dynamic", {}, [2, V, -1], [1.5, -1, 2]),
    ("DeadZone", {"LowerValue": -1, "UpperValue": 2}, [V], [0, -1.5, 1]),
    ("Quantizer", {"QuantizationInterval": 1}, [V], [2, -3, 3]),
    ("Quantizer", {"QuantizationInterval": [1, 1, 2]}, [V], [2, -3, 4]),
    ("Relay", {"OnOutputValue": W, "OffOutputValue": -1}, [V], [2, -1, -0.5]),
    ("Backlash", {}, [V], [1, -2, 2.5]),
    (
        "simulink/Discontinuities/Coulomb & Viscous Friction",
        {"offset": 1, "gain": 2},
        [V],
        np.sign(V) + 2 * V,
    ),
    ("Lookup_n-D", CURVE, [V], [20, -25, 50]),
    ("Lookup_n-D", {"ExtrapMethod": "Clip", **CURVE}, [V], [20, 0, 30]),
    (
        "Lookup_n-D",
        {"BreakpointsForDimension1": "0:1", "BreakpointsForDimension2": "[0 1 3]", "Table": M},
        [0.25, 4],
        GRID([0.25, 4]),
    ),
    (
        "Lookup_n-D",
        {
            "NumberOfTableDimensions": 3,
            **{f"BreakpointsForDimension{n}": "[0 1]" for n in (1, 2, 3)},
            "Table": "reshape(0:7, [2 2 2])",
        },
        [0.1, 0.2, 0.7],
        0.1 + 2 * 0.2 + 4 * 0.7,
    ),
    ("Lookup", {"InputValues": "[0 1]", "Table": "[1 3]"}, [2], 5),
    ("Lookup2D", {"RowIndex": "0:1", "ColumnIndex": "[0 1 3]", "Table": M}, [1, 2], 6),
]

T = 0.1
TIMES = np.arange(11) * T
U = 2 * np.sin(5 * TIMES + 1)
TICKING = {"SampleTime": T}
DISCRETE = "simulink/Discrete/"


def shifted(ticks, first):
    return np.r_[[first] * ticks, U[:-ticks]]


def recursion(step, state):
    """The outputs of `step(state, input) -> (output, next state)`, for the inputs U."""
    outputs = []
    for u in U:
        output, state = step(state, u)
        outputs.append(output)
    return np.array(outputs)


def direct_form(state, u):
    w = (u - 0.5 * state[0] - 0.2 * state[1]) / 2
    return state[0] + 3 * state[1], (w, state[0])


def integrator(method, **others):
    return {"IntegratorMethod": method, "gainval": 3, "InitialCondition": 1, **TICKING, **others}


LIMITED = {"LimitOutput": "on", "UpperSaturationLimit": 1.8, "LowerSaturationLimit": 0.5}
BY_STATE = {"InitialConditionSetting": "Auto"}
SUMS, SLOW = np.cumsum(U), np.repeat(U[::2], 2)[:11]

# The kind of block, its parameters, and its output for the input U, which is sampled every T.
DYNAMIC = [
    ("ZeroOrderHold", {"SampleTime": 2 * T}, SLOW),
    ("Gain", {"Gain": 2, "SampleTime": 2 * T}, 2 * SLOW),
    ("RateTransition", {"OutPortSampleTime": 2 * T}, SLOW),
    ("RateTransition", {"OutPortSampleTime": T / 2, "InitialCondition": 4}, shifted(1, 4)),
    ("UnitDelay", {"SampleTime": -1, "InitialCondition": 3}, shifted(1, 3)),
    ("Delay", {}, shifted(2, 0)),
    ("Memory", {"InheritSampleTime": "on", "InitialCondition": 1}, shifted(1, 1)),
    ("Memory", {}, shifted(1, 0)),  # the step is T/2, so it has the input of half a tick ago
    ("InitialCondition", {"Value": 7}, np.r_[7, U[1:]]),
    ("DiscreteIntegrator", integrator("Integration: Forward Euler"), 1 + 3 * T * (SUMS - U)),
    ("DiscreteIntegrator", integrator("Accumulation: Forward Euler"), 1 + 3 * (SUMS - U)),
    ("DiscreteIntegrator", integrator("Backward Euler", **BY_STATE), 1 + 3 * T * SUMS),
    ("DiscreteIntegrator", integrator("Backward Euler"), 1 + 3 * T * (SUMS - U[0])),
    ("DiscreteIntegrator", integrator("Trapezoidal"), 1 + 3 * T * (SUMS - U / 2 - U[0] / 2)),
    (
        "DiscreteIntegrator",
        integrator("Backward Euler", **BY_STATE, **LIMITED),
        recursion(lambda y, u: [np.clip(y + 3 * T * u, 0.5, 1.8)] * 2, 1),
    ),
    ("DiscreteTransferFcn", {}, signal.lfilter([0, 1], [1, 0.5], U)),
    ("DiscreteFilter", {}, signal.lfilter([1], [1, 0.5], U)),
    ("DiscreteFilter", {"Numerator": "[1 2 3]"}, signal.lfilter([1, 2, 3], [1, 0.5], U)),
    (
        "DiscreteTransferFcn",
        {"Numerator": "[1 3]", "Denominator": "[2 0.5 0.2]", "InitialStates": 0.7},
        recursion(direct_form, (0.7, 0.7)),
    ),
    ("DiscreteFir", {"InitialStates": 2}, (U + shifted(1, 2)) / 2),
    (
        "DiscreteZeroPole",
        {"Zeros": "[]", "Poles": "[0.5+0.5i 0.5-0.5i]", "Gain": 2, **TICKING},
        signal.lfilter([0, 0, 2], [1, -1, 0.5], U),
    ),
    (DISCRETE + "Transfer Fcn First Order", {"PoleZ": 0.8}, signal.lfilter([0.2], [1, -0.8], U)),
    (
        DISCRETE + "Transfer Fcn First Order",
        {"PoleZ": 0.8, "ICPrevOutput": 5},
        recursion(lambda y, u: [0.8 * y + 0.2 * u] * 2, 5),
    ),
    (DISCRETE + "Difference", {}, U - shifted(1, 0)),
    (DISCRETE + "Difference", {"ICPrevInput": 1}, U - shifted(1, 1)),
    (DISCRETE + "Discrete Derivative", {"gainval": 2}, 2 * (U - shifted(1, 0)) / T),
    (DISCRETE + "Discrete Derivative", {"ICPrevScaledInput": 5}, (U - shifted(1, 5 * T)) / T),
    (
        "RateLimiter",
        {"RisingSlewLimit": 3, "FallingSlewLimit": -6, "SampleTimeMode": "inherited"},
        recursion(lambda y, u: [np.clip(u, y - 6 * T, y + 3 * T)] * 2, 0),
    ),
    (
        "Relay",
        {"OnSwitchValue": 1.8, "OffSwitchValue": -1.5},
        recursion(lambda on, u: [1.0 * (u >= 1.8 or (on and u > -1.5))] * 2, 0),
    ),
    ("Backlash", {}, recursion(lambda y, u: [np.clip(y, u - 0.5, u + 0.5)] * 2, 0)),
    ("HitCross", {}, 1.0 * (U * shifted(1, U[0]) < 0)),
    ("HitCross", {"HitCrossingDirection": "falling"}, 1.0 * ((U < 0) & (shifted(1, -1) > 0))),
]


def stepped(stop, step):
    return Sketch(StopTime=stop, Solver="ode4", FixedStep=step)


@pytest.mark.parametrize(
    ("source", "engine"),
    [
        ("Constant", "python"),
        pytest.param("UnitDelay", "compiled", marks=pytest.mark.long),
    ],
)
def test_blocks_with_no_memory(tmp_path, source, engine):
    """A state gives one number as an array of one element, so the inputs come from both kinds."""
    model = stepped(T, T)
    for row, (kind, parameters, inputs, *outputs) in enumerate(STATIC):
        name = place(model, kind, f"b{row}", parameters, (len(inputs), len(outputs)))
        for port, value in enumerate(inputs, 1):
            feeder = model.add("Constant", f"c{row}_{port}", Value=matlab(value))
            if source == "UnitDelay":
                delay = model.add(source, f"d{row}_{port}", InitialCondition=matlab(value))
                model.wire(feeder, feeder := delay)
            model.wire(feeder, f"{name}:{port}")
        for port in range(len(outputs)):
            log(model, f"{name}:{port + 1}", f"y{row}_{port}")
    signals = flown(model, tmp_path, engine)
    for row, (kind, parameters, _, *outputs) in enumerate(STATIC):
        for port, output in enumerate(outputs):
            found = signals[f"y{row}_{port}"][-1]
            assert found == pytest.approx(np.ravel(output)), (kind, parameters)


@pytest.mark.parametrize(
    ("width", "engine"), [(1, "python"), pytest.param(2, "compiled", marks=pytest.mark.long)]
)
def test_blocks_with_memory_take_each_element_by_itself(tmp_path, width, engine):
    model = stepped(1, T / 2)
    model.add("Sin", "wave", Amplitude=matlab([2] * width), Frequency=5, Phase=1, SampleTime=0)
    model.wire("wave", model.add("ZeroOrderHold", "u", **TICKING))
    for row, (kind, parameters, _) in enumerate(DYNAMIC):
        model.wire("u", place(model, kind, f"b{row}", parameters))
        log(model, f"b{row}", f"y{row}")
    signals = flown(model, tmp_path, engine)
    for row, (kind, parameters, output) in enumerate(DYNAMIC):
        expected = np.column_stack([output] * width)
        assert signals[f"y{row}"][::2] == pytest.approx(expected), (kind, parameters)


def test_a_discrete_state_space_matches_scipy(tmp_path):
    A, B, C = np.array([[0.5, 0.2], [-0.1, 0.9]]), np.array([[1.0], [2.0]]), S
    model = stepped(1, T)
    model.add("Sin", "wave", Amplitude=2, Frequency=5, Phase=1, SampleTime=0)
    parameters = {"A": A, "B": B, "C": C, "D": 0, "X0": P, **TICKING}
    model.wire("wave", place(model, "DiscreteStateSpace", "plant", parameters))
    log(model, "plant", "out")
    expected = signal.dlsim((A, B, C, np.zeros((2, 1)), T), U, x0=P)[1]
    assert flown(model, tmp_path)["out"] == pytest.approx(expected)


def test_a_switch_ignores_its_threshold_if_its_control_is_boolean(tmp_path):
    model = stepped(1, T)
    late = place(model, LOGIC + "Compare To Constant", "late", {"relop": ">", "const": 0.25})
    model.wire(model.add("Clock", "clock"), late, model.add("UnitDelay", "delay", **TICKING))
    model.add("Switch", "switch")  # u2 >= 0, which every number from 0 up passes
    model.wire(model.add("Constant", "one"), "switch:1")
    model.wire("delay", "switch:2")
    log(model, "switch", "out")
    assert flown(model, tmp_path)["out"].ravel().tolist() == [0] * 4 + [1] * 7


def test_a_rate_transition_takes_the_rate_of_the_block_after_it(tmp_path):
    model = stepped(1, T)
    model.add("Sin", "wave", Amplitude=2, Frequency=5, Phase=1, SampleTime=0)
    model.add("ZeroOrderHold", "slow", SampleTime=2 * T)
    model.wire("wave", "slow", model.add("RateTransition", "rate"))
    model.wire("rate", model.add("ZeroOrderHold", "fast", **TICKING))
    log(model, "fast", "out")
    assert flown(model, tmp_path)["out"].ravel() == pytest.approx(np.r_[0, 0, SLOW[:-2]])


def test_a_delay_can_take_its_first_value_by_wire(tmp_path):
    model = stepped(1, T)
    model.add("Sin", "wave", Amplitude=2, Frequency=5, Phase=1, SampleTime=0)
    parameters = {"DelayLength": 1, "InitialConditionSource": "Input port", **TICKING}
    model.wire("wave", place(model, "Delay", "delay", parameters, (2, 1)))
    model.wire("wave", "delay:2")
    log(model, "delay", "out")
    assert flown(model, tmp_path)["out"].ravel() == pytest.approx(shifted(1, U[0]))


def test_a_variable_called_u_is_not_taken_for_the_input(tmp_path):
    model = stepped(T, T)
    model.own["InitFcn"] = "u = 10;"
    model.wire(model.add("Constant", "one"), model.add("Bias", "bias", Bias="u"))
    log(model, "bias", "out")
    assert flown(model, tmp_path)["out"][0] == 11


def test_what_would_change_the_numbers_is_a_gap(tmp_path):
    cases = [
        ("DataTypeConversion", {"OutDataTypeStr": "int32"}, "int32"),
        ("Gain", {"OutDataTypeStr": "int8"}, "int8"),
        ("Gain", {"Gain": S, **LEFT}, "takes 2 numbers"),
        ("Gain", {"Gain": P}, "do not agree"),
        ("UnitDelay", {"SampleTime": "[1 0.5]"}, "sample time"),
        ("Trigonometry", {"ApproximationMethod": "CORDIC"}, "CORDIC"),
        ("Selector", {"Indices": 4}, "does not have"),
        ("Demux", {"Outputs": "[1 1]"}, "cannot be split"),
        ("Lookup_n-D", {"InterpMethod": "Cubic spline", **CURVE}, "Cubic spline"),
        ("DiscreteTransferFcn", {"Numerator": "[1 2 3]", **TICKING}, "higher order"),
    ]
    model = stepped(1, T)
    model.add("Constant", "u", Value=matlab(V))
    for row, (kind, parameters, _) in enumerate(cases):
        model.wire("u", place(model, kind, f"b{row}", parameters, (1, 1 + (kind == "Demux"))))
    gaps = imported(model, tmp_path).gaps
    for row, (_, _, words) in enumerate(cases):
        assert any(f"b{row}:" in gap and words in gap for gap in gaps), (row, gaps)
