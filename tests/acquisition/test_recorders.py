"""A test for each maker, with the right events."""

import struct
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from soundranger import InputError
from tests.support.cards import IDS, NOON, RATE, assert_found, chunk, comment, track, write_wav

NUMBERS = list("12345")
UNMARKED = "not marked as synchronised"


def moth(more=""):
    return comment(f"Recorded at 14:00:00 18/12/2026 (UTC+2) by AudioMoth 24F319055FDF2F5B at medium gain. {more}")


def test_audiomoth_with_milliseconds_and_the_zone_of_its_comment(tmp_path, caplog):
    for k, name in enumerate(IDS):
        write_wav(tmp_path / f"{name}_20261218_140000_{150 * k:03}.WAV", track(k, 0.15 * k), moth())
    assert_found(tmp_path)
    assert UNMARKED in caplog.text


def test_audiomoth_synchronised_files_are_preferred_to_the_raw_ones_beside_them(tmp_path, caplog):
    for k, name in enumerate(IDS):
        write_wav(tmp_path / name / "20261218_140000_SYNC.WAV", track(k), moth())
        write_wav(tmp_path / name / "20261218_140000.WAV", track(k, 0.03 * k), moth())
    assert_found(tmp_path)
    assert ("passed over for the synchronised" in caplog.text, UNMARKED in caplog.text) == (True, False)


@pytest.mark.parametrize("listed", [False, True], ids=["folder", "table"])
def test_audiomoth_triggered_files_are_unfolded(listed, tmp_path):
    for k, name in enumerate(IDS):
        ahead = (44 + len(moth())) // 2
        buffers, kept, left_out = np.r_[np.zeros(ahead, "<i2"), track(k)][: 23 * 4096].reshape(23, -1), [], 0
        for number, buffer in enumerate(buffers):
            if number and np.abs(buffer).max() < 200:
                left_out += 16
                continue
            marker = np.r_[2 * (left_out >> np.arange(32) & 1) - 1, np.zeros(224)].astype("<i2")
            kept, left_out = [*kept, marker[: 256 * bool(left_out)], buffer], 0
        write_wav(tmp_path / name / "20261218_140000T.WAV", np.concatenate(kept)[ahead:], moth())
    (table := tmp_path / "t.csv").write_text(
        "sensor,file,start\n" + "".join(f"{n},{n}/20261218_140000T.WAV,{NOON}\n" for n in IDS)
    )
    assert_found(table if listed else tmp_path)


def test_an_audiomoths_device_id_may_be_its_sensors(tmp_path):
    ids = [f"24F319055FDF2F5{k}" for k in range(5)]
    for k, name in enumerate(ids):
        note = comment(f"Recorded at 12:00:00 18/12/2026 (UTC) by AudioMoth {name} at low gain.")
        write_wav(tmp_path / f"card {'abcde'[k]}" / "20261218_120000.WAV", track(k), note)
    assert_found(tmp_path, ids=ids)


@pytest.mark.parametrize("channel", ["_", "__1__", "_0+1_"])
def test_song_meter_whose_channel_digit_is_no_sensor_and_whose_zone_has_one_digit(channel, tmp_path, caplog):
    guano = chunk(b"guan", b"GUANO|Version:1.0\nTimestamp:2026-12-18 07:00:00-5:00\n")
    for k, name in enumerate(NUMBERS):
        write_wav(tmp_path / name / "Data" / f"S4A0{k}{channel}20261218$070000.wav", track(k), after=guano)
    assert_found(tmp_path, ids=NUMBERS)
    assert UNMARKED not in caplog.text


@pytest.mark.parametrize("zone", ["", "Z"])
def test_guano_with_microseconds_is_no_mark_of_synchronisation(zone, tmp_path, caplog):
    for k, name in enumerate(IDS):
        guano = chunk(b"guan", f"GUANO|Version: 1.0\nNote: Kå\nTimestamp: 2026-12-18T12:00:00.{k}25000{zone}".encode())
        write_wav(tmp_path / f"{name}.wav", track(k, 0.1 * k + 0.025), before=guano)
    assert_found(tmp_path, timezone=None if zone else "UTC")
    assert UNMARKED in caplog.text


