"""`view`: the map in a browser, of a running system or a log."""

import re
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path

from soundranger.cli.clip_sources import clip_sources
from soundranger.publishing.subscriber import Subscriber
from soundranger.reports.choice import Choice
from soundranger.web import logs
from soundranger.web.backdrop import Backdrop
from soundranger.web.feed import Feed
from soundranger.web.server import serve
from soundranger.web.site import Showing


def main(options: Namespace) -> None:
    source, path, choice = options.source, Path(options.source), Choice.of(options)
    backdrop = Backdrop.of(options.picture, options.corners, options.tiles, options.credit)
    with ExitStack() as stack:
        if "://" in source or (re.fullmatch(r"(.*:)?\d+", source) and not path.exists()):
            subscriber = stack.enter_context(closing(Subscriber(source, options.key, options.server_key)))
            feed, showing = (
                Feed(choice),
                Showing(subscriber.endpoint, True, clip_sources(stack, options, None), backdrop),
            )

            def fill() -> None:
                while not feed.closed:
                    if message := subscriber.receive():
                        feed.add([message])

            serve(showing, feed, fill, options.port, not options.no_browser)
        else:
            reader, clips = stack.enter_context(logs.opened(path, choice)), clip_sources(stack, options, path)
            if reader.feed.array:
                backdrop.check(reader.feed.array, path)
                if clips.cutter:
                    clips.cutter.check(reader.feed.array, path)
            serve(
                Showing(path.name, False, clips, backdrop),
                reader.feed,
                reader.follow,
                options.port,
                not options.no_browser,
            )
