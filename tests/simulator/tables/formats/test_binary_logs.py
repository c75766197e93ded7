"""Each test writes a small log, with the format's own library or byte by byte, and reads it."""

import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.io import savemat

import erocket
from erocket import UsageError

pytestmark = pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")

EPOCH = 1_763_573_687 * 10**9
STATE = "builtin_interfaces/Time stamp\nuint8 ARMED=2\nstring mode\nlab/Arm arm\nfloat64[] v"
TIMES = np.arange(5) / 10


def write_bag(kind, stamped=True):
    """/state has five messages at 10 Hz, recorded late and unevenly. /level has no stamps."""
    store = get_typestore(Stores.EMPTY)
    for name, text in {"Arm": "float32 angle", "State": STATE}.items():
        store.register(get_types_from_msg(text, f"lab/msg/{name}"))
    Time, Arm, State = map(
        store.types.get, ["builtin_interfaces/msg/Time", "lab/msg/Arm", "lab/msg/State"]
    )
    if kind == "ros1":
        path, encode = Path("flight.bag"), store.serialize_ros1
        writer = rosbag1.Writer(path)
    else:
        path, encode = Path("flight"), store.serialize_cdr
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
    with writer:
        state = writer.add_connection("/state", "lab/msg/State", typestore=store)
        level = writer.add_connection("/level", "lab/msg/Arm", typestore=store)
        for k in range(5):
            now = EPOCH + k * 10**8
            stamp = Time(*divmod(now * stamped, 10**9))
            message = State(stamp, "up", Arm(k / 2), np.array([k, -k][: 1 + k % 2], float))
            writer.write(state, now + k * k * 10**6, encode(message, "lab/msg/State"))
            writer.write(level, now + 5 * 10**7, encode(Arm(7.0), "lab/msg/Arm"))
    return path


@pytest.mark.parametrize("kind", ["ros1", "SQLITE3", "MCAP"])
def test_a_bag_gives_nested_fields_and_arrays_on_their_own_stamps(here, kind):
    bag = write_bag(kind)
    for path in [bag, *bag.glob("flight.*")]:
        log = erocket.read_log(path)
        assert set(log) == {"/state/arm.angle", "/state/v[0]", "/state/v[1]", "/level/angle"}
        np.testing.assert_allclose(log["/state/arm.angle"], [TIMES, 5 * TIMES], atol=1e-12)
        np.testing.assert_allclose(log["/state/v[1]"], [[0.1, 0.3], [-1, -3]])
        assert "those of recording for /level," in " ".join(log.notes)
    alone = erocket.read_log(bag, columns={"a": "/level/angle"})
    assert alone["a"][0] == pytest.approx(TIMES + 0.05)


def test_stamps_that_were_never_set_give_way_to_the_time_of_recording(here):
    log = erocket.read_log(write_bag("MCAP", stamped=False))
    assert log["/state/v[0]"][0] == pytest.approx(TIMES + TIMES**2 / 10)


def test_a_bag_that_lost_power_keeps_its_whole_messages(here):
    bag = write_bag("MCAP")
    (bag / "metadata.yaml").unlink()
    content = (bag / "flight.mcap").read_bytes()
    cut = content.index(struct.pack("<Q", EPOCH + 416 * 10**6))
    (bag / "flight.mcap").write_bytes(content[:cut])
    log = erocket.read_log(bag)
    assert list(log["/state/v[0]"][1]) == [0, 1, 2, 3]
    assert "cut off" in log.notes[0]


