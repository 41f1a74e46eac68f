"""Cut a slice of time into patches: a band that stands above the background, at the sensor where it does so most."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.flow.sounds import Extent
from soundranger.flow.tdoa import Segment
from soundranger.numeric import Indexes, Samples, Spectra

RIVALS = 6  # nearest sensors that a reference must beat: its ring in a grid
ALIKE_M = 3.0  # and all within this distance, which hear much the same
REFERENCES = 3  # that are tried for a marked sound; and in a room, where each sensor has echoes of its own
FADING = 4.0  # 6 dB: among sensors at which a pitch is this near its loudest, it goes to the loudest in all
FEWEST_TF_BINS = 12  # over the threshold; fewer cannot give a peak that stands out
EDGE = 0.02  # of a patch's weight lies beyond each of its edges


@dataclass(frozen=True)
class Patch:
    """The time-frequency bins of one segment of sound."""

    segment: Segment
    frame: int  # of its first row
    bin: int  # of its first column
    tf_bins: Spectra  # of the reference's weighted STFT; zero where the sound is not
    weights: Samples  # how new and loud each is


def nearest(array: Array, count: int, within_m: float, most: int) -> list[Indexes]:
    """Return for each sensor its `count` nearest others, or all within this distance if those are more, up to
    `most`.
    """
    found = []
    for place in array.places:
        apart = np.linalg.norm(array.places - place, axis=1)
        found.append(np.argsort(apart, kind="stable")[1 : 1 + min(max(count, (apart <= within_m).sum() - 1), most)])
    return found


def _widened(levels: Samples) -> Samples:
    """Return for each frequency bin the highest level within two bins of it."""
    wide = levels.copy()
    for step in (1, 2):
        np.maximum(wide[:, step:], levels[:, :-step], out=wide[:, step:])
        np.maximum(wide[:, :-step], levels[:, step:], out=wide[:, :-step])
    return wide


def _edges(weights: Samples) -> list[int]:
    """Return the first and the last index between which all but `EDGE` of the weight lies on each side."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, (EDGE * sums[-1], (1 - EDGE) * sums[-1])).tolist()


def outline(spectrogram: Spectrogram, sensor: int, corner: tuple[int, int], weights: Samples, level: float) -> Segment:
    """Return the segment that holds nearly all of these `weights`, which begin at the frame and bin `corner`."""
    (start, end), (bottom, top) = _edges(weights.sum(axis=1)), _edges(weights.sum(axis=0))
    hertz = (spectrogram.first_bin + corner[1] + np.array([bottom - 0.5, top + 0.5])) / spectrogram.frame_s
    extent = Extent((end + 1 - start) * spectrogram.hop_s, (hertz.item(0), hertz.item(1)))
    start_s = (corner[0] + start) * spectrogram.hop_s
    return Segment(sensor, start_s, extent, float(weights.sum()), level, spectrogram.register)


