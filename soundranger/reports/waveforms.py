"""An event's clip, with each channel shifted so that the solution predicts its onset at time 0."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import soundfile

from soundranger.dsp.resampling import resample
from soundranger.messages.schema import Sound, first_heard
from soundranger.numeric import Floats, Samples

COLUMNS = 600
BEFORE, AFTER = 1 / 6, 1 / 2  # of the clip's lead before its first arrival
LOWEST_RATE, HIGHEST_RATE, LOUDEST = 8000, 192_000, 0.5  # for listening


@dataclass(frozen=True, eq=False)
class Trace:
    sensor: str
    onset: float  # s, as detected
    times: Floats
    low: Floats  # the envelope, with a peak of 1
    high: Floats


def find_clip(event: Sound, folders: Sequence[Path]) -> Path | None:
    """Only a file named after this very event, so that a message cannot point anywhere else."""
    name = f"{event['stream']}-{event['id']}.wav"
    if not event.get("clip") or not re.fullmatch(r"[0-9a-f]{16}-\d+\.wav", name):
        return None
    written = Path(PurePosixPath(event["clip"]["file"]).parent, name)
    try:
        return next((path for f in folders for path in (f / name, f / written) if path.is_file()), None)
    except (OSError, ValueError):
        return None


@dataclass(frozen=True, eq=False)
class Heard:
    """One channel of a clip."""

    sensor: str
    onset: float  # s after the predicted arrival, as detected
    wave: Samples
    rate: int
    zero: float  # the sample of the predicted arrival
    lead: float  # s that the clip begins before its first arrival


def heard_in_clip(event: Sound, folders: Sequence[Path]) -> dict[int, Heard]:
    """By the number of the arrival; none where the clip is not to be found."""
    if (path := find_clip(event, folders)) is None:
        return {}
    try:
        sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.SoundFileError:
        return {}
    start, arrivals, seconds = event["clip"]["start"], event["arrivals"], len(sound) / rate
    lead = min(first_heard(event) - start, seconds)
    waves = dict(zip(event["clip"]["sensors"], np.nan_to_num(sound, posinf=0, neginf=0).T))
    return {
        number: Heard(one["sensor"], one["residual"], waves[one["sensor"]], rate, zero * rate, lead)
        for number, one in enumerate(arrivals)
        if one["sensor"] in waves and lead > 0 and 0 <= (zero := one["time"] - one["residual"] - start) < seconds
    }


def playable(event: Sound, folders: Sequence[Path], arrival: int) -> bytes:
    """That arrival's channel as a WAV file for any browser, near full scale. Ultrasound is slowed ten times."""
    if not (heard := heard_in_clip(event, folders).get(arrival)):
        return b""
    wave, rate = heard.wave - np.median(heard.wave), heard.rate
    if rate > HIGHEST_RATE:
        rate //= 10
    elif rate < LOWEST_RATE:
        wave, rate = resample(wave, rate, LOWEST_RATE), LOWEST_RATE
    soundfile.write(file := io.BytesIO(), LOUDEST * wave / (np.abs(wave).max() or 1), rate, "PCM_16", format="WAV")
    return file.getvalue()


def traces(event: Sound, folders: Sequence[Path]) -> list[Trace]:
    """In the order of the arrivals."""
    return [found for heard in heard_in_clip(event, folders).values() if (found := trace(heard))]


def trace(heard: Heard) -> Trace | None:
    zero, lead = heard.zero, heard.lead * heard.rate
    if len(rows := np.arange(round(zero - BEFORE * lead), round(zero + AFTER * lead))) < 2:
        return None
    wave = heard.wave[np.clip(rows, 0, len(heard.wave) - 1)]
    wave = wave - np.median(wave)
    wave /= np.abs(wave).max() or 1
    edges = np.unique(np.linspace(0, len(rows) - 1, COLUMNS).astype(int))
    low, high = np.minimum.reduceat(wave, edges), np.maximum.reduceat(wave, edges)
    return Trace(heard.sensor, heard.onset, (rows[edges] - zero) / heard.rate, low, high)
