"""What the page asks for."""

import asyncio
import logging
import secrets
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import msgspec
from aiohttp import web

from soundranger.errors import Failure, reason
from soundranger.messages.schema import Sound
from soundranger.reports.choice import VERDICTS
from soundranger.reports.clip_sources import ClipSources
from soundranger.reports.reviews import Review
from soundranger.web import downloads
from soundranger.web.backdrop import Backdrop
from soundranger.web.feed import Feed
from soundranger.web.rows import Filter

log = logging.getLogger(__name__)

POLL_S = 0.05
PULSE_POLLS = 20  # a page that hears nothing for several of these knows that its server hangs
MOST_ROWS, MOST_MESSAGES = 200_000, 500  # in one answer
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_encode = msgspec.json.Encoder().encode


@dataclass(frozen=True)
class Showing:
    title: str
    live: bool  # a publisher is expected to keep talking
    clips: ClipSources
    backdrop: Backdrop = field(default_factory=Backdrop)


def _number(request: web.Request, name: str, default: float = 0) -> float:
    try:
        return float(request.query[name]) if name in request.query else default
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} is no number") from None


def _json(answer: object) -> web.Response:
    return web.Response(body=_encode(answer), content_type="application/json")


class Site:
    def __init__(self, showing: Showing, feed: Feed) -> None:
        self._showing, self._feed = showing, feed
        self._token = secrets.token_urlsafe() if feed.reviews is not None else ""  # only our own page can read it
        page = files("soundranger.web").joinpath("page")
        self._files = {file.name: file.read_bytes() for file in page.iterdir() if file.is_file()}

    def routes(self) -> list[web.RouteDef]:
        row = r"\d{1,15}"
        return [
            web.get("/", self._file),
            web.get("/messages", self._state),
            web.get(f"/{{kind:rows|points}}/{{start:{row}}}/{{end:{row}}}", self._rows),
            web.get(f"/sounds/{{rows:{row}(,{row})*}}", self._sounds),
            web.get(f"/channels/{{row:{row}}}", self._channels),
            web.get(f"/clip/{{row:{row}}}/{{arrival:{row}}}", self._clip),
            web.get(f"/download/{{end:{row}}}/events.{{ending:{'|'.join(downloads.WRITERS)}}}", self._download),
            web.post(f"/review/{{row:{row}}}", self._review),
            web.get("/picture", self._picture),
            web.get("/{name}", self._file),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _picture(self, request: web.Request) -> web.Response:
        if not (backdrop := self._showing.backdrop).picture:
            raise web.HTTPNotFound
        return web.Response(body=backdrop.picture, content_type=backdrop.picture_type)

    async def _state(self, request: web.Request) -> web.StreamResponse:
        """What has changed, as server-sent events, which a browser takes up again by itself."""
        response, showing = web.StreamResponse(headers={"Content-Type": "text/event-stream"}), self._showing
        await response.prepare(request)
        under = {key: getattr(showing.backdrop, key) for key in ("corners", "tiles", "credit")}
        about = {
            "title": showing.title,
            "live": showing.live,
            "reviewToken": self._token,
            "cuts": bool(showing.clips.cutter),
        }
        hello, sent, polls, known = _encode(about | under), dict[str, object](), 0, Counter[str]()
        with suppress(ConnectionError):
            await response.write(b"retry: 1000\nevent: hello\ndata: %b\n\n" % hello)
            while not self._feed.closed:
                state, added = self._feed.state(), self._feed.additions(known)
                changed = {key: value for key, value in state.items() if key not in sent or sent[key] != value}
                if changed or any(added.values()) or polls % PULSE_POLLS == 0:
                    await response.write(b"data: %b\n\n" % _encode({**changed, **added}))
                sent, polls = state, polls + 1
                known.update({name: len(some) for name, some in added.items()})
                await asyncio.sleep(POLL_S)
        return response

    async def _rows(self, request: web.Request) -> web.Response:
        start = int(request.match_info["start"])
        source = self._feed.records if request.match_info["kind"] == "rows" else self._feed.points
        first, records = source(start, min(int(request.match_info["end"]), start + MOST_ROWS))
        return web.Response(body=records, headers={"First-Row": str(first)})

    async def _sounds(self, request: web.Request) -> web.Response:
        rows = request.match_info["rows"].split(",")[:MOST_MESSAGES]
        return _json(await asyncio.to_thread(lambda: [self._feed.message(int(row)) for row in rows]))

    def _event(self, request: web.Request) -> Sound:
        if not (event := self._feed.message(int(request.match_info["row"]))):
            raise web.HTTPNotFound
        return event

    async def _with_clip(self, request: web.Request) -> tuple[Sound, Sequence[Path]]:
        try:
            return await asyncio.to_thread(self._showing.clips.of, self._event(request))
        except (Failure, OSError) as error:
            log.warning("a clip cannot be cut: %s", error)
            raise web.HTTPNotFound from None

    async def _review(self, request: web.Request) -> web.Response:
        """Another site can send a request, but it can neither learn the token nor set the header that holds it."""
        if not self._token or not secrets.compare_digest(
            request.headers.get("Review-Token", "").encode(errors="replace"), self._token.encode()
        ):
            raise web.HTTPForbidden(text="only the page itself can store a review")
        try:
            review = msgspec.json.decode(await request.read(), type=Review)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            raise web.HTTPBadRequest(text=f"no review: {error}"[:200]) from None
        try:
            sound = await asyncio.to_thread(self._feed.review, int(request.match_info["row"]), review)
        except OSError as error:
            raise web.HTTPInsufficientStorage(
                text=f"the file beside the log cannot be written: {reason(error)}"
            ) from None
        if sound is None:
            raise web.HTTPConflict(text="the log has changed")
        return _json(sound)

    async def _channels(self, request: web.Request) -> web.Response:
        from soundranger.reports.spectrograms import channels

        return _json(await asyncio.to_thread(channels, *await self._with_clip(request)))

    async def _clip(self, request: web.Request) -> web.Response:
        from soundranger.reports.waveforms import playable

        arrival = int(request.match_info["arrival"])
        if not (sound := await asyncio.to_thread(playable, *await self._with_clip(request), arrival)):
            raise web.HTTPNotFound
        return web.Response(body=sound, content_type="audio/wav")

    async def _download(self, request: web.Request) -> web.StreamResponse:
        bounds = (_number(request, name, getattr(Filter, name)) for name in ("since", "until", "min_score"))
        since, until, min_score = bounds
        if (review := request.query.get("review", "")) not in VERDICTS:
            raise web.HTTPBadRequest(text="review is no verdict")
        wanted = Filter(since, until, min_score, request.query.get("label", ""), "echoes" in request.query, review)
        response = web.StreamResponse(headers={"Content-Disposition": "attachment"})
        await response.prepare(request)
        await downloads.send(request, response, self._feed, wanted, int(request.match_info["end"]))
        return response
