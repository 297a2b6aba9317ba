"""The HTTP side: who may ask what. The routes are private, and change with the pages."""

import asyncio
import json
import secrets
import signal
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web

from bdbci.console.actions import ACTIONS
from bdbci.console.day import Day
from bdbci.console.fields import Fields
from bdbci.console.folder import Folder
from bdbci.errors import BdbciError
from bdbci.runs.unattended import ENDING_SIGNALS

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LOCKED = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PAGE_POLICY = f"{_LOCKED}; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:"
_REPORT_POLICY = f"{_LOCKED}; style-src 'unsafe-inline'; img-src data:; sandbox"
_HEADERS = {
    "Content-Security-Policy": _PAGE_POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_LARGEST_REQUEST_BYTES = 64 * 1024
_CUE_PAGE_PATIENCE_S = 3.0


class Server:
    """The participant's token opens only the cue page, and STOP."""

    def __init__(self, day: Day, port: int) -> None:
        self._day = day
        self._token, self._cue_token = secrets.token_urlsafe(32), secrets.token_urlsafe(32)
        self._hosts = (f"{LOOPBACK}:{port}", f"localhost:{port}")
        self._cue_seen_s = -_CUE_PAGE_PATIENCE_S
        self._static = {
            path.name: path.read_bytes() for path in _STATIC.iterdir() if path.suffix in _TYPES
        }
        self.url = f"http://{self._hosts[0]}/?token={self._token}"

    def application(self) -> web.Application:
        operator = partial(self._guarded, tokens=(self._token,))
        either = partial(self._guarded, tokens=(self._token, self._cue_token))
        app = web.Application(client_max_size=_LARGEST_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", operator(partial(self._asset, name="console.html"))),
                web.get("/cue", either(partial(self._asset, name="cue.html"))),
                web.get(r"/static/{name:[\w-]+\.(?:js|css)}", self._guarded(self._asset, ())),
                web.get("/reports/{name}", operator(self._report)),
                web.get("/api/state", operator(self._state)),
                web.get("/api/cue", either(self._cue)),
                web.post("/api/stop", either(self._stop)),
                web.post("/api/{action}", operator(self._act)),
            ]
        )
        return app

    def _guarded(self, handler: Handler, tokens: tuple[str, ...]) -> Handler:
        async def checked(request: web.Request) -> web.StreamResponse:
            host = request.headers.get("Host")
            if host not in self._hosts:
                return _refusal(403, f"the console answers only at {self._hosts[0]}.")
            if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
                return _refusal(403, "the console answers only its own pages.")
            # A link or a form can carry a query, but not a header; so only reading takes one.
            in_query = request.query.get("token", "") if request.method != "POST" else ""
            given = request.headers.get("Authorization", in_query).removeprefix("Bearer ")
            given_bytes = given.encode(errors="replace")
            if tokens and not any(secrets.compare_digest(given_bytes, t.encode()) for t in tokens):
                return _refusal(403, "wrong token. Open the address that `bdbci console` printed.")
            try:
                return await handler(request)
            except BdbciError as error:
                return _refusal(409, str(error))
            except OSError as error:
                return _refusal(409, f"{error}. Check the day's folder and its disk.")

        return checked

    async def _asset(self, request: web.Request, name: str | None = None) -> web.Response:
        name = name or request.match_info["name"]
        if name not in self._static:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._static[name], content_type=kind, charset="utf-8")

    async def _report(self, request: web.Request) -> web.StreamResponse:
        path = self._day.folder.pick(request.match_info["name"], "report", ".html")
        return web.FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})

    async def _state(self, _: web.Request) -> web.Response:
        station, now_s = self._day.station, time.monotonic()
        (published_s, state), offer = station.published, station.offer
        fresh = {
            "age_s": now_s - published_s,
            "stop": station.stop,
            "offer": offer.view() if offer else None,
            "cue_url": f"/cue?token={self._cue_token}",
            "cue_page_open": now_s - self._cue_seen_s < _CUE_PAGE_PATIENCE_S,
        }
        return web.json_response(state | fresh)

    async def _cue(self, _: web.Request) -> web.Response:
        self._cue_seen_s = time.monotonic()
        return web.json_response(self._day.cue_view())

    async def _stop(self, _: web.Request) -> web.Response:
        self._day.station.request_stop()
        return web.json_response({})

    async def _act(self, request: web.Request) -> web.Response:
        action = ACTIONS.get(request.match_info["action"])
        try:
            sent = json.loads(await request.read() or "{}", parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            sent = None
        if action is None or not isinstance(sent, dict):
            return _refusal(400, "the console does not know that request. Reload the page.")
        done = self._day.station.submit(partial(action, self._day, Fields(sent)))
        return web.json_response(await asyncio.wrap_future(done) or {})


def serve(
    folder_path: Path,
    device_port: str | None,
    http_port: int,
    speed: float,
    announce: Callable[[str], None],
) -> None:
    """Until Ctrl-C or SIGTERM, and then disarm."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(http_port))
        day = Day(stack.enter_context(closing(Folder(folder_path))), speed)
        if device_port:
            day.connect(device_port)
        server = Server(day, listener.getsockname()[1])
        day.open()
        stack.callback(day.close)
        asyncio.run(_answer(server, day, listener, announce))
    if day.station.parting_alarm:
        raise BdbciError(day.station.parting_alarm)


async def _answer(
    server: Server, day: Day, listener: socket.socket, announce: Callable[[str], None]
) -> None:
    ended = asyncio.Event()

    def end(*_: Any) -> None:
        """It stays in place, so that a second Ctrl-C cannot cut the disarming short."""
        day.station.request_stop()
        ended.set()

    for number in ENDING_SIGNALS:
        signal.signal(number, end)
    runner = web.AppRunner(server.application(), access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        announce(server.url)
        while not ended.is_set():  # A signal that another thread took is seen only on waking.
            await asyncio.sleep(0.1)
    finally:
        await runner.cleanup()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise BdbciError(
            f"cannot listen on port {port}: {error}. Leave out --http-port to get a free one."
        ) from error


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _refusal(status: int, text: str) -> web.Response:
    return web.json_response({"refusal": text}, status=status)
