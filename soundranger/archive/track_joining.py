"""The spans' tracks as one set: a track that crosses a seam keeps its id, and each point is told once."""

from collections import defaultdict, deque
from math import inf

from soundranger.messages.schema import Message, TrackMessage
from soundranger.tracking.gate import regions_of, same_source

RECALLED = 200  # points of each track, among which the next span's are sought
SAME_S = 0.05  # two spans tell of one sound within this time


class TrackJoiner:
    """Each span repeats some points from before its start. A track of which most lie on a told one is that one."""

    def __init__(self, kept_s: float) -> None:
        """A track that has ended is recalled for so many seconds."""
        self._told: dict[int, deque[TrackMessage]] = {}
        self._kept_s, self.count, self.latest = kept_s, 0, -inf

    def recall(self, point: TrackMessage) -> None:
        """Take note of a point that has been told."""
        self._told.setdefault(point["id"], deque(maxlen=RECALLED)).append(point)
        self.count, self.latest = max(self.count, point["id"]), max(self.latest, point["time"])
        if point.get("ended"):
            self._told = {k: some for k, some in self._told.items() if not self._is_past(some[-1])}

    def join(self, messages: list[Message], end: float) -> list[Message]:
        """Return a span's messages with the stream's ids of tracks, and without the points that have been told.

        The span lasts until `end`. A told track that it does not go on with gets its last message.
        """
        own, ids, after, count = (
            defaultdict[int, list[TrackMessage]](list),
            dict[int, int](),
            dict[int, float](),
            self.count,
        )
        for message in messages:
            if message["type"] == "track":
                own[message["id"]].append(message)
        for number, points in own.items():
            last = self._last_told(points, set(ids.values()))
            after[number] = last["time"] + SAME_S if last else -inf
            if last and not last.get("ended"):
                ids[number] = last["id"]
            elif points[-1]["time"] > after[number]:
                ids[number] = count = count + 1
        lasts = (some[-1] for number, some in self._told.items() if number not in ids.values())
        joined: list[Message] = [{**one, "ended": True} for one in lasts if not one.get("ended") and one["time"] < end]
        for message in messages:
            if message["type"] == "track":
                if message["id"] in ids and (message["time"] > after[message["id"]] or message.get("ended")):
                    last = self._told[ids[message["id"]]][-1] if message["time"] <= after[message["id"]] else message
                    joined.append({**last, "id": ids[message["id"]], "ended": message.get("ended", False)})
                continue
            if message["type"] == "event" and (number := message.pop("track", 0)) in ids:
                message["track"] = ids[number]
            joined.append(message)
        return joined

    def _is_past(self, last: TrackMessage) -> bool:
        return bool(last.get("ended")) and last["time"] < self.latest - self._kept_s

    def _last_told(self, points: list[TrackMessage], taken: set[int]) -> TrackMessage | None:
        """Return the last point of the told track that these points agree with most."""
        by_step, best, most = {round(point["time"] / SAME_S): point for point in points}, None, 0
        for number, told in self._told.items():
            near = (
                (one, by_step[step])
                for one in told
                for step in range(round(one["time"] / SAME_S) - 1, round(one["time"] / SAME_S) + 2)
                if step in by_step and number not in taken
            )
            if (votes := sum(2 * same_source(regions_of(a), regions_of(b)) - 1 for a, b in near)) > most:
                best, most = told[-1], votes
        return best
