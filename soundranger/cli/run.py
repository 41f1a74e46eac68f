"""`run`: live capture, or arrivals from a network, to published events."""

import logging
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from soundranger.acquisition.capture import Capture
from soundranger.acquisition.corrections import corrected_chunks
from soundranger.cli.common import never_wait_for_warnings, refuse_sustained, refuse_unless, warn_of_log_name
from soundranger.cli.stopping import Stop
from soundranger.config.loader import load_array
from soundranger.messages.schema import SourceStatus
from soundranger.network.collector import Collector
from soundranger.network.keys import ServerKeys
from soundranger.pipeline.assembly import Pipeline
from soundranger.pipeline.options import extras_of
from soundranger.publishing.console import Console
from soundranger.publishing.log import LogWriter
from soundranger.publishing.outlets import Outlets
from soundranger.publishing.publisher import Publisher

log = logging.getLogger(__name__)

STATUS_S = 1.0


def main(options: Namespace) -> None:
    refuse_unless(
        not options.collect, options, "device rate clips label", "needs sound, and --collect brings only arrivals"
    )
    refuse_unless(options.collect, options, "no_authentication", "goes with --collect")
    refuse_unless(options.key, options, "allow secure_publish", "needs --key")
    refuse_unless(options.label, options, "min_confidence", "goes with --label")
    warn_of_log_name(options.output)
    extras = extras_of(options.tracks, options.label, options.species, options.min_confidence)
    array, stop = load_array(options.array), Stop()
    if options.collect:
        refuse_sustained(array, "run --collect")
    keys = ServerKeys.load(options.key, options.allow) if options.key else None
    with ExitStack() as stack:
        source: Capture | Collector
        if options.collect:
            source = Collector(array, options.collect, options.max_wait, keys, options.no_authentication)
        else:
            source = Capture(array, options.device, options.rate)
        secure = options.secure_publish or not options.collect
        publisher = stack.enter_context(closing(Publisher(options.publish, keys if secure else None)))
        writer = stack.enter_context(closing(LogWriter(options.output))) if options.output else None
        worker = stack.enter_context(ThreadPoolExecutor(1)) if options.walls else None
        pipeline = Pipeline(
            array,
            tables=bool(options.collect),
            walls=options.walls,
            extras=extras,
            live=True,
            clips=options.clips,
            worker=worker,
        )
        pipeline.warm_up()
        never_wait_for_warnings(stack)
        outlets = Outlets(stack.enter_context(closing(Console(live=True, echoes=options.echoes))), writer, publisher)
        stack.enter_context(source)
        if isinstance(source, Capture):
            log.info("capturing %r at %g Hz, publishing on %s", source.device.name, source.rate, publisher.endpoint)
        else:
            log.info("collecting on %s, publishing on %s", source.endpoint, publisher.endpoint)
        _stream(source, pipeline, outlets, stop)
        for line in pipeline.summary():
            log.info("%s", line)


def _stream(source: Capture | Collector, pipeline: Pipeline, outlets: Outlets, stop: Stop) -> None:
    due = None
    for chunk in stop.until_asked(corrected_chunks(source.chunks(), pipeline.array)):
        if due is None:
            outlets.send([pipeline.describe()])
            due = time.monotonic()
        outlets.repeat(pipeline.describe)
        outlets.send(pipeline.push(chunk))
        if isinstance(source, Collector):
            outlets.send(pipeline.notices(source.notices()))
        if (now := time.monotonic()) >= due:
            due = max(due + STATUS_S, now + STATUS_S / 2)
            levels = source.levels() if isinstance(source, Collector) else None
            fields: SourceStatus = {"time": time.time(), **source.status(), "dropped": outlets.console.dropped}
            fields["log_error"] = outlets.log.error if outlets.log else None
            outlets.send([pipeline.status(fields, levels)])
    if isinstance(source, Collector):
        outlets.send(pipeline.notices(source.notices(last=True)))
    outlets.send(pipeline.finish())
