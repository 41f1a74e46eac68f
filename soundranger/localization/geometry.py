"""What an array's layout allows, before any sound."""

from dataclasses import dataclass

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.stream import Flags, Floats, Match, make_arrivals

NEAREST = 64  # sensors that count at one place; further ones add little
SURROUNDINGS = 0.25  # of the array's size


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each of some places."""

    errors: Floats  # m, root mean square; infinite where too few sensors are in range
    ambiguous: Flags  # whether a second position fits as well


def judged_box(array: Array) -> Floats:
    """The region if the user gave one, and else the sensors' surroundings."""
    if array.region_given:
        return array.region
    margin = SURROUNDINGS * diameter(array.places)
    around = np.array([array.places.min(axis=0) - margin, array.places.max(axis=0) + margin])
    around[:, 2] = array.region[:, 2] if array.dimensions == 2 else around[:, 2]
    return np.clip(around, *array.region)


def forecast(array: Array, places: Floats) -> Forecast:
    """By the product's own fit, of exact arrivals at every sensor in range."""
    air = StillAir(array)
    locator, errors, ambiguous = (
        Locator(array, air, learning=False),
        np.full(len(places), np.inf),
        np.zeros(len(places), bool),
    )
    for k, place in enumerate(air.into(places)):
        metres = np.linalg.norm(air.places - place, axis=1)
        heard = np.argsort(metres)[: min(NEAREST, int((metres <= array.max_range).sum()))]
        if len(heard) >= array.needed:
            fix = locator.locate(Match(make_arrivals(heard, metres[heard] / array.speed), place, 0.0))
            errors[k] = np.sqrt(np.trace(fix.covariance[: array.dimensions, : array.dimensions]))
            ambiguous[k] = bool(fix.alternatives)
    return Forecast(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), ambiguous)
