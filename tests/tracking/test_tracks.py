"""Tracks from audio and from tables, against scenes whose sources are known."""

import numpy as np
import pytest
import soundfile

import soundranger
from soundranger.flow.arrivals import join
from soundranger.messages.schema import checked
from soundranger.simulation import moving
from soundranger.simulation.moving import GROUND, RATE, Mover, circling, rotors, scene_of, straight
from soundranger.simulation.room import ATTIC
from soundranger.simulation.scenes import DESK
from soundranger.simulation.track_scoring import score_tracks
from soundranger.simulation.voices import song, words
from tests.support import wild
from tests.support.commands import of_type
from tests.support.streams import FIELD, ROOM, field_array, from_arrivals, from_sound, heard, room_array, without_stream


def tracked(scene, frames=8000, **options):
    return from_sound(scene.array, scene.samples, scene.rate, frames, tracks=True, **options)


def squares(point, true):
    miss = np.subtract(point["position"], true)[: len(point["covariance"])]
    return miss @ np.linalg.solve(point["covariance"], miss)


@pytest.fixture(scope="module")
def drone():
    scene = moving.drone_over_a_field(5, 4)
    return scene, tracked(scene)


def test_a_drone_is_one_track_with_its_velocity_and_true_regions(drone):
    scene, messages = drone
    score, points = score_tracks(messages, scene), [checked(one) for one in of_type("track", messages)]
    assert score.followed > 0.85 and not score.ghosts and not score.switches
    assert np.median(score.errors) < 0.5 and np.median(score.speed_errors) < 0.6
    assert np.mean([squares(one, scene.movers[0].course(np.array([one["time"]]))[0]) < 7.8 for one in points]) > 0.9
    assert np.diff([one["time"] for one in points]).max() < 0.5
    assert [one["ended"] for one in points] == [False] * (len(points) - 1) + [True]
    assert points[-1] | {"seq": 0, "ended": False} == points[-2] | {"seq": 0}


def test_a_locks_points_do_not_depend_on_the_blocks_and_come_soon_after_their_sound(drone):
    scene, stream, points, waits = drone[0], soundranger.Stream(drone[0].array, RATE, tracks=True), [], []
    for first in range(0, len(scene.samples), 800):
        for point in of_type("track", stream.push(scene.samples[first : first + 800])):
            last = point["time"] + np.linalg.norm(scene.array.positions - point["position"], axis=1).max() / 343
            points, waits = [*points, point], [*waits, (first + 800) / RATE - last]
    expected = of_type("track", drone[1])[: len(points)]
    assert np.array([one["position"] for one in points]) == pytest.approx(
        np.array([one["position"] for one in expected]), abs=0.1
    )
    assert len(points) > 20 and max(waits[10:]) < 0.2


def test_without_the_flag_a_steady_source_stays_background_and_the_flag_changes_no_event(drone):
    scene, messages = drone
    plain = from_sound(scene.array, scene.samples, scene.rate, 8000)
    events = [{key: value for key, value in one.items() if key != "track"} for one in of_type("event", messages)]
    assert not of_type("track", plain) and without_stream(events) == without_stream(of_type("event", plain))


def test_a_machine_in_a_room_has_no_ghosts_among_its_echoes():
    rng = np.random.default_rng(3)
    scene = scene_of(rng, ROOM, [Mover(-1.0, rotors(rng, 6), straight((2.2, 3.1, 1.0)))], ATTIC, 4, 0.005)
    score = score_tracks(tracked(scene), scene)
    assert (
        score.followed > 0.9 and not score.ghosts and max(score.errors) < 0.1 and np.median(score.speed_errors) < 0.05
    )


