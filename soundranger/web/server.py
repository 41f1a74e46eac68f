"""Serves the page, a stream of messages and waveforms, on loopback alone."""

import asyncio
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from soundranger.errors import Failure, reason
from soundranger.reports.waveforms import traces
from soundranger.web.feed import MOST_KEPT, Feed

DEFAULT_PORT = 8556
POLL_S, BATCH = 0.05, 1000
HEARTBEAT_POLLS = 100
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_encode = msgspec.json.Encoder().encode


@web.middleware
async def _only_our_own_page(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site in the same browser may not read this one, not even by pointing its own name at loopback."""
    host = request.headers.get("Host", "")
    if host.partition(":")[0] not in ("127.0.0.1", "localhost"):
        raise web.HTTPForbidden(text="foreign Host")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise web.HTTPForbidden(text="foreign Origin")
    return await handler(request)


class _Site:
    def __init__(self, title: str, live: bool, feed: Feed, clips: Sequence[Path]) -> None:
        self._hello = {"title": title, "live": live, "limit": MOST_KEPT}
        self._feed, self._clips = feed, clips
        page = files("soundranger.web").joinpath("page")
        self._files = {file.name: file.read_bytes() for file in page.iterdir() if file.is_file()}

    async def file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8", headers=_HEADERS)

    async def messages(self, request: web.Request) -> web.StreamResponse:
        """Server-sent events, which a browser takes up again by itself."""
        response = web.StreamResponse(headers={**_HEADERS, "Content-Type": "text/event-stream"})
        await response.prepare(request)
        count = polls = 0
        with suppress(ConnectionError):
            hello = _encode(self._hello | {"dropped": self._feed.dropped})
            await response.write(b"retry: 1000\nevent: hello\ndata: %b\n\n" % hello)
            while not self._feed.closed:
                count, new = self._feed.since(count)
                for start in range(0, len(new) or polls % HEARTBEAT_POLLS == 0, BATCH):
                    await response.write(b"data: %b\n\n" % _encode(new[start : start + BATCH]))
                polls += 1
                await asyncio.sleep(POLL_S)
        return response

    async def waveforms(self, request: web.Request) -> web.Response:
        if not (event := self._feed.event(request.match_info["stream"], int(request.match_info["id"]))):
            raise web.HTTPNotFound
        found = [
            {
                "sensor": t.sensor,
                "onset": t.onset,
                "times": t.times.tolist(),
                "low": t.low.tolist(),
                "high": t.high.tolist(),
            }
            for t in await asyncio.to_thread(traces, event, self._clips)
        ]
        return web.Response(body=_encode(found), content_type="application/json", headers=_HEADERS)


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise Failure(f"cannot serve on port {port}: {reason(error).partition(' (')[0]}") from None


def serve(
    title: str,
    fill: Callable[[Feed], None],
    clips: Sequence[Path],
    live: bool,
    port: int | None = None,
    browse: bool = True,
    feed: Feed | None = None,
) -> None:
    """Until Ctrl-C or SIGTERM. `fill` runs in a thread, and ends when the feed is closed."""
    feed = feed or Feed()
    site, app = _Site(title, live, feed, clips), web.Application(middlewares=[_only_our_own_page])
    app.router.add_get("/", site.file)
    app.router.add_get("/messages", site.messages)
    app.router.add_get(r"/waveforms/{stream}/{id:\d{1,18}}", site.waveforms)
    app.router.add_get("/{name}", site.file)
    listener = _listen(port)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    filler = threading.Thread(target=fill, args=(feed,))
    filler.start()
    try:
        print(f"The map is at {address} until Ctrl-C.", flush=True)
        if browse and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        web.run_app(app, sock=listener, print=None, access_log=None, shutdown_timeout=0.2)
    finally:
        feed.closed = True
        filler.join()
