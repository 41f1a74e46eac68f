import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from soundranger import load_array
from soundranger.config.loader import build_array
from soundranger.messages.schema import to_json_lines
from soundranger.reports.shapes import region_outline, wall_section
from soundranger.reports.waveforms import traces
from soundranger.simulation.scenes import array_keys
from tests.support.commands import of_type, soundranger
from tests.support.logs import town, write_log
from tests.support.streams import from_arrivals, from_sound, heard

NETWORK = Path(__file__).parents[2] / "config" / "network.toml"


@pytest.fixture(scope="module")
def logged(scene, tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("review"), array_keys(scene.array.positions)
    for sensor in keys["sensors"]:
        sensor["id"] = f"=1+{sensor['id']}$\\frac$"
    messages = from_sound(build_array(keys), scene.samples, walls=True, clips=folder / "clips")
    (folder / "log.jsonl").write_bytes(to_json_lines(messages))
    return folder / "log.jsonl", messages


def exported(log, path, *flags):
    done = soundranger("export", log, "--output", path, *flags)
    assert done.returncode == 0, done.stderr
    return path.read_text(encoding="utf-8-sig")


def test_csv_has_each_event_and_keeps_formulas_text(logged, scene, tmp_path):
    rows = [
        row for row in csv.DictReader(exported(logged[0], tmp_path / "a.csv").splitlines()) if row["type"] == "event"
    ]
    assert_allclose([[float(row[key]) for key in ("time", *"xyz")] for row in rows], scene.events, atol=0.01)
    assert all(row["sensors"].startswith("'=1+") for row in rows)


def test_labels_span_each_events_arrivals(logged, tmp_path):
    spans = [[e["arrivals"][0]["time"], e["arrivals"][-1]["time"]] for e in of_type("event", logged[1])]
    audacity = [line.split("\t")[:2] for line in exported(logged[0], tmp_path / "a.txt").splitlines()]
    raven = csv.DictReader(exported(logged[0], tmp_path / "a.selections.txt").splitlines(), delimiter="\t")
    assert_allclose(np.float64(audacity), spans, atol=1e-6)
    assert_allclose([[float(row["Begin Time (s)"]), float(row["End Time (s)"])] for row in raven], spans, atol=1e-6)


def test_each_geojson_feature_has_an_id_of_its_own(tmp_path):
    log = write_log(tmp_path / "log", town([(1, 100, 200), (9, 120, 200)]) + town([(1, 100, 200)]))
    features = json.loads(exported(log, tmp_path / "a.geojson"))["features"]
    assert [feature["id"] for feature in features] == list(range(1, len(features) + 1))


def test_geojson_is_lon_lat_and_labels_of_clock_times_need_a_start(tmp_path):
    array, log = load_array(NETWORK), tmp_path / "log"
    _, event = messages = from_arrivals(array, heard(array.positions, (200, 50, 0), 1797595210.0))
    log.write_bytes(to_json_lines(messages))
    *sensors, point, region = (
        feature["geometry"] for feature in json.loads(exported(log, tmp_path / "a.geojson"))["features"]
    )
    assert_allclose(
        [sensors[0]["coordinates"], point["coordinates"]], [(11.5, 48.1), (event["lon"], event["lat"])], atol=1e-7
    )
    assert region["coordinates"][0][0] == region["coordinates"][0][-1]
    assert "--start" in soundranger("export", log, "--output", tmp_path / "a.txt").stderr
    assert exported(log, tmp_path / "a.txt", "--start", "2026-12-18T12:00:00Z").startswith("10.")


def test_a_failed_export_leaves_the_old_file(logged, tmp_path):
    (old := tmp_path / "a.geojson").write_text("old")
    done = soundranger("export", logged[0], "--output", old)
    assert (done.returncode, "needs sensors given by lat" in done.stderr) == (2, True)
    assert (old.read_text(), list(tmp_path.iterdir())) == ("old", [old])


def test_traces_are_aligned_on_the_solution(logged):
    found = traces(of_type("event", logged[1])[0], [Path()])
    assert len(found) == 8
    assert_allclose([trace.times[(np.maximum(trace.high, -trace.low) > 0.2).argmax()] for trace in found], 0, atol=1e-4)


def test_a_message_cannot_point_at_another_file(logged):
    first, second, *_ = of_type("event", logged[1])
    assert traces(first | {"id": 999, "clip": second["clip"]}, [Path()]) == []


def test_outlines():
    sound = {"position": [1, 2, 0], "covariance": [[4, 0], [0, 1]]}
    assert_allclose(region_outline(sound).max(axis=0), [1 + 2 * 2.448, 2 + 2.448], atol=1e-3)
    walls = [{"normal": normal, "offset": 1} for normal in ([0, 1, 0], [1, 0, 0], [-1, 0, 0], [0, 0, 1])]
    assert_allclose(wall_section(walls[0], walls, (0, 1), np.zeros(3), 9), [(1, 1), (-1, 1)])
    assert wall_section(walls[3], walls, (0, 1), np.zeros(3), 9) is None
    assert wall_section({"normal": [0, 1, 0], "offset": 2}, walls, (0, 1), np.zeros(3), 9) is None


def test_pictures_in_each_format(logged, room, tmp_path):
    for arguments in (
        ("plot", logged[0], "--output", "map.png"),
        ("plot", logged[0], "--event", 2, "--output", "event.svg"),
        ("check", room[0], "--plot", "errors.pdf"),
    ):
        done = soundranger(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert (np.abs(imread(tmp_path / "map.png")[..., :3] * 255 - (0xD9, 0x48, 0x0F)).sum(axis=2) < 9).sum() > 100
    assert "aligned on the solution" in (tmp_path / "event.svg").read_text()
    assert (tmp_path / "errors.pdf").read_bytes().startswith(b"%PDF")
