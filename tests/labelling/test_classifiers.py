"""`--label`: a user's function, and BirdNET itself."""

from pathlib import Path

import pytest

from soundranger import InputError, Stream, load_array, locate
from soundranger.cli.main import main
from soundranger.config.extras import Classifier, Extras
from soundranger.labelling import birdnet, client
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import sound_chunks
from tests.support.commands import messages_of, of_type, soundranger
from tests.support.streams import notices
from tests.support.woods import RATE, ROBIN, WREN, add_files, array_in, needs_birdnet, real_songs, recorded, singers

EXAMPLES = Path(__file__).parents[2] / "examples"
SONGS = [(1, WREN), (1.2, ROBIN), (5, WREN)]
BY_PITCH = [("robin", "low"), ("wren", "high"), ("wren", "high")]


@pytest.fixture(scope="module")
def samples():
    return recorded(SONGS, 7)


def test_the_example_names_two_that_sing_at_once_in_memory_in_blocks_and_on_workers(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    array, label = array_in(tmp_path), "own_classifier:by_pitch"
    assert sorted(singers(locate(array, samples, rate=RATE, label=label))) == BY_PITCH
    stream = Stream(array, RATE, label=label)
    pushed = [one for first in range(0, len(samples), 999) for one in stream.push(samples[first : first + 999])]
    assert sorted(singers(pushed + stream.finish())) == BY_PITCH
    add_files(tmp_path, "060000", SONGS, 7)
    done = soundranger("locate", array, tmp_path / "cards", "--timezone", "UTC", "--label", label, "--jobs", 2)
    assert sorted(singers(messages_of(done))) == BY_PITCH


def own(tmp_path, monkeypatch, body):
    (tmp_path / "mine.py").write_text(f"import os, time\ndef name(sound, rate):\n    print('hello')\n    {body}\n")
    monkeypatch.chdir(tmp_path)
    return "mine:name"


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("time.sleep(100)", "no answer within 0.3 s"),
        ("os._exit(1)", "its process has died"),
        ("return 'Wren', 7", "from 0 to 1"),
    ],
)
def test_a_classifier_that_fails_costs_its_labels_and_one_notice(samples, tmp_path, monkeypatch, body, said):
    monkeypatch.setattr(client, "ANSWER_S", 0.3)
    messages = list(locate(array_in(tmp_path), samples, rate=RATE, label=own(tmp_path, monkeypatch, body)))
    assert [label for _, label in singers(messages)] == [None] * 3
    (notice,) = notices("label", messages)
    assert said in notice["text"]


def test_a_live_stream_never_waits_for_a_classifier(tmp_path, monkeypatch):
    extras = Extras(classifier=Classifier(own(tmp_path, monkeypatch, "time.sleep(100)"), (), 0.0, str(tmp_path)))
    pipeline = Pipeline(load_array(array_in(tmp_path)), extras=extras, live=True)
    messages = [one for chunk in sound_chunks(recorded(SONGS[:1], 12), RATE, 2400) for one in pipeline.push(chunk)]
    assert singers(messages) == [("wren", None)] and "within 2 s" in notices("label", messages)[0]["text"]
    assert pipeline.finish() == []


def test_two_names_that_are_as_likely_are_candidates(samples, tmp_path, monkeypatch):
    label = own(tmp_path, monkeypatch, "return {'Wren': 0.8, 'Robin': 0.9, 'Owl': 0.2}")
    assert {tuple(names) for _, names in singers(locate(array_in(tmp_path), samples, rate=RATE, label=label))} == {
        ("Robin", "Wren")
    }


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--label", "mine.py:name"], "birdnet or MODULE:FUNCTION"),
        (["--label", "nowhere:name"], "cannot be loaded: ModuleNotFoundError"),
        (["--label", "birdnet"], 'pip install "soundranger[birdnet]"'),
        (["--species", "list.txt"], "goes with --label birdnet"),
        (["--min-confidence", "0.5"], "goes with --windows or --label"),
    ],
)
def test_a_wrong_setup_is_refused_in_one_line(tmp_path, monkeypatch, capfd, flags, said):
    monkeypatch.setattr(birdnet, "find_spec", lambda name: None)
    add_files(tmp_path, "060000", [], 1)
    assert main(["locate", str(array_in(tmp_path)), str(tmp_path / "cards"), "--timezone", "UTC", *flags]) == 2
    assert said in (error := capfd.readouterr().err) and error.count("\n") == 1


@needs_birdnet
def test_birdnet_names_real_songs_that_overlap_and_keeps_to_the_list_of_species(tmp_path):
    vireo, sparrow = real_songs()
    samples, array = recorded([(2, WREN, sparrow), (2.5, ROBIN, vireo)], 6), array_in(tmp_path)
    events = of_type("event", locate(array, samples, rate=RATE, label="birdnet"))
    assert set(singers(events)) - {("robin", None)} == {("wren", "Clay-colored Sparrow"), ("robin", "Red-eyed Vireo")}
    (species := tmp_path / "species.txt").write_text("# expected\nVireo olivaceus_Red-eyed Vireo\neurasian wren\n")
    assert set(singers(locate(array, samples, rate=RATE, label="birdnet", species=species))) - {("robin", None)} == {
        ("wren", None),
        ("robin", "Red-eyed Vireo"),
    }
    species.write_text("Red-eyed Vireo\nEurasian Wrenn\n")
    with pytest.raises(InputError, match=r"species\.txt, line 2: .*eurasian wren"):
        locate(array, samples, rate=RATE, label="birdnet", species=species)
