"""Vectors of three numbers as tuples, which compiled kernels keep in registers."""

from math import sqrt

from soundranger.jit import kernel

Vector = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]
UP = (0.0, 0.0, 1.0)


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def length(a: Vector) -> float:
    return sqrt(dot(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _unit(a: Vector) -> Vector:
    scale = 1.0 / length(a)
    return a[0] * scale, a[1] * scale, a[2] * scale


@kernel
def sine(a: Vector, b: Vector) -> float:
    """Return the sine of the angle between two vectors."""
    return length(cross(a, b)) / (length(a) * length(b))


@kernel
def axes_along(first: Vector, second: Vector) -> Axes:
    """Return orthonormal axes: one along `first`, the next in the plane of both."""
    along, normal = _unit(first), _unit(cross(first, second))
    return along, cross(normal, along), normal


@kernel
def in_axes(axes: Axes, a: Vector) -> Vector:
    """Return a vector's coordinates along the axes."""
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@kernel
def from_axes(axes: Axes, x: float, y: float, z: float) -> Vector:
    """Return the vector that has these coordinates along the axes."""
    e, f, g = axes
    return e[0] * x + f[0] * y + g[0] * z, e[1] * x + f[1] * y + g[1] * z, e[2] * x + f[2] * y + g[2] * z
