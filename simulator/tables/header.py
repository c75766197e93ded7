"""Finds the header of a table, and the name and unit in each heading."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from erocket.errors import UsageError
from erocket.tables.numbers import is_number
from erocket.tables.text import DELIMITERS, Row, TextFile, clean, rows_of
from erocket.tables.times import TIME_HINT, is_time, time_name
from erocket.tables.units import in_si

_LINES_AT_ONCE = 10_000  # The search for the header takes the file in parts of this length.
_LINES_BELOW = 50  # It looks this far below a likely header for the first numbers.
_LONGEST_HEADING = 200
_LAST_RANK = 100
_TIME_WORD = re.compile(r"(?<![a-z])t(ime(stamp)?)?(?![a-z])", re.IGNORECASE)
_SERIAL_MONITOR = re.compile(r"\d\d:\d\d:\d\d[.:]\d{3} -> ")
# An element of a vector, as in v[0], whose brackets hold no unit.
_INDEX = re.compile(r"\S\[\d+(, ?\d+)*\]$")
# The ways to write a unit: "x [cm]"; then "x in cm", "x/cm" or "x, cm"; then "x_cm" or "x cm".
_BRACKETED = re.compile(r"(.+?)\s*[\[({]\s*([^\[({]*?)\s*[\])}]")
_SPELT_OUT = re.compile(r"(.+?)(?:\s+in\s+|\s*/\s*|\s*,\s*)(\S+)", re.IGNORECASE)
_SUFFIXED = re.compile(r"(.+?)\s*[_\s]\s*([^_\s]+(?:_s2?)?)")
# These suffixes are units after any name. Others need not be: y_min is no time, and theta_m is no
# length.
_SURE_SUFFIX = re.compile(r"(deg|degrees|°|rad|ft|cm|mm|km)([_/]s2?)?|m[_/]s2?|dps|rpm", re.I)
# A heading such as x_m, timestamp or time_us is a wanted column only if there is no likelier one.
_SECOND_CHOICES = (
    re.compile(r"^([xy]_m$|timestamp)", re.IGNORECASE),
    re.compile(r"[\s_/,](msec|us|μs|ns|h)$|\}$", re.IGNORECASE),
)
# One heading in a row that is separated by spaces, with any unit that follows it.
_SPACED_HEADING = re.compile(
    r'"([^"]*)"|((?:[^\s\[(]|[\[(][^\])]*[\])])+(?:\s+[\[({][^\])}]*[\])}]|\s+(?:in|/)\s+\S+)?)'
)


@dataclass(frozen=True)
class Heading:
    """One column's name, its unit as written, and its position in the row."""

    name: str
    unit: str
    position: int
    text: str = ""
    """The whole heading. For the time column, this is its own name, since `name` is "t"."""


@dataclass(frozen=True)
class Header:
    """The header row: its line number, all its cells, and the headings of the columns to read."""

    line: int
    cells: list[str]
    headings: list[Heading]
    delimiter: str
    """The delimiter in the rows of data, which may differ from that in the header."""

    @property
    def time_position(self) -> int:
        return next(heading.position for heading in self.headings if heading.name == "t")


def find_header(
    file: TextFile, wanted: Sequence[str], known: Mapping[str, str], time: str = ""
) -> Header:
    """Find the row that names the `wanted` columns or, if none are wanted, the time and others.

    `known` maps the usual names of signals to their SI units. `time` is the name of the time
    column, if the user gave it.
    """
    name, lines, skipped = file.path.name, file.lines(), 0
    part = list(islice(lines, _LINES_AT_ONCE + _LINES_BELOW))
    while part:
        # This quick test spares parsing a long file of bare numbers with every delimiter.
        if _time_word(wanted, time).search(clean("".join(part))) and (
            header := _header_in(name, part, wanted, known, time)
        ):
            if header.delimiter == " " and re.search(r"-> \S*,", " ".join(header.cells)):
                break  # The Serial Monitor's prefix made cells with commas seem spaced.
            return _checked(name, replace(header, line=skipped + header.line))
        part = [*part[_LINES_AT_ONCE:], *islice(lines, _LINES_AT_ONCE)]
        skipped += _LINES_AT_ONCE
    if _SERIAL_MONITOR.match(next(file.lines(), "")):
        raise UsageError(
            f"{name} has the Arduino Serial Monitor's clock and ' -> ' before each line. Remove "
            "them, or record with its timestamps switched off."
        )
    if wanted:
        raise UsageError(f"{name} has no header row that names the columns t, x and y. Add one.")
    if time:
        raise UsageError(f"{name} has no header row with a column '{time}'. Check the name for t.")
    raise UsageError(
        f"{name} has no header row that names a column t or time, and others. Add one, or name "
        'the time column, as in columns={"t": "clock [ms]"} or --column "t=clock [ms]".'
    )


