"""What the matcher does when: search, settle and retire, in the order of the stream's own time."""

from math import inf

from soundranger.jit import Record, Records, entry, kernel
from soundranger.matching.rates import age_array, age_sensor, retire
from soundranger.matching.search import search_again, search_from
from soundranger.matching.selection import settle_oldest
from soundranger.matching.state import CANDIDATES, NEIGHBOURS, OUTBOX, QUEUE
from soundranger.matching.window import admit, mark_recording
from soundranger.stream import ONSET, Arrivals


@kernel
def _run_until(m: Record, now: float) -> bool:
    """Do what is due before `now`, in the order of the stream's time. False if the outbox must be emptied first.

    An arrival is searched from once all of its sound has come in, one horizon later. Its candidates are settled
    after another, when all their rivals are known. No step depends on how the stream was cut into calls.
    """
    while m.sent < OUTBOX and m.sent_arrivals + NEIGHBOURS <= len(m.outbox_arrivals):
        search = m.slots[m.queue[m.searched % QUEUE]].range + m.horizon if m.searched < m.queued else inf
        settle = m.candidates[m.settled % CANDIDATES].anchor + 2 * m.horizon if m.settled < m.proposed else inf
        leave = m.slots[m.queue[m.retired % QUEUE]].range + 2 * m.horizon if m.retired < m.searched else inf
        due = min(search, settle, leave)
        if not due < now:
            return True
        age_array(m, due)
        if due == search:
            search_from(m, m.queue[m.searched % QUEUE])
            m.searched += 1
        elif due == settle:
            settle_oldest(m)
        elif m.slots[m.queue[m.retired % QUEUE]].again:
            search_again(m, m.queue[m.retired % QUEUE])
        else:
            retire(m, m.queue[m.retired % QUEUE])
            m.retired += 1
    return False


@kernel
def _earliest_open(m: Record) -> float:
    """The range of the first anchor that may yet give a match."""
    earliest = inf
    for position in range(m.retired, m.queued):
        slot = m.slots[m.queue[position % QUEUE]]
        if not slot.taken and (slot.again or position >= m.searched):
            earliest = slot.range
            break
    for position in range(m.settled, m.proposed):
        if m.candidates[position % CANDIDATES].alive:
            return min(earliest, m.candidates[position % CANDIDATES].anchor)
    return earliest


@entry
def advance(state: Records, arrivals: Arrivals, watermark: float) -> tuple[int, float]:
    """Returns how many arrivals were taken in, -1 for all, and the time before which no further match can begin."""
    m = state[0]
    m.sent = m.sent_arrivals = 0
    for k in range(len(arrivals) + 1):
        at = ((arrivals[k].time if k < len(arrivals) else watermark) - m.origin) * m.speed
        if not _run_until(m, at):
            return k, -inf
        if k == len(arrivals):
            break
        arrival = arrivals[k]
        if arrival.kind != ONSET:
            age_array(m, at)
            age_sensor(m, m.sensors[arrival.sensor], at - 2 * m.horizon)
            mark_recording(m, m.sensors[arrival.sensor], arrival.kind, at)
        elif at < m.clock:
            m.counts.late += 1
        else:
            m.clock = at
            admit(m, arrival, at)
    return -1, min(watermark, m.origin + _earliest_open(m) / m.speed)
