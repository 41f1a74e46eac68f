"""The second position that may explain a match: the other root of Theorem 1b, or a mirror image."""

from math import inf, isnan, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import Point, invert
from soundranger.localization.seed import NO_ROOT, Root, equation, plane_coordinates, roots
from soundranger.localization.vectors import UP, Vector, axes_along, cross, dot, in_axes, length, minus
from soundranger.numeric import Floats
from soundranger.records import Table
from soundranger.thresholds import OUTLIER

MOST_SLACK = 0.1  # of a region's width: by more than this no source may lie outside it, however uncertain


@kernel
def _offset(points: Table[Point], k: int) -> Vector:
    return minus((points[k].x, points[k].y, points[k].z), (points[0].x, points[0].y, points[0].z))


@kernel
def other_root(points: Table[Point], state: Floats, flat: bool) -> Root:
    """Return the other root of Theorem 1b for the widest n + 1 sensors, given the times that `state` predicts there."""
    a1 = a2 = a3 = (0.0, 0.0, 0.0)
    for k in range(len(points)):
        if length(_offset(points, k)) > length(a1):
            a1 = _offset(points, k)
    for k in range(len(points)):
        if length(cross(a1, _offset(points, k))) > length(cross(a1, a2)):
            a2 = _offset(points, k)
    a2, most = UP if flat else a2, -1.0
    for k in range(len(points)):
        other = _offset(points, k)
        volume = abs(dot(cross(a1, a2), other)) + 1e-9 * length(other) * length(minus(other, a1)) * length(
            minus(other, a2)
        )
        if volume > most:
            a3, most = other, volume
    source = minus((state[0], state[1], state[2]), (points[0].x, points[0].y, points[0].z))
    rho, axes = length(source), axes_along(a1, a2)
    second = (source[2], 0.0) if flat else equation(a2, length(minus(source, a2)) - rho)
    plane = plane_coordinates(
        in_axes(axes, a1), in_axes(axes, a2), equation(a1, length(minus(source, a1)) - rho), second
    )
    one, two = roots(axes, plane, in_axes(axes, a3), equation(a3, length(minus(source, a3)) - rho), 0.0)
    farther = one if length(minus(one[:3], source)) > length(minus(two[:3], source)) else two
    return farther if farther[3] >= 0.0 and not isnan(farther[0]) else NO_ROOT


@kernel
def mirror(state: Floats, normal: Floats, other: Floats) -> None:
    """Fill `other` with the state's mirror image in the plane through the sensors' middle."""
    height = state[0] * normal[0] + state[1] * normal[1] + state[2] * normal[2]
    for k in range(len(state)):
        other[k] = state[k] - (2.0 * height * normal[k] if k < 3 else 0.0)


@kernel
def in_region(state: Floats, covariance: Floats, region: Floats) -> bool:
    """Return whether the source may lie in the region: nearby, or where its range is weak, anywhere along its ray."""
    axes, squares, radial = 3 if region[1, 2] > region[0, 2] else 2, 1e-30, 0.0
    for i in range(axes):
        squares += state[i] * state[i]
        for j in range(axes):
            radial += state[i] * covariance[i, j] * state[j]
    doubt = OUTLIER * sqrt(radial) / squares  # the inverse of a range has the even error
    nearest, farthest = (
        (1.0 / (1.0 + doubt), 1.0 / (1.0 - doubt) if doubt < 1.0 else inf) if doubt > 0.5 else (1.0, 1.0)
    )
    for axis in range(axes):
        slack = min(OUTLIER * sqrt(covariance[axis, axis]), MOST_SLACK * (region[1, axis] - region[0, axis])) + 1e-6
        low, high = (region[0, axis] - slack) / state[axis], (region[1, axis] + slack) / state[axis]
        nearest, farthest = max(nearest, min(low, high)), min(farthest, max(low, high))
    return nearest <= farthest


@kernel
def are_apart(one: Floats, other: Floats, covariance: Floats, precision: Floats) -> bool:
    """Return whether two states are distinct places, by the covariance of `one`. `precision` is room to work in."""
    step = (other[0] - one[0], other[1] - one[1], other[2] - one[2])
    for i in range(3):
        for j in range(3):
            precision[i, j] = covariance[i, j] + 1e-13 * (i == j)
    invert(precision, 3)
    squares = 0.0
    for i in range(3):
        for j in range(3):
            squares += step[i] * precision[i, j] * step[j]
    return squares > OUTLIER**2
