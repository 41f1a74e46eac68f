"""What the matcher does when: search, settle and retire, in the order of the stream's own time."""

from math import inf

from soundranger.jit import entry, kernel
from soundranger.matching.rates import age_array, age_sensor, retire
from soundranger.matching.search import search_again, search_from
from soundranger.matching.selection import settle_oldest
from soundranger.matching.state import (
    CANDIDATES,
    NEIGHBOURS,
    OUTBOX,
    QUEUE,
    Candidates,
    Chance,
    Counts,
    Layout,
    Outbox,
    Scratch,
    Search,
    State,
    Window,
)
from soundranger.matching.window import admit, mark_recording
from soundranger.records import Table
from soundranger.stream import ONSET, Arrival


@kernel
def _run_until(
    layout: Layout,
    window: Window,
    chance: Chance,
    search: Search,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
    now: float,
) -> bool:
    """Do what is due before `now`, in the order of the stream's time. False if the outbox must be emptied first.

    An arrival is searched from once all of its sound has come in, one horizon later. Its candidates are settled
    after another, when all their rivals are known. No step depends on how the stream was cut into calls.
    """
    while outbox.sent < OUTBOX and outbox.sent_arrivals + NEIGHBOURS <= len(outbox.arrivals):
        searching = (
            window.slots[window.queue[window.searched % QUEUE]].range + layout.horizon
            if window.searched < window.queued
            else inf
        )
        settle = (
            candidates.waiting[candidates.settled % CANDIDATES].anchor + 2 * layout.horizon
            if candidates.settled < candidates.proposed
            else inf
        )
        leave = (
            window.slots[window.queue[window.retired % QUEUE]].range + 2 * layout.horizon
            if window.retired < window.searched
            else inf
        )
        due = min(searching, settle, leave)
        if not due < now:
            return True
        age_array(layout, window, chance, due)
        if due == searching:
            search_from(
                layout,
                window,
                chance,
                search,
                scratch,
                candidates,
                outbox,
                counts,
                window.queue[window.searched % QUEUE],
            )
            window.searched += 1
        elif due == settle:
            settle_oldest(layout, window, chance, scratch, candidates, outbox, counts)
        elif window.slots[window.queue[window.retired % QUEUE]].again:
            search_again(
                layout,
                window,
                chance,
                search,
                scratch,
                candidates,
                outbox,
                counts,
                window.queue[window.retired % QUEUE],
            )
        else:
            retire(layout, window, chance, window.queue[window.retired % QUEUE])
            window.retired += 1
    return False


@kernel
def _earliest_open(window: Window, candidates: Candidates) -> float:
    """The range of the first anchor that may yet give a match."""
    earliest = inf
    for position in range(window.retired, window.queued):
        slot = window.slots[window.queue[position % QUEUE]]
        if not slot.taken and (slot.again or position >= window.searched):
            earliest = slot.range
            break
    for position in range(candidates.settled, candidates.proposed):
        if candidates.waiting[position % CANDIDATES].alive:
            return min(earliest, candidates.waiting[position % CANDIDATES].anchor)
    return earliest


@entry
def advance(state: Table[State], arrivals: Table[Arrival], watermark: float) -> tuple[int, float]:
    """Returns how many arrivals were taken in, -1 for all, and the time before which no further match can begin."""
    layout, window, chance, search = state[0].layout, state[0].window, state[0].chance, state[0].search
    scratch, candidates, outbox, counts = state[0].scratch, state[0].candidates, state[0].outbox, state[0].counts
    outbox.sent = outbox.sent_arrivals = 0
    for k in range(len(arrivals) + 1):
        at = ((arrivals[k].time if k < len(arrivals) else watermark) - window.origin) * layout.speed
        if not _run_until(layout, window, chance, search, scratch, candidates, outbox, counts, at):
            return k, -inf
        if k == len(arrivals):
            break
        arrival = arrivals[k]
        if arrival.kind != ONSET:
            age_array(layout, window, chance, at)
            age_sensor(layout, window, chance, arrival.sensor, at - 2 * layout.horizon)
            mark_recording(window, arrival.sensor, arrival.kind, at)
        elif at < window.clock:
            counts.late += 1
        else:
            window.clock = at
            admit(layout, window, counts, arrival, at)
    return -1, min(watermark, window.origin + _earliest_open(window, candidates) / layout.speed)
