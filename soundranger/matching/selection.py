"""An arrival serves one event: candidates wait for their rivals, and the best goes first."""

from math import exp
from typing import Annotated

from soundranger.jit import kernel, spliced
from soundranger.localization.timing import learn_scale
from soundranger.matching.candidate import Candidate, Scratch, list_witnesses
from soundranger.matching.clutter import ClutterModel, learn_detection, learn_likelihood, learn_outcome, remember
from soundranger.matching.growth import HOPELESS, grow
from soundranger.matching.layout import Layout, apart
from soundranger.matching.outbox import Outbox, send
from soundranger.matching.score import (
    likeness,
    log_fit_at_any_scale,
    log_pattern,
    place_precision,
    same_sound,
    score,
)
from soundranger.matching.window import Window
from soundranger.records import Table
from soundranger.thresholds import AS_LIKELY, MOST

ACCEPTED = 4.5  # log odds: ninety to one, which leaves room for what the model does not know
# n + 1 arrivals beat a clutter burst only by its rarity, and the score says so. They are asked for less: four to one in
# all, and twenty to one against clutter, which at any rate of those admits under one in an hour.
UNCHECKED = 1.5
DECISIVE = 4.0  # log odds for each check; mixtures of two sounds pass theirs narrowly
KEPT = 3  # candidates from one anchor: the two roots, and a mixture with another sound
WAITING = 2048  # candidates; the densest stream that runs in real time has a few hundred


class Candidates:
    """The candidates that wait for their rivals, in a ring."""

    proposed: int  # positions in `waiting`
    settled: int
    weak: int  # how many scored too low
    outbox: Outbox
    waiting: Annotated[Table[Candidate], WAITING]


@kernel
def is_acceptable(layout: Layout, candidate: Candidate) -> bool:
    """Return whether a candidate's score suffices for its number of members."""
    if candidate.count > layout.dimensions + 1:
        return candidate.score >= ACCEPTED
    return candidate.score >= UNCHECKED and candidate.related >= AS_LIKELY


@kernel
def is_decisive(layout: Layout, candidate: Candidate) -> bool:
    """Return whether a candidate need not wait: most witnesses heard it, in calm, and it passes each check by so much
    that no rival could.
    """
    checks = candidate.count - layout.dimensions - 1
    sure = checks > 1 and candidate.score >= DECISIVE * max(checks, 3) and candidate.clutter_burst < 0.5
    return sure and candidate.count >= MOST * candidate.witnesses


@kernel
def _learn(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate, weight: float
) -> None:
    """Teach the clutter model a candidate, with a `weight` for how far it is believed. Leave its witnesses in
    `scratch`.
    """
    list_witnesses(layout, window, scratch, candidate)
    for k in range(candidate.count):
        window.slots[candidate.members[k]].belief += weight
    remember(clutter, candidate.state[:], weight, not candidate.alive)
    if clutter.stated:
        return
    if not layout.fixed_sigma:
        log_fit_at_any_scale(layout, window, clutter, scratch, candidate)
        learn_scale(clutter.timing, scratch.grid.log_evidence, weight * (1.0 - candidate.repeat))
    log_pattern(layout, window, clutter, scratch, candidate)  # finds those astray
    for witness in scratch.witnesses[: candidate.witnesses]:
        learn_detection(clutter.histories[witness.sensor], witness.member >= 0, witness.astray, weight)
        if witness.member >= 0:
            learn_likelihood(clutter, witness.log_likelihood, 1, weight)
    clutter.events += weight
    clutter.repeats += weight * candidate.repeat
    learn_outcome(clutter, weight, 0.0)


@spliced
def accept(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, outbox: Outbox, candidate: Candidate
) -> None:
    """Take the candidate's arrivals, learn from them, and send the match."""
    candidate.alive = False
    _learn(layout, window, clutter, scratch, candidate, 1.0)
    send(layout, window, scratch, outbox, candidate)
    for k in range(candidate.count):
        window.slots[candidate.members[k]].taken = True
    clutter.matches += 1


@kernel
def _lend_support(layout: Layout, scratch: Scratch, candidates: Candidates, candidate: Candidate) -> None:
    """Let waiting candidates from one place vouch for each other, as a burst's rounds do and their mixtures do not."""
    place_precision(layout, scratch, candidate)
    for position in range(candidates.settled, candidates.proposed):
        other = candidates.waiting[position % WAITING]
        alike = likeness(layout, scratch, candidate.state[:], other.state[:]) if other.alive else 0.0
        if alike > 0.0 and not _share(candidate, other):
            candidate.support = max(candidate.support, alike / (1.0 + exp(-other.score)))
            other.support = max(other.support, alike / (1.0 + exp(-candidate.score)))
            candidate.scored_at = other.scored_at = -1


@kernel
def _share(one: Candidate, other: Candidate) -> bool:
    """Return whether two candidates have an arrival in common."""
    for i in range(one.count):
        for j in range(other.count):
            if one.members[i] == other.members[j]:
                return True
    return False


