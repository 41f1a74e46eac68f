"""The matcher's whole memory, as one record that compiled functions pass by reference.

Times are ranges: metres that sound travels from the stream's origin. Tables have the size of the largest array;
pages that a smaller array never touches cost no memory.
"""

import numpy as np

from soundranger import limits
from soundranger.localization.fit import BASIC, FULL, POINT
from soundranger.stream import ARRIVAL

RING = 512  # arrivals remembered for each sensor
QUEUE = 1 << 18  # arrivals of all sensors that await their search or their retirement
NEIGHBOURS = 512  # the most sensors that one match can hold
PARTNERS = 24  # sensors that seed and screen the search from one arrival
CHOICES = 48  # arrivals considered at each of them
CANDIDATES = 2048
PLACES = 32  # recent sources, where the next sound is likelier than elsewhere
SNR_BINS, SNR_BIN_DB = 16, 4.0
OUTBOX = 1024


def _record(floats: str = "", integers: str = "", *others: tuple) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *others], align=True)


SLOT = _record(
    "range time",
    "claim",  # the key of a good candidate that holds it, or 0
    ("snr", "f4"),
    ("spread", "f4"),  # m
    ("taken", "?"),
    ("spoken_for", "?"),  # a strong candidate holds it, so the search from it is brief
    ("again", "?"),  # it came in a burst, so it is searched from again once those before it are settled
    ("marked", "?"),  # scratch, false between calls
)

SENSOR = _record(
    "x y z "
    "since until earlier_since earlier_until "  # the last two stretches of recording
    "aged exposure loose explained "  # fading sums: the range listened to; arrivals left over, and matched
    "lately lately_loose lately_at "  # quickly fading counts of all arrivals and those left over, and their time
    "chances hits strays "  # fading counts of events in reach, those matched, and those heard at a wrong time
    "judged residual misfit "  # fading sums over well-checked matches: their count, metres, squared standard errors
    "offset "  # fading sum of the strays' residuals
    "distrust "  # multiplies the variance
    "spread "  # of its recent arrivals, m
    "crowd "  # sensors that stand together, and so share their errors
    "twin_rate",  # how densely arrivals lie around those of its twin
    "head tail reach "  # the ring holds arrivals tail to head; `reach` neighbours can share a sound with it
    "twin "  # an earlier sensor so close that both hear the same noises, or -1
    "arrivals matched",
)

PARTNER = _record(
    "x y z "  # from the anchor's sensor
    "variance miss gain promise",  # odds factors: of a miss, of a hit for each unit of density, of a perfect hit
    "sensor count silent_before",
    ("ranges", "f8", CHOICES),  # after the anchor
    ("slots", "i8", CHOICES),
)

CANDIDATE = _record(
    "anchor fitness score repeat",  # `fitness` is the part of the score that later matches cannot change
    "alive centre count expected in_bursts key scored_at",
    ("state", "f8", BASIC),
    ("covariance", "f8", (BASIC, BASIC)),
    ("members", "i4", NEIGHBOURS),
)

MATCH = _record("score turn", "count", ("state", "f8", BASIC))

COUNTS = _record("", "repeated late shed cut_short alone seeds in_region confirmed weak")

MATCHER = _record(
    "origin speed sigma path_share max_range horizon echo spacing accepted "
    "memory prior_exposure shed_window busy_aged busy "
    "overload "  # the fading share of searches that were cut short
    "clock aged exposure events repeats",
    "dimensions may_be_finer shed_count listening "
    "queued searched retired "  # positions in `queue`
    "proposed settled "  # positions in `candidates`
    "matches partner_count silent_count sent sent_arrivals",
    ("counts", COUNTS),
    ("region", "f8", (2, 3)),
    ("expected", "f8", (3, 3)),  # where sources are: see `source_prior`
    ("prior", "f8", BASIC),
    ("work", "f8", (3, FULL)),
    ("precision", "f8", (BASIC, BASIC)),
    ("places", "f8", (PLACES, BASIC)),
    ("matched_snr", "f8", SNR_BINS),
    ("loose_snr", "f8", SNR_BINS),
    ("trial", CANDIDATE),
    ("partners", PARTNER, PARTNERS),
    ("order", "i8", PARTNERS),
    ("silent", "i8", NEIGHBOURS),  # sensors near the anchor that were recording and are no partners
    ("points", POINT, NEIGHBOURS),
    ("sensors", SENSOR, limits.SENSORS),
    ("outbox", MATCH, OUTBOX),
    ("outbox_arrivals", ARRIVAL, 16 * OUTBOX),
    ("outbox_inflation", "f8", 16 * OUTBOX),
    ("queue", "i4", QUEUE),
    ("candidates", CANDIDATE, CANDIDATES),
    ("neighbours", "i2", (limits.SENSORS, NEIGHBOURS)),  # nearest first, beginning with the sensor itself
    ("slots", SLOT, limits.SENSORS * RING),
)
