"""Each sensor's audio along a delay that changes, which undoes a moving source's delay and its Doppler stretch."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from soundranger.dsp.buffer import AudioBuffer
from soundranger.jit import entry
from soundranger.numeric import Floats, Samples

LOBES, PHASES = 6, 512  # of the windowed sinc on either side; and at how many points between two samples it is kept

_STEPS = np.arange(LOBES * PHASES + PHASES) / PHASES
_KERNEL = (np.sinc(_STEPS) * np.cos(np.pi / 2 * np.minimum(_STEPS / LOBES, 1)) ** 2).astype(np.float32)


def steered(audio: AudioBuffer, sensors: Sequence[int], time: float, offsets: Floats, rate: float) -> Samples:
    """Return what each sensor heard at `time` plus each of its row of `offsets`, which rise at about this `rate`.

    What a faster recorder has above half that rate is filtered out. A sensor that was not recording gives zeros.
    """
    waves, margin = np.zeros(offsets.shape, np.float32), (LOBES + 2) / rate
    for wave, sensor, own in zip(waves, sensors, offsets):
        middle = own.item(len(own) // 2)
        reach = max(middle - own.item(0), own.item(-1) - middle) + margin
        if excerpt := audio.excerpt(sensor, time + middle, reach, reach, raw=True):
            places = (own + (time - excerpt.start)) * excerpt.rate
            _interpolate(excerpt.sound, places, min(rate / excerpt.rate, 1.0), _KERNEL, wave)
    return waves


@entry
def _interpolate(samples: Samples, places: Floats, cutoff: float, kernel: Samples, wave: Samples) -> None:
    """Fill `wave` with the values at fractional `places`, low-passed at `cutoff` times the Nyquist frequency."""
    taps, stride = ceil(LOBES / cutoff), cutoff * PHASES
    for n in range(len(places)):
        before = int(places[n])
        if taps - 1 <= before < len(samples) - taps:
            total, late = np.float32(0.0), (places[n] - before) * stride
            for k in range(taps):
                total += samples[np.uint32(before - k)] * kernel[np.uint32(k * stride + late + 0.5)]
                total += samples[np.uint32(before + k + 1)] * kernel[np.uint32((k + 1) * stride - late + 0.5)]
            wave[n] = cutoff * total
