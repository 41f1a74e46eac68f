"""All sensors' PHAT-weighted STFTs in one ring, on one grid of time and frequency whatever their rates and starts."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.presets import Register
from soundranger.detection.levels import Meter, Meters
from soundranger.detection.tdoa.weighting import FAINTEST, MEMORY, phat_weight
from soundranger.dsp.bandpass import CLIPPED, HIGHEST, LOUDEST
from soundranger.dsp.stft import StreamingStft
from soundranger.errors import InputError
from soundranger.flow.chunks import Block
from soundranger.jit import entry
from soundranger.numeric import Floats, Indexes, Integers, Samples, Spectra
from soundranger.records import Table

log = logging.getLogger(__name__)

FEWEST_BINS = 4  # of the band that a recorder must reach
NO_FRAME = np.iinfo(np.int64).min


@entry
def _take_in(samples: Samples, sensors: Indexes, meters: Table[Meter], waves: Samples) -> None:
    """Copy (frames, channels) into the end of `waves`, by channel and with silence for damage, and meter them."""
    shift = waves.shape[1] - len(samples)
    for k in range(len(sensors)):
        meter, squares, wave = meters[sensors[k]], 0.0, waves[k, shift:]
        for row in range(len(samples)):
            sample = samples[row, k]
            if not abs(sample) < CLIPPED:
                sound = abs(sample) < LOUDEST
                meter.clipped, meter.damaged = meter.clipped + sound, meter.damaged + (not sound)
                sample = sample if sound else np.float32(0.0)
            wave[row], squares = sample, squares + sample * sample
        meter.samples, meter.squares = meter.samples + len(samples), meter.squares + squares


@entry
def _survey(
    levels: Samples, frames: Integers, span: tuple[int, int], threshold: float, counts: Integers, tops: Samples
) -> None:
    """Add to each bin's `counts` the frames of a span in which it exceeds the threshold, and raise its `tops`."""
    limit = np.float32(threshold)
    for sensor in range(len(levels)):
        count, top = counts[sensor], tops[sensor]
        for frame in range(span[0], span[1]):
            if frames[sensor, frame % frames.shape[1]] == frame:
                level = levels[sensor, frame % frames.shape[1]]
                for f in range(len(level)):
                    count[f] += level[f] > limit
                    top[f] = level[f] if level[f] > top[f] else top[f]


