"""An arrival serves one event: candidates wait for their rivals, and the best goes first."""

from math import exp

from soundranger.jit import Record, kernel
from soundranger.matching.growth import fit_members, grow
from soundranger.matching.health import learn_from_match
from soundranger.matching.rates import learn_strength
from soundranger.matching.score import rescore, same_sound
from soundranger.matching.state import CANDIDATES, PLACES, RING
from soundranger.stream import ONSET

HOPELESS = -8.0  # below this, no change in the rates before its turn comes will save a candidate
DECISIVE, DECISIVE_SHARE = 12.0, 0.75  # no rival is waited for, if this share of the sensors in reach agree
BUSY = 100  # arrivals a second
QUIET = 30  # below which the search takes no short cuts
KEPT = 3  # candidates from one anchor


@kernel
def is_decisive(m: Record, c: Record) -> bool:
    """In a quiet stream even a wrong mixture scores high, and there is time to let all candidates compete."""
    unrivalled = (c.count == c.expected and not c.in_bursts) or c.count >= 3 * (m.dimensions + 1) or m.busy > BUSY
    return unrivalled and c.score >= DECISIVE and c.count > m.dimensions + 2 and c.count >= DECISIVE_SHARE * c.expected


@kernel
def accept(m: Record, c: Record) -> None:
    """Take the candidate's arrivals, learn from them, and put the match in the outbox."""
    fit_members(m, c)
    match = m.outbox[m.sent]
    match.score, match.count, match.turn = c.score, c.count, c.anchor
    for axis in range(4):
        match.state[axis] = c.state[axis]
    for k in range(c.count):
        slot, arrival = m.slots[c.members[k]], m.outbox_arrivals[m.sent_arrivals + k]
        slot.taken = True
        arrival.sensor, arrival.kind, arrival.time = c.members[k] // RING, ONSET, slot.time
        arrival.snr, arrival.spread = slot.snr, slot.spread / m.speed
        m.outbox_inflation[m.sent_arrivals + k] = m.sensors[arrival.sensor].distrust * m.sensors[arrival.sensor].crowd
        match.turn += max(slot.range - c.anchor, 0.0) / c.count  # by its mean arrival, a sound precedes its echoes
        learn_strength(m, slot.snr, True, 1.0)
    learn_from_match(m, c)
    for axis in range(4):
        m.places[m.matches % PLACES, axis] = c.state[axis]
    m.events += 1.0
    m.repeats += c.repeat
    m.matches += 1
    m.sent += 1
    m.sent_arrivals += c.count
    c.alive = False


@kernel
def _copy(c: Record, to: Record) -> None:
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
def propose(m: Record, c: Record, own_from: int) -> None:
    """Let a candidate wait. Those from position `own_from` on have the same anchor, and only the best few stay."""
    if c.score < HOPELESS:
        m.counts.weak += 1
        return
    position = m.proposed
    for own in range(own_from, m.proposed):
        other = m.candidates[own % CANDIDATES]
        if other.key == c.key:
            return
        if own == own_from or other.score < m.candidates[position % CANDIDATES].score:
            position = own
    if m.proposed - own_from < KEPT and m.proposed - m.settled < CANDIDATES:
        position = m.proposed
        m.proposed += 1
    elif position == m.proposed or m.candidates[position % CANDIDATES].score >= c.score:
        return
    _copy(c, m.candidates[position % CANDIDATES])
    if c.score >= m.accepted and m.busy > QUIET:
        for k in range(c.count):
            slot = m.slots[c.members[k]]
            slot.claim = c.key
            slot.spoken_for |= c.score >= DECISIVE and c.count > m.dimensions + 2


@kernel
def _bring_up_to_date(m: Record, c: Record) -> None:
    """Regrow a candidate that has lost arrivals, and rescore any that was scored before the last match."""
    if c.alive and c.scored_at != m.matches:
        for k in range(c.count):
            if m.slots[c.members[k]].taken:
                c.alive = grow(m, c)
                return
        rescore(m, c)


@kernel
def _stronger_rival(m: Record, c: Record) -> int:
    """The position of the best candidate that wants one of the same arrivals and scores higher, or -1."""
    for k in range(c.count):
        m.slots[c.members[k]].marked = True
    best, highest = -1, c.score
    for position in range(m.settled, m.proposed):
        other = m.candidates[position % CANDIDATES]
        if other.alive and _competes(m, c, other):
            _bring_up_to_date(m, other)
            if other.alive and other.score > highest and _competes(m, c, other):
                best, highest = position, other.score
    for k in range(c.count):
        m.slots[c.members[k]].marked = False
    return best


@kernel
def _competes(m: Record, marked: Record, c: Record) -> bool:
    touches = same_sound(m, marked.state[:], c.state[:])
    for k in range(c.count):
        touches |= m.slots[c.members[k]].marked
    return touches


@kernel
def settle_oldest(m: Record) -> None:
    """Drop the oldest candidate, or accept it, or accept the rival that stands in its way."""
    c = m.candidates[m.settled % CANDIDATES]
    _bring_up_to_date(m, c)
    if not c.alive or not c.score >= m.accepted:
        m.counts.weak += c.alive
        if c.alive and m.busy > BUSY:  # in a dense stream no event is sure until their rate is known
            m.events += 1.0 / (1.0 + exp(-c.score)) / KEPT
        m.settled += 1
        return
    accept_strongest(m, m.settled)


@kernel
def accept_strongest(m: Record, rival: int) -> None:
    """Accept the candidate at this position, or the rival that stands in its way."""
    c = m.candidates[rival % CANDIDATES]
    while rival >= 0:
        c = m.candidates[rival % CANDIDATES]
        rival = _stronger_rival(m, c)
    accept(m, c)
