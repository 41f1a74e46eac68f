"""Every file goes to its own sensor at its own time, or the run is refused; and what disagrees is told."""

import struct
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import soundfile

from soundranger import InputError, load_array
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.inputs import list_recordings
from tests.support.cards import IDS, NOON, PLACES, RATE, assert_found, chunk, keys, track, write_wav

SILENCE = np.zeros(RATE // 4, "<i2")
# Each maker's name for an id, a start, and an end; with the digits of its fraction, and whether it states its zone.
MAKERS = {
    "audiomoth": ("{t:%Y%m%d_%H%M%S}_SYNC", 0, False),
    "with a prefix": ("{id}_{t:%Y%m%d_%H%M%S}_{ms}", 3, False),
    "song meter": ("{id}__1__{t:%Y%m%d$%H%M%S}", 0, False),
    "with milliseconds": ("{id}_{t:%Y%m%d$%H%M%S}_{ms}", 3, False),
    "frontier": ("S{t:%Y%m%dT%H%M%S.%f%z}_E{e:%Y%m%dT%H%M%S.%f%z}_-27.61822+3.78111", 6, True),
    "without the point": ("S{t:%Y%m%dT%H%M%S}{ms}{t:%z}_E{e:%Y%m%dT%H%M%S}{end_ms}{e:%z}_+02.0001-028.0004", 3, True),
    "swift": ("{id}_{t:%Y%m%d_%H%M%S_%z}", 0, True),
    "in brackets": ("Marsh_{t:%Y%m%d_%H%M%S(%z)}", 0, True),
    "owlsense": ("{id}_{t:%Y-%m-%d_T%H-%M-%S}", 0, False),
    "sbts-aru": ("{t:%Y-%m-%d_%H-%M-%S.%f}--{id}--{e:%Y-%m-%d_%H-%M-%S.%f}", 6, False),
    "a serial after a dot": ("{t:%Y%m%d_%H%M%S}.24F319055FDF2F5B", 0, False),
    "a plain one": ("{t:%Y%m%d_%H%M%S}.67170", 0, False),
    "the id after a dot": ("{t:%Y%m%d_%H%M%S}.{id}", 0, False),
    "a site's number": ("plot_2_{id}_{t:%Y%m%d_%H%M%S}", 0, False),
}
ID_SETS = [
    IDS,
    list("12345"),
    list("SEABC"),
    ["25", "26", "27", "28", "29"],
    ["N", "NE", "E", "S", "SW"],
    [f"SM4-0{k}" for k in range(5)],
]


def listed(folder, ids=IDS, zone=UTC, **more):
    return list_recordings([folder], load_array(keys(ids) | more), zone)


@pytest.mark.parametrize("seed", range(8 * len(MAKERS)))
def test_any_makers_files_go_to_their_own_sensor_and_time(seed, tmp_path):
    rng, (pattern, digits, zoned) = np.random.default_rng(seed), list(MAKERS.values())[seed % len(MAKERS)]
    ids, zone = ID_SETS[rng.integers(len(ID_SETS))], timezone(timedelta(hours=rng.choice([-8, -3.5, 0, 5.75, 10])))
    in_folders, truth = "{id}" not in pattern or rng.random() < 0.5, {}
    for sensor, name in enumerate(ids):
        for hour in range(2):
            start = NOON + 3600 * hour + round(rng.uniform(0.1, 0.7), digits) * bool(digits)
            t, e = (datetime.fromtimestamp(start + seconds, zone) for seconds in (0, 0.25))
            stem = pattern.format(id=name, t=t, e=e, ms=f"{t:%f}"[:3], end_ms=f"{e:%f}"[:3])
            write_wav(path := tmp_path / "cards" / (name * in_folders) / f"{stem}.wav", SILENCE)
            truth[path] = ((sensor,), pytest.approx(start, abs=1e-5, rel=0))
    found = listed(tmp_path / "cards", ids, UTC if zoned else zone)
    assert {one.file.path: (one.sensors, one.start) for one in found} == truth


def bext(day, seconds):
    return chunk(b"bext", bytes(320) + f"{day}00:00:00".encode() + struct.pack("<Q", seconds * RATE) + bytes(256))


@pytest.mark.parametrize(
    ("name", "note", "said"),
    [
        ("20261218_120000_SYNC", bext("2027-09-01", 3600), "but its Broadcast WAV says 2027-09-01 01:00:00"),
        (
            "20261218_110930",
            chunk(b"guan", b"Timestamp: 2026-12-18T12:00:00Z"),
            "but its name says 2026-12-18 11:09:30",
        ),
        ("20261218_120000_EST", b"", "'_EST' after its time is not read as a zone"),
        ("20261218_120000.67170", b"", "taken for a serial number"),
    ],
)
def test_two_statements_of_a_time_that_disagree_are_told(name, note, said, tmp_path, caplog):
    for sensor in IDS:
        write_wav(tmp_path / sensor / f"{name}.wav", SILENCE, note)
    assert {one.start for one in listed(tmp_path)} == {NOON}
    assert caplog.text.count(said) == 3 and "; and so for 2 more" in caplog.text


def test_a_file_in_another_sensors_folder_is_told_and_so_is_a_table_against_a_name(tmp_path, caplog):
    for sensor, folder in zip(IDS, ["m2", "m1", *IDS[2:]]):
        write_wav(tmp_path / "cards" / folder / f"{sensor}_20261218$120000.wav", SILENCE)
    assert listed(tmp_path / "cards")[0].file.path.name.startswith("m2")
    assert "is taken for 'm2' by its name, but its folder says 'm1'" in caplog.text
    (tmp_path / "t.csv").write_text(f"sensor,file,start\nm1,cards/m1/m2_20261218$120000.wav,{NOON + 30}\n")
    listed(tmp_path / "t.csv")
    assert "+30.000 s from its name's" in caplog.text and "for 'm1' by the table, but its name says 'm2'" in caplog.text


@pytest.mark.parametrize("stem", ["S-T001_Tr{}", "4-3_{}", "2A-T2_{}"])
@pytest.mark.parametrize("ids", [[f"Tr{k}" for k in range(1, 6)], list("12345"), IDS])
def test_a_mixers_scene_and_take_are_no_ids_and_its_safety_tracks_are_passed_over(stem, ids, tmp_path):
    for number in (*"12345", "1_D", "LR"):
        write_wav(tmp_path / f"{stem.format(number)}.WAV", SILENCE, bext("2026-12-18", 43_200))
    assert {one.sensors: one.file.path.stem[-1] for one in listed(tmp_path, ids)} == {
        (k,): str(k + 1) for k in range(5)
    }


def frontier(folder, sensor, hour, frames):
    start, end = (datetime.fromtimestamp(NOON + 3600 * hour + seconds, UTC) for seconds in (0.5, 600.5))
    write_wav(
        path := folder / sensor / f"S{start:%Y%m%dT%H%M%S.%f%z}_E{end:%Y%m%dT%H%M%S.%f%z}.wav", np.zeros(1, "<i2")
    )
    with path.open("r+b") as file:  # a hole, which costs no disk
        file.seek(40)
        file.write(struct.pack("<I", 2 * frames))
        file.truncate(44 + 2 * frames)
    return path


@pytest.mark.parametrize("files", [1, 2, 3])
@pytest.mark.parametrize("buffers", [1, 4])
def test_a_file_that_has_lost_samples_is_named_and_left_out(files, buffers, tmp_path, caplog):
    for k, sensor in enumerate(IDS):
        for hour in range(files):
            lost = round(0.186 * RATE * buffers) * (k == 2 and hour == 0)
            frontier(tmp_path, sensor, hour, round(600 * RATE * (1 + 1e-5 * (k + hour - 3))) - lost)
    found = listed(tmp_path)
    assert len(found) == 5 * files - 1 and not any(one.sensors == (2,) and one.start < NOON + 1 for one in found)
    assert (
        caplog.text.count("left out") == 1
        and "m3/S20261218T120000" in caplog.text
        and "synchronised" not in caplog.text
    )


def test_a_time_expanded_recording_has_its_true_rate(tmp_path):
    for k, sensor in enumerate(IDS):
        write_wav(
            path := tmp_path / f"{sensor}.wav", track(k), chunk(b"guan", b"Timestamp: 2026-12-18T12:00:00Z\nTE: 10")
        )
        path.write_bytes(path.read_bytes().replace(struct.pack("<I", RATE), struct.pack("<I", RATE // 10), 1))
    assert_found(tmp_path)


@pytest.mark.parametrize("at", [0, 5, 37, (1 << 20) - 100])
def test_a_triggered_file_is_unfolded_in_flac_too(at, tmp_path):
    sound, marker = np.full(at + 500, 300, "<i2"), np.r_[2 * (6 >> np.arange(32) & 1) - 1, np.zeros(224)].astype("<i2")
    soundfile.write(path := tmp_path / "a.flac", np.r_[sound[:at], marker, sound[at:]], RATE)
    (file := AudioFile(path)).unfold()
    whole = np.concatenate(list(file.blocks(9999)))[:, 0] * 2**15
    assert whole.tolist() == np.r_[sound[:at], np.zeros(6 * 256), sound[at:]].tolist()


def stereo(**second):
    made = keys(["aL", "aR", "bL", "bR", "c"])
    for sensor in made["sensors"][:4]:
        sensor.pop("channel", None)
        sensor |= {"recorder": f"SM-{sensor['id'][0]}", **(second if sensor["id"] == "aR" else {})}
    return made


@pytest.mark.parametrize("apart", [False, True], ids=["a stereo file", "a file for each channel"])
def test_a_recorder_with_two_microphones_has_one_clock(apart, tmp_path):
    for name, first, late in (("SM-a", 0, 0.5), ("SM-b", 2, 0)):
        pair = np.column_stack([track(first + k, -late) for k in range(2)])
        for channel, samples in [("__0__", pair[:, 0]), ("__1__", pair[:, 1])] if apart else [("_", pair)]:
            write_wav(tmp_path / f"{name}{channel}20261218$120000.wav", samples)
    write_wav(tmp_path / "c_20261218$120000.wav", track(4))
    assert_found(tmp_path, array=stereo(clock_offset=0.5), timezone="UTC")
    with pytest.raises(InputError, match="both on channel 1 of 'SM-a'"):
        load_array(stereo(channel=1))


@pytest.mark.parametrize(("head", "cells", "height"), [("height", "{}", 0), ("elevation,height", "600,{}", 600)])
def test_a_sheet_in_degrees_has_its_heights(head, cells, height, tmp_path):
    rows = "".join(f"s{k},{48 + y / 1e5},{11 + x / 1e5},{cells.format(k)}\n" for k, (x, y, _) in enumerate(PLACES))
    (tmp_path / "s.csv").write_text(f"id,lat,lon,{head}\n{rows}")
    assert load_array({"sensors": tmp_path / "s.csv"}).positions[:, 2].tolist() == [height + k for k in range(5)]
