"""The onset detector for all sensors: blocks of audio in, arrivals and a watermark out."""

from collections.abc import Sequence
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.scales import onset_band_hz
from soundranger.detection.bands import UPPER_FROM, BandMerger
from soundranger.detection.levels import Level, Meters
from soundranger.detection.onsets import RECENT, Channel, Settings, scan
from soundranger.dsp.bandpass import HIGHEST, band_sections
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import ARRIVAL, MASKED, ONSET, Arrivals, join, onset_log_likelihood
from soundranger.flow.chunks import Block
from soundranger.numeric import Samples
from soundranger.records import columns, zeros
from soundranger.threads import side_by_side

LEAST_FRAME = 4  # samples in a frame, and frames in an attack or a background
MOST_PENDING = 6  # records of one channel that a block may give beyond its own onsets: marks, and those that waited
DRIFT_S = 5e-4  # how far the origin of live sound may move back while an onset waits


class _Scanner:
    """Detects in one unbroken recording of some sensors, in one band."""

    def __init__(self, first: Block, array: Array, band_hz: tuple[float, float], upper: bool = False) -> None:
        detection = array.detection
        self.sensors = np.array(first.sensors)
        self.channels = zeros(Channel, len(first.sensors))
        frame = max(round(detection.frame_s * first.rate), LEAST_FRAME)
        attack, background = (
            max(s * first.rate / frame, LEAST_FRAME) for s in (detection.attack_s, detection.background_s)
        )
        values = (
            10 ** (detection.threshold_db / 10),
            1 / background,
            frame,
            round(attack),
            round(background),
            not array.enclosed,
            upper,
        )
        self._settings = zeros(Settings)
        columns(self._settings)[0] = values
        self._sections = band_sections(band_hz, first.rate)
        self._tail = np.zeros((len(first.sensors), (RECENT + round(attack) + 1) * frame), np.float32)
        self._samples_per_record = frame * round(attack) // 2
        self.watermark = first.start - 2 / first.rate

    def push(self, block: Block) -> tuple[Arrivals, Samples]:
        """Return the block's arrivals in seconds, and its band-passed samples of shape (sensors, frames)."""
        (count, kept), rows = self._tail.shape, len(block.samples)
        waves = np.empty((count, kept + rows), np.float32)
        waves[:, :kept] = self._tail
        out = np.empty(count * (rows // self._samples_per_record + MOST_PENDING), ARRIVAL)
        samples = np.require(block.samples, np.float32, ("C", "W"))
        found, settled = scan(
            self.channels, self._settings, self._sections, samples, block.offset, waves, block.last, out
        )
        self._tail = waves[:, rows:]
        arrivals = out[:found].copy()
        if found:
            arrivals["sensor"] = self.sensors[arrivals["sensor"]]
            arrivals["time"] = np.maximum(block.origin + arrivals["time"] / block.rate, self.watermark)
            arrivals["toa_sigma_s"] /= block.rate
            arrivals["log_likelihood"] = onset_log_likelihood(arrivals["snr"])
        self.watermark = max(self.watermark, block.origin + settled / block.rate - DRIFT_S)
        return arrivals, waves[:, kept:]


class _Stretch:
    """Detects in one unbroken recording of some sensors, in the whole band and perhaps an upper one."""

    def __init__(self, first: Block, array: Array) -> None:
        detection = array.detection
        band_hz = onset_band_hz(array, first.rate)
        low, top = band_hz[0], min(band_hz[1], HIGHEST * first.rate)
        self._whole = _Scanner(first, array, band_hz)
        wide = detection.upper_band and UPPER_FROM**2 * top > low  # else the whole band is an upper one
        self._upper = _Scanner(first, array, (UPPER_FROM * top, top), True) if wide else None
        self._merger = BandMerger(detection)
        self.sensors, self.channels, self.end = self._whole.sensors, self._whole.channels, first
        self.watermark = self._whole.watermark

    def push(self, block: Block) -> tuple[Arrivals, Samples]:
        """Return the block's arrivals, and its samples filtered to the whole band."""
        self.end, whole = block, self._whole
        if upper := self._upper:
            (arrivals, waves), (shrill, _) = side_by_side(
                lambda: whole.push(block), lambda: upper.push(block), block.samples.size
            )
            watermark = inf if block.last else min(whole.watermark, upper.watermark)
            arrivals, self.watermark = self._merger.push(arrivals, shrill, watermark)
        else:
            (arrivals, waves), self.watermark = whole.push(block), whole.watermark
        if len(arrivals):
            arrivals["kind"][arrivals["kind"] == MASKED] = ONSET
        return arrivals, waves


class Detector:
    """Finds onsets in any number of recordings side by side, and keeps their audio in `audio` if that is given."""

    def __init__(self, array: Array, audio: AudioBuffer | None = None) -> None:
        self._array, self._audio = array, audio
        self._open: dict[tuple[int, ...], _Stretch] = {}
        self.meters = Meters(len(array.ids))  # whole once the recordings have ended, or levels were taken

    def push(self, blocks: Sequence[Block], watermark: float) -> tuple[Arrivals, float]:
        """Return the arrivals that were found, in no order, and the time before which no more will come."""
        found = []
        for block in blocks:
            if block.offset == 0:
                if block.sensors in self._open:
                    found.append(self._close(block.sensors))
                self._open[block.sensors] = _Stretch(block, self._array)
            found.append(self._scan(block))
        # A recording that starts right at the watermark announces itself a sample earlier.
        return join(found), min([watermark - 2 * DRIFT_S, *(stretch.watermark for stretch in self._open.values())])

    def finish(self) -> Arrivals:
        """End every recording where it stands, and return the arrivals that were pending."""
        return join([self._close(sensors) for sensors in list(self._open)])

    def take_levels(self) -> list[Level | None]:
        """Return each sensor's level since the last call, or None if it gave no samples."""
        for stretch in self._open.values():
            self._collect_levels(stretch)
        return self.meters.take_levels()

    def warm_up(self) -> None:
        """Compile now, not when the first sound comes."""
        silence = Block((0,), np.zeros((1, 1), np.float32), 4 * self._array.detection.band_hz[1], -inf, 0)
        _Stretch(silence, self._array).push(silence)

    def _scan(self, block: Block) -> Arrivals:
        stretch = self._open[block.sensors]
        arrivals, waves = stretch.push(block)
        self.meters.sums["samples"][stretch.sensors] += len(block.samples)
        if self._audio is not None and len(block.samples):
            self._audio.add(block, waves)
        if block.last:
            self._collect_levels(self._open.pop(block.sensors))
        return arrivals

    def _close(self, sensors: tuple[int, ...]) -> Arrivals:
        end = self._open[sensors].end
        return self._scan(Block(sensors, end.samples[:0], end.rate, end.origin, end.offset + len(end.samples), True))

    def _collect_levels(self, stretch: _Stretch) -> None:
        channels = columns(stretch.channels)
        band, squares = channels["band"], channels["frames"]["total"]
        for name, sums in (("squares", squares), ("clipped", band["clipped"]), ("damaged", band["damaged"])):
            self.meters.sums[name][stretch.sensors] += sums
            sums[:] = 0
