"""Sources that move or never stop: a drone over a field, and people who walk and talk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from soundranger.config.array import Array
from soundranger.config.loader import build_array
from soundranger.dsp.resampling import resample
from soundranger.numeric import Floats, Samples
from soundranger.simulation.room import ATTIC, Room
from soundranger.simulation.scenes import DESK, SPEED, array_keys, spread_out
from soundranger.simulation.sound import noise
from soundranger.simulation.voices import words

Course = Callable[[Floats], Floats]  # from times of emission to rows of x, y, z

RATE, FINER = 16_000, 8
GROUND = Room.of([(0, 0, -1, 0)])
REVERBERATION_S, CRITICAL_M = 0.35, 2.5  # a tail falls by 60 dB in this time, and is as loud as the sound so far away


@dataclass(frozen=True, eq=False)
class Mover:
    start: float
    wave: Floats  # as heard a metre away
    course: Course


@dataclass(frozen=True, eq=False)
class MovingScene:
    array: Array
    samples: Samples
    rate: int
    movers: Sequence[Mover]
    parts: Sequence[Samples]  # of the samples: what each mover adds


def circling(middle: Sequence[float], radius: float, speed: float, angle: float = 0.0) -> Course:
    """Return a level circle, anticlockwise at a positive speed."""

    def course(times: Floats) -> Floats:
        angles = angle + times * speed / radius
        return np.add(middle, radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))

    return course


def straight(place: Sequence[float], velocity: Sequence[float] = (0, 0, 0)) -> Course:
    """Return a straight course that passes a place at time 0."""
    return lambda times: np.add(place, np.outer(times, velocity))


def rotors(rng: np.random.Generator, seconds: float, rate: int = RATE) -> Floats:
    """The rush of air, which falls with pitch, under the harmonics of four rotors whose speeds waver."""
    times = np.arange(round(seconds * rate)) / rate
    hertz = np.fft.rfftfreq(len(times), 1 / rate)
    rush = np.fft.irfft(np.fft.rfft(rng.normal(size=len(times))) * (hertz > 100) / (1 + hertz / 1500), len(times))
    for pitch, waver in zip(rng.uniform(150, 190, 4), rng.uniform(1, 4, 4)):
        turns = 2 * np.pi * np.cumsum(pitch * (1 + 0.02 * np.sin(waver * times))) / rate
        rush += sum(0.3 / k * np.sin(k * turns + k * k) for k in range(1, 8))
    return rush / rush.std()


def heard(
    rng: np.random.Generator, mover: Mover, positions: Floats, room: Room, seconds: float, rate: int = RATE
) -> Samples:
    """Return a mover's sound at the sensors: direct, once off each wall, and between several walls as a diffuse
    tail.
    """
    samples, times = np.zeros((round(seconds * rate), len(positions))), np.arange(round(seconds * rate)) / rate
    fine = resample(mover.wave.astype(np.float32), rate, FINER * rate)
    emitted = mover.start + np.arange(0, len(mover.wave) + rate // 200, rate // 200) / rate
    way, indoors, steps = mover.course(emitted), len(room.offsets) > 1, np.arange(len(fine))
    images = [way - 2 * np.outer(way @ normal - offset, normal) for normal, offset in zip(room.normals, room.offsets)]
    decay = np.exp(-6.9 * np.linspace(0, 1, round(REVERBERATION_S * rate)))
    for channel, position in zip(samples.T, positions):
        for gain, places in zip([1.0] + [0.5 if indoors else 0.3] * len(images), [way, *images]):
            metres = np.linalg.norm(places - position, axis=1)
            when = np.interp(times, emitted + metres / SPEED, emitted, -1e9, -1e9)
            sound = np.interp((when - mover.start) * (FINER * rate), steps, fine, 0, 0)
            channel += gain * sound / np.interp(when, emitted, metres)
            if indoors and places is way:
                tail, size = (
                    rng.normal(size=len(decay)) * decay * (1 - decay**15),
                    scipy.fft.next_fast_len(len(times) + len(decay)),
                )
                spread = scipy.fft.irfft(scipy.fft.rfft(sound, size) * scipy.fft.rfft(tail, size), size)
                channel += spread[: len(times)] / np.linalg.norm(tail) / CRITICAL_M
    return samples.astype(np.float32)


def scene_of(
    rng: np.random.Generator, positions: Floats, movers: Sequence[Mover], room: Room, seconds: float, survey_m: float
) -> MovingScene:
    """Return these movers in noise that is 20 dB fainter, at sensors that were surveyed with this standard error."""
    parts = [heard(rng, mover, positions, room, seconds) for mover in movers]
    parts = [part * np.float32(0.03 / max(float(one.std()) for one in parts)) for part in parts]
    surveyed = positions + rng.normal(0, survey_m, positions.shape) * (np.ptp(positions, axis=0) > 0)
    samples = sum(parts, noise(rng, seconds, len(positions), RATE, 0.003))
    return MovingScene(
        build_array(array_keys(surveyed, preset="auto", dimensions=min(len(positions), 3)), "demo"),
        samples,
        RATE,
        movers,
        parts,
    )


def field_positions(rng: np.random.Generator) -> Floats:
    """Return seven recorders on a ring of 60 m and one in its middle, on poles."""
    turns = 2 * np.pi * (np.arange(8) + rng.uniform(-0.2, 0.2, 8)) / 7
    radii = np.r_[rng.uniform(26, 34, 7), 3.0]
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), rng.uniform(1, 3, 8)])


def drone_over_a_field(seed: int, seconds: float = 10.0) -> MovingScene:
    """It circles at 7 to 11 m/s, and sounds from before the recording until after it."""
    rng = np.random.default_rng(seed)
    course = circling(
        rng.uniform((-6, -6, 15), (6, 6, 25)).tolist(), rng.uniform(15, 22), rng.uniform(7, 11), rng.uniform(0, 6)
    )
    return scene_of(rng, field_positions(rng), [Mover(-1.0, rotors(rng, seconds + 2), course)], GROUND, seconds, 0.05)


def walkers_in_a_room(seed: int, seconds: float = 10.0, board: str | None = None) -> MovingScene:
    """Two people talk at once, and walk around the attic in opposite senses. A `board` lies on the desk between
    them.
    """
    rng = np.random.default_rng(seed)
    positions = (
        build_array({"board": board}).positions + DESK
        if board
        else spread_out(rng, 8, (0.6, 0.5, 0.4), (5.8, 5.4, 2.5))
    )
    movers = []
    for radius, speed, height in ((1.8, 0.9, 1.7), (1.1, -0.6, 1.45)):
        talk = words(rng, seconds - 1.2, RATE)
        movers.append(
            Mover(
                rng.uniform(0.3, 0.9),
                talk / talk.std(),
                circling((*DESK[:2], height), radius, speed, rng.uniform(0, 6)),
            )
        )
    return scene_of(rng, positions, movers, ATTIC, seconds, 0.0003 if board else 0.005)
