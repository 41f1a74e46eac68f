"""Save the sound around each event."""

import logging
from pathlib import Path

import numpy as np
import soundfile

from soundranger.config.array import Array
from soundranger.detection.history import History
from soundranger.errors import InputError, reason
from soundranger.stream import Arrivals

log = logging.getLogger(__name__)

BEFORE, AFTER = 3.0, 10.0  # backgrounds before the first arrival and after the last
MOST_CHANNELS = 64


class Clips:
    def __init__(self, folder: Path, array: Array, history: History) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold clips: {reason(error)}") from None
        self._folder, self._array, self._history = folder, array, history
        self._before, self.after_s = (count * array.detection.background_s for count in (BEFORE, AFTER))
        self._failing = False

    def plan(self, name: str, arrivals: Arrivals) -> dict:
        """The `clip` field of an event: its file is written once the sound after it has come."""
        nearest = np.sort(arrivals["sensor"][np.argsort(arrivals["time"])[:MOST_CHANNELS]])
        return {
            "file": (self._folder / f"{name}.wav").as_posix(),
            "start": float(arrivals["time"].min()) - self._before,
            "sensors": [self._array.ids[sensor] for sensor in nearest],
        }

    def write(self, clip: dict, arrivals: Arrivals) -> None:
        """One channel for each of the clip's sensors, on one time axis at the highest of their rates."""
        start, end = clip["start"], float(arrivals["time"].max()) + self.after_s
        heard = dict(zip(arrivals["sensor"].tolist(), arrivals["time"].tolist()))
        sensors = [self._array.index(name) for name in clip["sensors"]]
        excerpts = [self._history.excerpt(k, heard[k], heard[k] - start, end - heard[k], raw=True) for k in sensors]
        rate = round(max((excerpt.rate for excerpt in excerpts if excerpt), default=1))
        sound = np.zeros((round((end - start) * rate), len(sensors)), np.float32)
        for column, excerpt in enumerate(excerpts):
            if excerpt:
                rows = np.minimum(np.arange(len(sound)) * (excerpt.rate / rate), len(excerpt.samples) - 1)
                sound[:, column] = np.interp(
                    rows, np.arange(len(excerpt.samples)), np.nan_to_num(excerpt.samples, posinf=0, neginf=0)
                )
        try:
            soundfile.write(clip["file"], sound, rate, subtype="FLOAT")
            self._failing = False
        except (OSError, soundfile.SoundFileError) as error:
            if not self._failing:
                log.warning("%s: cannot be written: %s", clip["file"], getattr(error, "error_string", error))
            self._failing = True
