"""An arrival serves one event: candidates wait for their rivals, and the best goes first."""

from math import exp

from soundranger.jit import kernel
from soundranger.matching.growth import fit_members, grow
from soundranger.matching.health import learn_from_match
from soundranger.matching.rates import learn_strength
from soundranger.matching.score import rescore, same_sound
from soundranger.matching.state import (
    CANDIDATES,
    PLACES,
    RING,
    Candidate,
    Candidates,
    Chance,
    Counts,
    Layout,
    Outbox,
    Scratch,
    Window,
)
from soundranger.stream import ONSET

HOPELESS = -8.0  # below this, no change in the rates before its turn comes will save a candidate
DECISIVE, DECISIVE_SHARE = 12.0, 0.75  # no rival is waited for, if this share of the sensors in reach agree
BUSY = 100  # arrivals a second
QUIET = 30  # below which the search takes no short cuts
KEPT = 3  # candidates from one anchor


@kernel
def is_decisive(layout: Layout, chance: Chance, c: Candidate) -> bool:
    """In a quiet stream even a wrong mixture scores high, and there is time to let all candidates compete."""
    unrivalled = (
        (c.count == c.expected and not c.in_bursts) or c.count >= 3 * (layout.dimensions + 1) or chance.busy > BUSY
    )
    return (
        unrivalled
        and c.score >= DECISIVE
        and c.count > layout.dimensions + 2
        and c.count >= DECISIVE_SHARE * c.expected
    )


@kernel
def accept(layout: Layout, window: Window, chance: Chance, scratch: Scratch, outbox: Outbox, c: Candidate) -> None:
    """Take the candidate's arrivals, learn from them, and put the match in the outbox."""
    fit_members(layout, window, chance, scratch, c)
    match = outbox.results[outbox.sent]
    match.score, match.count, match.turn = c.score, c.count, c.anchor
    for axis in range(4):
        match.state[axis] = c.state[axis]
    for k in range(c.count):
        slot, arrival = window.slots[c.members[k]], outbox.arrivals[outbox.sent_arrivals + k]
        slot.taken = True
        arrival.sensor, arrival.kind, arrival.time = c.members[k] // RING, ONSET, slot.time
        arrival.snr, arrival.spread = slot.snr, slot.spread / layout.speed
        outbox.inflation[outbox.sent_arrivals + k] = (
            chance.tallies[arrival.sensor].distrust * layout.sites[arrival.sensor].crowd
        )
        match.turn += max(slot.range - c.anchor, 0.0) / c.count  # by its mean arrival, a sound precedes its echoes
        learn_strength(chance, slot.snr, True, 1.0)
    learn_from_match(layout, window, chance, scratch, c)
    for axis in range(4):
        chance.places[chance.matches % PLACES, axis] = c.state[axis]
    chance.events += 1.0
    chance.repeats += c.repeat
    chance.matches += 1
    outbox.sent += 1
    outbox.sent_arrivals += c.count
    c.alive = False


@kernel
def _copy(c: Candidate, to: Candidate) -> None:
    to.anchor, to.fitness, to.score, to.repeat = c.anchor, c.fitness, c.score, c.repeat
    to.alive, to.centre, to.count, to.key, to.scored_at = True, c.centre, c.count, c.key, c.scored_at
    to.expected, to.in_bursts = c.expected, c.in_bursts
    for i in range(4):
        to.state[i] = c.state[i]
        for j in range(4):
            to.covariance[i, j] = c.covariance[i, j]
    for k in range(c.count):
        to.members[k] = c.members[k]


@kernel
def propose(
    layout: Layout, window: Window, chance: Chance, candidates: Candidates, counts: Counts, c: Candidate, own_from: int
) -> None:
    """Let a candidate wait. Those from position `own_from` on have the same anchor, and only the best few stay."""
    if c.score < HOPELESS:
        counts.weak += 1
        return
    position = candidates.proposed
    for own in range(own_from, candidates.proposed):
        other = candidates.waiting[own % CANDIDATES]
        if other.key == c.key:
            return
        if own == own_from or other.score < candidates.waiting[position % CANDIDATES].score:
            position = own
    if candidates.proposed - own_from < KEPT and candidates.proposed - candidates.settled < CANDIDATES:
        position = candidates.proposed
        candidates.proposed += 1
    elif position == candidates.proposed or candidates.waiting[position % CANDIDATES].score >= c.score:
        return
    _copy(c, candidates.waiting[position % CANDIDATES])
    if c.score >= layout.accepted and chance.busy > QUIET:
        for k in range(c.count):
            slot = window.slots[c.members[k]]
            slot.claim = c.key
            slot.spoken_for |= c.score >= DECISIVE and c.count > layout.dimensions + 2


@kernel
def _bring_up_to_date(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> None:
    """Regrow a candidate that has lost arrivals, and rescore any that was scored before the last match."""
    if c.alive and c.scored_at != chance.matches:
        for k in range(c.count):
            if window.slots[c.members[k]].taken:
                c.alive = grow(layout, window, chance, scratch, c)
                return
        rescore(layout, window, chance, scratch, c)


@kernel
def _stronger_rival(
    layout: Layout, window: Window, chance: Chance, scratch: Scratch, candidates: Candidates, c: Candidate
) -> int:
    """The position of the best candidate that wants one of the same arrivals and scores higher, or -1."""
    for k in range(c.count):
        window.slots[c.members[k]].marked = True
    best, highest = -1, c.score
    for position in range(candidates.settled, candidates.proposed):
        other = candidates.waiting[position % CANDIDATES]
        if other.alive and _competes(layout, window, c, other):
            _bring_up_to_date(layout, window, chance, scratch, other)
            if other.alive and other.score > highest and _competes(layout, window, c, other):
                best, highest = position, other.score
    for k in range(c.count):
        window.slots[c.members[k]].marked = False
    return best


@kernel
def _competes(layout: Layout, window: Window, marked: Candidate, c: Candidate) -> bool:
    touches = same_sound(layout, marked.state[:], c.state[:])
    for k in range(c.count):
        touches |= window.slots[c.members[k]].marked
    return touches


@kernel
def settle_oldest(
    layout: Layout,
    window: Window,
    chance: Chance,
    scratch: Scratch,
    candidates: Candidates,
    outbox: Outbox,
    counts: Counts,
) -> None:
    """Drop the oldest candidate, or accept it, or accept the rival that stands in its way."""
    c = candidates.waiting[candidates.settled % CANDIDATES]
    _bring_up_to_date(layout, window, chance, scratch, c)
    if not c.alive or not c.score >= layout.accepted:
        counts.weak += c.alive
        if c.alive and chance.busy > BUSY:  # in a dense stream no event is sure until their rate is known
            chance.events += 1.0 / (1.0 + exp(-c.score)) / KEPT
        candidates.settled += 1
        return
    accept_strongest(layout, window, chance, scratch, candidates, outbox, candidates.settled)


@kernel
def accept_strongest(
    layout: Layout, window: Window, chance: Chance, scratch: Scratch, candidates: Candidates, outbox: Outbox, rival: int
) -> None:
    """Accept the candidate at this position, or the rival that stands in its way."""
    c = candidates.waiting[rival % CANDIDATES]
    while rival >= 0:
        c = candidates.waiting[rival % CANDIDATES]
        rival = _stronger_rival(layout, window, chance, scratch, candidates, c)
    accept(layout, window, chance, scratch, outbox, c)
