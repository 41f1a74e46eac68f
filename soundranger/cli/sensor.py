"""`sensor`: capture and detect here, and send the arrivals to a collector."""

import logging
from argparse import Namespace
from contextlib import ExitStack, closing
from time import monotonic

from soundranger.acquisition.capture import Capture
from soundranger.cli.common import input_chunks, never_wait_for_warnings, refuse_sustained, refuse_unless
from soundranger.cli.stopping import Stop
from soundranger.config.loader import read_array
from soundranger.detection.detector import Detector
from soundranger.network.node import Node
from soundranger.network.reporter import Reporter

log = logging.getLogger(__name__)


def main(options: Namespace) -> None:
    refuse_unless(not options.inputs, options, "device rate", "cannot go with input files")
    array, stop = read_array(options.array, whole=False), Stop()
    refuse_sustained(array, "sensor")
    if options.sensors:
        array = array.only(options.sensors.split(","))
    detector = Detector(array)
    with ExitStack() as stack:
        capture = None if options.inputs else Capture(array, options.device, options.rate)
        chunks = capture.chunks() if capture else input_chunks(options, array)
        reporter = Reporter(array.ids, "live" if capture else "paced" if options.realtime else "replay", options.name)
        node = Node(options.to, options.key, options.server_key, None if capture else lambda: not stop())
        stack.enter_context(closing(node))
        detector.warm_up()
        never_wait_for_warnings(stack)
        if capture:
            stack.enter_context(capture)
            log.info("capturing %r at %g Hz, sending to %s", capture.device.name, capture.rate, node.endpoint)
        while not capture and not node.connected(0.2) and not stop():
            pass
        for chunk in stop.until_asked(chunks):
            for report in reporter.forward(chunk, detector, monotonic(), capture.dropouts if capture else 0):
                node.send(report)
            node.connected()
        for report in reporter.finish(detector, capture.dropouts if capture else 0):
            node.send(report)
