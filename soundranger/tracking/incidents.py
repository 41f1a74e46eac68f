"""Group the shots of one burst from one source into an incident. Any sharp sounds are grouped so, but no calls."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import hypot, inf, sqrt

from soundranger.messages.schema import Brief, Message, Region, is_sound
from soundranger.thresholds import GATE
from soundranger.tracking.gate import regions_of, same_source

PAUSE_S = 5.0  # a longer one ends a burst; aimed fire comes every second or two
MOST_OPEN = 16  # places that sound at one time
LONGEST = 5000  # events and echoes from an incident's first round to its last, so that exports can stream
SURER = 0.9  # of an incident's radius: a round with a smaller one stands for its place from then on


@dataclass(slots=True, eq=False)
class Incident:
    id: int  # that of its first round
    stream: str
    opened: int  # how many sounds came before that
    time: float  # of its latest round
    regions: list[Region]  # of its surest round, so that neither a walk nor a vague round joins two places
    radius: float  # of the gate around that round
    rounds: int = 1


class Incidents:
    def __init__(self) -> None:
        self._sounds = 0
        self._open: list[Incident] = []  # the latest to sound comes first

    def join(self, sound: Brief) -> Incident | None:
        """Return the incident that a sound belongs to or begins. Every sound must come, in the order of the log."""
        number, self._sounds = self._sounds, self._sounds + 1
        if sound.get("duration") or sound["type"] != "event":
            return None
        time, (x, y, _), known, covariance = sound["time"], sound["position"], self._open, sound["covariance"]
        radius, regions = GATE * sqrt(abs(covariance[0][0] + covariance[1][1])), regions_of(sound)
        reach = inf if sound["alternatives"] else radius
        while known and (len(known) > MOST_OPEN or abs(time - known[-1].time) > PAUSE_S):
            known.pop()
        for at, incident in enumerate(known):
            there = incident.regions[0]["position"]
            if (
                hypot(x - there[0], y - there[1]) <= reach + incident.radius  # spares most of them the gate
                and abs(time - incident.time) <= PAUSE_S
                and number - incident.opened < LONGEST
                and sound["stream"] == incident.stream
                and same_source(regions, incident.regions)
            ):
                del known[at]
                incident.rounds, incident.time = incident.rounds + 1, time
                if radius < SURER * incident.radius:
                    incident.regions, incident.radius = regions, radius
                break
        else:
            incident = Incident(sound["id"], sound["stream"], number, time, regions, radius)
        known.insert(0, incident)
        return incident

    def mark(self, messages: Iterable[Message]) -> None:
        """Give each round among these messages its `incident` and its `round`."""
        for message in messages:
            if is_sound(message) and (incident := self.join(message)):
                message["incident"], message["round"] = incident.id, incident.rounds

    def may_grow(self, incident: Incident) -> bool:
        """Return whether a later sound could still join this incident."""
        return self._sounds - incident.opened < LONGEST and incident in self._open


def with_incidents(messages: Iterable[Message]) -> Iterator[Message]:
    """Yield the same messages, where each round has its `incident`, its `round` in that, and the count of `rounds`."""
    incidents, held = Incidents(), deque[tuple[Message, Incident | None, int]]()

    def release() -> Message:
        message, incident, number = held.popleft()
        if incident and is_sound(message):
            return {**message, "incident": incident.id, "round": number, "rounds": incident.rounds}
        return message

    for message in messages:
        incident = incidents.join(message) if is_sound(message) else None
        held.append((message, incident, incident.rounds if incident else 0))
        while held and not ((first := held[0][1]) and incidents.may_grow(first)):
            yield release()
    while held:
        yield release()
