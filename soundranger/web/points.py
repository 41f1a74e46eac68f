"""Each point of a track as one fixed record. page/tracks.js reads them."""

from math import nan
from struct import Struct

from soundranger import limits
from soundranger.messages.schema import TrackMessage
from soundranger.publishing.terminal import is_rough
from soundranger.web.line_store import FileLineStore, MemoryLineStore

# time, stream, id, x, y, z, the velocity's x, y and z, azimuth, elevation, whether it is only a bearing, and ended
RECORD = Struct("<13d")


class Points:
    """Numbered from the first that ever came, though the oldest may have left. `store` keeps their lines."""

    def __init__(self, store: MemoryLineStore | FileLineStore) -> None:
        self.first = self.count = 0
        self.store, self._records, self._streams = store, bytearray(), dict[str, int]()

    def add(self, point: TrackMessage, line: bytes, offset: int) -> None:
        to, stream = point.get("bearing"), self._streams.setdefault(point["stream"], len(self._streams))
        angles = (to["azimuth_deg"], to["elevation_deg"] * ("axis" not in to)) if to else (nan, nan)
        rough = bool(to and is_rough(point["covariance"], point["position"], to["origin"]))
        motion, ended = (*point["position"], *point["velocity"]), point.get("ended", False)
        self._records += RECORD.pack(point["time"], stream, point["id"], *motion, *angles, rough, ended)
        self.store.keep(line, offset)
        self.count += 1
        if self.count - self.first > limits.PAGE_POINTS:
            self.store.drop(leaving := limits.PAGE_POINTS // 20)
            del self._records[: leaving * RECORD.size]
            self.first += leaving

    def records(self, start: int, end: int) -> bytearray:
        return self._records[max(start - self.first, 0) * RECORD.size : max(end - self.first, 0) * RECORD.size]
