import gzip
import io
import math
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

import erocket
from erocket import UsageError
from erocket.errors import FlightWarning
from erocket.tables import log_table, text
from erocket.tables.log import open_log
from erocket.tables.rows import Gathered


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "a.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_log(path, **options)

    return read


def table(heading, times):
    return f"{heading},a\n" + "".join(f"{t},{i}\n" for i, t in enumerate(times))


def samples(log, name="a"):
    return log.columns[name].times.tolist(), log.columns[name].values.tolist()


STEADY = "t,a,b\n" + "".join(f"{k / 10},{k},{k + 0.125}\n" for k in range(30))


def test_the_public_reader_gives_each_column_its_own_times(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "__time,/in/u[0],/out/q/w,used (mAh)\n1700000000.0,,1,\n1700000000.0002,2,,5\n"
        "1700000000.01,3,4,6\n"
    )
    with pytest.warns(FlightWarning, match=r"not converted to SI units: used \[mAh\]"):
        log = erocket.read_log(path)
    assert {name: (t.tolist(), v.tolist()) for name, (t, v) in log.items()} == {
        "/in/u[0]": ([0.0002, 0.01], [2, 3]),
        "/out/q/w": ([0, 0.01], [1, 4]),
        "used": ([0.0002, 0.01], [5, 6]),
    }
    assert (log.units["used"], len(log.notes)) == ("mAh", 1)
    assert not any(array.flags.writeable for pair in log.values() for array in pair)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("t", [1234.567, 1234.817, 1235.067]),
        ("Elapsed Time (s)", [0, 0.25, 0.5]),
        ("Time since launch [ms]", [7, 257, 507]),
        ("TimeUS", [90_000_000, 90_250_000, 90_500_000]),
        ("time_boot_ms", [10, 260, 510]),
        ("timeMs", [10, 260, 510]),
        ("millis", [10, 260, 510]),
        ("Time (µs)", [0, 250_000, 500_000]),
        ("#timestamp [ns]", [1403636579758555392 + k * 250_000_000 for k in range(3)]),
        ("%time", [1700000000000000001 + k * 250_000_000 for k in range(3)]),
        ("time", ["9:59:59.75", "10:00:00", "10:00:00.25"]),
        ("time", ["12:59:59.75 PM", "1:00:00 PM", "1:00:00.25 PM"]),
        ("Time (UTC)", ["01/02/2025 10:00:00", "01/02/2025 10:00:00.25", "1/2/25 10:00:00.5"]),
        ("date", ["2024-12-31 23:59:59.75", "2025-01-01 00:00:00", "2025-01-01T00:00:00.25"]),
        (
            "timestamp",
            [
                "2025-10-26T02:59:59.75+02:00",
                "2025-10-26T02:00:00+01:00",
                "2025-10-26T01:00:00.25Z",
            ],
        ),
    ],
)
def test_a_time_that_states_its_unit_needs_no_note(read, heading, times):
    log = read(table(heading, times))
    assert (samples(log)[0], log.notes) == ([0, 0.25, 0.5], [])


@pytest.mark.parametrize(
    ("heading", "first", "step", "seconds", "note"),
    [
        ("timestamp", 0, 10**6, 1, "in us, as PX4"),
        ("timestamp", 1_700_000_000, 4000, 0.004, "in us, as PX4"),  # 28 minutes after boot
        ("timestamp", 1_700_000_000, 0.5, 0.5, "in seconds from 1970"),
        ("time", 1_700_000_000_000, 20, 0.02, "in ms from 1970"),
        ("timestamp", 17 * 10**14, 4000, 0.004, "in us from 1970"),
        ("timestamp", 17 * 10**17, 4 * 10**6, 0.004, "in ns from 1970"),
        ("timestamp", 3, 0.5, 0.5, "in seconds"),
        ("time", 0, 20, 20, "If its time is not in seconds, say so in the header"),
        ("t", 0, 1, 1, "in seconds"),
    ],
)
def test_a_guess_at_the_unit_of_time_gets_a_note(read, heading, first, step, seconds, note):
    log = read(table(heading, [first + k * step for k in range(25)]))
    assert samples(log)[0] == pytest.approx(seconds * np.arange(25), abs=1e-12)
    assert note in log.notes[0]


