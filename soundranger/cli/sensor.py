"""`sensor`: capture and detect here, and send the arrivals to a collector."""

import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from math import inf, isfinite
from time import monotonic

from soundranger.acquisition.capture import Capture
from soundranger.cli.common import Stop, input_chunks, never_wait_for_warnings, refuse_unless
from soundranger.config.loader import read_array
from soundranger.detection.detector import Detector
from soundranger.network.node import Node
from soundranger.stream import NO_ARRIVALS, Chunk, join

log = logging.getLogger(__name__)

REPORT_S, LEVELS_S = 0.03, 1.0
HINT_AFTER_S = 5.0
_HINT = "%s has not let this node in yet; is `run --collect` there, and do the keys fit? Still trying"


def main(options: Namespace) -> None:
    refuse_unless(not options.inputs, options, "device rate", "cannot go with input files")
    array, stop = read_array(options.array, whole=False), Stop()
    if options.sensors:
        array = array.only(options.sensors.split(","))
    detector = Detector(array)
    with ExitStack() as stack:
        capture = None if options.inputs else Capture(array, options.device, options.rate)
        chunks = capture.chunks() if capture else input_chunks(options, array)
        node = Node(array.ids, options.to, options.key, options.server_key, lambda: not capture and not stop())
        stack.enter_context(closing(node))
        detector.warm_up()
        never_wait_for_warnings(stack)
        if capture:
            stack.enter_context(capture)
            log.info("capturing %r at %g Hz, sending to %s", capture.device.name, capture.rate, node.endpoint)
        elif not node.connected(HINT_AFTER_S):
            log.warning(_HINT, node.endpoint)
            while not node.connected(0.2) and not stop():
                pass
        _forward(stop.until_asked(chunks), detector, node, lambda: capture.overflows if capture else 0)


def _forward(chunks: Iterator[Chunk], detector: Detector, node: Node, overflows: Callable[[], int]) -> None:
    reported, measured, hint_at, watermark = -inf, monotonic() - LEVELS_S, monotonic() + HINT_AFTER_S, -inf
    for chunk in chunks:
        ended = detector.finish() if chunk.gap else NO_ARRIVALS
        detected, watermark = detector.push(chunk.blocks, chunk.watermark)
        arrivals, now = join([ended, detected, chunk.arrivals]), monotonic()
        if isfinite(watermark) and (len(arrivals) or now >= reported + REPORT_S):
            levels = detector.take_levels() if now >= measured + LEVELS_S else None
            reported, measured = now, now if levels else measured
            node.send(arrivals, watermark, levels, overflows())
        if now > hint_at:
            hint_at = inf
            if not node.connected():
                log.warning(_HINT, node.endpoint)
    if isfinite(watermark):
        node.send(detector.finish(), watermark, overflows=overflows(), last=True)
