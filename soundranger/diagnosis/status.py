"""How the sensors and the matcher are doing: each second while live, and in words at the end."""

from collections import Counter
from collections.abc import Sequence
from math import log10

from soundranger.config.array import Array
from soundranger.config.layout import standing_together
from soundranger.detection.levels import Level
from soundranger.diagnosis.stage import Health
from soundranger.diagnosis.wording import about_sensor
from soundranger.messages.schema import SensorStatus

SILENT_RMS = 1e-6  # -120 dBFS: below any microphone's own noise
LISTED = 40


def sensor_status(name: str, level: Level | None, health: Health) -> SensorStatus:
    """Return one sensor's part of a `status` message."""
    silent = level is None or level.rms < SILENT_RMS
    timing = "unmatched" if health.unmatched else "biased" if health.biased else None
    fault = "absent" if level is None else "damaged" if level.damaged else "silent" if silent else timing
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
    array: Array,
    found: Counter[str],
    health: Sequence[Health],
    counts: dict[str, int],
    damaged: Sequence[int],
    error_s: float | None,
    misfit: bool,
) -> list[str]:
    """Return the closing lines of a run. `misfit` says that a notice has told why sounds are not placed."""
    arrivals = sum(sensor.arrivals for sensor in health)
    kinds = (("event", "events"), ("echo", "echoes"), ("wall", "walls"), ("track", "tracks"))
    said = [f"{found[one]} {one if found[one] == 1 else many}" for one, many in kinds if found[one] or one == "event"]
    lines = [f"{', '.join(said)} from {arrivals} arrivals"]
    if error_s is not None:
        basis = "timing_sigma is" if array.sigma_given else "the preset assumes"
        lines.append(f"timing error: {1000 * error_s:.2g} ms; {basis} {1000 * array.errors.timing_s:.2g} ms")
    for index, (name, sensor, bad) in enumerate(zip(array.ids, health, damaged)):
        if bad:
            lines.append(f"sensor {name!r} gave {bad} samples that are NaN or infinite; they were passed over")
        if sensor.unmatched:
            lines.append(about_sensor(array, index, sensor.unmatched, sensor.amended))
        elif sensor.biased and sensor.residual_s is not None:
            lines.append(
                f"sensor {name!r} is biased and counts less: its times are off by "
                f"{1000 * sensor.residual_s:+.2f} ms on average; check its position, clock and channel"
            )
    if found["event"] and (dead := [name for name, sensor in zip(array.ids, health) if not sensor.arrivals]):
        listed = ", ".join(map(repr, dead[:LISTED])) + ", ..." * (len(dead) > LISTED)
        lines.append(f"no arrivals from {listed}: dead, out of range, or on another channel")
    if counts["shed"] or counts["cut_short"]:
        lines.append(f"overload: {counts['shed']} arrivals shed, and {counts['cut_short']} searches cut short")
    return lines if found["event"] or found["track"] else lines + _where_lost(array, health, counts, misfit)


def _within_range(array: Array) -> bool:
    """Return whether any sensor has enough others within `max_range` for an event."""
    return any(len(near) >= array.min_per_event for near in standing_together(array.places, array.max_range))


def _where_uncorrelated(array: Array, counts: dict[str, int]) -> str:
    """Return why no sustained sound was located."""
    if not counts["patches"]:
        return "nothing stood above the background: check the levels, lower [detection] threshold_db, or move its band"
    tried = f"of {counts['patches']} patches of sound, {counts['correlated']} were alike "
    tried += f"at {array.min_per_event} sensors or more"
    if counts["correlated"]:
        return f"{tried}, and fitted no place: check positions, channels, clocks and speed; or all have one signal"
    if 2 * counts["narrow"] > counts["patches"]:
        return f"{tried}: most are nearly tones, or lie at an edge of [detection] band; move the band to the sound"
    if not _within_range(array):
        return f"{tried}: raise [matching] max_range, which leaves the sensors too few neighbours"
    return f"{tried}: check that the clocks agree to a few milliseconds, and that sounds carry to so many"


def _where_lost(array: Array, health: Sequence[Health], counts: dict[str, int], misfit: bool) -> list[str]:
    """Return why a run found no event: how far the arrivals got, and what to change."""
    each = [f"{name} {sensor.arrivals}" for name, sensor in zip(array.ids, health)]
    listed = "arrivals for each sensor: " + ", ".join(each[:LISTED]) + (", ..." if len(each) > LISTED else "")
    if "patches" in counts and not misfit and (counts["patches"] or not counts["seeds"]):
        return [_where_uncorrelated(array, counts)]
    if misfit:
        advice = "the sounds are not placed: see the notice above"
    elif sum(sensor.arrivals > 0 for sensor in health) < array.min_per_event:
        advice = (
            f"an event needs {array.min_per_event} sensors: check levels and channels, lower [detection] threshold_db, "
            "or move [detection] band to where the sound is"
        )
    elif not _within_range(array):
        advice = f"no {array.min_per_event} sensors lie near enough to hear one sound: raise [matching] max_range"
    elif not counts["seeds"]:
        advice = (
            f"no {array.min_per_event} sensors heard anything together: check their clocks, and that lengths are metres"
        )
    elif not counts["in_region"]:
        advice = "no source lay in the region: check the positions, [region] and [matching] max_range"
    elif not counts["confirmed"]:
        advice = "the times do not agree: check positions, channels and speed, and leave out [matching] timing_sigma"
    else:
        advice = "what agreed could be chance: add sensors, check their positions, or give a [region]"
    funnel = (
        f"{counts['alone']} arrivals had too few partners; of {counts['seeds']} combinations tried, "
        f"{counts['in_region']} gave a source in the region, {counts['confirmed']} found agreement at further "
        f"sensors, and {counts['weak']} of those scored too low"
    )
    return [listed, funnel, advice]
