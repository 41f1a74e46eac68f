"""The shots of one burst from one place, as an incident. Any sharp sounds are grouped so; songs and echoes are not."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import cos, hypot, radians, sqrt

import msgspec

from soundranger.messages.stamping import Message, is_sound
from soundranger.messages.validation import Brief, BriefBearing

PAUSE_S = 5.0  # a longer one ends a burst; aimed fire comes every second or two
SIGMAS = 4.0  # between two rounds of one place; 1 in 1,000 lies farther
MOST_OPEN = 16  # places that sound at one time
LONGEST = 5000  # events and echoes from an incident's first round to its last, so that exports can stream


@dataclass(slots=True, eq=False)
class Incident:
    id: int  # that of its first round
    opened: int  # how many sounds came before that
    time: float  # of its latest round
    surest: Brief  # the round that others are held against, so that neither a walk nor a vague round joins two places
    radius: float  # no round agrees with it from farther than this and its own
    rounds: int = 1


def _same_direction(one: BriefBearing, other: BriefBearing) -> bool:
    if one.axis and other.axis:
        apart, sigmas = one.axis_angle_deg - other.axis_angle_deg, (one.axis_sigma_deg, other.axis_sigma_deg)
    else:
        around = ((one.azimuth_deg - other.azimuth_deg + 180) % 360 - 180) * cos(radians(one.elevation_deg))
        apart, sigmas = hypot(around, one.elevation_deg - other.elevation_deg), (one.sigma_deg, other.sigma_deg)
    return abs(apart) <= SIGMAS * hypot(*sigmas)


def _same_place(one: Brief, other: Brief) -> bool:
    """The long regions of two bearings meet at the array, so those must agree in direction too."""
    if one.stream != other.stream:
        return False
    if one.bearing and other.bearing and not _same_direction(one.bearing, other.bearing):
        return False
    a, b, (x, y, z), there = one.covariance, other.covariance, one.position, other.position
    x, y, z = x - there[0], y - there[1], z - there[2]
    if len(a) == len(b) == 3 and z * z > SIGMAS**2 * (a[2][2] + b[2][2]):
        return False
    xx, xy, yy = a[0][0] + b[0][0], a[0][1] + b[0][1], a[1][1] + b[1][1]
    return yy * x * x - 2 * xy * x * y + xx * y * y <= SIGMAS**2 * (xx * yy - xy * xy)


class Incidents:
    def __init__(self) -> None:
        self._sounds = 0
        self._open: list[Incident] = []  # the latest to sound comes first

    def join(self, sound: Brief) -> Incident | None:
        """Takes every sound, in the order of the log."""
        number, self._sounds = self._sounds, self._sounds + 1
        if sound.duration or sound.type != "event":
            return None
        time, (x, y, _), known = sound.time, sound.position, self._open
        radius = SIGMAS * sqrt(abs(sound.covariance[0][0] + sound.covariance[1][1]))
        while known and (len(known) > MOST_OPEN or abs(time - known[-1].time) > PAUSE_S):
            known.pop()
        for at, incident in enumerate(known):
            there = incident.surest.position
            if (
                hypot(x - there[0], y - there[1]) <= radius + incident.radius
                and abs(time - incident.time) <= PAUSE_S
                and number - incident.opened < LONGEST
                and _same_place(sound, incident.surest)
            ):
                del known[at]
                incident.rounds, incident.time = incident.rounds + 1, time
                if radius < 0.9 * incident.radius:
                    incident.surest, incident.radius = sound, radius
                break
        else:
            incident = Incident(sound.id, number, time, sound, radius)
        known.insert(0, incident)
        return incident

    def may_grow(self, incident: Incident) -> bool:
        return self._sounds - incident.opened < LONGEST and incident in self._open


def with_incidents(messages: Iterable[Message]) -> Iterator[Message]:
    """The same messages, where each round has its `incident`, its `round` in that, and the count of its `rounds`."""
    incidents, held = Incidents(), deque[tuple[Message, Incident | None, int]]()

    def release() -> Message:
        message, incident, number = held.popleft()
        if incident and is_sound(message):
            return {**message, "incident": incident.id, "round": number, "rounds": incident.rounds}
        return message

    for message in messages:
        incident = incidents.join(msgspec.convert(message, Brief)) if is_sound(message) else None
        held.append((message, incident, incident.rounds if incident else 0))
        while held and not ((first := held[0][1]) and incidents.may_grow(first)):
            yield release()
    while held:
        yield release()
