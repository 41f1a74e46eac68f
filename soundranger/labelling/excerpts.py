"""The sound that a classifier gets for an event: from the nearest recorder, with its neighbours turned down.

The plain recording does better than a beamformer, or than a cut to the event's span and band. So nothing is changed
but the boxes of other located sounds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soundranger.dsp.buffer import AudioBuffer, Excerpt
from soundranger.labelling.boxes import Box
from soundranger.labelling.evidence import NEARER
from soundranger.numeric import Samples
from soundranger.tracking.shadows import shared_hz

MARGIN_S, IMPULSE_S = 0.1, 0.5  # around a sound; and after an impulse, for its decay
TURNED_DOWN = 0.9  # of a neighbour's amplitude is taken away: 20 dB
FADE_S = 0.02


def span_of(box: Box, context_s: float | None) -> tuple[int, float, float]:
    """Return the sensor nearest to a sound, and the span there: the sound's own, or `context_s` around its middle."""
    sensors = box.fix.arrivals["sensor"]
    start = float(box.heard[sensor := int(sensors[box.metres[sensors].argmin()])])
    if context_s:
        return sensor, start + (box.seconds - context_s) / 2, start + (box.seconds + context_s) / 2
    return sensor, start - MARGIN_S, start + (box.seconds + MARGIN_S if box.band_hz else IMPULSE_S)


def rivals_of(box: Box, others: Sequence[Box], context_s: float | None) -> list[Box]:
    """Return the sustained sounds of other sources in the span, unless they are much farther from that sensor."""
    sensor, start, end = span_of(box, context_s)
    return [
        one
        for one in others
        if one.band_hz
        and start - one.seconds < one.heard[sensor] < end
        and one.metres[sensor] < NEARER**2 * box.metres[sensor]
        and not one.has_source_of(box)
    ]


def is_masked(box: Box, rivals: Sequence[Box]) -> bool:
    """Return whether a rival that is no farther fills most of a sound's own box, so that the label may be the
    rival's.
    """
    if not (band_hz := box.band_hz):
        return False
    sensor, area = box.metres.argmin(), box.seconds * (band_hz[1] - band_hz[0])
    return any(
        2 * max(box.shared_s(one), 0.0) * shared_hz(band_hz, one.band_hz) > area
        for one in rivals
        if one.band_hz and one.metres[sensor] < box.metres[sensor] * NEARER**0.5
    )


def excerpts_for(box: Box, rivals: Sequence[Box], audio: AudioBuffer, context_s: float | None) -> list[Excerpt]:
    """Return a classifier's input, or nothing if the audio is gone.

    One that takes context has further tries: the plain recording from the sound's start on, and around its middle.
    Its confidence varies by half with where a song lies, and turning rivals down lowers it.
    """
    sensor, start, end = span_of(box, context_s)
    heard = float(box.heard[sensor])
    if not (excerpt := audio.excerpt(sensor, heard, heard - start, end - heard, raw=True)):
        return []
    onward = audio.excerpt(sensor, heard, MARGIN_S, context_s - MARGIN_S, raw=True) if context_s else None
    *others, plain = (replace(one, samples=one.sound) for one in (onward, excerpt) if one)
    if not rivals:
        return [plain, *others]
    rest = plain.samples - (own := _part(plain.samples, excerpt, box, sensor))
    for rival in rivals:
        rest -= np.float32(TURNED_DOWN) * _part(rest, excerpt, rival, sensor)
    return [replace(excerpt, samples=rest + own), *others, *[plain] * bool(context_s)]


def _part(wave: Samples, excerpt: Excerpt, box: Box, sensor: int) -> Samples:
    """Return what a waveform holds within a box, with soft edges in time."""
    low, high = box.band_hz or (0.0, np.inf)
    hertz = np.fft.rfftfreq(len(wave), 1 / excerpt.rate)
    in_band = np.fft.irfft(np.fft.rfft(wave) * ((low <= hertz) & (hertz <= high)), len(wave))
    since = excerpt.start - box.heard[sensor] + np.arange(len(wave)) / excerpt.rate
    return (in_band * (np.minimum(since, box.seconds + MARGIN_S - since) / FADE_S + 1).clip(0, 1)).astype(np.float32)
