"""The search for a sound's mirror images, compiled (Boutin and Kemper, section 3).

All images share the sound's emission time, so each peak is a known distance and n peaks give a position by the
same equations as an event's seed. Most walls are upright or level, and their images are fixed by fewer peaks still.
"""

from math import inf, log, pi, sqrt
from typing import Annotated

from soundranger.jit import entry, kernel
from soundranger.localization.fit import BASIC, FIXED, FULL, Place, Point, Prior, fit
from soundranger.localization.seed import equation, plane_coordinates
from soundranger.localization.vectors import UP, Vector, axes_along, dot, from_axes, in_axes, length, minus, sine
from soundranger.matching.clutter import PRIOR_PROB_DETECT
from soundranger.matching.layout import LEAST_SINE
from soundranger.numeric import Floats
from soundranger.records import Table

MICROPHONES, PEAKS = 48, 192
# Kinds of wall. People mostly measure positions from the walls, which then lie across an axis.
ACROSS_X, ACROSS_Y, LEVEL, UPRIGHT, SLOPING = range(5)
FREEDOM = (1, 1, 1, 2, 3)  # coordinates in which the image differs from the source
EXPECTED = (1.0, 1.0, 2.0, 2.0, 1.0)  # walls of each kind in a room
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)
FARTHEST_M = 15.0  # their images lie evenly up to about this far from the source
PEAK_GATE = 3.5  # standard errors; narrower than for arrivals, since echoes lie close together
QUORUM = 0.6  # of the microphones must hear an image
TELLING = 0.02  # peaks as strong within a standard error, beyond which a peak seeds no sloping wall
SEED_VARIANCE = 4.0  # of a prediction from an unfitted seed, relative to one peak's


class Microphone(Place):
    """A microphone's position, and the echo peaks that it heard."""

    weight: float  # microphones that stand together share one vote
    count: int
    copy_of: int  # an earlier microphone with the same peaks, where this is a reflection; or -1
    ranges: Annotated[Table[float], PEAKS]  # from the emission, ascending
    chance: Annotated[Table[float], PEAKS]


class ImageHypothesis:
    """A place at which an image source may lie, with the peaks that it would explain."""

    state: Annotated[Floats, BASIC]
    kind: int
    sigma: float
    base: float  # log odds of its position
    gains: Annotated[Table[float], MICROPHONES]  # log odds that each microphone adds
    peaks: Annotated[Table[int], MICROPHONES]  # or -1
    covariance: Annotated[Floats, (BASIC, BASIC)]


class Scratch:
    points: Annotated[Table[Point], MICROPHONES]
    work: Annotated[Floats, (3, FULL)]
    prior: Prior


@kernel
def _place(microphone: Microphone) -> Vector:
    return microphone.x, microphone.y, microphone.z


@kernel
def _first_from(microphone: Microphone, at: float) -> int:
    """Return the index of a microphone's first peak at the range `at` or later."""
    low, high = 0, microphone.count
    while low < high:
        middle = (low + high) // 2
        if microphone.ranges[middle] < at:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _listen(microphones: Table[Microphone], image: ImageHypothesis, variance: float, give_up: float) -> float:
    """Give the image the likeliest peak at each microphone, and return the sum of their log odds."""
    place, total = (image.state[0], image.state[1], image.state[2]), 0.0
    reach, scale = PEAK_GATE * sqrt(variance), log(PRIOR_PROB_DETECT / sqrt(2 * pi * variance))
    for k in range(len(microphones)):
        microphone = microphones[k]
        at = length(minus(place, _place(microphone)))
        image.peaks[k], best = -1, log(1.0 - PRIOR_PROB_DETECT)
        for peak in range(_first_from(microphone, at - reach), microphone.count):
            if microphone.ranges[peak] > at + reach:
                break
            gain = scale - 0.5 * (microphone.ranges[peak] - at) ** 2 / variance - log(microphone.chance[peak])
            if gain > best:
                image.peaks[k], best = peak, gain
        copy = microphone.copy_of
        while copy >= 0:  # one peak is evidence once
            best = min(best, 0.0) if image.peaks[copy] == image.peaks[k] else best
            copy = microphones[copy].copy_of
        image.gains[k] = best * microphone.weight
        total += image.gains[k]
        give_up -= microphone.weight * (image.peaks[k] < 0)
        if give_up < 0.0:
            return -inf
    return total


