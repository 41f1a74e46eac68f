"""The search from one arrival, taken as the first of a sound, so that no combination is tried twice."""

from math import exp, inf

from soundranger.jit import kernel
from soundranger.localization.seed import UP, Root, axes_along, equation, in_axes, plane_coordinates, roots, sine
from soundranger.matching.growth import GATE, fit_members, grow
from soundranger.matching.partners import gather_partners
from soundranger.matching.rates import FEW, burst_rate, event_rate, hearing, steady_rate, strength_odds
from soundranger.matching.score import OVERLOAD_DOUBT
from soundranger.matching.screen import in_region, screen
from soundranger.matching.selection import BUSY, QUIET, accept, accept_strongest, is_decisive, propose
from soundranger.matching.state import (
    CANDIDATES,
    RING,
    Candidates,
    Chance,
    Counts,
    Layout,
    Outbox,
    Scratch,
    Search,
    Window,
)
from soundranger.matching.window import distance

SEEDERS = 7  # partners to choose n from; the first few nearly always suffice
SEEDS_PER_SECOND = 6.5e6  # of sound, shared among its arrivals: about what one core does
SEEDS_PER_ARRIVAL = (300, 30_000)
OVERLOAD_FADE = 0.01
FIT_COST = 40  # in seeds
SILENT = 3  # nearer sensors with nothing to offer, after which further partners are not worth seeding from
COLLINEAR = 0.02  # sine


@kernel
def _budget(layout: Layout, chance: Chance, at: float) -> int:
    """The busier the last second was, the fewer seeds each arrival gets."""
    chance.busy = chance.busy * exp((chance.busy_aged - at) / layout.speed) + 1.0
    chance.busy_aged = at
    return int(min(max(SEEDS_PER_SECOND / chance.busy, SEEDS_PER_ARRIVAL[0]), SEEDS_PER_ARRIVAL[1]))


@kernel
def _follow(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
    root: Root,
    own_from: int,
) -> None:
    """Grow the seed in `search.trial`, and accept or propose it."""
    c, home, anchor = search.trial, place // RING, window.slots[place]
    counts.confirmed += 1
    c.centre, c.anchor = place // RING, anchor.range
    c.state[0], c.state[1], c.state[2] = (
        layout.sites[home].x + root[0],
        layout.sites[home].y + root[1],
        layout.sites[home].z + root[2],
    )
    c.state[3] = anchor.range - root[3]
    fit_members(layout, window, chance, scratch, c)
    if grow(layout, window, chance, scratch, c) and c.members[0] == place:
        if chance.busy > QUIET and is_decisive(layout, chance, c):
            accept(layout, window, chance, scratch, outbox, c)
        else:
            propose(layout, window, chance, candidates, counts, c, own_from)


@kernel
def _found_before(window: Window, a: int, b: int, c: int, d: int) -> bool:
    claim = window.slots[a].claim
    return (
        claim != 0
        and claim == window.slots[b].claim
        and claim == window.slots[c].claim
        and claim == window.slots[d].claim
    )


@kernel
def _seed(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
    used: tuple[int, int, int],
    odds: float,
    own_from: int,
    budget: int,
) -> int:
    """Try the arrivals of one choice of partners. Returns what is left of the budget."""
    home, flat, c = place // RING, used[1] < 0, search.trial
    one, two, three = search.partners[used[0]], search.partners[max(used[1], 0)], search.partners[used[2]]
    a1, a2, a3 = (one.x, one.y, one.z), UP if flat else (two.x, two.y, two.z), (three.x, three.y, three.z)
    if sine(a1, a2) < COLLINEAR:
        return budget
    axes, slack = axes_along(a1, a2), GATE * layout.sigma
    b1, b2, b3 = in_axes(axes, a1), in_axes(axes, a2), in_axes(axes, a3)
    # Two arrivals of one sound are no further apart than their sensors.
    apart12, apart13 = distance(one, *a2) + 2 * slack, distance(one, *a3) + 2 * slack
    apart23, promise = distance(two, *a3) + 2 * slack, 1.0
    for k in range(search.partner_count):
        if k == used[0] or k == used[1] or k == used[2]:
            odds *= search.partners[k].gain
        else:
            promise *= search.partners[k].promise
    for i in range(one.count):
        first = equation(a1, one.ranges[i])
        for j in range(1 if flat else two.count):
            if not flat and abs(one.ranges[i] - two.ranges[j]) > apart12:
                continue
            second = (layout.region[0, 2] - layout.sites[home].z, 0.0) if flat else equation(a2, two.ranges[j])
            plane = plane_coordinates(b1, b2, first, second)
            for k in range(three.count):
                later = three.ranges[k]
                if abs(later - one.ranges[i]) > apart13 or (not flat and abs(later - two.ranges[j]) > apart23):
                    continue
                if _found_before(window, place, one.slots[i], one.slots[i] if flat else two.slots[j], three.slots[k]):
                    continue
                budget -= 1
                counts.seeds += 1
                for root in roots(axes, plane, b3, equation(a3, later), slack):
                    if not in_region(layout, home, root):
                        continue
                    counts.in_region += 1
                    c.members[0], c.members[1], c.members[2] = place, one.slots[i], three.slots[k]
                    c.members[3], c.count = two.slots[j], layout.dimensions + 1
                    if screen(layout, chance, search, home, root, used, odds, promise):
                        budget -= FIT_COST
                        _follow(
                            layout, window, chance, search, scratch, candidates, outbox, counts, place, root, own_from
                        )
                        if window.slots[place].taken:
                            return budget
                if budget <= 0:
                    return budget
    return budget


