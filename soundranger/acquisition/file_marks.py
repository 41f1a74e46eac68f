"""Tell each event in which file it lies, where recorders have several, so that labels can be exported for those."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

from soundranger.messages.schema import Message, first_heard

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording


class FileMarks:
    """The file is that of the array's first sensor that was recording, so that most events name one recorder's."""

    def __init__(self, recordings: "Sequence[Recording] | None") -> None:
        by_sensor: dict[int, list[Recording]] = {}
        for one in sorted(recordings or (), key=lambda one: (one.sensors[0], one.start)):
            by_sensor.setdefault(one.sensors[0], []).append(one)
        self._sequences = [
            (own, [one.start for one in own], [0.0, *accumulate(one.end - one.start for one in own)])
            for own in by_sensor.values()
            if len(recordings or ()) > len(by_sensor)
        ]

    def marked(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Yield the messages, with the field `recording` in each event."""
        for message in messages:
            if self._sequences and message["type"] == "event":
                heard = first_heard(message)
                for files, starts, before in self._sequences:
                    if (k := bisect_right(starts, heard) - 1) >= 0 and heard < files[k].end:
                        name = files[k].file.path.name.encode(errors="replace").decode()
                        message["recording"] = {
                            "file": name,
                            "start": starts[k],
                            "before": before[k],
                            "first": starts[0],
                        }
                        break
            yield message
