"""What any recorder's files and tables may hold."""

import struct

import numpy as np
import pytest
import soundfile

from soundranger import InputError, load_array
from soundranger.acquisition.audio_file import AudioFile
from tests.support.cards import (
    EVENTS,
    IDS,
    NOON,
    PLACES,
    RATE,
    TIMES,
    assert_found,
    chunk,
    header,
    keys,
    track,
    write_wav,
)
from tests.support.commands import soundranger, write_array

SOUND = np.column_stack([track(k) for k in range(5)])


def test_two_files_for_the_same_time_are_refused_by_name_but_one_named_twice_is_not(tmp_path):
    for k, name in enumerate(IDS):
        write_wav(tmp_path / f"{name}_20261218_120000.wav", track(k))
    assert_found(tmp_path, tmp_path / "m1_20261218_120000.wav", timezone="UTC")
    write_wav(tmp_path / "copy" / "m2_20261218_120001.wav", track(1))
    with pytest.raises(InputError, match=r"m2_20261218_120000.wav and .*m2_20261218_120001.wav are of the same"):
        assert_found(tmp_path, timezone="UTC")


def test_a_tables_end_takes_out_the_drift_and_an_impossible_one_is_refused(tmp_path):
    for k, name in enumerate(IDS):
        write_wav(tmp_path / f"{name}.wav", track(k, drift=4e-4 * (k - 2)))
    (table := tmp_path / "t.csv").write_text("sensor,file,start,end\n" + "".join(f"{n},{n}.wav,0,12\n" for n in IDS))
    assert_found(table, origin=0)
    table.write_text("sensor,file,start,end\nm1,m1.wav,0,13\n")
    with pytest.raises(InputError, match=r"m1\.wav: holds 1.0\d+ s less .*no drift explains"):
        assert_found(table)


@pytest.mark.parametrize(
    "field", [None, 0xFFFFFFFF, 0xFFFFFFF0, 0x7FFFFFFF], ids=["wrapped", "largest", "stuck", "signed"]
)
@pytest.mark.parametrize("trailer", [b"", chunk(b"guan", bytes(2000))], ids=["", "with notes"])
def test_a_wav_past_four_gigabytes_is_whole(field, trailer, tmp_path):
    size = (1 << 32) + 16_000
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(b"RIFF" + bytes(4) + header() + b"data" + struct.pack("<I", field or size % (1 << 32)))
        file.seek(44 + size - 2)
        file.write(b"\1\0" + trailer)
    assert AudioFile(tmp_path / "long.wav").frames == (size + len(trailer) * bool(field)) // 2


def test_bw64_and_a_stale_length_give_all_events(tmp_path, caplog):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, SOUND.nbytes, len(SOUND), 0))
    (tmp_path / "a.wav").write_bytes(
        b"BW64" + b"\xff" * 4 + b"WAVE" + sizes + header(5)[4:] + b"data" + b"\xff" * 4 + SOUND.tobytes()
    )
    assert_found(tmp_path / "a.wav", origin=0)
    (tmp_path / "b.wav").write_bytes(
        b"RIFF" + bytes(4) + header(5) + b"data" + struct.pack("<I", 80_000) + SOUND.tobytes()
    )
    assert_found(tmp_path / "b.wav", origin=0)
    assert "b.wav: its header says that it holds 1.00 s" in caplog.text


def spelt(form):
    return ["Station,Time", *(f"{name},{form.format(t)}" for row in TIMES for name, t in zip(IDS, row))]


@pytest.mark.parametrize(
    ("lines", "origin"),
    [
        (
            [
                "Event;M1;M2 (s);t_m3;m4;m5",
                *(";".join(["x", *map(str, row)]) for row in TIMES),
                "y;;NA;;;",
                "Total;1;1;1;1;1",
            ],
            0,
        ),
        (["Date,m1,m2,m3,m4,m5", *("2026-12-18," + ",".join(f"12:00:{t:09.6f}" for t in row) for row in TIMES)], NOON),
        (
            ["Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)"]
            + [
                f"{n}\t{view} 1\t{n % 5 + 1}\t{t}\t{t + 1}"
                for n, t in enumerate(TIMES.ravel())
                for view in ("Wave", "Spec")
            ],
            0,
        ),
        (spelt("20261218_1200{:09.6f}"), NOON),
        (spelt("20261218$1200{:09.6f}"), NOON),
        (spelt("2026-12-18_12-00-{:09.6f}"), NOON),
        (spelt("20261218T2200{:09.6f}+1000"), NOON),
        (spelt("13:00:{:09.6f} 18/12/2026 (UTC+1)"), NOON),
    ],
    ids=[
        "a column each",
        "with a date",
        "Raven",
        "AudioMoth name",
        "Song Meter",
        "sbts-aru",
        "ISO basic",
        "AudioMoth comment",
    ],
)
def test_tables_as_the_field_keeps_them(lines, origin, tmp_path):
    (tmp_path / "t.txt").write_text("\n".join(lines))
    assert_found(tmp_path / "t.txt", origin=origin, timezone="UTC")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,m1,m2,m3,m4,m5\n1,0,0.1,0,0,0", "offsets"),
        ("Channel\tBegin Time (s)\n9\t1.5", "line 2: no sensor .* channel 9"),
    ],
)
def test_tables_that_could_be_misread_are_refused(text, said, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=said):
        assert_found(tmp_path / "t.txt")