def _time_word(wanted: Sequence[str], time: str) -> re.Pattern[str]:
    """A pattern that every possible header holds."""
    if time:
        return re.compile(re.escape(clean(time)), re.IGNORECASE)
    return _TIME_WORD if wanted else TIME_HINT


def _header_in(
    name: str, head: list[str], wanted: Sequence[str], known: Mapping[str, str], time: str
) -> Header | None:
    """The header in one part of the file, with its line counted from the start of that part.

    A row with numbers right below it is preferred. Failing that, the first row that names the
    columns is taken.
    """
    found: list[Header] = []
    time_word = _time_word(wanted, time)
    for delimiter in DELIMITERS:
        for line, cells in rows_of(name, head, delimiter):
            if line > _LINES_AT_ONCE:
                break
            if len(cells) < 2 or not time_word.search(clean(" ".join(cells))):
                continue
            if delimiter == " " and any(header.line == line for header in found):
                continue  # Another delimiter fits this line, so its spaces lie within cells.
            is_spaced = delimiter == " " and "\n" not in "".join(cells)
            cells = _split_at_spaces(head[line - 1]) if is_spaced else list(map(clean, cells))
            headings = _headings(cells, wanted, known, time)
            if len(cells) > 1 and {h.name for h in headings} >= {"t", *wanted}:
                header = Header(line, cells, headings, delimiter)
                if head[line - 1].lstrip().startswith("#"):
                    header = _fitted_to_rows(name, header, head[line:])
                # A title may hold the same words, but it has no numbers right under it.
                if _has_numbers_under(name, header, head[line : line + _LINES_BELOW]):
                    return header
                # "Motor time,x" must not be taken for the columns "Motor", "time" and "x".
                if wanted or not (is_spaced and re.search("[,;]", head[line - 1])):
                    found.append(header)
    return found[0] if found else None


def _split_at_spaces(line: str) -> list[str]:
    """Split a header at its spaces, but keep each unit with its name."""
    text = re.sub(r"^#+\s*", "", clean(line))
    return [quoted or bare for quoted, bare in _SPACED_HEADING.findall(text)]


def _headings(
    cells: list[str], wanted: Sequence[str], known: Mapping[str, str], time: str
) -> list[Heading]:
    texts = [re.sub(r"^[# ]+|^'(?=[=+@-])", "", cell)[:_LONGEST_HEADING] for cell in cells]
    return _wanted_headings(texts, wanted, known) if wanted else _all_headings(texts, known, time)


def _wanted_headings(
    texts: list[str], wanted: Sequence[str], known: Mapping[str, str]
) -> list[Heading]:
    """The headings of the `wanted` columns, in any case. Other columns are passed over."""
    units = {name: known[name] for name in wanted}
    headings = []
    for position, text in enumerate(texts):
        name, unit = _split(text, units)
        usual = _usual_name(name)
        # "x/y" is just another column, while "x [yd]" is x in an unknown unit.
        if usual in units and (not unit or _fits(unit, units[usual]) or _BRACKETED.fullmatch(text)):
            headings.append(Heading(usual, unit, position))
    for pattern in _SECOND_CHOICES:
        weak = [h for h in headings if pattern.search(texts[h.position])]
        sure = {h.name for h in headings if h not in weak}
        headings = [h for h in headings if h not in weak or h.name not in sure]
    return headings


def _all_headings(texts: list[str], known: Mapping[str, str], time: str) -> list[Heading]:
    """Every heading, or none if there is no time. "Theta" becomes theta, unless that is taken."""
    groups = Counter(text.rpartition("/")[0] for text in texts)
    parts = [_split_in_log(text, known, groups) for text in texts]
    if (clock := _time_heading(texts, parts, clean(time))) is None:
        return []
    counts = Counter(name for name, _ in parts)
    headings = []
    for position, (text, (name, unit)) in enumerate(zip(texts, parts, strict=True)):
        if counts[name] > 1 and text != name:
            # The whole headings tell "alt [m]" from "alt [ft]".
            name, unit = text, "" if text == f"{name}/{unit}" else unit
        elif name not in known and name.lower() in known.keys() - counts.keys() - {"t"}:
            name = name.lower()
        if position == clock.position:
            headings.append(clock)
        elif name:
            headings.append(Heading("t_" if name == "t" else name, unit, position, text))
    return headings


def _split_in_log(text: str, known: Mapping[str, str], groups: Counter[str]) -> tuple[str, str]:
    """As `_split`, but a slash as in /imu/gyro/x or quat/w begins no unit.

    `groups` counts the headings that have the same text before their last slash.
    """
    name, unit = _split(text, known)
    if text != f"{name}/{unit}" or _usual_name(name) in known:
        return name, unit
    # "speed km/h" and "pos/h" are not times in hours.
    is_unit = in_si(unit, name) is not None and (unit not in ("h", "min") or time_name(name))
    return (name, unit) if is_unit and "/" not in name and groups[name] == 1 else (text, "")


