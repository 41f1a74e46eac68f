"""Audio to events: speed beside merely reading and filtering the file, memory at ten times the length, start-up."""

import sys
import tempfile
from pathlib import Path

import soundfile

from benchmarks.common import locate, measure, warm_up
from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.commands import of_type, write_array

READ_AND_FILTER = """
import sys, numpy, soundfile
from scipy.signal import butter, sosfilt
sections = numpy.vstack([butter(4, 300, "high", fs=48000, output="sos"), butter(2, 10000, fs=48000, output="sos")])
state = numpy.zeros((3, 2, soundfile.info(sys.argv[1]).channels))
for block in soundfile.blocks(sys.argv[1], 8192, dtype="float32"):
    _, state = sosfilt(sections, block, axis=0, zi=state)
"""
ONE_KERNEL = """
import numpy, scipy, numba
@numba.njit(cache=True)
def total(values):
    return values.sum()
total(numpy.ones(3))
"""


def audio(folder, channels, seconds):
    """Three claps a second, with their echoes."""
    scene, path = claps_in_a_room(1, claps=15, microphones=channels, every_s=1 / 3), folder / "room.wav"
    repeats = round(seconds * RATE / len(scene.samples))
    with soundfile.SoundFile(path, "w", RATE, channels, "PCM_16") as file:
        for _ in range(repeats):
            file.write(scene.samples)
    ours = locate(write_array(folder / "room.toml", array_keys(scene.array.positions)), path, repeats=2)
    plain, seconds = measure([sys.executable, "-c", READ_AND_FILTER, path], 2), soundfile.info(path).duration
    print(
        f"{channels} channels, {seconds:.0f} s: {ours.seconds:.1f} s, {seconds / ours.seconds:.0f} times real time, "
        f"{ours.seconds / plain.seconds:.2f} times reading and filtering, {ours.megabytes:.0f} MB, "
        f"{len(of_type('event', ours.messages))} events of {15 * repeats}"
    )


def tables(folder):
    for seconds in (2000, 20_000):
        scene = hall(1, seconds, events_per_s=1, false_per_s=10)
        outcome = locate(write_array(folder / "hall.toml", scene.keys), scene.write_table(folder / "hall.csv"))
        print(f"table of {len(scene.arrivals)} rows: {outcome.seconds:.1f} s, {outcome.megabytes:.0f} MB")


def start_up(folder):
    scene = hall(1, 0.1)
    (folder / "kernel.py").write_text(ONE_KERNEL)
    plain = measure([sys.executable, folder / "kernel.py"], 8)
    ours = locate(write_array(folder / "tiny.toml", scene.keys), scene.write_table(folder / "tiny.csv"), repeats=8)
    print(f"start-up: {ours.seconds:.2f} s, {ours.seconds / plain.seconds:.2f} times that of one cached Numba kernel")


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        for channels, seconds in ((8, 120), (8, 1200), (64, 120)):
            audio(Path(name), channels, seconds)
        tables(Path(name))
        start_up(Path(name))
