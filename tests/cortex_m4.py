"""Links an exported folder for a Cortex-M4F, and replays its test vectors in QEMU.

The benchmarks use it too. It needs arm-none-eabi-gcc, newlib and qemu-system-arm.
"""

import itertools
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

_GCC = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
_GCC += " -std=c99 -O2 -ffp-contract=off"
# With `-icount shift=7`, the emulated time advances by 2⁷ ns for each instruction.
_QEMU = "qemu-system-arm -machine mps2-an386 -nodefaults -nic none -display none -icount shift=7"
_QEMU += " -semihosting -kernel replay.elf"
_INSTRUCTIONS_PER_TICK = 40 / 2**7  # SysTick counts at the board's 25 MHz


@dataclass(frozen=True)
class Replay:
    passed: bool
    verdict: str
    """What the example program printed."""
    instructions: list[int]
    """For each call."""
    stack: int
    flash: int
    """The code with what it needs of the C libraries. All sizes are in bytes."""
    data: int
    """The state and the parameters."""
    symbols: set[str]
    """The names of all that is in that flash."""


def replay(folder, name, calls=None):
    """Run the first `calls` rows of the vectors through the example program, which is unchanged."""
    folder, board = Path(folder).absolute(), Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as scratch:

        def run(command, *paths, check=True):
            words = [*command.split(), *paths]
            done = subprocess.run(
                words, cwd=scratch, input="", capture_output=True, text=True, timeout=1200
            )
            assert not (check and done.returncode), done.stderr
            return done

        with (folder / f"{name}_vectors.csv").open() as rows:
            wanted = itertools.islice(rows, None if calls is None else 1 + calls)
            Path(scratch, "vectors.csv").write_text("".join(wanted))
        run(f"{_GCC} -o code.o -c", folder / f"{name}.c")
        renamed = f"-Dmain=example -D{name}_step=measured_step"
        run(f"{_GCC} {renamed} -o example.o -c", folder / f"{name}_example.c")
        run(
            f"{_GCC} -DCODE(part)={name}_##part --specs=rdimon.specs -o replay.elf"
            " -Wl,--section-start=.boot=0 -include",
            folder / f"{name}.h", board, "example.o", "code.o", "-lm",
        )  # fmt: skip
        roots = f"--entry={name}_step,--require-defined={name}_init,--gc-sections"
        run(f"{_GCC} --specs=nano.specs -nostartfiles -Wl,{roots} -o flash.elf code.o -lm")
        text, initialised = run("arm-none-eabi-size flash.elf").stdout.splitlines()[1].split()[:2]
        symbols = set(run("arm-none-eabi-nm --format=just-symbols flash.elf").stdout.split())

        done = run(_QEMU, check=False)
        assert done.returncode in (0, 1), f"Status {done.returncode}. {done.stdout} {done.stderr}"
        log = Path(scratch, "calls.txt").read_text()
    data, *measured = (list(map(int, re.findall(r"\d+", line))) for line in log.splitlines())
    return Replay(
        passed=done.returncode == 0,
        verdict=done.stdout.strip(),
        instructions=[round(ticks * _INSTRUCTIONS_PER_TICK) for ticks, _ in measured],
        stack=max((depth for _, depth in measured), default=0),
        flash=int(text) + int(initialised),
        data=data[0],
        symbols=symbols,
    )
