"""Each sound in the windows is one event, and has a label only on evidence."""

import csv

import numpy as np
import pytest

from soundranger import locate
from soundranger.cli.main import main
from soundranger.simulation.sound import add_sound, clap
from tests.support.commands import of_type
from tests.support.woods import RATE, RECORDERS, ROBIN, WREN, add_files, array_in, recorded, singers

HEAD = "start,end,low_hz,high_hz,label,confidence,file\n"


@pytest.fixture(scope="module")
def duet(tmp_path_factory):
    add_files(folder := tmp_path_factory.mktemp("duet"), "060000", [(3.2, WREN), (4.6, ROBIN)])
    return folder


def row(label, recorder=1, span=(3, 6), band=("", ""), confidence=0.9):
    return ",".join(map(str, (*span, *band, label, confidence, f"m{recorder}_20260514$060000.wav"))) + "\n"


def named(duet, tmp_path, rows, preset="wildlife"):
    (tmp_path / "rows.csv").write_text(HEAD + "".join(rows))
    return list(locate(array_in(tmp_path, preset), duet / "cards", timezone="UTC", windows=tmp_path / "rows.csv"))


BOTH, RIGHT = [("wren", ["Wren", "Robin"]), ("robin", ["Wren", "Robin"])], [("wren", "Wren"), ("robin", "Robin")]
CASES = {
    "two species in a segment": ([row("Wren"), row("Robin", confidence=0.5)], BOTH),
    "one species and two singers": ([row("Wren")], [("wren", ["Wren"]), ("robin", ["Wren"])]),
    "by the band": ([row("Wren", band=(4500, 9000)), row("Robin", band=(1500, 4000))], RIGHT),
    "by the span": ([row("Wren", span=(3.2, 4.4), confidence=""), row("Robin", span=(4.6, 5.8), confidence="")], RIGHT),
    "by overlapping segments": ([row("Wren", span=(1.5, 4.5)), row("Wren"), row("Robin")], RIGHT),
    "by the recorder": ([row("Wren", 4), row("Robin", 2)], RIGHT),
    "by each recorder's confidence": (
        [row("Wren", 4), row("Robin", 4, confidence=0.3), row("Robin", 2), row("Wren", 2, confidence=0.4)],
        RIGHT,
    ),
    "many rows of one song": ([row("Wren", k, (s, s + 3)) for k in range(1, 7) for s in (0.5, 1, 1.5)], RIGHT[:1]),
    "a song across two segments": ([row("Wren", span=(0.7, 3.7)), row("Wren", span=(3.7, 4.5))], RIGHT[:1]),
}


@pytest.mark.parametrize("preset", ["wildlife", "auto"])
@pytest.mark.parametrize(("rows", "expected"), CASES.values(), ids=CASES)
def test_a_label_goes_to_a_sound_only_on_evidence(duet, tmp_path, rows, expected, preset):
    assert singers(named(duet, tmp_path, rows, preset)) == expected


def test_the_confidence_is_the_best_of_the_rows_that_name_the_sound(duet, tmp_path):
    rows = [row("Wren", span=(1, 4.4), confidence=value) for value in (0.3, 0.7)]
    assert [one["label_confidence"] for one in of_type("event", named(duet, tmp_path, rows))] == [0.7]


@pytest.mark.parametrize("preset", ["outdoor", "auto"])
def test_three_shots_in_one_window_are_three_events(tmp_path, preset):
    samples, metres = recorded([]), np.linalg.norm(RECORDERS - WREN, axis=1)
    for time in (2.0, 3.1, 4.0, 7.5):
        wave = clap(np.random.default_rng(1), 0.003)
        add_sound(samples, wave, [(k, time + m / 343.2, 4 / m) for k, m in enumerate(metres)], RATE)
    (tmp_path / "marks.txt").write_text("1.5\t5\tshots\n")
    events = of_type("event", locate(array_in(tmp_path, preset), samples, rate=RATE, windows=tmp_path / "marks.txt"))
    assert [(round(one["time"], 1), one["label"]) for one in events] == [(2.0, "shots"), (3.1, "shots"), (4.0, "shots")]


def test_a_season_is_counted_by_label_and_its_raven_table_lines_up_with_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_files(tmp_path, "060000", [(1, WREN), (4, WREN), (7, ROBIN)])
    add_files(tmp_path, "063000", [(3.8, ROBIN)])
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/m1_20260514$060000_scores.txt").write_text("0\t3\t=W;0.9\n3\t6\t=W;0.9\n6\t9\t=W;0.6\n")
    (tmp_path / "tables/m1_20260514$063000_scores.txt").write_text("3\t6\tR;0.9\n")
    locating = ["locate", str(array_in(tmp_path)), "cards", "--timezone", "UTC", "--windows"]
    assert main([*locating, "tables", "--output", "log.jsonl", "--resume"]) == 0
    assert main(["export", "log.jsonl", "--count", "--output", "counts.csv"]) == 0
    counts = csv.DictReader((tmp_path / "counts.csv").read_text("utf-8-sig").splitlines())
    assert [(one["label"], one["events"], one["places"]) for one in counts] == [("'=W", "3", "2"), ("R", "1", "1")]
    for flags, begin in (
        ([], 12.8),
        (["--start", "2026-05-14T06:30:00Z"], 3.8),
        (["--start", "2026-05-14T06:00:00Z"], 12.8),
    ):
        assert main(["export", "log.jsonl", "--output", "a.selections.txt", *flags]) == 0
        *_, last = csv.DictReader((tmp_path / "a.selections.txt").read_text().splitlines(), delimiter="\t")
        assert [float(last[key]) for key in ("Begin Time (s)", "File Offset (s)")] == pytest.approx(
            [begin, 3.8], abs=0.2
        )
        assert last["Begin File"] == "m1_20260514$063000.wav"
    again = locate("wood.toml", "cards", timezone="UTC", windows="a.selections.txt")
    assert [who for who, _ in singers(again)] == ["wren", "wren", "robin", "robin"]
