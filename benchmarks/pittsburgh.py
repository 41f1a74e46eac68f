"""Real gunshots: figures for each firing position, from the reported pulses and from the raw audio.

python -m benchmarks.pittsburgh FOLDER

FOLDER holds FP1, FP2 and so on from ShotSpotter's live-fire tests of 18 December 2018 (CC BY 4.0):
github.com/ShotSpotter/research.accuracy-of-gunshot-location, data/PittsburghPA_DQV_2018-12-18.
The product gets the sensors' positions, the temperature and the `outdoor` preset. A true shot is at the surveyed
place, at the time that the vendor's own choice of pulses implies there.
"""

import csv
import json
import sys
import tempfile
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np
import soundfile

import soundranger
from soundranger.config.loader import build_array
from soundranger.publishing.terminal import long_half_axis
from soundranger.simulation.scoring import score_events

METRES, SECONDS = 25.0, 0.1
EDGE_S = 0.05  # a pulse this near the end of a recording does not count as recorded


def part(test: Path, name: str):
    return json.loads((test / f"{test.name}.{name}.json").read_text())


def unix(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def point(location: dict) -> np.ndarray:
    return np.array([location["x"], location["y"], location["z"]])


class Site:
    """All tests at one firing position."""

    def __init__(self, folder: Path, preset: str = "outdoor") -> None:
        self.tests, self.preset = sorted(folder.glob("test_*")), preset
        self.pulses = {pulse["pulse_uuid"]: pulse for test in self.tests for pulse in part(test, "allpulses")}
        self.reported = [pulse for test in self.tests for pulse in part(test, "allpulses")]
        self.recordings = {
            path: json.loads(path.with_suffix(".json").read_text())
            for test in self.tests
            for path in test.glob("*.wav")
        }

    def array(self, records):
        places = defaultdict(list)
        for record in records:
            places[record["serial_number"]].append(point(record["location"]))
        sensors = [{"id": name, "position": np.median(seen, axis=0).tolist()} for name, seen in sorted(places.items())]
        medium = {"temperature_c": float(np.median([part(test, "weather")["temperature"] for test in self.tests]))}
        return build_array({"preset": self.preset, "dimensions": 2, "medium": medium, "sensors": sensors})

    def shots(self, speed: float):
        """Rows of time, x, y, z; and how many recordings hold each shot."""
        spans, rows = defaultdict(list), []
        for path, about in self.recordings.items():
            samples, rate = soundfile.read(path)
            if len(sounding := np.flatnonzero(samples)):
                spans[about["serial_number"]].append(unix(about["timestamp"]) + sounding[[0, -1]] / rate)
        for test in self.tests:
            survey = point(part(test, "survey")["survey_location"])
            for shot in part(test, "nlos-tuples"):
                pulses = [self.pulses[key] for key in shot["pulse_uuids"] if key in self.pulses]
                times = [unix(pulse["arrival_time_utc"]) for pulse in pulses]
                metres = np.array([np.hypot(*(point(pulse["location"]) - survey)[:2]) for pulse in pulses])
                taped = {
                    pulse["serial_number"]
                    for pulse, time in zip(pulses, times)
                    if any(first + EDGE_S < time < last - EDGE_S for first, last in spans[pulse["serial_number"]])
                }
                rows.append([np.median(times - metres / speed), *survey, len(taped)])
        table = np.array(sorted(rows))
        return table[:, :4], table[:, 4]

    def prepare(self, audio: bool, table: Path):
        """Write the input, and return its array."""
        if audio:
            array = self.array(self.recordings.values())
            rows = [("sensor", "file", "start")]
            rows += [(about["serial_number"], path, about["timestamp"]) for path, about in self.recordings.items()]
        else:
            array = self.array(self.reported)
            rows = [("sensor", "time", "snr_db")]
            rows += [(p["serial_number"], p["arrival_time_utc"], p["signal_to_noise_dB"]) for p in self.reported]
        with table.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return array

    def measure(self, audio: bool, table: Path):
        """Shots owed, ghosts, shots within their region, and each found shot's error and long half-axis."""
        array = self.prepare(audio, table)
        truth, taped = self.shots(array.speed)
        owed = taped >= array.min_to_verify if audio else np.ones(len(truth), bool)
        score = score_events(soundranger.locate(array, table), truth, METRES, SECONDS)
        found = [
            (error, long_half_axis(event["covariance"]), shot in score.covered)
            for (shot, event), error in zip(score.found.items(), score.errors)
            if owed[shot]
        ]
        return int(owed.sum()), len(score.ghosts), found


def show(name: str, owed: int, ghosts: int, found: list) -> None:
    errors, axes, covered = np.array(found).reshape(-1, 3).T
    print(
        f"{name:5} {owed:5} {len(found):5} {ghosts:6} {np.median(errors):8.1f} "
        f"{covered.mean():9.0%} {np.median(axes):11.1f}"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (folders := sorted(Path(sys.argv[1]).resolve().glob("FP*"))):
        sys.exit(__doc__)
    sites = {folder.name: Site(folder) for folder in folders}
    for audio in (False, True):
        print("audio" if audio else "pulses", "\nplace shots found ghosts  error m in region half-axis m")
        with tempfile.TemporaryDirectory() as scratch:
            results = {name: site.measure(audio, Path(scratch, "input.csv")) for name, site in sites.items()}
        for name, result in results.items():
            show(name, *result)
        owed, ghosts, found = zip(*results.values())
        show("all", sum(owed), sum(ghosts), [shot for shots in found for shot in shots])
