"""Compiles exported code, to check it against a flight and to give an FMU its binary."""

import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from erocket.c_compiler import installed_compiler
from erocket.contracts import Array
from erocket.errors import UsageError

_FLAGS = ("-std=c99", "-fPIC", "-fvisibility=hidden", "-ffp-contract=off")
# By the macro that a compiler defines for its target: the system's names in FMI 2.0 and in FMI 3.0,
# and the suffix of its shared libraries.
_SYSTEMS = {
    "__linux__": ("linux", "linux", ".so"),
    "__APPLE__": ("darwin", "darwin", ".dylib"),
    "_WIN32": ("win", "windows", ".dll"),
}
# FMI 2.0 has folders for x86 alone, such as linux64. Other processors take the names of FMI 3.0.
_PROCESSORS = {
    "__x86_64__": "{fmi2}64",
    "__i386__": "{fmi2}32",
    "__aarch64__": "aarch64-{fmi3}",
    "__arm__": "aarch32-{fmi3}",
}


@dataclass(frozen=True)
class Library:
    """An FMU's shared library. `platform` is the name of its folder in the FMU."""

    platform: str
    suffix: str
    content: bytes


class ScratchBuild:
    """Writes the exported `files` into a scratch folder, and compiles `name`.c there once."""

    def __init__(self, folder: Path, name: str, files: Mapping[str, str], optimise: bool) -> None:
        self._folder, self._name = folder, name
        self.notes: list[str] = []
        """What could not be done with this compiler, for the user."""
        for file, text in files.items():
            (folder / file).write_text(text, "utf-8")
        self._build("-O1" if optimise else "-O0", "-c", f"{name}.c", "-o", "code.o")

    def _build(self, *words: str) -> str:
        """Run the compiler, and return what it prints."""
        command = [*(installed_compiler() or ()), *_FLAGS, *words]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, check=False)
        if done.returncode:
            raise UsageError(
                f"The C compiler failed: {done.stderr.decode(errors='replace')[:400].strip()}\n"
                "Name another in the variable CC, or set CC=none to export without one."
            )
        return done.stdout.decode(errors="replace")

    def replay(self) -> tuple[bool, str, Array | None]:
        """Build the example program, and run it on the test vectors.

        Returns whether the outputs were within tolerance, the program's verdict, and those outputs.
        A cross-compiler's program cannot run: it gives no verdict and no outputs.
        """
        self._build(f"{self._name}_example.c", "code.o", "-lm", "-o", "example")
        with (self._folder / f"{self._name}_vectors.csv").open() as vectors:
            command = [str(self._folder / "example"), "--print"]
            try:
                done = subprocess.run(
                    command, stdin=vectors, capture_output=True, text=True, check=False
                )
            except OSError:
                self.notes.append(
                    "The compiler's programs do not run on this machine, so the code was not "
                    "checked against a flight."
                )
                return True, "", None
        *rows, verdict = done.stdout.splitlines() or [""]
        if done.returncode not in (0, 1) or not verdict.startswith("In "):
            raise UsageError(
                f"The code could not replay the test flight. {verdict[:80]} Nothing was written. "
                "Look for a number that is not finite, or in single precision too large."
            )
        return not done.returncode, verdict, np.array([row.split(",") for row in rows], float)

    def library(self) -> Library | None:
        """Build the FMU's shared library. None if FMI has no folder for the compiler's target."""
        macros = set(self._build("-dM", "-E", f"{self._name}.h").split())
        system = next((names for macro, names in _SYSTEMS.items() if macro in macros), None)
        folder = next((name for macro, name in _PROCESSORS.items() if macro in macros), None)
        if system is None or folder is None or "__ANDROID__" in macros:
            self.notes.append(
                "FMI has no folder for the platform that the compiler builds for, so the FMU has "
                "only its sources."
            )
            return None
        fmi2, fmi3, suffix = system
        options = ("-shared", "-DDISABLE_PREFIX", "-DNO_FMI_HEADER")
        self._build(*options, "fmu.c", "code.o", "-lm", "-o", f"library{suffix}")
        content = (self._folder / f"library{suffix}").read_bytes()
        return Library(folder.format(fmi2=fmi2, fmi3=fmi3), suffix, content)
