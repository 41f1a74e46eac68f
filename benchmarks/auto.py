"""`preset = "auto"` as a whole process: its speed with sound and in quiet, and its memory at four times the length."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import locate, warm_up
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE, noise
from soundranger.simulation.voices import talkers_in_a_room
from tests.support import wild
from tests.support.commands import of_type, write_array


def run(folder, title, positions, samples, rate, lengths, named):
    """The samples repeat for each of the `lengths` in seconds. `named` are the keys of the preset that suits them."""
    for seconds in lengths:
        repeats = round(seconds * rate / len(samples))
        with soundfile.SoundFile(path := folder / "sound.wav", "w", rate, len(positions), "PCM_16") as file:
            for _ in range(repeats):
                file.write(samples)
        auto, other = (
            locate(write_array(folder / "array.toml", array_keys(positions, **keys)), path)
            for keys in ({"preset": "auto"}, named)
        )
        print(
            f"{title}, {seconds} s: {soundfile.info(path).duration / auto.seconds:.0f} times real time, "
            f"{auto.seconds / other.seconds:.1f} times the named preset's time, {auto.megabytes:.0f} MB, "
            f"{len(of_type('event', auto.messages)) / repeats:.1f} events a repeat",
            flush=True,
        )


if __name__ == "__main__":
    warm_up()
    rng, claps, talk = np.random.default_rng(1), claps_in_a_room(1, 10), talkers_in_a_room(1)
    frame = np.array([[0, 0, 1.0], [1.1, 0, 1.2], [0.2, 0, 2.3], [-1.0, 0.2, 1.4]])
    path = np.array([-2, 3, 2]) + np.outer(np.arange(10), (0.4, 0.1, 0.05))
    bat = wild.record(rng, frame, 250_000, [(0.5 + 0.1 * k, "bat") for k in range(10)], path, 3, 0.4)
    sustained, high = {"detection": {"sounds": "sustained"}}, {"detection": {"band": [20_000, 100_000]}}
    with tempfile.TemporaryDirectory() as name:
        for one in (
            ("8 channels, quiet", claps.array.positions, noise(rng, 10, 8), RATE, [240], {}),
            ("8 channels, two claps a second", claps.array.positions, claps.samples, RATE, [240], {}),
            ("8 channels, talk", talk.array.positions, talk.samples, RATE, [60, 240], sustained),
            ("4 channels at 250 kHz, quiet", frame, noise(rng, 2, 4, 250_000), 250_000, [60], high),
            ("4 channels at 250 kHz, bats", frame, bat.samples, 250_000, [30, 120], high),
        ):
            run(Path(name), *one)
