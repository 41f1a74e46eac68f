"""Scenes for `auto`: sounds of several kinds at arrays of several sizes, and what can spoil a recording."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

from soundranger.config.loader import build_array
from soundranger.simulation.scenes import SPEED, array_keys
from soundranger.simulation.sound import add_sound, clap, noise
from soundranger.simulation.voices import song, words
from tests.support.commands import of_type
from tests.support.streams import from_sound


def glide(rate, seconds, start_hz, end_hz, harmonics=1):
    share = np.linspace(0, 1, round(seconds * rate))
    phase = 2 * np.pi * np.cumsum(start_hz * (end_hz / start_hz) ** share) / rate
    return np.sin(np.pi * share) * sum(np.sin(k * phase) / k for k in range(1, harmonics + 1))


VOICES = {
    "clap": lambda rng, rate: 3 * clap(rng, 0.002, rate),
    "shot": lambda rng, rate: 3 * clap(rng, 0.008, rate),
    "words": lambda rng, rate: words(rng, 1.0, rate),
    "song": lambda rng, rate: song(rng, rng.uniform(3500, 4500), rate),
    "low song": lambda rng, rate: song(rng, rng.uniform(1500, 1800), rate),
    "bat": lambda rng, rate: glide(rate, 0.004, rng.uniform(70e3, 85e3), 40e3),
    "wolf": lambda rng, rate: glide(rate, 2.5, rng.uniform(380, 420), 520, 3),
    "elephant": lambda rng, rate: glide(rate, 3.0, rng.uniform(16, 18), 22, 6),
}


@dataclass
class Wild:
    """Sounds are given as (time, kind). Each comes from a place of its own, unless there is one `perch`."""

    positions: np.ndarray
    rate: int
    samples: np.ndarray
    sources: list  # of time, seconds and place
    dimensions: int

    def array(self, **settings):
        return build_array(array_keys(self.positions, preset="auto", dimensions=self.dimensions, **settings))

    def messages(self, frames=24_000, **settings):
        return from_sound(self.array(**settings), self.samples, self.rate, frames)

    def tally(self, messages):
        """How many events each sound has, and the events of none. A place is right if it gives the sound's delays."""
        counts, ghosts, size = [0] * len(self.sources), [], np.linalg.norm(np.ptp(self.positions, axis=0))
        for event in of_type("event", messages):
            ways, heard = np.linalg.norm(self.positions - event["position"], axis=1), event["arrivals"][0]["time"]
            fitting = [
                k
                for k, (time, seconds, place) in enumerate(self.sources)
                if np.std(ways - (true := np.linalg.norm(self.positions - place, axis=1))) < 0.025 * size
                and -0.02 - size / SPEED / 4 < heard - time - true.min() / SPEED < seconds + size / SPEED / 4
            ]
            if fitting:
                counts[min(fitting, key=lambda k: counts[k])] += 1
            else:
                ghosts.append(event)
        return counts, ghosts


def circle(rng, count, radius, height=0.0):
    turns = 2 * np.pi * (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / count
    return np.c_[radius * np.cos(turns), radius * np.sin(turns), np.full(count, height)]


def record(rng, positions, rate, sounds, places, dimensions=2, ground=0.0):
    """`ground` is the gain of a reflection in the plane z = 0."""
    waves, size = [VOICES[kind](rng, rate) for _, kind in sounds], np.linalg.norm(np.ptp(positions, axis=0))
    sources = [(time, len(wave) / rate, np.array(place)) for (time, _), wave, place in zip(sounds, waves, places)]
    seconds = max(time + length for time, length, _ in sources) + 2 * size / SPEED + 0.5
    samples = noise(rng, seconds, len(positions), rate, 1e-3)
    for wave, (time, _, place) in zip(waves, sources):
        typical = np.median(np.linalg.norm(positions - place, axis=1))
        for image, gain in ((place, 1.0), (place * (1, 1, -1), ground))[: 1 + bool(ground)]:
            metres = np.linalg.norm(positions - image, axis=1)
            add_sound(
                samples, wave, zip(range(len(metres)), time + metres / SPEED, 0.05 * gain * typical / metres), rate
            )
    return Wild(positions, rate, samples, sources, dimensions)


def outdoors(seed, radius, rate, sounds):
    rng = np.random.default_rng(seed)
    positions = np.vstack([circle(rng, 6, radius), (0.1 * radius, 0, 0)])
    return record(rng, positions, rate, sounds, rng.permutation(circle(rng, len(sounds), 0.55 * radius)))


def hum(wild):
    """The mains, with a buzz of harmonics, alike on every channel."""
    times = np.arange(len(wild.samples)) / wild.rate
    wild.samples += sum(0.03 / k * np.sin(2 * np.pi * 50 * k * times + k) for k in range(1, 20))[:, None]


def wind(wild):
    """Gusts of low noise, far louder than the sounds, that each microphone has to itself."""
    rng, (length, count) = np.random.default_rng(5), wild.samples.shape
    rumble = sosfilt(butter(2, 80, fs=wild.rate, output="sos"), rng.normal(size=(length, count)), axis=0)
    gusts = (
        np.sin(np.arange(length)[:, None] / wild.rate * rng.uniform(0.8, 1.6, count) + rng.uniform(0, 1, count)) ** 4
    )
    wild.samples += 0.15 * gusts * rumble / rumble.std()


def dead_channel(wild):
    wild.samples[:, 2] = 0


def unplugged(wild):
    """One channel has only noise of its own."""
    wild.samples[:, 2] = np.random.default_rng(5).normal(0, 3e-3, len(wild.samples))
