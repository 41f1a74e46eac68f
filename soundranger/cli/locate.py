"""`locate`: the pipeline on files."""

import gc
import logging
from argparse import Namespace
from contextlib import ExitStack, closing
from itertools import chain, islice
from typing import TYPE_CHECKING

from soundranger.acquisition.inputs import are_tables
from soundranger.cli.common import input_chunks, refuse_unless, warn_of_log_name, with_progress
from soundranger.cli.stopping import Stop
from soundranger.config.loader import load_array
from soundranger.followers import chosen_followers
from soundranger.pipeline import Pipeline, hearing_for
from soundranger.publishing.console import Console
from soundranger.publishing.outlets import Outlets

if TYPE_CHECKING:
    from soundranger.publishing.publisher import Publisher

log = logging.getLogger(__name__)

SUBSCRIBER_WAIT_S = 5.0


def main(options: Namespace) -> None:
    refuse_unless(options.publish, options, "key", "goes with --publish")
    refuse_unless(options.key, options, "allow", "needs --key")
    refuse_unless(not options.windows, options, "realtime", "cannot go with --windows")
    warn_of_log_name(options.output)
    array = load_array(options.array)
    followers = chosen_followers(array, options.walls, options.clips, windows=bool(options.windows))
    chunks = input_chunks(options, array)
    first = list(islice(chunks, 1))  # finds a bad table before anything is written
    with ExitStack() as stack:
        outlets = Outlets(Console())
        if options.publish:
            outlets.publisher = stack.enter_context(closing(_publisher(options)))
        if options.output:
            from soundranger.publishing.log import LogWriter

            outlets.log = stack.enter_context(closing(LogWriter(options.output)))
        hearing = hearing_for(array, bool(options.windows), array.sustained and are_tables(options.inputs, array))
        pipeline, stop = Pipeline(array, followers, hearing), Stop()
        if options.realtime:
            pipeline.warm_up()
        gc.freeze()  # what Numba has made lasts, and need not be walked by the collector
        if outlets.publisher and not outlets.publisher.has_newcomer(SUBSCRIBER_WAIT_S):
            log.warning("nobody subscribed within %g s; a later subscriber misses the start", SUBSCRIBER_WAIT_S)
        outlets.send([pipeline.describe()])
        for chunk in with_progress(stop.until_asked(chain(first, chunks)), outlets.console):
            outlets.repeat(pipeline.describe)
            outlets.send(pipeline.push(chunk))
            if outlets.unheard:
                return
        outlets.send(pipeline.finish())
        if stop():
            log.warning("stopped before the end of the input")
        for line in pipeline.summary():
            log.info("%s", line)


def _publisher(options: Namespace) -> "Publisher":
    from soundranger.network.keys import ServerKeys
    from soundranger.publishing.publisher import Publisher

    keys = ServerKeys.load(options.key, options.allow) if options.key else None
    return Publisher(options.publish, keys, patient=not options.realtime)
