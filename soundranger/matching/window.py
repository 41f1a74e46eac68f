"""The sliding window: each sensor's recent arrivals, and when it was recording."""

from math import inf, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import Place
from soundranger.matching.state import (
    QUEUE,
    RING,
    Counts,
    Layout,
    Window,
)
from soundranger.stream import DEAF, Arrival

SAME_ARRIVAL = 0.01  # standard errors within which a second arrival is a repeated row


@kernel
def slot_at(sensor: int, position: int) -> int:
    return sensor * RING + (position & (RING - 1))


@kernel
def distance(a: Place, x: float, y: float, z: float) -> float:
    return sqrt((a.x - x) ** 2 + (a.y - y) ** 2 + (a.z - z) ** 2)


@kernel
def was_listening(window: Window, sensor: int, at: float) -> bool:
    return (
        window.rings[sensor].since <= at <= window.rings[sensor].until
        or window.rings[sensor].earlier_since <= at <= window.rings[sensor].earlier_until
    )


@kernel
def mark_recording(window: Window, sensor: int, kind: int, at: float) -> None:
    if kind == DEAF:
        if window.rings[sensor].until == inf:
            window.rings[sensor].until = at
            window.listening -= 1
    elif window.rings[sensor].until != inf:
        window.rings[sensor].earlier_since, window.rings[sensor].earlier_until = (
            window.rings[sensor].since,
            window.rings[sensor].until,
        )
        window.rings[sensor].since, window.rings[sensor].until = at, inf
        window.listening += 1


@kernel
def _crowded_out(layout: Layout, window: Window, index: int, at: float, snr: float) -> bool:
    """Whether the sensor has just had its fill of arrivals at least as strong, or the window is full."""
    sensor, stronger = index, 0
    for position in range(window.rings[sensor].head - 1, window.rings[sensor].tail - 1, -1):
        slot = window.slots[slot_at(index, position)]
        if slot.range < at - layout.shed_window:
            break
        stronger += not slot.snr < snr
    full = (
        window.rings[sensor].head - window.rings[sensor].tail == RING
        and window.slots[slot_at(index, window.rings[sensor].tail)].range > at - 3 * layout.horizon
    )
    return stronger >= layout.shed_count or full or window.queued - window.retired == QUEUE


@kernel
def admit(layout: Layout, window: Window, counts: Counts, arrival: Arrival, at: float) -> None:
    index = arrival.sensor
    sensor = index
    if (
        window.rings[sensor].head > window.rings[sensor].tail
        and at - window.slots[slot_at(index, window.rings[sensor].head - 1)].range <= SAME_ARRIVAL * layout.sigma
    ):
        counts.repeated += 1
        return
    window.rings[sensor].arrivals += 1
    if _crowded_out(layout, window, index, at, arrival.snr):
        counts.shed += 1
        return
    place = slot_at(index, window.rings[sensor].head)
    slot = window.slots[place]
    slot.range, slot.time, slot.snr, slot.spread = at, arrival.time, arrival.snr, arrival.spread * layout.speed
    slot.taken, slot.spoken_for, slot.again, slot.claim = False, False, False, 0
    window.rings[sensor].spread += 0.25 * (slot.spread - window.rings[sensor].spread)
    window.rings[sensor].head += 1
    window.rings[sensor].tail = max(window.rings[sensor].tail, window.rings[sensor].head - RING)
    window.queue[window.queued % QUEUE] = place
    window.queued += 1


@kernel
def nearest_free(window: Window, index: int, at: float, within: float) -> int:
    """The slot of the sensor's unexplained arrival nearest to `at`, or -1 if none lies `within` metres."""
    sensor, best = index, -1
    for position in range(window.rings[sensor].head - 1, window.rings[sensor].tail - 1, -1):
        place = slot_at(index, position)
        slot = window.slots[place]
        if slot.range < at - within:
            break
        if not slot.taken and slot.range <= at + within:
            best, within = place, abs(slot.range - at)
    return best
