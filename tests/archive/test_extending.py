"""`--resume` on a season that has grown."""

import json

import numpy as np
import pytest
import soundfile

from soundranger import locate
from soundranger.cli.main import main
from soundranger.publishing.log import read_log
from tests.support.archives import RATE, field_file, shots
from tests.support.commands import of_type
from tests.support.streams import field_array, sounds
from tests.support.surveys import write_arrivals


def add_day(folder, day, time="060000"):
    samples, _ = shots(np.random.default_rng(day), [2.0, 3.5, 11.0], 14)
    for k, channel in enumerate(samples.T, 1):
        (folder / f"m{k}").mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / f"m{k}" / f"202605{day}_{time}Z_SYNC.wav", channel, RATE)


def rows(messages):
    return np.array(
        [
            [one[key] for key in ("id", "incident", "round", "time")] + one["position"]
            for one in of_type("event", messages)
        ]
    )


@pytest.mark.parametrize("released", [False, True])
def test_a_season_that_is_extended_by_a_day_gives_the_events_of_one_run(released, tmp_path, capfd, caplog):
    array, cards, log = field_file(tmp_path), tmp_path / "cards", tmp_path / "log.jsonl"
    command = ["locate", str(array), str(cards), "--timezone", "UTC", "--output", str(log), "--resume"]
    for day in (14, 15, 16):
        add_day(cards, day)
        assert main(command) == 0
        if released:  # its logs do not say how many files they have
            lines = [json.loads(line) for line in log.read_text().splitlines()]
            [one["fingerprints"].pop("files", None) for one in of_type("array", lines)]
            log.write_text("".join(json.dumps(one, separators=(",", ":")) + "\n" for one in lines))
    assert main(command) == 0 and "earlier run" not in caplog.text
    assert len({one["stream"] for one in read_log(log)}) == 1 and len(rows(read_log(log))) == 9
    assert rows(read_log(log)) == pytest.approx(rows(locate(array, cards, timezone="UTC")), abs=0.2, rel=0)
    before = log.read_bytes()
    add_day(cards, 15, "120000")
    assert (
        main(command) == 2
        and log.read_bytes() == before
        and "other than by files after its end" in capfd.readouterr().err
    )


def test_a_later_table_extends_a_log_and_an_earlier_one_does_not(tmp_path):
    array, log = field_file(tmp_path), tmp_path / "log.jsonl"
    ours = field_array(field_array().positions / 2)
    tables = [
        str(write_arrivals(tmp_path / f"{start}.csv", sounds(ours, start, 4, start=start)[0]))
        for start in (9000, 20_000, 1)
    ]
    statuses = [main(["locate", str(array), *tables[:count], "--output", str(log), "--resume"]) for count in (1, 2, 3)]
    assert statuses == [0, 0, 2] and [one["id"] for one in of_type("event", read_log(log))] == list(range(1, 9))
