"""Whole scenes: an array, what it hears, and the truth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soundranger.config.array import Array
from soundranger.config.loader import build_array
from soundranger.flow.chunks import Block, Chunk
from soundranger.numeric import Floats, Samples
from soundranger.simulation.room import ATTIC, Room
from soundranger.simulation.sound import RATE, add_sound, clap, noise

SPEED = 343.0
DESK = (3.2, 2.9, 0.75)  # in the attic
_CORNERS = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]])


def array_keys(positions: Floats, **settings: object) -> dict[str, object]:
    """The content of an array file, with sensors m1, m2 and so on."""
    sensors = [{"id": f"m{k}", "position": position} for k, position in enumerate(positions.tolist(), 1)]
    return {"medium": {"speed": SPEED}, **settings, "sensors": sensors}


def spread_out(rng: np.random.Generator, count: int, low: ArrayLike, high: ArrayLike) -> Floats:
    """Positions near the corners of a box, and beyond eight anywhere in it."""
    shares = np.abs(_CORNERS[:count] - rng.uniform(0.0, 0.2, (min(count, 8), 3)))
    return np.add(low, np.vstack([shares, rng.random((max(count - 8, 0), 3))]) * np.subtract(high, low))


def sound_chunks(samples: Samples, rate: float, frames: int, origin: float = 0.0) -> Iterator[Chunk]:
    sensors = tuple(range(samples.shape[1]))
    for offset in range(0, len(samples), frames):
        block = Block(sensors, samples[offset : offset + frames], rate, origin, offset)
        yield Chunk(block.end, [block], progress=(offset + len(block.samples)) / len(samples))


@dataclass(frozen=True, eq=False)
class RoomScene:
    array: Array
    room: Room
    samples: Samples
    events: Floats  # rows of time, x, y, z
    rate: int = RATE

    def chunks(self, frames: int = RATE // 2, origin: float = 0.0) -> Iterator[Chunk]:
        return sound_chunks(self.samples, self.rate, frames, origin)


def claps_in_a_room(seed: int, claps: int = 8, microphones: int = 8, every_s: float = 0.5, order: int = 3) -> RoomScene:
    rng = np.random.default_rng(seed)
    positions = spread_out(rng, microphones, (1.2, 1.0, 0.4), (5.4, 5.0, 2.5)).round(3)
    times = 0.5 + every_s * (np.arange(claps) + rng.uniform(-0.2, 0.2, claps))
    events = np.column_stack([times, rng.uniform((1.8, 1.6, 0.8), (4.8, 4.4, 1.9), (claps, 3))])
    samples = _claps(rng, positions, events, 0.5 + every_s * claps, order, RATE)
    return RoomScene(build_array(array_keys(positions), "demo"), ATTIC, samples, events)


def claps_at_a_board(seed: int, board: str, claps: int = 8) -> RoomScene:
    """It lies on a desk in the room, and is the origin of the events. The samples are at its own rate."""
    rng, desk, array = (
        np.random.default_rng(seed),
        DESK,
        build_array({"board": board, "medium": {"speed": SPEED}}),
    )
    times, turns = 0.5 + 0.5 * (np.arange(claps) + rng.uniform(-0.2, 0.2, claps)), rng.uniform(0, 2 * np.pi, claps)
    ways = rng.uniform(1, 2.3, claps) * np.array([np.sin(turns), np.cos(turns)])
    events = np.column_stack([times, *ways, rng.uniform(0.4, 1.2, claps)])
    samples = _claps(
        rng, array.positions + desk, events + np.r_[0, desk], 0.5 + 0.5 * claps, 3, array.sample_rate or RATE
    )
    return RoomScene(array, ATTIC, samples, events, round(array.sample_rate or RATE))


def _claps(
    rng: np.random.Generator, positions: Floats, events: Floats, seconds: float, order: int, rate: float
) -> Samples:
    samples = noise(rng, seconds, len(positions), rate)
    for time, *source in events:
        loudness, paths = rng.uniform(0.15, 0.4), ATTIC.paths(np.array(source), positions, order)
        heard = ((k, time + metres / SPEED, loudness * gain) for k, metres, gain in paths)
        add_sound(samples, clap(rng, rate=rate), heard, rate)
    return np.clip(samples, -1, 1)
