"""Tell an impulse from the start of a sustained sound, by the shape of its envelope.

An impulse is loudest at once and then dies away, so its onset is a good clock. A syllable or a note swells, and each
sensor sees it begin at another level; its waveform is the better clock.
"""

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats

WINDOWS = 6  # in which the envelope is taken, from the onset on
SWELL, DECAY = 2.0, 4.0  # in energy: by how much a later window may exceed the first, and one must fall below it
JUDGES = 3  # the loudest sensors


def _window_s(array: Array) -> float:
    """Return the time in which an impulse reaches its peak: two attacks, or two cycles at the bottom of the band."""
    return 2 * max(array.detection.attack_s, 1 / array.detection.band_hz[0])


def listening_s(array: Array) -> float:
    """Return for how many seconds after an onset `is_impulse` needs the audio."""
    return WINDOWS * _window_s(array)


def is_impulse(arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array) -> bool:
    """Return whether most of the loudest sensors heard an impulse. `delays` have been taken off the times."""
    votes = []
    for time, _, _, _, sensor, _ in arrivals[np.argsort(-arrivals["snr"], kind="stable")[:JUDGES]].tolist():
        if excerpt := audio.excerpt(sensor, time + delays.item(sensor), 0.0, listening_s(array)):
            windows = excerpt.samples[: len(excerpt.samples) // WINDOWS * WINDOWS].reshape(WINDOWS, -1)
            energies = (windows * windows).sum(axis=1)
            votes.append(energies.max() <= SWELL * energies[0] and DECAY * energies.min() < energies[0])
    return bool(2 * sum(votes) >= len(votes))
