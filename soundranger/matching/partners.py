"""The sensors and arrivals that could belong with an anchor, if that is the first arrival of a sound."""

from math import isnan, log, pi, sqrt
from typing import Annotated

from soundranger.jit import kernel
from soundranger.localization.fit import Place
from soundranger.matching.clutter import ClutterModel, clutter_density, likelihood_ratio
from soundranger.matching.layout import NEIGHBOURS, Layout, apart, distance, variance_at
from soundranger.matching.window import CHOICES, RING, Slot, Window, slot_at, was_listening
from soundranger.records import Table
from soundranger.thresholds import GATE

FAR_PARTNER = 1.5  # times the range of hearing: a sensor so far from the anchor seldom shares a sound with it
PARTNERS = 24  # sensors that seed and screen a search: the nearest decide, and growth finds the rest


class Partner(Place):
    """A sensor with arrivals that could belong with the anchor. Its place is relative to the anchor's sensor."""

    variance: float
    miss: float  # odds factors: of a miss, of a hit for each unit of density, of a perfect hit
    gain: float
    promise: float
    sensor: int
    count: int
    silent_before: int
    ranges: Annotated[Table[float], CHOICES]  # after the anchor
    slots: Annotated[Table[int], CHOICES]


class Partners:
    count: int
    silent_count: int
    each: Annotated[Table[Partner], PARTNERS]
    order: Annotated[Table[int], PARTNERS]  # the best seeds first
    silent: Annotated[Table[int], NEIGHBOURS]  # sensors near the anchor that were recording and are no partners


@kernel
def _list_choices(window: Window, partner: Partner, anchor: Slot, latest: float) -> None:
    """List the partner's free arrivals up to `latest` metres after the anchor.

    Those at least half as likely as the anchor come first, by time, and then the others by their likelihood.
    """
    ring, enough, count = window.rings[partner.sensor], anchor.log_likelihood - log(2.0), 0
    start = ring.head
    while start > ring.tail and window.slots[slot_at(partner.sensor, start - 1)].range >= anchor.range:
        start -= 1
    for position in range(start, ring.head):
        slot = window.slots[slot_at(partner.sensor, position)]
        if slot.range - anchor.range > latest:
            break
        if slot.taken:
            continue
        k, rank = count, min(slot.log_likelihood, enough)
        while k > 0 and not isnan(enough) and window.slots[partner.slots[k - 1]].log_likelihood < rank:
            if k < CHOICES:
                partner.slots[k], partner.ranges[k] = partner.slots[k - 1], partner.ranges[k - 1]
            k -= 1
        if k < CHOICES:
            partner.slots[k], partner.ranges[k] = slot_at(partner.sensor, position), slot.range - anchor.range
            count = min(count + 1, CHOICES)
    partner.count = count


@kernel
def _order_by_spacing(layout: Layout, partners: Partners) -> None:
    """Order the partners for seeding: nearest first, but last if one mostly misses or stands beside one already
    chosen.
    """
    front, back = 0, partners.count
    for k in range(partners.count):
        gap = distance(partners.each[k], 0.0, 0.0, 0.0)
        for chosen in range(front):
            gap = min(gap, apart(partners.each[k], partners.each[partners.order[chosen]]))
        if gap >= layout.spacing and partners.each[k].miss < 0.5:
            partners.order[front], front = k, front + 1
        else:
            partners.order[back - 1], back = k, back - 1


@kernel
def gather_partners(layout: Layout, window: Window, clutter: ClutterModel, partners: Partners, place: int) -> None:
    """Fill `partners` for the anchor in the slot `place`, and list the near sensors that have no arrival to offer."""
    home, anchor = layout.sites[place // RING], window.slots[place]
    partners.count = partners.silent_count = 0
    strength = max(1.0, likelihood_ratio(clutter, anchor.log_likelihood))
    for k in range(1, home.reach):
        sensor = layout.neighbours[place // RING, k]
        site, ring, away = layout.sites[sensor], window.rings[sensor], apart(layout.sites[sensor], home)
        if partners.count == PARTNERS or (
            away > FAR_PARTNER * layout.max_range and partners.count > 2 * layout.dimensions
        ):
            break
        partner, latest = partners.each[partners.count], min(away, layout.max_range)
        partner.sensor, partner.variance = sensor, variance_at(layout, away, max(ring.toa_sigma_m, anchor.toa_sigma_m))
        _list_choices(window, partner, anchor, latest + GATE * sqrt(2 * partner.variance))
        if partner.count:
            partner.x, partner.y, partner.z = site.x - home.x, site.y - home.y, site.z - home.z
            partner.silent_before, partner.miss = partners.silent_count, 1.0 - clutter.histories[sensor].prob_detect
            partner.gain = (1.0 - partner.miss) * strength / clutter_density(layout, window, clutter, sensor)
            partner.promise = max(1.0, partner.gain / sqrt(2 * pi * partner.variance))
            partners.count += 1
        elif was_listening(ring, anchor.range) and was_listening(ring, anchor.range + latest):
            partners.silent[partners.silent_count] = sensor
            partners.silent_count += 1
    _order_by_spacing(layout, partners)
