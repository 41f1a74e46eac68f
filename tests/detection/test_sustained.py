"""Birds and voices, from samples to events."""

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter, resample_poly

import soundranger
from soundranger.config.loader import build_array
from soundranger.flow.chunks import Block, Chunk
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import SPEED, array_keys
from soundranger.simulation.scoring import score_events
from soundranger.simulation.sound import add_sound, clap, noise
from soundranger.simulation.voices import WOOD_RATE, birds_in_a_wood, song, talkers_in_a_room, words
from tests.support.commands import of_type
from tests.support.layouts import degrees_off
from tests.support.streams import ROOM, from_sound, notices, room_array, without_stream

GRID = np.array([(x, y, 0) for x in (0, 38, 72) for y in (0, 33, 70)], float) + np.eye(9, 3) * (3, -4, 0)


@pytest.fixture(scope="module")
def wood():
    return birds_in_a_wood(1)


def wildlife(positions=GRID, **settings):
    return build_array(array_keys(positions, preset="wildlife", dimensions=2, **settings))


def sounded(positions, sources, seconds=4, rate=WOOD_RATE):
    """`sources` are of time, place and wave."""
    samples = noise(np.random.default_rng(0), seconds, len(positions), rate)
    for time, place, wave in sources:
        metres = np.linalg.norm(positions - place, axis=1)
        add_sound(samples, wave, zip(range(len(metres)), time + metres / SPEED, 0.3 / np.maximum(metres, 1)), rate)
    return samples


def events(array, samples, rate=WOOD_RATE):
    return of_type("event", from_sound(array, samples, rate))


@pytest.mark.parametrize("seed", range(4))
def test_each_song_is_one_event_with_its_duration_and_a_true_region(seed):
    scene = birds_in_a_wood(seed)
    score = score_events(from_sound(scene.array, scene.samples, scene.rate), scene.events, 5, 0.5)
    assert len(score.found) >= 0.8 * len(scene.events)
    assert score.ghosts == []
    assert np.median(score.errors) < 1
    assert len(score.covered) >= 0.85 * len(score.found)
    assert np.median([abs(event["duration"] - scene.durations[k]) for k, event in score.found.items()]) < 0.15


