"""One file being edited: the state that every open page shows, and the work after each edit."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

from erocket.editor import positions
from erocket.editor.copying import groups_in
from erocket.editor.document import Document, StaleRequestError
from erocket.editor.draft import would_give
from erocket.editor.flights import Flights
from erocket.editor.outline import Json
from erocket.editor.positions import Positions
from erocket.editor.requests import edited
from erocket.editor.view import view_of
from erocket.errors import UsageError

_POLL_INTERVAL = 0.1  # s between checks for a save by another program


class Session:
    """Carries out the page's requests, and keeps `state` up to date with the file.

    After each change to the file, the diagram is described, drawn, flown and analysed. `flights`
    does the parts that run the user's code.
    """

    def __init__(self, path: Path, name: str | None = None) -> None:
        """`name` picks one diagram, if the file holds several."""
        self.document = Document(path, name)
        self.revision = 0
        """Goes up at each change of the state."""
        self._changed = asyncio.Event()
        self._state: Json = {"diagram": None, "error": "", "busy": "Starting", "progress": None}
        self._state |= {"version": "", "drawn": 0}
        self.flights = Flights(self.document, name, self._publish)
        self._lock = asyncio.Lock()
        self._described: Json = {}
        """The description of the diagram in the file. It is empty while the file has an error."""
        self._described_text = ""
        self._file_stamps: dict[str, Any] = {}
        """The modification time and size of each other file that the diagram reads."""
        self._inside: str | None = None
        """The group that the user has entered."""
        self._drawing = asyncio.Lock()
        self._is_shown = asyncio.Event()
        """Set unless a change of the file is still on its way to the state's picture."""
        self._is_shown.set()

    @property
    def state(self) -> Json:
        """Everything that the page shows, as the `State` of static/types.d.ts."""
        document = self.document
        return (
            self._state
            | self.flights.state
            | {
                "revision": self.revision,
                "file": document.path.name,
                "can_undo": bool(document.undo_stack),
                "can_redo": bool(document.redo_stack),
                "seed": self.flights.seed,
                "noise": self.flights.noise,
            }
        )

    def _publish(self, **news: Any) -> None:
        """Update fields of the state, and wake the pages that are waiting for a change."""
        self._state |= news
        self.revision += 1
        self._changed.set()
        self._changed = asyncio.Event()

    async def changed_from(self, revision: int, seconds: float) -> None:
        """Wait until the state is newer than `revision`, but for no longer than `seconds`."""
        with suppress(TimeoutError):
            if revision == self.revision:
                await asyncio.wait_for(self._changed.wait(), seconds)

    async def shown(self) -> None:
        """Wait until the state shows the last change of the file, or its reading is cancelled."""
        while not self._is_shown.is_set():
            await self._is_shown.wait()

    async def watch(self) -> None:
        """Refresh now, and whenever another program saves the file or a file that it reads.

        This runs until it is cancelled, and then closes the workers.
        """
        self._begin_refresh()
        try:
            while True:
                await asyncio.sleep(_POLL_INTERVAL)
                await self.look_outside()
        finally:
            await self.flights.close()

    async def look_outside(self) -> None:
        """Take in what other programs have saved."""
        async with self._lock:
            stamps = {name: _stamp(name) for name in self._file_stamps}
            has_moved = self.document.reload_layout()
            if self.document.reload() or stamps != self._file_stamps:
                self._file_stamps = stamps
                self._begin_refresh()
            elif has_moved:
                await self._draw()

    def _begin_refresh(self, described: Json | None = None) -> None:
        is_shown = self._is_shown = asyncio.Event()
        task = self.flights.begin(self._refresh(described, is_shown))
        task.add_done_callback(lambda _: is_shown.set())

    async def _refresh(self, described: Json | None, is_shown: asyncio.Event) -> None:
        """Draw the diagram, and fly it if it has no faults. It is described first, if need be."""
        self.flights.stop_analysis()
        if described is None:
            self._publish(busy="Reading", progress=None)
            described = await self.flights.describe()
        others = set(described.get("files", ())) - {str(self.document.path)}
        self._file_stamps = {name: _stamp(name) for name in others}
        version = self.document.version
        self._described = {} if "error" in described else described
        self._described_text = self.document.text if self._described else ""
        self.flights.rewired(self._described)
        if "error" in described:
            return self._publish(version=version, error=described["error"], busy="")
        can_fly = described["blocks"] and not described["faults"]
        # The flight starts first, and the picture is laid out meanwhile.
        flight = asyncio.create_task(self.flights.fly()) if can_fly else None
        try:
            await asyncio.sleep(0)
            await self._draw(version=version, error="", **({} if flight else {"busy": ""}))
            is_shown.set()
            if flight is not None:
                await flight
        finally:
            if flight is not None:
                flight.cancel()

    async def _draw(self, **news: Any) -> None:
        """Publish the diagram's view under the present layout, along with other `news`."""
        async with self._drawing:
            if not (described := self._described):
                return
            text, layout = self._described_text, self.document.layout_file.layout
            view = await asyncio.to_thread(view_of, text, described, layout, self._inside)
            self._publish(**news, diagram=view, drawn=self._state["drawn"] + 1)

    async def act(self, request: Json) -> Json:
        """Carry out one request from the page, and return the answer.

        A request that cannot be carried out raises UsageError, and changes nothing.
        """
        what, document = request["do"], self.document
        if what in Flights.REQUESTS:
            return await self.flights.act(request)
        await self.shown()
        async with self._lock:
            if what in ("fly", "flight_option"):
                if what == "flight_option":
                    self._set_flight_option(request["name"], request["value"].strip())
                self._begin_refresh()
                return {}
            if self._state["version"] != document.version and self._is_shown.is_set():
                self._begin_refresh()  # the last reading was cancelled
            if request["version"] != document.version:
                raise StaleRequestError("The file had changed, and is shown anew. Try again.")
            if document.reload_layout():
                await self._draw()
            if what in ("undo", "redo"):
                ways = document.undo_stack, document.redo_stack
                note = document.step(*(ways if what == "undo" else ways[::-1]))
                if document.version == request["version"]:
                    await self._draw()
                else:
                    self._begin_refresh()
                return _noted({}, note)
            if not self._described or self._state["version"] != document.version:
                raise UsageError("The file has an error, or is still being read.")
            if what in Flights.WIRE_REQUESTS:
                return await self.flights.act(request)
            if what != "enter" and what not in positions.REQUESTS:
                return await self._edit(request)
            return await self._rearrange(request)

    def _set_flight_option(self, name: str, typed: str) -> None:
        """Set the seed or the noise of the editor's flights. An empty text is the default."""
        if name == "seed":
            if not (typed or "0").isdecimal() or len(typed) > 18:
                raise UsageError("The seed must be a whole number of 0 or more, such as 7.")
            self.flights.seed = int(typed or 0)
        elif typed.lower() in ("on", "off", ""):
            self.flights.noise = typed.lower() != "off"
        else:
            raise UsageError("The noise must be on or off.")

    @property
    def _positions(self) -> Positions:
        return Positions(self._described, self.document.layout_file.layout, self._inside)

    async def _rearrange(self, request: Json) -> Json:
        """Change only what is drawn. The flight goes on undisturbed."""
        note = ""
        if request["do"] == "enter":
            self._inside = request["group"]
        else:
            layout = await asyncio.to_thread(self._positions.changed, request)
            note = self.document.save(layout=layout)
        await self._draw()
        return _noted({}, note)

    async def _edit(self, request: Json) -> Json:
        """Make an edit. The new text is saved only if it wires, with the wires that were meant."""
        was_busy, before, old_text = self._state["busy"], self._positions, self.document.text
        is_new = request["do"] in ("add", "paste", "insert")
        if is_new and (group := before.group_at(request.get("at"), groups_in(request.get("clip")))):
            request = {"group": group} | request
        is_saved = False
        try:
            editing = self.flights.begin(edited(old_text, before.described, request, self._wired))
            await asyncio.wait([editing])
            if editing.cancelled():
                raise UsageError("Cancelled.")
            text, described, answer = editing.result()
            if "clip" in answer:
                return answer | {"clip_places": before.copied(request)}
            if text != old_text:
                layout, note = await asyncio.to_thread(before.edited, described, request, answer)
                answer = _noted(_noted(answer, note), self.document.save(text, layout))
                self._inside = answer.get("renamed", {}).get(self._inside, self._inside)
                self._begin_refresh(described)
                is_saved = True
            return answer
        finally:
            # The attempt cancelled the work that was under way, so start that again.
            if not is_saved and was_busy and self._state["busy"]:
                self._begin_refresh(before.described)

    async def _wired(self, text: str) -> Json:
        """The description of the diagram in `text`. Raises UsageError if the text has an error."""
        if "error" in (described := await self.flights.describe(text)):
            raise would_give(described["error"])
        return described


def _noted(answer: Json, note: str) -> Json:
    """The answer with one more note for the user, which may be empty."""
    return answer | {"note": f"{answer.get('note', '')} {note}".strip()} if note else answer


def _stamp(name: str) -> Any:
    """The file's modification time and size, or None if it cannot be found."""
    with suppress(OSError):
        return (about := Path(name).stat()).st_mtime_ns, about.st_size
    return None
