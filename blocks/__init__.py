"""The blocks. Each is a real bdsim block, with SI units and radians on every wire."""

from erocket.blocks.actuators import Gimbal, Motor
from erocket.blocks.air import BodyDrag, Drag, GustyWind, Wind
from erocket.blocks.attitude import AttitudeLQR
from erocket.blocks.autopilot import DisturbanceObserver, FlatAutopilot
from erocket.blocks.bodies import Rocket2D, Rocket3D
from erocket.blocks.digital import UnitDelay, ZeroOrderHold
from erocket.blocks.filters import (
    AltitudeFilter,
    AttitudeFilter,
    BiasAttitudeFilter,
    HorizontalFilter,
)
from erocket.blocks.flat import FlatController
from erocket.blocks.guidance import ArcsinGuidance, BacksteppingGuidance
from erocket.blocks.instruments import IMU, Barometer, GPSReceiver, Magnetometer, RangeFinder
from erocket.blocks.integral import IntegralAction
from erocket.blocks.legs import Legs
from erocket.blocks.linear_system import LinearSystem
from erocket.blocks.navigation import ErrorStateEKF, FilterCheck
from erocket.blocks.noise import WhiteNoise
from erocket.blocks.pid import PID
from erocket.blocks.plants import (
    DisturbedRocket,
    DriftlessRocket,
    PitchRocket,
    Rocket,
    VerticalRocket,
)
from erocket.blocks.recording import Recording
from erocket.blocks.references import ClimbReference, HelixReference
from erocket.blocks.scopes import Log, PathScope, TimeScope
from erocket.blocks.sensors import GPS, Accelerometer, Inclinometer, RateGyro
from erocket.blocks.sequencer import Sequencer
from erocket.blocks.signal_path import Quantizer, RateLimiter, TransportDelay
from erocket.blocks.thrust import BacksteppingThrust
from erocket.blocks.vehicle import Vehicle
from erocket.blocks.waypoints import Waypoints

__all__ = [
    "GPS",
    "IMU",
    "PID",
    "Accelerometer",
    "AltitudeFilter",
    "ArcsinGuidance",
    "AttitudeFilter",
    "AttitudeLQR",
    "BacksteppingGuidance",
    "BacksteppingThrust",
    "Barometer",
    "BiasAttitudeFilter",
    "BodyDrag",
    "ClimbReference",
    "DisturbanceObserver",
    "DisturbedRocket",
    "Drag",
    "DriftlessRocket",
    "ErrorStateEKF",
    "FilterCheck",
    "FlatAutopilot",
    "FlatController",
    "GPSReceiver",
    "Gimbal",
    "GustyWind",
    "HelixReference",
    "HorizontalFilter",
    "Inclinometer",
    "IntegralAction",
    "Legs",
    "LinearSystem",
    "Log",
    "Magnetometer",
    "Motor",
    "PathScope",
    "PitchRocket",
    "Quantizer",
    "RangeFinder",
    "RateGyro",
    "RateLimiter",
    "Recording",
    "Rocket",
    "Rocket2D",
    "Rocket3D",
    "Sequencer",
    "TimeScope",
    "TransportDelay",
    "UnitDelay",
    "Vehicle",
    "VerticalRocket",
    "Waypoints",
    "WhiteNoise",
    "Wind",
    "ZeroOrderHold",
]
