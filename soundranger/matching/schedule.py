"""What the matcher does when: search, settle and retire, in the order of the stream's own time."""

from math import inf

from soundranger.flow.arrivals import DEAF, LISTENING, Arrival
from soundranger.jit import entry, kernel
from soundranger.matching.clutter import ClutterModel, age_array, age_sensor, retire
from soundranger.matching.layout import Layout
from soundranger.matching.outbox import Outbox, has_room, write_arrival
from soundranger.matching.search import Search, accept_best_of_search, begin_search, end_search, search_from
from soundranger.matching.selection import WAITING, Candidates, settle_oldest
from soundranger.matching.window import QUEUE, Window, admit, mark_recording
from soundranger.numeric import Integers
from soundranger.records import Table

SEARCH, SEARCH_AGAIN, SETTLE, RETIRE = range(4)


class State:
    """All that the matcher holds, but for its clutter model."""

    layout: Layout
    window: Window
    search: Search
    candidates: Candidates


@kernel
def _next_task(layout: Layout, window: Window, candidates: Candidates) -> tuple[int, int, float]:
    """Return what is to be done next, the slot that it concerns, and the range at which it is due.

    An arrival is searched from once all of its sound has come in, one horizon later. Its candidates are settled
    after another, when all their rivals are known. No task depends on how the stream was cut into calls.
    """
    slots, horizon = window.slots, layout.horizon
    newest, oldest = window.queue[window.searched % QUEUE], window.queue[window.retired % QUEUE]
    seek = slots[newest].range + horizon if window.searched < window.queued else inf
    leave = slots[oldest].range + 2 * horizon if window.retired < window.searched else inf
    settle = candidates.waiting[candidates.settled % WAITING].anchor + 2 * horizon
    due = min(seek, leave, settle if candidates.settled < candidates.proposed else inf)
    if due == seek:
        return SEARCH, newest, due
    if due == leave and slots[oldest].again and not slots[oldest].taken:
        return SEARCH_AGAIN, oldest, due
    return SETTLE if due == settle and candidates.settled < candidates.proposed else RETIRE, oldest, due


@kernel
def _retire(layout: Layout, window: Window, clutter: ClutterModel, outbox: Outbox, place: int) -> None:
    """Let the oldest arrival leave the window, as a leftover unless a match has taken it."""
    if not window.slots[place].taken:
        retire(layout, window, clutter, place)
        write_arrival(layout, window, place, outbox.leftover[outbox.leftovers])
        outbox.leftovers += 1
    window.retired += 1


@kernel
def _take_in(layout: Layout, window: Window, clutter: ClutterModel, arrival: Arrival, at: float) -> None:
    """Put an arrival or a mark into the window, at this range."""
    ring = window.rings[arrival.sensor]
    if arrival.kind in (DEAF, LISTENING):
        age_array(layout, window, clutter, at)
        age_sensor(layout, ring, clutter.histories[arrival.sensor], at - 2 * layout.horizon)
        mark_recording(window, ring, arrival.kind, at)
    elif at < window.clock:
        window.late += 1
    else:
        window.clock = at
        admit(layout, window, arrival, at)


@kernel
def _earliest_open(window: Window, candidates: Candidates) -> float:
    """Return the range of the first anchor that may yet give a match."""
    earliest = inf
    for position in range(window.retired, window.queued):
        slot = window.slots[window.queue[position % QUEUE]]
        if not slot.taken and (slot.again or position >= window.searched):
            earliest = slot.range
            break
    for position in range(candidates.settled, candidates.proposed):
        if candidates.waiting[position % WAITING].alive:
            return min(earliest, candidates.waiting[position % WAITING].anchor)
    return earliest


@entry
def restart(states: Table[State], listening: Integers, origin: float) -> None:
    """Empty the window, count ranges from the time `origin`, and let just these sensors listen."""
    window = states[0].window
    for sensor in range(states[0].layout.sensors):
        ring = window.rings[sensor]
        ring.tail, ring.toa_sigma_m, ring.until = ring.head, 0.0, -inf
    for k in range(len(listening)):
        window.rings[listening[k]].until = inf
    window.origin, window.clock, window.listening, states[0].search.saved_at = origin, -inf, len(listening), -inf


@entry
def advance(
    states: Table[State], clutters: Table[ClutterModel], arrivals: Table[Arrival], watermark: float
) -> tuple[int, float]:
    """Take in arrivals that are in time order, and do all that is due before the `watermark`.

    Return how many were taken in before the outbox was full, or -1 for all, and the time before which no further match
    can begin.
    """
    layout, window, search, candidates = states[0].layout, states[0].window, states[0].search, states[0].candidates
    clutter, outbox, taken = clutters[0], candidates.outbox, 0
    outbox.results = outbox.members = outbox.misses = outbox.leftovers = 0
    while has_room(outbox):
        now = ((arrivals[taken].time if taken < len(arrivals) else watermark) - window.origin) * layout.speed
        task, place, due = _next_task(layout, window, candidates)
        if not due < now:
            if taken == len(arrivals):
                return -1, min(watermark, window.origin + _earliest_open(window, candidates) / layout.speed)
            _take_in(layout, window, clutter, arrivals[taken], now)
            taken += 1
            continue
        age_array(layout, window, clutter, due)
        if task == SETTLE:
            settle_oldest(layout, window, clutter, search.scratch, candidates)
        elif task == RETIRE:
            _retire(layout, window, clutter, outbox, place)
        else:
            if task == SEARCH_AGAIN:
                window.slots[place].spoken_for, window.slots[place].claim = False, 0
            if begin_search(layout, window, clutter, search, candidates, place):
                search_from(layout, window, clutter, search, candidates, place)
                end_search(window, search, place)
            if task == SEARCH_AGAIN:
                accept_best_of_search(layout, window, clutter, search, candidates, place)
            window.searched += task == SEARCH
    return taken, -inf
