"""One burst as two alerts: an `incident` message at its first round, and one when it has ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from soundranger.messages.schema import IncidentFields, Sound, SpotFields
from soundranger.publishing.terminal import clock, direction, is_rough, long_half_axis
from soundranger.tracking.incidents import PAUSE_S, Incidents

LATER_S = 1.0  # beyond the pause: events come neither in the order of their times, nor all equally soon
REMEMBERED = 1000  # incidents, so that a round which comes very late begins no second alert


@dataclass
class _Burst:
    first: Sound
    surest: Sound
    rounds: int
    time: float  # of its last round
    heard: float  # when that came, by the wall clock
    open: bool = True


def _words(place: Sound, time: float, rounds: int, ended: bool) -> str:
    """Return an alert for people, since many receivers show just its text."""
    x, y, _ = place["position"]
    where = f"{place['lat']:.5f}, {place['lon']:.5f}" if "lat" in place else f"x {x:z.1f} m, y {y:z.1f} m"
    where = f"at {where}, within {long_half_axis(place['covariance']):.2g} m"
    if (bearing := place.get("bearing")) and is_rough(place["covariance"], place["position"], bearing["origin"]):
        where = f"from {direction(bearing)}"
    what = f"Ended after {rounds} sharp sound{'s' * (rounds != 1)}" if ended else "A sharp sound"
    return f"{what} {where}{', or at a second place' * bool(place['alternatives'])}; {clock(time)}"


class Alerts:
    """An alert has the time of the first round, and the place of the surest. It knows no clock of its own."""

    def __init__(self) -> None:
        self._bursts: dict[tuple[str, int], _Burst] = {}  # by stream and id; the latest to sound comes last
        self._incidents = Incidents()  # for a publisher of an earlier release

    def take(self, event: Sound, now: float) -> Iterator[tuple[str, IncidentFields]]:
        """Yield the alerts, each with its stream, that an event gives rise to. `now` is the wall clock's time."""
        for key, burst in self._bursts.items():
            other = key[0] != event["stream"] or event["time"] > burst.time + PAUSE_S + LATER_S
            if burst.open and other and key != (event["stream"], event.get("incident")):
                yield self._alert(key, ended=True)
        if (number := event.get("incident")) is None:
            if (incident := self._incidents.join(event)) is None:
                return
            number = incident.id
        if known := self._bursts.pop(key := (event["stream"], number), None):
            surest = min(known.surest, event, key=lambda one: long_half_axis(one["covariance"]))
            self._bursts[key] = _Burst(known.first, surest, known.rounds + 1, max(known.time, event["time"]), now)
            return
        self._bursts[key] = _Burst(event, event, 1, event["time"], now)
        yield self._alert(key, ended=False)
        if len(self._bursts) > REMEMBERED:
            if self._bursts[oldest := next(iter(self._bursts))].open:
                yield self._alert(oldest, ended=True)
            del self._bursts[oldest]

    def due(self, now: float = inf) -> Iterator[tuple[str, IncidentFields]]:
        """Yield the ends of the incidents whose pause has passed by the wall clock, or of all."""
        for key, burst in self._bursts.items():
            if burst.open and now > burst.heard + PAUSE_S + LATER_S:
                yield self._alert(key, ended=True)

    def _alert(self, key: tuple[str, int], ended: bool) -> tuple[str, IncidentFields]:
        burst = self._bursts[key]
        burst.open, surest, time = not ended, burst.surest, burst.first["time"]
        spot: SpotFields = {"time": time, "position": surest["position"], "covariance": surest["covariance"]}
        if "lat" in surest and "lon" in surest:
            spot["lat"], spot["lon"] = surest["lat"], surest["lon"]
        if "bearing" in surest:
            spot["bearing"] = surest["bearing"]
        text = _words(surest, time, burst.rounds, ended)
        return key[0], {
            "id": key[1],
            **spot,
            "alternatives": surest["alternatives"],
            "rounds": burst.rounds,
            "ended": ended,
            "text": text,
        }
