"""The fewest sensors, far sources, and arrays that are flat, compact or on a line."""

import json

import numpy as np
import pytest

from soundranger import InputError, multilaterate
from soundranger.config.boards import BOARDS
from soundranger.config.loader import build_array
from soundranger.flow.arrivals import join, make_arrivals
from soundranger.simulation.scenes import array_keys, claps_at_a_board
from tests.support.commands import of_type
from tests.support.layouts import KINDS, Held, degrees_off, sigmas_off, try_layout
from tests.support.streams import (
    FIELD,
    ROOM,
    field_array,
    from_arrivals,
    from_sound,
    heard,
    notices,
    room_array,
)

TRIANGLE = FIELD[:3]
LEVEL = FIELD / 5 + [[0, 0, z] for z in (1.4, 1.6, 1.5, 1.3, 1.7, 1.5)]


def events(array, sources, snr=35, **options):
    arrivals = [heard(array.places, source, 60.0 * (k + 1), snr) for k, source in enumerate(np.array(sources, float))]
    return of_type("event", from_arrivals(array, arrivals, **options))


@pytest.mark.parametrize(
    ("kind", "dimensions"), [(kind, 3) for kind in KINDS] + [("spread", 2), ("compact", 2), ("line", 2)]
)
def test_regions_and_bearings_hold_from_inside_to_thirty_diameters(kind, dimensions):
    held = Held()
    for seed in range(30):
        try_layout(held, kind, seed, dimensions)
    assert len(held.regions) >= 0.95 * held.made
    assert 0.90 <= np.mean(held.regions) <= 0.99
    assert 0.90 <= np.mean(held.bearings) <= 0.99
    json.dumps(held.events, allow_nan=False)


@pytest.mark.parametrize("kind", KINDS)
def test_they_hold_while_the_timing_error_is_learnt(kind):
    held = Held()
    for seed in range(10):
        try_layout(held, kind, seed, stated=False)
    assert len(held.regions) >= 0.85 * held.made
    assert min(np.mean(held.regions), np.mean(held.bearings)) >= 0.9
    json.dumps(held.events, allow_nan=False)


def test_three_sensors_give_both_roots_and_a_score_that_says_nothing_was_checked():
    source = (-80, -40, 0)
    inside, behind = events(field_array(TRIANGLE, matching={"timing_sigma": 1e-4}), [(280, 140, 0), source])
    roots = multilaterate(TRIANGLE[:, :2], heard(TRIANGLE, source, 0)["time"])
    places = sorted(one["position"][:2] for one in (behind, *behind["alternatives"]))
    assert np.array(places) == pytest.approx(np.array(sorted(root.position.tolist() for root in roots)), abs=0.1)
    assert (len(roots), inside["alternatives"]) == (2, [])
    assert max(inside["score"], behind["score"]) < 4.5


@pytest.mark.parametrize("snr", [np.nan, 30])
@pytest.mark.parametrize("seed", range(5))
def test_an_hour_of_unrelated_noises_at_three_sensors_gives_at_most_one_event(seed, snr):
    noises = make_arrivals(np.arange(180) % 3, np.random.default_rng(seed).uniform(0, 3600, 180), snr)
    assert len(of_type("event", from_arrivals(field_array(TRIANGLE), noises))) <= 1


def test_impossible_times_at_three_sensors_are_a_misfit():
    array = field_array(TRIANGLE * (1, 0.3, 1))
    arrivals = join([heard(array.places, (300, 10 * k, 0), 60.0 * k, 35) for k in range(10)])
    arrivals["time"][1::3] += 0.6
    assert notices("misfit", from_arrivals(array, arrivals))


def test_a_faint_precursor_does_not_stand_in_for_the_sound_at_four_microphones():
    source = np.array([2.0, 3.0, 1.2])
    arrivals = heard(ROOM[:4], source, 5.0, 48)
    early = make_arrivals([0], arrivals["time"][0] - 0.004, 15)
    (event,) = of_type("event", from_arrivals(room_array(ROOM[:4]), [arrivals, early]))
    assert event["position"] == pytest.approx(source, abs=0.01)


def test_one_sensor_is_refused_with_the_number_needed():
    with pytest.raises(InputError, match="2 dimensions need at least 2 sensors, and this has 1"):
        field_array(FIELD[:1])


def test_a_far_shot_has_a_bearing_and_a_long_region_unless_a_region_leaves_it_out():
    source = np.array([-900.0, 800, 0])
    near, far = events(field_array(FIELD / 8), [(25, 25, 0), source])
    assert "bearing" not in near
    assert degrees_off(far["bearing"], source)[0] < 0.2
    assert sigmas_off(far, source) < 1
    assert np.linalg.cond(far["covariance"]) > 100
    around = [(1200 * np.cos(angle), 1200 * np.sin(angle), 0) for angle in np.radians(range(0, 360, 20))]
    bounded = field_array(FIELD / 8, region={"min": [-100, -100], "max": [150, 150]})
    assert [event for source in (source, *around) for event in events(bounded, [source])] == []
    corners = [(x, y, 0) for x in (-95, 145) for y in (-95, 145)]
    assert len(events(bounded, corners)) == 4


