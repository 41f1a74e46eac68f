"""`preset = "auto"`: positions in, and each sound out once."""

import tomllib

import numpy as np
import pytest
import soundfile

import soundranger
from soundranger.config.chosen import chosen
from soundranger.config.loader import build_array
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import array_keys, claps_in_a_room, sound_chunks
from soundranger.simulation.sound import RATE
from soundranger.simulation.voices import talkers_in_a_room
from tests.support import wild
from tests.support.commands import of_type
from tests.support.streams import FIELD, ROOM, from_arrivals, from_sound, heard, without_stream

seeds = pytest.mark.parametrize("seed", range(2))
WOOD = [(2.0, "song"), (4.0, "shot"), (5.5, "wolf"), (9.5, "low song"), (11.5, "shot")]
UPRIGHT = np.array([[0, 0, 1.0], [1.1, 0, 1.2], [0.2, 0, 2.3], [-1.0, 0, 1.4], [0.3, 0.1, 1.6]])


def each_once(scene, messages=None):
    counts, ghosts = scene.tally(messages := messages or scene.messages())
    assert (counts, ghosts) == ([1] * len(counts), [])
    assert [one["text"] for one in of_type("notice", messages)] == []
    return of_type("event", messages)


def bats(seed, ground=0.0, every_s=0.09):
    rng = np.random.default_rng(seed)
    path = rng.uniform((-2, 3, 2), (0, 4, 3)) + np.outer(np.arange(8), (0.4, 0.1, 0.05))
    return wild.record(rng, UPRIGHT, 250_000, [(0.5 + every_s * k, "bat") for k in range(8)], path, 3, ground)


@pytest.mark.parametrize("spoil", [None, wild.hum, wild.wind, wild.dead_channel, wild.unplugged])
@seeds
def test_songs_shots_and_a_howl_in_a_wood_are_one_event_each(seed, spoil):
    scene = wild.outdoors(seed, 45, 24_000, WOOD)
    if spoil:
        spoil(scene)
    events = sorted(each_once(scene), key=lambda one: one["time"])
    if not spoil:
        assert [one.get("duration", 0) for one in events] == pytest.approx([s for _, s, _ in scene.sources], 0.25, 0.1)


@pytest.mark.parametrize("spoil", [wild.hum, wild.wind])
def test_hum_and_wind_alone_give_nothing(spoil):
    for radius in (0.05, 3, 50, 600):
        scene = wild.outdoors(1, radius, 8000, [(20.0, "clap")])
        scene.samples = scene.samples[: 19 * scene.rate]
        spoil(scene)
        assert scene.messages()[1:] == []


@seeds
def test_sounds_that_overlap_are_each_found(seed):
    scene = wild.outdoors(seed, 45, 24_000, [(2.0, "wolf"), (2.6, "song"), (2.7, "low song"), (4.2, "shot")])
    counts, ghosts = scene.tally(scene.messages())
    assert sorted(counts) in ([1, 1, 1, 1], [1, 1, 1, 2])
    assert not ghosts


@seeds
def test_elephants_across_a_kilometre_at_a_low_rate(seed):
    each_once(wild.outdoors(seed, 500, (300, 1000)[seed], [(3.0 + 7 * k, "elephant") for k in range(3)]))


@pytest.mark.parametrize("ground", [0.0, 0.9])
@seeds
def test_each_call_of_a_passing_bat_is_one_event_and_its_ground_echo_none(seed, ground):
    assert all(30_000 < one["band_hz"][0] < one["band_hz"][1] < 95_000 for one in each_once(bats(seed, ground)))


@seeds
def test_a_ground_echo_nearly_as_loud_as_a_song_or_a_clap_is_no_event(seed):
    rng = np.random.default_rng(seed)
    positions = wild.circle(rng, 7, 5, 1.5) + np.outer(np.arange(7) % 2, (0, 0, 1.5))
    sounds = [(1.0, "song"), (3.0, "clap"), (4.0, "words")]
    each_once(wild.record(rng, positions, 32_000, sounds, wild.circle(rng, 3, 2.5, 2.0), 3, 0.9))


@seeds
def test_automatic_fire_is_a_row_of_rounds(seed):
    rng = np.random.default_rng(seed)
    scene = wild.record(rng, FIELD, 8000, [(3 + 0.11 * k, "shot") for k in range(6)], [(150, 220, 0)] * 6)
    assert [one["time"] for one in each_once(scene)] == pytest.approx(3 + 0.11 * np.arange(6), abs=0.01)


def test_claps_in_a_room_are_impulses_and_their_tails_no_songs():
    scene = claps_in_a_room(3)
    events = of_type("event", from_sound(build_array(array_keys(scene.array.positions, preset="auto")), scene.samples))
    assert np.array([one["position"] for one in events]) == pytest.approx(scene.events[:, 1:], abs=0.05)
    assert not any("duration" in one for one in events)


@pytest.mark.parametrize("keys", [{"preset": "auto"}, {"preset": "room", "detection": {"sounds": "any"}}])
def test_talk_in_a_room_is_no_row_of_impulses(keys):
    scene = talkers_in_a_room(2)
    events = of_type("event", from_sound(build_array(array_keys(scene.array.positions, **keys)), scene.samples, RATE))
    nearest = [np.linalg.norm(scene.events[:, 1:] - one["position"], axis=1) for one in events]
    assert {int(one.argmin()) for one in nearest if one.min() < 0.3} == {0, 1, 2}
    assert len(events) <= (4 if keys["preset"] == "auto" else 8)


