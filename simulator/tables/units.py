"""The units that a heading may name. Any other unit is refused, and never guessed at."""

import math
import re

_DEGREE = math.pi / 180
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SECONDS |= dict.fromkeys("s sec secs second seconds".split(), 1.0)
_SECONDS |= dict.fromkeys(["millis", "milliseconds"], 1e-3)
_SECONDS |= dict.fromkeys(["usec", "micros", "microseconds"], 1e-6)
_SECONDS |= dict.fromkeys(["nsec", "nanoseconds"], 1e-9)
_SECONDS["days"] = 86_400.0
_METRES = {"cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_METRES |= dict.fromkeys("m metre metres meter meters".split(), 1.0)
_RADIANS = dict.fromkeys("rad radian radians".split(), 1.0) | {"mrad": 1e-3}
_RADIANS |= dict.fromkeys("° deg degs degree degrees".split(), _DEGREE)
_FACTORS = {
    "s": _SECONDS,
    "m": _METRES,
    "rad": _RADIANS,
    "m/s": {"mps": 1.0, "km/h": 1 / 3.6},
    "rad/s": {"dps": _DEGREE, "rpm": math.tau / 60},
    "N": {"n": 1.0, "kn": 1000.0, "kgf": 9.80665, "lbf": 4.4482216152605},
    "N·m": dict.fromkeys(["n·m", "n*m", "n.m"], 1.0),
    "kg": {"kg": 1.0},
    "Pa": {"pa": 1.0, "hpa": 100.0, "kpa": 1000.0, "bar": 1e5},
    "Hz": {"hz": 1.0},
    "V": {"v": 1.0},
    "A": {"a": 1.0},
    "W": {"w": 1.0},
    "": {"-": 1.0, "1": 1.0, "%": 0.01},
}
_KNOWN = {unit: (si, factor) for si, units in _FACTORS.items() for unit, factor in units.items()}
_RATE = re.compile(r"(.+?)/s(?:ec)?(\^?2|\*\*2|/s)?")
_ACCELERATION = re.compile(r"a(cc.*|[xyz]|[xyz]?_.*)?", re.IGNORECASE)
_SPEED = re.compile(r".*(speed|vel|wind).*|sog|[tic]as|[uvw]|v_?[xyz]", re.IGNORECASE)


def in_si(unit: str, column: str = "") -> tuple[str, float] | None:
    """The SI unit as erocket writes it, and the factor that converts to it. None if unknown.

    The name of the `column` tells whether "g" is an acceleration, and whether "kn" is knots.
    """
    if unit in ("Nm", "N m"):  # In lower case this would be nanometres.
        return "N·m", 1.0
    if unit == "kn" and _SPEED.fullmatch(column):  # Elsewhere it may mean kilonewtons.
        return "m/s", 1852 / 3600
    if re.match(r"M(m|s|rad)\b", unit):  # In lower case, mega would become milli.
        return None
    unit = re.sub(r"\s*/\s*", "/", unit.lower())
    if unit == "g" and _ACCELERATION.fullmatch(column):  # Elsewhere it may mean grams.
        return "m/s²", 9.80665
    if (rate := _RATE.fullmatch(unit)) and rate[1] in _METRES | _RADIANS:
        si, factor = _KNOWN[rate[1]]
        return f"{si}/s{'²' if rate[2] else ''}", factor
    return _KNOWN.get(unit)


def choices(si: str | None) -> str:
    """Units to suggest in a message, for a column whose SI unit is `si` or is not known."""
    listed = {"s": "s, ms, us, min", "m": "m, cm, mm, km, ft", "rad": "rad, deg"}
    return listed.get(si or "", si or "s, m, ft, rad, deg, m/s, deg/s, m/s², N, or - for none")
