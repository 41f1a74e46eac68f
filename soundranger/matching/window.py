"""The sliding window: each sensor's recent arrivals, and when it was recording."""

from math import inf, sqrt

from soundranger.jit import Record, kernel
from soundranger.matching.state import QUEUE, RING
from soundranger.stream import DEAF

SAME_ARRIVAL = 0.01  # standard errors within which a second arrival is a repeated row


@kernel
def slot_at(sensor: int, position: int) -> int:
    return sensor * RING + (position & (RING - 1))


@kernel
def distance(a: Record, x: float, y: float, z: float) -> float:
    return sqrt((a.x - x) ** 2 + (a.y - y) ** 2 + (a.z - z) ** 2)


@kernel
def was_listening(sensor: Record, at: float) -> bool:
    return sensor.since <= at <= sensor.until or sensor.earlier_since <= at <= sensor.earlier_until


@kernel
def mark_recording(m: Record, sensor: Record, kind: int, at: float) -> None:
    if kind == DEAF:
        if sensor.until == inf:
            sensor.until = at
            m.listening -= 1
    elif sensor.until != inf:
        sensor.earlier_since, sensor.earlier_until = sensor.since, sensor.until
        sensor.since, sensor.until = at, inf
        m.listening += 1


@kernel
def _crowded_out(m: Record, index: int, at: float, snr: float) -> bool:
    """Whether the sensor has just had its fill of arrivals at least as strong, or the window is full."""
    sensor, stronger = m.sensors[index], 0
    for position in range(sensor.head - 1, sensor.tail - 1, -1):
        slot = m.slots[slot_at(index, position)]
        if slot.range < at - m.shed_window:
            break
        stronger += not slot.snr < snr
    full = sensor.head - sensor.tail == RING and m.slots[slot_at(index, sensor.tail)].range > at - 3 * m.horizon
    return stronger >= m.shed_count or full or m.queued - m.retired == QUEUE


@kernel
def admit(m: Record, arrival: Record, at: float) -> None:
    index = arrival.sensor
    sensor = m.sensors[index]
    if sensor.head > sensor.tail and at - m.slots[slot_at(index, sensor.head - 1)].range <= SAME_ARRIVAL * m.sigma:
        m.counts.repeated += 1
        return
    sensor.arrivals += 1
    if _crowded_out(m, index, at, arrival.snr):
        m.counts.shed += 1
        return
    place = slot_at(index, sensor.head)
    slot = m.slots[place]
    slot.range, slot.time, slot.snr, slot.spread = at, arrival.time, arrival.snr, arrival.spread * m.speed
    slot.taken, slot.spoken_for, slot.again, slot.claim = False, False, False, 0
    sensor.spread += 0.25 * (slot.spread - sensor.spread)
    sensor.head += 1
    sensor.tail = max(sensor.tail, sensor.head - RING)
    m.queue[m.queued % QUEUE] = place
    m.queued += 1


@kernel
def nearest_free(m: Record, index: int, at: float, within: float) -> int:
    """The slot of the sensor's unexplained arrival nearest to `at`, or -1 if none lies `within` metres."""
    sensor, best = m.sensors[index], -1
    for position in range(sensor.head - 1, sensor.tail - 1, -1):
        place = slot_at(index, position)
        slot = m.slots[place]
        if slot.range < at - within:
            break
        if not slot.taken and slot.range <= at + within:
            best, within = place, abs(slot.range - at)
    return best