@pytest.mark.parametrize("slope", [0, 0.4])
def test_birds_are_above_the_ground_unless_the_region_says_otherwise(slope):
    def on_slope(places):
        return places + slope * np.array(places)[:, :1] * (0, 0, 1)

    birds = on_slope(np.random.default_rng(0).uniform((10, 10, 10), (70, 70, 20), (10, 3)))
    keys = array_keys(on_slope(LEVEL), preset="outdoor", matching={"timing_sigma": 3e-4})
    found = events(build_array(keys), birds)
    assert np.array([event["position"] for event in found]) == pytest.approx(birds, abs=0.1)
    assert not any(event["alternatives"] for event in found)
    anywhere = build_array(keys | {"region": {"min": [-50, -50, -60], "max": [150, 150, 80]}})
    assert any(event["alternatives"] for event in events(anywhere, birds))


def test_over_a_level_circle_the_regions_hold_and_hardly_a_source_is_buried():
    off, heights = [], []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        angles, radii = np.arange(6) * np.pi / 3 + rng.uniform(-0.3, 0.3, 6), rng.uniform(38, 42, 6)
        circle = np.c_[radii * np.cos(angles), radii * np.sin(angles), rng.uniform(1, 2, 6)]
        sources = rng.uniform((-20, -20, 0), (20, 20, 20), (40, 3))
        arrivals = [heard(circle, source, 4.0 * k, 30) for k, source in enumerate(sources)]
        for one in arrivals:
            one["time"] += rng.normal(0, 3e-4, 6)
        array = build_array(array_keys(circle, preset="outdoor", matching={"timing_sigma": 3e-4}))
        for event in of_type("event", from_arrivals(array, arrivals)):
            source = sources[int(event["arrivals"][0]["time"] // 4)]
            off.append(min(sigmas_off(spot, source) for spot in (event, *event["alternatives"])))
            heights.append(event["position"][2])
    assert len(off) >= 590
    assert 0.90 <= np.mean(np.less_equal(off, 1)) <= 0.99
    assert np.mean(np.greater(off, 2)) < 0.02
    assert np.mean(np.less(heights, -2)) < 0.01


def test_sensors_on_roofs_still_find_a_shot_in_the_street():
    roofs = FIELD / 4 + [[0, 0, z] for z in (25, 40, 60, 30, 50, 70)]
    (event,) = events(build_array(array_keys(roofs, preset="outdoor", matching={"timing_sigma": 3e-4})), [(50, 50, 1)])
    assert event["position"] == pytest.approx([50, 50, 1], abs=0.1)


def test_sensors_on_a_line_give_the_angle_from_it():
    (event,) = events(room_array(np.outer([0, 0.04, 0.12, 0.2, 0.3], (1, 0, 0))), [(1.632, 1, 2.366)])
    assert event["bearing"]["axis"] == pytest.approx([1, 0, 0])
    assert event["bearing"]["axis_angle_deg"] == pytest.approx(60, abs=0.5)
    assert event["bearing"]["axis_sigma_deg"] < 5 < event["bearing"]["sigma_deg"]


def test_a_board_on_a_line_gives_the_angle_from_that():
    scene = claps_at_a_board(2, "ps-eye")
    found = of_type("event", from_sound(scene.array, scene.samples, scene.array.sample_rate))
    ways = scene.events[:, 1:] / np.linalg.norm(scene.events[:, 1:], axis=1, keepdims=True)
    true = np.degrees(np.arccos(ways @ found[0]["bearing"]["axis"]))
    assert np.median(np.abs([event["bearing"]["axis_angle_deg"] for event in found] - true)) < 4


@pytest.mark.parametrize("board", [name for name in BOARDS if name != "ps-eye"])
def test_each_board_gives_bearings_with_its_other_side_and_no_walls(board):
    scene = claps_at_a_board(2, board)
    messages = from_sound(scene.array, scene.samples, scene.array.sample_rate, walls=True)
    found = of_type("event", messages)
    errors = np.array([degrees_off(event["bearing"], true[1:]) for event, true in zip(found, scene.events)])
    assert len(found) == len(scene.events)
    assert np.median(errors, axis=0).max() < 4
    assert np.mean([other["position"][2] < 0 for event in found for other in event["alternatives"]]) == 1
    assert of_type("wall", messages) == []


def test_a_compact_array_says_why_it_finds_no_walls():
    array = room_array(ROOM / 50)
    messages = from_arrivals(array, heard(array.places, (2, 1, 0.5), 1.0, 40), walls=True)
    (notice,) = of_type("notice", messages)
    assert "distance is not known" in notice["text"]


def test_a_region_chooses_a_boards_side_and_bounds_its_range():
    array = build_array({"board": "uma-8", "region": {"min": [-2, -2, -2], "max": [2, 2, 0]}})
    (event,) = events(array, [(1, 0.5, -1)])
    assert event["alternatives"] == []
    assert event["bearing"]["elevation_deg"] == pytest.approx(-41.8, abs=2)
    assert np.abs(event["position"]).max() < 2
