"""The search from one arrival, taken as the first of a sound, so that no combination is tried twice."""

from math import exp, inf

from soundranger.jit import Record, kernel
from soundranger.localization.seed import UP, Root, axes_along, equation, in_axes, plane_coordinates, roots, sine
from soundranger.matching.growth import GATE, fit_members, grow
from soundranger.matching.partners import gather_partners
from soundranger.matching.rates import FEW, burst_rate, event_rate, hearing, steady_rate, strength_odds
from soundranger.matching.score import OVERLOAD_DOUBT
from soundranger.matching.screen import in_region, screen
from soundranger.matching.selection import BUSY, QUIET, accept, accept_strongest, is_decisive, propose
from soundranger.matching.state import CANDIDATES, RING
from soundranger.matching.window import distance

SEEDERS = 7  # partners to choose n from; the first few nearly always suffice
SEEDS_PER_SECOND = 6.5e6  # of sound, shared among its arrivals: about what one core does
SEEDS_PER_ARRIVAL = (300, 30_000)
OVERLOAD_FADE = 0.01
FIT_COST = 40  # in seeds
SILENT = 3  # nearer sensors with nothing to offer, after which further partners are not worth seeding from
COLLINEAR = 0.02  # sine


@kernel
def _budget(m: Record, at: float) -> int:
    """The busier the last second was, the fewer seeds each arrival gets."""
    m.busy = m.busy * exp((m.busy_aged - at) / m.speed) + 1.0
    m.busy_aged = at
    return int(min(max(SEEDS_PER_SECOND / m.busy, SEEDS_PER_ARRIVAL[0]), SEEDS_PER_ARRIVAL[1]))


