"""`view`: the map in a browser, of a running system or a log."""

import re
from argparse import Namespace
from contextlib import closing
from pathlib import Path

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
    folders, browse = [options.clips, Path()] if options.clips else [Path()], not options.no_browser
    if "://" in source or (re.fullmatch(r"(.*:)?\d+", source) and not path.exists()):
        with closing(Subscriber(source, options.key, options.server_key)) as subscriber:
            feed = Feed(choice)

            def relay() -> None:
                while not feed.closed:
                    if message := subscriber.receive():
                        feed.add([message])

            serve(Showing(subscriber.endpoint, True, folders, backdrop), feed, relay, options.port, browse)
    else:
        with logs.opened(path, choice) as reader:
            if reader.feed.array:
                backdrop.check(reader.feed.array, path)
            showing = Showing(path.name, False, [*folders, path.parent], backdrop)
            serve(showing, reader.feed, reader.read_all, options.port, browse)