@pytest.mark.parametrize(
    ("heading", "first", "step"),
    [("time", 30_000, 50), ("timestamp", 0, 20), ("timestamp", 5000, 1000), ("t", 9000, 1)],
)
def test_an_ambiguous_unit_is_asked_for(read, heading, first, step):
    content = table(heading, [first + k * step for k in range(25)])
    with pytest.raises(UsageError, match=rf'which unit.*"t": "{heading} \[ms\]"'):
        read(content)
    log = read(content, columns={"t": f"{heading} [ms]"})
    assert (samples(log)[0][1], log.notes) == (pytest.approx(step / 1000), [])


def test_a_count_of_days_is_not_taken_for_seconds(read):
    content = table("time", [45_000 + k / 86_400 / 2 for k in range(3)])
    with pytest.raises(UsageError, match="may count days"):
        read(content)
    times, _ = samples(read(content, columns={"t": "time [days]"}))
    assert times == pytest.approx([0, 0.5, 1], abs=1e-5)


def test_only_a_plain_time_column_may_keep_its_own_zero(read):
    assert samples(read(table("t [ms]", [-500, 250]), keep_times_before=1))[0] == [-0.5, 0.25]
    assert samples(read(table("millis", [500, 750]), keep_times_before=1))[0] == [0, 0.25]


@pytest.mark.parametrize("title", ["Date,Pilot\n2025-03-01 12:00:00,7\n", "seconds,rate\n3,10\n"])
def test_a_title_with_a_time_is_not_the_header(read, title):
    assert samples(read(title + STEADY)) == samples(read(STEADY))


def test_the_likeliest_time_is_taken_unless_another_is_named(read):
    content = "T,t [°C],millis,clock\n20,5,0,7\n21,6,500,9\n"
    assert samples(read(content), "T") == ([0, 0.5], [20, 21])
    assert samples(read(content, columns={"t": "clock [min]"}), "millis") == ([0, 120], [0, 500])
    with pytest.raises(UsageError, match="name the time column"):
        read("Motor time x,a\n0,1\n1,2\n")


@pytest.mark.parametrize(
    ("heading", "times", "note"),
    [
        ("micros", [(2**32 - 300_000 + k * 250_000) % 2**32 for k in range(4)], "32 bits"),
        ("micros", [(2**32 - 300_000 + k * 250_000) % 2**32 - 2**31 for k in range(4)], "32 bits"),
        ("millis", [(65_200 + k * 250) % 2**16 for k in range(4)], "16 bits"),
        ("time", ["23:59:59.5", "23:59:59.75", "00:00:00", "00:00:00.25"], "midnight"),
        ("time", ["59:59.5", "59:59.75", "00:00.0", "00:00.25"], "the hour"),
    ],
)
def test_a_clock_that_wraps_is_counted_on(read, heading, times, note):
    log = read(table(heading, times))
    assert samples(log)[0] == [0, 0.25, 0.5, 0.75]
    assert "line 4" in log.notes[0]
    assert note in log.notes[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([*range(5000, 6000, 20), *range(100, 9000, 20)], "line 52: time goes backwards"),
        ([*range(5000, 6000, 20), 100, 120], "line 52: time goes backwards"),
        ([*range(100, 180, 20), *range(100, 900, 20)], "line 6: time goes backwards"),
        (["2025-10-26 02:59:59", "2025-10-26 02:00:00"], "change of the clock"),
        (["2025-01-01T00:00:00Z", "2025-01-01T00:00:01"], "Write all times alike"),
    ],
)
def test_a_clock_that_starts_again_is_refused(read, times, message):
    with pytest.raises(UsageError, match=message):
        read(table("millis", times))


