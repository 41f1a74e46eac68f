"""Messages as a table for people."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from math import acos, atan2, cos, degrees, dist, hypot, sqrt

from soundranger.messages.schema import (
    Alternative,
    ArrayMessage,
    BearingFields,
    Message,
    Place,
    Sound,
    SpotFields,
    Status,
    TrackMessage,
    WallMessage,
    is_sound,
    label_of,
)
from soundranger.text.times import UNIX_FROM
from soundranger.thresholds import CHI_SQUARED_95, Z_95

CHI_95 = {axes: sqrt(CHI_SQUARED_95[axes]) for axes in (2, 3)}  # the 95 % region's half-axes, in standard errors
ROUGH = 0.1  # of its range: a sound whose region is longer is told by its bearing
LEAST_WIDTH, WHERE_WIDTH = 80, 37
TRACK_S, STILL = 1.0, 0.1  # a track is told when it is so old, and its velocity known; and stands under so many m/s
WALL_MOVES_M = 0.01  # a smaller change is not worth a line
HEADINGS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
INDENT = " " * 6


def clock(time: float) -> str:
    if not UNIX_FROM < time < 1e11:
        return f"{time:z.3f} s"
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S.%f")[:-3] + "Z"


def long_half_axis(covariance: list[list[float]]) -> float:
    """Of the 95 % region, in metres. In closed form, since a subscriber starts without NumPy."""
    rows = [[*row, 0.0][:3] for row in (*covariance, [0.0, 0.0])][:3]
    (a, d, e), (_, b, f), (_, _, c) = rows
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    cosine = max(-1.0, min(determinant / (2 * spread**3), 1.0)) if spread**3 else 0.0
    return CHI_95[len(covariance)] * sqrt(max(mean + 2 * spread * cos(acos(cosine) / 3), 0.0))


def direction(bearing: BearingFields) -> str:
    """With the half-width of its 95 % interval."""
    cone = "axis_angle_deg" in bearing
    sigma = bearing.get("axis_sigma_deg", 0) if cone else bearing["sigma_deg"]
    within = f"+-{max(Z_95 * sigma, 0.1):.1f} deg"
    if cone:
        return f"{bearing['axis_angle_deg']:.1f} {within} from the line"
    return f"az {bearing['azimuth_deg']:5.1f} el {bearing['elevation_deg']:z5.1f} {within}"


def is_rough(covariance: list[list[float]], position: Sequence[float], origin: Sequence[float]) -> bool:
    return long_half_axis(covariance) > ROUGH * dist(position, origin)


def _is_geographic(place: Place) -> bool:
    return "lat" in place and "lon" in place


def _where(sound: SpotFields) -> str:
    bearing, half_axis = sound.get("bearing"), long_half_axis(sound["covariance"])
    if bearing and is_rough(sound["covariance"], sound["position"], bearing["origin"]):
        away = dist(sound["position"], bearing["origin"])
        return direction(bearing) + (f", ~{away:.0f} m" if half_axis < away / 2 else "")
    x, y, z = sound["position"]
    plan = f"{sound['lat']:z10.6f} {sound['lon']:z11.6f}" if _is_geographic(sound) else f"{x:z10.2f} {y:z11.2f}"
    return f"{plan} {z:z7.2f} {half_axis:6.{2 if half_axis < 999 else 0}f}"


def _or_else(other: Alternative) -> str:
    if bearing := other.get("bearing"):
        same_cone = "axis_angle_deg" in bearing
        return "" if same_cone else f"or az {bearing['azimuth_deg']:.1f} el {bearing['elevation_deg']:z.1f}"
    if _is_geographic(other):
        return f"or at {other['lat']:z.6f} {other['lon']:z.6f} {other['position'][2]:z.2f}"
    return "or at " + " ".join(f"{value:z.2f}" for value in other["position"])


def _remarks(sound: Sound) -> str:
    """What has no column."""
    remarks = [
        f"{sound['duration']:.1f} s" if "duration" in sound else "",
        label_of(sound)[:40],
        f"of {sound['of']}" if "of" in sound else "",
        *map(_or_else, sound["alternatives"]),
    ]
    return "  ".join(filter(None, remarks))


def _motion(point: TrackMessage, has_north: bool) -> str:
    """Return the speed and the heading of a track's source. Where its range is unknown, so is its speed."""
    (east, north, up), bearing = point["velocity"], point.get("bearing")
    if (speed := hypot(east, north, up)) < STILL:
        return "  stands"
    if bearing and is_rough(point["covariance"], point["position"], bearing["origin"]):
        return "  moves"
    return f" {speed:4.1f} m/s" + f" {HEADINGS[round(degrees(atan2(east, north)) / 45) % 8]}" * has_north


