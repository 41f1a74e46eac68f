import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import make_arrivals
from soundranger.simulation.scenes import SPEED, array_keys
from tests.support.commands import of_type
from tests.support.streams import FIELD, ROOM, field_array, from_arrivals, heard, room_array

SHOOTER = np.array([150.0, 220.0, 0.0])
CEILING = ROOM * (1, 1, 0) + (0, 0, 2.5)


def only_event(array, arrivals):
    (event,) = of_type("event", from_arrivals(array, arrivals))
    return event


def test_a_flat_array_reports_both_sides():
    event = only_event(room_array(CEILING), heard(CEILING, (2, 2, 1), 1.0))
    heights = sorted(one["position"][2] for one in (event, *event["alternatives"]))
    assert_allclose(heights, [1, 4], atol=1e-3)


def test_a_region_decides_the_side_of_a_flat_array():
    event = only_event(
        room_array(CEILING, region={"min": [0, 0, 0], "max": [6, 5, 2.5]}), heard(CEILING, (2, 2, 1), 1.0)
    )
    assert_allclose(event["position"], (2, 2, 1), atol=1e-3)
    assert event["alternatives"] == []


def test_the_two_sources_of_paper_example_2_are_both_reported():
    positions = np.array([(9, 12, 0), (9, -12, 0), (10, -24, 0), (10, 24, 0)], float)
    event = only_event(room_array(positions, dimensions=2), heard(positions, (0, 0, 0), 1.0))
    assert_allclose(sorted(one["position"][0] for one in (event, *event["alternatives"])), [0, 15.4], atol=1e-3)


def test_unix_times_and_utm_coordinates_locate_as_well():
    shift = np.array([585_000.0, 4_477_000.0, 300.0])
    event = only_event(room_array(ROOM + shift), heard(ROOM, (2, 2, 1), 1.8e9))
    assert_allclose(event["position"] - shift, (2, 2, 1), atol=1e-3)


def test_wind_is_allowed_for_exactly():
    wind = np.array([12.0, -7.0, 0.0])
    times = [brentq(lambda t, p=place: np.linalg.norm(p - SHOOTER - wind * t) - SPEED * t, 0, 9) for place in FIELD]
    event = only_event(
        field_array(medium={"speed": SPEED, "wind": [12, -7]}), make_arrivals(range(6), np.add(times, 5))
    )
    assert_allclose([*event["position"], event["time"]], [*SHOOTER, 5], atol=1e-3)
    assert_allclose(sorted(arrival["time"] for arrival in event["arrivals"]), np.sort(times) + 5, atol=1e-9)


def test_sensor_heights_count_only_with_source_height():
    masts = FIELD + np.outer([5, 90, 20, 120, 0, 60], (0, 0, 1))
    event = only_event(field_array(masts, source_height=1.5), heard(masts, (150, 220, 1.5), 5.0))
    assert_allclose(event["position"], (150, 220, 1.5), atol=1e-3)
    assert_allclose(only_event(field_array(masts), heard(FIELD, SHOOTER, 5.0))["position"], SHOOTER, atol=1e-3)


def test_a_fixed_delay_is_taken_off():
    keys, arrivals = array_keys(ROOM), heard(ROOM, (2, 2, 1), 1.0)
    keys["sensors"][2]["delay"] = 0.25
    arrivals["time"][2] += 0.25
    event = only_event(build_array(keys), arrivals)
    assert_allclose(event["position"], (2, 2, 1), atol=1e-4)
    assert event["arrivals"][-1]["time"] == pytest.approx(arrivals["time"][2])


def test_the_configured_speed_is_used():
    arrivals = make_arrivals(range(8), np.linalg.norm(ROOM - (2, 2, 1), axis=1) / 1480)
    assert_allclose(only_event(room_array(medium={"speed": 1480}), arrivals)["position"], (2, 2, 1), atol=1e-4)


def test_shared_errors_do_not_average_away_unless_sigma_is_given():
    many = np.random.default_rng(1).uniform(-300, 700, (60, 3)) * (1, 1, 0)
    by_preset = only_event(field_array(many), heard(many, SHOOTER, 5.0))
    as_stated = only_event(field_array(many, matching={"timing_sigma": 0.01}), heard(many, SHOOTER, 5.0))
    assert np.diag(by_preset["covariance"]).min() > 2.5**2
    assert np.diag(as_stated["covariance"]).max() < 1
