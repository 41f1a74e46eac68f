"""Each sensor's short-time spectra, on one grid of time and frequency whatever its rate and start.

Frame n is centred on the time n hops. Each cell keeps its phase, and as its size the share of its power that is new:
over the background, and over what sounded just before. So all pitches count alike where they are heard, noise counts
little, and so does reverberation, since the direct sound comes where the level rises.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, cos, floor, inf, pi, sin, sqrt

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from soundranger.config.array import Array
from soundranger.dsp.bandpass import CLIPPED, HIGHEST, LOUDEST
from soundranger.errors import InputError
from soundranger.flow.chunks import Block
from soundranger.jit import entry
from soundranger.numeric import Floats, Indexes, Integers, Samples
from soundranger.records import Table, columns, zeros

Spectra = NDArray[np.complex64]

FAINTEST = 1e-14  # of a cell's power: below the rounding to 24 bits
FLOOR_STEP = 0.012  # in each frame: the background follows its median by 5 dB a second, so a song hardly lifts it
YOUNG, SETTLING = 12, 2.0  # it is the mean of the first so many frames, and then moves by this over their number
STEADY = 200  # frames: what stays above it for longer than this joins it ever faster
RECENT = 0.65  # the weight of the last frame in what sounded just before
OLD, NOISE = 6.0, 2.0  # how many times that, and the background, count against a cell
NO_FRAME = np.iinfo(np.int64).min
FLOOR, PAST, LAST, ABOVE, POWER = range(5)  # what is remembered of each bin


class Meter:
    """One sensor's raw samples since its level was last taken."""

    samples: float
    squares: float
    clipped: float
    damaged: float


@entry
def _take_in(samples: Samples, sensors: Indexes, meters: Table[Meter], waves: Samples) -> None:
    """Into the end of `waves`, by channel, and with silence for damage."""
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
def _cut(waves: Samples, starts: Integers, window: Samples, frames: Samples) -> None:
    for k in range(len(waves)):
        for n in range(len(starts)):
            part, frame = waves[k, starts[n] :], frames[k, n]
            for i in range(len(window)):
                frame[i] = part[i] * window[i]


