"""The Python interface for arrays in memory and for streams."""

import csv
import re
import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import soundranger
from soundranger import InputError, Stream, columns, load_array, locate
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.sound import RATE
from soundranger.simulation.voices import birds_in_a_wood
from tests.support.commands import of_type
from tests.support.commands import soundranger as command
from tests.support.logs import write_log
from tests.support.streams import ROOM, room_array, sounds, without_stream
from tests.support.surveys import write_arrivals

ROOT = Path(__file__).parents[1]


def pushed(stream, samples, sizes, stamp=lambda first: None):
    messages, first, buffer = [], 0, np.empty_like(samples)
    while first < len(samples):
        block = buffer[: len(samples[first : first + (size := next(sizes))])]
        block[:] = samples[first : first + size]  # as a sound card's callback, it uses one buffer again
        messages += stream.push(block, stamp(first))
        first += size
    return without_stream(messages + stream.finish())


def drawn(seed, most):
    return iter(np.random.default_rng(seed).integers(0, most, 10**5).tolist())


def places(messages):
    return np.array([[event["time"], *event["position"]] for event in of_type("event", messages)])


@pytest.mark.parametrize("kind", ["claps", "birds", "windows"])
def test_a_file_its_samples_and_any_blocks_of_them_give_the_same_messages(kind, scene, tmp_path):
    scene, options = scene if kind == "claps" else birds_in_a_wood(1, 6), {}
    if kind == "windows":
        rows = (f"{time}\t{time + length + 0.2}\tbird\n" for time, length in zip(scene.events[:, 0], scene.durations))
        (labels := tmp_path / "labels.txt").write_text("".join(rows))
        options = {"windows": labels}
    soundfile.write(path := tmp_path / "sound.wav", scene.samples, scene.rate, "FLOAT")
    from_file = without_stream(locate(scene.array, path, **options))
    assert len(of_type("event", from_file)) >= 3
    assert without_stream(locate(scene.array, scene.samples, rate=scene.rate, **options)) == from_file
    for seed, most in enumerate((200, 5000, 10**5)):
        assert pushed(Stream(scene.array, scene.rate, **options), scene.samples, drawn(seed, most)) == from_file


@pytest.mark.parametrize(("kind", "scale"), [("i2", 2**15), ("i4", 2**31), (">i2", 2**15), ("i8", 2**15), ("f8", 1)])
def test_integers_and_any_layout_in_memory_will_do(kind, scale, scene):
    samples = np.asfortranarray((0.9 * scale * scene.samples.astype(float)).astype(kind))
    assert_allclose(places(locate(scene.array, samples, rate=np.int32(RATE))), scene.events, atol=0.01)


def test_channels_and_clocks_are_those_of_the_array_file(scene):
    keys = array_keys(scene.array.positions)
    for k, sensor in enumerate(keys["sensors"]):
        sensor.update(channel=10 - k, clock_offset=0.01 * (k == 2))
    samples = np.pad(scene.samples[:, ::-1], ((0, 0), (2, 0)))
    samples[:, 7] = np.roll(samples[:, 7], 480)
    assert_allclose(places(locate(keys, samples, rate=RATE)), scene.events, atol=0.01)


@pytest.mark.parametrize("jitter_s", [0, 0.01])
def test_stamps_set_the_clock_and_their_jitter_loses_nothing(jitter_s, scene):
    rng, stream = np.random.default_rng(1), Stream(scene.array, RATE)
    found = pushed(stream, scene.samples, drawn(1, 2000), lambda k: 1.8e9 + k / RATE + jitter_s * rng.random())
    assert_allclose(places(found) - (1.8e9, 0, 0, 0), scene.events, atol=0.011)


@pytest.mark.parametrize("jump_s", [0.01, 100, -100])
def test_a_stamp_that_jumps_is_a_gap(jump_s, scene):
    cut = round(scene.events[2:4, 0].mean() * RATE) // 480 * 480
    sizes = iter([480] * 10**4)
    found = pushed(Stream(scene.array, RATE), scene.samples, sizes, lambda k: k / RATE + jump_s * (k >= cut))
    assert_allclose(places(found)[:, 0], scene.events[:, 0] + jump_s * (np.arange(6) > 2), atol=1e-3)


def test_a_datetime_needs_a_zone(scene):
    with pytest.raises(InputError, match="no time zone"):
        Stream(scene.array, RATE).push(scene.samples, datetime(2026, 1, 1, 12))
    found = Stream(scene.array, RATE, timezone="UTC+2").push(scene.samples, datetime(2026, 1, 1, 12))
    assert places(found)[0, 0] - datetime(2026, 1, 1, 10, tzinfo=UTC).timestamp() == pytest.approx(0.5, abs=0.11)


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("named", [False, True])
def test_pushed_arrivals_give_the_events_of_their_table(size, named, tmp_path):
    arrivals, sources = sounds(array := room_array(), 1, 12)
    stream, messages = Stream(array), []
    for part in np.split(arrivals, range(size, len(arrivals), size)):
        sensors = [array.ids[k] for k in part["sensor"]] if named else part["sensor"]
        messages += stream.push_arrivals(sensors, part["time"])
    assert (len(of_type("event", messages)) >= 10) == (size < 1000)
    messages += stream.push_arrivals([], [], until=1000)
    listed = places(locate(array, write_arrivals(tmp_path / "arrivals.csv", arrivals)))
    assert_allclose(places(messages), listed, atol=1e-4)
    assert_allclose(listed[:, 1:], sources, atol=0.03)


