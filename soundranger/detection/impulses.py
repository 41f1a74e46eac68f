"""Tell an impulse from the start of a sustained sound, by the shape of its envelope.

An impulse is loudest at once and then dies away, so its onset is a good clock. A syllable or a note swells, and each
sensor sees it begin at another level; its waveform is the better clock.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.refine import PHASE
from soundranger.dsp.buffer import AudioBuffer, Excerpt
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats

WINDOWS = 6  # in which the envelope is taken, from the onset on
SWELL, DECAY = 2.0, 4.0  # in energy: by how much a later window may exceed the first, and one must fall below it
BEFORE, RISE = 3, 8.0  # windows before it at most, and by how much it exceeds each
PULSES_S = 0.025  # those of a voice or a buzz follow each other within this time
JUDGES = 5  # the loudest sensors


def _window_s(array: Array) -> float:
    """Return the time in which an impulse reaches its peak: two attacks, or two cycles at the bottom of the band."""
    return 2 * max(array.detection.attack_s, 1 / array.detection.band_hz[0])


def listening_s(array: Array) -> float:
    """Return for how many seconds after an onset the audio is needed."""
    return WINDOWS * _window_s(array)


def is_best_timed_by_onsets(arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array) -> bool:
    """Return whether a match is an impulse whose onsets need no correlation. `delays` have been taken off the times."""
    if np.ptp(arrivals["time"]) < array.errors.timing_s and not array.compact:  # a click on the mains or the cables
        return False
    return _is_impulse(arrivals, delays, audio, array) and _is_well_timed(arrivals, delays, audio, array)


def _is_impulse(arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array) -> bool:
    """Return whether most of the loudest sensors heard an impulse."""
    loudest = arrivals[np.argsort(-arrivals["snr"], kind="stable")[:JUDGES]]
    times = zip(loudest["sensor"].tolist(), (loudest["time"] + delays[loudest["sensor"]]).tolist())
    excerpts = [audio.excerpt(*one, BEFORE * _window_s(array), listening_s(array)) for one in times]
    votes = [_is_impulsive(one, array) for one in excerpts if one]
    return 2 * sum(votes) >= len(votes)


def _is_impulsive(excerpt: Excerpt, array: Array) -> bool:
    """Return whether the envelope jumps and falls. A sound above the band leaks into it, and is not timed well."""
    count = BEFORE + WINDOWS
    windows = excerpt.samples[: len(excerpt.samples) // count * count].reshape(count, -1)
    energies = (windows * windows).sum(axis=1)
    first, later = energies[BEFORE], energies[BEFORE:]
    in_band = replace(excerpt, samples=windows[BEFORE]).pitch_hz < array.detection.band_hz[1]
    before = energies[:BEFORE][-ceil(PULSES_S / _window_s(array)) :].max()
    wide = _window_s(array) > PULSES_S  # as across a town, where they may hold other rounds of a burst
    jumps = first > (SWELL if wide else RISE) * before
    if wide:
        later = later[: int((DECAY * later < first).argmax()) + 1]
    return bool(in_band and jumps and later.max() <= SWELL * first and DECAY * later.min() < first)


def _is_well_timed(arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array) -> bool:
    """Return whether onsets are about as exact as the array and the sound's pitch allow, so that correlation could add
    little.
    """
    time, _, _, _, sensor, _ = arrivals.item(int(arrivals["snr"].argmax()))
    start = audio.excerpt(sensor, time + delays.item(sensor), 0.0, _window_s(array))
    best_s = max(array.errors.timing_s, PHASE / max(start.pitch_hz if start else 0.0, array.detection.band_hz[0]))
    return bool(np.median(arrivals["toa_sigma_s"]) <= 2 * best_s)
