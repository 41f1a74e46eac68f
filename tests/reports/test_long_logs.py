import csv
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger.cli.arguments import parser
from soundranger.cli.export import main as export
from soundranger.messages.schema import to_json_lines
from soundranger.publishing.terminal import CHI_95, long_half_axis
from soundranger.reports.choice import Choice
from tests.support.commands import soundranger
from tests.support.logs import long_log, messages


def test_from_until_and_min_score_choose_the_sounds(tmp_path):
    log, flags = long_log(tmp_path / "log", 100), ("--from", 20, "--until", "1970-01-01T00:01:00Z", "--min-score", 12)
    assert soundranger("export", log, "--output", tmp_path / "a.csv", *flags).returncode == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["id"]) for row in rows] == [k for k in range(20, 60) if 5 + k % 10 >= 12]
    assert "leave none" in soundranger("plot", log, "--output", tmp_path / "a.png", "--from", 1e6).stderr
    assert (
        "--until" in soundranger("plot", log, "--output", tmp_path / "a.png", "--until", "2026-12-18 12:00:00").stderr
    )


@given(st.lists(st.integers(1, 30), min_size=1, max_size=60))
def test_lines_in_any_order_and_repeated_give_each_sound_once(tmp_path_factory, numbers):
    array, *events = messages(30)
    (log := tmp_path_factory.mktemp("log") / "log").write_bytes(
        to_json_lines([array, *(events[k - 1] for k in numbers)])
    )
    assert [message["id"] for message in Choice().read(log) if "id" in message] == list(dict.fromkeys(numbers))


@pytest.mark.parametrize("name", ["a.csv", "a.geojson", "a.txt", "a.selections.txt"])
def test_an_export_holds_no_more_of_a_longer_log(name, tmp_path):
    peaks = []
    for count in (300, 1500, 4500):  # the first also imports
        options = parser().parse_args(
            ["export", str(long_log(tmp_path / "log", count)), "--output", str(tmp_path / name)]
        )
        tracemalloc.start()
        export(options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000


def test_very_many_events_are_plotted_as_a_density(tmp_path):
    assert soundranger("plot", long_log(tmp_path / "log", 21_000), "--output", tmp_path / "a.svg").returncode == 0
    assert "of 21,000 events" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("lon", [179.99999, -179.99999])
def test_a_region_on_the_antimeridian_is_cut_in_two(lon, tmp_path):
    array, event = messages(1)
    (tmp_path / "log").write_bytes(to_json_lines([array, event | {"lon": lon}]))
    soundranger("export", tmp_path / "log", "--output", tmp_path / "a.geojson")
    region = json.loads((tmp_path / "a.geojson").read_text())["features"][-1]["geometry"]
    rings = [np.array(ring) for (ring,) in region["coordinates"]]
    assert (region["type"], sorted(np.sign(ring[0, 0]) for ring in rings)) == ("MultiPolygon", [-1, 1])
    assert all(
        179.999 < abs(ring[:, 0]).min() < abs(ring[:, 0]).max() == 180 and (ring[0] == ring[-1]).all() for ring in rings
    )


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_long_half_axis_is_that_of_the_largest_eigenvalue(seed, size):
    root = np.random.default_rng(seed).normal(size=(size, size)) * 10.0 ** (seed % 9 - 4)
    assert long_half_axis((root @ root.T).tolist()) == pytest.approx(CHI_95[size] * np.linalg.norm(root, 2))
