"""The log odds that a candidate's arrivals are one sound and not chance. docs/mathematics.md derives them."""

from math import exp, inf, lgamma, log, pi, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import invert
from soundranger.localization.prior import source_density
from soundranger.matching.rates import burst_rate, event_rate, hearing, steady_rate, strength_odds
from soundranger.matching.state import (
    PLACES,
    RING,
    Candidate,
    Chance,
    Layout,
    Scratch,
    Window,
)
from soundranger.matching.window import distance, was_listening
from soundranger.stream import Floats

OVERLOAD_DOUBT = 1.5  # log odds: a search that is cut short may have missed a better rival
SAME_SOUND = 4.0  # standard errors
FAINT_SHARE = 0.1  # of sounds that carry less far, or less surely, than the sensors' record suggests


@kernel
def _density_near_recent_sources(layout: Layout, chance: Chance, scratch: Scratch, c: Candidate) -> float:
    """Both this position and the earlier one are uncertain, so the covariance counts twice."""
    size, precision, total = layout.dimensions, scratch.precision, 0.0
    for i in range(size):
        for j in range(size):
            precision[i, j] = 2.0 * c.covariance[i, j]
    determinant = invert(precision[:], size)
    known = min(chance.matches, PLACES)
    for k in range(known):
        squares = 0.0
        for i in range(size):
            for j in range(size):
                squares += (c.state[i] - chance.places[k, i]) * precision[i, j] * (c.state[j] - chance.places[k, j])
        if squares < 50.0:
            total += exp(-0.5 * squares)
    return total / (known * sqrt((2 * pi) ** size * determinant)) if total > 0.0 else 0.0


@kernel
def _log_prior(layout: Layout, chance: Chance, scratch: Scratch, c: Candidate) -> float:
    repeat_share = (chance.repeats + 0.5) / (chance.events + 2.0)
    again = repeat_share * _density_near_recent_sources(layout, chance, scratch, c)
    density = again + (1.0 - repeat_share) * source_density(layout.expected[:], c.state[0], c.state[1], c.state[2])
    c.repeat = again / density
    return log(event_rate(layout, chance) * density)


@kernel
def _log_pattern(layout: Layout, window: Window, chance: Chance, c: Candidate) -> float:
    """The log chance that just these sensors heard the sound. One that is deaf or out of range is no miss."""
    x, y, z, emission = c.state[0], c.state[1], c.state[2], c.state[3]
    usual, farthest = 0.0, 0.0
    for k in range(c.count):
        sensor = c.members[k] // RING
        farthest = max(farthest, distance(layout.sites[sensor], x, y, z))
        usual += log(hearing(chance, sensor))
    member, misses, near_misses = 0, 0, 0
    for k in range(layout.sites[c.centre].reach):
        index = layout.neighbours[c.centre, k]
        if member < c.count and c.members[member] // RING == index:  # members are in the order of the neighbours
            member += 1
            continue
        sensor = index
        away = distance(layout.sites[sensor], x, y, z)
        if away <= layout.max_range and was_listening(window, sensor, emission + away):
            usual += log(1.0 - hearing(chance, sensor))
            misses += 1
            near_misses += away < farthest
    c.expected = c.count + misses
    # A faint sound dies out at any sensor, and before that is heard with any probability.
    faint = lgamma(c.count + 1.0) + lgamma(near_misses + 1.0) - lgamma(c.count + near_misses + 2.0)
    faint += log(FAINT_SHARE / (c.expected - layout.dimensions - 1.0))
    usual += log(1.0 - FAINT_SHARE)
    return max(usual, faint) + log(1.0 + exp(-abs(usual - faint)))


@kernel
def same_sound(layout: Layout, one: Floats, other: Floats) -> bool:
    """Whether two states differ by less than one arrival's gate, as where sensors report a sound twice."""
    apart = sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)
    return max(apart, abs(one[3] - other[3])) < SAME_SOUND * layout.sigma


@kernel
def rescore(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> None:
    c.score, c.scored_at, c.in_bursts = -inf, chance.matches, 0
    for k in range(min(chance.matches, PLACES)):
        if same_sound(layout, c.state[:], chance.places[k]):
            return
    score = (
        c.fitness
        - OVERLOAD_DOUBT * chance.overload
        + _log_prior(layout, chance, scratch, c)
        + _log_pattern(layout, window, chance, c)
    )
    for k in range(c.count):
        sensor = c.members[k] // RING
        steady = steady_rate(layout, window, chance, sensor)
        burst = burst_rate(layout, window, chance, c.members[k], steady)
        rate = (
            steady / strength_odds(chance, window.slots[c.members[k]].snr) + burst
        )  # at which chance makes such arrivals
        c.in_bursts += burst > steady
        for other in range(c.count if layout.sites[sensor].twin >= 0 else 0):
            if c.members[other] // RING == layout.sites[sensor].twin:
                rate += layout.sites[sensor].twin_rate
        score -= log(rate)
    c.score = score