@kernel
def _follow(m: Record, place: int, root: Root, own_from: int) -> None:
    """Grow the seed in `m.trial`, and accept or propose it."""
    c, home, anchor = m.trial, m.sensors[place // RING], m.slots[place]
    m.counts.confirmed += 1
    c.centre, c.anchor = place // RING, anchor.range
    c.state[0], c.state[1], c.state[2] = home.x + root[0], home.y + root[1], home.z + root[2]
    c.state[3] = anchor.range - root[3]
    fit_members(m, c)
    if grow(m, c) and c.members[0] == place:
        if m.busy > QUIET and is_decisive(m, c):
            accept(m, c)
        else:
            propose(m, c, own_from)


@kernel
def _found_before(m: Record, a: int, b: int, c: int, d: int) -> bool:
    claim = m.slots[a].claim
    return claim != 0 and claim == m.slots[b].claim and claim == m.slots[c].claim and claim == m.slots[d].claim


@kernel
def _seed(m: Record, place: int, used: tuple[int, int, int], odds: float, own_from: int, budget: int) -> int:
    """Try the arrivals of one choice of partners. Returns what is left of the budget."""
    home, flat, c = m.sensors[place // RING], used[1] < 0, m.trial
    one, two, three = m.partners[used[0]], m.partners[max(used[1], 0)], m.partners[used[2]]
    a1, a2, a3 = (one.x, one.y, one.z), UP if flat else (two.x, two.y, two.z), (three.x, three.y, three.z)
    if sine(a1, a2) < COLLINEAR:
        return budget
    axes, slack = axes_along(a1, a2), GATE * m.sigma
    b1, b2, b3 = in_axes(axes, a1), in_axes(axes, a2), in_axes(axes, a3)
    # Two arrivals of one sound are no further apart than their sensors.
    apart12, apart13 = distance(one, *a2) + 2 * slack, distance(one, *a3) + 2 * slack
    apart23, promise = distance(two, *a3) + 2 * slack, 1.0
    for k in range(m.partner_count):
        if k == used[0] or k == used[1] or k == used[2]:
            odds *= m.partners[k].gain
        else:
            promise *= m.partners[k].promise
    for i in range(one.count):
        first = equation(a1, one.ranges[i])
        for j in range(1 if flat else two.count):
            if not flat and abs(one.ranges[i] - two.ranges[j]) > apart12:
                continue
            second = (m.region[0, 2] - home.z, 0.0) if flat else equation(a2, two.ranges[j])
            plane = plane_coordinates(b1, b2, first, second)
            for k in range(three.count):
                later = three.ranges[k]
                if abs(later - one.ranges[i]) > apart13 or (not flat and abs(later - two.ranges[j]) > apart23):
                    continue
                if _found_before(m, place, one.slots[i], one.slots[i] if flat else two.slots[j], three.slots[k]):
                    continue
                budget -= 1
                m.counts.seeds += 1
                for root in roots(axes, plane, b3, equation(a3, later), slack):
                    if not in_region(m, home, root):
                        continue
                    m.counts.in_region += 1
                    c.members[0], c.members[1], c.members[2] = place, one.slots[i], three.slots[k]
                    c.members[3], c.count = two.slots[j], m.dimensions + 1
                    if screen(m, home, root, used, odds, promise):
                        budget -= FIT_COST
                        _follow(m, place, root, own_from)
                        if m.slots[place].taken:
                            return budget
                if budget <= 0:
                    return budget
    return budget


@kernel
def search_from(m: Record, place: int) -> None:
    anchor, budget = m.slots[place], _budget(m, m.slots[place].range)
    if not anchor.taken:
        home = m.sensors[place // RING]
        anchor.again = m.busy < BUSY and (home.lately > FEW or burst_rate(m, place, steady_rate(m, home)) > 0.0)
        best = _search_and_rank(m, place, budget)
        if best >= 0 and is_decisive(m, m.candidates[best % CANDIDATES]):
            accept(m, m.candidates[best % CANDIDATES])


@kernel
def search_again(m: Record, place: int) -> None:
    """In a burst of shots, each round stands out from the mixtures only once the rounds before it are taken."""
    anchor, proposed = m.slots[place], m.proposed
    anchor.again, anchor.spoken_for, anchor.claim = False, False, 0
    best = -1 if anchor.taken else _search_and_rank(m, place, SEEDS_PER_ARRIVAL[1])
    if best >= 0:
        accept_strongest(m, best)
    m.proposed = proposed


@kernel
def _search_and_rank(m: Record, place: int, budget: int) -> int:
    """The position of the anchor's best candidate, or -1 if none is acceptable or one has been accepted."""
    own_from, best, highest = m.proposed, -1, m.accepted
    _search(m, place, budget)
    for position in range(own_from, m.proposed):
        if m.candidates[position % CANDIDATES].score >= highest:
            best, highest = position, m.candidates[position % CANDIDATES].score
    return -1 if m.slots[place].taken else best


@kernel
def _search(m: Record, place: int, budget: int) -> None:
    anchor, home = m.slots[place], m.sensors[place // RING]
    gather_partners(m, place)
    if m.partner_count <= m.dimensions:
        m.counts.alone += 1
        return
    odds = (
        event_rate(m)
        * exp(-OVERLOAD_DOUBT * m.overload)
        * hearing(home)
        * strength_odds(m, anchor.snr)
        / steady_rate(m, home)
    )
    if m.partner_count <= SEEDERS and m.busy < QUIET:
        odds = inf
    m.overload *= 1.0 - OVERLOAD_FADE
    own_from, flat = m.proposed, m.dimensions == 2
    for third in range(m.dimensions - 1, min(m.partner_count, SEEDERS)):
        for second in range(1, 2 if flat else third):
            for first in range(third if flat else second):
                used = (m.order[first], -1 if flat else m.order[second], m.order[third])
                budget = _seed(m, place, used, odds, own_from, budget)
                if anchor.taken:
                    return
                if budget <= 0:
                    m.counts.cut_short += 1
                    m.overload += OVERLOAD_FADE
                    return
        if third >= m.dimensions and (anchor.spoken_for or m.partners[m.order[third]].silent_before > SILENT):
            return
