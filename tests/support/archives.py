"""Long inputs made of one short take, listed again and again."""

import numpy as np
import soundfile

from soundranger.simulation.scenes import SPEED, array_keys
from soundranger.simulation.sound import add_sound, clap, noise
from tests.support.commands import write_array
from tests.support.streams import FIELD

RATE, TAKE_S, SHOTS = 8000, 60, 6
POSITIONS = FIELD / 2


def shots(rng, times, seconds, rate=RATE):
    """Each has an echo off a wall at x = -150. Returns the samples, and the shots' places."""
    samples, places = (
        noise(rng, seconds, len(POSITIONS), rate),
        rng.uniform((20, 20, 0), (180, 180, 0), (len(times), 3)),
    )
    for time, place in zip(times, places):
        wave, first = clap(rng, 0.003, rate), np.linalg.norm(POSITIONS - place, axis=1).min()
        for source, gain in ((place, 0.3), (place * (-1, 1, 1) - (300, 0, 0), 0.03)):
            late = (np.linalg.norm(POSITIONS - source, axis=1) - first) / SPEED
            add_sound(samples, wave, [(k, time + one, gain) for k, one in enumerate(late)], rate)
    return samples, places


def field_file(folder):
    return write_array(folder / "field.toml", array_keys(POSITIONS, preset="outdoor", dimensions=2))


def archive(folder, takes, ending="flac", rate=RATE):
    """The array file and the table of recordings."""
    rng, rows = np.random.default_rng(1), ["sensor,file,start"]
    samples = shots(rng, 3 + 9 * np.arange(SHOTS) + rng.uniform(0, 3, SHOTS), TAKE_S, rate)[0]
    for k, channel in enumerate(samples.T, 1):
        soundfile.write(folder / f"m{k}.{ending}", channel, rate)
        rows += [f"m{k},m{k}.{ending},{TAKE_S * take}" for take in range(takes)]
    (folder / "files.csv").write_text("\n".join(rows) + "\n")
    return field_file(folder), folder / "files.csv"