def test_a_ros1_bag_that_lost_its_index_keeps_its_whole_messages(here):
    bag = write_bag("ros1")
    content = bag.read_bytes()
    bag.write_bytes(content[: content.index(struct.pack("<II", EPOCH // 10**9, 416 * 10**6))])
    log = erocket.read_log(bag)
    assert list(log["/state/v[0]"][1]) == [0, 1, 2, 3]
    assert "cut off" in log.notes[0]


def test_a_bag_without_definitions_takes_them_from_msg_files(here):
    bag = write_bag("SQLITE3")
    with closing(sqlite3.connect(bag / "flight.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    with pytest.raises(UsageError, match=r"does not define the messages of /state \(lab/msg/State"):
        erocket.read_log(bag)
    (bag / "lab/msg").mkdir(parents=True)
    (bag / "lab/msg/State.msg").write_text(STATE)
    (bag / "lab/msg/Arm.msg").write_text("float32 angle")
    assert erocket.read_log(bag)["/state/arm.angle"][1] == pytest.approx(5 * TIMES)


def ulog():
    """Two gyros at 10 Hz, from 100 s after the boot. The second is 50 ms behind the first."""

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    content = b"ULog\x01\x125\x01" + struct.pack("<Q", 10**8)
    content += message(b"F", b"gyro:uint64_t timestamp;float[2] w;char[2] tag;")
    content += b"".join(message(b"A", struct.pack("<BH", n, n) + b"gyro") for n in (0, 1))
    for k in range(10):
        sample = struct.pack("<HQff2s", k % 2, 10**8 + 50_000 * k, k, -k, b"ab")
        content += message(b"D", sample)
    return content


def test_a_ulog_has_each_instance_and_loses_only_a_cut_off_message(here):
    Path("whole.ulg").write_bytes(ulog())
    log = erocket.read_log("whole.ulg")
    assert list(log) == ["gyro.w[0]", "gyro.w[1]", "gyro:1.w[0]", "gyro:1.w[1]"]
    np.testing.assert_allclose(log["gyro:1.w[1]"], [TIMES + 0.05, [-1, -3, -5, -7, -9]])
    assert not log.notes
    Path("cut.ulg").write_bytes(ulog()[:-4])
    log = erocket.read_log("cut.ulg")
    assert list(log["gyro:1.w[0]"][1]) == [1, 3, 5, 7]
    assert "cut off" in log.notes[0]


Y = np.array([3.0, 1, 4, 1, 5])
SCOPE = np.array([(Y, "a"), (np.c_[-Y, Y], "")], dtype=[("values", object), ("label", object)])


@pytest.mark.parametrize(
    ("variables", "column"),
    [
        ({"t": TIMES, "y": Y, "gain": 2.0}, "y"),
        ({"time_ms": 1000 * TIMES, "y": Y}, "y"),
        ({"tout": TIMES, "simout": np.c_[-Y, Y]}, "simout[1]"),
        ({"tout": TIMES, "R": np.multiply.outer([[0, 1], [0, 0]], Y)}, "R[0,1]"),
        ({"out": {"time": TIMES, "signals": {"values": Y, "dimensions": 1}}}, "out"),
        ({"tout": TIMES, "out": {"time": [], "signals": {"values": Y}}}, "out"),
        ({"scope": {"time": TIMES, "signals": SCOPE}}, "scope.a"),
        ({"scope": {"time": TIMES, "signals": SCOPE}}, "scope.signal2[1]"),
        ({"log": {"imu": {"Time": TIMES, "az": Y}}}, "log.imu.az"),
        ({"ans": np.array([TIMES, -Y, Y])}, "ans[1]"),
        ({"data": np.c_[TIMES, Y]}, "data"),
    ],
)
def test_the_forms_that_matlab_and_simulink_save(here, variables, column):
    savemat("log.mat", variables, oned_as="column")
    np.testing.assert_allclose(erocket.read_log("log.mat")[column], [TIMES, Y])


def test_a_level_4_file_is_read_and_one_without_a_time_is_refused(here):
    savemat("old.mat", {"ans": np.array([TIMES, Y])}, format="4")
    assert "first row of ans" in erocket.read_log("old.mat").notes[0]
    savemat("gains.mat", {"K": Y})
    with pytest.raises(UsageError, match=r"no vector called t, time or tout.*: K"):
        erocket.read_log("gains.mat")


def test_the_mat_file_of_a_run_has_its_names_and_units(here):
    @erocket.diagram(time=0.1, dt=0.05)
    def steady(bd):
        erocket.blocks.Log(theta=bd.TIME(), v=bd.CONSTANT(np.array([1.0, 2.0])))

    erocket.run(steady).save("out", mat=True)
    log = erocket.read_log("out/signals.mat")
    assert (sorted(log), log.units["theta"]) == (["theta", "v[0]", "v[1]"], "rad")
    np.testing.assert_allclose(log["v[1]"], [[0, 0.05, 0.1], [2, 2, 2]])


def write_workbook(sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile("log.xlsx", "w") as book:
        listed = links = ""
        for n, (name, rows) in enumerate(sheets.items(), 1):
            listed += f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>'
            links += (
                f'<Relationship Id="r{n}" Type="{kind}/worksheet" Target="worksheets/{n}.xml"/>'
            )
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(
                f"xl/worksheets/{n}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>"
            )
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>'
        )
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        book.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="r" Type="{kind}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )


def test_a_workbook_is_read_from_its_sheet_of_numbers(here):
    rows = [["Test 4"], ["t [ms]", "theta [deg]"], [0, 0], [1500, 1.125]]
    write_workbook({"About": [["mass", 1.6]], "Data": rows})
    log = erocket.read_log("log.xlsx")
    np.testing.assert_allclose(log["theta"], [[0, 1.5], np.radians([0, 1.125])])
    assert "'Data'" in log.notes[0]


def test_a_missing_extra_and_a_damaged_file_are_named(here, monkeypatch):
    Path("bad.mcap").write_bytes(b"\x89MCAP0\r\n" + b"junk" * 20)
    with pytest.raises(UsageError, match=r"bad\.mcap is a ROS bag that cannot be read"):
        erocket.read_log("bad.mcap")
    Path("a.ulg").write_bytes(ulog())
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(UsageError, match=r'a\.ulg is a PX4 ULog.*pip install "\.\[logs\]"$'):
        erocket.read_log("a.ulg")


def test_joints_that_share_a_topic_get_columns_of_their_own(here):
    store = get_typestore(Stores.ROS2_HUMBLE)
    types, none = store.types, np.array([])
    with rosbag2.Writer("joints", version=9) as bag:
        topic = bag.add_connection("/joints", "sensor_msgs/msg/JointState", typestore=store)
        for second, (joint, angle) in enumerate([("leg", 7.0), ("gimbal", 0.1)] * 2, 1):
            header = types["std_msgs/msg/Header"](
                types["builtin_interfaces/msg/Time"](second, 0), ""
            )
            message = types[topic.msgtype](header, [joint], np.array([angle]), none, none)
            bag.write(topic, second * 10**9, store.serialize_cdr(message, topic.msgtype))
    with pytest.warns(UserWarning, match="own stamps"):
        log = erocket.read_log("joints")
    assert {name: np.array(column).tolist() for name, column in log.items()} == {
        "/joints/position.leg": [[0, 2], [7, 7]],
        "/joints/position.gimbal": [[1, 3], [0.1, 0.1]],
    }
