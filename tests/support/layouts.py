"""Random layouts of each kind, sources from inside them to far away, and how often what is reported holds the truth."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from soundranger.config.loader import build_array
from soundranger.publishing.terminal import CHI_95
from soundranger.simulation.scenes import SPEED, array_keys
from tests.support.commands import of_type
from tests.support.streams import from_arrivals, heard

# The sides of the box that the sensors lie in, and the timing error, in metres.
KINDS = {
    "spread": ((6, 5, 3), 0.003),
    "flat": ((6, 5, 0.02), 0.003),
    "compact": ((0.1, 0.1, 0.1), 0.0005),
    "board": ((0.1, 0.1, 0), 0.0005),
    "nearly on a line": ((6, 0.1, 0.1), 0.003),
    "line": ((0.3, 0, 0), 0.0005),
}
BOTH = {2: 1.96, 3: 2.24}  # standard errors that hold one angle, or both of two alike, 95 % of the time


@dataclass
class Held:
    made: int = 0
    regions: list[bool] = field(default_factory=list)
    bearings: list[bool] = field(default_factory=list)
    events: list[dict] = field(default_factory=list)


def sigmas_off(spot, source):
    axes = len(spot["covariance"])
    miss = (source - spot["position"])[:axes]
    return np.sqrt(miss @ np.linalg.solve(spot["covariance"], miss)) / CHI_95[axes]


def degrees_off(bearing, source):
    """In azimuth and in elevation."""
    x, y, z = source - bearing["origin"]
    azimuth = (np.degrees(np.arctan2(x, y)) - bearing["azimuth_deg"] + 180) % 360 - 180
    return abs(azimuth), abs(np.degrees(np.arctan2(z, np.hypot(x, y))) - bearing["elevation_deg"])


def try_layout(held, kind, seed, dimensions=3, count=12, stated=True):
    rng, (sides, sigma) = np.random.default_rng(seed), KINDS[kind]
    positions = rng.uniform(-0.5, 0.5, (rng.integers(6, 10), 3)) * sides * (1, 1, dimensions == 3)
    positions[:, 0] = sides[0] * ((rng.permutation(len(positions)) + positions[:, 0] / sides[0] / 2) / len(positions))
    turn = Rotation.random(rng=rng) if dimensions == 3 else Rotation.from_euler("z", rng.uniform(0, 6.3))
    positions = turn.apply(positions)
    ways = rng.normal(size=(count, 3)) * (1, 1, dimensions == 3)
    ranges = pdist(positions).max() * np.exp(rng.uniform(np.log(0.2), np.log(30), count))
    sources = positions.mean(axis=0) + ways * (ranges / np.linalg.norm(ways, axis=1))[:, None]
    arrivals = [heard(positions, source, 5.0 * k, 35) for k, source in enumerate(sources)]
    for one in arrivals:
        one["time"] += rng.normal(0, sigma / SPEED, len(one))
    matching = {"timing_sigma": sigma / SPEED} if stated else {}
    array = build_array(array_keys(positions, dimensions=dimensions, matching=matching))
    held.made += count
    for event in of_type("event", from_arrivals(array, arrivals)):
        source = sources[int(event["arrivals"][0]["time"] // 5)]
        spot = min([event, *event["alternatives"]], key=lambda one: sigmas_off(one, source))
        held.events.append(event)
        held.regions.append(sigmas_off(spot, source) <= 1)
        if bearing := spot.get("bearing"):
            held.bearings.append(max(degrees_off(bearing, source)) <= BOTH[dimensions] * bearing["sigma_deg"])
    return held
