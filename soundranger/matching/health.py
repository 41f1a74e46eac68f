"""Which sensors can be trusted, judged by the matches that they take part in or fail to."""

from dataclasses import dataclass

import numpy as np

from soundranger.jit import kernel
from soundranger.localization.fit import Point, sigmas_out
from soundranger.matching.state import (
    RING,
    Candidate,
    Chance,
    Layout,
    Scratch,
    Window,
)
from soundranger.matching.window import distance, nearest_free, was_listening

CHANCE_FADE = 0.99
RESIDUAL_FADE = 0.95
EVIDENCE = 5.0  # events needed before a sensor is judged
BIASED = 7.0  # mean squared standard errors; a sound sensor has 1
DISTRUST = 4.0  # a biased sensor's variance is this many times what it shows, so that it hardly pulls
ASTRAY_SHARE = 0.6


@kernel
def _judge(chance: Chance, sensor: int, point: Point) -> None:
    """Weigh an arrival against what the other sensors predict."""
    chance.tallies[sensor].judged = chance.tallies[sensor].judged * RESIDUAL_FADE + 1.0
    unexplained = point.residual / (1.0 - point.leverage)
    chance.tallies[sensor].residual = chance.tallies[sensor].residual * RESIDUAL_FADE + unexplained
    chance.tallies[sensor].misfit = (
        chance.tallies[sensor].misfit * RESIDUAL_FADE + sigmas_out(point) ** 2 * chance.tallies[sensor].distrust
    )
    misfit = chance.tallies[sensor].misfit / chance.tallies[sensor].judged
    chance.tallies[sensor].distrust = (
        DISTRUST * min(misfit, 100.0) if chance.tallies[sensor].judged > EVIDENCE and misfit > BIASED else 1.0
    )


@kernel
def learn_from_match(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> None:
    """`scratch.points` must hold the fit of `c`."""
    member = 0
    for k in range(layout.sites[c.centre].reach):
        index = layout.neighbours[c.centre, k]
        sensor = index
        hit = member < c.count and c.members[member] // RING == index
        away = distance(layout.sites[sensor], c.state[0], c.state[1], c.state[2])
        if not hit and (away > layout.max_range or not was_listening(window, sensor, c.state[3] + away)):
            continue
        chance.tallies[sensor].chances = chance.tallies[sensor].chances * CHANCE_FADE + 1.0
        chance.tallies[sensor].hits = chance.tallies[sensor].hits * CHANCE_FADE + hit
        chance.tallies[sensor].strays *= CHANCE_FADE
        chance.tallies[sensor].offset *= CHANCE_FADE
        if hit:
            chance.tallies[sensor].matched += 1
            chance.tallies[sensor].explained += 1.0
            if (
                c.count > layout.dimensions + 2 and scratch.points[member].leverage < 0.95
            ):  # else the blame could be anyone's
                _judge(chance, sensor, scratch.points[member])
            member += 1
            continue
        place = nearest_free(window, index, c.state[3] + away, layout.horizon)
        if place >= 0:
            chance.tallies[sensor].strays += 1.0
            chance.tallies[sensor].offset += window.slots[place].range - c.state[3] - away


@dataclass(frozen=True)
class Health:
    arrivals: int
    matched: int
    residual_s: float | None  # recent mean; positive where the sensor reports late
    fault: str | None  # "biased", or "unmatched" where its times are too far off to match at all


def health(ring: np.void, sensor: np.void, speed: float) -> Health:
    residual = float(sensor["residual"] / sensor["judged"]) / speed if sensor["judged"] else None
    fault = "biased" if sensor["distrust"] > 1 else None
    if sensor["strays"] > max(EVIDENCE, ASTRAY_SHARE * sensor["chances"]):
        residual, fault = float(sensor["offset"] / sensor["strays"]) / speed, "unmatched"
    return Health(int(ring["arrivals"]), int(sensor["matched"]), residual, fault)
