"""All combinations of three partners' arrivals, sieved many at a time for those that deserve a closer look.

Most combinations have no root in the region, and most of the rest fail the screen. Taken one by one they cost more in
mispredicted branches than in arithmetic. These loops have no branches, so the compiler turns them into vector code.
They keep whatever the exact tests could keep, and those are then applied to the few that are left.
"""

from math import sqrt
from typing import Annotated

from soundranger.jit import inlined, kernel
from soundranger.localization.fit import Place
from soundranger.localization.vectors import Axes, Vector, dot, from_axes
from soundranger.matching.layout import Layout, distance
from soundranger.matching.partners import Partner
from soundranger.matching.screen import SEED_GATES, SEED_SHARE
from soundranger.matching.window import CHOICES
from soundranger.numeric import unsigned
from soundranger.records import Table

BATCH = 256  # combinations that are sieved at once, at least
LANES = 16  # numbers in the widest vector, to a multiple of which the loops are padded
ROOM = BATCH + CHOICES + LANES
Singles = Annotated[Table[float], ROOM, "f4"]


class Roots:
    """One of the two roots of each combination, relative to the anchor's sensor."""

    inside: Annotated[Table[int], ROOM, "i4"]
    x: Singles
    y: Singles
    z: Singles
    rho: Singles


class Sieve:
    """A batch of combinations, with an array for each quantity."""

    count: int
    choices: Annotated[Table[int], ROOM, "i4"]  # of each partner, as the digits of a number to the base CHOICES
    one: Annotated[Table[float], ROOM]  # their ranges after the anchor
    two: Annotated[Table[float], ROOM]
    three: Annotated[Table[float], ROOM]
    first: Roots
    second: Roots


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@kernel
def list_combinations(
    sieve: Sieve, one: Partner, two: Partner, three: Partner, flat: bool, slack: float, start: int
) -> int:
    """Fill the sieve with combinations from the pair of choices `start` on. Return the next pair, or -1 after the last.

    Two arrivals of one sound are no further apart than their sensors. In two dimensions, `two` is passed over.
    """
    apart12, apart13 = (
        distance(one, two.x, two.y, two.z) + 2 * slack,
        distance(one, three.x, three.y, three.z) + 2 * slack,
    )
    apart23, count, j = distance(two, three.x, three.y, three.z) + 2 * slack, 0, start % CHOICES
    for i in range(start // CHOICES, one.count):
        while j < (1 if flat else two.count):
            if count >= BATCH:
                sieve.count = count
                return i * CHOICES + j
            first, second = one.ranges[i], two.ranges[j]
            low, high = first - apart13, first + apart13
            if not flat:
                low, high = max(low, second - apart23), min(high, second + apart23)
            for k in range(three.count if flat or abs(first - second) <= apart12 else 0):
                at, third = unsigned(count), three.ranges[k]
                sieve.choices[at] = (i * CHOICES + j) * CHOICES + k
                sieve.one[at], sieve.two[at], sieve.three[at] = first, second, third
                count += (low <= third) & (third <= high)
            j += 1
        j = 0
    sieve.count = count
    return -1


@kernel
def mark_in_region(sieve: Sieve, layout: Layout, home: Place, axes: Axes, offsets: Axes, slack: float) -> None:
    """Mark the roots that lie near the region: `seed.roots` and `screen.near_region`, without branches.

    `offsets` are the three partners' places in the `axes`.
    """
    (b1, b2, b3), region, farthest = offsets, layout.region, layout.max_range
    half1, half2, half3, w = 0.5 * dot(b1, b1), 0.5 * dot(b2, b2), 0.5 * dot(b3, b3), b3[2]
    per1, per2 = 1.0 / b1[0], 1.0 / b2[1]
    middle = (
        0.5 * (region[0, 0] + region[1, 0]) - home.x,
        0.5 * (region[0, 1] + region[1, 1]) - home.y,
        0.5 * (region[0, 2] + region[1, 2]) - home.z,
    )
    edge = SEED_GATES * slack
    halves = (
        0.5 * (region[1, 0] - region[0, 0]) + edge,
        0.5 * (region[1, 1] - region[0, 1]) + edge,
        0.5 * (region[1, 2] - region[0, 2]) + edge,
    )
    for n in range(padded(sieve.count)):
        first, second, third = sieve.one[n], sieve.two[n], sieve.three[n]
        x0, x1 = (half1 - 0.5 * first * first) * per1, -first * per1
        y0, y1 = (half2 - 0.5 * second * second - b2[0] * x0) * per2, (-second - b2[0] * x1) * per2
        g, c = third + b3[0] * x1 + b3[1] * y1, half3 - 0.5 * third * third - b3[0] * x0 - b3[1] * y0
        scale = c / (w * w + g * g)
        z0, rho0 = w * scale, g * scale
        x, y = x0 + x1 * rho0, y0 + y1 * rho0
        square, half = g * g + w * w * (x1 * x1 + y1 * y1 - 1.0), w * (x * x1 + y * y1 - rho0) - g * z0
        constant = x * x + y * y + z0 * z0 - rho0 * rho0
        discriminant = half * half - square * constant
        root = sqrt(discriminant if discriminant > 0.0 else 0.0)
        q = -half - root if half > 0.0 else root - half
        along = q / square
        rho = rho0 + w * along
        place = from_axes(axes, x0 + x1 * rho, y0 + y1 * rho, z0 - g * along)
        real = (discriminant > 0.0) | (abs(discriminant) < abs(square) * slack * (2.0 * rho + slack))
        _note(
            sieve.first,
            n,
            place,
            rho,
            real & _is_near(place, rho, middle, halves) & (-slack <= rho) & (rho <= farthest),
        )
        along = constant / q
        rho = rho0 + w * along
        place = from_axes(axes, x0 + x1 * rho, y0 + y1 * rho, z0 - g * along)
        _note(
            sieve.second,
            n,
            place,
            rho,
            (discriminant > 0.0) & _is_near(place, rho, middle, halves) & (-slack <= rho) & (rho <= farthest),
        )


@inlined
def _note(roots: Roots, n: int, place: Vector, rho: float, inside: bool) -> None:
    roots.x[n], roots.y[n], roots.z[n], roots.rho[n], roots.inside[n] = place[0], place[1], place[2], rho, inside


@kernel
def keep_marked(sieve: Sieve) -> None:
    """Drop the combinations neither of whose roots is still marked as inside."""
    count = 0
    for n in range(sieve.count):
        sieve.choices[unsigned(count)] = sieve.choices[n]
        count += sieve.first.inside[n] | sieve.second.inside[n]
    sieve.count = count


@inlined
def _is_near(place: Vector, rho: float, middle: Vector, halves: Vector) -> bool:
    margin = SEED_SHARE * rho
    return (
        (abs(place[0] - middle[0]) <= halves[0] + margin)
        & (abs(place[1] - middle[1]) <= halves[1] + margin)
        & (abs(place[2] - middle[2]) <= halves[2] + margin)
    )
