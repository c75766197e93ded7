"""The process that runs the user's code, so that slow or broken code cannot stop the server.

Each request is a line of JSON on the standard input. Each reply is a line of JSON on the standard
output. News, such as a flight's progress or its signals, comes ahead of the reply: a line of JSON,
and then as many bytes of floats as its field `size` says. `process` is the other end.
"""

import gc
import json
import os
import queue
import sys
import threading
import time
from pathlib import Path
from typing import BinaryIO

from erocket.editor.describing import describe_diagram
from erocket.editor.flying import flown_results, probed
from erocket.editor.outline import Json
from erocket.editor.process import OnNews
from erocket.errors import UsageError, describe, location_of
from erocket.runs.options import Options
from erocket.wiring.definition import Diagram
from erocket.wiring.files.dependencies import files_read
from erocket.wiring.files.loading import load_text

_PROGRESS_INTERVAL = 0.25  # s


class _Cancelled(BaseException):
    """Stops a flight. It is not an Exception, so that no `except Exception` can swallow it."""


def _diagram(request: Json) -> Diagram:
    return load_text(request["text"], Path(request["file"]), request.get("pick"))


def _describe(request: Json, _: OnNews) -> Json:
    """Reply with the diagram's description or its error, and with the files that it read."""
    path = Path(request["file"])
    try:
        with files_read(path) as files:
            described = describe_diagram(_diagram(request), str(path))
    except (Exception, SystemExit) as error:
        described = {"error": _message(error)}
    return described | {"files": sorted(map(str, files))}


def _fly(request: Json, send_news: OnNews) -> Json:
    """Send the flight's progress and then its signals as news, and reply with its results."""
    diagram = probed(_diagram(request), request["probes"])
    options = Options(seed=request["seed"], noise=request["noise"])
    return flown_results(diagram, options, send_news)


def _analyze(request: Json, _: OnNews) -> Json:
    """Reply with the verdict on stability, its plots, and the margins at any cut."""
    from erocket.analysis.analyze import analyze
    from erocket.analysis.margins import margin_lines
    from erocket.editor.loop_plots import loop_plots

    found = analyze(_diagram(request), cut=request.get("cut"))
    margins = margin_lines(found.margins, found.loops_are_stable) if found.margins else []
    return {
        "verdict": found.verdict,
        "stable": found.stable,
        "margins": margins,
        "notes": found.notes,
        "plots": loop_plots(found),
    }


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, UsageError) else f"{location_of(error)}{describe(error)}"


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Answer requests one at a time. A second thread reads them, so a cancel arrives at once."""
    waiting: queue.Queue[Json] = queue.Queue()
    cancelled, last_report = threading.Event(), 0.0

    def listen() -> None:
        for line in requests:
            request = json.loads(line)
            cancelled.set() if request["do"] == "cancel" else cancelled.clear()
            if request["do"] != "cancel":
                waiting.put(request)
        os._exit(0)  # the server has gone

    def send(reply: Json, data: bytes = b"") -> None:
        replies.write(json.dumps(reply | {"size": len(data)}).encode() + b"\n")
        replies.write(data)
        replies.flush()

    def send_news(news: Json, data: bytes) -> None:
        nonlocal last_report
        if cancelled.is_set():
            raise _Cancelled
        if "progress" not in news or time.monotonic() > last_report + _PROGRESS_INTERVAL:
            send(news | {"is_news": True}, data)
            last_report = time.monotonic()

    threading.Thread(target=listen, daemon=True).start()
    send({})  # tells the server that the worker is ready
    while True:
        request, last_report = waiting.get(), time.monotonic()
        try:
            answer = {"describe": _describe, "fly": _fly, "analyze": _analyze}[request["do"]]
            send(answer(request, send_news))
        except _Cancelled:
            send({"error": "Cancelled."})
        except (Exception, SystemExit) as error:
            send({"error": _message(error)})


if __name__ == "__main__":
    # The imported libraries are never freed, so spare the garbage collector from scanning them.
    gc.freeze()
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The pipes are kept for the server. What the user's code prints goes to the terminal, and its
    # standard input is empty.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.argv[1:] == ["background"] and hasattr(os, "nice"):
        os.nice(10)
    _serve(*pipes)