def _time_heading(texts: list[str], parts: list[tuple[str, str]], time: str) -> Heading | None:
    """The heading of the column called `time` or, if that is empty, of the likeliest time."""
    candidates = []
    for position, (text, (name, unit)) in enumerate(zip(texts, parts, strict=True)):
        is_in_seconds = _fits(unit, "s")
        found = time_name(name)
        if time:
            if time.lower() not in (name.lower(), text.lower()):
                continue
            found = int(time not in (name, text)), found[1] if found else ""
        elif found is None and position == 0 and is_in_seconds and TIME_HINT.search(name):
            found = _LAST_RANK, ""  # Such as "Time since launch (s)".
        if found:
            heading = Heading("t", unit or found[1], position, name)
            # "t [°C]" is no time if there is another. "time [UTC]" may be one.
            is_other = bool(unit) and not is_in_seconds and name.lower() == "t"
            candidates.append(((is_other, found[0]), heading))
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _usual_name(name: str) -> str:
    return "t" if name.lower() in ("time", "timestamp") else name.lower()


def _fits(unit: str, si: str | None, name: str = "") -> bool:
    """Whether a unit, as written in the column `name`, converts to the SI unit `si`."""
    found = in_si(unit, name)
    return found is not None and found[0] == si


def _split(text: str, known: Mapping[str, str]) -> tuple[str, str]:
    """Split a heading into its name and its unit as written. The unit may be empty."""
    if text in known or text.lower() in known or _INDEX.search(text):
        return text, ""
    if match := _BRACKETED.fullmatch(text):
        return match[1].rstrip("_"), match[2]
    if match := _SUFFIXED.fullmatch(re.sub(r"\s+in\s+|\s*,\s*", " ", text, flags=re.I)):
        name, unit = match[1].removesuffix(" /"), match[2].replace("_", "/")
        si = known.get(_usual_name(name))
        if _fits(unit, si, name) or (si is None and _SURE_SUFFIX.fullmatch(unit)):
            return name, unit
    if match := _SPELT_OUT.fullmatch(text):
        return match[1], match[2]
    return text, ""


def _fitted_to_rows(name: str, header: Header, lines: list[str]) -> Header:
    """Fit a header that begins with '#' to the `lines` below it.

    np.savetxt writes its header as a comment, which need not have the delimiter of the rows.
    """
    data = [line for line in lines if clean(line)[:1] not in ("", "#")]
    for delimiter in DELIMITERS:
        for _, cells in rows_of(name, data[:1], delimiter):
            if len(cells) == len(header.cells) and all(map(is_number, cells)):
                return replace(header, delimiter=delimiter)
    rows = [cells for _, cells in rows_of(name, data, " ")] if header.delimiter == " " else []
    if rows and all(c[0] == str(n) and len(c) > len(header.cells) for n, c in enumerate(rows, 1)):
        # Here the '#' heads a column that counts the rows.
        headings = [replace(h, position=h.position + 1) for h in header.headings]
        return replace(header, cells=["#", *header.cells], headings=headings)
    return header


def _has_numbers_under(name: str, header: Header, lines: list[str]) -> bool:
    """Whether the next row has a number under the time. A row of units may come between."""
    time = header.time_position
    rows: list[Row] = [
        (line, cells)
        for line, cells in rows_of(name, lines, header.delimiter)
        if any(cells) and not is_comment(header, cells)
    ]
    below = ["".join(cells[time : time + 1]) for _, cells in rows[:3]]
    name_of_time = next(h.text for h in header.headings if h.name == "t")
    for row, cell in enumerate(below[:2]):
        if is_time(cell):
            # A title such as "Date, Pilot" may have one row of its own. A log has more.
            is_usual = is_number(cell) and _usual_name(name_of_time or "t") == "t"
            goes_on = all(map(is_time, below[row + 1 : row + 2]))
            return (is_usual or goes_on) and not any(map(is_number, header.cells))
        if not is_time_unit(cell):
            break
    return False


def is_time_unit(cell: str) -> bool:
    """Whether a cell in the time column holds a unit or a dash, as in a row of units."""
    text = clean(cell).lstrip("# ")
    unit = text.strip("[]() -")
    return _fits(unit, "s") or bool(text and not unit)


def is_comment(header: Header, cells: list[str]) -> bool:
    """Whether a row is a comment. A row of numbers is not, even if its label is like "# 1"."""
    first = clean(cells[0])
    if header.delimiter == " ":
        return first == "#"
    picked = (cells[h.position] for h in header.headings if h.position < len(cells))
    return (first == "#" or first.startswith("# ")) and not any(map(is_number, picked))


def _checked(name: str, header: Header) -> Header:
    """The header itself, unless two of its columns have one name, which raises UsageError."""
    seen = set()
    for heading in header.headings:
        if heading.name in seen:
            raise UsageError(
                f"{name}, line {header.line}: two columns are called {heading.name}. "
                "Rename or remove one."
            )
        seen.add(heading.name)
    return header
