"""What an array can give, in words: positions or bearings, how well, how far, and whether it can find walls."""

from collections.abc import Iterator

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import THIN, diameter, extents
from soundranger.config.scales import for_walls
from soundranger.localization.geometry import Forecast, forecast, judged_box, places_around
from soundranger.walls.finder import COARSEST_M, KNOWN_RANGE, why_too_flat

PLACES, DISTANCES, DIRECTIONS = 3000, 16, 60


def verdict(array: Array) -> Iterator[str]:
    size, rng = diameter(array.places), np.random.default_rng(0)
    around = {
        distance: forecast(array, places)
        for distance in np.geomspace(size, max(array.reach_m / 2, size), DISTANCES).tolist()
        if size < array.max_range and len(places := places_around(array, distance, DIRECTIONS, rng)) > DIRECTIONS / 10
    }
    known = [far for far, seen in around.items() if np.median(seen.errors) < KNOWN_RANGE * far]
    small = size < array.closest_m and max(known, default=0) < array.closest_m
    error = f"timing error {1000 * array.errors.timing_s:.3g} ms"
    error += "" if array.sigma_given else ", until a better one is learnt"
    if small and around:
        seen = around[min(around, key=lambda far: abs(far - 4 * array.closest_m))]
        yield f"gives: {'one angle, from its line' if array.collinear else 'bearings'} only, and no range; {error}"
    else:
        box = judged_box(array)
        seen = forecast(array, rng.uniform(box[0], box[1], (PLACES, 3)))
        sides = " x ".join(f"{width:.4g}" for width in (box[1] - box[0])[: array.dimensions])
        yield f"gives: {'distances along and from its line' if array.collinear else 'positions'}; {error}"
        yield f"{'region' if array.region_given else 'around the sensors'}: {sides} m"
        if (covered := np.isfinite(seen.errors)).any():
            best, median, poor = (f"{float(f'{at:.2g}'):g}" for at in np.percentile(seen.errors[covered], [10, 50, 90]))
            yield f"expected error: {median} m; under {best} m in the best tenth, over {poor} m in the worst"
    yield from _far_away(around, max(known, default=0.0), small)
    yield f"walls: {_walls(for_walls(array), seen, max(known, default=0.0), small)}"
    warnings = [f"warning: {warning}" for warning in _warnings(array, seen, small)]
    yield from warnings or ["the geometry is good" + " for bearings" * small]


def _far_away(around: dict[float, Forecast], known_to: float, small: bool) -> Iterator[str]:
    angles = [seen.degrees[np.isfinite(seen.degrees)] for far, seen in around.items() if far > known_to]
    if known_to and not small:
        yield f"range: known to a tenth up to {'at least ' * (not angles)}{known_to:.3g} m from the sensors' middle"
    if angles and len(degrees := np.concatenate(angles)):
        median, poor = np.percentile(degrees, [50, 90])
        where = "expected error" if small else "farther away: bearings, with an error of"
        yield f"{where}{':' * small} {median:.1f} degrees; over {poor:.1f} in the worst tenth"


def _walls(array: Array, seen: Forecast, known_to: float, small: bool) -> str:
    if small or np.median(seen.errors) > KNOWN_RANGE * diameter(array.places):
        return "no, since a source's distance is not known well enough"
    if flat := why_too_flat(array.places, array.dimensions):
        return f"no, since {flat}"
    if array.errors.timing_s * array.speed > 2 * COARSEST_M:
        return f"no, since echoes match only where times are good to {2000 * COARSEST_M / array.speed:.1g} ms"
    return "can be found" + f", from sounds within {known_to:.3g} m" * (known_to > 0 and not array.region_given)


def _warnings(array: Array, seen: Forecast, small: bool) -> Iterator[str]:
    axes, spread, covered = array.dimensions, extents(array.places[:, : array.dimensions]), np.isfinite(seen.errors)
    if spread[1] < THIN * spread[0]:
        yield "the sensors are nearly collinear, so the direction around their line is ill known; move some aside"
    elif axes == 3 and spread[2] < THIN * spread[0]:
        advice = "angles near it are rough" if small else "vary the heights, or use dimensions = 2"
        yield f"the array is flat, so distance from its plane is ill known; {advice}"
    if seen.ambiguous.mean() >= 0.01:
        what = "its two sides sound alike, and both are given" if spread[-1] < THIN * spread[0] else ""
        yield (
            f"ambiguous in {seen.ambiguous.mean():.0%} of the space, where {what or 'two positions fit alike'}; "
            "add a sensor, or give a [region] that holds only one of them"
        )
    if covered.mean() < 0.99:
        yield f"{1 - covered.mean():.0%} of the space has too few sensors within max_range"
    if len(array.ids) == array.min_to_solve:
        yield "no sensor checks the others: a wrong clock, position or echo moves an event unnoticed; scores stay low"
    if len(array.ids) <= array.min_to_verify and not array.pair:
        yield "no sensor to spare: an event that one of them misses is lost"
