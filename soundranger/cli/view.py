"""`view`: the map in a browser, of a running system or a log."""

import re
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from soundranger.publishing.subscriber import Subscriber
from soundranger.reports.choice import Choice
from soundranger.web.feed import Feed
from soundranger.web.server import serve


def main(options: Namespace) -> None:
    source, path = options.source, Path(options.source)
    choice = Choice.of(options)
    folders = [options.clips, Path()] if options.clips else [Path()]
    if "://" in source or (re.fullmatch(r"(.*:)?\d+", source) and not path.exists()):
        subscriber = Subscriber(source, options.key, options.server_key)

        def relay(feed: Feed) -> None:
            with closing(subscriber):
                while not feed.closed:
                    if (message := subscriber.receive()) and choice.admits(message):
                        feed.add([message])

        serve(subscriber.endpoint, relay, folders, True, options.port, not options.no_browser)
    else:
        feed = Feed()
        feed.add(choice.read(path))
        serve(path.name, lambda feed: None, [*folders, path.parent], False, options.port, not options.no_browser, feed)
