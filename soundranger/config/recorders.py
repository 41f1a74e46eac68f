"""Sensors that share a recorder: they differ by their channel, and have one clock."""

from collections import Counter

from soundranger.config.clocks import Clock
from soundranger.config.schema import SensorEntry
from soundranger.errors import InputError


def recorders_of(sensors: list[SensorEntry]) -> tuple[str, ...]:
    return tuple("" if sensor.recorder is None else str(sensor.recorder).strip() for sensor in sensors)


def channels_of(sensors: list[SensorEntry]) -> tuple[int, ...]:
    """Return each sensor's channel. Without one it has its place in the file, or among its recorder's sensors."""
    channels, seen, taken = [], Counter[str](), dict[tuple[str, int], SensorEntry]()
    for number, (sensor, name) in enumerate(zip(sensors, recorders_of(sensors)), 1):
        seen[recorder := name.casefold()] += 1
        channels.append(channel := sensor.channel or (seen[recorder] if recorder else number))
        if recorder and (other := taken.setdefault((recorder, channel), sensor)) is not sensor:
            raise InputError(
                f"sensors {str(other.id)!r} and {str(sensor.id)!r} are both on channel {channel} of {name!r}"
            )
    return tuple(channels)


def clocks_of(sensors: list[SensorEntry]) -> tuple[Clock, ...]:
    """Return each sensor's clock. The keys of one sensor hold for all of its recorder."""
    own, shared = [_clock(sensor) for sensor in sensors], dict[str, Clock]()
    for sensor, name, clock in zip(sensors, names := recorders_of(sensors), own):
        if name and clock and shared.setdefault(name.casefold(), clock) != clock:
            raise InputError(
                f"sensor {str(sensor.id)!r}: its clock keys differ from another's of the recorder {name!r}, which has "
                "one clock; `delay` is for a single channel"
            )
    return tuple(shared.get(name.casefold(), clock) for name, clock in zip(names, own))


def _clock(sensor: SensorEntry) -> Clock:
    if sensor.clock_drift_ppm and sensor.clock_epoch is None:
        raise InputError(
            f"sensor {str(sensor.id)!r}: clock_drift_ppm needs the clock_epoch at which clock_offset holds"
        )
    return Clock(sensor.clock_offset, sensor.clock_drift_ppm / 1e6, sensor.clock_epoch or 0.0)
