"""The `erocket` program: gathers the commands for Typer, runs one, and reports its errors.

A command's docstring is its help text. Each command imports the module that does its work only when
it is called, so that `--help` does not wait for bdsim and Matplotlib.
"""

import atexit
import gc
import sys
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import erocket
from erocket.cli import file_commands, result_commands, study_commands
from erocket.cli.options import expand_multiple_values
from erocket.cli.repeats import refuse_repeated_options
from erocket.errors import UsageError, describe, location_of

if TYPE_CHECKING:
    from erocket.wiring.definition import Diagram

app = typer.Typer(
    help="Fly, analyse and compare block diagrams of an electric rocket. "
    "Add --debug to any command to see a traceback.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"erocket {erocket.__version__}")
        raise typer.Exit


# Typer takes the options that come before a command's name from this function.
@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


# The help lists the commands in this order.
app.command("run")(result_commands.run)
app.command("show")(result_commands.show)
app.command("list")(file_commands.list_diagrams)
app.command("new")(file_commands.new)
app.command("import")(file_commands.import_model)
app.command("check")(file_commands.check)
app.command("draw")(file_commands.draw)
app.command("edit")(file_commands.edit)
app.command("analyze")(result_commands.analyze)
app.command("compare")(result_commands.compare)
app.command("sweep")(study_commands.sweep)
app.command("optimize")(study_commands.optimize)
app.command("export")(file_commands.export)
app.command("paper")(result_commands.paper)


def start() -> NoReturn:
    """The entry point of the `erocket` program."""
    # Collecting garbage while the libraries load, and again at exit, takes longer than a flight.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> NoReturn:
    """Run the command that `arguments` spell out, and exit with its status.

    An error prints a short message and exits with 2. Under `--debug` it gives a traceback instead.
    """
    debug = "--debug" in arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A terminal that cannot show a character such as ° must not end the run.
            stream.reconfigure(errors="replace")
    try:
        words = expand_multiple_values([word for word in arguments if word != "--debug"])
        refuse_repeated_options(app, words)
        app(words, prog_name="erocket")
    except Exception as error:
        if debug:
            raise
        message = str(error)
        if not isinstance(error, UsageError):
            message = (
                f"{location_of(error)}{describe(error)}\nAdd --debug to see where it came from."
            )
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
    sys.exit(0)


def main(diagram: "Diagram") -> NoReturn:
    """Make `python FILE` act as `erocket run FILE`, with all the options of that command.

    End the diagram's file with:

        if __name__ == "__main__":
            erocket.main(my_loop)
    """
    result_commands.script_diagram[:] = [diagram]
    execute(["run", diagram.wire.__code__.co_filename, *sys.argv[1:]])