@kernel
def search_from(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
) -> None:
    anchor, budget = window.slots[place], _budget(layout, chance, window.slots[place].range)
    if not anchor.taken:
        home = place // RING
        anchor.again = chance.busy < BUSY and (
            chance.tallies[home].lately > FEW
            or burst_rate(layout, window, chance, place, steady_rate(layout, window, chance, home)) > 0.0
        )
        best = _search_and_rank(layout, window, chance, search, scratch, candidates, outbox, counts, place, budget)
        if best >= 0 and is_decisive(layout, chance, candidates.waiting[best % CANDIDATES]):
            accept(layout, window, chance, scratch, outbox, candidates.waiting[best % CANDIDATES])


@kernel
def search_again(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
) -> None:
    """In a burst of shots, each round stands out from the mixtures only once the rounds before it are taken."""
    anchor, proposed = window.slots[place], candidates.proposed
    anchor.again, anchor.spoken_for, anchor.claim = False, False, 0
    best = (
        -1
        if anchor.taken
        else _search_and_rank(
            layout, window, chance, search, scratch, candidates, outbox, counts, place, SEEDS_PER_ARRIVAL[1]
        )
    )
    if best >= 0:
        accept_strongest(layout, window, chance, scratch, candidates, outbox, best)
    candidates.proposed = proposed


@kernel
def _search_and_rank(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
    budget: int,
) -> int:
    """The position of the anchor's best candidate, or -1 if none is acceptable or one has been accepted."""
    own_from, best, highest = candidates.proposed, -1, layout.accepted
    _search(layout, window, chance, search, scratch, candidates, outbox, counts, place, budget)
    for position in range(own_from, candidates.proposed):
        if candidates.waiting[position % CANDIDATES].score >= highest:
            best, highest = position, candidates.waiting[position % CANDIDATES].score
    return -1 if window.slots[place].taken else best


@kernel
def _search(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    place: int,
    budget: int,
) -> None:
    anchor, home = window.slots[place], place // RING
    gather_partners(layout, window, chance, search, place)
    if search.partner_count <= layout.dimensions:
        counts.alone += 1
        return
    odds = (
        event_rate(layout, chance)
        * exp(-OVERLOAD_DOUBT * chance.overload)
        * hearing(chance, home)
        * strength_odds(chance, anchor.snr)
        / steady_rate(layout, window, chance, home)
    )
    if search.partner_count <= SEEDERS and chance.busy < QUIET:
        odds = inf
    chance.overload *= 1.0 - OVERLOAD_FADE
    own_from, flat = candidates.proposed, layout.dimensions == 2
    for third in range(layout.dimensions - 1, min(search.partner_count, SEEDERS)):
        for second in range(1, 2 if flat else third):
            for first in range(third if flat else second):
                used = (search.order[first], -1 if flat else search.order[second], search.order[third])
                budget = _seed(
                    layout,
                    window,
                    chance,
                    search,
                    scratch,
                    candidates,
                    outbox,
                    counts,
                    place,
                    used,
                    odds,
                    own_from,
                    budget,
                )
                if anchor.taken:
                    return
                if budget <= 0:
                    counts.cut_short += 1
                    chance.overload += OVERLOAD_FADE
                    return
        if third >= layout.dimensions and (
            anchor.spoken_for or search.partners[search.order[third]].silent_before > SILENT
        ):
            return
