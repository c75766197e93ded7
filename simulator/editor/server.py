"""The editor's web server. It runs the user's code, so it serves only them."""

import asyncio
import mimetypes
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from erocket.editor.session import Session
from erocket.errors import UsageError

HOST = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
_WAIT = 1.0  # s for news; it also bounds the wait at Ctrl-C
_HEADERS = {
    # Plotly writes its own styles. No script runs but ours, and nothing is fetched from elsewhere.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def application(session: Session, port: int, token: str) -> Starlette:
    hosts = {f"{name}:{port}" for name in (HOST, "localhost")}
    plotly = Path(str(getattr(find_spec("plotly"), "origin", ""))).parent / "package_data"

    async def guard(request: Request, onward: Callable[[Request], Awaitable[Response]]) -> Response:
        host = request.headers.get("host")
        if host not in hosts or request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This editor answers only its own page.", 403)
        given = request.query_params.get("token", "")
        is_script = request.url.path.startswith("/static/")  # the same for everyone
        if not is_script and not secrets.compare_digest(given.encode(), token.encode()):
            return PlainTextResponse("Open the whole address that `erocket edit` printed.", 403)
        response = await onward(request)
        response.headers.update(_HEADERS)
        return response

    async def state(request: Request) -> Response:
        asked = await request.json()
        await session.changed_from(asked["revision"], _WAIT)
        now = session.state
        if asked["revision"] == now["revision"]:
            return JSONResponse(None)
        # The diagram is large, and seldom news.
        return JSONResponse(now | {"diagram": None} if asked["drawn"] == now["drawn"] else now)

    async def act(request: Request) -> Response:
        try:
            return JSONResponse(await session.act(await request.json()))
        except UsageError as error:
            return JSONResponse({"refusal": str(error)})

    async def curves(request: Request) -> Response:
        asked = await request.json()
        return JSONResponse(session.curves(asked["scope"], asked["span"]))

    def malformed(request: Request, error: Exception) -> Response:
        return PlainTextResponse(f"Cannot read that request: {error!r}", 400)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        watching = asyncio.create_task(session.watch())
        yield
        watching.cancel()
        await asyncio.wait([watching])

    routes = [
        Route("/", lambda request: FileResponse(_STATIC / "index.html")),
        Route("/static/plotly.js", lambda request: FileResponse(plotly / "plotly.min.js")),
        Mount("/static", StaticFiles(directory=_STATIC)),
        *(Route(f"/{f.__name__}", f, methods=["POST"]) for f in (state, act, curves)),
    ]
    handlers: Any = dict.fromkeys((LookupError, TypeError, ValueError), malformed)
    middleware = [Middleware(BaseHTTPMiddleware, dispatch=guard)]
    return Starlette(
        routes=routes, middleware=middleware, exception_handlers=handlers, lifespan=lifespan
    )


def serve(path: Path, port: int, on_ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. A `port` of 0 takes any free one. `on_ready` gets the page's address."""
    mimetypes.add_type("text/javascript", ".js")  # Windows may have it as plain text
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise UsageError(f"Cannot listen on port {port}: {error}. Leave out --port.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    config = uvicorn.Config(application(Session(path), port, token), log_level="warning", ws="none")
    on_ready(f"http://{HOST}:{port}/?token={token}")
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
