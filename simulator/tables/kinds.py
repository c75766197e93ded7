"""Tells from a file's first bytes which format it has, or what it is if it cannot be read."""

import gzip
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from erocket.errors import UsageError

GZIP = b"\x1f\x8b"
_START = 4096  # bytes
# The first bytes of each format that has a reader in `formats`.
_READABLE = {
    rb"ULog\x01\x12\x35": "ulog",
    rb"\x89MCAP|#ROSBAG V|SQLite format 3\0": "ros",
    rb"MATLAB 5\.0 MAT": "matlab",
    rb"\xd0\xcf\x11\xe0": "spreadsheet",
}
_NAME_A_LOG = "Name a log or a table of numbers."
_UNPACK = "Unpack it, and name the file inside."
# The first bytes of other files, with what they are and the cure.
_UNREADABLE = {
    rb"MATLAB 7\.3 MAT": "a MATLAB 7.3 file, which is HDF5. Save it with save(..., '-v7').",
    rb"Octave-1-[LB]|# Created by Octave[^\n]*\n# name: ": (
        "in Octave's own format. Save it with save -v7."
    ),
    rb"\x89HDF": "an HDF5 file. Export its columns as CSV.",
    rb"\xa3\x95": "an ArduPilot DataFlash log. Convert it with mavlogdump.py --format csv.",
    rb"FMT, ?128,": "an ArduPilot text log. Convert it with mavlogdump.py --format csv.",
    rb"\0[\x04-\x07].{6}[\xfd\xfe]": (
        "a MAVLink telemetry log. Convert it with mavlogdump.py --format csv."
    ),
    rb"H Product:Blackbox": "a Betaflight or INAV blackbox log. Convert it with blackbox_decode.",
    rb"ULogEnc": "an encrypted ULog. Decrypt it with PX4's tools.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0{4}": (
        f"a picture. {_NAME_A_LOG}"
    ),
    rb"\0...ftyp|RIFF|\x1a\x45\xdf\xa3": f"a video or a sound. {_NAME_A_LOG}",
    rb"%PDF": f"a PDF document. {_NAME_A_LOG}",
    rb"PK\x03\x04|PK\x05\x06": f"a zip archive. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": f"an archive. {_UNPACK}",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": f"compressed with bzip2, xz or zstd. {_UNPACK}",
    rb"PAR1\x15|ARROW1": "a Parquet or Arrow file. Export it as CSV.",
    rb"\x93NUMPY": "a NumPy array. Save it with np.savetxt and a header.",
    rb"TDSm": "a LabVIEW TDMS file. Export it as CSV.",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull.",
    rb"rosbag2_bagfile_information": "the description of a ROS 2 bag. Name its folder.",
    rb"(?i)\s*<(!doctype|html|\?xml)": f"a web page or XML. {_NAME_A_LOG}",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Export it as CSV.",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")


def format_of(path: Path) -> str:
    """The module in `formats` that reads a file, or "text". Raises UsageError if none does."""
    try:
        if path.is_dir():
            if (
                any(file.suffix in (".mcap", ".db3") for file in path.iterdir())
                or (path / "metadata.yaml").is_file()
            ):
                return "ros"
            raise UsageError(f"{path} is not a file, and holds no ROS bag. Name a file in it.")
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a file. {_NAME_A_LOG}")
        with path.open("rb") as file:
            start = file.read(_START)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    is_packed = start.startswith(GZIP)
    if is_packed:
        start = _unpacked_start(path)
    elif start.startswith(b"PK") and _is_workbook(path):
        return "spreadsheet"
    for pattern, name in _READABLE.items():
        if re.match(pattern, start):
            if is_packed:
                raise UsageError(f"{path.name} is a gzipped binary log. Unpack it with gunzip.")
            return name
    for pattern, what in _UNREADABLE.items():
        if re.match(pattern, start, re.DOTALL):
            raise UsageError(f"{path.name} is {what}")
    if not start.strip(b"\0\xff"):
        what = "begins with blank bytes, as after a power cut" if start else "is empty"
        raise UsageError(f"{path.name} {what}. Copy it from the logger again.")
    if path.suffix.lower() == ".mat" and b"\0" in start[:4]:
        return "matlab"  # Version 4 has no signature.
    is_wide_text = start.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    if not is_wide_text and len(_CONTROL_BYTES.findall(start)) > len(start) / 50 + 1:
        raise UsageError(f"{path.name} is a binary file of an unknown kind. Export it as CSV.")
    return "text"


def _unpacked_start(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read1(_START)
    except (OSError, EOFError, zlib.error) as error:
        raise UsageError(f"{path.name} is a damaged gzip file. Copy it again.") from error


def _is_workbook(path: Path) -> bool:
    """Whether a zip archive is a workbook of Excel or LibreOffice."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {*archive.namelist()})
    return path.suffix.lower() in (".xlsx", ".ods")  # Its reader will say that it is damaged.
