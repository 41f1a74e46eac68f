"""The sensors and arrivals that could belong with an anchor, if that is the first arrival of a sound."""

from math import isnan, pi, sqrt

from soundranger.jit import kernel
from soundranger.matching.growth import GATE, variance_at
from soundranger.matching.rates import MASKING_DB, hearing, steady_rate, strength_odds
from soundranger.matching.state import (
    CHOICES,
    PARTNERS,
    RING,
    Chance,
    Layout,
    Partner,
    Search,
    Slot,
    Window,
)
from soundranger.matching.window import distance, slot_at, was_listening


@kernel
def _list_choices(window: Window, partner: Partner, anchor: Slot, latest: float) -> None:
    """Free arrivals up to `latest` after the anchor: those about as strong by time, then the weaker by strength."""
    sensor, enough, count = partner.sensor, anchor.snr - MASKING_DB, 0
    start = window.rings[sensor].head
    while start > window.rings[sensor].tail and window.slots[slot_at(partner.sensor, start - 1)].range >= anchor.range:
        start -= 1
    for position in range(start, window.rings[sensor].head):
        place = slot_at(partner.sensor, position)
        slot = window.slots[place]
        if slot.range - anchor.range > latest:
            break
        if slot.taken:
            continue
        k = count
        while k > 0 and not isnan(enough) and window.slots[partner.slots[k - 1]].snr < min(slot.snr, enough):
            if k < CHOICES:
                partner.slots[k], partner.ranges[k] = partner.slots[k - 1], partner.ranges[k - 1]
            k -= 1
        if k < CHOICES:
            partner.slots[k], partner.ranges[k] = place, slot.range - anchor.range
            count = min(count + 1, CHOICES)
    partner.count = count


@kernel
def _order_by_spacing(layout: Layout, chance: Chance, search: Search) -> None:
    """Nearest first, but a sensor right beside one already chosen makes a poor seed and goes last."""
    front, back = 0, search.partner_count
    for k in range(search.partner_count):
        partner = search.partners[k]
        gap = distance(partner, 0.0, 0.0, 0.0)
        for chosen in range(front):
            other = search.partners[search.order[chosen]]
            gap = min(gap, distance(partner, other.x, other.y, other.z))
        if gap >= layout.spacing and chance.tallies[partner.sensor].distrust == 1.0:
            search.order[front] = k
            front += 1
        else:
            back -= 1
            search.order[back] = k


@kernel
def gather_partners(layout: Layout, window: Window, chance: Chance, search: Search, place: int) -> None:
    centre, anchor = place // RING, window.slots[place]
    home, count = centre, 0
    search.silent_count = 0
    strength = max(1.0, strength_odds(chance, anchor.snr))
    for k in range(1, layout.sites[home].reach):
        partner = search.partners[count]
        partner.sensor = layout.neighbours[centre, k]
        sensor = partner.sensor
        away = distance(layout.sites[sensor], layout.sites[home].x, layout.sites[home].y, layout.sites[home].z)
        if count == PARTNERS or (away > 1.5 * layout.max_range and count > 2 * layout.dimensions):
            break
        partner.variance = variance_at(layout, chance, sensor, away, window.rings[sensor].spread)
        _list_choices(window, partner, anchor, min(away, layout.max_range) + GATE * sqrt(2 * partner.variance))
        if partner.count:
            partner.x, partner.y, partner.z = (
                layout.sites[sensor].x - layout.sites[home].x,
                layout.sites[sensor].y - layout.sites[home].y,
                layout.sites[sensor].z - layout.sites[home].z,
            )
            partner.silent_before = search.silent_count
            partner.miss = 1.0 - hearing(chance, sensor)
            partner.gain = hearing(chance, sensor) * strength / steady_rate(layout, window, chance, sensor)
            count += 1
        elif was_listening(window, sensor, anchor.range) and was_listening(
            window, sensor, anchor.range + min(away, layout.max_range)
        ):
            search.silent[search.silent_count] = partner.sensor
            search.silent_count += 1
    search.partner_count = count
    if count > layout.dimensions:
        _order_by_spacing(layout, chance, search)
        for k in range(count):
            partner = search.partners[k]
            partner.promise = max(1.0, partner.gain / sqrt(2 * pi * partner.variance))