def test_two_talkers_keep_their_tracks_and_each_clip_has_its_own(tmp_path):
    scene = moving.walkers_in_a_room(2, 5)
    score = score_tracks(messages := tracked(scene, clips=tmp_path), scene)
    assert score.followed > 0.8 and len(score.ghosts) <= 2 and not score.switches and np.median(score.errors) < 0.05
    for own, points in enumerate(score.points):
        clip = next(one["clip"] for one in of_type("track", messages) if one["id"] == points[0]["id"])
        sound, rate = soundfile.read(clip["file"])
        assert sound.ndim == 1 and rate == RATE and clip["start"] + len(sound) / rate > points[-1]["time"]
        levels = [np.pad(one.wave, (round(one.start * rate), rate)) for one in scene.movers]
        count, first = len(sound) // 320 * 320, round(clip["start"] * rate) - 70  # less the way to the middle
        envelopes = [np.std(one[:count].reshape(-1, 320), axis=1) for one in (sound, *(one[first:] for one in levels))]
        likeness = np.corrcoef(envelopes)[0, 1:]
        assert likeness[own] > 0.6 and likeness[own] > likeness[1 - own] + 0.3


def test_a_board_follows_a_talker_past_a_fan():
    rng, board = np.random.default_rng(1), soundranger.load_array({"board": "uma-8"}).positions + DESK
    talk = words(rng, 4, RATE)
    talker = Mover(0.8, talk / talk.std(), circling((*DESK[:2], 1.6), 1.4, 0.8, -1.2))
    scene = scene_of(rng, board, [talker, Mover(-1.0, rotors(rng, 7), straight((5.4, 2.9, 0.9)))], ATTIC, 5, 0.0003)
    score = score_tracks(messages := tracked(scene), scene)
    assert all("bearing" in one for one in of_type("track", messages))
    assert score.followed > 0.8 and len(score.ghosts) < 0.25 * len(score.errors)  # their ways cross
    assert len({some[-1]["id"] for some in score.points}) == 2


@pytest.mark.parametrize("seed", [1, 3])
def test_a_talker_and_a_fan_keep_their_ids_where_they_come_from_nearly_one_direction(seed):
    rng, turns = np.random.default_rng(seed), np.arange(6) * np.pi / 3
    board, talk = 0.046 * np.c_[np.cos(turns), np.sin(turns), 0 * turns] + DESK, words(rng, 5, RATE)
    talker = Mover(0.8, talk / talk.std(), circling((*DESK[:2], DESK[2] + 0.8), 1.4, 0.7, -1.7))
    fan = Mover(-1.0, rotors(rng, 8), straight(np.add(DESK, (2.2, 0, 0.6))))
    score = score_tracks(tracked(scene := scene_of(rng, board, [talker, fan], ATTIC, 6, 0.0003)), scene)
    assert score.followed > 0.95 and not score.switches and len(score.ghosts) <= 1


def test_two_microphones_follow_an_angle():
    rng, pair = np.random.default_rng(1), np.array([[-0.06, 0, 1], [0.06, 0, 1]])
    scene = scene_of(rng, pair, [Mover(-1.0, rotors(rng, 5), circling((0, 0, 1), 3, 1, 0.3))], GROUND, 3, 0.0)
    points = of_type("track", tracked(scene))
    assert len(points) > 15 and {one["id"] for one in points} == {1}
    misses = [one["bearing"]["axis_angle_deg"] - np.degrees(0.3 + one["time"] / 3) for one in points]
    assert np.median(np.abs(misses)) < 4


@pytest.mark.parametrize("spoil", [wild.hum, wild.wind, wild.dead_channel])
def test_noise_hum_and_wind_make_no_track(spoil):
    rng = np.random.default_rng(2)
    scene = wild.Wild(ROOM, RATE, rng.normal(0, 1e-2, (3 * RATE, 8)).astype(np.float32), [], 3)
    spoil(scene)
    assert not of_type("track", from_sound(scene.array(), scene.samples, RATE, tracks=True))


