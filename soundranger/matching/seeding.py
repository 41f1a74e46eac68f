"""The seeds of one anchor and one choice of its partners: Theorem 1b for each combination, and then the screen.

The caller fits each seed that passes before it asks for the next, so the place in the list is kept in `Seeding`.
"""

from math import sqrt

from soundranger.jit import inlined, kernel
from soundranger.localization.fit import Place
from soundranger.localization.seed import Root, distant_roots, equation, plane_coordinates, roots
from soundranger.localization.vectors import axes_along, dot, in_axes, sine
from soundranger.matching.bounds import Bounds, unmark_hopeless
from soundranger.matching.candidate import Candidate
from soundranger.matching.clutter import ClutterModel
from soundranger.matching.layout import Layout, seed_normal
from soundranger.matching.partners import Partners
from soundranger.matching.screen import near_region, screen
from soundranger.matching.sieve import Sieve, keep_marked, list_combinations, mark_in_region
from soundranger.matching.window import CHOICES, RING, Window
from soundranger.thresholds import GATE

FEWEST_SIEVED = 4  # combinations: fewer are quicker one by one
MOST_BOUNDED = 12  # partners: with more, the screen is quicker, since it gives up early
ROOTS = 4  # of one combination: its two own, and two for a source that is too distant to have a range

Choice = tuple[int, int, int]  # of partners; the middle one is -1 in two dimensions


class Seeding:
    """How far the list of seeds has come, and room to work in."""

    odds: float  # of the anchor and the chosen partners
    promise: float  # the most by which all other partners could multiply them
    start: int  # of the next batch of combinations, or -1 after the last
    position: int  # in the sieve, in roots
    budget: float  # seeds that are left to the present search
    seeds: int  # counts, from here on
    in_region: int
    partners: Partners
    sieve: Sieve
    bounds: Bounds


@kernel
def begin_seeding(seeding: Seeding, used: Choice, odds: float) -> None:
    """Start the list for a choice of partners, given the `odds` of the anchor."""
    seeding.odds, seeding.promise = odds, 1.0
    seeding.start = seeding.position = seeding.sieve.count = 0
    for k in range(seeding.partners.count):
        if k == used[0] or k == used[1] or k == used[2]:
            seeding.odds *= seeding.partners.each[k].gain
        else:
            seeding.promise *= seeding.partners.each[k].promise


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
def next_seed(
    layout: Layout,
    window: Window,
    clutter: ClutterModel,
    seeding: Seeding,
    hypothesis: Candidate,
    place: int,
    used: Choice,
) -> bool:
    """Set the `hypothesis` to the next seed that deserves a fit. Return False if there is none, or no budget."""
    home, flat, partners, sieve = layout.sites[place // RING], used[1] < 0, seeding.partners, seeding.sieve
    one, two, three = partners.each[used[0]], partners.each[max(used[1], 0)], partners.each[used[2]]
    a1, a3 = (one.x, one.y, one.z), (three.x, three.y, three.z)
    a2 = seed_normal(layout) if flat else (two.x, two.y, two.z)
    if sine(a1, a2) < layout.least_sine:  # on one line with the anchor
        return False
    axes, slack = axes_along(a1, a2), GATE * sqrt(one.variance)
    b1, b2, b3 = in_axes(axes, a1), in_axes(axes, a2), in_axes(axes, a3)
    tolerance = (slack * (1.0 + abs(b3[0] / b1[0])), slack / (b1[0] if flat else min(b1[0], b2[1])))
    level = (layout.offset - dot(a2, (home.x, home.y, home.z)), 0.0)
    while True:
        for n in range(seeding.position // ROOTS, sieve.count):
            i, j, k = sieve.choices[n] // CHOICES**2, sieve.choices[n] // CHOICES % CHOICES, sieve.choices[n] % CHOICES
            slots, tried = (place, one.slots[i], three.slots[k], two.slots[j]), seeding.position - ROOTS * n
            if tried <= 0 and _found_before(window, place, slots[1], slots[1] if flat else slots[3], slots[2]):
                continue
            second, third = level if flat else equation(a2, two.ranges[j]), equation(a3, three.ranges[k])
            plane = plane_coordinates(b1, b2, equation(a1, one.ranges[i]), second)
            for distant in range(2 if layout.distant else 1):
                number = 2 * distant
                for root in (
                    distant_roots(axes, plane, b3, third, layout.distant, tolerance)
                    if distant
                    else roots(axes, plane, b3, third, slack)
                ):
                    number += 1
                    if number <= tried or not (root[3] > 0.0 if distant else near_region(layout, home, root, slack)):
                        continue
                    seeding.in_region += 1
                    _begin_hypothesis(layout, hypothesis, home, root, slots)
                    if hypothesis.count == hypothesis.fewest or screen(
                        layout, clutter, partners, hypothesis, root, used, seeding.odds, seeding.promise
                    ):
                        seeding.position = ROOTS * n + number
                        return True
        if seeding.start < 0 or seeding.budget <= 0:
            return False
        seeding.start, seeding.position = list_combinations(sieve, one, two, three, flat, slack, seeding.start), 0
        seeding.seeds, seeding.budget = seeding.seeds + sieve.count, seeding.budget - sieve.count
        if sieve.count >= FEWEST_SIEVED and not (flat or layout.distant):
            mark_in_region(sieve, layout, home, axes, (b1, b2, b3), slack)
            if hypothesis.fewest > layout.dimensions + 1 and partners.count <= MOST_BOUNDED:
                unmark_hopeless(seeding.bounds, sieve, layout, partners, used, seeding.odds)
            keep_marked(sieve)
