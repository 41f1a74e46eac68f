"""The screen on many roots at once, without branches and in single precision: an upper bound on each one's odds."""

from math import inf, pi, sqrt
from typing import Annotated

from soundranger.jit import inlined, kernel
from soundranger.localization.fit import Place
from soundranger.localization.vectors import Vector, cross, dot, minus
from soundranger.matching.layout import Layout
from soundranger.matching.partners import Partner, Partners
from soundranger.matching.screen import CONVINCING, PROMISING
from soundranger.matching.sieve import ROOM, Roots, Sieve, padded
from soundranger.numeric import single, unsigned
from soundranger.records import Table
from soundranger.thresholds import GATE

# A constant of double precision would widen every loop that it is in.
ZERO, HALF, THIRD, ONE, TINY = single(0), single(1 / 2), single(1 / 3), single(1), single(1e-12)
GATE_SQUARED, FULL_TURN = single(GATE**2), single(2 * pi)
ROUNDING = 1.1  # allowed for in the odds
Singles = Annotated[Table[float], 2 * ROOM, "f4"]


class Vectors:
    x: Singles
    y: Singles
    z: Singles


class Bounds:
    """The roots in the region, with an array for each quantity of `screen`."""

    origins: Annotated[Table[int], 2 * ROOM, "i4"]  # twice its place in the sieve, and one more for a second root
    sources: Vectors
    rho: Singles
    first: Vectors  # the bearing from the anchor's sensor
    per_one: Vectors  # how each seed arrival's error reaches a prediction, for each change of bearing
    per_two: Vectors
    per_three: Vectors
    volume: Singles
    due: Singles  # at the partner in hand
    variance: Singles
    least: Singles  # the square of the distance to its nearest arrival
    gain: Singles
    best: Singles
    hits: Singles


@inlined
def _read(vectors: Vectors, n: int) -> Vector:
    return vectors.x[n], vectors.y[n], vectors.z[n]


@inlined
def _write(vectors: Vectors, n: int, vector: Vector, times: float) -> None:
    vectors.x[n], vectors.y[n], vectors.z[n] = vector[0] * times, vector[1] * times, vector[2] * times


@inlined
def _in_single(place: Place) -> Vector:
    return single(place.x), single(place.y), single(place.z)


@inlined
def _bearing(offset: Vector) -> tuple[Vector, float]:
    away = sqrt(dot(offset, offset)) + TINY
    scale = ONE / away
    return (offset[0] * scale, offset[1] * scale, offset[2] * scale), away


@inlined
def _append(bounds: Bounds, count: int, roots: Roots, n: int, origin: int) -> int:
    at = unsigned(count)
    bounds.sources.x[at], bounds.sources.y[at], bounds.sources.z[at] = roots.x[n], roots.y[n], roots.z[n]
    bounds.rho[at], bounds.origins[at] = roots.rho[n], origin
    return count + roots.inside[n]


@kernel
def _begin(bounds: Bounds, count: int, one: Partner, two: Partner, three: Partner) -> None:
    """Invert each seed's Jacobian."""
    places = _in_single(one), _in_single(two), _in_single(three)
    for n in range(count):
        source = _read(bounds.sources, n)
        first = _bearing(source)[0]
        a, b = minus(_bearing(minus(source, places[0]))[0], first), minus(_bearing(minus(source, places[1]))[0], first)
        c = minus(_bearing(minus(source, places[2]))[0], first)
        bc = cross(b, c)
        inverse = ONE / dot(a, bc)
        _write(bounds.first, n, first, ONE)
        _write(bounds.per_one, n, bc, inverse)
        _write(bounds.per_two, n, cross(c, a), inverse)
        _write(bounds.per_three, n, cross(a, b), inverse)
        bounds.volume[n], bounds.gain[n], bounds.best[n], bounds.hits[n] = abs(inverse), ONE, ONE, ZERO


@kernel
def _ask(bounds: Bounds, count: int, layout: Layout, partner: Partner, seed_variance: float) -> None:
    """Multiply each root's gain by what one more partner's arrivals say. A cubic bounds the exponential."""
    place, own, seeds = _in_single(partner), single(partner.variance), single(seed_variance)
    guess, farthest = single((layout.horizon / GATE) ** 2), single(layout.max_range)
    for n in range(count):
        bearing, away = _bearing(minus(_read(bounds.sources, n), place))
        change = minus(bearing, _read(bounds.first, n))
        u, v, w = (
            dot(change, _read(bounds.per_one, n)),
            dot(change, _read(bounds.per_two, n)),
            dot(change, _read(bounds.per_three, n)),
        )
        rest = ONE - u - v - w
        blown_up = seeds * (u * u + v * v + w * w + rest * rest)
        bounds.variance[n], bounds.due[n] = own + (blown_up if blown_up < guess else guess), away - bounds.rho[n]
        bounds.least[n] = single(inf)
    for choice in range(partner.count):
        heard = single(partner.ranges[choice])
        for n in range(count):
            square, least = (heard - bounds.due[n]) * (heard - bounds.due[n]), bounds.least[n]
            bounds.least[n] = square if square < least else least
    miss, hit = single(partner.miss), single(partner.gain)
    for n in range(count):
        variance, best = bounds.variance[n], bounds.best[n]
        x = HALF * bounds.least[n] / variance
        factor = hit / ((ONE + x * (ONE + HALF * x * (ONE + THIRD * x))) * sqrt(FULL_TURN * variance))
        factor = factor if x + x < GATE_SQUARED else ZERO
        gain = bounds.gain[n] * (ONE if bounds.due[n] + bounds.rho[n] > farthest else miss + factor)
        bounds.gain[n], bounds.best[n] = gain, gain if gain > best else best
        bounds.hits[n] += ONE if factor > miss else ZERO


@kernel
def unmark_hopeless(
    bounds: Bounds, sieve: Sieve, layout: Layout, partners: Partners, used: tuple[int, int, int], odds: float
) -> None:
    """Take the mark off each root that `screen` would turn away, given the `odds` of the seed's arrivals."""
    count, each, expected = 0, partners.each, layout.expected
    for n in range(sieve.count):
        count = _append(bounds, _append(bounds, count, sieve.first, n, 2 * n), sieve.second, n, 2 * n + 1)
    if not count:
        return
    _begin(bounds, padded(count), each[used[0]], each[used[1]], each[used[2]])
    for position in range(partners.count):
        k = partners.order[position]
        if k != used[0] and k != used[1] and k != used[2]:
            _ask(bounds, padded(count), layout, each[k], each[used[2]].variance)
    odds *= expected.even or expected.near + expected.far / expected.closest**3
    for n in range(count):
        best, roots = ROUNDING * bounds.best[n], sieve.second if bounds.origins[n] & 1 else sieve.first
        hopeless = (odds * bounds.volume[n] * best < PROMISING) & (best < CONVINCING)
        roots.inside[bounds.origins[n] >> 1] = not (hopeless | (bounds.hits[n] == ZERO))