@pytest.mark.parametrize("count", [2, 4, 18, 32, 64])
@pytest.mark.parametrize("keys", [{}, {"detection": {"sounds": "sustained"}}], ids=["auto", "room"])
def test_a_line_of_any_length_gives_the_angle_of_a_voice(count, keys):
    rng, line = np.random.default_rng(count), np.outer(np.arange(count) - (count - 1) / 2, (0.2 / count**0.5, 0, 0))
    angles = np.radians([40, 90, 125])
    places = 3 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    scene = wild.record(rng, line, 16_000, [(1 + 2.5 * k, "words") for k in range(3)], places)
    array = build_array(array_keys(line, dimensions=2, **keys)) if keys else scene.array()
    messages = from_sound(array, scene.samples, scene.rate)
    counts, ghosts = scene.tally(messages)
    assert min(counts) >= 1
    assert not ghosts
    assert not of_type("notice", messages)


@pytest.mark.parametrize("preset", ["auto", "room"])
def test_two_microphones_give_the_angle_of_claps_and_both_sides(preset):
    pair, degrees = np.array([[-0.08, 0, 0], [0.08, 0, 0]]), [20, 65, 90, 150]
    places = 2 * np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), np.zeros(4)]
    scene = wild.record(np.random.default_rng(1), pair, RATE, [(1.0 + k, "clap") for k in range(4)], places)
    array = build_array(array_keys(pair, dimensions=2, preset=preset))
    listed = from_arrivals(array, [heard(pair, place, 1.0 + k, 30) for k, place in enumerate(places)])
    for events in (of_type("event", from_sound(array, scene.samples)), of_type("event", listed)):
        assert [one["bearing"]["axis_angle_deg"] for one in events] == pytest.approx(degrees, abs=2)
        assert all(one["position"][1] == pytest.approx(-one["alternatives"][0]["position"][1]) for one in events)
        assert all(one["bearing"]["axis"] == pytest.approx([1, 0, 0]) and one["score"] < 4 for one in events)


@pytest.mark.parametrize("preset", ["auto", "room"])
def test_one_signal_on_both_channels_is_no_sound_from_straight_ahead(preset):
    pair = np.array([[-0.08, 0, 0], [0.08, 0, 0]])
    scene = wild.record(np.random.default_rng(1), pair, RATE, [(1.0, "clap"), (2.0, "words")], [(1, 1, 0)] * 2)
    array = build_array(array_keys(pair, dimensions=2, preset=preset))
    assert of_type("event", from_sound(array, scene.samples[:, [0, 0]])) == []


def test_events_do_not_depend_on_the_size_of_the_blocks():
    scene = wild.outdoors(4, 45, 24_000, WOOD)
    whole, pieces = (without_stream(scene.messages(frames)) for frames in (200_000, 1111))
    assert len(whole) == len(pieces) == 6
    for one, other in zip(whole[1:], pieces[1:]):
        assert [one["time"], *one["position"]] == pytest.approx([other["time"], *other["position"]], abs=1e-4)


def test_a_clap_in_a_room_is_final_within_a_tenth_of_a_second_of_its_last_arrival():
    scene = claps_in_a_room(1, 3)
    pipeline, waits = Pipeline(build_array(array_keys(scene.array.positions, preset="auto"))), []
    for chunk in sound_chunks(scene.samples, RATE, 240):
        waits += [chunk.watermark - one["arrivals"][-1]["time"] for one in of_type("event", pipeline.push(chunk))]
    assert len(waits) == 3
    assert max(waits) < 0.1


def test_windows_of_any_pitch_are_located(tmp_path):
    scene = wild.outdoors(2, 45, 24_000, WOOD)
    soundfile.write(tmp_path / "wood.wav", scene.samples, scene.rate, "FLOAT")
    (tmp_path / "marks.txt").write_text("".join(f"{t}\t{t + s + 0.2}\tsound\n" for t, s, _ in scene.sources))
    each_once(scene, list(soundranger.locate(scene.array(), tmp_path / "wood.wav", windows=tmp_path / "marks.txt")))


@pytest.mark.parametrize("scene", [bats(1), wild.outdoors(1, 45, 24_000, WOOD)], ids=["bats", "wood"])
def test_what_check_and_the_closing_lines_say_can_be_copied_into_the_array_file(scene):
    pipeline = Pipeline(scene.array())
    list(pipeline.messages(sound_chunks(scene.samples, scene.rate, 24_000)))
    for text in (chosen(scene.array()), pipeline.summary()[-1]):
        keys = tomllib.loads(text.partition("\n")[2])
        assert set(keys["detection"]) == {"sounds", "band", "threshold_db"}
        each_once(scene, scene.messages(**keys))


def test_any_other_key_still_overrides():
    scene = wild.outdoors(1, 45, 24_000, WOOD)
    assert scene.tally(scene.messages(detection={"sounds": "impulsive"}))[0][1::3] == [1, 1]
    assert scene.tally(scene.messages(detection={"band": [3000, 9000]}))[0] == [1, 1, 0, 0, 1]


def test_scales_follow_the_layout_and_the_medium():
    room, town = (build_array(array_keys(one, preset="auto", dimensions=2)) for one in (ROOM, FIELD))
    reef = build_array(array_keys(FIELD, preset="auto", dimensions=2, medium={"salinity_ppt": 35}))
    assert room.enclosed and not town.enclosed
    assert town.errors.timing_s > 50 * room.errors.timing_s
    assert reef.speed > 1400
    assert reef.errors.timing_s * reef.speed == pytest.approx(town.errors.timing_s * town.speed)
