"""Every real recording with `auto` and with the best named preset, against the places that its authors give.

python -m benchmarks.recordings FOLDER

FOLDER holds pittsburgh/, dechorate/, locar/, xav/, r3vival/ and respeaker/; docs/performance.md gives their sources.
The last four have `sensors.csv` (id, x, y, z), FLAC audio, and a table of time, x, y, z for their sounds.
"""

import csv
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

import soundranger
from benchmarks.pittsburgh import Site
from benchmarks.walls import from_responses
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


def birds(folder, scratch, windows, auto=False):
    songs, table, labels = rows_of(folder / "estimates.csv"), scratch / "files.csv", scratch / "labels.txt"
    table.write_text("sensor,file,start\n" + "".join(f"{f.stem},{f.resolve()},0\n" for f in folder.glob("*.flac")))
    labels.write_text("".join("{time}\t{end}\t{species}\n\\\t{low_hz}\t{high_hz}\n".format(**song) for song in songs))
    keys = {"preset": "auto" if auto else "wildlife", "medium": {"temperature_c": 15}}
    events = events_in(folder, scratch, table, keys, windows=labels if windows else None)
    return compare(events, songs, lambda event, place: metres(event, place, 2), 3, 0.3)


def fish(folder, scratch, auto=False):
    keys = {"preset": "water", "medium": {"speed": 1484}, "detection": {"band": [100, 1000]}}
    keys = {"preset": "auto", "medium": keys["medium"]} if auto else keys
    events = events_in(folder, scratch, folder / "audio.flac", keys)
    return compare(events, rows_of(folder / "estimates.csv"), metres, 0.4, 0.04)


def board(folder, scratch, auto=False):
    events = events_in(folder, scratch, folder / "responses.flac", {"preset": "auto" if auto else "room"})
    return compare(events, rows_of(folder / "sources.csv"), degrees, 5, 0.05)


def voices(folder, scratch, auto=False):
    """A turn may give several events, so the others are those in no voice's direction."""
    keys = {"preset": "auto"} if auto else {"preset": "room", "detection": {"sounds": "sustained"}}
    events, turns = events_in(folder, scratch, folder / "talk.flac", keys), rows_of(folder / "sources.csv")
    others = sum(not compare([event], turns, degrees, 10, 0.3).errors for event in events)
    return compare(events, turns, degrees, 10, 0.3)._replace(others=others)


def shots(folder, scratch, audio, auto=False):
    sites = [Site(one, "auto" if auto else "outdoor") for one in sorted(folder.resolve().glob("FP*"))]
    owed, ghosts, found = zip(*(site.measure(audio, scratch / "input.csv") for site in sites))
    return Result(sum(owed), [shot[0] for some in found for shot in some], sum(ghosts))


def walls(folder, scratch, auto=False):
    score = from_responses(scipy.io.loadmat(folder / "data_rooge.mat"), 0, "auto" if auto else "room")
    return Result(6, score.errors, len(score.ghosts))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for title, unit, folder, run in (
            ("shots from pulses", "m", "pittsburgh", partial(shots, audio=False)),
            ("shots from audio", "m", "pittsburgh", partial(shots, audio=True)),
            ("birds", "m", "locar", partial(birds, windows=False)),
            ("birds in windows", "m", "locar", partial(birds, windows=True)),
            ("fish", "m", "xav", fish),
            ("board", "degrees", "r3vival", board),
            ("voices", "degrees", "respeaker", voices),
            ("walls", "m", "dechorate", walls),
        ):
            said, seconds = [], []
            for auto in (False, True, False, True):  # the first two runs load the compiled code
                began, (listed, errors, others) = (
                    time.process_time(),
                    run(Path(sys.argv[1], folder), Path(name), auto=auto),
                )
                seconds.append(time.process_time() - began)
                said.append(f"{len(errors)} of {listed}, median {np.median(errors):.2f} {unit}, {others} others")
            print(f"{title}: named {said[2]}; auto {said[3]}, in {seconds[3] / seconds[2]:.1f} times as long")
