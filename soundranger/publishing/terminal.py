"""Messages as a table for people."""

from datetime import UTC, datetime
from math import acos, cos, sqrt

from soundranger.publishing.messages import Message

UNIX_FROM = 1e8  # later times are dates; no input runs for three years
CHI_95 = {2: 2.448, 3: 2.796}  # the 95 % region's half-axes, in standard errors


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
        x, y, z = message["position"]
        row = (
            f"{message['type']:5} {message['id']:5}  {time:>{width}} {x:10.2f} {y:10.2f} {z:8.2f} "
            f"{long_half_axis(message['covariance']):7.2f} {len(message['arrivals']):5} {message['score']:6.1f}"
        )
        row += f"  {message['lat']:.6f}, {message['lon']:.6f}" if geographic else ""
        row += f"  of {message['of']}" if "of" in message else ""
        row += "".join("  or at {:.2f} {:.2f} {:.2f}".format(*other["position"]) for other in message["alternatives"])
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
