"""The server's side of a worker process: starts it, sends it requests, and cancels them."""

import asyncio
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from erocket.editor.outline import Json

_DIED = "The diagram's code ended its process. Any message of its own is in the terminal."
OnNews = Callable[[Json, bytes], None]
"""Takes the JSON and the bytes of a message that the worker sends ahead of its reply."""


def _ignore(news: Json, data: bytes) -> None:
    pass


async def _read_bytes(stream: asyncio.StreamReader, size: int) -> bytes:
    """Like `readexactly`, whose growing buffer makes it slow for the megabytes of a flight."""
    data, filled = bytearray(size), 0
    while filled < size:
        if not (piece := await stream.read(size - filled)):
            raise asyncio.IncompleteReadError(b"", size)
        data[filled : filled + len(piece)] = piece
        filled += len(piece)
    return cast(bytes, data)  # the receivers only read it, so it need not be copied


class WorkerProcess:
    """A process that runs the module `worker`, one request at a time. It restarts if it dies."""

    def __init__(self, cancel_timeout: float, *words: str) -> None:
        """`words` are the worker's command-line arguments.

        A worker that does not obey a cancel within `cancel_timeout` seconds is killed and replaced.
        """
        self._cancel_timeout, self._words = cancel_timeout, words
        self._process: Any = None
        self._starting: asyncio.Task[None] | None = None
        self._reply: asyncio.Task[Json] | None = None
        self._on_news: OnNews = _ignore

    def start(self) -> asyncio.Task[None]:
        """Start the process unless it is running. The task ends once the worker is ready."""
        if self._starting is None or (
            self._starting.done() and self._process.returncode is not None
        ):
            self._starting = asyncio.create_task(self._start())
        return self._starting

    async def _start(self) -> None:
        # With -P, a file in the working folder cannot hide a standard module. The new session keeps
        # Ctrl-C from reaching the worker, which ends when its standard input closes.
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "erocket.editor.worker", *self._words),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=2**26,
            start_new_session=True,
            env=os.environ | {"MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"},
        )
        await self._read()

    async def _read(self) -> Json:
        """Wait for the worker's next reply, and pass on any news that it sends meanwhile."""
        process = self._process
        with suppress(asyncio.IncompleteReadError):
            while line := await process.stdout.readline():
                reply: Json = json.loads(line)
                data = await _read_bytes(process.stdout, reply.pop("size"))
                if not reply.pop("is_news", False):
                    return reply
                self._on_news(reply, data)
        await process.wait()
        return {"error": _DIED}

    async def ask(self, request: Json, on_news: OnNews = _ignore) -> Json:
        """Cancel any request under way, send this one, and return the reply.

        If the calling task is cancelled, the worker goes on until `halt` or the next request.
        """
        await self.halt()
        await asyncio.shield(self.start())
        self._on_news = on_news
        self._send(request)
        self._reply = asyncio.create_task(self._read())
        return await asyncio.shield(self._reply)

    def _send(self, request: Json) -> None:
        if self._process.returncode is None:
            self._process.stdin.write(json.dumps(request).encode() + b"\n")

    async def halt(self) -> None:
        """Cancel the request under way, if any. Replace the worker if it does not stop in time."""
        if self._reply is not None and not self._reply.done():
            self._on_news = _ignore
            self._send({"do": "cancel"})
            if not (await asyncio.wait([self._reply], timeout=self._cancel_timeout))[0]:
                await self.close()
                self.start()

    async def close(self) -> None:
        """Kill the process, and wait until it has ended."""
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.wait()
        if pending := [task for task in (self._reply, self._starting) if task is not None]:
            await asyncio.wait(pending)
