"""Arrays that are a little wrong: nothing is lost in silence, and no wrong place is sure."""

from collections import Counter

import numpy as np
import pytest

from soundranger.config.loader import build_array
from soundranger.diagnosis.parity import Checker
from soundranger.flow.arrivals import join
from soundranger.localization.still_air import StillAir
from soundranger.matching.relation import relation_sigmas
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support import wild
from tests.support.commands import of_type
from tests.support.faults import faulty_run, sigmas_squared
from tests.support.streams import (
    FIELD,
    ROOM,
    field_array,
    from_arrivals,
    from_sound,
    heard,
    notices,
    room_array,
    sounds,
)
from tests.support.surveys import claps_for_a_calibration

seeds = pytest.mark.parametrize("seed", range(3))
ROOFS = np.array([[0, 0, 0], [89, 345, 0], [454, 267, 0], [514, -89, 0], [208, -322, 0]], float)
HOLDS_95 = {2: 5.99, 3: 7.81}


def nearest(sources, event):
    return sources[np.linalg.norm(sources - event["position"], axis=1).argmin()]


def volleys(seed, places, late_s, bursts=12):
    """Bursts of three rounds at `ROOFS`, from so many places in turn. The third roof's clock is off."""
    rng = np.random.default_rng(seed)
    turns = 2 * np.pi * (rng.random() + np.arange(places) / places)
    spots = ROOFS.mean(axis=0) + rng.uniform(120, 260, (places, 1)) * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    rounds = [(spots[k % places], 5 + 11 * k + 0.4 * shot) for k in range(bursts) for shot in range(3)]
    arrivals = join([heard(ROOFS, *one, 35) for one in rounds])
    arrivals["time"] += rng.normal(0, 2e-3, len(arrivals)) + late_s * (arrivals["sensor"] == 2)
    return arrivals, spots


def test_over_random_layouts_and_faults_of_any_size_hardly_a_sound_is_sure_and_wrong():
    counts = sum((faulty_run(seed)[0] for seed in range(1000, 1120)), Counter())
    assert counts["wrong"] < 0.02 * counts["sounds"]
    assert counts["healthy_named"] < 0.02 * counts["runs"]
    assert counts["placed"] > 0.8 * counts["sounds"]
    assert counts["faulty_named"] > 0.3 * counts["runs"]
    assert counts["silent"] == 0


@seeds
def test_with_one_sensor_to_spare_the_parity_check_is_the_scaled_determinant(seed):
    array = field_array(FIELD[:4], matching={"timing_sigma": 0.002})
    arrivals, _ = sounds(array, seed, 1, sigma=0.002)
    checks = Checker(array, StillAir(array)).check(arrivals)
    scaled = relation_sigmas(FIELD[:4, :2], arrivals["time"] * array.speed, 0.002 * array.speed)
    assert checks.sigmas == pytest.approx(abs(scaled), abs=0.1)


@seeds
def test_a_rough_survey_is_learnt_and_told_and_its_regions_hold(seed):
    stated = ROOM + np.random.default_rng(seed).normal(0, 0.1, ROOM.shape)
    arrivals, sources = sounds(room_array(), seed, 60)
    messages = from_arrivals(room_array(stated), arrivals)
    events = of_type("event", messages)
    assert len(events) >= 55
    assert np.mean([sigmas_squared(one, nearest(sources, one)) < HOLDS_95[3] for one in events]) > 0.8
    assert "steady for each sensor" in notices("rough", messages)[0]["text"]


@seeds
def test_rough_times_are_learnt_and_no_sensor_is_blamed(seed):
    arrivals, _ = sounds(room_array(), seed, 60, sigma=3e-4)
    messages = from_arrivals(room_array(), arrivals)
    assert len(events := of_type("event", messages)) >= 55
    assert events[-1]["timing_error"] == pytest.approx(3e-4, rel=0.5)
    assert "steady" not in notices("rough", messages)[0]["text"]
    assert not notices("misfit", messages)


@pytest.mark.parametrize("late_s", [0.08, -0.08])
@seeds
def test_a_roof_that_is_80_ms_off_is_named_and_corrected_though_shots_come_in_bursts(seed, late_s):
    arrivals, spots = volleys(seed, 4, late_s)
    messages = from_arrivals(field_array(ROOFS), arrivals)
    (notice,) = [one for one in notices("misfit", messages) if "sensors" in one]
    assert notice["offsets"] == {"m3": pytest.approx(late_s, rel=0.2)}
    assert "taken off" in notice["text"]
    later = of_type("event", messages[messages.index(notice) :])
    assert len(later) >= 15
    assert np.median([np.linalg.norm(nearest(spots, one) - one["position"]) for one in later]) < 4


