"""The cost of reading a season's tables of detections, and of naming each song with BirdNET.

python -m benchmarks.species [tables] [labels]
"""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import COMMAND, measure, resident_megabytes
from soundranger import load_array
from soundranger.acquisition.inputs import list_recordings
from soundranger.acquisition.tables.listing import Tables, list_windows
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.voices import birds_in_a_wood
from tests.support.commands import write_array
from tests.support.woods import array_in

TABLES, ROWS = 10_000, 100


def tables(folder):
    (folder / "cards").mkdir(), (folder / "tables").mkdir()
    for k in range(TABLES):
        name = f"m{k % 5 + 1}_{datetime(2026, 5, 1) + timedelta(hours=k // 5):%Y%m%d$%H%M%S}"
        soundfile.write(folder / "cards" / f"{name}.wav", np.zeros(8), 8000)
        rows = (f"{3 * n}.0,{3 * n + 3}.0,Avis avis,Bird {n % 40},0.{n + 400},/data/{name}.wav\n" for n in range(ROWS))
        head = "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
        (folder / "tables" / f"{name}.BirdNET.results.csv").write_text(head + "".join(rows))
    recordings = list_recordings([folder / "cards"], load_array(array_in(folder)), UTC)
    before, began = resident_megabytes(), time.perf_counter()
    count = len(list_windows(Tables([folder / "tables"]), recordings))
    seconds, grown = time.perf_counter() - began, resident_megabytes(field="VmHWM") - before
    print(f"{count:,} rows in {TABLES:,} tables: {seconds:.0f} s, and {grown:.0f} MB")


def labels(folder):
    scene = birds_in_a_wood(1, 60)
    soundfile.write(sound := folder / "wood.wav", np.tile(scene.samples, (3, 1)), scene.rate)
    array = write_array(folder / "wood.toml", array_keys(scene.array.positions, preset="wildlife"))
    _, plain, named = (
        measure([*COMMAND, "locate", array, sound, *flags]) for flags in ([], [], ["--label", "birdnet"])
    )
    songs = 3 * len(scene.events)
    more_s = (named.seconds - plain.seconds) / songs
    print(f"{songs} songs: {named.seconds / plain.seconds:.1f} times the time, and {more_s:.2f} s more for each")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("tables", "labels"):
        with tempfile.TemporaryDirectory() as name:
            globals()[part](Path(name))