@kernel
def propose(
    layout: Layout,
    window: Window,
    clutter: ClutterModel,
    scratch: Scratch,
    candidates: Candidates,
    candidate: Candidate,
    own_from: int,
) -> bool:
    """Let a candidate wait. Of those from the position `own_from` on, which share its anchor, only the best few stay.

    Return False if one is turned away that might win once the sounds before it are taken.
    """
    position, waiting, candidate.alive = candidates.proposed, candidates.waiting, True
    for own in range(own_from, candidates.proposed):
        if waiting[own % WAITING].key == candidate.key:
            if candidate.fit > waiting[own % WAITING].fit + 1.0 and candidate.score > waiting[own % WAITING].score:
                waiting[own % WAITING] = candidate  # the same arrivals, from the better of their two roots
            return True
        if own == own_from or waiting[own % WAITING].score < waiting[position % WAITING].score:
            position = own
    sure = candidate.score >= 3 * DECISIVE and candidate.count > layout.dimensions + 2
    if not sure and candidate.score > HOPELESS * (1.0 + 2.0 * candidate.clutter_burst):  # which may be the round before
        _lend_support(layout, scratch, candidates, candidate)
    if candidate.support:
        score(layout, window, clutter, scratch, candidate)
    if not candidate.score > HOPELESS:
        candidates.weak += 1
        return candidate.clutter_burst < 0.5
    room = candidates.proposed - own_from < KEPT and candidates.proposed - candidates.settled < WAITING
    if room:
        position = candidates.proposed
        candidates.proposed += 1
    elif position == candidates.proposed or waiting[position % WAITING].score >= candidate.score:
        return False
    waiting[position % WAITING] = candidate
    for k in range(candidate.count if is_acceptable(layout, candidate) else 0):
        slot = window.slots[candidate.members[k]]
        slot.claim, slot.spoken_for = candidate.key, slot.spoken_for or sure
    return room


@spliced
def _bring_up_to_date(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate
) -> None:
    """Regrow a candidate that has lost arrivals, and score again any that was scored before the last match."""
    if candidate.alive and candidate.scored_at != clutter.matches:
        for k in range(candidate.count):
            if window.slots[candidate.members[k]].taken:
                candidate.alive = grow(layout, window, clutter, scratch, candidate)
                return
        score(layout, window, clutter, scratch, candidate)


@kernel
def _competes(layout: Layout, one: Candidate, other: Candidate) -> bool:
    """Return whether two candidates cannot both be accepted."""
    near = apart(layout.sites[one.centre], layout.sites[other.centre]) <= 2 * layout.max_range
    return near and (_share(one, other) or same_sound(layout, one.state[:], other.state[:]))


@spliced
def _stronger_rival(
    layout: Layout,
    window: Window,
    clutter: ClutterModel,
    scratch: Scratch,
    candidates: Candidates,
    candidate: Candidate,
) -> int:
    """Return the position of the best candidate that wants one of the same arrivals and scores higher, or -1."""
    best, highest = -1, candidate.score
    for position in range(candidates.settled, candidates.proposed):
        other = candidates.waiting[position % WAITING]
        if other.alive and _competes(layout, candidate, other):
            _bring_up_to_date(layout, window, clutter, scratch, other)
            if other.alive and other.score > highest and _competes(layout, candidate, other):
                best, highest = position, other.score
    return best


@spliced
def accept_strongest(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidates: Candidates, rival: int
) -> None:
    """Accept the candidate at this position, or the rival that stands in its way."""
    candidate = candidates.waiting[rival % WAITING]
    while rival >= 0:
        candidate = candidates.waiting[rival % WAITING]
        rival = _stronger_rival(layout, window, clutter, scratch, candidates, candidate)
    accept(layout, window, clutter, scratch, candidates.outbox, candidate)


@spliced
def settle_oldest(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidates: Candidates
) -> None:
    """Accept the oldest candidate or its rival, or drop it and learn from it what it is worth."""
    candidate = candidates.waiting[candidates.settled % WAITING]
    candidate.scored_at = -1
    _bring_up_to_date(layout, window, clutter, scratch, candidate)
    if candidate.alive and is_acceptable(layout, candidate):
        accept_strongest(layout, window, clutter, scratch, candidates, candidates.settled)
        return
    candidates.weak += candidate.alive
    # Where nothing can tell a sound from a clutter burst, doubt would only feed on itself.
    untold = candidate.count == layout.dimensions + 1 and candidate.clutter_burst < 0.5
    weight = belief = 1.0 / (1.0 + exp(-(candidate.related if untold else candidate.score))) if candidate.alive else 0.0
    for k in range(candidate.count):
        weight = min(weight, belief - window.slots[candidate.members[k]].belief)
    if weight > 0.0 and _stronger_rival(layout, window, clutter, scratch, candidates, candidate) < 0:
        _learn(layout, window, clutter, scratch, candidate, weight)
        if candidate.witnesses <= layout.dimensions + 2 and candidate.clutter_burst < 0.5:
            learn_outcome(
                clutter, (1.0 - weight) / 2, 0.0
            )  # few clutter bursts pass even the one check of such an array
    candidates.settled += 1
