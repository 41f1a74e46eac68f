"""The sliding window: each sensor's recent arrivals, and when it was recording."""

from math import inf
from typing import Annotated

from soundranger import limits
from soundranger.flow.arrivals import ALIGNED, DEAF, Arrival
from soundranger.jit import inlined, kernel
from soundranger.matching.layout import Layout
from soundranger.records import Table

RING = 512  # arrivals remembered for each sensor: three crossings of the most that it may keep
QUEUE = 1 << 18  # arrivals of all sensors that await their search or their retirement: 64 for each of the most
CHOICES = 48  # arrivals of one sensor that a search can afford to consider
STRIDE = 6  # arrivals that are leapt over at a time, on the way back to a range
MOMENT_S = 0.1  # a sound with its echoes lasts this long, however small the array
REPEATED = 0.01  # of the timing error: a sensor's arrivals that lie nearer are one row twice, but for rounding


class Slot:
    """One arrival in the window."""

    range: float
    time: float
    claim: int  # the key of an acceptable candidate that holds it, or 0
    snr: Annotated[float, "f4"]
    toa_sigma_m: Annotated[float, "f4"]  # m
    log_likelihood: Annotated[float, "f4"]
    belief: Annotated[float, "f4"]  # that it belongs to a sound, though to none sure enough to report
    aligned: bool
    taken: bool
    spoken_for: bool  # a decisive candidate holds it, so the search from it is brief
    again: bool  # it had candidates turned away, so it is searched from again once those before it are settled


class Ring:
    """Which of one sensor's slots are in use, and when it was recording."""

    since: float  # the last two stretches of recording
    until: float
    earlier_since: float
    earlier_until: float
    toa_sigma_m: float  # of its recent arrivals, m
    head: int  # it holds arrivals tail to head
    tail: int


class Window:
    origin: float  # s
    clock: float  # the range of the last arrival
    listening: int
    queued: int  # positions in `queue`
    searched: int
    retired: int
    repeated: int  # arrivals turned away
    late: int
    shed: int
    arrivals: Annotated[Table[int], limits.SENSORS]  # how many each sensor gave
    rings: Annotated[Table[Ring], limits.SENSORS]
    queue: Annotated[Table[int], QUEUE, "i4"]  # of slots, by time
    slots: Annotated[Table[Slot], limits.SENSORS * RING]


@kernel
def slot_at(sensor: int, position: int) -> int:
    """Return the index in `Window.slots` of a sensor's arrival at a position in its ring."""
    return sensor * RING + (position & (RING - 1))


@kernel
def was_listening(ring: Ring, at: float) -> bool:
    """Return whether the sensor was recording at the range `at`."""
    return ring.since <= at <= ring.until or ring.earlier_since <= at <= ring.earlier_until


@kernel
def mark_recording(window: Window, ring: Ring, kind: int, at: float) -> None:
    """Note that a sensor has turned DEAF or is LISTENING again at the range `at`."""
    if kind == DEAF:
        if ring.until == inf:
            ring.until = at
            window.listening -= 1
    elif ring.until != inf:
        ring.earlier_since, ring.earlier_until, ring.since, ring.until = ring.since, ring.until, at, inf
        window.listening += 1


@inlined
def _skip_later(window: Window, sensor: int, at: float) -> int:
    """Return a position in a sensor's ring after which all arrivals lie beyond the range `at`, and few before it do."""
    position, tail = window.rings[sensor].head - 1, window.rings[sensor].tail
    while position - STRIDE >= tail and window.slots[slot_at(sensor, position - STRIDE + 1)].range > at:
        position -= STRIDE
    return position


@kernel
def count_between(window: Window, sensor: int, low: float, high: float, free_db: float, taken_db: float) -> int:
    """Count a sensor's arrivals from the range `low` to before `high`.

    Free ones count from the SNR `free_db` on, or if theirs is unknown, and taken ones from `taken_db` on.
    """
    count = 0
    for position in range(_skip_later(window, sensor, high), window.rings[sensor].tail - 1, -1):
        slot = window.slots[slot_at(sensor, position)]
        if slot.range < low:
            break
        count += (slot.range < high) & (
            (slot.taken & (slot.snr >= taken_db)) | ((not slot.taken) & (not slot.snr < free_db))
        )
    return count


@kernel
def _has_its_fill(layout: Layout, window: Window, sensor: int, at: float, snr: float) -> bool:
    """Return whether a sensor has as many recent arrivals at least this loud as it may, so that the weakest are shed.

    A wide array is allowed more, since echoes fill its window.
    """
    ring, span = window.rings[sensor], max(layout.horizon, MOMENT_S * layout.speed)
    most = min(CHOICES * max(1.0, span / layout.speed), RING / 3)
    full = ring.head - ring.tail == RING and window.slots[slot_at(sensor, ring.tail)].range > at - 3 * layout.horizon
    return (
        full
        or window.queued - window.retired == QUEUE
        or count_between(window, sensor, at - span, inf, snr, snr) >= most
    )


@kernel
def admit(layout: Layout, window: Window, arrival: Arrival, at: float) -> None:
    """Put an arrival into the window at the range `at`, unless it is a repeat or must be shed."""
    sensor, ring = arrival.sensor, window.rings[arrival.sensor]
    if ring.head > ring.tail and at - window.slots[slot_at(sensor, ring.head - 1)].range <= REPEATED * layout.sigma:
        window.repeated += 1
        return
    window.arrivals[sensor] += 1
    if _has_its_fill(layout, window, sensor, at, arrival.snr):
        window.shed += 1
        return
    slot = window.slots[slot_at(sensor, ring.head)]
    slot.range, slot.time, slot.snr, slot.toa_sigma_m = (
        at,
        arrival.time,
        arrival.snr,
        arrival.toa_sigma_s * layout.speed,
    )
    slot.aligned, slot.log_likelihood = arrival.kind == ALIGNED, arrival.log_likelihood
    slot.taken, slot.spoken_for, slot.again, slot.claim, slot.belief = False, False, False, 0, 0.0
    window.queue[window.queued % QUEUE] = slot_at(sensor, ring.head)
    window.queued += 1
    ring.toa_sigma_m += (slot.toa_sigma_m - ring.toa_sigma_m) / 4
    ring.head += 1
    ring.tail = max(ring.tail, ring.head - RING)


@kernel
def nearest_free(window: Window, sensor: int, at: float, within: float) -> int:
    """Return the slot of the sensor's unexplained arrival nearest to `at`, or -1 if none lies `within` metres."""
    best = -1
    for position in range(_skip_later(window, sensor, at + within), window.rings[sensor].tail - 1, -1):
        slot = window.slots[slot_at(sensor, position)]
        if slot.range < at - within:
            break
        if not slot.taken and slot.range <= at + within:
            best, within = slot_at(sensor, position), abs(slot.range - at)
    return best
