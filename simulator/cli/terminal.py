"""Tables, progress bars and figures, as every command shows them."""

import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from erocket.files import file_stems

_QUIET_START = 0.7  # s; work that ends sooner shows no progress
_PLAIN_INTERVAL = 5.0  # s between lines of progress, when the output is not a terminal
_COLUMN_GAP = 3  # characters between the columns of a table


def warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_table(rows: Sequence[Sequence[str]], numeric: Sequence[int] = ()) -> None:
    """Print a table whose first row is the header. The columns in `numeric` are right-aligned.

    Cells are printed as they are, and never read as Rich's markup. Columns of numbers that do not
    fit in the terminal go on in a table below, so that no number is broken across two lines.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 200)
    widths = [max(map(len, cells)) + _COLUMN_GAP for cells in zip(*rows, strict=True)]
    parts = [[0]]
    for column in range(1, len(widths)):
        width = sum(widths[each] for each in [*parts[-1], column]) - _COLUMN_GAP
        if width > console.width and len(parts[-1]) > 1 and column in numeric:
            parts.append([0])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in part:
            side: Any = "right" if column in numeric else "left"
            table.add_column(Text(rows[0][column]), justify=side, overflow="fold")
        for row in rows[1:]:
            table.add_row(*(Text(row[column]) for column in part))
        if number:
            console.print()
        console.print(table)


@contextmanager
def progress(what: str) -> Iterator[Callable[..., None]]:
    """Show the progress of the work `what`, with the time that is left.

    Yields a function to call with the fraction done and, optionally, a short status text. A
    terminal gets a bar. Any other output gets a plain line every few seconds.
    """
    began = last_line = time.monotonic()
    first: list[float] = []
    bar: Any = None

    def report(fraction: float, news: str = "") -> None:
        nonlocal bar, last_line
        now = time.monotonic()
        # A resumed study starts part-way, so its speed is counted from the first report.
        first[:] = first or [fraction]
        if bar is not None:
            bar.update(bar.task_ids[0], completed=fraction, news=news)
        elif now - began > _QUIET_START and fraction < 1 and sys.stderr.isatty():
            bar = _start_bar(what, fraction)
        elif now - last_line > _PLAIN_INTERVAL and first[0] < fraction < 1:
            left = (now - began) * (1 - fraction) / (fraction - first[0])
            warn(f"{what}: {fraction:.0%}, {left:.0f} s left{f'; {news}' if news else ''}")
            last_line = now

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()


def _start_bar(what: str, fraction: float) -> Any:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TextColumn

    columns = *Progress.get_default_columns(), TextColumn("{task.fields[news]}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.update(bar.add_task(escape(what), total=1.0, news=""), completed=fraction)
    bar.start()
    return bar


def present(draw: Callable[[bool], dict[str, Any]], saved_in: Path | None) -> None:
    """Open figures in windows, and wait until the user closes them.

    `draw(windows)` makes the figures. With no display, they are saved in a temporary folder
    instead, unless they are already `saved_in` a folder or a file.
    """
    from erocket.plotting.style import can_open_windows
    from erocket.runs.storage import save_figures

    if can_open_windows():
        import matplotlib.pyplot as plt

        draw(True)
        sys.stdout.flush()
        # Tk's event loop would not notice Ctrl-C. Nothing is left to save, so let Ctrl-C end the
        # process at once.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        plt.show()
    elif saved_in is None and (figures := draw(False)):
        folder = Path(tempfile.mkdtemp(prefix="erocket-"))
        save_figures(figures, folder)
        print("There is no display, so the plots are saved as:")
        for stem in file_stems(figures):
            print(f"  {folder / stem}.png")
