"""What leaves the compiled matcher: matches, and the arrivals that none explains."""

from typing import Annotated

import numpy as np

from soundranger.flow.arrivals import ONSET, Arrival, copied
from soundranger.flow.sounds import Match
from soundranger.jit import kernel
from soundranger.localization.fit import BASIC, log_add
from soundranger.matching.candidate import Candidate, Scratch
from soundranger.matching.layout import NEIGHBOURS, Layout
from soundranger.matching.window import RING, Window
from soundranger.numeric import Floats
from soundranger.records import Table

ROOM = 16_384  # of each kind of row: enough that a call from Python costs nothing beside the search
UNCHECKED_AT_MOST = 4.0  # log odds, under those of any checked match: n + 1 arrivals would fit a wrong array file too


class Result:
    """One accepted match. Its members and its misses follow those of the result before it in the outbox."""

    turn: float  # its mean arrival at the witnesses, by which a sound precedes its echoes
    score: float
    repeat: float
    count: int
    misses: int
    state: Annotated[Floats, BASIC]


class Outbox:
    results: int  # rows in use
    members: int
    misses: int
    leftovers: int
    result: Annotated[Table[Result], ROOM]
    member: Annotated[Table[Arrival], ROOM]
    miss: Annotated[Table[int], ROOM]  # sensors
    leftover: Annotated[Table[Arrival], ROOM]


@kernel
def has_room(outbox: Outbox) -> bool:
    """Return whether the largest match still fits into the outbox."""
    return max(outbox.members, outbox.misses, outbox.leftovers) + NEIGHBOURS <= ROOM


@kernel
def write_arrival(layout: Layout, window: Window, place: int, to: Arrival) -> None:
    """Copy the arrival in the window's slot `place` into a record, with its times in seconds again."""
    slot = window.slots[place]
    to.sensor, to.kind, to.time, to.snr = place // RING, ONSET, slot.time, slot.snr
    to.toa_sigma_s, to.log_likelihood = slot.toa_sigma_m / layout.speed, slot.log_likelihood


@kernel
def send(layout: Layout, window: Window, scratch: Scratch, outbox: Outbox, candidate: Candidate) -> None:
    """Put an accepted candidate into the outbox. Its witnesses must be those in `scratch`."""
    result = outbox.result[outbox.results]
    result.turn, result.score, result.repeat = candidate.anchor, candidate.score, candidate.repeat
    if candidate.count == layout.dimensions + 1:
        result.score = -log_add(-candidate.score, -UNCHECKED_AT_MOST)
    result.count, result.misses = candidate.count, candidate.witnesses - candidate.count
    for axis in range(BASIC):
        result.state[axis] = candidate.state[axis]
    for witness in scratch.witnesses[: candidate.witnesses]:
        result.turn += max(witness.range - candidate.anchor, 0.0) / candidate.witnesses
        if witness.member >= 0:
            write_arrival(layout, window, witness.member, outbox.member[outbox.members])
            outbox.members += 1
        else:
            outbox.miss[outbox.misses] = witness.sensor
            outbox.misses += 1
    outbox.results += 1


def read_matches(outbox: np.void, origin: float, speed: float) -> list[Match]:
    """Copy the outbox's results into matches, whose times count from `origin` seconds."""
    members, missed = copied(outbox["member"][: outbox["members"]]), outbox["miss"][: outbox["misses"]].tolist()
    rows, member, miss, matches = outbox["result"][: outbox["results"]].copy(), 0, 0, []
    for state, row in zip(rows["state"], rows[["turn", "score", "repeat", "count", "misses"]].tolist()):
        turn, score, repeat, heard, misses = row
        arrivals, time = members[member : member + heard], origin + state.item(3) / speed
        matches.append(
            Match(arrivals, state[:3], time, origin + turn / speed, score, repeat, missed[miss : miss + misses])
        )
        member, miss = member + heard, miss + misses
    return matches
