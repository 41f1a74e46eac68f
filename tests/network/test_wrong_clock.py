"""The gunshot walk's five roofs, live, where one node's clock is 80 ms off."""

import numpy as np
import pytest

from soundranger.flow.arrivals import LISTENING, join, make_arrivals
from soundranger.network.merge import Merger
from soundranger.network.reporter import Reporter
from soundranger.pipeline.assembly import Pipeline
from tests.diagnosis.test_a_little_wrong import ROOFS
from tests.support.streams import field_array, heard, notices


@pytest.mark.parametrize("ahead_s", [0.08, -0.08])
@pytest.mark.parametrize("faulty", range(5))
def test_that_node_alone_is_named_within_ten_shots_from_three_places(faulty, ahead_s):
    rng, array, start = np.random.default_rng(faulty), field_array(ROOFS), 1.8e9
    spots = np.array([[120, 150, 0], [380, 90, 0], [230, -140, 0]])
    shots = join([heard(ROOFS, spots[k % 3], start + 5 + 6 * k, 35) for k in range(10)])
    shots["time"] += rng.normal(0, 1e-3, len(shots))
    merger, pipeline, messages = Merger(array, 2.0), Pipeline(array), []
    nodes = [Reporter([name], name=name) for name in array.ids]
    for step in range(400):
        since, now = start + step / 5, start + (step + 1) / 5
        for sensor, node in enumerate(nodes):
            off = ahead_s * (sensor == faulty)
            times = shots["time"][(shots["sensor"] == sensor) & (shots["time"] >= since) & (shots["time"] < now)]
            marks = [make_arrivals([0], since + off, kind=LISTENING)] * (step == 0)
            for report in node.reports(join([*marks, make_arrivals([0] * len(times), times + off, 35)]), now + off):
                merger.take(report, now - start + 0.1, now + 0.1)
        if chunk := merger.chunk(now - start + 0.1, now + 0.1):
            messages += pipeline.push(chunk)
    (notice,) = notices("misfit", messages)
    assert notice["offsets"] == {array.ids[faulty]: pytest.approx(ahead_s, rel=0.2)}
