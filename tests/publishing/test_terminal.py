import os
import re
import subprocess
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger.publishing.terminal import TerminalTable
from tests.support.commands import COMMAND
from tests.support.logs import messages

_, EVENT = messages(1)
NEGATIVE_ZERO = re.compile(r"-0\.0+(?!\d)")


def on_a_terminal(*arguments):
    ours, theirs = pytest.importorskip("pty").openpty()
    with (
        subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, stderr=subprocess.DEVNULL),
        open(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux's word for the end
            while part := screen.read(4096):
                shown += part
    return shown.decode().splitlines()


def test_echoes_are_a_count_unless_asked_for_and_all_fits_eighty_columns(room):
    folded, listed = (on_a_terminal("locate", *room, "--walls", *more) for more in ([], ["--echoes"]))
    counts = [int(line.split()[0]) for line in folded if " of event" in line]
    assert sum(counts) == sum(line.startswith("echo") for line in listed) > 100
    assert len(counts) <= 12 and not any(line.startswith("echo") for line in folded)
    assert max(map(len, folded + listed)) <= 80 and not NEGATIVE_ZERO.search("\n".join(folded + listed))


def test_a_dated_geographic_event_is_one_row_under_its_day():
    table = TerminalTable()
    day, head, row = table.lines(
        EVENT | {"time": 1_797_600_000.25, "lat": -33.123456, "lon": -170.654321, "duration": 1.5}
    )
    assert (day, head.split()[:4]) == ("2026-12-18, UTC", ["id", "time", "lat", "lon"])
    assert row.split()[:5] == ["event", "1", "13:20:00.250", "-33.123456", "-170.654321"] and row.endswith("1.5 s")
    assert table.lines(EVENT | {"time": 1_797_686_400.0})[0] == "2026-12-19, UTC"


@given(st.floats(-1e7, 1e7) | st.floats(-1e-4, 0), st.floats(-1e-4, 2e9), st.text(max_size=300), st.integers(1, 10**9))
def test_no_line_is_too_wide_or_has_a_negative_zero(value, time, text, number):
    point, label = [value] * 3, text.replace("-", "")
    event = {key: one for key, one in EVENT.items() if key != "lat"} | {"id": number, "time": time, "position": point}
    wall = {"type": "wall", "id": number, "normal": point, "offset": value, "offset_sigma": 0.01, "normal_sigma_deg": 1}
    for message in (event | {"label": label, "alternatives": [event]}, wall, {"type": "notice", "text": label}):
        assert all(len(line) <= 80 and not NEGATIVE_ZERO.search(line) for line in TerminalTable().lines(message))


def test_a_wall_has_a_line_when_it_is_new_and_when_it_has_moved():
    wall = {"type": "wall", "id": 1, "normal": [1, 0, 0], "offset_sigma": 0.01, "normal_sigma_deg": 1}
    table = TerminalTable()
    assert [len(table.lines(wall | {"offset": x, "point": [x, 1, 1]})) for x in (5, 5.002, 4.995, 5.1, 5.1)] == [
        1,
        0,
        0,
        1,
        0,
    ]
