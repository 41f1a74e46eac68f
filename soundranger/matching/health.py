"""Which sensors can be trusted, judged by the matches that they take part in or fail to."""

from dataclasses import dataclass

from soundranger.jit import Record, kernel
from soundranger.localization.fit import sigmas_out
from soundranger.matching.state import RING
from soundranger.matching.window import distance, nearest_free, was_listening

CHANCE_FADE = 0.99
RESIDUAL_FADE = 0.95
EVIDENCE = 5.0  # events needed before a sensor is judged
BIASED = 7.0  # mean squared standard errors; a sound sensor has 1
DISTRUST = 4.0  # a biased sensor's variance is this many times what it shows, so that it hardly pulls
ASTRAY_SHARE = 0.6


@kernel
def _judge(sensor: Record, point: Record) -> None:
    """Weigh an arrival against what the other sensors predict."""
    sensor.judged = sensor.judged * RESIDUAL_FADE + 1.0
    unexplained = point.residual / (1.0 - point.leverage)
    sensor.residual = sensor.residual * RESIDUAL_FADE + unexplained
    sensor.misfit = sensor.misfit * RESIDUAL_FADE + sigmas_out(point) ** 2 * sensor.distrust
    misfit = sensor.misfit / sensor.judged
    sensor.distrust = DISTRUST * min(misfit, 100.0) if sensor.judged > EVIDENCE and misfit > BIASED else 1.0


@kernel
def learn_from_match(m: Record, c: Record) -> None:
    """`m.points` must hold the fit of `c`."""
    member = 0
    for k in range(m.sensors[c.centre].reach):
        index = m.neighbours[c.centre, k]
        sensor = m.sensors[index]
        hit = member < c.count and c.members[member] // RING == index
        away = distance(sensor, c.state[0], c.state[1], c.state[2])
        if not hit and (away > m.max_range or not was_listening(sensor, c.state[3] + away)):
            continue
        sensor.chances = sensor.chances * CHANCE_FADE + 1.0
        sensor.hits = sensor.hits * CHANCE_FADE + hit
        sensor.strays *= CHANCE_FADE
        sensor.offset *= CHANCE_FADE
        if hit:
            sensor.matched += 1
            sensor.explained += 1.0
            if c.count > m.dimensions + 2 and m.points[member].leverage < 0.95:  # else the blame could be anyone's
                _judge(sensor, m.points[member])
            member += 1
            continue
        place = nearest_free(m, index, c.state[3] + away, m.horizon)
        if place >= 0:
            sensor.strays += 1.0
            sensor.offset += m.slots[place].range - c.state[3] - away


@dataclass(frozen=True)
class Health:
    arrivals: int
    matched: int
    residual_s: float | None  # recent mean; positive where the sensor reports late
    fault: str | None  # "biased", or "unmatched" where its times are too far off to match at all


def health(sensor: Record, speed: float) -> Health:
    residual = float(sensor["residual"] / sensor["judged"]) / speed if sensor["judged"] else None
    fault = "biased" if sensor["distrust"] > 1 else None
    if sensor["strays"] > max(EVIDENCE, ASTRAY_SHARE * sensor["chances"]):
        residual, fault = float(sensor["offset"] / sensor["strays"]) / speed, "unmatched"
    return Health(int(sensor["arrivals"]), int(sensor["matched"]), residual, fault)