@entry
def weigh(
    microphones: Table[Microphone],
    images: Table[ImageHypothesis],
    source: Vector,
    sigma: float,
    scratch: Table[Scratch],
) -> float:
    """Fit `images[0]` from where it stands, and return its log odds."""
    image, votes, total = images[0], 0.0, -inf
    for k in range(len(microphones)):
        votes += microphones[k].weight
    points, prior, work = scratch[0].points, scratch[0].prior, scratch[0].work[:]
    misses, image.sigma = (1.0 - QUORUM) * votes, sigma
    freedom = FREEDOM[image.kind]
    for axis in range(BASIC):
        prior.precision[axis] = FARTHEST_M**-2 if (axis == image.kind if freedom == 1 else axis < freedom) else FIXED
    if _listen(microphones, image, SEED_VARIANCE * sigma * sigma, misses) < 0.0:
        return -inf
    for _ in range(2):
        count = 0
        for k in range(len(microphones)):
            if image.peaks[k] >= 0:
                microphone, point = microphones[k], points[count]
                point.x, point.y, point.z = _place(microphone)
                point.range, point.variance = microphone.ranges[image.peaks[k]], sigma * sigma / microphone.weight
                count += 1
        information = fit(points[:count], image.state[:], prior, 1.0, image.covariance[:], work)[1]
        away = max(length(minus((image.state[0], image.state[1], image.state[2]), source)), 1.0)
        shell = 2.0 if freedom == 1 else 2 * pi * away if freedom == 2 else 4 * pi * away * away
        image.base = log(EXPECTED[image.kind] / (shell * FARTHEST_M)) + 0.5 * (freedom * log(2 * pi) - log(information))
        total = _listen(microphones, image, sigma * sigma, misses)
        if total < 0.0:
            return -inf
    return image.base + total


@kernel
def _keep(
    microphones: Table[Microphone],
    images: Table[ImageHypothesis],
    count: int,
    place: Vector,
    source: Vector,
    sigma: float,
    scratch: Table[Scratch],
) -> int:
    """Try `images[count]` at `place`, keep it if the odds favour it, and return the new count."""
    image = images[count]
    image.state[0], image.state[1], image.state[2], image.state[3] = place[0], place[1], place[2], 0.0
    if count + 1 < len(images) and weigh(microphones, images[count:], source, sigma, scratch) > 0.0:
        images[count + 1].kind = image.kind
        return count + 1
    return count


@entry
def seed_images(
    microphones: Table[Microphone],
    chosen: tuple[int, int, int],
    kind: int,
    source: Vector,
    sigma: float,
    images: Table[ImageHypothesis],
    scratch: Table[Scratch],
) -> int:
    """Fill `images` from the peaks of as many of the `chosen` microphones as the kind needs, and return their count."""
    first, second, third = microphones[chosen[0]], microphones[chosen[1]], microphones[chosen[2]]
    home, count, slack = _place(first), 0, PEAK_GATE * sigma
    inside, crowded = minus(source, home), TELLING * (4 - FREEDOM[kind]) / sigma
    # A coordinate that is known takes the place of a microphone.
    a1 = _AXES[(kind + 1) % 3] if kind <= LEVEL else minus(_place(second), home)
    a2 = _AXES[(kind + 2) % 3] if kind <= LEVEL else UP if kind == UPRIGHT else minus(_place(third), home)
    if not sine(a1, a2) > LEAST_SINE / 2:
        return 0
    axes, images[0].kind = axes_along(a1, a2), kind
    b1, b2 = in_axes(axes, a1), in_axes(axes, a2)
    for peak in range(first.count):
        rho = first.ranges[peak]
        if first.chance[peak] > crowded:
            continue
        low1, high1 = _first_from(second, rho - length(a1) - slack), _first_from(second, rho + length(a1) + slack)
        low2, high2 = _first_from(third, rho - length(a2) - slack), _first_from(third, rho + length(a2) + slack)
        for i in range(low1, low1 + 1 if kind <= LEVEL else high1):
            if kind > LEVEL and second.chance[i] > crowded:
                continue
            one = (dot(inside, a1), 0.0) if kind <= LEVEL else equation(a1, second.ranges[i] - rho)
            for j in range(low2, high2 if kind == SLOPING else low2 + 1):
                if kind == SLOPING and third.chance[j] > crowded:
                    continue
                two = equation(a2, third.ranges[j] - rho) if kind == SLOPING else (dot(inside, a2), 0.0)
                x0, x1, y0, y1 = plane_coordinates(b1, b2, one, two)
                x, y = x0 + x1 * rho, y0 + y1 * rho
                square = rho * rho - x * x - y * y
                if square < -2 * rho * slack:
                    continue
                for side in (-1.0, 1.0):
                    dx, dy, dz = from_axes(axes, x, y, side * sqrt(max(square, 0.0)))
                    place = (home[0] + dx, home[1] + dy, home[2] + dz)
                    count = _keep(microphones, images, count, place, source, sigma, scratch)
    return count
