"""The quick test of a seed: does any further sensor satisfy det(D) = 0 with it?

With n + 1 arrivals fixed, det(D) is a quadratic in one more sensor's time, and its causal root is the time that the
seed's source predicts there. The gate is that root's standard error, which is the paper's relation scaled by its
gradient, as in `relation.relation_sigmas`. The odds are the score's against clutter, roughly.
"""

from math import exp, pi, sqrt

from soundranger.jit import inlined, kernel
from soundranger.localization.fit import Place
from soundranger.localization.prior import source_density
from soundranger.localization.seed import Root
from soundranger.localization.vectors import Vector, cross, dot, length, minus
from soundranger.matching.candidate import Candidate
from soundranger.matching.clutter import ClutterModel
from soundranger.matching.layout import Layout, distance, seed_normal
from soundranger.matching.partners import Partners
from soundranger.matching.score import FAINT_SHARE
from soundranger.matching.window import RING
from soundranger.thresholds import GATE

SEED_GATES, SEED_SHARE = 2.5, 0.02  # how far off a seed's source may be: so many gates, and this share of its distance
PROMISING = exp(-2.0)  # odds at which a seed is worth a fit, since fitting sharpens them; its powers mark despair
CONVINCING = exp(9.0)  # a gain that needs no prior: about what a recent sound's place, or a finer timing, can add


@kernel
def _bearing(source: Vector, partner: Place) -> tuple[Vector, float]:
    """Return the unit vector from a partner to the source, and their distance."""
    offset = minus(source, (partner.x, partner.y, partner.z))
    away = length(offset) + 1e-12
    scale = 1.0 / away
    return (offset[0] * scale, offset[1] * scale, offset[2] * scale), away


@inlined
def near_region(layout: Layout, home: Place, root: Root, slack: float) -> bool:
    """Return whether a seed's source may lie in range and in the region. `slack` is the gate in metres."""
    margin, region = SEED_GATES * slack + SEED_SHARE * root[3], layout.region
    return (
        -slack <= root[3] <= layout.max_range
        and region[0, 0] - margin <= home.x + root[0] <= region[1, 0] + margin
        and region[0, 1] - margin <= home.y + root[1] <= region[1, 1] + margin
        and region[0, 2] - margin <= home.z + root[2] <= region[1, 2] + margin
    )


@kernel
def _silence(layout: Layout, clutter: ClutterModel, partners: Partners, hypothesis: Candidate) -> float:
    """Return, roughly, the odds factor of the sensors in range that have no arrival to offer: see
    `score.log_pattern`.
    """
    x, y, z, farthest = hypothesis.state[0], hypothesis.state[1], hypothesis.state[2], 0.0
    for k in range(hypothesis.count):
        farthest = max(farthest, distance(layout.sites[hypothesis.members[k] // RING], x, y, z))
    usual, faint, near = 1.0, FAINT_SHARE / hypothesis.count, 0
    for k in range(partners.silent_count):
        away = distance(layout.sites[partners.silent[k]], x, y, z)
        if away <= layout.max_range:
            usual *= 1.0 - clutter.histories[partners.silent[k]].prob_detect
            if away < farthest:
                near += 1
                faint *= near / (hypothesis.count + near + 1.0)
    return usual + faint


@kernel
def screen(
    layout: Layout,
    clutter: ClutterModel,
    partners: Partners,
    hypothesis: Candidate,
    root: Root,
    used: tuple[int, int, int],
    odds: float,
    promise: float,
) -> bool:
    """Return whether the seed in `hypothesis` deserves a fit, and add the arrivals that agree with it.

    `used` are the seed's partners, the middle one -1 in two dimensions. `odds` are those of the seed's arrivals, and
    `promise` is the most that all other partners could multiply them by.
    """
    source, rho, each = (root[0], root[1], root[2]), root[3], partners.each
    scale = 1.0 / (length(source) + 1e-12)
    first = (source[0] * scale, source[1] * scale, source[2] * scale)
    a, c = minus(_bearing(source, each[used[0]])[0], first), minus(_bearing(source, each[used[2]])[0], first)
    b = minus(_bearing(source, each[used[1]])[0], first) if used[1] >= 0 else seed_normal(layout)
    bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
    inverse = 1.0 / (dot(a, bc) + 1e-300)
    odds *= source_density(layout.expected, hypothesis.state[0], hypothesis.state[1], hypothesis.state[2]) * abs(
        inverse
    )
    guess = (layout.horizon / GATE) ** 2
    seed_variance, gain, best, hits = each[used[2]].variance, 1.0, 1.0, 0
    for position in range(partners.count):
        k = partners.order[position]
        if k == used[0] or k == used[1] or k == used[2]:
            continue
        partner = each[k]
        promise /= partner.promise
        bearing, away = _bearing(source, partner)
        if away > layout.max_range:
            continue
        # How much of each seed arrival's error reaches this prediction.
        change = minus(bearing, first)
        u, w = dot(change, bc) * inverse, dot(change, ab) * inverse
        v = dot(change, ca) * inverse if used[1] >= 0 else 0.0
        blown_up = seed_variance * (u * u + v * v + w * w + (1.0 - u - v - w) ** 2)
        # Where the seed leaves the range or the side open, a prediction is still no worse than a guess.
        variance = partner.variance + (blown_up if blown_up < guess else guess)
        nearest, least = -1, GATE * GATE * variance
        for choice in range(partner.count):
            square = (partner.ranges[choice] - away + rho) ** 2
            if square < least:
                nearest, least = choice, square
        factor = partner.gain * exp(-0.5 * least / variance) / sqrt(2 * pi * variance) if nearest >= 0 else 0.0
        gain *= partner.miss + factor
        if factor > partner.miss:
            hypothesis.members[hypothesis.count] = partner.slots[nearest]
            hypothesis.count, hits = hypothesis.count + 1, hits + 1
        best = max(best, gain)
        if gain < PROMISING**3 * best or (odds * gain * promise < PROMISING and gain * promise < CONVINCING):
            break
        if hits > 2 and gain > CONVINCING:
            return True
    if hits == 0 or not (odds * gain > PROMISING or gain > CONVINCING or (hits > 1 and odds * best > PROMISING)):
        return False
    return odds * best * _silence(layout, clutter, partners, hypothesis) > PROMISING**2
