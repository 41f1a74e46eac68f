"""The curve above a flat array along which the times change least, compiled.

The squared equations make a source's place in the plane linear in its mean range, and its height follows from the
two. Over sensors on a circle, little else tells that range, and the curve is long.
"""

from math import copysign, inf, log, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import Point
from soundranger.localization.vectors import Vector, cross, dot, minus
from soundranger.records import Table

SLENDER = 0.1  # sensors that are narrower than this share of their length are a line, and have a ring instead

# The move in the plane for each metre of mean range, and by how much that range's square exceeds the square of the
# distance from the sensors' middle. The latter is 0 where there is no valley.
Valley = tuple[Vector, float]


@kernel
def find_valley(points: Table[Point], middle: Vector, axis: Vector, normal: Vector) -> Valley:
    """Return the valley of these arrivals, by a linear fit of their ranges over the sensors' plane."""
    side, mean = cross(normal, axis), 0.0
    for point in points:
        mean += point.range / len(points)
    uu = uv = vv = ud = vd = dd = 0.0
    for point in points:
        place, d = minus((point.x, point.y, point.z), middle), point.range - mean
        u, v = dot(place, axis), dot(place, side)
        uu, uv, vv, ud, vd, dd = uu + u * u, uv + u * v, vv + v * v, ud + u * d, vd + v * d, dd + d * d
    determinant = uu * vv - uv * uv
    if not determinant > (SLENDER * (uu + vv)) ** 2:
        return (0.0, 0.0, 0.0), 0.0
    a, b = (uv * vd - vv * ud) / determinant, (uv * ud - uu * vd) / determinant
    slope = a * axis[0] + b * side[0], a * axis[1] + b * side[1], a * axis[2] + b * side[2]
    return slope, max(uu + vv - dd, 0.0) / len(points)


@kernel
def slide(valley: Valley, normal: Vector, at: Vector, metres: float) -> tuple[Vector, float]:
    """Return the place, from the middle, whose mean range is so many metres longer, and the log Jacobian of
    that move.
    """
    slope, excess = valley
    height, before = dot(at, normal), sqrt(dot(at, at) + excess)
    x = at[0] - height * normal[0] + metres * slope[0]
    y = at[1] - height * normal[1] + metres * slope[1]
    z = at[2] - height * normal[2] + metres * slope[2]
    after = before + metres
    square = after * after - excess - x * x - y * y - z * z
    if after <= 0.0 or square <= 0.0 or height == 0.0:
        return at, -inf
    new = copysign(sqrt(square), height)
    return (x + new * normal[0], y + new * normal[1], z + new * normal[2]), log(after * height / (before * new))
