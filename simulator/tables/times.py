"""The time column of a log: its names, the forms of its cells, its unit, and its faults."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.numbers import Numbers, is_number, number_in
from erocket.tables.text import clean
from erocket.tables.units import in_si

TIME_HINT = re.compile(
    r"(?<![a-z])t(?![a-z])|time|stamp|millis|micros|sec|date|elapsed|utc|epoch|zeit", re.IGNORECASE
)
"""Every name of a time column holds this, so a line without it is no header."""

# The names of a time column, the likeliest first, in lower case and with only their letters.
_UNIT = r"(?P<unit>s|secs?|seconds|[mun]s|[mun]sec|millis|micros|(?:milli|micro|nano)seconds)"
_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"time",
        r"timestamp",
        rf"(?:elapsed|flight|log|sim|run|up|unix|epoch|utc|boot|ros|rel|relative|date|sample)?"
        rf"time(?:stamp|elapsed|boot|sinceboot|unix|utc)?{_UNIT}?",
        rf"(?:elapsed|stamp|epoch|utc|zeit){_UNIT}?",
        r"(?P<unit>secs?|seconds|[mun]sec|millis|micros|(?:milli|micro|nano)seconds)",
        r"date",
    )
]
# PlotJuggler and `rostopic echo -p` write these names, always in these units.
_UNIT_OF_NAME = {"__time": "s", "%time": "ns"}
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T _]\d\d:\d\d:\d\d.*")
# A date such as 01/02/2025 may come first. Its day and month cannot be told apart, so it is unused.
_TIME_OF_DAY = re.compile(
    r"(?:\d\d?[./-]\d\d?[./-]\d{2,4},? +)?(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?) ?([AP]M)?Z?", re.I
)
_MINUTES = re.compile(r"(\d+):([0-5]\d[.,]\d+)")
_DAY = 86_400
_EPOCH, _EPOCH_WITHOUT_ZONE = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1)
_MICROSECOND, _MILLIONTH = timedelta(microseconds=1), Decimal("1e-6")
_YEARS_2000_TO_2100 = (9.46e8, 4.11e9)  # s from 1970
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LEAST_LOGGED_ROWS = 20  # A shorter table may have been typed by hand, with rows far apart.
_MOST_LATE_ROWS = 5  # If the time stays behind for more rows than this, the clock was set back.


def time_name(name: str) -> tuple[int, str] | None:
    """If a column's name may be the time's: its rank, 0 for the likeliest, and any unit in it."""
    if name in ("t", "T"):  # Beside another time, T is the thrust or a temperature.
        return (0 if name == "t" else len(_NAMES) + 1), ""
    letters = re.sub(r"[\s_%.()-]", "", name.lower().replace("μ", "u"))
    for rank, pattern in enumerate(_NAMES, 1):
        if match := pattern.fullmatch(letters):
            return rank, match.groupdict().get("unit") or _UNIT_OF_NAME.get(name, "")
    return None


def is_time(cell: str) -> bool:
    """Whether a cell holds a number, a date with a time, or a time of day."""
    return is_number(cell) or _clock_reading(cell) is not None


def _clock_reading(cell: str) -> tuple[str, Decimal] | None:
    """The form of a cell that holds a date or a time of day, and its time in seconds."""
    text = clean(cell)
    if _DATE.fullmatch(text):
        try:
            date = datetime.fromisoformat(text.replace("/", "-").replace(" UTC", "Z"))
        except ValueError:
            return None
        form = "date with a time zone" if date.tzinfo else "date without a time zone"
        # A date without a zone is read as UTC, so that this computer's zone plays no part.
        since_1970 = date - (_EPOCH if date.tzinfo else _EPOCH_WITHOUT_ZONE)
        return form, since_1970 // _MICROSECOND * _MILLIONTH
    if match := _TIME_OF_DAY.fullmatch(text):
        hours = int(match[1])
        if match[4]:
            hours = hours % 12 + 12 * (match[4].upper() == "PM")
        return "time of day", hours * 3600 + int(match[2]) * 60 + _decimal(match[3])
    if match := _MINUTES.fullmatch(text):
        return "minutes and seconds", int(match[1]) * 60 + _decimal(match[2])
    return None


def _decimal(number: str) -> Decimal:
    return Decimal(number.replace(",", "."))


class Times(Numbers):
    """The time column of a log. Its first time decides the form of all the others."""

    def __init__(self, file_name: str) -> None:
        super().__init__()
        self._file_name = file_name
        self.form = ""
        """Either "number" or a form of clock, such as "time of day"."""
        self.origin = 0
        """The `values` count from this, since a float cannot hold a stamp from 1970 exactly."""

    def add(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        if not self.form and (first := next(filter(is_time, cells), None)):
            self.form, time = _clock_reading(first) or ("number", _decimal(number_in(first)))
            if self.form != "number" or 10**8 < time < 10**20:
                self.origin = int(time)
        if self.form == "number" and not self.origin:
            super().add(lines, cells)
        else:
            self.values.extend(map(self._since_origin, lines, cells))

    def _since_origin(self, line: int, cell: str) -> float:
        if self.form == "number":
            if cell.isdecimal() and len(cell) < 30:
                return float(int(cell) - self.origin)
            number = number_in(cell).replace(",", ".")
            is_finite = number and math.isfinite(float(number))
            return float(Decimal(number) - self.origin) if is_finite else math.nan
        if (reading := _clock_reading(cell)) is None:
            return math.nan
        if reading[0] != self.form:
            raise UsageError(
                f"{self._file_name}, line {line}: '{clean(cell)}' is a {reading[0]}, but the first "
                f"time is a {self.form}. Write all times alike."
            )
        return float(reading[1] - self.origin)


def usual_step(times: Array) -> float:
    """The median of the steps forward, or 0 if there is none."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def unwrapped(times: Array, form: str, where: Callable[[int], str]) -> tuple[Array, list[str]]:
    """Carry the time on past midnight, or past the overflow of a counter. Returns notes too.

    A step back counts as a wrap only if it then becomes a short step forward. A reboot does not.
    """
    steps, notes = np.diff(times), []
    longest = 10 * usual_step(times)
    periods: dict[str, dict[int, str]] = {
        "number": {2**bits: f"overflows its {bits} bits" for bits in (16, 32)},
        "time of day": {_DAY: "passes midnight"},
        "minutes and seconds": {3600: "passes the hour"},
    }
    for period, event in periods.get(form, {}).items():
        most = max(longest, 600) if period == _DAY else longest
        wraps = (steps < -period / 2) & (steps + period > 0) & (steps + period <= most)
        if wraps.any():
            times = times + period * np.r_[0, np.cumsum(wraps)]
            notes.append(f"{where(int(wraps.argmax()) + 1)}: the time {event}, and is counted on.")
    return times, notes