def test_a_track_lives_through_damage_a_dead_channel_and_a_gap(drone):
    scene, stream = drone[0], soundranger.Stream(drone[0].array, RATE, tracks=True)
    samples = scene.samples.copy()
    samples[:, 3], samples[20_000:20_100, 1] = 0, np.nan
    messages = stream.push(samples[:32_000], 0.0) + stream.push(samples[35_200:], 2.2) + stream.finish()
    score = score_tracks(messages, scene)
    assert (
        not score.ghosts and not score.switches and score.points[0][0]["time"] < 1.5 < 3.3 < score.points[0][-1]["time"]
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_a_flying_birds_call_is_placed_on_its_way_with_no_flag(seed):
    rng = np.random.default_rng(seed)
    course, call = straight((-20, 4, 18), (13, -3, 0)), song(rng, 4200, RATE)
    scene = scene_of(rng, moving.field_positions(rng), [Mover(1.0, call, course)], GROUND, 2.6, 0.05)
    messages = from_sound(scene.array, scene.samples, RATE)
    way = course(1.0 + np.linspace(0, len(call) / RATE, 200))
    assert len(of_type("event", messages)) in (1, 2) and not of_type("notice", messages)
    assert all(min(squares(event, place) for place in way) < 7.8 for event in of_type("event", messages))


def pings(seed, courses, times, lasting=0.6):
    """Arrivals from these courses in turn, whose errors last from one ping to the next."""
    rng, parts = np.random.default_rng(seed), []
    for k, course in enumerate(courses):
        error = rng.normal(0, 3e-3, len(FIELD))
        for time in times + k * (times[1] - times[0]) / len(courses):
            parts.append(heard(FIELD, course(np.array([time]))[0], time, 30))
            error = lasting * error + (1 - lasting**2) ** 0.5 * rng.normal(0, 3e-3, len(FIELD))
            parts[-1]["time"] += error
    return join(parts)


def test_slow_pings_in_a_table_keep_their_tracks_where_the_ways_cross():
    courses = [straight((100, 200, 0), (0.11, 0, 0)), straight((200, 100, 0), (0, 0.11, 0))]
    messages = from_arrivals(field_array(), pings(1, courses, 30.0 * np.arange(1, 61)), tracks=True)
    points = [one for one in of_type("track", messages) if not one["ended"]]
    assert len(points) == 120 and len({one["id"] for one in points}) == 2
    for course in courses:
        own = [one for one in points if squares(one, course(np.array([one["time"]]))[0]) < 6]
        number = own[0]["id"]
        assert sum(one["id"] == number for one in own) >= 56
        last = [one for one in points if one["id"] == number][-1]
        assert last["velocity"] == pytest.approx(np.diff(course(np.arange(2.0)), axis=0)[0], abs=0.04)
    assert sum("track" in one for one in of_type("event", messages)) > 108


def test_a_track_ends_after_a_long_pause_and_the_source_then_gets_another():
    times = np.r_[np.arange(1.0, 30, 3), np.arange(200.0, 230, 3)]
    points = of_type("track", from_arrivals(field_array(), pings(2, [straight((150, 220, 0))], times), tracks=True))
    assert [(one["id"], one["ended"]) for one in points] == [(k, n == 10) for k in (1, 2) for n in range(11)]


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_sounds_make_no_track(seed):
    rng, times = np.random.default_rng(seed), np.arange(1, 121) * 0.4
    arrivals = [heard(ROOM, rng.uniform((0.6, 0.6, 0.5), (5.4, 4.4, 2.2)), time, 30) for time in times]
    messages = from_arrivals(room_array(), arrivals, tracks=True)
    assert len(of_type("event", messages)) > 100 and not of_type("track", messages)


def test_windows_cannot_go_with_tracks(room, tmp_path):
    (tmp_path / "labels.txt").write_text("0\t1\tclap\n")
    with pytest.raises(soundranger.InputError, match="cannot go with --windows"):
        soundranger.locate(*room, windows=tmp_path / "labels.txt", tracks=True)