def test_broadcast_wav_is_no_mark_of_synchronisation(tmp_path, caplog):
    for k, name in enumerate(IDS):
        bext = bytes(320) + b"2026-12-1813:00:00" + struct.pack("<Q", 13 * 3600 * RATE + 1000 * k) + bytes(256)
        write_wav(tmp_path / f"{name}.wav", track(k, k / 8), chunk(b"bext", bext))
    assert_found(tmp_path, timezone="Europe/Berlin")
    assert UNMARKED in caplog.text


def test_sbts_aru_files_are_stretched_between_start_and_end_and_joined_at_a_sound(tmp_path, caplog):
    for k, name in enumerate(NUMBERS):
        drift, edges = 2e-4 * (k - 2), [0.1 * k, 6.1, 12]
        for start, end in pairwise(edges):
            samples = track(k, start, end - start, drift)
            end = start + len(samples) / RATE / (1 + drift)
            path = tmp_path / f"2026-12-18_12-00-{start:09.6f}--{name}--2026-12-18_12-00-{end:09.6f}.flac"
            soundfile.write(path, samples, RATE)
            path.with_suffix(".tracking").touch()
    assert_found(tmp_path, ids=NUMBERS, timezone="UTC")
    assert caplog.text == ""


def test_soundtrap_by_its_serial_number(tmp_path):
    for k in range(5):
        write_wav(tmp_path / f"{5420 + k}.26121812000{k % 2}.wav", track(k, k % 2))
    assert_found(tmp_path, ids=[str(5420 + k) for k in range(5)], timezone="UTC")


@pytest.mark.parametrize(
    "name",
    [
        "S20261218T220000.{}00000+1000",
        "x_20261218T083000.{}-03:30",
        "2026-12-18T12-00-00.{}Z_x",
        "20261218120000.{}_UTC",
    ],
)
def test_names_with_a_fraction_and_a_zone(name, tmp_path):
    for k, sensor in enumerate(IDS):
        write_wav(tmp_path / sensor / f"{name.format(k)}.wav", track(k, k / 10))
    assert_found(tmp_path)


@pytest.mark.parametrize("ids", [[f"Tr{k}" for k in NUMBERS], IDS, NUMBERS])
def test_a_mixers_tracks_and_linked_pairs_without_its_mix(ids, tmp_path, caplog):
    tracks = np.column_stack([track(k) for k in range(5)])
    bext = chunk(b"bext", bytes(320) + b"2026-12-1812:00:00" + struct.pack("<Q", 43_200 * RATE) + bytes(256))
    for name, columns in {"Tr1": [0], "Tr2_3": [1, 2], "Tr45": [3, 4], "TrLR": [4, 0]}.items():
        write_wav(tmp_path / f"261218_001_{name}.WAV", tracks[:, columns], bext)
    assert_found(tmp_path, ids=ids, timezone="UTC")
    assert_found(*tmp_path.iterdir(), ids=ids, origin=0)
    assert UNMARKED not in caplog.text


def test_a_two_digit_year_is_refused_until_name_format_settles_it(tmp_path):
    for k, name in enumerate(NUMBERS):
        write_wav(tmp_path / f"unit {name} 18-12-26 12000{k % 2}.wav", track(k, k % 2))
    with pytest.raises(InputError, match=r"unit 1 .*year or the day.*--name-format"):
        assert_found(tmp_path, ids=NUMBERS, timezone="UTC")
    assert_found(tmp_path, ids=NUMBERS, timezone="UTC", name_format="%d-%m-%y %H%M%S")


@pytest.mark.parametrize(
    ("pattern", "said"), [("%H%M%S", "needs a year"), ("%Q", "%Q"), ("%Y.%m.%d-%H%M", "fits no file")]
)
def test_a_wrong_name_format_is_refused(pattern, said, tmp_path):
    write_wav(tmp_path / "m1.wav", track(0))
    with pytest.raises(InputError, match=said):
        assert_found(tmp_path, name_format=pattern)