def test_a_clock_that_is_set_forward_gets_a_note(read):
    log = read(table("time [s]", [0, 1, 2, 3, 1.7e9, 1.7e9 + 1]))
    assert "line 6: the time jumps ahead" in log.notes[0]


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("1.4,99,99\n", "repeated"),
        ("0.2,99,99\n", "out of order"),
        ("1400,99,99\n", "out of order"),
        ("1.45,9\n", "cut off"),
        ("1.45,91.47,9,9\n", "more cells"),
        ("1.45,9,9\0\0\0\0\n", "NUL"),
        ("SD card is slow, retrying, 1, 2, 3\n", "no time"),
        ("t,a,b\n", "no time"),
    ],
)
def test_a_damaged_row_costs_only_itself(read, row, note):
    log = read(STEADY.replace("1.5,15", row + "1.5,15"))
    assert samples(log) == samples(read(STEADY))
    (said,) = log.notes
    assert "line 17" in said
    assert note in said


@pytest.mark.parametrize(
    "tail",
    ["3", "3.0,30", "3.0,30,3", "3.0,30,30.12", "3.0,30,3" + "\0" * 200_000, "\0" * 9000, "End\n"],
    ids=range(7),
)
def test_a_damaged_tail_costs_only_itself(read, tail):
    log = read(STEADY + tail)
    assert samples(log, "b") == samples(read(STEADY), "b")
    assert "line 32: left out" in log.notes[0]


def test_a_last_line_without_an_end_is_kept_if_it_may_be_whole(read):
    assert read(STEADY.rstrip()).notes == read("t,a\n0,0\n1,2").notes == []
    log = read("t,a\n0,1500\n1,15")
    assert samples(log)[1] == [1500, 15]
    assert "'15', may be cut off" in log.notes[0]


def test_a_gzipped_log_is_read_as_far_as_it_goes(read):
    packed = gzip.compress(STEADY.encode(), compresslevel=0)
    assert samples(read(packed)) == samples(read(STEADY))
    log = read(packed[:-12])
    assert samples(log, "b")[1] == samples(read(STEADY), "b")[1][:-1]
    assert "cut off" in log.notes[0]


def test_the_limit_holds_for_the_unpacked_size_and_for_the_chosen_columns(read, monkeypatch):
    monkeypatch.setattr(text, "MOST_CELLS", 70)
    assert list(read(STEADY, columns=["b"]).columns) == ["b"]
    with pytest.raises(UsageError, match="name them exactly in columns="):
        read(STEADY, columns=["c"])
    monkeypatch.setattr(text, "MOST_BYTES", 300)
    with pytest.raises(UsageError, match="when unpacked"):
        read(gzip.compress(STEADY.encode()))


