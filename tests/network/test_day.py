"""A node's whole path, from the card's deliveries to the collector's stream, with no device and no socket."""

import numpy as np
import pytest

from soundranger.acquisition.timeline import Delivery, Timeline
from soundranger.detection.detector import Detector
from soundranger.flow.arrivals import ONSET
from soundranger.network.merge import Merger
from soundranger.network.reporter import Reporter
from soundranger.network.reports import decode, encode
from tests.support.streams import field_array

RATE, FRAMES, EVERY, START = 600, 1200, 4201, 1.8e9  # a sound every seven seconds, at all phases of a delivery
DAY = 86_400


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_over_a_day_of_drift_jitter_and_steps_of_the_clock_no_arrival_is_lost(drift):
    rng, array = np.random.default_rng(1), field_array(detection={"band": [20, 250], "threshold_db": 20})
    sound = rng.normal(0, 1e-3, (EVERY, 1)).astype("f4")
    sound[2000:2003] = 0.5
    sound, count = np.tile(sound, (2, 1)), DAY * RATE // FRAMES
    quiet = [k for k in range(count) if (k * FRAMES - 2000) % EVERY in range(600, 1500)]
    steps = dict(zip(rng.choice(quiet, 8).tolist(), (-3600, 0.02, 5, -0.03, -0.5, 3600, -2, 0.2)))
    clock = {"steady": 0.0, "utc": START}

    def deliveries():
        set_by = 0.0
        for k in range(count):
            set_by += steps.get(k, 0.0)
            clock["steady"] = (k + 1) * FRAMES / RATE * (1 + drift) + rng.exponential(0.003)
            clock["utc"] = START + clock["steady"] + set_by
            yield Delivery(sound[k * FRAMES % EVERY :][:FRAMES], RATE, clock["utc"], clock["steady"])
        while True:
            yield None

    node = array.only(["m1"])
    detector, reporter, merger = Detector(node), Reporter(node.ids), Merger(array, max_wait_s=5)
    taken, watermark, sent = 0, -np.inf, ("", 0.0)
    for chunk in Timeline().chunks(deliveries()):
        for report in reporter.forward(chunk, detector, clock["steady"]):
            assert report.run != sent[0] or min([report.watermark, *(row[0] for row in report.records)]) >= sent[1]
            sent = report.run, report.watermark
            merger.take(decode(encode(report)), clock["steady"], clock["utc"])
        merged = merger.chunk(clock["steady"], clock["utc"])
        onsets = merged.arrivals["time"][merged.arrivals["kind"] == ONSET]
        assert merged.gap or (onsets >= watermark).all()
        taken, watermark = taken + len(onsets), merged.watermark
        if not chunk.blocks:
            break
    assert (taken, merger.counts["late"], merger.counts["lost"]) == (len(range(2000, count * FRAMES, EVERY)), 0, 0)
