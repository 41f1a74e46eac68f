"""Sounds without an onset: birds in a wood, and talkers in a room."""

from dataclasses import dataclass

import numpy as np

from soundranger.config.array import Array
from soundranger.config.loader import build_array
from soundranger.numeric import Floats, Samples
from soundranger.simulation.room import ATTIC
from soundranger.simulation.scenes import DESK, SPEED, array_keys, spread_out
from soundranger.simulation.sound import RATE, add_sound, noise

WOOD_RATE, SPACING_M = 24_000, 35.0
TRUNKS = 40  # that scatter a song toward each recorder


@dataclass(frozen=True, eq=False)
class VoiceScene:
    array: Array
    samples: Samples
    rate: int
    events: Floats  # rows of time, x, y, z, by time
    durations: Floats
    bands_hz: Floats | None = None  # rows of the lowest and the highest pitch


def song(rng: np.random.Generator, pitch_hz: float, rate: float = WOOD_RATE) -> Floats:
    """Whistles that glide up or down, and swell and fade."""
    notes = []
    for _ in range(rng.integers(3, 6)):
        length = round(rng.uniform(0.08, 0.2) * rate)
        hertz = pitch_hz * np.geomspace(1, rng.choice([0.75, 1.3]), length) * rng.uniform(0.9, 1.1)
        notes += [np.hanning(length) * np.sin(2 * np.pi * np.cumsum(hertz) / rate), np.zeros(round(0.03 * rate))]
    return np.concatenate(notes[:-1])


def words(rng: np.random.Generator, seconds: float, rate: float = RATE) -> Floats:
    """Syllables of a buzzing vowel after a hiss, four or five a second."""
    parts: list[Floats] = []
    while sum(map(len, parts)) < seconds * rate:
        length, pitch = round(rng.uniform(0.1, 0.18) * rate), rng.uniform(100, 180)
        pulses = np.diff(np.floor(np.cumsum(np.linspace(pitch, 0.9 * pitch, length + 1)) / rate))
        t = np.arange(round(0.01 * rate)) / rate
        tract = np.exp(-t / 0.002) * np.sin(2 * np.pi * np.outer(rng.uniform((400, 1200, 2400), (800, 2000, 3200)), t))
        vowel = np.convolve(pulses, tract.sum(axis=0))[:length] * np.hanning(length) ** 0.5
        parts += [0.1 * rng.normal(size=length // 3) * np.hanning(length // 3), vowel / 3, np.zeros(length // 4)]
    return np.concatenate(parts)[: round(seconds * rate)]


def _band_hz(wave: Floats) -> Floats:
    """Return the frequencies between which all but a hundredth of a song's energy lies on each side."""
    energy = np.cumsum(np.abs(np.fft.rfft(wave)) ** 2)
    return np.interp((0.01, 0.99), energy / energy[-1], np.fft.rfftfreq(len(wave), 1 / WOOD_RATE))


def birds_in_a_wood(seed: int, seconds: float = 12, side: int = 3, birds: int = 3) -> VoiceScene:
    """`side` by `side` recorders on poles, placed to 15 cm. Each bird keeps its perch and its pitch."""
    rng, count = np.random.default_rng(seed), side * side
    grid = SPACING_M * np.array([(x, y, 0) for x in range(side) for y in range(side)])
    positions = grid + rng.uniform((-4, -4, 1), (4, 4, 3), (count, 3))
    samples, rows = noise(rng, seconds, count, WOOD_RATE, 5e-4), []
    for _ in range(birds):
        perch, pitch = np.append(rng.uniform(0, SPACING_M * (side - 1), 2), rng.uniform(8, 15)), rng.uniform(2500, 6500)
        time, metres = rng.uniform(0.5, 2.5), np.linalg.norm(positions - perch, axis=1)
        while time < seconds - 2:
            wave = song(rng, pitch)
            for k in np.flatnonzero(metres < 5 * SPACING_M).tolist():
                scatter, late = np.zeros(WOOD_RATE // 8), rng.exponential(0.02, TRUNKS).clip(max=0.12)
                scatter[(late * WOOD_RATE).astype(int)], scatter[0] = rng.normal(0, 0.1, TRUNKS), 1.0
                size = len(wave) + len(scatter)
                heard = np.fft.irfft(np.fft.rfft(wave, 1 << 16) * np.fft.rfft(scatter, 1 << 16))[:size]
                add_sound(
                    samples, heard, [(k, time + metres[k] / SPEED, 0.5 / metres[k] * 0.98 ** metres[k])], WOOD_RATE
                )
            rows.append((time, *perch, len(wave) / WOOD_RATE, *_band_hz(wave)))
            time += rng.uniform(2.5, 4.5)
    table = np.array(sorted(rows)).reshape(-1, 7)
    keys = array_keys(positions + rng.normal(0, 0.15, positions.shape), preset="wildlife")
    return VoiceScene(build_array(keys, "demo"), samples, WOOD_RATE, table[:, :4], table[:, 4], table[:, 5:])


def talkers_in_a_room(seed: int, turns: int = 3, turn_s: float = 1.5, board: str | None = None) -> VoiceScene:
    """A `board` lies on a desk, and is then the origin of the events."""
    rng = np.random.default_rng(seed)
    positions, every_s = spread_out(rng, 8, (1.2, 1.0, 0.4), (5.4, 5.0, 2.5)), turn_s + 1.53
    events = np.column_stack(
        [0.7 + every_s * np.arange(turns), rng.uniform((1.8, 1.6, 1), (4.8, 4.4, 1.8), (turns, 3))]
    )
    origin = np.array(DESK if board else (0, 0, 0))
    positions = build_array({"board": board}).positions + origin if board else positions
    samples = noise(rng, 0.7 + every_s * turns, len(positions))
    for time, *source in events:
        paths = ATTIC.paths(np.array(source), positions, 2)
        add_sound(samples, words(rng, turn_s), ((k, time + metres / SPEED, 0.1 * gain) for k, metres, gain in paths))
    array = build_array(array_keys(positions - origin, detection={"sounds": "sustained"}))
    return VoiceScene(array, samples, RATE, events - np.r_[0, origin], np.full(turns, turn_s))
