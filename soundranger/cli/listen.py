"""`listen`: print what a running system publishes."""

import logging
import signal
from argparse import Namespace
from contextlib import closing
from time import monotonic

from soundranger.messages.schema import to_json_lines
from soundranger.publishing.console import Console
from soundranger.publishing.subscriber import Subscriber

log = logging.getLogger(__name__)

HINT_AFTER_S = 3.0


def main(options: Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console, hint_at = Console(echoes=options.echoes), monotonic() + HINT_AFTER_S
    with closing(console), closing(Subscriber(options.endpoint, options.key, options.server_key)) as subscriber:
        while not console.closed:
            if message := subscriber.receive():
                console.show([message], to_json_lines([message]))
                hint_at = float("inf")
            elif monotonic() > hint_at:
                log.info("nothing yet from %s; waiting", subscriber.endpoint)
                hint_at = float("inf")
