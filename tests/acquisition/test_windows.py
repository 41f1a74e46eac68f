import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile

from soundranger import InputError, limits, load_array, locate
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.tables import read_table
from soundranger.config.loader import build_array
from soundranger.config.medium import speed_in_water
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.voices import WOOD_RATE, birds_in_a_wood
from tests.support.commands import free_endpoint, messages_of, of_type, soundranger, write_array
from tests.support.streams import ROOM, notices

RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"


@pytest.fixture(scope="module")
def wood(tmp_path_factory):
    """One bird, and each recorder's sound in two files of six seconds."""
    scene, folder = birds_in_a_wood(4, birds=1), tmp_path_factory.mktemp("wood")
    for k, name in enumerate(scene.array.ids):
        (folder / "cards" / name).mkdir(parents=True)
        for part, samples in enumerate(np.split(scene.samples[:, k], 2)):
            soundfile.write(folder / "cards" / name / f"20260514_06000{6 * part}Z.flac", samples, WOOD_RATE)
    return (
        scene,
        write_array(folder / "wood.toml", array_keys(scene.array.positions, preset="wildlife")),
        folder / "cards",
    )


def located(wood, tmp_path, text):
    (tmp_path / "marks.txt").write_text(text)
    return list(locate(*wood[1:], timezone="UTC", windows=tmp_path / "marks.txt"))


def raven(start, end):
    return f"{RAVEN}\tSpecies\n" + "".join(f"1\t{view} 1\t1\t{start}\t{end}\t1500\t9000\tWren\n" for view in "WS")


def raven_over_files(start, end):
    head = f"{RAVEN}\tCommon Name\tBegin Path\tFile Offset (s)\n"
    return f"{head}1\tS\t1\t{start + 94}\t{end + 94}\t0\t15000\tWren\tD:\\m2\\20260514_060006Z.flac\t{start - 6}\n"


def birdnet(start, end):
    head = "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
    return f"{head}{start - 6},{end - 6},Troglodytes troglodytes,Wren,0.9,/data/m1/20260514_060006Z.flac\n"


def audacity(start, end):
    return f"{start}\t{end}\tWren\n\\\t1500.0\t-1.000000\n"


def audacity_from_a_spreadsheet(start, end):
    return f'"{start:E}"\t"{end:E}"\t"Wren"\r\n'


@pytest.mark.parametrize("form", [raven, raven_over_files, birdnet, audacity, audacity_from_a_spreadsheet])
def test_each_kind_of_table_gives_one_labelled_event(wood, tmp_path, form):
    time, *place = wood[0].events[-1]
    (event,) = of_type("event", located(wood, tmp_path, form(time, time + 1.2)))
    assert (event["label"], event["position"][:2]) == ("Wren", pytest.approx(place[:2], abs=1))
    assert event["time"] - 1778738400 == pytest.approx(time, abs=0.1)


def test_a_table_without_windows_is_told(wood, tmp_path, caplog):
    assert of_type("event", located(wood, tmp_path, "Start (s),End (s),Common name\n")) == []
    assert "holds no windows" in caplog.text


def test_each_window_without_an_event_has_a_notice_that_says_why(wood, tmp_path):
    messages = located(wood, tmp_path, "11.2\t11.8\tquiet\n500\t501\tlate\n0\t10000\tlong\n")
    said = {notice["label"]: notice["text"] for notice in notices("window", messages)}
    assert "background" in said["quiet"] and "0 sensors were recording" in said["late"] and "longer" in said["long"]
    assert (len(said), of_type("event", messages)) == (3, [])


def test_only_the_windows_audio_is_read(wood, tmp_path, monkeypatch):
    read, blocks = [], AudioFile.blocks
    monkeypatch.setattr(AudioFile, "blocks", lambda *given: (read.append(len(one)) or one for one in blocks(*given)))
    located(wood, tmp_path, "5.7\t6.2\tacross two files\n")
    assert 0.5 < sum(read) / 9 / WOOD_RATE < 2.2


@pytest.mark.parametrize("ending", ["wav", "flac"])
def test_a_part_of_a_file_is_that_part_of_the_whole(ending, tmp_path):
    soundfile.write(path := tmp_path / f"a.{ending}", np.random.default_rng(0).uniform(-1, 1, (9000, 2)), 8000)
    whole = np.concatenate(list(AudioFile(path).blocks(1000)))
    assert (np.concatenate(list(AudioFile(path).blocks(700, 4321, 8765))) == whole[4321:8765]).all()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1\t2\ta\n3\t2.5\tb\n", "line 2: .*backward"),
        ("1\t2\ta\n3\tx\tb\n", "line 2: end 'x' is not a number"),
        (f"{RAVEN}\n1\tS\t1\t1\t2\t900\t800\n", "line 2: its low frequency"),
        ("Start (s),End (s),File\n1,2,other.wav\n", "line 2: 'other.wav' is not among the inputs"),
        ("1\t2\t" + "a" * (limits.LABEL_CHARACTERS + 1), "line 1: its label is longer"),
        ("what,ever\n1,2\n", "no header with the columns begin,end"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(wood, tmp_path, text, said):
    with pytest.raises(InputError, match=f"marks.txt.*{said}"):
        located(wood, tmp_path, text)


def test_labels_stay_text_and_raven_gets_the_box(wood, tmp_path):
    time, log = wood[0].events[0, 0], tmp_path / "log.jsonl"
    (marks := tmp_path / "20260514_060000Z.txt").write_text(f"{time}\t{time + 1.2}\t=SUM(1)\n")
    flags = "--windows", marks, "--output", log, "--clips", tmp_path
    (event,) = of_type("event", messages_of(soundranger("locate", *wood[1:], *flags)))
    assert soundfile.info(event["clip"]["file"]).duration > event["duration"]
    soundranger("export", log, "--output", tmp_path / "out.csv")
    assert next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))["label"] == "'=SUM(1)"
    soundranger("export", log, "--output", tmp_path / "out.selections.txt", "--start", "2026-05-14T06:00:00Z")
    (box,) = read_table(tmp_path / "out.selections.txt")
    assert box.band_hz == pytest.approx(event["band_hz"])
    assert box.end - box.start > event["duration"] and box.label.startswith("'=SUM(1): event 1")


def test_commands_without_the_audio_in_one_place_refuse_sustained_sounds(wood):
    _, array, cards = wood
    for command in (
        ("detect", array, cards),
        ("sensor", array, cards, "--to", free_endpoint()),
        ("run", array, "--collect", free_endpoint(), "--publish", free_endpoint()),
        ("locate", array, cards, "--walls"),
    ):
        done = soundranger(*command)
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
        assert "sustained" in done.stderr


@pytest.mark.parametrize(("water", "speed"), [((25, 35, 1000), 1550.7), ((20, 0, 0), 1482.3), ((10, 35, 0), 1489.8)])
def test_the_speed_in_water_is_the_published_one(water, speed):
    assert speed_in_water(*water) == pytest.approx(speed, abs=0.6)
    medium = dict(zip(("temperature_c", "salinity_ppt", "depth_m"), water))
    assert build_array(array_keys(ROOM, preset="water", medium=medium)).speed == speed_in_water(*water)
    with pytest.raises(InputError, match='needs preset = "water"'):
        build_array(array_keys(ROOM, medium=medium))


@pytest.mark.parametrize("name", ["wood", "tank"])
def test_the_examples_load(name):
    assert load_array(Path(__file__).parents[2] / "config" / f"{name}.toml").sustained == (name == "wood")