def test_an_event_has_its_band_and_its_arrivals_are_where_its_start_falls():
    t = np.arange(WOOD_RATE // 2) / WOOD_RATE
    sweep = np.sin(2 * np.pi * (3000 * t + 2000 * t * t)) * np.hanning(len(t)) ** 0.2
    (event,) = events(wildlife(), sounded(GRID, [(1.13, (20, 50, 0), sweep)]))
    assert event["band_hz"] == pytest.approx([3000, 5000], abs=250)
    assert (event["time"], event["duration"]) == pytest.approx((1.13, 0.5), abs=0.04)
    for arrival in event["arrivals"]:
        metres = np.linalg.norm(GRID[int(arrival["sensor"][1:]) - 1] - (20, 50, 0))
        assert arrival["time"] - event["time"] == pytest.approx(metres / SPEED, abs=1e-3)


@pytest.mark.parametrize("pitches", [(3000, 6000), (4000, 4000)])
def test_two_birds_at_once_are_both_found(pitches):
    rng, places = np.random.default_rng(3), [(10, 12, 0), (60, 55, 0)]
    found = events(wildlife(), sounded(GRID, [(1, at, song(rng, hz)) for at, hz in zip(places, pitches)]))
    assert np.array(sorted(event["position"] for event in found)) == pytest.approx(np.array(places), abs=0.2)


@pytest.mark.parametrize("sensors", [[0, 2, 7], [0, 2, 6, 8]])
def test_three_or_four_recorders_are_enough(sensors):
    samples = sounded(GRID[sensors], [(1, (30, 25, 0), song(np.random.default_rng(1), 4000))])
    (event,) = events(wildlife(GRID[sensors]), samples)
    assert event["position"] == pytest.approx([30, 25, 0], abs=0.2)
    assert (event["score"] < 4.5) == (len(sensors) == 3)


def test_results_do_not_depend_on_the_size_of_blocks(wood):
    first, *others = (of_type("event", from_sound(wood.array, wood.samples, WOOD_RATE, n)) for n in (241, 7001, 10**6))
    assert first
    for other in others:
        assert without_stream(other) == without_stream(first)


def test_recorders_may_differ_in_rate_start_and_delay(tmp_path):
    samples, rows = sounded(GRID, [(1.5, (30, 25, 0), song(np.random.default_rng(1), 3000))]), ["sensor,file,start"]
    keys = array_keys(GRID, preset="wildlife", dimensions=2)
    for k, rate in enumerate([16_000, 22_050, 44_100, 48_000, 24_000, 32_000, 24_000, 24_000, 24_000]):
        soundfile.write(tmp_path / f"{k}.wav", resample_poly(samples[77 * k :, k], rate, WOOD_RATE), rate, "FLOAT")
        keys["sensors"][k]["delay"] = 0.31 * k
        rows.append(f"m{k + 1},{k}.wav,{1.8e9 + 77 * k / WOOD_RATE + 0.31 * k:.7f}")
    (tmp_path / "files.csv").write_text("\n".join(rows))
    (event,) = of_type("event", soundranger.locate(build_array(keys), tmp_path / "files.csv"))
    assert (len(event["arrivals"]), event["position"]) == (9, pytest.approx([30, 25, 0], abs=0.2))


def test_a_talker_is_reported_at_once_and_then_in_few_events():
    scene, delays = talkers_in_a_room(1), {}
    pipeline, found = Pipeline(scene.array), []
    for chunk in soundranger.simulation.scenes.sound_chunks(scene.samples, scene.rate, 480):
        for event in of_type("event", pipeline.push(chunk)):
            turn = int(np.searchsorted(scene.events[:, 0], event["time"] + 0.1)) - 1
            delays.setdefault(turn, chunk.watermark - scene.events[turn, 0])
            found.append(np.linalg.norm(scene.events[turn, 1:] - event["position"]))
    assert len(delays) == 3 and max(delays.values()) < 0.4
    assert len(found) <= 6 and max(found) < 0.05


def test_a_board_gives_a_talkers_bearing():
    array, place = (
        build_array({"board": "respeaker-6", "detection": {"sounds": "sustained"}}),
        np.array([1.0, -1.5, 0.8]),
    )
    found = events(
        array, sounded(array.positions, [(1, place, words(np.random.default_rng(0), 1, 16_000))], 3, 16_000), 16_000
    )
    assert found and max(max(degrees_off(event["bearing"], place)) for event in found) < 3


def _tone(positions, rate, rng):
    t = np.arange(16 * rate) / rate
    return sounded(
        positions,
        [(2, positions.mean(axis=0) + 0.3 * np.ptp(positions, axis=0), np.sin(2 * np.pi * 1234 * t))],
        20,
        rate,
    )


def _hum(positions, rate, rng):
    t = np.arange(20 * rate)[:, None] / rate
    return noise(rng, 20, len(positions), rate) + 0.02 * np.sign(np.sin(2 * np.pi * 50 * t)) * (t > 3)


def _wind(positions, rate, rng):
    gusts = np.repeat(np.exp(2 * rng.normal(size=(40, len(positions)))), rate // 2, axis=0)
    return lfilter([1], [1, -0.95], noise(rng, 20, len(positions), rate) * gusts, axis=0)


def _rain(positions, rate, rng):
    samples = noise(rng, 20, len(positions), rate)
    for _ in range(100 * len(positions)):
        add_sound(samples, clap(rng, rate=rate), [(rng.integers(len(positions)), rng.uniform(0, 20), 0.1)], rate)
    return samples


def _crosstalk(positions, rate, rng):
    leak = np.r_[np.zeros(rate), words(rng, 19, rate)][:, None] * rng.uniform(0.02, 0.1, len(positions))
    return noise(rng, 20, len(positions), rate) + leak


@pytest.mark.parametrize("make", [_tone, _hum, _wind, _rain, _crosstalk])
@pytest.mark.parametrize("where", ["wood", "four", "room", "board"])
def test_what_has_no_place_gives_no_stream_of_events(make, where):
    sustained = {"detection": {"sounds": "sustained"}}
    array = {
        "wood": wildlife,
        "four": lambda: wildlife(GRID[[0, 2, 6, 8]]),
        "room": lambda: room_array(ROOM, **sustained),
        "board": lambda: build_array({"board": "uma-8", **sustained}),
    }[where]()
    messages = from_sound(array, make(array.positions, WOOD_RATE, np.random.default_rng(1)), WOOD_RATE)
    # Where a tone begins and ends, it clicks.
    assert [event for event in of_type("event", messages) if make is not _tone or 2.5 < event["time"] < 17.5] == []
    assert notices("misfit", messages) == []


def test_a_wrong_array_file_gives_a_notice_and_no_sure_places():
    scene = birds_in_a_wood(2, 25)
    wrong = build_array(array_keys(scene.array.positions[[4, 0, 1, 8, 3, 2, 7, 5, 6]], preset="wildlife"))
    messages = from_sound(wrong, scene.samples, scene.rate)
    assert len(of_type("event", messages)) <= 1
    assert notices("misfit", messages)


def test_damaged_samples_and_a_dead_recorder_cost_only_themselves(wood):
    samples = wood.samples.copy()
    samples[::5000, 2], samples[:, 5] = np.nan, 0
    assert len(events(wood.array, samples)) >= 0.8 * len(wood.events)


def test_a_clap_is_found_under_a_loud_hum():
    t = np.arange(96_000)[:, None] / 48_000
    samples = sounded(ROOM, [(1, (2, 3, 1.2), clap(np.random.default_rng(0)) / 3)], 2, 48_000)
    (event,) = events(room_array(), samples + 0.1 * np.sin(2 * np.pi * 600 * t + np.arange(8)), 48_000)
    assert event["position"] == pytest.approx([2, 3, 1.2], abs=0.03)


@pytest.mark.parametrize("slow", [0, 4])
def test_a_slow_recorder_does_not_cap_the_band_of_the_others(slow):
    samples = np.float32(sounded(GRID, [(1.0, (30, 40, 0), song(np.random.default_rng(2), 6500))]))
    waves = [
        (resample_poly(one, 1, 3), WOOD_RATE / 3) if k == slow else (one, WOOD_RATE) for k, one in enumerate(samples.T)
    ]
    blocks = [Block((k,), np.float32(wave)[:, None], rate, 0.0, 0, True) for k, (wave, rate) in enumerate(waves)]
    (event,) = of_type("event", Pipeline(wildlife()).messages([Chunk(4.0, blocks)]))
    assert event["position"] == pytest.approx((30, 40, 0), abs=1)


def test_true_songs_score_as_true_impulses_do(wood):
    score = score_events(from_sound(wood.array, wood.samples, wood.rate), wood.events, 5, 0.5)
    assert np.mean([event["score"] > 10 for event in score.found.values()]) > 0.8
