"""Runs the edited diagram in the worker processes: describes, flies, probes and analyses it."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Any

from erocket.editor.curves import FlightSignals, panels_of, samples_at
from erocket.editor.document import Document
from erocket.editor.outline import Json
from erocket.editor.probes import Cut, Probes
from erocket.editor.process import WorkerProcess
from erocket.editor.replay import csv_of, frames_of
from erocket.errors import UsageError

_LONGEST_WIRING, _LONGEST_ANALYSIS = 60.0, 60.0  # s
_ANALYSIS_DELAY = 0.3  # s; the analysis waits, so that the page can draw the new scopes first
_WIRES = "wires"  # the title of the scope that shows the probed wires


class Flights:
    """The flights of one file, and their analysis.

    One worker process describes and flies, and a second analyses. New work for a worker cancels its
    old work.
    """

    REQUESTS = ("cancel", "pin", "unpin", "close_margins")
    """The page's requests that `act` carries out whatever state the file is in."""
    WIRE_REQUESTS = ("margins", "probe")
    """The requests for `act` that name a wire by number, so the page must be up to date."""

    def __init__(self, document: Document, name: str | None, publish: Callable[..., None]) -> None:
        """`name` picks one diagram of the file.

        `publish` wakes the pages after each change of `state`. It may be given the keywords `busy`
        and `progress`, which belong to the session's state.
        """
        self.document, self._name, self._wake = document, name, publish
        self.seed: int = 0
        self.noise: bool = True
        """The seed and the noise of the next flight, as `--seed` and `--no-noise` set them."""
        self._state: Json = {"flight": None, "analysis": None, "margins": None, "baseline": None}
        self._flight_worker = WorkerProcess(1.0)
        self._analysis_worker = WorkerProcess(3.0, "background")
        self._tasks: dict[WorkerProcess, asyncio.Task[Any]] = {}
        self._can_fly = False
        self._probes = Probes()
        self._flown: FlightSignals | None = None
        self._ghost: FlightSignals | None = None
        """The flight before the last edit, which the plots show faintly."""
        self._baseline: FlightSignals | None = None
        """The flight that the user has pinned. The plots show it in place of the ghost."""
        self._blocks: Json = {}
        """The parameters of the blocks that were flown, if there is a rocket to animate."""
        self._loop_plots: dict[str, Json] = {"analysis": {}, "margins": {}}
        """The panels of each plot, by its name, from the analysis without and with the cut."""
        self._flights = self._analyses = 0

    @property
    def state(self) -> Json:
        """The `FlightsState` of static/flights.d.ts."""
        return self._state | {
            "probes": [name.strip() for *_, name in self._probes.outputs],
            "loop_plots": list(self._shown_plots),
            "analyses": self._analyses,
        }

    @property
    def _shown_plots(self) -> Json:
        return self._loop_plots["margins"] or self._loop_plots["analysis"]

    def _publish(self, **news: Any) -> None:
        self._state |= {name: news.pop(name) for name in self._state.keys() & news.keys()}
        self._wake(**news)

    def begin(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Start `work`, which may describe and fly, and cancel the work that was begun before."""
        return self._begin(self._flight_worker, work)

    def stop_analysis(self) -> None:
        self._stop(self._analysis_worker)

    async def close(self) -> None:
        for process in (self._flight_worker, self._analysis_worker):
            self._stop(process)
            await process.close()

    def rewired(self, described: Json) -> None:
        """Take the file's new description, which is empty if the file has an error."""
        self._state |= {"analysis": None, "margins": None, "flight": self._stale_flight()}
        self._can_fly = bool(described) and not described["faults"]
        if described:
            self._probes.follow(described["blocks"])
        if self._probes.cut is None:
            self._forget_plots("margins")

    async def act(self, request: Json) -> Json:
        """Carry out one of the REQUESTS or WIRE_REQUESTS."""
        match request["do"]:
            case "cancel":
                await self.cancel()
            case "pin":
                self._pin()
            case "unpin":
                self._baseline = None
                self._publish(baseline=None)
            case "margins":
                self._probes.cut_at(request["source"], request.get("target"))
                self._forget_plots("margins")
                self._begin(self._analysis_worker, self._analyze(is_asked_for=True))
            case "close_margins":
                self._probes.cut = None
                self._forget_plots("margins")
                self._publish(margins=None)
                self._begin(self._analysis_worker, self._analyze())
            case "probe":
                self._probes.toggle(request["source"], request["on"])
                if self._can_fly:
                    self.begin(self.fly())
        return {}

    def _pin(self) -> None:
        flight = self._state["flight"]
        if flight is None or "ending" not in flight:
            raise UsageError("There is no finished flight to pin. Wait for one, or fly again.")
        self._baseline = self._flown
        self._publish(baseline=flight)

    async def data(self, asked: Json) -> Json | bytes:
        """The data that the scopes ask for, which is too large to be a part of the state."""
        what, flown = asked["what"], self._flown
        if what == "loop_plot":
            return {"panels": self._shown_plots.get(asked["name"], [])}
        if flown is None:
            raise UsageError("Nothing has been flown yet.")
        if what == "csv":
            return await asyncio.to_thread(csv_of, flown)
        if what == "frames":
            return await asyncio.to_thread(frames_of, self._blocks, flown) if self._blocks else {}
        scope = self._scope(asked["scope"])
        return samples_at(scope, flown, asked["times"], asked["steps"]) if scope else {}

    def curves(self, scope: int, span: list[float] | None) -> Json:
        """The plots of the scope with this index, for the `span` of time that is in view."""
        if self._flown is None or (layout := self._scope(scope)) is None:
            return {"panels": []}
        other = self._baseline or self._ghost
        if other is not None and other.signals is self._flown.signals:
            other = None
        panels = panels_of(layout, self._flown, other, span)
        return {"panels": panels, "has_baseline": bool(self._baseline and other)}

    def _scope(self, index: int) -> Json | None:
        scopes = (self._state["flight"] or {}).get("scopes", [])
        return scopes[index] if 0 <= index < len(scopes) else None

    def _begin(self, process: WorkerProcess, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Start `work` as the task that uses this worker, and cancel the task before it."""
        self._stop(process)
        self._tasks[process] = asyncio.create_task(work)
        return self._tasks[process]

    def _stop(self, process: WorkerProcess) -> None:
        if process in self._tasks:
            self._tasks.pop(process).cancel()

    def _request(self, what: str, text: str | None = None, **more: Any) -> Json:
        """A request for a worker, about `text` or else about the file's present text."""
        text = self.document.text if text is None else text
        return {
            "do": what,
            "file": str(self.document.path),
            "pick": self._name,
            "text": text,
            **more,
        }

    async def describe(self, text: str | None = None) -> Json:
        """The description of the diagram in `text`, or in the file. A failure has an "error"."""
        try:
            asking = self._flight_worker.ask(self._request("describe", text))
            return await asyncio.wait_for(asking, _LONGEST_WIRING)
        except TimeoutError:
            await self._flight_worker.halt()
            return {
                "error": f"Wiring the diagram took over {_LONGEST_WIRING:g} s. Look for a loop."
            }
        except UsageError as error:
            return {"error": str(error)}

    def _stale_flight(self) -> Json | None:
        """The last flight, marked as out of date. It stays in view until there is a new one."""
        return self._state["flight"] and self._state["flight"] | {"is_stale": True, "error": ""}

    async def fly(self) -> None:
        """Fly with the probes. Publish the signals, then the results, and start the analysis."""
        task, probes = asyncio.current_task(), self._probes.outputs
        version = f"{self.document.version} {self.seed} {self.noise}"

        def on_news(news: Json, data: bytes) -> None:
            if task is None or task.cancelling():
                return
            if "progress" in news:
                return self._publish(progress=news["progress"])
            if probes:
                panels = [[name] for *_, name in probes]
                news["scopes"].append({"title": _WIRES, "kind": "time", "panels": panels})
            self._show(FlightSignals.of(version, news["units"], data), news["scopes"])

        self._publish(busy="Flying", progress=None, flight=self._stale_flight())
        request = self._request("fly", probes=probes, seed=self.seed, noise=self.noise)
        results = await self._flight_worker.ask(request, on_news)
        if "error" in results:
            empty = {"scopes": [], "number": self._flights, "is_stale": True}
            return self._publish(busy="", flight=(self._stale_flight() or empty) | results)
        assert self._flown is not None
        self._flown = replace(self._flown, is_sound=results["is_sound"])
        self._blocks = results.pop("blocks")
        results["has_rocket"] = bool(self._blocks)
        self._publish(busy="", flight=self._state["flight"] | results)
        if self._state["analysis"] is None and self._state["margins"] is None:
            self._begin(self._analysis_worker, self._analyze())

    def _show(self, flown: FlightSignals, scopes: list[Json]) -> None:
        """Publish a flight whose accuracy is still being checked, so that it has no results yet."""
        if self._flown is not None and self._flown.version != flown.version:
            self._ghost = self._flown
        self._flown, self._flights = flown, self._flights + 1
        flight = {"scopes": scopes, "number": self._flights, "is_stale": False, "error": ""}
        # The animation's tab stays until the results say whether there still is a rocket.
        self._publish(busy="Checking", flight=flight | {"has_rocket": bool(self._blocks)})

    async def _analyze(self, is_asked_for: bool = False) -> None:
        """Publish the margins at the cut, if there is one, and the analysis, if it is missing."""
        if (cut := self._probes.cut) is not None:
            self._publish(margins={"cut": cut.label})
        if not is_asked_for:
            await asyncio.sleep(_ANALYSIS_DELAY)
        if cut is not None:
            self._publish(margins=await self._analysis(cut) | {"cut": cut.label})
        if self._state["analysis"] is None:
            self._publish(analysis=await self._analysis(None))

    async def _analysis(self, cut: Cut | None) -> Json:
        """Ask the worker for an analysis. Its plots are kept, and the rest is returned."""
        try:
            asking = self._analysis_worker.ask(self._request("analyze", cut=cut and cut.name))
            found = await asyncio.wait_for(asking, _LONGEST_ANALYSIS)
        except TimeoutError:
            await self._analysis_worker.halt()
            found = {"error": f"It took over {_LONGEST_ANALYSIS:g} s. Use `erocket analyze`."}
        self._loop_plots["margins" if cut else "analysis"] = found.pop("plots", {})
        self._analyses += 1
        return found

    def _forget_plots(self, which: str) -> None:
        if self._loop_plots[which]:
            self._loop_plots[which] = {}
            self._analyses += 1

    async def cancel(self) -> None:
        self._stop(self._flight_worker)
        self._publish(busy="", progress=None)
        await self._flight_worker.halt()
