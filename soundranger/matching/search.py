"""The search from one arrival, taken as the first of a sound, so that no combination is tried twice."""

from math import inf, sqrt

from soundranger.jit import inlined, kernel
from soundranger.localization.fit import Place
from soundranger.localization.seed import Root, distant_roots, equation, plane_coordinates, roots
from soundranger.localization.vectors import axes_along, dot, in_axes, sine
from soundranger.matching.candidate import Candidate, Scratch
from soundranger.matching.clutter import (
    ClutterModel,
    clutter_density,
    event_rate,
    likelihood_ratio,
    repeat_share,
)
from soundranger.matching.growth import fit_members, grow
from soundranger.matching.layout import Layout, distance, seed_normal
from soundranger.matching.partners import Partners, gather_partners
from soundranger.matching.screen import CONVINCING, near_region, screen
from soundranger.matching.selection import (
    WAITING,
    Candidates,
    accept,
    accept_strongest,
    is_acceptable,
    is_decisive,
    propose,
)
from soundranger.matching.window import RING, Window
from soundranger.thresholds import GATE

SEEDERS = 7  # partners to choose n from; the first few nearly always suffice
SEEDS_PER_SECOND = 8e6  # of sound: about what one core does. A second's worth can be saved up
SAVINGS_SHARE = 0.005  # of those, what one search may spend: thousands of seeds, and hundreds of searches left
FIT_COST = 40  # in seeds, as measured; ten times as much where the timing error is learnt


class Search:
    """The budget of the search, its counts, and room to work in."""

    saved: float  # seeds
    saved_at: float
    budget: float  # what is left to the present search
    own_from: int  # its first position among the candidates
    cut_short: int  # counts, from here on
    alone: int
    seeds: int
    in_region: int
    confirmed: int
    hypothesis: Candidate
    partners: Partners
    scratch: Scratch


