"""Messages as a table for people."""

from datetime import UTC, datetime
from math import acos, cos, dist, sqrt

from soundranger.publishing.messages import Message

UNIX_FROM = 1e8  # later times are dates; no input runs for three years
CHI_95 = {2: 2.448, 3: 2.796}  # the 95 % region's half-axes, in standard errors
ROUGH = 0.1


def clock(time: float) -> str:
    if not UNIX_FROM < time < 1e11:
        return f"{time:.3f} s"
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


def direction(bearing: Message) -> str:
    """With the half-width of its 95 % interval."""
    if "axis_angle_deg" in bearing:
        return f"{bearing['axis_angle_deg']:.1f} +-{1.96 * bearing.get('axis_sigma_deg', 0):.1f} deg from the line"
    angles = f"az {bearing['azimuth_deg']:5.1f} el {bearing['elevation_deg']:z5.1f}"
    return f"{angles} +-{1.96 * bearing['sigma_deg']:.1f} deg"


def _where(sound: Message) -> str:
    """A bearing takes the place of a position whose range is uncertain by more than a tenth."""
    bearing, half_axis = sound.get("bearing"), long_half_axis(sound["covariance"])
    if bearing and half_axis > ROUGH * (away := dist(sound["position"], bearing["origin"])):
        return direction(bearing) + (f", ~{away:.0f} m" if half_axis < away / 2 else "")
    x, y, z = sound["position"]
    return f"{x:z10.2f} {y:z10.2f} {z:z8.2f} {half_axis:7.2f}"


def _or_else(other: Message) -> str:
    if bearing := other.get("bearing"):
        same_cone = "axis_angle_deg" in bearing
        return "" if same_cone else f"  or az {bearing['azimuth_deg']:.1f} el {bearing['elevation_deg']:z.1f}"
    return "  or at " + " ".join(f"{value:z.2f}" for value in other["position"])


class TerminalTable:
    def __init__(self) -> None:
        self._stream = ""
        self._faults: dict[str, str] = {}
        self._headed = False
        self._shows = {
            "array": self._array,
            "event": self._event,
            "echo": self._event,
            "wall": self._wall,
            "notice": self._notice,
            "status": self._status,
        }

    def lines(self, message: Message) -> list[str]:
        """None of them holds a control character, whatever the message does."""
        show = self._shows.get(message["type"])
        return ["".join(c if c.isprintable() else "?" for c in line) for line in (show(message) if show else [])]

    def _array(self, message: Message) -> list[str]:
        if message["stream"] == self._stream:
            return []
        self._stream, self._headed = message["stream"], False
        return [f"{len(message['sensors'])} sensors, {message['dimensions']} dimensions, {message['speed']:.1f} m/s"]

    def _event(self, message: Message) -> list[str]:
        time, geographic = clock(message["time"]), "lat" in message and "lon" in message
        width = max(len(time), 10)
        head = f"{'':5} {'id':>5}  {'time':>{width}} {'x m':>10} {'y m':>10} {'z m':>8}   95% m heard  score"
        row = f"{message['type']:5} {message['id']:5}  {time:>{width}} {_where(message):>38}"
        row += f" {len(message['arrivals']):5} {message['score']:6.1f}"
        row += f"  {message['lat']:.6f}, {message['lon']:.6f}" if geographic else ""
        row += f"  {message['duration']:.1f} s" if "duration" in message else ""
        row += f"  {message['label'][:40]}" if message.get("label") else ""
        row += f"  of {message['of']}" if "of" in message else ""
        row += "".join(_or_else(other) for other in message["alternatives"])
        headed, self._headed = self._headed, True
        return [row] if headed else [head, row]

    def _wall(self, message: Message) -> list[str]:
        x, y, z = message["normal"]
        return [
            f"wall  {message['id']:5}  {x:+.3f} x {y:+.3f} y {z:+.3f} z = {message['offset']:.3f} m, "
            f"within {message['offset_sigma']:.3f} m and {message['normal_sigma_deg']:.1f} deg"
        ]

    def _notice(self, message: Message) -> list[str]:
        return [f"note: {message['text']}"]

    def _status(self, message: Message) -> list[str]:
        faults = {sensor["id"]: sensor["fault"] for sensor in message["sensors"] if sensor.get("fault")}
        changed = sorted(name for name in faults | self._faults if faults.get(name) != self._faults.get(name))
        self._faults = faults
        return ["sensors: " + ", ".join(f"{name} {faults.get(name, 'is well')}" for name in changed)] if changed else []
