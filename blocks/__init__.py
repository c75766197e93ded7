"""erocket's blocks. Each is a real bdsim block, with SI units and radians on every wire.

Make a block inside a diagram's function, and pass it that function's `bd` and a `name`. The
defaults are the paper's values, where the paper gives any. `--set name:parameter=value` changes a
parameter for one run. For advice on which block to use, see docs/blocks.md.

`help(blocks.Rocket)` gives a block's equation, ports and parameters, and an example. The examples
assume `from erocket import blocks` and `import numpy as np`. Each shows how its own block is wired.
To fly one, wire the inputs of the blocks around it too.

A few words recur. A computer is a group of blocks that runs digitally at one rate, and a tick is
one of its sampling instants; see docs/digital.md. A note is a warning that the run prints with its
summary. The vector ports `state` and `load` are laid out in docs/landing.md.
"""

from erocket.blocks._moved import keep_old_module_names
from erocket.blocks.common.compare import Compare
from erocket.blocks.common.delays import TransportDelay, VariableDelay
from erocket.blocks.common.derivative import Derivative
from erocket.blocks.common.digital import UnitDelay, ZeroOrderHold
from erocket.blocks.common.friction import Friction
from erocket.blocks.common.gap import Gap
from erocket.blocks.common.integrator import Integrator
from erocket.blocks.common.linear_system import LinearSystem
from erocket.blocks.common.lookup import Lookup
from erocket.blocks.common.noise import WhiteNoise
from erocket.blocks.common.pid import PID
from erocket.blocks.common.product import Product
from erocket.blocks.common.random_number import RandomNumber
from erocket.blocks.common.recording import Recording
from erocket.blocks.common.scopes import Log, PathScope, TimeScope
from erocket.blocks.common.second_order import SecondOrderIntegrator
from erocket.blocks.common.signal_path import Quantizer, RateLimiter
from erocket.blocks.common.slew import SlewLimiter
from erocket.blocks.common.switching import Backlash, Memory, Relay, Switch
from erocket.blocks.common.time_table import TimeTable
from erocket.blocks.external.c_code import CCode
from erocket.blocks.external.fmu import FMU
from erocket.blocks.flight.actuators import Battery, Gimbal, Motor
from erocket.blocks.flight.air import BodyDrag, Drag, GustyWind, Wind
from erocket.blocks.flight.autopilot import DisturbanceObserver, FlatAutopilot
from erocket.blocks.flight.bodies import Rocket2D, Rocket3D
from erocket.blocks.flight.cascade import AttitudePD, PositionPID
from erocket.blocks.flight.free_bodies import Body3DOF, Body6DOF
from erocket.blocks.flight.instruments import IMU, Barometer, GPSReceiver, Magnetometer, RangeFinder
from erocket.blocks.flight.legs import Legs
from erocket.blocks.flight.motion_capture import MotionCapture
from erocket.blocks.flight.navigation import ErrorStateEKF, FilterCheck
from erocket.blocks.flight.sequencer import Sequencer
from erocket.blocks.flight.waypoints import Waypoints
from erocket.blocks.paper.attitude import AttitudeLQR
from erocket.blocks.paper.filters import (
    AltitudeFilter,
    AttitudeFilter,
    BiasAttitudeFilter,
    HorizontalFilter,
)
from erocket.blocks.paper.flat import FlatController
from erocket.blocks.paper.guidance import ArcsinGuidance, BacksteppingGuidance
from erocket.blocks.paper.integral import IntegralAction
from erocket.blocks.paper.plants import (
    DisturbedRocket,
    DriftlessRocket,
    PitchRocket,
    Rocket,
    VerticalRocket,
)
from erocket.blocks.paper.references import ClimbReference, HelixReference
from erocket.blocks.paper.sensors import GPS, Accelerometer, Inclinometer, RateGyro
from erocket.blocks.paper.thrust import BacksteppingThrust
from erocket.blocks.paper.vehicle import Vehicle

__all__ = [
    "FMU",
    "GPS",
    "IMU",
    "PID",
    "Accelerometer",
    "AltitudeFilter",
    "ArcsinGuidance",
    "AttitudeFilter",
    "AttitudeLQR",
    "AttitudePD",
    "Backlash",
    "BacksteppingGuidance",
    "BacksteppingThrust",
    "Barometer",
    "Battery",
    "BiasAttitudeFilter",
    "Body3DOF",
    "Body6DOF",
    "BodyDrag",
    "CCode",
    "ClimbReference",
    "Compare",
    "Derivative",
    "DisturbanceObserver",
    "DisturbedRocket",
    "Drag",
    "DriftlessRocket",
    "ErrorStateEKF",
    "FilterCheck",
    "FlatAutopilot",
    "FlatController",
    "Friction",
    "GPSReceiver",
    "Gap",
    "Gimbal",
    "GustyWind",
    "HelixReference",
    "HorizontalFilter",
    "Inclinometer",
    "IntegralAction",
    "Integrator",
    "Legs",
    "LinearSystem",
    "Log",
    "Lookup",
    "Magnetometer",
    "Memory",
    "MotionCapture",
    "Motor",
    "PathScope",
    "PitchRocket",
    "PositionPID",
    "Product",
    "Quantizer",
    "RandomNumber",
    "RangeFinder",
    "RateGyro",
    "RateLimiter",
    "Recording",
    "Relay",
    "Rocket",
    "Rocket2D",
    "Rocket3D",
    "SecondOrderIntegrator",
    "Sequencer",
    "SlewLimiter",
    "Switch",
    "TimeScope",
    "TimeTable",
    "TransportDelay",
    "UnitDelay",
    "VariableDelay",
    "Vehicle",
    "VerticalRocket",
    "Waypoints",
    "WhiteNoise",
    "Wind",
    "ZeroOrderHold",
]

keep_old_module_names()
