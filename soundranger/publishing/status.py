"""How the sensors and the matcher are doing: each second while live, and in words at the end."""

from collections import Counter
from collections.abc import Sequence
from math import log10

from soundranger.config.array import Array
from soundranger.detection.detector import Level
from soundranger.matching.health import Health
from soundranger.publishing.messages import Message

SILENT_RMS = 1e-6  # -120 dBFS: below any microphone's own noise
LISTED = 40


def sensor_status(name: str, level: Level | None, health: Health) -> Message:
    silent = level is None or level.rms < SILENT_RMS
    fault = "absent" if level is None else "damaged" if level.damaged else "silent" if silent else health.fault
    return {
        "id": name,
        "level_dbfs": round(20 * log10(level.rms), 1) if level and level.rms else None,
        "clipped": level.clipped if level else 0,
        "silent": silent,
        "arrivals": health.arrivals,
        "matched": health.matched,
        "residual": health.residual_s,
        "fault": fault,
    }


def summary(
    array: Array, found: Counter[str], health: Sequence[Health], counts: dict[str, int], damaged: Sequence[int]
) -> list[str]:
    arrivals = sum(sensor.arrivals for sensor in health)
    kinds = (("event", "events"), ("echo", "echoes"), ("wall", "walls"))
    said = [f"{found[one]} {one if found[one] == 1 else many}" for one, many in kinds if found[one] or one == "event"]
    lines = [f"{', '.join(said)} from {arrivals} arrivals"]
    for name, sensor, bad in zip(array.ids, health, damaged):
        if bad:
            lines.append(f"sensor {name!r} gave {bad} samples that are NaN or infinite; they were passed over")
        if sensor.fault and sensor.residual_s is not None:
            what = "is biased and counts less" if sensor.fault == "biased" else "hears events but does not match them"
            lines.append(
                f"sensor {name!r} {what}: its times are off by {1000 * sensor.residual_s:+.2f} ms on average; "
                "check its position, clock and channel"
            )
    if counts["shed"] or counts["cut_short"]:
        lines.append(f"overload: {counts['shed']} arrivals shed, and {counts['cut_short']} searches cut short")
    return lines if found["event"] else lines + _where_lost(array, health, counts)


def _where_lost(array: Array, health: Sequence[Health], counts: dict[str, int]) -> list[str]:
    each = [f"{name} {sensor.arrivals}" for name, sensor in zip(array.ids, health)]
    listed = "arrivals for each sensor: " + ", ".join(each[:LISTED]) + (", ..." if len(each) > LISTED else "")
    if sum(sensor.arrivals > 0 for sensor in health) < array.needed:
        advice = f"an event needs {array.needed} sensors: check levels and channels, or lower [detection] threshold_db"
    elif not counts["seeds"]:
        advice = f"no {array.needed} sensors heard anything together: check their clocks, and that lengths are metres"
    elif not counts["in_region"]:
        advice = "no source lay in the region: check the positions, [region] and [matching] max_range"
    elif not counts["confirmed"]:
        advice = "the times do not agree: check positions, channels and speed, or raise [matching] timing_sigma"
    else:
        advice = "what agreed could be chance: add sensors, check their positions, or give a [region]"
    funnel = (
        f"{counts['alone']} arrivals had too few partners; of {counts['seeds']} combinations tried, "
        f"{counts['in_region']} gave a source in the region, {counts['confirmed']} found agreement at further "
        f"sensors, and {counts['weak']} of those scored too low"
    )
    return [listed, funnel, advice]
