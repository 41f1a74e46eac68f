"""Serves the page, on loopback alone."""

import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from soundranger.errors import Failure, reason
from soundranger.web.feed import Feed
from soundranger.web.site import Showing, Site

DEFAULT_PORT = 8556


@web.middleware
async def _only_our_own_page(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site in the same browser may not read this one, not even by pointing its own name at loopback."""
    host = request.headers.get("Host", "")
    if host.partition(":")[0] not in ("127.0.0.1", "localhost"):
        raise web.HTTPForbidden(text="foreign Host")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise web.HTTPForbidden(text="foreign Origin")
    return await handler(request)


def _application(showing: Showing, feed: Feed) -> web.Application:
    sources = f"default-src 'self'; media-src blob:; img-src 'self' {showing.backdrop.tile_server}"
    headers = {
        "Content-Security-Policy": f"{sources}; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
        "X-Content-Type-Options": "nosniff",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Cache-Control": "no-store",
    }

    async def guard(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(headers)

    app = web.Application(middlewares=[_only_our_own_page])
    app.add_routes(Site(showing, feed).routes())
    app.on_response_prepare.append(guard)
    return app


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise Failure(f"cannot serve on port {port}: {reason(error).partition(' (')[0]}") from None


def serve(showing: Showing, feed: Feed, fill: Callable[[], None], port: int | None, browse: bool) -> None:
    """Until Ctrl-C or SIGTERM. `fill` runs in a thread, and ends when the feed is closed."""

    async def close(app: web.Application) -> None:
        feed.closed = True

    app, listener = _application(showing, feed), _listen(port)
    app.on_shutdown.append(close)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    filler = threading.Thread(target=fill)
    filler.start()
    try:
        print(f"The map is at {address} until Ctrl-C.", flush=True)
        if browse and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        web.run_app(app, sock=listener, print=None, access_log=None, shutdown_timeout=0.2)
    finally:
        feed.closed = True
        filler.join()