class Spectrogram:
    """Frame n is centred on n hops of the sensors' times less their delays. Bin f is at (`first_bin` + f) / `frame_s`.

    `tf_bins` and `levels` have the shape (sensors, rows, bins), and `frames` says which frame each row holds.
    """

    def __init__(self, array: Array, register: Register) -> None:
        self._array, self._band, self.frame_s, self.register = array, register.band_hz, register.frame_s, register
        self.hop_s, self.first_bin = self.frame_s / 2, max(ceil(self._band[0] * self.frame_s), 2)
        self.delays, self.meters = array.delays, Meters(len(array.ids))
        self._open: dict[tuple[int, ...], StreamingStft] = {}
        self._ages = np.zeros((len(array.ids), 1), np.int64)
        self._kept_from: float = inf
        self._too_slow: set[int] = set()
        self._memory: Samples = np.zeros((len(array.ids), len(MEMORY), 2), np.float32)
        self._allocate(1, 0)

    def push(self, blocks: Sequence[Block], keep_from: float) -> list[Integers]:
        """Return the frames that each block has added. Those from the frame `keep_from` on stay in the ring."""
        self._kept_from = keep_from
        return [frames for block in blocks for frames in self._add(block)]

    def complete_before(self, watermark: float) -> float:
        """Return the frame before which all have been added, given that all audio before `watermark` has come."""
        later = (watermark - float(self._array.delays.max())) / self.hop_s
        return min([later, *(one.next_frame for one in self._open.values() if one.next_frame is not None)])

    def end(self) -> None:
        """End all recordings, and forget their frames."""
        self._open.clear()
        self.frames[:] = NO_FRAME

    def levels_at(self, sensors: Indexes, first: int, end: int) -> Samples:
        """Return the power over the background as (sensors, frames, bins), which is 0 where nothing was recorded."""
        frames = np.arange(first, end)
        where = sensors[:, None], frames % self.frames.shape[1]
        levels = self.levels[where]
        levels[self.frames[where] != frames] = 0
        return levels

    def survey(self, first: int, end: int, threshold: float) -> tuple[Integers, Samples]:
        """Return in how many of these frames the level exceeds a threshold, and its highest, as (sensors, bins)."""
        shape = len(self.levels), self.levels.shape[2]
        counts, tops = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        _survey(self.levels, self.frames, (first, end), threshold, counts, tops)
        return counts, tops

    def tf_bins_at(self, sensor: int, first: int, end: int) -> Spectra:
        """Return one sensor's weighted STFT as (frames, bins)."""
        return self.tf_bins[sensor, np.arange(first, end) % self.frames.shape[1]]

    def recording(self, first: int, end: int) -> Floats:
        """Return, for each sensor, the share of these frames that it has recorded."""
        frames = np.arange(first, end)
        return (self.frames[:, frames % self.frames.shape[1]] == frames).mean(axis=1)

    def _allocate(self, rows: int, bins: int) -> None:
        count = len(self._array.ids)
        self.tf_bins: Spectra = np.zeros((count, rows, bins), np.complex64)
        self.levels: Samples = np.zeros((count, rows, bins), np.float32)
        self.frames: Integers = np.full((count, rows), NO_FRAME)

    def _make_room(self, first: int, end: int) -> None:
        """Grow the ring, if it cannot hold these frames beside those that are kept."""
        self._kept_from = min(self._kept_from, first)
        if (needed := end - int(self._kept_from)) <= self.frames.shape[1]:
            return
        tf_bins, levels, frames = self.tf_bins, self.levels, self.frames
        self._allocate(rows := needed + needed // 4, tf_bins.shape[2])
        old = np.nonzero(frames >= self._kept_from)
        new = old[0], frames[old] % rows
        self.tf_bins[new], self.levels[new], self.frames[new] = tf_bins[old], levels[old], frames[old]

    def _add(self, block: Block) -> list[Integers]:
        delays = self._array.delays[list(block.sensors)]
        if np.ptp(delays):  # each needs frames of its own
            parts = ((sensor,) for sensor in block.sensors)
            alone = (replace(block, sensors=one, samples=block.samples[:, k : k + 1]) for k, one in enumerate(parts))
            return [frames for one in alone for frames in self._add(one)]
        if (
            reached := floor(min(self._band[1], HIGHEST * block.rate) * self.frame_s) - self.first_bin + 1
        ) < FEWEST_BINS:
            return self._pass_over(block)
        self._widen(reached)
        if block.offset == 0 or block.sensors not in self._open:
            self._open[block.sensors] = StreamingStft(len(block.sensors), block.rate, self.frame_s)
            self._ages[list(block.sensors)] = 0
        transform = self._open.pop(block.sensors) if block.last else self._open[block.sensors]
        count, kept = transform.tail.shape
        waves = np.empty((count, kept + len(block.samples)), np.float32)
        waves[:, :kept] = transform.tail
        _take_in(np.require(block.samples, np.float32, ("C", "W")), np.array(block.sensors), self.meters.table, waves)
        bins = slice(self.first_bin - 1, self.first_bin + self.tf_bins.shape[2] + 1)
        frames, spectra = transform.push(waves, block.origin - float(delays[0]), block.offset, block.rate, bins)
        if not len(frames):
            return []
        self._store(block.sensors, frames, spectra)
        return [frames]

    def _widen(self, bins: int) -> None:
        """Make room for so many bins. The fastest recorder so far sets the top of the band, and a slower one
        lacks it.
        """
        if (more := bins - self.tf_bins.shape[2]) > 0:
            top = ((0, 0), (0, 0), (0, more))
            self.tf_bins, self.levels = np.pad(self.tf_bins, top), np.pad(self.levels, top)
            self._memory = np.pad(self._memory, top, constant_values=FAINTEST)

    def _pass_over(self, block: Block) -> list[Integers]:
        """Leave out a recorder that is too slow for the band, with a warning; or refuse, if all of them are."""
        cause = f"sound sampled at {block.rate:g} Hz holds too little of the band from {self._band[0]:g} Hz"
        if new := [sensor for sensor in block.sensors if sensor not in self._too_slow]:
            self._too_slow.update(new)
            if len(self._array.ids) - len(self._too_slow) < self._array.min_to_solve:
                raise InputError(f"{cause}; lower or widen [detection] band")
            log.warning("%s, so %s left out", cause, ", ".join(repr(self._array.ids[k]) for k in new) + " is")
        return []

    def _store(self, sensors: tuple[int, ...], frames: Integers, spectra: Spectra) -> None:
        self._make_room(int(frames[0]), int(frames[-1]) + 1)
        rows, live = frames % self.frames.shape[1], np.empty(len(frames), np.int64)
        for sensor, own in zip(sensors, spectra.view(np.float32)):
            ring = self.tf_bins[sensor].view(np.float32)
            phat_weight(own, self._memory[sensor], self._ages[sensor], rows, ring, self.levels[sensor], live)
            self.frames[sensor, rows] = np.where(live, frames, NO_FRAME)
