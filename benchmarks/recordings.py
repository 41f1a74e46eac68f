"""Real birds, a real fish and a real board, against the places that the recordings' authors give.

python -m benchmarks.recordings FOLDER

FOLDER holds locar/, xav/ and r3vival/; docs/performance.md gives their sources. Each has `sensors.csv` (id, x, y, z),
FLAC audio, and a table of time, x, y, z for its sounds.
"""

import csv
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import soundranger
from tests.support.commands import of_type, write_array
from tests.support.layouts import degrees_off


class Result(NamedTuple):
    listed: int
    errors: list[float]  # of those found
    others: int


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def place_of(row):
    return np.array([float(row[axis]) for axis in "xyz"])


def events_in(folder, scratch, audio, keys, **options):
    sensors = [{"id": row["id"], "position": place_of(row).tolist()} for row in rows_of(folder / "sensors.csv")]
    array = write_array(scratch / "array.toml", keys | {"sensors": sensors})
    return of_type("event", soundranger.locate(array, audio, **options))


def compare(events, listed, error_of, largest, seconds):
    """A listed sound takes the nearest free event that begins during it, give or take `seconds`."""
    free, errors = list(events), []
    for row in listed:
        begin, end = float(row["time"]) - seconds, float(row.get("end", row["time"])) + seconds
        tries = [(error_of(event, place_of(row)), k) for k, event in enumerate(free) if begin < event["time"] < end]
        if tries and (best := min(tries))[0] <= largest:
            errors.append(best[0])
            del free[best[1]]
    return Result(len(listed), errors, len(free))


def metres(event, place, axes=3):
    return np.linalg.norm((place - event["position"])[:axes])


def degrees(event, place):
    """In azimuth. Elevations differ by more the nearer the loudspeaker stands, as if it stood higher than stated."""
    return degrees_off(event["bearing"], place)[0] if "bearing" in event else np.inf


def birds(folder, scratch, windows):
    songs, table, labels = rows_of(folder / "estimates.csv"), scratch / "files.csv", scratch / "labels.txt"
    table.write_text("sensor,file,start\n" + "".join(f"{f.stem},{f.resolve()},0\n" for f in folder.glob("*.flac")))
    labels.write_text("".join("{time}\t{end}\t{species}\n\\\t{low_hz}\t{high_hz}\n".format(**song) for song in songs))
    keys = {"preset": "wildlife", "medium": {"temperature_c": 15}}
    events = events_in(folder, scratch, table, keys, windows=labels if windows else None)
    return compare(events, songs, lambda event, place: metres(event, place, 2), 3, 0.3)


def fish(folder, scratch):
    keys = {"preset": "water", "medium": {"speed": 1484}, "detection": {"band": [100, 1000]}}
    events = events_in(folder, scratch, folder / "audio.flac", keys)
    return compare(events, rows_of(folder / "estimates.csv"), metres, 0.4, 0.04)


def board(folder, scratch):
    events = events_in(folder, scratch, folder / "responses.flac", {"preset": "room"})
    return compare(events, rows_of(folder / "sources.csv"), degrees, 5, 0.05)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as name:
        for title, unit, (listed, errors, others) in (
            ("birds", "m", birds(data / "locar", Path(name), False)),
            ("birds in windows", "m", birds(data / "locar", Path(name), True)),
            ("fish", "m", fish(data / "xav", Path(name))),
            ("board", "degrees", board(data / "r3vival", Path(name))),
        ):
            print(f"{title}: {len(errors)} of {listed}, median {np.median(errors):.2f} {unit}; {others} other events")
