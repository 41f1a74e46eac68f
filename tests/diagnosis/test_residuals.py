import numpy as np
import pytest

from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.simulation.scoring import score_events
from tests.support.commands import of_type
from tests.support.streams import arrival_chunks, field_array, from_arrivals, from_sound, notices, room_array, sounds


def run(array, arrivals):
    pipeline = Pipeline(array)
    return pipeline, list(pipeline.messages(arrival_chunks(array, arrivals)))


@pytest.mark.parametrize("sigma", [1e-4, 1e-3, 8e-3])
def test_the_timing_error_is_learnt_and_told(sigma):
    pipeline, _ = run(array := field_array(), sounds(array, 1, 60, sigma=sigma)[0])
    assert pipeline.status({})["timing_error"] == pytest.approx(sigma, rel=0.35)
    assert pipeline.summary()[1].startswith("timing error: ")


def test_no_error_is_told_before_it_is_known():
    assert run(array := field_array(), sounds(array, 1, 2)[0])[0].status({})["timing_error"] is None


@pytest.mark.parametrize("seed", range(3))
def test_an_array_better_than_its_preset_is_as_good_despite_strays(seed):
    arrivals, sources = sounds(array := room_array(), seed, 80, sigma=2e-6)
    rng = np.random.default_rng(seed)
    arrivals["time"] += (rng.random(len(arrivals)) < 0.1) * rng.uniform(3e-5, 1.5e-4, len(arrivals))
    found = [event["position"] for event in of_type("event", from_arrivals(array, arrivals))]
    assert np.median(np.linalg.norm(found - sources, axis=1)) < 0.002


@pytest.mark.parametrize(("stated", "said"), [(1e-3, "or more"), (2e-3, None), (1e-2, "only")])
def test_a_stated_error_is_taken_at_its_word_and_its_contradiction_told_once(stated, said):
    arrivals, _ = sounds(field_array(), 1, 150, sigma=2e-3)
    messages = from_arrivals(field_array(matching={"timing_sigma": stated}), arrivals)
    assert [said in notice["text"] for notice in notices("timing_sigma", messages)] == [True] * bool(said)
    sizes = [np.trace(event["covariance"]) ** 0.5 for event in of_type("event", messages)]
    assert np.median(sizes) == pytest.approx(0.85 * stated * 343, rel=0.25)


def test_stating_the_error_of_refined_times_still_finds_the_onsets():
    scene = claps_in_a_room(2)
    array = room_array(scene.array.positions, matching={"timing_sigma": 1e-6})
    assert len(score_events(from_sound(array, scene.samples), scene.events, 0.01, 2e-4).found) == 8


@pytest.mark.parametrize("settings", [{}, {"matching": {"timing_sigma": 4e-5}}], ids=["learnt", "stated"])
def test_a_sensor_that_is_a_little_late_counts_less_and_does_not_drag_the_positions(settings):
    arrivals, sources = sounds(array := room_array(**settings), 1, 60, sigma=1e-5, late={2: 1.5e-4})
    pipeline, messages = run(array, arrivals)
    assert [sensor.biased for sensor in pipeline.health()] == [k == 2 for k in range(8)]
    assert pipeline.health()[2].residual_s == pytest.approx(1.5e-4, rel=0.2)
    assert "'m3' is biased" in pipeline.summary()[-1]
    found = [event["position"] for event in of_type("event", messages)]
    assert np.median(np.linalg.norm(found[30:] - sources[30:], axis=1)) < 0.008
