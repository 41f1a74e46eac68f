"""The short-time Fourier transform (STFT), of a whole waveform or of one that comes in blocks."""

from functools import cache
from math import ceil, floor, pi, sqrt

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from soundranger.numeric import Floats, Integers, Samples, Spectra


@cache
def _hann(size: int) -> Samples:
    return (np.sin(pi * np.arange(size) / size) ** 2 / sqrt(size)).astype(np.float32)


def stft(waves: Samples, starts: Integers, size: int, points: int | None = None) -> Spectra:
    """Return the spectra (..., frames, bins) of the Hann-windowed frames of `size` samples that begin at `starts`.

    Frames are zero-padded to `points` samples. White noise has the same power in a bin whatever the size.
    """
    hops = set(np.diff(starts).tolist())
    even = len(hops) == 1 and min(hops) > 0  # a slice then spares a copy
    chosen = slice(starts[0], starts[-1] + 1, min(hops)) if even else starts
    return scipy.fft.rfft(sliding_window_view(waves, size, axis=-1)[..., chosen, :] * _hann(size), points)


class StreamingStft:
    """The STFT of one unbroken recording, on a grid of absolute time that all recordings share.

    Frame n is centred on the time of n hops, and a hop is half a frame. Bin f has the frequency f / `frame_s`. So
    recorders of any rate and start have the same frames and bins.
    """

    def __init__(self, channels: int, rate: float, frame_s: float) -> None:
        self.size, self._hop_s = round(frame_s * rate), frame_s / 2
        self.tail: Samples = np.zeros((channels, 0), np.float32)  # what the next frames need of the last blocks
        self.next_frame: int | None = None

    def push(self, waves: Samples, origin: float, offset: int, rate: float, bins: slice) -> tuple[Integers, Spectra]:
        """Return the numbers of the frames that are now whole, and their spectra (channels, frames, bins).

        `waves` are `tail` followed by the new samples, of which the first was taken at origin + offset / rate. Bins
        beyond the Nyquist frequency are zero.
        """
        first = ceil((origin + offset / rate) / self._hop_s + 1) if self.next_frame is None else self.next_frame
        frames = np.arange(first, first + floor(waves.shape[1] / rate / self._hop_s) + 1)
        exact = ((frames - 1) * self._hop_s - origin) * rate
        starts = np.maximum(np.rint(exact).astype(np.int64) - (offset - self.tail.shape[1]), 0)
        whole = int((starts + self.size <= waves.shape[1]).sum())
        self.next_frame, self.tail = first + whole, waves[:, -2 * self.size :]
        spectra = np.empty((len(waves), whole, bins.stop - bins.start), np.complex64)
        if whole:
            heard = stft(waves, starts[:whole], self.size)[..., bins]
            spectra[..., : heard.shape[2]], spectra[..., heard.shape[2] :] = heard, 0
            _advance(spectra, bins.start, (exact - np.rint(exact))[:whole] / self.size)
        return frames[:whole], spectra


def _advance(spectra: Spectra, first_bin: int, shares: Floats) -> None:
    """Move each frame later by a fraction of a sample, given as a share of the frame, by a phase ramp."""
    shares = np.where(np.abs(shares) > 1e-7, shares, 0.0)
    if shares.any():
        phases = np.outer((2 * pi * shares).astype(np.float32), first_bin + np.arange(spectra.shape[2], dtype="f4"))
        spectra *= np.cos(phases) + 1j * np.sin(phases)
