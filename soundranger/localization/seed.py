"""Theorem 1b for exactly n + 1 arrivals, compiled: the step that the searches take millions of times.

The first sensor is the origin and rho its distance from the source. Each other arrival, at offset b and with range
r after the first, gives the linear equation b.x + r rho = (b² - r²) / 2. In axes along the sensors these are
triangular: two coordinates follow from rho, and the last equation is a line that meets the cone |x| = rho in at
most two points. Unlike the paper's pseudo-inverse, this also holds for sensors in one plane.
In two dimensions the known height takes the place of the middle arrival.
"""

from math import sqrt

from soundranger.jit import inlined, kernel
from soundranger.localization.vectors import (
    Axes,
    Vector,
    dot,
    from_axes,
)

Root = tuple[float, float, float, float]  # the source relative to the first sensor, and rho; rho < 0 is no root

NO_ROOT = (0.0, 0.0, 0.0, -1.0)


@kernel
def equation(offset: Vector, later: float) -> tuple[float, float]:
    """Return (c, r) of the equation offset.x + r rho = c, for an arrival `later` metres of range after the first."""
    return 0.5 * (dot(offset, offset) - later * later), later


@kernel
def plane_coordinates(
    b1: Vector, b2: Vector, first: tuple[float, float], second: tuple[float, float]
) -> tuple[float, float, float, float]:
    """Solve two equations for (x0, x1, y0, y1), with x = x0 + x1 rho and y = y0 + y1 rho. The offsets are in
    the axes.
    """
    x0, x1 = first[0] / b1[0], -first[1] / b1[0]
    return x0, x1, (second[0] - b2[0] * x0) / b2[1], (-second[1] - b2[0] * x1) / b2[1]


@inlined
def roots(
    axes: Axes, plane: tuple[float, float, float, float], b3: Vector, third: tuple[float, float], slack: float
) -> tuple[Root, Root]:
    """Return the two sources at which the last equation meets the cone. Noise can remove a double root, which is kept
    within `slack` metres.
    """
    x0, x1, y0, y1 = plane
    w, g, c = b3[2], third[1] + b3[0] * x1 + b3[1] * y1, third[0] - b3[0] * x0 - b3[1] * y0
    # The line w z + g rho = c, as (z, rho) = (z0, rho0) + s (-g, w).
    scale = c / (w * w + g * g)
    z0, rho0 = w * scale, g * scale
    x, y = x0 + x1 * rho0, y0 + y1 * rho0
    square = g * g + w * w * (x1 * x1 + y1 * y1 - 1.0)
    half = w * (x * x1 + y * y1 - rho0) - g * z0
    constant = x * x + y * y + z0 * z0 - rho0 * rho0
    discriminant = half * half - square * constant
    if discriminant > 0.0:
        q = -half - sqrt(discriminant) if half > 0.0 else sqrt(discriminant) - half
        one, other = q / square, constant / q
        return _root(axes, plane, z0 - g * one, rho0 + w * one), _root(axes, plane, z0 - g * other, rho0 + w * other)
    nearest = -half / square
    rho = rho0 + w * nearest
    if abs(discriminant) < abs(square) * slack * (2.0 * rho + slack):
        return _root(axes, plane, z0 - g * nearest, rho), NO_ROOT
    return NO_ROOT, NO_ROOT


@kernel
def distant_roots(
    axes: Axes,
    plane: tuple[float, float, float, float],
    b3: Vector,
    third: tuple[float, float],
    rho: float,
    tolerance: tuple[float, float],
) -> tuple[Root, Root]:
    """The sources at distance `rho` whose nearly plane wave fits; noise can bend such a wave the wrong way.

    With rho given, the cone and the last equation each give z, and the other must then hold. `tolerance` is in metres
    of range for the equation, and a share of rho for the cone. Sensors in one plane leave both signs of z.
    """
    x, y = plane[0] + plane[1] * rho, plane[2] + plane[3] * rho
    rest = third[0] - third[1] * rho - b3[0] * x - b3[1] * y  # what b3[2] z must be
    z = sqrt(max(rho * rho - x * x - y * y, 0.0))
    above, below = abs(b3[2] * z - rest) < tolerance[0] * rho, abs(b3[2] * z + rest) < tolerance[0] * rho
    if not (above or below):
        z, above = rest / b3[2], True
    scale = rho / sqrt(x * x + y * y + z * z)
    if not abs(1.0 / scale - 1.0) < tolerance[1]:
        return NO_ROOT, NO_ROOT
    one, other = from_axes(axes, scale * x, scale * y, scale * z), from_axes(axes, scale * x, scale * y, -scale * z)
    return (
        (one[0], one[1], one[2], rho) if above else NO_ROOT,
        (other[0], other[1], other[2], rho) if below and (z > 0.0 or not above) else NO_ROOT,
    )


@inlined
def _root(axes: Axes, plane: tuple[float, float, float, float], z: float, rho: float) -> Root:
    x, y, z = from_axes(axes, plane[0] + plane[1] * rho, plane[2] + plane[3] * rho, z)
    return x, y, z, rho
