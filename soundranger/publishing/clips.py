"""Save the sound around each event."""

import io
import logging
from collections import deque
from pathlib import Path

import soundfile

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer, on_one_grid
from soundranger.errors import InputError, reason
from soundranger.flow.arrivals import times_by_sensor
from soundranger.flow.sounds import Fix
from soundranger.followers import Follower
from soundranger.messages.announcer import Announcer
from soundranger.messages.schema import ClipFields, Message, Sound

log = logging.getLogger(__name__)

BEFORE, AFTER = 3.0, 10.0  # backgrounds before the first arrival and after the last
MOST_CHANNELS = 64


def plan_clip(file: Path, array: Array, heard: dict[int, float], duration: float) -> tuple[ClipFields, float]:
    """Return the field `clip` of a sound that each of some sensors has `heard` at its time, and when the clip ends."""
    before, after = (count * array.detection.background_s for count in (BEFORE, AFTER))
    names = [array.ids[sensor] for sensor in sorted(sorted(heard, key=heard.__getitem__)[:MOST_CHANNELS])]
    clip: ClipFields = {"file": file.as_posix(), "start": min(heard.values()) - before, "sensors": names}
    return clip, max(heard.values()) + after + duration


def write_clip(clip: ClipFields, array: Array, heard: dict[int, float], end: float, audio: AudioBuffer) -> None:
    """Write one channel for each of the clip's sensors, on one time axis at the highest of their rates."""
    start, sensors = clip["start"], [array.index(name) for name in clip["sensors"]]
    excerpts = [audio.excerpt(k, heard[k], heard[k] - start, end - heard[k], raw=True) for k in sensors]
    fastest = max(filter(None, excerpts), key=lambda one: one.rate, default=None)
    rate, start = (round(fastest.rate), fastest.start) if fastest else (1, start)
    sound = on_one_grid(excerpts, [start] * len(sensors), rate, round((end - clip["start"]) * rate)).T
    soundfile.write(encoded := io.BytesIO(), sound, rate, subtype="FLOAT", format="WAV")
    Path(clip["file"]).write_bytes(encoded.getbuffer())  # Python tells why it fails, and libsndfile does not


class Clips(Follower):
    def __init__(self, folder: Path, array: Array) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold clips: {reason(error)}") from None
        self._folder, self._array = folder, array
        self._unsaved: deque[tuple[ClipFields, dict[int, float], float]] = deque()
        self._failing = self._warned = False

    def follow(self, event: Sound, fix: Fix, audio: AudioBuffer) -> None:
        """Give the event its `clip` field. The file is written once the sound after it has come."""
        if not audio:
            if not self._warned:
                log.warning("no clips are saved, since the input holds no audio")
            self._warned = True
            return
        heard = times_by_sensor(fix.arrivals)
        if audio.excerpt(*next(iter(heard.items())), 0.0, 0.0) is None:
            return  # it was placed only once the array had been amended, and its sound is gone
        file = self._folder / f"{event['stream']}-{event['id']}.wav"
        event["clip"], end = plan_clip(file, self._array, heard, fix.extent.duration if fix.extent else 0.0)
        self._unsaved.append((event["clip"], heard, end))

    def due(self, heard_until: float, wait: bool, audio: AudioBuffer, announcer: Announcer) -> list[Message]:
        while self._unsaved and self._unsaved[0][2] <= heard_until:
            clip, heard, end = self._unsaved.popleft()
            try:
                write_clip(clip, self._array, heard, end, audio)
                self._failing = False
            except OSError as error:
                if not self._failing:
                    log.warning("%s: cannot be written: %s", clip["file"], reason(error))
                self._failing = True
        return []
