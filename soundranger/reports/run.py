"""A log, sorted into the runs that wrote it, with no more of each sound than a map shows."""

import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from soundranger.messages.schema import ArrayMessage, Message, Region, Sound, WallMessage, is_sound, label_of

MOST_REGIONS = 2000  # more would only cover each other


@dataclass
class Dots:
    """Places, as x, y, z one after another."""

    events: "array[float]" = field(default_factory=lambda: array("d"))
    others: "array[float]" = field(default_factory=lambda: array("d"))  # the events' alternatives
    echoes: "array[float]" = field(default_factory=lambda: array("d"))
    labels: list[str] = field(default_factory=list)  # of each event
    regions: list[Region] = field(default_factory=list)  # of all events, or of none
    tracks: dict[tuple[str, int], "array[float]"] = field(default_factory=dict)  # by stream and id

    @classmethod
    def of(cls, event: Sound) -> "Dots":
        (dots := cls()).add(event, True)
        return dots

    @classmethod
    def joined(cls, parts: Sequence["Dots"]) -> "Dots":
        whole = cls()
        for part in parts:
            whole.events += part.events
            whole.others += part.others
            whole.echoes += part.echoes
            whole.labels += part.labels
            whole.regions += part.regions
            whole.tracks |= part.tracks
        whole.regions *= 3 * len(whole.regions) == len(whole.events)
        return whole

    def add(self, sound: Sound, with_region: bool) -> None:
        if sound["type"] == "echo":
            self.echoes.extend(sound["position"])
            return
        self.events.extend(sound["position"])
        self.labels.append(sys.intern(label_of(sound)))
        for other in sound["alternatives"]:
            self.others.extend(other["position"])
        if with_region:
            self.regions.append({"position": sound["position"], "covariance": sound["covariance"]})


@dataclass
class Run:
    stream: str
    array: ArrayMessage | None = None
    dots: Dots = field(default_factory=Dots)
    walls: dict[int, WallMessage] = field(default_factory=dict)
    event: Sound | None = None  # the one that was asked for


def read_runs(messages: Iterable[Message], event_id: int | None = None) -> list[Run]:
    """In the order of the log."""
    runs, events = dict[str, Run](), 0
    for message in messages:
        if (stream := message["stream"]) not in runs:
            runs[stream] = Run(stream)
        run = runs[stream]
        if message["type"] == "array":
            run.array = message
        elif message["type"] == "wall":
            run.walls[message["id"]] = message
        elif message["type"] == "event" and message["id"] == event_id:
            run.event = message
        elif message["type"] == "track" and event_id is None and not message.get("ended"):
            run.dots.tracks.setdefault((stream, message["id"]), array("d")).extend(message["position"])
        elif is_sound(message) and event_id is None:
            events += message["type"] == "event"
            run.dots.add(message, events <= MOST_REGIONS)
    return list(runs.values())