@seeds
def test_a_clock_that_is_set_right_is_taken_back(seed):
    array = room_array()
    early, _ = sounds(array, seed, 20, late={2: 0.002})
    late, sources = sounds(array, seed + 10, 30, start=early["time"].max() + 2)
    messages = from_arrivals(array, join([early, late]))
    said = [(one["code"], one.get("sensors")) for one in of_type("notice", messages)]
    assert said == [("misfit", ["m3"]), ("fits_again", ["m3"])]
    last = of_type("event", messages)[-1]
    assert len(last["arrivals"]) == 8
    assert last["position"] == pytest.approx(sources[-1], abs=0.03)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"matching": {"max_range": 250}}, "max_range"), ({"region": {"min": [900, 900], "max": [999, 999]}}, "[region]")],
)
def test_a_run_that_places_little_says_why_and_blames_no_clock(settings, cause):
    arrivals, _ = sounds(field_array(), 1, 12)
    messages = from_arrivals(field_array(**settings), arrivals)
    assert len(of_type("event", messages)) < 6
    (notice,) = of_type("notice", messages)
    assert notice["code"] == "unplaced"
    assert cause in notice["text"]
    assert "clock" not in notice["text"]


def test_no_event_lies_behind_a_region_that_ends_at_a_flat_array():
    rng, upright = np.random.default_rng(4), np.array([[0, 0, 0], [1.2, 0, 0.1], [0.5, 0, 1.1], [0.6, 0, 0.4]])
    sources = rng.uniform((-4, 1, -1), (4, 5, 3), (80, 3))
    arrivals = join([heard(upright, source, 1 + k, 30) for k, source in enumerate(sources)])
    arrivals["time"] += rng.normal(0, 5e-5, len(arrivals))
    array = room_array(upright, region={"min": [-9, 0, -4], "max": [9, 9, 9]})
    events = of_type("event", from_arrivals(array, arrivals))
    assert len(events) > 60
    assert min(spot["position"][1] for one in events for spot in (one, *one["alternatives"])) >= 0


def test_many_microphones_make_no_bearing_surer_than_a_board_is_built():
    turns = np.arange(48) * 2.4
    board = 0.02 * np.sqrt(np.arange(1, 49))[:, None] * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    arrivals = [heard(board, (1.5, 1, 2), 1.0 + k, 30) for k in range(40)]
    assert of_type("event", from_arrivals(room_array(board), arrivals))[-1]["bearing"]["sigma_deg"] > 0.3


@seeds
def test_narrow_calls_at_a_rough_array_are_not_lost_in_silence_and_auto_finds_them(seed):
    rng = np.random.default_rng(seed)
    pond, perches = wild.circle(rng, 8, 5), wild.circle(rng, 6, 2.5)
    scene = wild.record(rng, pond, 8000, [(1.5 + 2.2 * k, "low song") for k in range(18)], np.tile(perches, (3, 1)))
    stated = pond + rng.normal(0, 0.12, pond.shape) * (1, 1, 0)
    messages = from_sound(room_array(stated, dimensions=2, detection={"sounds": "sustained"}), scene.samples, 8000)
    assert np.count_nonzero(scene.tally(messages)[0]) >= 9 or '"auto"' in notices("unplaced", messages)[0]["text"]
    assert not notices("misfit", messages)
    events = of_type("event", from_sound(room_array(stated, dimensions=2, preset="auto"), scene.samples, 8000))
    assert len(events) >= 16
    assert np.mean([sigmas_squared(one, nearest(perches, one)) < HOLDS_95[2] for one in events]) > 0.8


def test_a_late_sensor_is_named_though_it_misses_the_echoes_that_the_others_match():
    positions = claps_in_a_room(4, 1).array.positions
    samples = claps_for_a_calibration(positions)[: 8 * RATE]
    samples[:, 2] = np.roll(samples[:, 2], RATE // 250)
    (notice,) = of_type("notice", from_sound(build_array(array_keys(positions, preset="auto")), samples))
    assert notice["offsets"] == pytest.approx({"m3": 0.004}, abs=1e-4)
