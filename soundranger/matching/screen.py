"""The quick test of a seed: does any further sensor satisfy det(D) = 0 with it?

With n + 1 arrivals fixed, det(D) is a quadratic in one more sensor's time, and its causal root is the time that the
seed's source predicts there. The gate is that root's standard error, which is the paper's relation scaled by its
gradient, as in `relation.relation_sigmas`.
"""

from math import exp, pi, sqrt

from soundranger.jit import inlined, kernel
from soundranger.localization.prior import source_density
from soundranger.localization.seed import UP, Root, Vector, cross, dot, length, minus
from soundranger.matching.growth import GATE
from soundranger.matching.rates import hearing
from soundranger.matching.score import FAINT_SHARE
from soundranger.matching.state import (
    RING,
    Chance,
    Layout,
    Partner,
    Search,
)
from soundranger.matching.window import distance

PROMISING = exp(-2.0)  # odds at which a seed is worth a fit; fitting sharpens them
CONVINCING = exp(9.0)  # or the gain from further sensors alone
LAST_CHANCE = exp(-4.0)  # odds with the silent sensors counted
GIVE_UP = exp(-6.0)  # of the best gain so far


@kernel
def _bearing(source: Vector, partner: Partner) -> tuple[Vector, float]:
    offset = minus(source, (partner.x, partner.y, partner.z))
    away = length(offset) + 1e-12
    scale = 1.0 / away
    return (offset[0] * scale, offset[1] * scale, offset[2] * scale), away


@inlined
def in_region(layout: Layout, home: int, root: Root) -> bool:
    slack = 10.0 * layout.sigma + 0.02 * root[3]
    return (
        -GATE * layout.sigma <= root[3] <= layout.max_range
        and layout.region[0, 0] - slack <= layout.sites[home].x + root[0] <= layout.region[1, 0] + slack
        and layout.region[0, 1] - slack <= layout.sites[home].y + root[1] <= layout.region[1, 1] + slack
        and layout.region[0, 2] - slack <= layout.sites[home].z + root[2] <= layout.region[1, 2] + slack
    )


@kernel
def _silence(layout: Layout, chance: Chance, search: Search, home: int, root: Root) -> float:
    """Roughly, the odds factor of the sensors in range that have no arrival to offer: see `score._log_pattern`."""
    x, y, z, trial = (
        layout.sites[home].x + root[0],
        layout.sites[home].y + root[1],
        layout.sites[home].z + root[2],
        search.trial,
    )
    farthest = 0.0
    for k in range(trial.count):
        farthest = max(farthest, distance(layout.sites[trial.members[k] // RING], x, y, z))
    usual, faint, near = 1.0, FAINT_SHARE / trial.count, 0
    for k in range(search.silent_count):
        sensor = search.silent[k]
        away = distance(layout.sites[sensor], x, y, z)
        if away <= layout.max_range:
            usual *= 1.0 - hearing(chance, sensor)
            if away < farthest:
                near += 1
                faint *= near / (trial.count + near + 1.0)
    return usual + faint


@kernel
def screen(
    layout: Layout,
    chance: Chance,
    search: Search,
    home: int,
    root: Root,
    used: tuple[int, int, int],
    odds: float,
    promise: float,
) -> bool:
    """Whether the seed deserves a fit. Adds the arrivals that agree with it to `search.trial`.

    `used` are the seed's partners, the middle one -1 in two dimensions. `odds` are those of the seed's arrivals,
    and `promise` is the most that all other partners could multiply them by.
    """
    source, rho, trial = (root[0], root[1], root[2]), root[3], search.trial
    scale = 1.0 / (length(source) + 1e-12)
    first = (source[0] * scale, source[1] * scale, source[2] * scale)
    a = minus(_bearing(source, search.partners[used[0]])[0], first)
    b = minus(_bearing(source, search.partners[used[1]])[0], first) if used[1] >= 0 else UP
    c = minus(_bearing(source, search.partners[used[2]])[0], first)
    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
    inverse = 1.0 / dot(a, bc)
    odds *= source_density(
        layout.expected[:],
        layout.sites[home].x + root[0],
        layout.sites[home].y + root[1],
        layout.sites[home].z + root[2],
    ) * abs(inverse)
    seed_variance, gain, best, hits = search.partners[used[2]].variance, 1.0, 1.0, 0
    for position in range(search.partner_count):
        k = search.order[position]
        if k == used[0] or k == used[1] or k == used[2]:
            continue
        partner = search.partners[k]
        promise /= partner.promise
        bearing, away = _bearing(source, partner)
        if away > layout.max_range:
            continue
        # How much of each seed arrival's error reaches this prediction.
        change = minus(bearing, first)
        u, w = dot(change, bc) * inverse, dot(change, ab) * inverse
        v = dot(change, ca) * inverse if used[1] >= 0 else 0.0
        variance = partner.variance + seed_variance * (u * u + v * v + w * w + (1.0 - u - v - w) ** 2)
        nearest, least = -1, GATE * GATE * variance
        for choice in range(partner.count):
            square = (partner.ranges[choice] - away + rho) ** 2
            if square < least:
                nearest, least = choice, square
        factor = partner.gain * exp(-0.5 * least / variance) / sqrt(2 * pi * variance) if nearest >= 0 else 0.0
        gain *= partner.miss + factor
        if factor > partner.miss:
            trial.members[trial.count] = partner.slots[nearest]
            trial.count += 1
            hits += 1
        best = max(best, gain)
        if gain < GIVE_UP * best or (odds * gain * promise < PROMISING and gain * promise < CONVINCING):
            break
        if hits > 2 and gain > CONVINCING:
            return True
    if hits == 0 or not (odds * gain > PROMISING or gain > CONVINCING or (hits > 1 and odds * best > PROMISING)):
        return False
    return odds * best * _silence(layout, chance, search, home, root) > LAST_CHANCE
