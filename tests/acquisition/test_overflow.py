import json
import subprocess
import sys

import pytest

from tests.support import sound_card

STALLED_READER = """
import json, sys, time
from soundranger import load_array
from soundranger.acquisition import capture

capture.BUFFER_S = 0.5
with capture.Capture(load_array(sys.argv[1]), "pulse") as source:
    chunks = source.chunks()
    for _ in range(50):
        before = next(chunks)
    time.sleep(2)
    after = next(chunk for chunk in chunks if chunk.gap)
    print(json.dumps([source.overflows, after.blocks[0].start - before.watermark, time.time() - after.watermark]))
"""


@pytest.mark.skipif(not sound_card.available(), reason=sound_card.NEEDS)
def test_a_full_buffer_is_counted_marked_as_a_gap_and_followed_by_the_right_time(room):
    with sound_card.sound_card() as card:
        printed = subprocess.check_output(
            [sys.executable, "-c", STALLED_READER, room[0]], env=card.environment, timeout=60
        )
    overflows, skipped, behind = json.loads(printed)
    assert overflows >= 1
    assert skipped > 1.5
    assert abs(behind) < 0.5
