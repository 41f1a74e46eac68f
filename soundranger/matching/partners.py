"""The sensors and arrivals that could belong with an anchor, if that is the first arrival of a sound."""

from math import isnan, pi, sqrt

from soundranger.jit import Record, kernel
from soundranger.matching.growth import GATE, variance_at
from soundranger.matching.rates import MASKING_DB, hearing, steady_rate, strength_odds
from soundranger.matching.state import CHOICES, PARTNERS, RING
from soundranger.matching.window import distance, slot_at, was_listening


@kernel
def _list_choices(m: Record, partner: Record, anchor: Record, latest: float) -> None:
    """Free arrivals up to `latest` after the anchor: those about as strong by time, then the weaker by strength."""
    sensor, enough, count = m.sensors[partner.sensor], anchor.snr - MASKING_DB, 0
    start = sensor.head
    while start > sensor.tail and m.slots[slot_at(partner.sensor, start - 1)].range >= anchor.range:
        start -= 1
    for position in range(start, sensor.head):
        place = slot_at(partner.sensor, position)
        slot = m.slots[place]
        if slot.range - anchor.range > latest:
            break
        if slot.taken:
            continue
        k = count
        while k > 0 and not isnan(enough) and m.slots[partner.slots[k - 1]].snr < min(slot.snr, enough):
            if k < CHOICES:
                partner.slots[k], partner.ranges[k] = partner.slots[k - 1], partner.ranges[k - 1]
            k -= 1
        if k < CHOICES:
            partner.slots[k], partner.ranges[k] = place, slot.range - anchor.range
            count = min(count + 1, CHOICES)
    partner.count = count


@kernel
def _order_by_spacing(m: Record) -> None:
    """Nearest first, but a sensor right beside one already chosen makes a poor seed and goes last."""
    front, back = 0, m.partner_count
    for k in range(m.partner_count):
        partner = m.partners[k]
        gap = distance(partner, 0.0, 0.0, 0.0)
        for chosen in range(front):
            other = m.partners[m.order[chosen]]
            gap = min(gap, distance(partner, other.x, other.y, other.z))
        if gap >= m.spacing and m.sensors[partner.sensor].distrust == 1.0:
            m.order[front] = k
            front += 1
        else:
            back -= 1
            m.order[back] = k


@kernel
def gather_partners(m: Record, place: int) -> None:
    centre, anchor = place // RING, m.slots[place]
    home, count = m.sensors[centre], 0
    m.silent_count = 0
    strength = max(1.0, strength_odds(m, anchor.snr))
    for k in range(1, home.reach):
        partner = m.partners[count]
        partner.sensor = m.neighbours[centre, k]
        sensor = m.sensors[partner.sensor]
        away = distance(sensor, home.x, home.y, home.z)
        if count == PARTNERS or (away > 1.5 * m.max_range and count > 2 * m.dimensions):
            break
        partner.variance = variance_at(m, sensor, away, sensor.spread)
        _list_choices(m, partner, anchor, min(away, m.max_range) + GATE * sqrt(2 * partner.variance))
        if partner.count:
            partner.x, partner.y, partner.z = sensor.x - home.x, sensor.y - home.y, sensor.z - home.z
            partner.silent_before = m.silent_count
            partner.miss = 1.0 - hearing(sensor)
            partner.gain = hearing(sensor) * strength / steady_rate(m, sensor)
            count += 1
        elif was_listening(sensor, anchor.range) and was_listening(sensor, anchor.range + min(away, m.max_range)):
            m.silent[m.silent_count] = partner.sensor
            m.silent_count += 1
    m.partner_count = count
    if count > m.dimensions:
        _order_by_spacing(m)
        for k in range(count):
            partner = m.partners[k]
            partner.promise = max(1.0, partner.gain / sqrt(2 * pi * partner.variance))
