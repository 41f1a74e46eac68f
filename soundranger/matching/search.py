"""The search from one arrival, taken as the first of a sound, so that no combination is tried twice."""

from math import inf

from soundranger.jit import inlined, kernel, spliced
from soundranger.matching.candidate import Candidate, Scratch
from soundranger.matching.clutter import (
    ClutterModel,
    clutter_density,
    event_rate,
    likelihood_ratio,
    repeat_share,
)
from soundranger.matching.growth import fit_members, grow
from soundranger.matching.layout import Layout
from soundranger.matching.partners import gather_partners
from soundranger.matching.screen import CONVINCING
from soundranger.matching.seeding import Seeding, begin_seeding, next_seed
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

SEEDERS = 7  # partners to choose n from; the first few nearly always suffice
SEEDS_PER_SECOND = 8e6  # of sound: well within what one core does. A second's worth can be saved up
SAVINGS_SHARE = 0.005  # of those, what one search may spend: thousands of seeds, and hundreds of searches left
AMPLE_SEEDS = 100  # of one search: beyond them, only as many choices of partners are tried as find every sound
PRESSED = 0.9  # of the full savings: with less, the search has been spending faster than it earns
PRESSED_ODDS = 0.1  # on the screen's odds then, since nearly all that barely pass in a din fail their fit
FIT_COST = 40  # in seeds, as measured; ten times as much where the timing error is learnt


class Search:
    """The budget of the search, its counts, and room to work in."""

    saved: float  # seeds
    saved_at: float
    allowed: float  # to the present search
    odds: float  # of its anchor
    last_anchor: float  # s: no search is made from a later arrival
    own_from: int  # its first position among the candidates
    cut_short: int  # counts, from here on
    alone: int
    confirmed: int
    hypothesis: Candidate
    seeding: Seeding
    scratch: Scratch


@kernel
def _anchor_odds(layout: Layout, window: Window, clutter: ClutterModel, search: Search, place: int) -> float:
    """Return the odds with which the screen begins, before any partner has been asked."""
    home, partners = place // RING, search.seeding.partners
    odds = event_rate(layout, clutter) * clutter.histories[home].prob_detect
    odds *= likelihood_ratio(clutter, window.slots[place].log_likelihood)
    odds /= clutter_density(layout, window, clutter, home)
    # The screen knows neither recent places nor a finer timing. The latter is allowed for where that is cheap.
    cheap = 0.0 if layout.fixed_sigma else 1.0
    for k in range(min(partners.count, SEEDERS)):
        cheap /= partners.each[partners.order[k]].count
    odds *= 1.0 + CONVINCING * (repeat_share(clutter) ** 2 + cheap)
    return odds * PRESSED_ODDS if search.saved < PRESSED * SEEDS_PER_SECOND else odds


@kernel
def begin_search(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> bool:
    """Gather the partners of the arrival in the slot `place`, and set the budget. Return False if they are too few."""
    hypothesis, partners = search.hypothesis, search.seeding.partners
    hypothesis.centre, hypothesis.anchor = place // RING, window.slots[place].range
    search.own_from = candidates.proposed
    if window.slots[place].taken or window.slots[place].time > search.last_anchor:
        return False
    gather_partners(layout, window, clutter, partners, place)
    hypothesis.fewest = layout.dimensions + 1 + (partners.count + partners.silent_count > layout.dimensions)
    if partners.count + 1 < hypothesis.fewest:
        search.alone += 1
        return False
    earned = SEEDS_PER_SECOND * (clutter.aged - search.saved_at) / layout.speed
    search.saved, search.saved_at = min(search.saved + earned, SEEDS_PER_SECOND), clutter.aged
    search.seeding.budget = search.allowed = max(SAVINGS_SHARE * search.saved, FIT_COST)
    search.odds = _anchor_odds(layout, window, clutter, search, place)
    return True


@kernel
def end_search(window: Window, search: Search, place: int) -> None:
    """Take what the search has spent from the savings."""
    search.saved -= search.allowed - search.seeding.budget
    search.cut_short += search.seeding.budget <= 0 and not window.slots[place].spoken_for


@spliced
def _follow(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Grow the hypothesis into a candidate, and accept it at once or let it wait for its rivals."""
    hypothesis, scratch = search.hypothesis, search.scratch
    search.confirmed += 1
    search.seeding.budget -= FIT_COST * (1 if layout.fixed_sigma else 10)
    hypothesis.support = 0.0
    fit_members(layout, window, scratch, hypothesis)
    if grow(layout, window, clutter, scratch, hypothesis) and hypothesis.members[0] == place:
        if is_decisive(layout, hypothesis):
            accept(layout, window, clutter, scratch, candidates.outbox, hypothesis)
        elif not propose(layout, window, clutter, scratch, candidates, hypothesis, search.own_from):
            window.slots[place].again = True


@inlined
def _is_needed(first: int, second: int, third: int, flat: bool) -> bool:
    """Return whether a choice of partners is among the few of which every sound that can be checked has one.

    Turán's systems: 12 of the 35 triples of seven partners meet every four of them, and 9 of the 21 pairs every three.
    The triples are those within one of three groups, and those with two in one group and one in the next.
    """
    if flat:
        return (first < 4) == (third < 4)
    a, b, c = (first > 2) + (first > 4), (second > 2) + (second > 4), (third > 2) + (third > 4)
    return c - a <= 1 if a == b else b == c == a + 2


@spliced
def search_from(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """Propose the candidates whose first arrival is the one in the slot `place`.

    Seed from each choice of n partners, the nearest first, until the anchor is taken or the budget is spent.
    """
    anchor, seeding, flat = window.slots[place], search.seeding, layout.dimensions == 2
    partners, order, ample = seeding.partners, seeding.partners.order, seeding.seeds + AMPLE_SEEDS
    for third in range(layout.dimensions - 1, min(partners.count, SEEDERS)):
        for second in range(1, 2 if flat else third):
            for first in range(third if flat else second):
                if seeding.seeds > ample and not _is_needed(first, second, third, flat):
                    continue
                used = (order[first], -1 if flat else order[second], order[third])
                begin_seeding(seeding, used, search.odds)
                while not anchor.taken and next_seed(layout, window, clutter, seeding, search.hypothesis, place, used):
                    _follow(layout, window, clutter, search, candidates, place)
                if anchor.taken or seeding.budget <= 0:
                    return
        # Further partners find only sounds that several nearer ones missed.
        short = search.saved < SEEDS_PER_SECOND / 2
        if third >= layout.dimensions and (
            short or anchor.spoken_for or partners.each[order[third]].silent_before > SEEDERS // 2
        ):
            return


@spliced
def accept_best_of_search(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, place: int
) -> None:
    """After a second search from an anchor, accept its best candidate if that is good enough, and drop the others.

    In a burst of shots, each round stands out from the mixtures only once the rounds before it are taken.
    """
    anchor, best, highest = window.slots[place], -1, -inf
    for position in range(search.own_from, candidates.proposed):
        candidate = candidates.waiting[position % WAITING]
        if candidate.score >= highest and is_acceptable(layout, candidate):
            best, highest = position, candidate.score
    if best >= 0 and not anchor.taken:
        accept_strongest(layout, window, clutter, search.scratch, candidates, best)
    anchor.again, candidates.proposed = False, search.own_from
