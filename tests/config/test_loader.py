import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

from soundranger import InputError, limits, load_array
from soundranger.config.loader import build_array
from soundranger.config.medium import speed_of_sound
from soundranger.simulation.scenes import array_keys
from tests.support.commands import of_type, write_array
from tests.support.streams import ROOM, from_arrivals, heard

EXAMPLES = Path(__file__).parents[2] / "config"


@pytest.fixture
def path(tmp_path):
    return write_array(tmp_path / "array.toml", array_keys(ROOM[:5].round(2)))


@pytest.mark.parametrize("name", ["room", "field", "network"])
def test_each_example_locates_a_sound_in_its_middle(name):
    array = load_array(EXAMPLES / f"{name}.toml")
    middle = array.places.mean(axis=0)
    middle[2] = middle[2] if array.dimensions == 3 else array.region[0, 2]
    arrivals = heard(array.places, middle, 0.0)
    arrivals["time"] *= 343 / array.speed
    (event,) = of_type("event", from_arrivals(array, arrivals))
    assert_allclose(event["position"], middle, atol=2)


def test_only_sensors_are_required():
    array = build_array({"sensors": array_keys(ROOM)["sensors"]})
    assert (array.dimensions, array.channels) == (3, tuple(range(1, 9)))
    assert array.speed == pytest.approx(343.2, abs=0.1)
    assert (array.region[0] < ROOM.min(axis=0) - 4).all()


def test_humid_air_is_faster_by_the_textbook_amount():
    assert speed_of_sound(20, 100) - speed_of_sound(20, 0) == pytest.approx(1.25, abs=0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_line_ends_and_letter_case(path, encoding):
    text = path.read_text().replace('"m1"', '"süd"').replace("position", "Position").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert load_array(path).ids[0] == "süd"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("speed", "sped", "[medium]: unknown key 'sped'; did you mean 'speed'?"),
        ("speed = 343.0", "dimensions = 2", "belongs at the top"),
        ("343.0", "343,0", "line 2"),
        ("343.0", "nan", "medium.speed"),
        ("343.0", "-1", "medium.speed"),
        ('"m2"', '"m1"', "sensors 1 and 2 have the same id"),
        ("[medium]", 'preset = "outdoors"\n[medium]', "did you mean 'outdoor'?"),
        ("[medium]", "source_height = 1\n[medium]", "needs dimensions = 2"),
        ("[medium]", "[region]\nmin = [0, 0, 0]\nmax = [1, 0, 1]\n[medium]", "max must exceed min in y"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(path, old, new, said):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"array.toml: .*{re.escape(said)}"):
        load_array(path)


@pytest.mark.parametrize(
    ("positions", "said"),
    [
        (ROOM[:3], "need at least 4 sensors"),
        (ROOM[[0, 1, 2, 3, 1]], "'m2' and 'm5' are at the same place"),
        (np.zeros((limits.SENSORS + 1, 3)), "1 to 4096"),
    ],
)
def test_impossible_layouts_are_refused(positions, said):
    with pytest.raises(InputError, match=said):
        build_array(array_keys(positions))


def test_lat_and_lon_keep_distances_and_come_back_in_events():
    array, globe = load_array(EXAMPLES / "network.toml"), Geod(ellps="WGS84")
    assert np.linalg.norm(array.positions[2] - array.positions[4]) == pytest.approx(
        globe.inv(11.5061, 48.1024, 11.5028, 48.0971)[2], abs=0.001
    )
    lats, lons = zip(*(array.projection.to_degrees(x, y) for x, y, _ in array.positions))
    arrivals = heard(array.positions, (0, 0, 0), 0.0)
    arrivals["time"] = np.array(globe.inv([11.503] * 6, [48.101] * 6, lons, lats)[2]) / array.speed
    (event,) = of_type("event", from_arrivals(array, arrivals))
    assert_allclose([event["lat"], event["lon"]], [48.101, 11.503], atol=1e-7)


@pytest.mark.parametrize(
    ("row", "said"),
    [("11.5061,48.1024", "look swapped"), ("48.1024,-11.5061", "km from"), ("48.1024,", "line 4: lon is empty")],
)
def test_slips_in_a_sensor_table_are_caught(tmp_path, row, said):
    for name in ("network.toml", "network-sensors.csv"):
        (tmp_path / name).write_text((EXAMPLES / name).read_text().replace("48.10240,11.50610", row))
    with pytest.raises(InputError, match=said):
        load_array(tmp_path / "network.toml")
