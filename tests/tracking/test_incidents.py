import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger.config.loader import build_array
from soundranger.tracking import incidents
from soundranger.tracking.incidents import with_incidents
from tests.support.commands import of_type, soundranger
from tests.support.logs import messages, town, write_log
from tests.support.streams import from_arrivals, heard

ARRAY, EVENT = messages(1)
del EVENT["incident"], EVENT["round"]  # as a release wrote it


def grouped(*shots, **fields):
    """Each is a time, an x, and perhaps its standard error."""
    events = [
        EVENT
        | {"id": k, "time": time, "position": [x, 0, 0], "covariance": (np.eye(2) * [*rest, 2][0] ** 2).tolist()}
        | fields
        for k, (time, x, *rest) in enumerate(shots, 1)
    ]
    return [(one.get("incident"), one.get("round"), one.get("rounds")) for one in with_incidents(events)]


def test_two_who_fire_in_turn_are_two_incidents_and_a_pause_begins_a_third():
    found = grouped((0, 0), (0.5, 80), (1, 3), (2, 78), (2.2, -2), (9, 0))
    assert found == [(1, 1, 3), (2, 1, 2), (1, 2, 3), (2, 2, 2), (1, 3, 3), (6, 1, 1)]


def test_neither_a_vague_round_nor_a_walk_joins_two_places():
    assert [one[0] for one in grouped((0, 40, 50), (1, 0), (2, 80))] == [1, 1, 3]
    assert [one[0] for one in grouped(*((k, 5 * k) for k in range(6)))] == [1, 1, 1, 4, 4, 4]


def test_songs_are_no_rounds():
    assert grouped((0, 0), (1, 0), duration=0.5) == [(None, None, None)] * 2


def test_bearings_of_unknown_range_join_only_from_one_direction():
    array, rng = build_array({"board": "uma-8", "medium": {"speed": 343}}), np.random.default_rng(0)
    arrivals = [
        heard(array.positions, (3 * np.sin(a), 3 * np.cos(a), 1), k, 30) for k, a in enumerate((0, 1, 0, 1, 2), 1)
    ]
    for one in arrivals:
        one["time"] += rng.normal(0, 2e-6, len(one))
    events = of_type("event", with_incidents(from_arrivals(array, arrivals)))
    assert [event["incident"] for event in events] == [1, 2, 1, 2, 5]


@given(st.lists(st.tuples(st.floats(-1, 7), st.integers(0, 20)), max_size=60))
def test_every_message_comes_out_in_order_with_the_true_count_of_its_rounds(steps):
    times = np.cumsum([step for step, _ in steps]).tolist()
    found = grouped(*((time, 30 * place) for time, (_, place) in zip(times, steps)))
    assert len(found) == len(steps)
    for k, (incident, number, rounds) in enumerate(found):
        members = [j for j, one in enumerate(found) if one[0] == incident]
        assert (incident, number, rounds) == (members[0] + 1, members.index(k) + 1, len(members))
        assert steps[k][1] == steps[members[0]][1]


def test_a_source_that_never_pauses_does_not_hold_up_an_export(monkeypatch):
    monkeypatch.setattr(incidents, "LONGEST", 10)
    endless = (EVENT | {"id": k, "time": k / 10} for k in range(1, 10**9))
    assert next(with_incidents(endless))["rounds"] == 10


@pytest.mark.parametrize("ending", ["csv", "geojson", "txt", "selections.txt"])
def test_each_export_has_the_incidents(ending, tmp_path):
    log, out = (
        write_log(tmp_path / "log", town([(5, 99, 150), (6, 99, 150), (7, 99, 150), (30, 99, 150)])),
        tmp_path / f"a.{ending}",
    )
    assert soundranger("export", log, "--output", out).returncode == 0
    text = out.read_text(encoding="utf-8-sig")
    if ending.endswith("txt"):
        assert ("round 2 of 3 in incident 1" in text, text.count("incident")) == (True, 3)
    else:
        rows = (
            csv.DictReader(text.splitlines())
            if ending == "csv"
            else [f["properties"] for f in json.loads(text)["features"]]
        )
        assert [(int(row["incident"]), int(row["rounds"])) for row in of_type("event", rows)] == [(1, 3)] * 3 + [(4, 1)]
