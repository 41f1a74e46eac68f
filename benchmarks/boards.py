"""Small boards: a 16-channel one from audio, and arrivals at 48 microphones on one, each against real time."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import locate, warm_up
from soundranger.simulation.arrivals import scatter
from soundranger.simulation.scenes import array_keys, claps_at_a_board
from soundranger.simulation.sound import RATE
from tests.support.commands import of_type, write_array
from tests.support.layouts import degrees_off


def sixteen_channels(folder, repeats=40):
    """Two claps a second, with their echoes."""
    scene, path = claps_at_a_board(1, "uma-16", claps=15), folder / "board.wav"
    with soundfile.SoundFile(path, "w", RATE, 16, "PCM_16") as file:
        for _ in range(repeats):
            file.write(scene.samples)
    (folder / "board.toml").write_text('board = "uma-16"\n[medium]\nspeed = 343\n')
    outcome, seconds = locate(folder / "board.toml", path, repeats=2), soundfile.info(path).duration
    events = of_type("event", outcome.messages)
    errors = [degrees_off(event["bearing"], true[1:]) for event, true in zip(events, scene.events)]
    print(
        f"16 channels, {seconds:.0f} s: {seconds / outcome.seconds:.0f} times real time, {outcome.megabytes:.0f} MB, "
        f"{len(events)} events of {15 * repeats}, median errors in degrees {np.median(errors, 0).round(2)}"
    )


def forty_eight_microphones(folder, seconds=120):
    """A spiral of 30 cm; 20 sounds a second, and 5 false arrivals a second at each microphone."""
    turns = np.arange(48)
    positions = 0.15 * np.sqrt(turns / 47)[:, None] * np.c_[np.cos(2.4 * turns), np.sin(2.4 * turns), 0 * turns]
    keys = array_keys(positions, region={"min": [-4, -4, 0.5], "max": [4, 4, 3]}, matching={"timing_sigma": 3e-6})
    scene = scatter(np.random.default_rng(1), keys, seconds, 20, 5, 0.9)
    del keys["region"]
    outcome = locate(write_array(folder / "spiral.toml", keys), scene.write_table(folder / "spiral.csv"), repeats=2)
    sounds = of_type("event", outcome.messages) + of_type("echo", outcome.messages)
    print(
        f"48 microphones: {seconds / outcome.seconds:.0f} times real time, {len(sounds)} sounds of {len(scene.events)}"
    )


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        sixteen_channels(Path(name))
        forty_eight_microphones(Path(name))
