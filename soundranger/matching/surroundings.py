"""What else the sensors heard around a match. Where the array file is wrong, that may be the truer sound."""

from dataclasses import dataclass, field
from math import dist
from statistics import median

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import DEAF, LISTENING, NO_ARRIVALS, Arrivals
from soundranger.flow.sounds import Match
from soundranger.localization.still_air import StillAir
from soundranger.thresholds import AS_LOUD_DB, GATE

STRAY_BY_CHANCE = 0.25  # how often clutter may lie as near to the time that was due, for an arrival to be a stray
BUSY = 2.0  # arrivals in a crossing: at a busier sensor there is always something near
FEW = 12  # sensors: a larger network has too many checks for a mixture of rounds to pass
VOLLEY, SILENCE = 1.5, 2.0  # crossings before a match: from when on its volley may begin, and is awaited in silence


@dataclass(frozen=True)
class Surroundings:
    """All arrivals have their delays taken off."""

    strays: Arrivals = field(default_factory=lambda: NO_ARRIVALS)  # what the sensors that missed it heard instead
    # If it is one round of a volley: the first round at each sensor. A match may mix rounds to make up for a fault.
    first_round: Arrivals = field(default_factory=lambda: NO_ARRIVALS)


NOTHING_ELSE = Surroundings()


def look_around(
    match: Match, absent: list[int], recent: Arrivals, last: float, rates: list[float], array: Array, air: StillAir
) -> Surroundings:
    """Search the `recent` arrivals, which still have their delays, for those about as loud as the match's.

    The `absent` sensors should have heard it. Arrivals after the time `last` may not have come yet, and are ignored.
    `rates` are each sensor's arrivals in a second.
    """
    sensors, travel_s = match.arrivals["sensor"].tolist(), array.travel_s
    volleys = len(array.ids) <= FEW and len(recent) >= 2 * len(sensors)
    if len(absent) > len(sensors) or not (absent or volleys):
        return NOTHING_ELSE
    faintest, position = float(match.arrivals["snr"].min()) - AS_LOUD_DB, match.position.tolist()
    quiet = [sensor for sensor in (*(sensors if volleys else ()), *absent) if rates[sensor] * travel_s < BUSY]
    if not quiet:
        return NOTHING_ELSE
    due = {sensor: match.time + dist(air.places[sensor].tolist(), position) / array.speed for sensor in quiet}
    heard: dict[int, list[tuple[float, int]]] = {sensor: [] for sensor in quiet}
    first, end = recent["time"].searchsorted([match.time - SILENCE * array.crossing_s, last + array.crossing_s])
    wanted = np.zeros(len(array.ids), bool)
    wanted[quiet] = True
    rows = first + np.flatnonzero(wanted[recent["sensor"][first:end]])
    for row, (time, snr, _, _, sensor, kind) in zip(rows.tolist(), recent.take(rows).tolist()):
        if not (snr < faintest or kind in (DEAF, LISTENING)):
            time -= air.delays.item(sensor)
            if due[sensor] - SILENCE * travel_s < time < last:
                heard[sensor].append((time - due[sensor], row))
    strays = []
    for sensor in absent:
        if heard.get(sensor):
            off, row = min((abs(late), row) for late, row in heard[sensor])
            if 2 * off < min(travel_s, STRAY_BY_CHANCE / (rates[sensor] + 1e-300)):
                strays.append(row)
    rounds = [some for some in heard.values() if some]
    firsts = (
        [some[0][1] for some in rounds] if volleys and len(rounds) >= len(sensors) and _is_volley(rounds, array) else []
    )
    return Surroundings(*(_undelayed(recent, rows, air) for rows in (strays, firsts)))


def _is_volley(rounds: list[list[tuple[float, int]]], array: Array) -> bool:
    """Return whether each sensor's arrivals begin after a silence, and with the same interval at all but one."""
    intervals = [some[1][0] - some[0][0] for some in rounds if len(some) > 1]
    if len(intervals) < len(rounds) - 1 or any(some[0][0] < -VOLLEY * array.travel_s for some in rounds):
        return False
    return all(abs(interval - median(intervals)) < GATE * array.errors.timing_s for interval in intervals)


def _undelayed(recent: Arrivals, rows: list[int], air: StillAir) -> Arrivals:
    if not rows:
        return NO_ARRIVALS
    arrivals = recent[rows]
    arrivals["time"] -= air.delays[arrivals["sensor"]]
    return arrivals
