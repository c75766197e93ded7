"""`erocket edit`: finds or makes the diagram's file, and starts the editor's server."""

import webbrowser
from importlib.util import find_spec
from keyword import iskeyword
from pathlib import Path
from threading import Thread

from erocket.cli.files import copy_layout
from erocket.errors import UsageError
from erocket.files import expanded, write_whole
from erocket.wiring.files.loading import locate, shipped, split_source

EMPTY = '''\
"""A new diagram."""

from erocket import blocks, diagram, main


@diagram(time=10, dt=1e-3, solver="rk4")
def {0}(bd):
    pass


if __name__ == "__main__":
    main({0})
'''
"""The text of a new diagram file. `{0}` stands for the name of its function."""


def edit_diagram(source: str, port: int, browser: bool) -> None:
    if not all(map(find_spec, ("starlette", "uvicorn", "plotly"))):
        raise UsageError('The editor needs its extra. Install it: pip install ".[editor]"')
    from erocket.editor.server import serve

    file, name = split_source(source)
    path = _file_for(file)

    def announce(address: str) -> None:
        print(f"Editing {path} at {address}\nEach edit is saved at once. Ctrl-C ends.", flush=True)
        if browser:
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(path, port, announce, name)


def _file_for(source: str) -> Path:
    """The file to edit.

    A shipped diagram is first copied into the working folder, and a .py file that does not exist is
    made with an empty diagram in it.
    """
    path = expanded(source)
    if source in shipped() and not path.is_file():
        if not (path := Path(f"{source}.py")).exists():
            write_whole(path, shipped()[source].read_bytes())
            copy_layout(shipped()[source], None, path, None)
            print(f"Copied the shipped {source} to {path}.")
    elif path.suffix == ".py" and not path.exists() and path.parent.is_dir():
        # The function takes the file's name, unless the template needs that name.
        name = path.stem
        is_taken = iskeyword(name) or name in ("blocks", "diagram", *EMPTY.split())
        function = name if name.isidentifier() and not is_taken else "mine"
        write_whole(path, EMPTY.format(function).encode())
        print(f"Wrote an empty diagram, {path}.")
    if locate(path).suffix.lower() == ".bd":
        raise UsageError("The editor edits Python diagrams. A .bd file is for bdsim's bdedit.")
    return path
