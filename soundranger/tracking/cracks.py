"""Tell a bullet's crack from a second shot.

The shock wave is a cone with its tip at the bullet, not a sphere, but some sensors' arrivals of it can pass for
a sound from behind the shooter or along the line of fire. At distance d from the muzzle, and at the angle a from
that line, it has the range d sin(m + a) after the shot, where sin(m) is one over the Mach number. It exists where
m + a is acute.
"""

from bisect import bisect_left
from math import asin, dist, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import times_by_sensor
from soundranger.flow.sounds import Match
from soundranger.numeric import Floats
from soundranger.thresholds import GATE, MOST

MACH = (1.1, 3.5)  # from a pistol's to the fastest rifle's
STEPS = 60  # of aim and of cone, in a coarse grid and then in a fine one
SLOWING = 0.02  # of the distance: the error of taking the bullet's speed for steady


class CrackFilter:
    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places = array, places
        self._recent: list[Match] = []

    def without_cracks(self, due: list[Match], later: list[Match]) -> list[Match]:
        """Return those of the `due` matches that are no crack of another. Both lists are in the order of their
        turns.
        """
        matches, crossing, kept = self._recent + due + later, self._array.crossing_s, []
        turns = [match.turn for match in matches]
        heard = [times_by_sensor(match.arrivals) for match in matches]
        for k, match in enumerate(due, len(self._recent)):
            first = match.arrivals.item(0)[-2]
            near = range(bisect_left(turns, match.turn - crossing), bisect_left(turns, match.turn + crossing))
            better = [j for j in near if first in heard[j] and matches[j].score > match.score]
            blasts = [matches[j] for j in better if len(heard[j]) >= len(heard[k]) and _precedes(heard[k], heard[j])]
            if not (blasts and any(is_crack(match, blast, self._array, self._places) for blast in blasts)):
                kept.append(match)
        self._recent = matches[bisect_left(turns, due[-1].turn - crossing) : len(matches) - len(later)]
        return kept


def _precedes(times: dict[int, float], blasts: dict[int, float]) -> bool:
    """Return whether most sensors heard a match before the blast."""
    return len([1 for sensor, time in times.items() if time < blasts.get(sensor, -inf)]) >= MOST * len(times)


def is_crack(match: Match, blast: Match, array: Array, places: Floats) -> bool:
    """Return whether most of a match's arrivals lie on a shock wave from the `blast`, by a grid search over aim and
    Mach number.
    """
    blasts, times = times_by_sensor(blast.arrivals), times_by_sensor(match.arrivals)
    if not _precedes(times, blasts):
        return False
    if min(blasts.values()) > match.turn:
        return False  # a live stream would not know of that blast yet
    if dist(match.position, blast.position) < GATE * array.errors.timing_s * array.speed:
        return False  # the round before
    muzzle, fastest = blast.position.tolist(), MACH[1] * array.speed
    reached = (dist(places[sensor].tolist(), muzzle) <= fastest * (time - blast.time) for sensor, time in times.items())
    if sum(reached) < MOST * len(times):
        return False  # no bullet is so fast
    offsets = places[match.arrivals["sensor"]] - blast.position
    away, ranges = np.linalg.norm(offsets, axis=1), (match.arrivals["time"] - blast.time) * array.speed
    tolerance = 2 * array.errors.timing_s * array.speed + SLOWING * away
    aims, cones = np.linspace(0, 2 * np.pi, STEPS), np.linspace(asin(1 / MACH[1]), asin(1 / MACH[0]), STEPS)
    rank, share = divmod(MOST * (len(away) - 1), 1)  # of the quantile, at which NumPy's own is slow
    for _ in range(2):
        along = np.outer(np.sin(aims), offsets[:, 0]) + np.outer(np.cos(aims), offsets[:, 1])
        angles = np.minimum(np.arccos(np.clip(along / away, -1, 1))[:, None] + cones[:, None], np.pi / 2)
        misfits = np.sort(np.abs(away * np.sin(angles) - ranges) / tolerance, axis=2)
        off = (1 - share) * misfits[..., int(rank)] + share * misfits[..., int(rank) + 1]
        aim, cone = np.unravel_index(off.argmin(), off.shape)
        aims, cones = (
            grid[k] + (grid[1] - grid[0]) * np.linspace(-2, 2, STEPS) for grid, k in ((aims, aim), (cones, cone))
        )
    return bool(off.min() <= 1)