class PatchCutter:
    """Finds the patches in a spectrogram, and chooses the reference sensor of each."""

    def __init__(self, array: Array, spectrogram: Spectrogram) -> None:
        self._spectrogram, self._sensors = spectrogram, np.arange(len(array.ids))
        self._threshold = 10 ** (array.detection.threshold_db / 10)
        self._references = REFERENCES * (array.enclosed and diameter(array.places) > array.closest_m)
        self._first_wavefront = array.enclosed and array.automatic
        self._gap = spectrogram.register.sustained.gap_hz * spectrogram.frame_s
        self._pause = max(spectrogram.register.sustained.pause_s / spectrogram.hop_s, 3)
        near = nearest(array, RIVALS, ALIKE_M, len(array.ids))
        self._rivals = np.array([np.resize(some, max(map(len, near))) for some in near])
        farthest = [np.linalg.norm(array.places[some[-1]] - place) for place, some in zip(array.places, near)]
        self.reach = ceil(
            np.median(farthest) / array.speed / spectrogram.hop_s
        )  # frames beyond a slice that it looks at

    def in_slice(self, first: int, end: int) -> Iterator[Patch]:
        """Yield the patches between two frames. A frequency belongs to the loudest of the near sensors that hear it
        well.
        """
        spectrogram = self._spectrogram
        counts, own_tops = spectrogram.survey(first, end, self._threshold)
        totals = counts.sum(axis=1)
        if totals.max() < FEWEST_TF_BINS:
            return
        tops = _widened(spectrogram.survey(first - self.reach, end + self.reach, self._threshold)[1])
        ranks = np.log(np.maximum(own_tops, self._threshold)).sum(axis=1).argsort(kind="stable").argsort()
        loud = tops * FADING >= tops[self._rivals].max(axis=1)
        heard = np.flatnonzero(totals >= FEWEST_TF_BINS)
        for sensor in (heard[np.argsort(-ranks[heard])] if self._first_wavefront else heard).tolist():
            ahead = self._rivals[sensor][ranks[self._rivals[sensor]] > ranks[sensor]]
            first_few = ranks[sensor] >= len(ranks) - self._references
            owned = first_few if self._references else loud[sensor] & ~loud[ahead].any(axis=0)
            bins = np.flatnonzero((counts[sensor] > 0) & owned)
            if counts[sensor, bins].sum() < FEWEST_TF_BINS:
                continue
            levels = spectrogram.levels_at(self._sensors[sensor : sensor + 1], first, end)[0]
            for run in np.split(bins, np.flatnonzero(np.diff(bins) > self._gap) + 1):
                if counts[sensor, run].sum() >= FEWEST_TF_BINS:
                    low, high = int(run[0]), int(run[-1]) + 1
                    yield from self._between_pauses(sensor, first, low, levels[:, low:high])

    def in_box(self, first: int, end: int, band_hz: tuple[float, float] | None) -> Iterator[Patch]:
        """Yield all that sounds between two frames and in a band as one patch, at each sensor from the loudest on."""
        spectrogram = self._spectrogram
        low, high = (
            max(round(hz * spectrogram.frame_s) - spectrogram.first_bin, 0) for hz in band_hz or (0.0, limits.HERTZ)
        )
        levels = spectrogram.levels_at(self._sensors, first, end)[:, :, low : high + 1]
        strengths = np.log(np.maximum(levels / (self._threshold / 2), 1)).sum(axis=(1, 2))
        for sensor in np.argsort(-strengths, kind="stable").tolist():
            if (levels[sensor] > self._threshold).sum() >= FEWEST_TF_BINS:
                yield self._patch(sensor, first, low, levels[sensor])

    def _between_pauses(self, sensor: int, first: int, low: int, levels: Samples) -> Iterator[Patch]:
        """Yield a patch for each sound in a band, where a slice is long enough to hold several."""
        counts = (levels > self._threshold).sum(axis=1)
        rows = np.flatnonzero(counts)
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > self._pause) + 1):
            if counts[run].sum() >= FEWEST_TF_BINS:
                yield self._patch(sensor, first + int(run[0]), low, levels[run[0] : run[-1] + 1])

    def _patch(self, sensor: int, first: int, low: int, levels: Samples) -> Patch:
        """Cut a patch from a sensor's `levels`, which begin at the frame `first` and the bin `low`."""
        spectrogram, rows = self._spectrogram, np.flatnonzero(levels.max(axis=1) > self._threshold)
        first, levels = first + int(rows[0]), levels[rows[0] : rows[-1] + 1]
        strong = levels > self._threshold / 2
        tf_bins = spectrogram.tf_bins_at(sensor, first, first + len(strong))[:, low : low + strong.shape[1]] * strong
        if self._first_wavefront:  # at each pitch, what follows something louder may be its echo
            tf_bins *= levels / (np.maximum.accumulate(levels, axis=0) + 1e-30)
        weights = np.abs(tf_bins) * np.log(np.maximum(levels / self._threshold, 1))
        segment = outline(spectrogram, sensor, (first, low), weights, float(levels.max()))
        return Patch(segment, first, low, tf_bins, weights)