class TerminalTable:
    """Unless `echoes` are wanted, those in a row are counted, and told before whatever comes next."""

    def __init__(self, echoes: bool = False, width: int = LEAST_WIDTH) -> None:
        self._stream = self._day = ""
        self._faults: dict[str, str] = {}
        self._headed, self._width = False, max(width, LEAST_WIDTH)
        self._begun: dict[int, float | None] = {}  # when each open track began, until it has been told
        self._walls: dict[int, WallMessage] = {}  # as each was last shown
        self._north = True  # whether y points that way
        self._echoes, self._folded = echoes, Counter[int]()

    def lines(self, message: Message) -> list[str]:
        """None of them is wider than the terminal or holds a control character, whatever the message does."""
        if message["type"] == "echo" and not self._echoes:
            self._folded[message["of"]] += 1
            return []
        if message["type"] == "track" and not self._is_due(message):
            return []
        if message["type"] == "wall" and not self._is_news(message):
            return []
        lines = ["".join(c if c.isprintable() else "?" for c in line) for line in self._raw(message)]
        return self.folded() + [part for line in lines for part in self._wrapped(line)]

    def folded(self) -> list[str]:
        counts, self._folded = self._folded, Counter()
        if not (total := counts.total()):
            return []
        of = f"event {min(counts)}" if len(counts) == 1 else f"events {min(counts)} to {max(counts)}"
        return [f"{INDENT}{total} {'echo' if total == 1 else 'echoes'} of {of}"]

    def _raw(self, message: Message) -> list[str]:
        if is_sound(message):
            return self._row(message, f" {len(message['arrivals']):4} {message['score']:z5.1f}", _remarks(message))
        if message["type"] == "track":
            return self._row(message, _motion(message, self._north), "")
        if message["type"] == "array":
            return self._array(message)
        if message["type"] == "wall":
            return self._wall(message)
        if message["type"] == "status":
            return self._status(message)
        return [f"note: {message['text']}"] if message["type"] == "notice" else []

    def _wrapped(self, line: str) -> list[str]:
        return [line] if len(line) <= self._width else textwrap.wrap(line, self._width, subsequent_indent=INDENT)

    def _array(self, message: ArrayMessage) -> list[str]:
        if message["stream"] == self._stream:
            return []
        self._stream, self._headed, self._day = message["stream"], False, ""
        self._begun.clear()
        self._walls.clear()
        self._north = message.get("frame", "map") == "map"
        return [f"{len(message['sensors'])} sensors, {message['dimensions']} dimensions, {message['speed']:.1f} m/s"]

    def _is_due(self, point: TrackMessage) -> bool:
        """Return whether this is the one point of its track that gets a line."""
        begun = self._begun.setdefault(point["id"], point["time"])
        if due := begun is not None and (point.get("ended", False) or point["time"] >= begun + TRACK_S):
            self._begun[point["id"]] = None
        if point.get("ended"):
            del self._begun[point["id"]]
        return due

    def _is_news(self, wall: WallMessage) -> bool:
        """Return whether a wall is new, or lies outside what its last line said."""
        if told := self._walls.get(wall["id"]):
            moved = abs(sum(a * b for a, b in zip(told["normal"], wall["point"])) - told["offset"])
            if moved < max(Z_95 * told["offset_sigma"], WALL_MOVES_M):
                return False
        self._walls[wall["id"]] = wall
        return True

    def _row(self, message: Sound | TrackMessage, ending: str, remarks: str) -> list[str]:
        stamp, lines = clock(message["time"]), []
        day, time = stamp.rstrip("Z").split() if stamp.endswith("Z") else ("", stamp)
        if day and day != self._day:
            lines.append(f"{day}, UTC")
        if not self._headed:
            plan = f"{'lat':>10} {'lon':>11}" if _is_geographic(message) else f"{'x m':>10} {'y m':>11}"
            lines.append(f"{'id':>11} {'time':>12} {plan} {'z m':>7}  95% m mics score")
        self._headed, self._day = True, day
        row = f"{message['type']:5} {message['id']:5} {time:>12} {_where(message):>{WHERE_WIDTH}}{ending}"
        if not remarks:
            return [*lines, row]
        return [*lines, *([joined] if len(joined := f"{row}  {remarks}") <= self._width else [row, INDENT + remarks])]

    def _wall(self, message: WallMessage) -> list[str]:
        x, y, z = message["normal"]
        return [
            f"wall  {message['id']:5}  {x:+z.3f} x {y:+z.3f} y {z:+z.3f} z = {message['offset']:z.3f} m, "
            f"within {message['offset_sigma']:.3f} m and {message['normal_sigma_deg']:.1f} deg"
        ]

    def _status(self, message: Status) -> list[str]:
        faults = {sensor["id"]: fault for sensor in message["sensors"] if (fault := sensor.get("fault"))}
        changed = sorted(name for name in faults | self._faults if faults.get(name) != self._faults.get(name))
        self._faults = faults
        return ["sensors: " + ", ".join(f"{name} {faults.get(name, 'is well')}" for name in changed)] if changed else []
