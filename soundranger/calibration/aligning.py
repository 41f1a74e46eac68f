"""The onsets of one sound, timed by whitened correlation with its loudest channel.

A faint onset is seen late, which looks like distance and would stretch the layout. Unlike `detection.refine`, this
does not ask the waveforms to agree: among many sounds, the fit can spare the few that slip to an echo.
"""

import numpy as np

from soundranger.calibration.snippets import Snippets
from soundranger.config.array import Array
from soundranger.detection.refine import SAME_RATE, peak_offset
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats

BEFORE, AFTER = 1.0, 1.5  # attacks around an onset that are compared
WHITENING = 0.8  # the power of its size that each frequency is divided by
EARLIER, LATER = 2.5, 0.03  # than the onset, the sound is sought: its spreads and this share of an attack; that share
LATE = 0.4  # of its spread: how late an onset is on average
STANDS_OUT = 4.0  # root mean squares
FINER = 4  # steps to a sample


def align(row: Arrivals, delays: Floats, sound: Snippets, array: Array) -> Arrivals:
    attack, times, row = array.detection.attack_s, row["time"] + delays[row["sensor"]], row.copy()
    excerpts = [
        sound.excerpt(k, time, BEFORE * attack, AFTER * attack) for k, time in zip(row["sensor"].tolist(), times)
    ]
    if (pattern := excerpts[loudest := int(row["snr"].argmax())]) is None:
        return row
    size, slack, aligned = (
        2 * len(pattern.samples),
        LATER * attack + row["toa_sigma_s"][loudest],
        np.zeros(len(row), bool),
    )
    hertz, (low, high) = np.fft.rfftfreq(size, 1 / pattern.rate), array.detection.band_hz
    theirs = np.fft.rfft(pattern.samples, size).conj() * ((low < hertz) & (hertz < high))
    for k, wave in enumerate(excerpts):
        if k == loudest or wave is None or abs(wave.rate / pattern.rate - 1) > SAME_RATE:
            continue
        cross = np.fft.rfft(wave.samples, size) * theirs
        match = np.abs(np.fft.fftshift(np.fft.irfft(cross / (np.abs(cross) + 1e-30) ** WHITENING, FINER * size)))
        step = 1 / (FINER * wave.rate)
        shifts = (
            (np.arange(len(match)) - len(match) // 2) * step
            + (wave.start - times[k])
            - (pattern.start - times[loudest])
        )
        allowed = (shifts > -min(EARLIER * row["toa_sigma_s"][k] + slack, BEFORE * attack)) & (shifts < slack)
        best = int((match * allowed).argmax())
        if match[best - 1] < match[best] > match[best + 1] and match[best] > STANDS_OUT * np.sqrt(np.mean(match**2)):
            row["time"][k] += shifts[best] + peak_offset(match, best) * step
            aligned[[k, loudest]] = True
    row["toa_sigma_s"][aligned] = 0.0
    row["time"] -= LATE * row["toa_sigma_s"]
    return row