def guess_unit(
    file_name: str, heading: str, times: Array, origin: int, has_header: bool = True
) -> tuple[str, str]:
    """The unit of a time column that states none, and a note unless it is plainly seconds.

    Raises UsageError if two units are likely. `times` count from `origin`, in the file's unit.
    """
    step, first, name = usual_step(times), origin + times[0], heading.lower()
    in_header = f"in the header, as in {heading} [ms], or " if has_header else ""
    cure = (
        f'say so {in_header}with columns={{"t": "{heading} [ms]"}} or --column "t={heading} [ms]".'
    )

    def guessed(unit: str, reason: str) -> tuple[str, str]:
        span = np.ptp(times) / _PER_SECOND[unit]
        word = "seconds" if unit == "s" else unit
        return unit, (
            f"{file_name}: '{heading}' has no unit, and is taken to be in {word}{reason}, so the "
            f"log lasts {span:.6g} s. If its time is not in {word}, {cure}"
        )

    for unit, count in _PER_SECOND.items():
        # The step tells seconds from 1970 from as many microseconds since boot.
        if _YEARS_2000_TO_2100[0] < first / count < _YEARS_2000_TO_2100[1] and step / count <= 5:
            return guessed(unit, " from 1970")
    # Spreadsheets and MATLAB count dates in days, where a second is a step of 1.2e-5.
    if "date" in name or (first > 10_000 and 0 < step < 1.2e-5):
        raise UsageError(
            f"{file_name}: which unit has '{heading}'? It may count days. Whichever it is, "
            + cure.replace("[ms]", "[days]")
        )
    is_whole = bool((times == np.round(times)).all())
    # These steps are 1 to 500 Hz in microseconds, and too slow for a log in milliseconds.
    if name == "timestamp" and is_whole and 2000 <= step <= 1.1e6:
        return guessed("us", ", as PX4 writes it")
    is_plain, is_long = name in ("t", "time"), len(times) >= _LEAST_LOGGED_ROWS
    if step < 0.9 or (is_plain and not is_long and step < 10 and abs(first) < 100):
        return ("s", "") if is_plain else guessed("s", "")
    # A table that counts from 0 may be a slow schedule in seconds, which must keep playing.
    if (step < 2 and not is_long) or (first <= 0.02 and (is_plain or step < 10)):
        return guessed("s", "")
    raise UsageError(
        f"{file_name}: which unit has '{heading}'? Its rows are {step:.6g} apart, which may be s, "
        f"ms, us or ns. Whichever it is, {cure}"
    )


def seconds_in(unit: str, where: str) -> float:
    """The number of seconds in a unit of time. Raises UsageError for any other unit."""
    si, factor = in_si(unit) or ("", 0.0)
    if si != "s":
        raise UsageError(
            f"{where}: the time is in '{unit}', an unknown unit of time. Use one of: s, ms, us, "
            'ns, min, h. Or name the time column, as in columns={"t": "clock [ms]"}.'
        )
    return factor


def rows_in_order(times: Array, where: Callable[[int], str]) -> NDArray[np.bool_]:
    """Which rows to keep so that the time increases: not repeats, nor a few stray rows.

    Raises UsageError if the time goes back and stays there, as it does after a reboot.
    """
    keep = np.ones(len(times), dtype=bool)
    # A single time that is far ahead of both its neighbours would put all later rows behind it.
    before, after = times[:-3], times[2:-1]
    keep[1:-2] = ~((times[1:-2] > np.maximum(after, times[3:])) & (before < after))
    rows = np.flatnonzero(keep)
    kept = times[rows]
    latest = np.r_[-np.inf, np.maximum.accumulate(kept)[:-1]]
    edges = np.flatnonzero(np.diff(np.r_[False, kept < latest, False]))
    for begin, end in edges.reshape(-1, 2):
        is_last = end == len(kept) and (end - begin > 1 or len(kept) < _LEAST_LOGGED_ROWS)
        # A reboot after only a few rows puts as few behind, but these are most of the log so far.
        if end - begin > min(_MOST_LATE_ROWS, max(1, begin / 2)) or is_last:
            raise UsageError(
                f"{where(rows[begin])}: time goes backwards, from {latest[begin]:.10g} s to "
                f"{kept[begin]:.10g} s, as after a reboot or a change of the clock. Split the log "
                "there, or sort its rows."
            )
    keep[rows] = kept > latest
    return keep
