"""What the matcher does when: search, settle and retire, in the order of the stream's own time."""

from math import inf

from soundranger.flow.arrivals import DEAF, LISTENING, Arrival
from soundranger.jit import entry, kernel
from soundranger.matching.clutter import ClutterModel, age_array, age_sensor, retire
from soundranger.matching.layout import Layout
from soundranger.matching.outbox import has_room, write_arrival
from soundranger.matching.search import Search, search_again, search_from
from soundranger.matching.selection import WAITING, Candidates, settle_oldest
from soundranger.matching.window import QUEUE, Window, admit, mark_recording
from soundranger.numeric import Integers
from soundranger.records import Table


class State:
    """All that the matcher holds, but for its clutter model."""

    layout: Layout
    window: Window
    search: Search
    candidates: Candidates


@kernel
def _run_until(
    layout: Layout, window: Window, clutter: ClutterModel, search: Search, candidates: Candidates, now: float
) -> bool:
    """Do what is due before `now`. False if the outbox must be emptied first.

    An arrival is searched from once all of its sound has come in, one horizon later. Its candidates are settled
    after another, when all their rivals are known. No step depends on how the stream was cut into calls.
    """
    outbox, slots, horizon = candidates.outbox, window.slots, layout.horizon
    while has_room(outbox):
        newest, oldest = window.queue[window.searched % QUEUE], window.queue[window.retired % QUEUE]
        seek = slots[newest].range + horizon if window.searched < window.queued else inf
        leave = slots[oldest].range + 2 * horizon if window.retired < window.searched else inf
        settle = candidates.waiting[candidates.settled % WAITING].anchor + 2 * horizon
        due = min(seek, leave, settle if candidates.settled < candidates.proposed else inf)
        if not due < now:
            return True
        age_array(layout, window, clutter, due)
        if due == seek:
            if not slots[newest].taken:
                search_from(layout, window, clutter, search, candidates, newest)
            window.searched += 1
        elif due == leave and slots[oldest].again and not slots[oldest].taken:
            search_again(layout, window, clutter, search, candidates, oldest)
        elif due == settle and candidates.settled < candidates.proposed:
            settle_oldest(layout, window, clutter, search.scratch, candidates)
        elif slots[oldest].taken:
            window.retired += 1
        else:
            retire(layout, window, clutter, oldest)
            write_arrival(layout, window, oldest, outbox.leftover[outbox.leftovers])
            outbox.leftovers, window.retired = outbox.leftovers + 1, window.retired + 1
    return False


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
    state = states[0]
    layout, window, clutter, outbox = state.layout, state.window, clutters[0], state.candidates.outbox
    outbox.results = outbox.members = outbox.misses = outbox.leftovers = 0
    for k in range(len(arrivals) + 1):
        at = ((arrivals[k].time if k < len(arrivals) else watermark) - window.origin) * layout.speed
        if not _run_until(layout, window, clutter, state.search, state.candidates, at):
            return k, -inf
        if k == len(arrivals):
            break
        arrival, ring = arrivals[k], window.rings[arrivals[k].sensor]
        if arrival.kind in (DEAF, LISTENING):
            age_array(layout, window, clutter, at)
            age_sensor(layout, ring, clutter.histories[arrival.sensor], at - 2 * layout.horizon)
            mark_recording(window, ring, arrival.kind, at)
        elif at < window.clock:
            window.late += 1
        else:
            window.clock = at
            admit(layout, window, arrival, at)
    return -1, min(watermark, window.origin + _earliest_open(window, state.candidates) / layout.speed)
