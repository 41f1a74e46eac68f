"""What an array's layout allows, before any sound."""

from dataclasses import dataclass

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.sounds import Match
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Flags, Floats

NEAREST = 64  # sensors that count at one place; further ones add little
SURROUNDINGS = 0.25  # of the array's size


@dataclass(frozen=True, eq=False)
class Forecast:
    """The errors to expect of a sound at each of some places."""

    errors: Floats  # m, root mean square; infinite where too few sensors are in range
    ambiguous: Flags  # whether a second position fits as well
    degrees: Floats  # the error of its bearing, or of its angle from a line of sensors; NaN where it has none


def judged_box(array: Array) -> Floats:
    """Return the lowest and highest corner of the user's region, or else of the sensors' surroundings."""
    if array.region_given:
        return array.region
    margin = max(SURROUNDINGS * (size := diameter(array.places)), 4 * array.closest_m * (size < array.closest_m))
    around = np.array([array.places.min(axis=0) - margin, array.places.max(axis=0) + margin])
    around[:, 2] = array.region[:, 2] if array.dimensions == 2 else around[:, 2]
    around[0, 2] = array.places[:, 2].min() if array.grounded else around[0, 2]
    return np.clip(around, *array.region)


def places_around(array: Array, distance: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw so many places at this distance from the sensors' middle, and return those where a source may be."""
    ways = rng.normal(size=(count, 3)) * (1, 1, array.dimensions == 3)
    ways[:, 2] = np.abs(ways[:, 2]) if array.grounded else ways[:, 2]
    places = array.places.mean(axis=0) + distance * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    if array.dimensions == 2:
        places[:, 2] = array.region[0, 2]
    return places[(np.clip(places, *array.region) == places).all(axis=1)] if array.region_given else places


def forecast(array: Array, places: Floats) -> Forecast:
    """Locate exact arrivals from each place, at every sensor in range, with the product's own fit."""
    air, count = StillAir(array), len(places)
    locator, seen = (
        Locator(array, air, False),
        Forecast(np.full(count, np.inf), np.zeros(count, bool), np.full(count, np.nan)),
    )
    for k, place in enumerate(air.into(places)):
        metres = np.linalg.norm(air.places - place, axis=1)
        heard = np.argsort(metres)[: min(NEAREST, int((metres <= array.max_range).sum()))]
        if len(heard) >= array.min_per_event:
            fix = locator.locate(Match(make_arrivals(heard, metres[heard] / array.speed), place, 0.0))
            seen.errors[k], seen.ambiguous[k] = (
                np.sqrt(fix.covariance.diagonal()[: array.dimensions].sum()),
                bool(fix.alternatives),
            )
            if fix.bearing:
                seen.degrees[k] = (fix.bearing.cone or fix.bearing).sigma_deg
    return seen
