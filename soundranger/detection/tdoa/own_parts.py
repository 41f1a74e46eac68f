"""The part of a patch that one of its places accounts for, since a patch may hold several sounds.

A time-frequency bin belongs to a source if its phase at the partner sensors is what that source's delays predict.
"""

from math import pi

import numpy as np

from soundranger.detection.tdoa.patches import FEWEST_TF_BINS, Patch, outline
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.tdoa import Segment
from soundranger.numeric import Floats, Samples

REST = 0.2  # of a patch's weight
WITNESSES = 3  # the partners with the highest peaks
SHARE = 0.3  # of the source's best coherence: a frame or a frequency with less is another sound's


def _best_run(gains: Floats | Samples) -> slice:
    """Return the run of indexes whose gains have the largest sum."""
    sums = np.append(0.0, np.cumsum(gains))
    end = max(int((sums - np.minimum.accumulate(sums)).argmax()), 1)
    return slice(int(sums[:end].argmin()), end)


def _own_run(agreeing: Samples, heard: Samples) -> slice:
    """Return the frames, or the frequencies, in which a good share of what was `heard` agrees with the source."""
    coherence = (agreeing / (heard + heard.mean() + 1e-30)).max()
    return _best_run(agreeing - SHARE * coherence * heard)


class OwnParts:
    """Keeps what the partners heard of a patch, since the spectrogram moves on before the patch is matched."""

    def __init__(self, patch: Patch, spectrogram: Spectrogram, peaks: Arrivals) -> None:
        """The `peaks` are on the spectrogram's clock."""
        self._patch, self._spectrogram, (frames, bins) = patch, spectrogram, patch.tf_bins.shape
        hops, self._heard = np.rint((peaks["time"] - patch.segment.start) / spectrogram.hop_s).astype(int), {}
        for sensor, hop in set(zip(peaks["sensor"].tolist(), hops.tolist())):
            rows = np.arange(patch.frame + hop, patch.frame + hop + frames) % spectrogram.frames.shape[1]
            self._heard[sensor, hop] = spectrogram.tf_bins[sensor, rows, patch.bin : patch.bin + bins]

    def __call__(self, arrivals: Arrivals) -> Segment:
        """Return the segment of the source with these arrivals, which are as the sensors report them."""
        patch, (rows, band) = self._patch, self._box(arrivals)
        if not (weights := patch.weights[rows, band]).any():
            return patch.segment
        corner = patch.frame + rows.start, patch.bin + band.start
        return outline(self._spectrogram, patch.segment.reference, corner, weights, patch.segment.level)

    def rest(self, arrivals: Arrivals) -> Patch | None:
        """Return the patch without that source's part, if that leaves much. It may hide a fainter or narrower sound."""
        patch, box = self._patch, self._box(arrivals)
        tf_bins, weights = patch.tf_bins.copy(), patch.weights.copy()
        tf_bins[box] = weights[box] = 0
        if weights.sum() < REST * patch.segment.weight or np.count_nonzero(weights) < FEWEST_TF_BINS:
            return None
        corner = patch.frame, patch.bin
        segment = outline(self._spectrogram, patch.segment.reference, corner, weights, patch.segment.level)
        return Patch(segment, *corner, tf_bins, weights)

    def _box(self, arrivals: Arrivals) -> tuple[slice, slice]:
        patch, spectrogram = self._patch, self._spectrogram
        own, bins = patch.tf_bins.conj(), spectrogram.first_bin + patch.bin + np.arange(patch.tf_bins.shape[1])
        agreeing, heard = np.zeros((2, *own.shape), np.float32)
        partners = arrivals[arrivals["sensor"] != patch.segment.reference]
        for time, _, _, _, sensor, _ in partners[np.argsort(-partners["snr"], kind="stable")[:WITNESSES]].tolist():
            lag = (time - spectrogram.delays.item(sensor) - patch.segment.start) / spectrogram.hop_s
            if (other := self._heard.get((sensor, round(lag)))) is not None:
                cross = own * other * np.exp(1j * pi * (lag - round(lag)) * bins).astype(np.complex64)
                total = cross.sum()
                agreeing += (cross * (total.conjugate() / (abs(total) + 1e-30))).real
                heard += np.abs(cross)
        rows = _own_run(agreeing.sum(axis=1), heard.sum(axis=1))
        return rows, _own_run(agreeing[rows].sum(axis=0), heard[rows].sum(axis=0))
