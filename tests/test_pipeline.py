import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import soundranger
from soundranger.simulation.scenes import SPEED, claps_in_a_room
from soundranger.simulation.scoring import score_events
from soundranger.simulation.sound import RATE, add_sound, clap, noise
from tests.support.commands import of_type
from tests.support.streams import FIELD, ROOM, field_array, from_sound, room_array, without_stream


def at_each(positions, source, time, loudness):
    metres = np.linalg.norm(positions - source, axis=1)
    return zip(range(len(positions)), time + metres / SPEED, loudness / metres)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_claps_in_a_reverberant_room_are_located_to_millimetres(seed):
    scene = claps_in_a_room(seed, every_s=0.3)
    score = score_events(from_sound(scene.array, scene.samples), scene.events, 0.01, 2e-4)
    assert (len(score.found), score.ghosts) == (8, [])


def test_any_block_size_gives_the_same_events_up_to_the_very_end(scene):
    last = scene.events[-1]
    end = last[0] + np.linalg.norm(scene.array.positions - last[1:], axis=1).max() / SPEED + 0.0005
    samples = scene.samples[: round(end * RATE)]
    whole, *others = (without_stream(from_sound(scene.array, samples, frames=n)) for n in (len(samples), 61, 480, 9973))
    assert len(of_type("event", whole)) == len(scene.events)
    assert others == [whole] * 3


def test_an_event_at_the_very_start_is_found(scene):
    events = of_type("event", from_sound(scene.array, scene.samples[round(scene.events[0, 0] * RATE) :]))
    assert_allclose([event["position"] for event in events], scene.events[:, 1:], atol=0.02)


def test_cross_correlation_mends_onsets_that_differ_with_the_level():
    rng = np.random.default_rng(1)
    wave, samples = np.hanning(96) * rng.normal(size=96), noise(rng, 1, 8, level=1e-3)
    add_sound(samples, wave, [(k, t, gain * (-1) ** k) for k, t, gain in at_each(ROOM, (1, 1, 1), 0.5, 0.1)])
    (event,) = of_type("event", from_sound(room_array(), samples))
    assert max(abs(arrival["residual"]) for arrival in event["arrivals"]) < 0.3 / RATE
    assert_allclose(event["position"], (1, 1, 1), atol=0.003)


@pytest.mark.parametrize("sensors", [4, 6])
@pytest.mark.parametrize("rounds_a_minute", [200, 900])
def test_a_burst_outdoors_gives_each_round_once(sensors, rounds_a_minute):
    rng, rate, shooter = np.random.default_rng(1), 12_000, (150, 220, 0)
    samples, times = noise(rng, 12, sensors, rate), 5 + np.arange(12) * 60 / rounds_a_minute + rng.normal(0, 0.001, 12)
    for time in times:
        add_sound(samples, clap(rng, 0.004, rate), at_each(FIELD[:sensors], shooter, time, 30), rate)
    truth = np.column_stack([times, np.tile(shooter, (12, 1))])
    score = score_events(from_sound(field_array(FIELD[:sensors]), samples, rate), truth, 2, 0.01)
    assert (len(score.found), score.ghosts) == (12, [])


def test_clips_hold_the_sound_around_each_event(scene, tmp_path):
    for event in of_type("event", from_sound(scene.array, scene.samples, frames=480, clips=tmp_path)):
        sound, rate = soundfile.read(event["clip"]["file"], dtype="float32")
        first = round(event["clip"]["start"] * rate)
        assert_allclose(sound[:-1], scene.samples[first : first + len(sound) - 1], atol=1e-7)
        assert len(sound) > 0.1 * rate


def test_the_python_interface_gives_numbered_messages(room, scene):
    messages = list(soundranger.locate(soundranger.load_array(room[0]), room[1]))
    assert messages[0]["type"] == "array"
    assert {(message["v"], message["stream"]) for message in messages} == {(1, messages[0]["stream"])}
    assert [event["seq"] for event in of_type("event", messages)] == [1, 2, 3, 4, 5, 6]
