"""Whether one lock hears the echoes of another's source. A wall's image fits the array as well as a source does, and
so may a mixture of the direct sound at some sensors with echoes at others.

What gives either away is its waveform, which is the other's, and comes no earlier at any sensor.
"""

import numpy as np
import scipy.fft

from soundranger.config.array import Array
from soundranger.detection.locks.frames import Grid
from soundranger.detection.locks.lock import Lock
from soundranger.dsp.ambiguity import cross_ambiguity
from soundranger.dsp.baseband import Baseband, baseband, flattened, taper
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.steering import steered

LATEST_FRAMES = 2  # by which an echo that a lock could follow comes later
WALKING = 1.0  # m/s: how fast an echo's detour may change, beyond what the two locks' stretches show
FAINT = 0.45  # of the other's SRP: so faint a lock may be a mixture of its direct sound and echoes, at any lag
MARGIN = 2  # lags


def _beam(lock: Lock, array: Array, grid: Grid, audio: AudioBuffer, time: float, frames: int) -> tuple[Baseband, float]:
    """Return the whitened delay-and-sum beam of so many frames around a time, and the share of it that is coherent."""
    band, count = grid.band, frames * grid.size
    seconds = (np.arange(count) - count / 2) * band.frame_s / grid.size
    delays = lock.delays(seconds + (time - lock.time)) + array.delays[lock.sensors, None]
    waves = steered(audio, lock.sensors.tolist(), time, seconds + delays, grid.size / band.frame_s)
    spectra = flattened(scipy.fft.rfft(waves * taper(count))[:, band.first_bin * frames : band.end_bin * frames], 1)
    spectra *= np.repeat(lock.emphasis, frames)
    total = spectra.sum(axis=0, keepdims=True)
    power, apart = float(np.vdot(total, total).real) + 1e-30, float(np.vdot(spectra, spectra).real)
    return baseband(total, band), max(1 - apart / power, 0.0) * len(waves) / (len(waves) - 1)


def likeness(one: Lock, other: Lock, array: Array, grid: Grid, audio: AudioBuffer, time: float) -> tuple[float, float]:
    """Return the share of one lock's source that is a later copy of the other's in a step, and the same in reverse.

    Each is the squared correlation of the two beams, less what chance gives, over the share that both have of their
    own sources.
    """
    shared, mine, theirs = np.intersect1d(one.sensors, other.sensors, return_indices=True)
    if len(shared) < 2:
        return 0.0, 0.0
    own, own_share = _beam(one, array, grid, audio, time, grid.frames // 2)
    rival, rival_share = _beam(other, array, grid, audio, time, grid.frames // 2 + 2 * LATEST_FRAMES)
    stretch = max(float(np.ptp(lock.stretches)) for lock in (one, other)) + WALKING / array.speed
    coherences = cross_ambiguity(own, rival.samples, stretch, 1.0).coherences[0]
    # Each beam lets the other's sound in at each sensor's lag. An echo lies off those, or at the last.
    leaks = np.sort(one.delays_at(time)[mine] - other.delays_at(time)[theirs]) * own.rate + (len(coherences) - 1) / 2
    lags, apart = np.arange(len(coherences)), np.ptp(leaks) > len(shared) * MARGIN  # else all leaks add up
    off = np.abs(lags[:, None] - (leaks[1:-1] if apart else leaks)).min(axis=1, initial=np.inf) > MARGIN
    later, earlier = (
        float(coherences[off & side].max(initial=0.0)) for side in (lags < leaks.mean(), lags > leaks.mean())
    )
    both = own_share * rival_share + 1e-2
    if apart and min(one.power, other.power) < FAINT * max(one.power, other.power):
        leak = float(np.median(coherences[np.rint(leaks).astype(int).clip(0, len(lags) - 1)]))
        share = (float(coherences.max()) - max(leak, min(later, earlier))) / both
        return (share, 0.0) if one.power < other.power else (0.0, share)
    return (later - earlier) / both, (earlier - later) / both
