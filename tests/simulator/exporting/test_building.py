"""Building an FMU with a cross-compiler."""

import zipfile

import pytest

import erocket
from erocket.blocks import Log
from erocket.errors import FlightWarning
from erocket.exporting.building import ScratchBuild

pytestmark = pytest.mark.needs("cc")


def cross_compiler(folder, monkeypatch, macros):
    """Set CC to a stand-in that defines these macros, and whose programs cannot run here."""
    script = folder / "cross"
    script.write_text(
        f'#!/bin/sh\ncase "$*" in *-dM*) printf "#define %s 1\\n" {macros}; exit;; esac\n'
        'for last; do :; done\necho foreign > "$last"\nchmod +x "$last"\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))


@pytest.mark.parametrize(
    ("macros", "place"),
    [
        ("__linux__ __x86_64__", ("linux64", ".so")),
        ("__linux__ __i386__", ("linux32", ".so")),
        ("__linux__ __aarch64__", ("aarch64-linux", ".so")),
        ("__APPLE__ __x86_64__", ("darwin64", ".dylib")),
        ("__APPLE__ __aarch64__", ("aarch64-darwin", ".dylib")),
        ("_WIN32 __x86_64__", ("win64", ".dll")),
        ("__arm__", None),
        ("__linux__ __riscv", None),
    ],
)
def test_the_folder_is_that_of_the_compilers_target(tmp_path, monkeypatch, macros, place):
    cross_compiler(tmp_path, monkeypatch, macros)
    build = ScratchBuild(tmp_path, "c", {}, optimise=False)
    library = build.library()
    assert (library and (library.platform, library.suffix)) == place
    assert bool(build.notes) == (place is None)


def test_a_cross_compiled_fmu_says_that_it_was_not_checked(tmp_path, monkeypatch):
    @erocket.diagram(time=0.1, dt=0.01)
    def c(bd):
        Log(y=2 * bd.TIME())

    cross_compiler(tmp_path, monkeypatch, "__linux__ __aarch64__")
    with pytest.warns(FlightWarning, match="was not checked"):
        [path] = erocket.export(c, tmp_path / "c.fmu", single=True)
    with zipfile.ZipFile(path) as archive:
        binaries = [name for name in archive.namelist() if name.startswith("binaries")]
    assert binaries == ["binaries/aarch64-linux/c.so"]