def test_columns_are_renamed_signed_and_given_units(read):
    content = "t,Pitch,q[0],q[1],Alt (ft),mode\n5,90,1,2,10,0\n6,45,3,4,20,UP\n7,0,5,6,0,UP\n"
    columns = {"theta": "-Pitch [deg]", "v": "q [cm/s]", "w": "-q[1]", "y": "Alt (ft)"}
    log = read(content, columns=columns, start=0.5)
    assert {name: (c.values[0], c.unit) for name, c in log.columns.items()} == {
        "theta": (-math.pi / 2, "rad"),
        "v[0]": (0.01, "m/s"),
        "v[1]": (0.02, "m/s"),
        "w": (-2, ""),
        "y": (3.048, "m"),
    }
    assert (samples(log, "y")[0], log.first_time, log.notes) == ([-0.5, 0.5, 1.5], 5, [])
    assert "mode" not in read(content).columns
    assert "'Pitch [deg]'" in read(content, columns={"theta": "Pitch"}).notes[0]
    assert "not in the file's ft" in read(content, columns=["Alt [m]"]).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["aa"]}, "Did you mean 'a'"),
        ({"columns": {"x": "a [furlong]"}}, "unknown unit"),
        ({"columns": {"x": 3}}, "columns takes"),
        ({"columns": ["a", "-a"]}, "Two of the chosen"),
        ({"columns": {"t": "t [m]"}}, "unknown unit of time"),
        ({"columns": {"t": "clock"}}, "no header row with a column 'clock'"),
        ({"start": 1234.5}, "Count start from the first sample"),
        ({"start": math.nan}, "start takes"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(UsageError, match=message):
        read(STEADY, **options)


def test_slashes_begin_a_unit_only_where_one_is_meant(read):
    log = read("t,quat/w,quat/x,att/roll,speed km/h,/imu/a,alt/cm\n0,1,1,1,1,1,1\n1,1,1,1,1,1,1\n")
    assert {name: column.values[0] for name, column in log.columns.items()} == {
        **dict.fromkeys(["quat/w", "quat/x", "att/roll", "speed km/h", "/imu/a"], 1),
        "alt": 0.01,
    }


def zipped():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", STEADY)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("what", "content"),
    {
        "a picture": b"\x89PNG\r\n\x1a\n" + bytes(20),
        "a zip archive": zipped(),
        "an HDF5 file": b"\x89HDF\r\n\x1a\n",
        "a MATLAB 7.3 file": b"MATLAB 7.3 MAT-file, Platform: GLNXA64",
        "an ArduPilot DataFlash log": b"\xa3\x95\x80\x80YFMT\0",
        "a Betaflight": b"H Product:Blackbox flight data recorder",
        "a gzipped binary log": gzip.compress(b"ULog\x01\x12\x35\x01"),
        "a damaged gzip file": b"\x1f\x8b" + bytes(range(40)),
        "a binary file": bytes(range(256)),
        "empty": b"",
    }.items(),
    ids=range(10),
)
def test_a_file_that_cannot_be_read_is_named(read, what, content):
    with pytest.raises(UsageError, match=f"^a.csv is {what}"):
        read(content)


def test_a_sheet_is_read_as_a_table(tmp_path):
    noon = datetime(2025, 3, 1, 12)
    rows = [["Flight 3"], ["Time", "x [cm]"], [noon, 150.0], [noon + timedelta(seconds=0.5), None]]
    file = text.from_cells(tmp_path / "a.xlsx", rows)
    x = log_table.read_log_table.__wrapped__(file, (), ("", ""), None).columns["x"]
    assert (x.times.tolist(), x.values[0], x.unit) == ([0, 0.5], 150, "cm")


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t.", " .", ";."])
def test_the_fast_parser_agrees_with_the_careful_one(read, monkeypatch, delimiter, mark):
    rng = np.random.default_rng(1)
    odd = ["nan", "inf", "-inf", "oops", "1e999", "1_0", "0x1", "\0", f"1{delimiter}2"]
    lines = [delimiter.join(["a", "millis", "b", "mode", "c"])]
    for row in range(600):
        a, b, c = (f"{x:.4f}".replace(".", mark) for x in rng.normal(size=3))
        if delimiter != " ":
            a, b, c = (cell if rng.random() < 0.7 else "" for cell in (a, b, c))
        if row % 65 == 64:
            b = odd[row // 65]
        lines.append(delimiter.join([a, str(row * 5), b, "HOVER", c]))

    def contents():
        log_table.read_log_table.cache_clear()
        log = read("\n".join(lines)[:-2])
        return log.notes, {name: (samples(log, name), c.gap) for name, c in log.columns.items()}

    careful, taken, add_plain = contents(), [], Gathered.add_plain
    monkeypatch.setattr(log_table, "_LINES_AT_ONCE", 40)
    monkeypatch.setattr(Gathered, "add_plain", lambda *a: taken.append(add_plain(*a)) or taken[-1])
    assert contents() == careful
    assert set(taken) == {True, False}
