import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy.signal import resample_poly

import soundranger
from soundranger import InputError
from soundranger.acquisition.audio_file import AudioFile
from soundranger.simulation.sound import RATE
from tests.support.commands import of_type

NOON = 1797595200.0  # 2026-12-18 12:00 UTC


def located(*inputs, **options):
    return np.array([[e["time"], *e["position"]] for e in of_type("event", soundranger.locate(*inputs, **options))])


@pytest.fixture
def folder(scene, tmp_path):
    """A recorder for each sensor, each with its own start, and some with another rate or format."""
    for k in range(8):
        rate, ending = (32_000, "flac") if k % 3 == 0 else (RATE, "wav")
        path = tmp_path / "cards" / f"m{k + 1}" / f"2026-12-18_13-00-00.{k:02}0000.{ending}"
        path.parent.mkdir(parents=True)
        soundfile.write(path, resample_poly(scene.samples[k * RATE // 100 :, k], rate, RATE), rate)
    return tmp_path / "cards"


def test_a_folder_of_recorders_with_mixed_rates_and_formats(room, scene, folder):
    found = located(room[0], folder, timezone="Europe/Berlin")
    assert_allclose(found - (NOON, 0, 0, 0), scene.events, atol=0.02)


def test_recorders_without_a_zone_need_one_stated(room, folder):
    with pytest.raises(InputError, match=r"m1.*flac: .*--timezone"):
        located(room[0], folder)


def test_a_file_of_no_sensor_is_passed_over_with_one_warning_unless_it_was_named(room, scene, folder, caplog):
    for name in ("stray.wav", "notes.wav"):
        soundfile.write(folder / name, np.zeros(9), RATE)
    assert len(located(room[0], folder, timezone="UTC")) == len(scene.events)
    assert caplog.text.count("belong to no sensor") == 1
    with pytest.raises(InputError, match=r"stray\.wav: neither its name"):
        located(room[0], folder, folder / "stray.wav", timezone="UTC")


def test_a_recordings_table_joins_files_and_leaves_gaps(room, scene, tmp_path):
    seam, gap = (
        round((scene.events[1, 0] + 0.007) * RATE),
        (round((scene.events[3, 0] + d) * RATE) for d in (-0.1, 0.2)),
    )
    pieces, rows = [(0, seam), (seam, next(gap)), (next(gap), None)], ["sensor,file,start"]
    for k in range(8):
        for first, end in reversed(pieces):
            soundfile.write(tmp_path / f"{k}-{first}.wav", scene.samples[first:end, k], RATE)
            rows.append(f"m{k + 1},{k}-{first}.wav,{100 + first / RATE}")
    (tmp_path / "list.csv").write_text("\n".join(rows))
    assert_allclose(located(room[0], tmp_path / "list.csv") - (100, 0, 0, 0), np.delete(scene.events, 3, 0), atol=0.01)


def test_multichannel_files_follow_each_other_without_loss(room, scene, tmp_path):
    seam = round((scene.events[2, 0] + 0.007) * RATE)
    soundfile.write(tmp_path / "a.flac", scene.samples[:seam], RATE)
    soundfile.write(tmp_path / "b.rf64", scene.samples[seam:], RATE)
    assert_allclose(located(room[0], tmp_path / "a.flac", tmp_path / "b.rf64"), scene.events, atol=0.01)


@pytest.mark.parametrize("ending", ["wav", "flac", "rf64"])
def test_a_truncated_file_yields_what_it_holds_with_a_warning(room, scene, tmp_path, caplog, ending):
    soundfile.write(path := tmp_path / f"cut.{ending}", scene.samples, RATE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 66 // 100])
    assert_allclose(located(room[0], path), scene.events[:4], atol=0.01)
    assert f"cut.{ending}: cut short" in caplog.text


@pytest.mark.parametrize("riff_too", [False, True])
def test_a_header_that_says_zero_bytes_yields_all_with_a_warning(room, scene, caplog, riff_too):
    content = bytearray(room[1].read_bytes())
    at = content.index(b"data") + 4
    content[at : at + 4] = bytes(4)
    content[4:8] = bytes(4) if riff_too else content[4:8]
    room[1].write_bytes(content)
    assert_allclose(located(*room), scene.events, atol=0.01)
    assert "says that it is empty" in caplog.text


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"])
@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
def test_samples_are_those_that_libsndfile_reads(tmp_path, subtype, container):
    samples = np.random.default_rng(1).uniform(-1, 1, (1001, 3))
    soundfile.write(path := tmp_path / "a.wav", samples, RATE, subtype, format=container)
    assert_allclose(np.vstack(list(AudioFile(path).blocks(300))), soundfile.read(path)[0], atol=1e-7)
