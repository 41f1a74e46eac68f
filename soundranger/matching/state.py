"""The matcher's memory, as records with one job each.

Times are ranges: metres that sound travels from the stream's origin.
"""

from typing import Annotated

from soundranger import limits
from soundranger.localization.fit import BASIC, FULL, Place, Point
from soundranger.records import Table
from soundranger.stream import Arrival, Floats, Integers

RING = 512  # arrivals remembered for each sensor
QUEUE = 1 << 18  # arrivals of all sensors that await their search or their retirement
NEIGHBOURS = 512  # the most sensors that one match can hold
PARTNERS = 24  # sensors that seed and screen the search from one arrival
CHOICES = 48  # arrivals considered at each of them
CANDIDATES = 2048
PLACES = 32  # recent sources, where the next sound is likelier than elsewhere
SNR_BINS, SNR_BIN_DB = 16, 4.0
OUTBOX = 1024


class Site(Place):
    crowd: float  # sensors that stand together, and so share their errors
    twin_rate: float  # how densely arrivals lie around those of its twin
    reach: int  # neighbours that can share a sound with it
    twin: int  # an earlier sensor so close that both hear the same noises, or -1


class Layout:
    speed: float
    sigma: float
    path_share: float
    max_range: float
    horizon: float
    echo: float
    spacing: float
    accepted: float
    memory: float
    prior_exposure: float
    shed_window: float
    dimensions: int
    may_be_finer: int
    shed_count: int
    region: Annotated[Floats, (2, 3)]
    expected: Annotated[Floats, (3, 3)]  # where sources are: see `source_prior`
    prior: Annotated[Floats, BASIC]
    sites: Annotated[Table[Site], limits.SENSORS]
    neighbours: Annotated[Integers, (limits.SENSORS, NEIGHBOURS), "i2"]  # nearest first, from the sensor itself


class Slot:
    range: float
    time: float
    claim: int  # the key of a good candidate that holds it, or 0
    snr: Annotated[float, "f4"]
    spread: Annotated[float, "f4"]  # m
    taken: bool
    spoken_for: bool  # a strong candidate holds it, so the search from it is brief
    again: bool  # it came in a burst, so it is searched from again once those before it are settled
    marked: bool  # scratch, false between calls


class Ring:
    since: float  # the last two stretches of recording
    until: float
    earlier_since: float
    earlier_until: float
    spread: float  # of its recent arrivals, m
    head: int  # it holds arrivals tail to head
    tail: int
    arrivals: int


class Window:
    origin: float
    clock: float
    listening: int
    queued: int  # positions in `queue`
    searched: int
    retired: int
    rings: Annotated[Table[Ring], limits.SENSORS]
    queue: Annotated[Table[int], QUEUE, "i4"]
    slots: Annotated[Table[Slot], limits.SENSORS * RING]


class Tally:
    """Fading sums for one sensor."""

    aged: float
    exposure: float  # the range listened to
    loose: float  # arrivals left over
    explained: float
    lately: float  # quickly fading counts of all arrivals and those left over, and their time
    lately_loose: float
    lately_at: float
    chances: float  # events in reach, those matched, and those heard at a wrong time
    hits: float
    strays: float
    judged: float  # over well-checked matches: their count, metres, squared standard errors
    residual: float
    misfit: float
    offset: float  # the strays' residuals
    distrust: float  # multiplies the variance
    matched: int


class Chance:
    aged: float
    exposure: float
    events: float
    repeats: float
    overload: float  # the fading share of searches that were cut short
    busy: float
    busy_aged: float
    matches: int
    places: Annotated[Floats, (PLACES, BASIC)]
    matched_snr: Annotated[Floats, SNR_BINS]
    loose_snr: Annotated[Floats, SNR_BINS]
    tallies: Annotated[Table[Tally], limits.SENSORS]


class Partner(Place):
    """Its place is from the anchor's sensor."""

    variance: float
    miss: float  # odds factors: of a miss, of a hit for each unit of density, of a perfect hit
    gain: float
    promise: float
    sensor: int
    count: int
    silent_before: int
    ranges: Annotated[Table[float], CHOICES]  # after the anchor
    slots: Annotated[Table[int], CHOICES]


class Candidate:
    anchor: float
    fitness: float  # the part of the score that later matches cannot change
    score: float
    repeat: float
    alive: int
    centre: int
    count: int
    expected: int
    in_bursts: int
    key: int
    scored_at: int
    state: Annotated[Floats, BASIC]
    covariance: Annotated[Floats, (BASIC, BASIC)]
    members: Annotated[Table[int], NEIGHBOURS, "i4"]


class Search:
    partner_count: int
    silent_count: int
    trial: Candidate
    partners: Annotated[Table[Partner], PARTNERS]
    order: Annotated[Table[int], PARTNERS]
    silent: Annotated[Table[int], NEIGHBOURS]  # sensors near the anchor that were recording and are no partners


class Scratch:
    work: Annotated[Floats, (3, FULL)]
    precision: Annotated[Floats, (BASIC, BASIC)]
    points: Annotated[Table[Point], NEIGHBOURS]


class Candidates:
    proposed: int  # positions in `waiting`
    settled: int
    waiting: Annotated[Table[Candidate], CANDIDATES]


class Result:
    score: float
    turn: float
    count: int
    state: Annotated[Floats, BASIC]


class Outbox:
    sent: int
    sent_arrivals: int
    results: Annotated[Table[Result], OUTBOX]
    arrivals: Annotated[Table[Arrival], 16 * OUTBOX]
    inflation: Annotated[Floats, 16 * OUTBOX]


class Counts:
    repeated: int
    late: int
    shed: int
    cut_short: int
    alone: int
    seeds: int
    in_region: int
    confirmed: int
    weak: int


class State:
    layout: Layout
    window: Window
    chance: Chance
    search: Search
    scratch: Scratch
    candidates: Candidates
    outbox: Outbox
    counts: Counts