@entry
def _phat_weight(
    spectrogram: Samples,
    memory: Samples,
    ages: Integers,
    rows: Integers,
    tf_bins: Samples,
    levels: Samples,
    live: Integers,
) -> None:
    """One sensor's frames into its ring. Complex numbers are pairs of floats here, so that the loops vectorise."""
    bins, background, past, last, one = levels.shape[1], memory[FLOOR], memory[PAST], memory[LAST], np.float32(1.0)
    above, power = memory[ABOVE], memory[POWER]
    for n in range(len(rows)):
        spectrum, tf_bin, level = spectrogram[n], tf_bins[rows[n]], levels[rows[n]]
        for f in range(bins + 2):
            power[f] = spectrum[2 * f] * spectrum[2 * f] + spectrum[2 * f + 1] * spectrum[2 * f + 1]
        live[n] = power[1] + power[bins // 2] + power[bins] > 0.0
        ages[0] = ages[0] + 1 if live[n] else 0
        young = np.float32(1.0 / max(ages[0], 1) if ages[0] <= YOUNG else 0.0)
        least = np.float32(max(FLOOR_STEP, SETTLING / max(ages[0], YOUNG)))
        for f in range(bins):
            around = (power[f] + power[f + 1] + power[f + 2]) * np.float32(1 / 3) + np.float32(FAINTEST)
            before = background[f] + young * (around - background[f])
            above[f] = min(above[f] + np.float32(1 / STEADY), np.float32(2.0)) if around > before else np.float32(0.0)
            step = one + least + np.float32(FLOOR_STEP) * (above[f] * above[f]) * (above[f] * above[f])
            background[f] = before * step if around > before else before / step
            level[f] = around / before
            past[f] += np.float32(RECENT) * (last[f] - past[f])
            last[f] = around
        for f in range(bins):
            own = power[f + 1]
            size = sqrt(own) / (own + np.float32(OLD) * past[f] + np.float32(NOISE) * background[f])
            tf_bin[2 * f], tf_bin[2 * f + 1] = size * spectrum[2 * f + 2], size * spectrum[2 * f + 3]


@entry
def _delay(spectrogram: Spectra, first_bin: int, turns: Floats) -> None:
    """Move each frame by a fraction of a sample, given as turns of the first bin's phase."""
    for n in range(len(turns)):
        angle = 2 * pi * turns[n]
        step, turn = complex(cos(angle), sin(angle)), complex(cos(angle * first_bin), sin(angle * first_bin))
        for f in range(spectrogram.shape[2] if abs(turns[n]) > 1e-7 else 0):
            for k in range(len(spectrogram)):
                spectrogram[k, n, f] *= turn
            turn *= step


class _Stretch:
    """One unbroken recording of some sensors."""

    def __init__(self, first: Block, frame_s: float) -> None:
        self.sensors, self.size = np.array(first.sensors), round(frame_s * first.rate)
        self.window = (np.sin(pi * np.arange(self.size) / self.size) ** 2 / sqrt(self.size)).astype(np.float32)
        self.tail = np.zeros((len(first.sensors), 0), np.float32)
        self.next: int | None = None  # its next frame


class Spectrogram:
    """Times are the sensors' own less their delays. Bin f has the frequency (`first_bin` + f) / `frame_s`."""

    def __init__(self, array: Array) -> None:
        self._array, self._band = array, array.detection.band_hz
        self.frame_s = array.detection.patch_frame_s
        self.hop_s, self.first_bin = self.frame_s / 2, max(ceil(self._band[0] * self.frame_s), 2)
        self._open: dict[tuple[int, ...], _Stretch] = {}
        self._meters, self._ages = zeros(Meter, len(array.ids)), np.zeros((len(array.ids), 1), np.int64)
        self.meters = columns(self._meters)
        self._kept_from: float = inf
        self._allocate(0, 0)

    def push(self, blocks: Sequence[Block], keep_from: float) -> list[Integers]:
        """Returns the frames that each block has added. Those from the frame `keep_from` on stay in the ring."""
        self._kept_from = keep_from
        return [frames for block in blocks for frames in self._add(block)]

    def complete_before(self, watermark: float) -> float:
        """The frame before which all have been added."""
        later = (watermark - float(self._array.delays.max())) / self.hop_s
        return min([later, *(one.next for one in self._open.values() if one.next is not None)])

    def end(self) -> None:
        self._open.clear()
        self.frames[:] = NO_FRAME

    def levels_at(self, sensors: Indexes, first: int, end: int) -> Samples:
        """(sensors, frames, bins): power over the background; 0 where nothing was recorded."""
        frames = np.arange(first, end)
        where = sensors[:, None], frames % self.frames.shape[1]
        levels = self.levels[where]
        levels[self.frames[where] != frames] = 0
        return levels

    def tf_bins_at(self, sensor: int, first: int, end: int) -> Spectra:
        return self.tf_bins[sensor, np.arange(first, end) % self.frames.shape[1]]

    def recording(self, first: int, end: int) -> Floats:
        """For each sensor, the share of these frames that it has."""
        frames = np.arange(first, end)
        return (self.frames[:, frames % self.frames.shape[1]] == frames).mean(axis=1)

    def _allocate(self, rows: int, bins: int) -> None:
        count = len(self._array.ids)
        self.tf_bins: Spectra = np.zeros((count, rows, bins), np.complex64)
        self.levels: Samples = np.zeros((count, rows, bins), np.float32)
        self.frames: Integers = np.full((count, rows), NO_FRAME)  # that each row holds
        if not rows or self._memory.shape[2] != bins + 2:
            self._memory: Samples = np.zeros((count, 5, bins + 2), np.float32)

    def _make_room(self, first: int, end: int) -> None:
        self._kept_from = min(self._kept_from, first)
        if (needed := end - int(self._kept_from)) <= self.frames.shape[1]:
            return
        tf_bins, levels, frames = self.tf_bins, self.levels, self.frames
        self._allocate(rows := needed + needed // 4, tf_bins.shape[2])
        sensors, old = np.nonzero(frames >= self._kept_from)
        new = sensors, frames[sensors, old] % rows
        self.tf_bins[new], self.levels[new], self.frames[new] = (
            tf_bins[sensors, old],
            levels[sensors, old],
            frames[sensors, old],
        )

    def _add(self, block: Block) -> list[Integers]:
        delays = self._array.delays[list(block.sensors)]
        if np.ptp(delays):  # each needs frames of its own
            parts = ((sensor,) for sensor in block.sensors)
            alone = (replace(block, sensors=one, samples=block.samples[:, k : k + 1]) for k, one in enumerate(parts))
            return [frames for one in alone for frames in self._add(one)]
        if not self.tf_bins.shape[2]:
            self._allocate(1, self._count_bins(block.rate))
        if block.offset == 0 or block.sensors not in self._open:
            self._open[block.sensors] = _Stretch(block, self.frame_s)
            self._ages[list(block.sensors)] = 0
        stretch, origin = self._open[block.sensors], block.origin - float(delays[0])
        count, kept = stretch.tail.shape
        waves = np.empty((count, kept + len(block.samples)), np.float32)
        waves[:, :kept] = stretch.tail
        _take_in(np.require(block.samples, np.float32, ("C", "W")), stretch.sensors, self._meters, waves)
        first = ceil((origin + block.offset / block.rate) / self.hop_s + 1) if stretch.next is None else stretch.next
        frames = np.arange(first, first + floor(waves.shape[1] / block.rate / self.hop_s) + 1)
        places = ((frames - 1) * self.hop_s - origin) * block.rate
        starts = np.maximum(np.rint(places).astype(np.int64) - (block.offset - kept), 0)
        whole = int((starts + stretch.size <= waves.shape[1]).sum())
        if whole:
            self._transform(stretch, waves, frames[:whole], starts[:whole], places[:whole] - np.rint(places[:whole]))
        stretch.next, stretch.tail = first + whole, waves[:, -stretch.size - 8 :]
        if block.last:
            del self._open[block.sensors]
        return [frames[:whole]] if whole else []

    def _count_bins(self, rate: float) -> int:
        bins = floor(min(self._band[1], HIGHEST * rate) * self.frame_s) - self.first_bin + 1
        if bins < 4:
            raise InputError(
                f"sound sampled at {rate:g} Hz holds too little of the band from {self._band[0]:g} Hz; "
                "lower or widen [detection] band"
            )
        return bins

    def _transform(self, stretch: _Stretch, waves: Samples, frames: Integers, starts: Integers, late: Floats) -> None:
        self._make_room(int(frames[0]), int(frames[-1]) + 1)
        bins, cut = self.tf_bins.shape[2], np.empty((len(waves), len(frames), stretch.size), np.float32)
        _cut(waves, starts, stretch.window, cut)
        heard = scipy.fft.rfft(cut)[..., self.first_bin - 1 : self.first_bin + bins + 1]
        spectrogram = np.zeros((len(waves), len(frames), bins + 2), np.complex64)  # a slower recorder lacks the top
        spectrogram[..., : heard.shape[2]] = heard
        _delay(spectrogram, self.first_bin - 1, late / stretch.size)
        rows, live = frames % self.frames.shape[1], np.empty(len(frames), np.int64)
        for sensor, own in zip(stretch.sensors.tolist(), spectrogram.view(np.float32)):
            tf_bins = self.tf_bins[sensor].view(np.float32)
            _phat_weight(own, self._memory[sensor], self._ages[sensor], rows, tf_bins, self.levels[sensor], live)
            self.frames[sensor, rows] = np.where(live, frames, NO_FRAME)