def stations(tmp_path, rows, head="Station,Zone,Easting,Northing,Elevation (m)"):
    (tmp_path / "stations.csv").write_text("\n".join([head, *rows]))
    (tmp_path / "a.toml").write_text('sensors = "stations.csv"\ndimensions = 2\n')
    return load_array(tmp_path / "a.toml")


def test_a_survey_sheet_and_its_errors_by_line(tmp_path):
    rows = [f"{name},33U,{400_000 + x},{5_000_000 + y},640" for name, (x, y, _) in zip(IDS, PLACES)]
    assert stations(tmp_path, rows).positions.tolist() == (PLACES + np.array([400_000, 5_000_000, 640])).tolist()
    for row, said in (
        ("m2,33U,400001,1,1", "same id"),
        ("m6,34U,400001,1,1", "zones"),
        ("m6,33U,1e12,1,1", "sensor 6"),
    ):
        with pytest.raises(InputError, match=rf"stations\.csv, line 7: .*{said}"):
            stations(tmp_path, [*rows, row])


def test_degrees_are_longer_on_a_mountain(tmp_path):
    low, high = (
        stations(tmp_path, [f"s{k},46.{k},8.0{k * k % 7},{alt}" for k in range(4)], "id,lat,lon,alt")
        for alt in (0, 3000)
    )
    assert high.positions[3, 1] / low.positions[3, 1] == pytest.approx(1.00047, abs=1e-5)
    assert high.projection.to_degrees(*high.positions[3, :2]) == pytest.approx((46.3, 8.02), abs=1e-9)


def test_check_tells_what_it_understood(tmp_path):
    for k, name in enumerate(IDS[:4]):
        for second in (0, 20)[: 1 + (k == 0)]:
            write_wav(tmp_path / "cards" / f"{name}_20261218$1200{second + k:02}.wav", track(k))
    array = write_array(tmp_path / "a.toml", keys())
    said = soundranger("check", array, tmp_path / "cards", "--timezone", "UTC").stdout
    assert "m1: 2 files, 2026-12-18 12:00:00.000Z to 2026-12-18 12:00:32.000Z" in said
    assert "time from: name, synchronised\n  gaps: 8.00 s at 2026-12-18 12:00:12.000Z" in said
    assert "m5: no files\n4 or more sensors overlap for 9.0 s: 2026-12-18 12:00:03.000Z to" in said
    (tmp_path / "t.csv").write_text("\n".join(spelt("{}")))
    assert f"m2: 3 arrivals, {TIMES[0, 1]:.3f} s to" in soundranger("check", array, tmp_path / "t.csv").stdout


def test_what_goes_wrong_around_a_run_is_said_plainly(tmp_path):
    array = write_array(tmp_path / "a.toml", keys())
    (tmp_path / "voice.m4a").write_bytes(b"\0\0\0\x1cftypM4A " + bytes(99))
    assert "convert it to WAV" in soundranger("locate", array, tmp_path / "voice.m4a").stderr
    soundfile.write(mp3 := tmp_path / "two.mp3", SOUND[:, :2], RATE)
    mp3.write_bytes(mp3.read_bytes()[:3000] + bytes(range(256)) * 4 + mp3.read_bytes()[3500:9000])
    pair = write_array(tmp_path / "two.toml", keys(IDS[:2]))
    assert all(line.startswith("soundranger: ") for line in soundranger("detect", pair, mp3).stderr.splitlines())
    write_wav(tmp_path / "dead.wav", SOUND * np.array([1, 1, 1, 1, 0], "<i2"))
    said = soundranger("locate", array, tmp_path / "dead.wav", "--output", tmp_path / "events.csv").stderr
    assert ("soundranger export" in said, f"{len(EVENTS)} events" in said, "no arrivals from 'm5'" in said) == (
        True,
    ) * 3
    write_wav(tmp_path / "quiet.wav", SOUND[:RATE])
    assert "band" in soundranger("locate", array, tmp_path / "quiet.wav").stderr