@kernel
def _follow(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Grow the hypothesis into a candidate, and accept it at once or let it wait for its rivals."""
    hypothesis, scratch = search.hypothesis, search.scratch
    search.confirmed, search.budget = search.confirmed + 1, search.budget - FIT_COST * (1 if layout.fixed_sigma else 10)
    hypothesis.support = 0.0
    fit_members(layout, window, scratch, hypothesis)
    if grow(layout, window, clutter, scratch, hypothesis) and hypothesis.members[0] == place:
        if is_decisive(layout, hypothesis):
            accept(layout, window, clutter, scratch, candidates.outbox, hypothesis)
        elif not propose(layout, window, clutter, scratch, candidates, hypothesis, search.own_from):
            window.slots[place].again = True


@kernel
def _found_before(window: Window, a: int, b: int, c: int, d: int) -> bool:
    """Return whether one acceptable candidate already holds the arrivals in all these slots."""
    claim, slots = window.slots[a].claim, window.slots
    return claim != 0 and claim == slots[b].claim and claim == slots[c].claim and claim == slots[d].claim


@inlined
def _begin_hypothesis(
    layout: Layout, hypothesis: Candidate, home: Place, root: Root, slots: tuple[int, int, int, int]
) -> None:
    """Set the hypothesis to the seed's arrivals and to one of their roots."""
    hypothesis.members[0], hypothesis.members[1], hypothesis.members[2], hypothesis.members[3] = slots
    hypothesis.count, state = layout.dimensions + 1, hypothesis.state
    state[0], state[1], state[3] = home.x + root[0], home.y + root[1], hypothesis.anchor - root[3]
    state[2] = home.z + root[2] if layout.expected.upright else layout.offset


@kernel
def _seed(
    layout: Layout,
    window: Window,
    clutter: ClutterModel,
    search: Search,
    candidates: Candidates,
    place: int,
    used: tuple[int, int, int],
    odds: float,
) -> None:
    """Try every combination of the `used` partners' arrivals with the anchor: Theorem 1b, and then the screen."""
    home, flat, hypothesis, partners = layout.sites[place // RING], used[1] < 0, search.hypothesis, search.partners
    one, two, three = partners.each[used[0]], partners.each[max(used[1], 0)], partners.each[used[2]]
    a1, a3 = (one.x, one.y, one.z), (three.x, three.y, three.z)
    a2 = seed_normal(layout) if flat else (two.x, two.y, two.z)
    if sine(a1, a2) < layout.least_sine:  # on one line with the anchor
        return
    axes, slack, promise = axes_along(a1, a2), GATE * sqrt(one.variance), 1.0
    b1, b2, b3 = in_axes(axes, a1), in_axes(axes, a2), in_axes(axes, a3)
    tolerance = (slack * (1.0 + abs(b3[0] / b1[0])), slack / (b1[0] if flat else min(b1[0], b2[1])))
    level = (layout.offset - dot(a2, (home.x, home.y, home.z)), 0.0)
    # Two arrivals of one sound are no further apart than their sensors.
    apart12, apart13 = distance(one, *a2) + 2 * slack, distance(one, *a3) + 2 * slack
    apart23 = distance(two, *a3) + 2 * slack
    for k in range(partners.count):
        if k == used[0] or k == used[1] or k == used[2]:
            odds *= partners.each[k].gain
        else:
            promise *= partners.each[k].promise
    for i in range(one.count):
        first = equation(a1, one.ranges[i])
        for j in range(1 if flat else two.count):
            if not flat and abs(one.ranges[i] - two.ranges[j]) > apart12:
                continue
            plane = plane_coordinates(b1, b2, first, level if flat else equation(a2, two.ranges[j]))
            for k in range(three.count):
                later = three.ranges[k]
                if abs(later - one.ranges[i]) > apart13 or (not flat and abs(later - two.ranges[j]) > apart23):
                    continue
                if _found_before(window, place, one.slots[i], one.slots[i] if flat else two.slots[j], three.slots[k]):
                    continue
                search.seeds, search.budget, third = search.seeds + 1, search.budget - 1, equation(a3, later)
                for distant in range(2 if layout.distant else 1):
                    for root in (
                        distant_roots(axes, plane, b3, third, layout.distant, tolerance)
                        if distant
                        else roots(axes, plane, b3, third, slack)
                    ):
                        if not (root[3] > 0.0 if distant else near_region(layout, home, root, slack)):
                            continue
                        search.in_region += 1
                        _begin_hypothesis(
                            layout, hypothesis, home, root, (place, one.slots[i], three.slots[k], two.slots[j])
                        )
                        if hypothesis.count == hypothesis.fewest or screen(
                            layout, clutter, partners, hypothesis, root, used, odds, promise
                        ):
                            _follow(layout, window, clutter, search, candidates, place)
                            if window.slots[place].taken:
                                return
                if search.budget <= 0:
                    return


@kernel
def _try_partners(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Seed from each choice of n partners, the nearest first, until the anchor is taken or the budget is spent."""
    anchor, home, order, flat = window.slots[place], place // RING, search.partners.order, layout.dimensions == 2
    odds = (
        event_rate(layout, clutter)
        * clutter.histories[home].prob_detect
        * likelihood_ratio(clutter, anchor.log_likelihood)
    )
    odds /= clutter_density(layout, window, clutter, home)
    # The screen knows neither recent places nor a finer timing. The latter is allowed for where that is cheap.
    cheap = 0.0 if layout.fixed_sigma else 1.0
    for k in range(min(search.partners.count, SEEDERS)):
        cheap /= search.partners.each[order[k]].count
    odds *= 1.0 + CONVINCING * (repeat_share(clutter) ** 2 + cheap)
    for third in range(layout.dimensions - 1, min(search.partners.count, SEEDERS)):
        for second in range(1, 2 if flat else third):
            for first in range(third if flat else second):
                used = (order[first], -1 if flat else order[second], order[third])
                _seed(layout, window, clutter, search, candidates, place, used, odds)
                if anchor.taken or search.budget <= 0:
                    return
        # Further partners find only sounds that several nearer ones missed.
        short = search.saved < SEEDS_PER_SECOND / 2
        if third >= layout.dimensions and (
            short or anchor.spoken_for or search.partners.each[order[third]].silent_before > SEEDERS // 2
        ):
            return


@kernel
def search_from(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Propose the candidates whose first arrival is the one in the slot `place`."""
    search.hypothesis.centre, search.hypothesis.anchor = place // RING, window.slots[place].range
    search.own_from = candidates.proposed
    gather_partners(layout, window, clutter, search.partners, place)
    search.hypothesis.fewest = (
        layout.dimensions + 1 + (search.partners.count + search.partners.silent_count > layout.dimensions)
    )
    if search.partners.count + 1 < search.hypothesis.fewest:
        search.alone += 1
        return
    earned = SEEDS_PER_SECOND * (clutter.aged - search.saved_at) / layout.speed
    search.saved, search.saved_at = min(search.saved + earned, SEEDS_PER_SECOND), clutter.aged
    search.budget = allowed = max(SAVINGS_SHARE * search.saved, FIT_COST)
    _try_partners(layout, window, clutter, search, candidates, place)
    search.saved -= allowed - search.budget
    search.cut_short += search.budget <= 0 and not window.slots[place].spoken_for


@kernel
def search_again(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Search from an anchor once more, and accept its best candidate if that is good enough.

    In a burst of shots, each round stands out from the mixtures only once the rounds before it are taken.
    """
    anchor, best, highest = window.slots[place], -1, -inf
    anchor.spoken_for, anchor.claim = False, 0
    search_from(layout, window, clutter, search, candidates, place)
    for position in range(search.own_from, candidates.proposed):
        candidate = candidates.waiting[position % WAITING]
        if candidate.score >= highest and is_acceptable(layout, candidate):
            best, highest = position, candidate.score
    if best >= 0 and not anchor.taken:
        accept_strongest(layout, window, clutter, search.scratch, candidates, best)
    anchor.again, candidates.proposed = False, search.own_from
