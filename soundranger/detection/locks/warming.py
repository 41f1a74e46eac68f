"""Runs a lock on made-up sound, so that its kernels are compiled or loaded before the first source comes."""

from collections.abc import Iterator

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.locks.frames import CLASSES, Grid
from soundranger.detection.locks.lock import Lock, Start
from soundranger.detection.locks.pairs import Pairs
from soundranger.dsp.ambiguity import warm_up_ambiguity
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Block
from soundranger.flow.tdoa import TdoaCandidates


def warm_up_locks(array: Array, grid: Grid) -> Iterator[TdoaCandidates]:
    """Measure noise that the first few sensors hear at once, and yield what the matcher should try."""
    warm_up_ambiguity()
    sensors, audio, rate = np.arange(array.min_per_event), AudioBuffer(), grid.size / grid.band.frame_s
    noise = np.random.default_rng(0).standard_normal((round(2 * grid.step_s * rate), 1), np.float32)
    for sensor in sensors.tolist():
        audio.add(Block((sensor,), noise, rate, array.delays.item(sensor), 0), noise.T)
    none, pairs = np.zeros(len(sensors)), Pairs(grid, array.places[sensors], array.speed)
    start = Start(1, sensors, none, none + pairs.lag_s, none, 0.0, array.places[0] + 1, np.ones(len(CLASSES)))
    if (found := (lock := Lock(array, grid, audio, pairs, start)).listen([])).heard.all():
        yield lock.candidates(found)
