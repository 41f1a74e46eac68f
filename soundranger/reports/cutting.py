"""Clips that are cut from the recordings when they are asked for, for a log that was written without any."""

import re
import threading
from collections.abc import Sequence
from pathlib import Path

from soundranger import limits
from soundranger.acquisition.playback import recording_chunks
from soundranger.acquisition.recordings import Recording
from soundranger.acquisition.spans import RecordingIndex
from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.messages.schema import ArrayMessage, Sound
from soundranger.publishing.clips import plan_clip, write_clip

KEPT = 32  # clips in the folder


class Cutter:
    """Cuts into a `folder` of its own, where `waveforms.find_clip` finds them."""

    def __init__(self, array: Array, recordings: Sequence[Recording], folder: Path) -> None:
        self._array, self._index, self.folder = array, RecordingIndex(recordings), folder
        self._lock, self._cut = threading.Lock(), list[Path]()

    def check(self, described: ArrayMessage, log: Path) -> None:
        """Refuse a log that another array has written."""
        if unknown := [one["id"] for one in described["sensors"] if self._array.find(one["id"]) is None]:
            raise InputError(f"{log}: its sensor {unknown[0]!r} is not in {self._array.name}; is it that array's log?")

    def with_clip(self, event: Sound) -> Sound:
        """Return the event with a clip that has been cut for it, or as it is if the recordings do not hold it."""
        heard = {k: one["time"] for one in event["arrivals"] if (k := self._array.find(one["sensor"])) is not None}
        if not heard or not re.fullmatch("[0-9a-f]{16}", event["stream"]):
            return event
        file = self.folder / f"{event['stream']}-{event['id']}.wav"
        clip, end = plan_clip(file, self._array, heard, event.get("duration", 0.0))
        if end - clip["start"] > 2 * limits.WINDOW_S + 2 * self._array.crossing_s:
            return event
        with self._lock:
            if file not in self._cut:
                audio, parts = AudioBuffer(), self._index.between(clip["start"], end)
                if not (parts := [one for one in parts if not heard.keys().isdisjoint(one.sensors)]):
                    return event
                for block in (block for chunk in recording_chunks(parts) for block in chunk.blocks):
                    audio.add(block, block.samples.T)
                write_clip(clip, self._array, heard, end, audio)
                self._cut.append(file)
                if len(self._cut) > KEPT:
                    self._cut.pop(0).unlink(missing_ok=True)
        return {**event, "clip": clip}
