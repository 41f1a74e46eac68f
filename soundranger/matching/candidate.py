"""A supposed sound, and the sensors that bear witness to it."""

from math import sqrt
from typing import Annotated

from soundranger.jit import kernel
from soundranger.localization.fit import BASIC, FULL, Point
from soundranger.localization.timing import ScaleGrid
from soundranger.matching.layout import NEIGHBOURS, Layout, distance, variance_at
from soundranger.matching.window import RING, Window, was_listening
from soundranger.numeric import Floats
from soundranger.records import Table

WIDTH = 0.8  # of the typical distance between two witnesses: how far apart a sound's arrivals lie


class Candidate:
    """A hypothesis that some arrivals, its members, are one sound. Its state is (x, y, z, emission) in metres."""

    anchor: float  # the range of the arrival that it was found from
    fit: float  # the term of the score that later matches do not change
    score: float
    related: float  # the score against clutter alone
    repeat: float  # the probability that it comes from the place of a recent sound
    support: float  # the probability that another waiting candidate is a sound from its place
    clutter_burst: float  # the probability that something else was going on
    centre: int  # the anchor's sensor
    count: int
    fewest: int  # members: n + 2, or n + 1 where no more sensors were recording
    witnesses: int
    key: int  # the same for the same members
    scored_at: int  # matches so far
    alive: bool
    state: Annotated[Floats, BASIC]
    covariance: Annotated[Floats, (BASIC, BASIC)]
    members: Annotated[Table[int], NEIGHBOURS, "i4"]  # slots, in the order of the centre's neighbours


class Witness:
    """A sensor that heard the candidate, or was in range and recording."""

    sensor: int
    member: int  # its slot, or -1
    away: float
    range: float  # when it heard, or should have
    snr: float  # how loud; for one that missed, as the members on average
    log_likelihood: float  # likewise
    astray: bool  # it missed, and heard something as loud at a wrong time


class Scratch:
    """Room to work in, which holds the points and the witnesses of the candidate that was last fitted or scored."""

    width: float  # the range over which a clutter burst would spread its arrivals among the witnesses
    reach: float  # m²: a place that is farther along x or y has no `likeness` to the one in `precision`
    work: Annotated[Floats, (3, FULL)]
    precision: Annotated[Floats, (BASIC, BASIC)]
    grid: ScaleGrid
    points: Annotated[Table[Point], NEIGHBOURS]
    witnesses: Annotated[Table[Witness], NEIGHBOURS]


@kernel
def list_points(layout: Layout, window: Window, scratch: Scratch, candidate: Candidate) -> None:
    """Write each member's sensor position, range and variance into `scratch.points`, for the fit."""
    for k in range(candidate.count):
        slot, site, point = (
            window.slots[candidate.members[k]],
            layout.sites[candidate.members[k] // RING],
            scratch.points[k],
        )
        point.x, point.y, point.z, point.range = site.x, site.y, site.z, slot.range
        away = distance(site, candidate.state[0], candidate.state[1], candidate.state[2])
        point.variance = variance_at(layout, away, slot.toa_sigma_m)


@kernel
def list_witnesses(layout: Layout, window: Window, scratch: Scratch, candidate: Candidate) -> None:
    """Write the candidate's witnesses into `scratch`, with the width of a clutter burst among them."""
    state, centre, snr, count, heard = candidate.state, candidate.centre, 0.0, 0, 0
    log_likelihood = 0.0
    for k in range(candidate.count):
        snr += window.slots[candidate.members[k]].snr / candidate.count
        log_likelihood += window.slots[candidate.members[k]].log_likelihood / candidate.count
    x = y = z = squares = 0.0
    for k in range(layout.sites[centre].reach):
        sensor, witness = layout.neighbours[centre, k], scratch.witnesses[count]
        site = layout.sites[sensor]
        witness.sensor, witness.away = sensor, distance(site, state[0], state[1], state[2])
        witness.member, witness.range, witness.snr, witness.astray = -1, state[3] + witness.away, snr, False
        witness.log_likelihood = log_likelihood
        if heard < candidate.count and candidate.members[heard] // RING == sensor:
            witness.member, heard = candidate.members[heard], heard + 1
            slot = window.slots[witness.member]
            witness.range, witness.snr, witness.log_likelihood = slot.range, slot.snr, slot.log_likelihood
        elif witness.away > layout.max_range or not was_listening(window.rings[sensor], witness.range):
            continue
        count, x, y, z = count + 1, x + site.x, y + site.y, z + site.z
        squares += distance(site, 0.0, 0.0, 0.0) ** 2
    candidate.witnesses, scratch.width = count, WIDTH * sqrt(2.0 * (squares - (x * x + y * y + z * z) / count) / count)