def test_numbers_are_ids_where_the_ids_are_numbers():
    keys = {"sensors": [{"id": k + 1, "position": place} for k, place in enumerate(ROOM)]}
    arrivals, sources = sounds(room_array(), 1, 3)
    stream = Stream(keys)
    messages = stream.push_arrivals(arrivals["sensor"] + 1, arrivals["time"], arrivals["snr"]) + stream.finish()
    assert_allclose(places(messages)[:, 1:], sources, atol=0.03)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.push(np.zeros(100)), r"shape \(frames, channels\), and have \(100,\)"),
        (lambda s: s.push(np.zeros((8, 4800))), r"samples\.T"),
        (lambda s: s.push(np.zeros((100, 2))), "has 2 channels, but sensor 'm3'"),
        (lambda s: s.push(np.zeros((100, 8), complex)), "floats or integers, and are complex128"),
        (lambda s: s.push(b"abc"), "and are bytes"),
        (lambda s: s.push([[1, 2], [3]]), "rows of one length"),
        (lambda s: s.push(np.zeros((9, 8)), time=np.nan), "time must be a number"),
        (lambda s: s.push(np.zeros((9, 8)), time=1.8e12), "milliseconds"),
        (lambda s: s.push_arrivals(["m1", "m22"], [1, 2]), "did you mean 'm2'"),
        (lambda s: s.push_arrivals([8], [1]), "count from 0 to 7"),
        (lambda s: s.push_arrivals([0.5], [1]), "give a sensor's id"),
        (lambda s: s.push_arrivals([0, 1], [1]), "one number for each of the 2"),
        (lambda s: s.push_arrivals([0], ["noon"]), "times must be numbers"),
        (lambda s: s.push_arrivals([0], [np.inf]), r"times\[0\] is inf"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_the_stream_as_it_was(call, cause, scene):
    stream = Stream(scene.array, RATE)
    with pytest.raises(InputError, match=cause):
        call(stream)
    assert_allclose(places(stream.push(scene.samples) + stream.finish()), scene.events, atol=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "need their sample rate"),
        ({"rate": 48}, "not in kHz"),
        ({"rate": "48k"}, "must be the sample rate"),
        ({"rate": np.nan}, "must lie from"),
        ({"rate": 500}, "holds nothing of the band"),
        ({"rate": RATE, "jobs": 2}, "workers read files"),
    ],
)
def test_locate_refuses_a_wrong_rate_or_option_at_once(options, cause, scene):
    with pytest.raises(InputError, match=cause):
        locate(scene.array, scene.samples, **options)


def test_a_stream_keeps_to_its_kind_its_channels_and_its_order(scene):
    (audio := Stream(scene.array, RATE)).push(scene.samples[:10])
    (listed := Stream(scene.array)).push_arrivals(["m1"], [5.0])
    for call, cause in [
        (lambda: audio.push(np.zeros((10, 9))), "earlier ones had 8 channels"),
        (lambda: audio.push_arrivals(["m1"], [1.0]), "takes samples"),
        (lambda: listed.push_arrivals(["m2"], [4.0]), "has passed"),
        (lambda: (audio.finish(), audio.push(scene.samples)), "takes nothing more"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def test_a_mapping_is_checked_as_a_file_is():
    with pytest.raises(InputError, match=r"array: sensor 1: unknown key 'postion'; did you mean 'position'"):
        load_array({"sensors": [{"id": "a", "postion": (0, 0, 0)}]})
    with pytest.raises(InputError, match="or a mapping of its keys, not ndarray"):
        load_array(ROOM)


def test_columns_are_those_of_the_csv_export(scene, tmp_path):
    messages = list(locate(scene.array, scene.samples, rate=RATE, walls=True))
    command("export", write_log(tmp_path / "log", messages), "--output", tmp_path / "all.csv")
    rows = [row for row in csv.DictReader((tmp_path / "all.csv").open(encoding="utf-8-sig")) if row["type"] == "event"]
    table = {name: ["" if one is None else str(one) for one in values] for name, values in columns(messages).items()}
    assert table == {name: [row[name] for row in rows] for name in rows[0]}
    assert columns([]) == {name: [] for name in rows[0]}


@pytest.mark.parametrize("kind", ["claps", "birds"])
def test_a_stream_holds_no_more_after_many_pushes(kind, scene):
    scene, held = scene if kind == "claps" else birds_in_a_wood(1, 5), []
    (stream := Stream(scene.array, scene.rate)).push(scene.samples)
    tracemalloc.start()
    try:
        for _ in range(16):
            assert of_type("event", stream.push(scene.samples))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[10:]) < max(held[4:10]) + 200_000


@pytest.mark.parametrize("name", ["samples_in_memory", "stream_of_blocks", "own_detector"])
def test_each_example_finds_its_sound_and_stands_in_the_manual(name):
    path = ROOT / "examples" / f"{name}.py"
    printed = subprocess.check_output([sys.executable, path], text=True)
    assert [float(one) for one in re.findall(r"\d+\.\d+", printed)[-3:]] == pytest.approx([2, 3, 1.2], abs=0.02)
    assert path.name in (ROOT / "docs" / "python.md").read_text()


def test_the_python_interface_is_small():
    assert soundranger.__all__ == [
        "InputError",
        "Stream",
        "columns",
        "load_array",
        "locate",
        "multilaterate",
        "subscribe",
    ]
