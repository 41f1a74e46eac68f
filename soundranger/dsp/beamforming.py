"""A beamformer for channels that have been steered toward one source: weighted delay-and-sum, and a postfilter.

Each sensor counts by its gain from the source over its power, so that one beside another talker counts little. The
postfilter (Zelinski, 1988) then keeps the share of each time-frequency bin that is coherent between the sensors.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from soundranger.numeric import Floats, Samples, Spectra

FRAME_S = 0.032
POWER_MEMORY, COHERENCE_MEMORY = 0.8, 0.4  # from one frame to the next
LEAST_GAIN = 0.1  # of the postfilter: a lower one gives musical noise


def _around(values: Samples) -> Samples:
    """Return the sum over each bin and its two neighbours."""
    wide = values.copy()
    wide[..., 1:] += values[..., :-1]
    wide[..., :-1] += values[..., 1:]
    return wide


class Beamformer:
    """Works piece by piece. Its output is `latency` samples behind its input."""

    def __init__(self, channels: int, rate: float) -> None:
        self.latency = self._hop = scipy.fft.next_fast_len(max(round(FRAME_S * rate / 2), 4), True)
        self._window = np.sin(np.pi * np.arange(2 * self._hop) / (2 * self._hop)).astype(np.float32)
        self._waiting, self._overlap = np.zeros((channels, self._hop), np.float32), np.zeros(self._hop, np.float32)
        self._powers, self._shares = np.zeros((channels, self._hop + 1), np.float32), np.zeros((2, self._hop + 1), "f4")

    def push(self, waves: Samples, gains: Floats) -> Samples:
        """Return the output for (channels, samples), in which the source has these `gains`, as heard at a gain of 1."""
        spectra = self.spectra(waves)
        return self.output((spectra * self.weights(spectra, gains)).sum(axis=1))

    def spectra(self, waves: Samples) -> Spectra:
        """Return the (frames, channels, bins) that these samples make whole."""
        waves, hop = np.hstack([self._waiting, waves]), self._hop
        count = waves.shape[1] // hop - 1
        self._waiting = waves[:, count * hop :]
        if not count:
            return np.zeros((0, len(waves), hop + 1), np.complex64)
        return scipy.fft.rfft(sliding_window_view(waves, 2 * hop, axis=1)[:, ::hop] * self._window).swapaxes(0, 1)

    def weights(self, spectra: Spectra, gains: Floats) -> Samples:
        """Return the weight of each of the (frames, channels, bins), with the postfilter's gain."""
        weights, steering = np.empty(spectra.shape, np.float32), gains.astype(np.float32)[:, None]
        for frame, weight in zip(spectra, weights):
            power = frame.real**2 + frame.imag**2
            self._powers = POWER_MEMORY * self._powers + _around(power)
            weight[:] = steering * power.any(axis=1, keepdims=True) / (self._powers + np.float32(1e-15))
            weight /= (weight * steering).sum(axis=0) + np.float32(1e-30)
            beam, alone = np.abs((weight * frame).sum(axis=0)) ** 2, (weight * weight * power).sum(axis=0)
            across = np.maximum(1 - ((weight * steering) ** 2).sum(axis=0), np.float32(0.1))
            self._shares = COHERENCE_MEMORY * self._shares + _around(np.array([(beam - alone) / across, beam]))
            weight *= (self._shares[0] / (self._shares[1] + np.float32(1e-30))).clip(LEAST_GAIN, 1)
        return weights

    def output(self, spectra: Spectra) -> Samples:
        """Return the samples that the next (frames, bins) complete, by overlap-add."""
        frames = scipy.fft.irfft(spectra) * self._window
        earlier = np.vstack([self._overlap, frames[:, self._hop :]])
        self._overlap = earlier[-1]
        return (frames[:, : self._hop] + earlier[:-1]).ravel()
