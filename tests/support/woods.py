"""Recorders' cards with a wren, which sings high, and a robin, which sings low."""

import csv
from importlib.util import find_spec
from math import dist
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt
from scipy.signal.windows import tukey

from soundranger.dsp.resampling import resample
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.sound import add_sound, noise
from soundranger.simulation.voices import song
from tests.support.commands import write_array

RATE, DAWN = 24_000, 1778738400
RECORDERS = np.array([(0, 0, 1), (45, 3, 2), (42, 44, 1.5), (-2, 40, 3), (20, 22, 2), (22, -10, 1)])
WREN, ROBIN = (5, 33, 4), (38, 8, 5)  # near m4, and near m2
PITCH = {WREN: 6000, ROBIN: 2800}
LOCAR = Path(__file__).parents[3] / "shared/data/locar"
needs_birdnet = pytest.mark.skipif(
    not (find_spec("birdnetlib") and LOCAR.is_dir()),
    reason="needs the extra `birdnet`, and the recordings in ../shared/data",
)


def array_in(folder, preset="wildlife"):
    return write_array(folder / "wood.toml", array_keys(RECORDERS, preset=preset))


def recorded(songs, seconds=9, seed=1):
    """Each song is a time and a perch, and perhaps its samples."""
    samples = noise(rng := np.random.default_rng(seed), seconds, len(RECORDERS), RATE, 3e-4)
    for time, perch, *wave in songs:
        metres = np.linalg.norm(RECORDERS - perch, axis=1)
        wave = wave[0] if wave else song(rng, PITCH[perch])[:RATE]
        add_sound(samples, wave, [(k, time + m / 343.2, 0.5 / m) for k, m in enumerate(metres)], RATE)
    return samples


def add_files(folder, clock, songs, seconds=9):
    for k, channel in enumerate(recorded(songs, seconds).T, 1):
        (folder / "cards" / f"m{k}").mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / "cards" / f"m{k}" / f"m{k}_20260514${clock}.wav", channel, RATE)


def singers(messages):
    """Each event as who sang, and its label or candidates."""
    return [
        (
            next(
                (
                    name
                    for name, at in (("wren", WREN), ("robin", ROBIN))
                    if np.hypot(*np.subtract(one["position"], at)[:2]) < 1
                ),
                "ghost",
            ),
            one.get("label", one.get("labels")),
        )
        for one in messages
        if one["type"] == "event"
    ]


def real_songs():
    """A vireo's phrase and a sparrow's buzzes from the locaR recordings, each from the recorder nearest to it."""
    places = {
        row["id"]: (float(row["x"]), float(row["y"]))
        for row in csv.DictReader((LOCAR / "sensors.csv").read_text().splitlines())
    }
    for place, start, end in (((36.5, 20), 0.6, 3.4), ((44.9, 56), 3.9, 6.1)):
        sound, rate = soundfile.read(LOCAR / f"{min(places, key=lambda name: dist(places[name], place))}.flac")
        part = sosfilt(butter(4, 1500, "high", fs=rate, output="sos"), sound)[round(start * rate) : round(end * rate)]
        yield resample(part / abs(part).max() * tukey(len(part), 0.05), rate, RATE)
