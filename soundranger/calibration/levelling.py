"""Turn a layout that was found without any positions so that z is up, and x and y run along the room's walls.

Walls show the room's three directions, but not which of them is the vertical. That is taken to be the one in which the
room is smallest, and the floor to be the side to which the claps are nearer.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from soundranger.calibration.bundle import unplaced
from soundranger.calibration.outcome import Keys, Outcome
from soundranger.calibration.positions import changes_to
from soundranger.config.array import Array
from soundranger.messages.schema import WallFields
from soundranger.numeric import Floats

SQUARE = np.cos(np.radians(5))  # of the angle within which a wall counts as lying along an axis
HIGHEST_CLAP_M = 2.2  # above the floor: a lone wall that is farther from the claps is the ceiling
TURNS = {  # the new x, y and z, in the old
    "over": ((1, 0, 0), (0, 1, 0), (0, 0, -1)),
    "mirror": ((-1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "x-up": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "y-up": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
}


def _room_axes(normals: Floats, weights: Floats, axes: int) -> Floats | None:
    """Return, as rows, the square axes along which the most walls lie; or None if no two walls are square."""
    tried = []
    for one, other in combinations(normals, 2):
        if abs(one @ other) < np.sqrt(1 - SQUARE**2):
            along = normals @ np.array([one, other, np.cross(one, other)]).T
            sides = np.sign(along) * (np.abs(along) > SQUARE) * weights[:, None]
            tried.append((np.abs(sides).sum(), sides))
    if not tried:
        return None
    sides = max(tried, key=lambda one: one[0])[1]
    left, _, right = np.linalg.svd((sides.T @ normals)[:axes, :axes])  # the nearest rotation (Procrustes)
    rows = np.eye(3)
    rows[:axes, :axes] = left @ right
    return rows


def _sides(axis: Floats, walls: Sequence[WallFields], middle: Floats) -> list[float]:
    """Return how far behind and ahead of a point the nearest walls across an axis are, with NaN for one not found."""
    return [
        min(
            (wall["offset"] - float(middle @ wall["normal"]) for wall in walls if way * axis @ wall["normal"] > SQUARE),
            default=np.nan,
        )
        for way in (-1, 1)
    ]


def _upright(rows: Floats, walls: Sequence[WallFields], claps: Floats, places: Floats) -> tuple[Floats, str]:
    """Return the axes with the vertical last, and how that was chosen."""
    middle = np.median(claps, axis=0)
    sides = np.array([_sides(axis, walls, middle) for axis in rows])
    reached = np.vstack([(places - middle) @ rows.T, np.quantile((claps - middle) @ rows.T, [0.1, 0.9], axis=0)])
    sizes = np.where(np.isnan(sides), np.abs([reached.min(axis=0), reached.max(axis=0)]).T, sides).sum(axis=1)
    *_, up = order = np.argsort(-sizes)
    below, above = sides[up]
    if np.isnan(sides[up]).all():
        why = "Neither floor nor ceiling was heard, so it may well be upside down."
    elif np.isnan(sides[up]).any():
        below, above = np.nan_to_num(sides[up], nan=HIGHEST_CLAP_M)
        why = f"One of floor and ceiling was heard, {np.nanmin(sides[up]):.1f} m from the claps."
    else:
        why = f"The floor is the side nearer to the claps: {min(below, above):.1f} m against {max(below, above):.1f} m."
    rows = rows[order] * np.array([1, 1, -1 if above < below else 1])[:, None]
    return rows, f"Up is taken to be the way in which the room is smallest, {sizes[up]:.1f} m. {why}"


def levelled(array: Array, outcome: Outcome, walls: Sequence[WallFields]) -> Outcome:
    """Return the outcome in the frame of these walls, if they give one. The first sensor stays at the origin."""
    estimate, normals = outcome.estimate, np.array([wall["normal"] for wall in walls])
    rows = _room_axes(normals, np.array([wall.get("sounds", 1) for wall in walls], float), array.dimensions)
    if rows is None:
        return replace(outcome, notes=[*outcome.notes, "The echoes showed no two square walls, by which to level it."])
    notes = [f"x and y run along the walls, from {array.ids[0]!r}; neither is north."]
    if array.dimensions == 3:
        rows, how = _upright(rows, walls, estimate.sources, estimate.places)
        notes += [
            how,
            "If that is wrong: soundranger calibrate ARRAY --turn over --output ARRAY --force (or x-up, y-up).",
        ]
    notes.append("The room's mirror image fits as well; --turn mirror gives that.")
    origin = estimate.places[0] * (1, 1, array.dimensions == 3)
    places, sources = ((points - origin) @ rows.T for points in (estimate.places, estimate.sources))
    keys, said = changes_to(array, places, outcome.within_m)
    estimate = replace(estimate, sensors=unplaced(places, 0).sensors, sources=sources)
    return replace(outcome, keys=keys, said=said, estimate=estimate, notes=notes, frame="room")


def turned(array: Array, turn: str) -> list[Keys]:
    """Return each sensor's position after one of the `TURNS`."""
    return [{"position": position} for position in (array.positions @ np.transpose(TURNS[turn])).tolist()]
