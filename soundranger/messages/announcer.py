"""Numbers what one stream finds, and makes its messages."""

from collections import Counter

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix, TrackPoint
from soundranger.messages.fields import sound_fields, track_fields
from soundranger.messages.schema import Sound, SoundKind, TrackMessage
from soundranger.messages.stamping import Stamper


class Announcer(Stamper):
    def __init__(self, array: Array) -> None:
        super().__init__()
        self._array = array
        self.found: Counter[str] = Counter()

    def sound(self, kind: SoundKind, fix: Fix) -> Sound:
        """Return a located sound as the next event or echo."""
        self.found[kind] += 1
        return self.stamp(kind, sound_fields(self.found[kind], fix, self._array))

    def track(self, number: int, point: TrackPoint) -> TrackMessage:
        """Return a point of the track with this id."""
        self.found["track"] = max(self.found["track"], number)
        return self.stamp("track", track_fields(number, point, self._array))

    def echo(self, fix: Fix, of: int) -> Sound:
        return {**self.sound("echo", fix), "of": of}
