"""Each piece of advice in docs/tuning.md helps in a scene that has its symptom."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import claps_in_a_room, sound_chunks
from soundranger.simulation.scoring import score_events
from soundranger.simulation.sound import RATE
from tests.support import archives
from tests.support.commands import of_type
from tests.support.streams import (
    FIELD,
    ROOM,
    arrival_chunks,
    field_array,
    from_arrivals,
    from_sound,
    heard,
    room_array,
    sounds,
)


def claps_found(scene, samples, **detection):
    messages = from_sound(room_array(scene.array.positions, detection=detection), samples)
    score = score_events(messages, scene.events, 0.3, 0.003)
    assert not (detection and score.ghosts)
    return len(score.found)


def events(array, arrivals):
    return of_type("event", from_arrivals(array, arrivals))


def error(array, arrivals, sources):
    return np.median([np.linalg.norm(sources - e["position"], axis=1).min() for e in events(array, arrivals)] or np.inf)


def test_a_lower_threshold_finds_faint_claps_and_no_ghosts():
    scene = claps_in_a_room(1, order=1)
    noisy = scene.samples + np.random.default_rng(1).normal(0, 0.009, scene.samples.shape)
    assert claps_found(scene, noisy, threshold_db=9) > claps_found(scene, noisy) + 1


def test_a_higher_band_finds_shots_under_rumble():
    samples = archives.shots(rng := np.random.default_rng(1), 2 + 3 * np.arange(6), 21, 16_000)[0]
    samples = samples + sosfilt(butter(6, 400, fs=16_000, output="sos"), rng.normal(0, 1, samples.shape), 0)
    plain, higher = (
        of_type("event", from_sound(field_array(archives.POSITIONS, detection=detection), samples, 16_000))
        for detection in ({}, {"band": [1500, 4000]})
    )
    assert len(higher) == 6 > len(plain) + 3


def test_a_higher_threshold_ends_an_overload():
    noise, cut = np.random.default_rng(1).normal(0, 0.01, (RATE, 8)).astype("f4"), []
    for threshold in (3, 9):
        pipeline = Pipeline(room_array(detection={"threshold_db": threshold}))
        list(pipeline.messages(sound_chunks(noise, RATE, 4800)))
        cut.append(pipeline.status({})["cut_short"])
    assert cut[0] > 0 == cut[1]


def test_another_sensor_finds_more_and_scores_higher():
    few, more = (events(build_array((one := hall(1, 10, 5, 2, sensors=k)).keys), one.arrivals) for k in (5, 6))
    assert len(more) > 1.2 * len(few)
    assert np.median([e["score"] for e in more]) > np.median([e["score"] for e in few]) + 1


def test_a_region_raises_the_score():
    arrivals, region = heard(ROOM[:5], (2, 2, 1), 1.0), {"min": [0, 0, 0], "max": [6, 5, 3]}
    assert (
        events(room_array(ROOM[:5], region=region), arrivals)[0]["score"]
        > events(room_array(ROOM[:5]), arrivals)[0]["score"]
    )


def test_a_wider_region_and_range_find_a_far_sound():
    arrivals, near = heard(FIELD, (1400, 1400, 0), 1.0, 30), {"region": {"min": [-500, -500], "max": [900, 900]}}
    wide = {"region": {"min": [-1500, -1500], "max": [1500, 1500]}, "matching": {"max_range": 2500}}
    assert [len(events(field_array(**settings), arrivals)) for settings in (near, wide, {})] == [0, 1, 1]


def test_leaving_out_a_timing_sigma_that_is_too_small_finds_the_sounds():
    arrivals, _ = sounds(field_array(), 1, 20)
    assert len(events(field_array(matching={"timing_sigma": 1e-4}), arrivals)) < 5
    assert len(events(field_array(), arrivals)) == 20


def test_leaving_out_a_timing_sigma_that_is_too_small_finds_the_sounds_of_a_rough_array():
    arrivals, _ = sounds(room_array(), 1, 30, sigma=3e-4)
    assert len(events(room_array(), arrivals)) > len(events(room_array(matching={"timing_sigma": 5e-5}), arrivals)) + 5


def test_strengths_tell_an_echo_from_an_event():
    counts = []
    for loud, faint in ((np.nan, np.nan), (35, 22)):
        counts.append(
            len(
                events(
                    field_array(),
                    [heard(FIELD, (150, 220, 0), 5, loud), heard(FIELD, (150, 340, 0), 5 + 122 / 343, faint)],
                )
            )
        )
    assert counts == [2, 1]


def test_the_right_temperature_places_sounds_better():
    arrivals, sources = sounds(room_array(), 1, 20, sigma=5e-6)
    assert (
        error(room_array(medium={"temperature_c": 20}), arrivals, sources)
        < error(room_array(medium={"temperature_c": 10}), arrivals, sources) / 2
    )


def test_the_wind_takes_out_a_shift():
    wind, source = np.array([8.0, 0, 0]), np.array([[150.0, 220, 0]])
    travel = np.ones(len(FIELD))
    for _ in range(20):
        travel = np.linalg.norm(FIELD - source - np.outer(travel, wind), axis=1) / 343
    arrivals = make_arrivals(range(len(FIELD)), 1 + travel, 30)
    assert error(field_array(medium={"speed": 343, "wind": [8, 0]}), arrivals, source) < 0.1
    assert error(field_array(), arrivals, source) > 3


@pytest.mark.parametrize(
    "settings", [{"region": {"min": [0, 0, 0], "max": [6, 5, 2]}}, {"dimensions": 2, "source_height": 1.0}]
)
def test_a_region_or_a_source_height_settles_the_side_of_a_flat_array(settings):
    flat = ROOM * (1, 1, 0.002) + (0, 0, 2.5)
    arrivals = heard(flat, (2, 2, 1), 1.0, 40)
    arrivals["time"] += 1e-5 * np.cos(np.arange(8))
    assert events(room_array(flat), arrivals)[0]["alternatives"]
    (event,) = events(room_array(flat, **settings), arrivals)
    assert (event["alternatives"], event["position"]) == ([], pytest.approx([2, 2, 1], abs=0.05))


def test_a_shorter_range_gives_events_sooner():
    wide, waits = np.vstack([FIELD, FIELD + np.array([3000, 0, 0])]), []
    arrivals = heard(wide, (150, 220, 0), 1.0, 30, range(6))
    for max_range in (1500, 500):
        pipeline = Pipeline(array := field_array(wide, matching={"max_range": max_range}))
        ticks = [*arrival_chunks(array, arrivals), *map(Chunk, np.arange(2.1, 20, 0.1))]
        waits.append(next(chunk.watermark for chunk in ticks if pipeline.push(chunk)))
    assert waits[1] < waits[0] - 2


def test_the_learnt_error_as_timing_sigma_gives_smaller_regions_that_still_hold():
    arrivals, sources = sounds(array := field_array(), 1, 100, sigma=5e-4)
    pipeline = Pipeline(array)
    before = of_type("event", pipeline.messages(arrival_chunks(array, arrivals)))
    after = events(field_array(matching={"timing_sigma": pipeline.status({})["timing_error"]}), arrivals)
    misses = [(source - e["position"])[:2] for source, e in zip(sources, after, strict=True)]
    assert np.mean([miss @ np.linalg.solve(e["covariance"], miss) < 5.99 for miss, e in zip(misses, after)]) > 0.85
    assert np.trace(after[-1]["covariance"]) < np.trace(before[-1]["covariance"]) / 10
