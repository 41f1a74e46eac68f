"""The second position that may explain a match: the other root of Theorem 1b."""

from math import isnan, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import Point
from soundranger.localization.seed import (
    NO_ROOT,
    UP,
    Root,
    Vector,
    axes_along,
    cross,
    dot,
    equation,
    in_axes,
    length,
    minus,
    plane_coordinates,
    roots,
)
from soundranger.records import Table
from soundranger.stream import Floats

DISTINCT = 3.0  # standard errors between two positions that are not one


@kernel
def _offset(points: Table[Point], k: int) -> Vector:
    return minus((points[k].x, points[k].y, points[k].z), (points[0].x, points[0].y, points[0].z))


@kernel
def sibling(points: Table[Point], state: Floats, flat: bool) -> Root:
    """The other root of Theorem 1b for the widest n + 1 sensors, given the times that `state` predicts there."""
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
def in_region(state: Floats, covariance: Floats, region: Floats) -> bool:
    inside = True
    for axis in range(3):
        slack = min(DISTINCT * sqrt(covariance[axis, axis]), 0.1 * (region[1, axis] - region[0, axis])) + 1e-6
        inside &= region[0, axis] - slack <= state[axis] <= region[1, axis] + slack
    return inside


@kernel
def are_apart(states: Floats, covariance: Floats) -> bool:
    apart = False
    for axis in range(3):
        apart |= abs(states[1, axis] - states[0, axis]) > DISTINCT * sqrt(covariance[axis, axis]) + 1e-6
    return apart
