"""The log odds that a candidate is one sound, here. docs/mathematics.md derives each term under the same name."""

from math import exp, inf, isnan, lgamma, log, pi, sqrt

from soundranger.jit import inlined, kernel, spliced
from soundranger.localization.fit import invert, log_add, log_evidence
from soundranger.localization.prior import source_density
from soundranger.localization.timing import fit_at_every_scale
from soundranger.matching.candidate import Candidate, Scratch, Witness, list_points, list_witnesses
from soundranger.matching.clutter import (
    PRIOR_COUNT,
    ClutterModel,
    clutter_burst_rate,
    clutter_density,
    event_rate,
    likelihood_ratio,
    prob_clutter_burst,
    repeat_share,
)
from soundranger.matching.layout import Layout, apart
from soundranger.matching.window import Window, count_between
from soundranger.numeric import Floats
from soundranger.records import Table
from soundranger.thresholds import AS_LOUD_DB, GATE, PRECURSOR_DB

FAINT_SHARE = 0.1  # of sounds that carry less far, or less surely, than the sensors' record suggests
STRAY_SHARE = 0.05  # at first, of the sensors that miss a sound, so many hear it at a wrong time instead
ONE_WAVEFORM = 0.1  # of clutter bursts, so many give every sensor the same waveform
CLUMPING = 1.5  # how much more the arrivals of other sounds count than clutter, since they come in clumps


@kernel
def place_precision(layout: Layout, scratch: Scratch, candidate: Candidate) -> float:
    """Prepare `likeness` for a candidate, and return the volume of its place. Another's is taken to be as uncertain."""
    for i in range(layout.dimensions):
        for j in range(layout.dimensions):
            scratch.precision[i, j] = 2.0 * candidate.covariance[i, j]
    scratch.reach = (2 * GATE) ** 2 * max(scratch.precision[0, 0], scratch.precision[1, 1])
    return sqrt((2 * pi) ** layout.dimensions * invert(scratch.precision[:], layout.dimensions))


@inlined
def likeness(layout: Layout, scratch: Scratch, one: Floats, other: Floats) -> float:
    """Return the Gaussian overlap of two states' places: from 1 for the very same place, to 0. A sound is not like
    itself.

    Outside the array, errors are even in direction and inverse range, so the places are compared in those.
    """
    squares, own, others = 0.0, 0.0, 1e-30
    for i in range(layout.dimensions if layout.distant else 0):
        own, others = own + one[i] ** 2, others + other[i] ** 2
    ratio = sqrt(own / others) if own > layout.horizon**2 else 1.0
    if ((one[0] - other[0]) * ratio) ** 2 > scratch.reach or ((one[1] - other[1]) * ratio) ** 2 > scratch.reach:
        return 0.0  # as for nearly all
    for i in range(layout.dimensions):
        for j in range(layout.dimensions):
            squares += (one[i] - other[i]) * scratch.precision[i, j] * (one[j] - other[j]) * ratio * ratio
    return (
        exp(-0.5 * squares) if squares < (2 * GATE) ** 2 and abs(one[3] - other[3]) > 2 * GATE * layout.sigma else 0.0
    )


@kernel
def log_prior(layout: Layout, clutter: ClutterModel, scratch: Scratch, candidate: Candidate) -> float:
    """Return the log rate of sounds from this place: from anywhere, or from where a recent one came."""
    state, near, known, volume = candidate.state, 0.0, 0.0, place_precision(layout, scratch, candidate)
    for source in clutter.sources[: clutter.remembered]:
        near, known = near + source.belief * likeness(layout, scratch, state[:], source.state[:]), known + source.belief
    again = repeat_share(clutter) / (max(known, 1.0) * volume)
    anywhere = (1.0 - repeat_share(clutter)) * source_density(layout.expected, state[0], state[1], state[2])
    # Of two candidates that vouch for each other, one comes from a new place, so they share the gain.
    density = anywhere + near * again + sqrt(anywhere * candidate.support * again)
    candidate.repeat = near * again / density
    return log(event_rate(layout, clutter) * density)


@spliced
def log_fit(layout: Layout, window: Window, scratch: Scratch, candidate: Candidate) -> float:
    """Return the log density of the members' times, integrated over place and emission."""
    list_points(layout, window, scratch, candidate)
    points = scratch.points[: candidate.count]
    return log_evidence(points, candidate.state[:], layout.prior, 1.0, candidate.covariance[:], scratch.work[:])


@spliced
def log_fit_at_any_scale(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate
) -> float:
    """Return the same, integrated over the timing error too."""
    list_points(layout, window, scratch, candidate)
    points = scratch.points[: candidate.count]
    return fit_at_every_scale(points, candidate.state[:], layout.prior, clutter.timing, scratch.grid, scratch.work[:])


@kernel
def _log_any_share(hits: int, misses: int) -> float:
    """Return the log probability of just these hits and misses, if one probability of a hit is as likely as another."""
    return lgamma(hits + 1.0) + lgamma(misses + 1.0) - lgamma(hits + misses + 2.0)


@kernel
def log_pattern(layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate) -> float:
    """Return the log probability that just these witnesses heard it. One that heard something as loud instead counts
    far more.
    """
    usual, strays, farthest, near_misses, heard = log(1.0 - FAINT_SHARE), 0.0, 0.0, 0, candidate.count
    loudest = -inf
    for witness in scratch.witnesses[: candidate.witnesses]:
        farthest = max(farthest, witness.away * (witness.member >= 0))
        loudest = witness.snr if witness.snr > loudest else loudest
    for witness in scratch.witnesses[: candidate.witnesses]:
        sensor, history, width = witness.sensor, clutter.histories[witness.sensor], scratch.width
        usual += log(history.prob_detect if witness.member >= 0 else 1.0 - history.prob_detect)
        near_misses += witness.member < 0 and witness.away < farthest
        if clutter.stated:  # a sensor's other arrivals are counted in its detection probability
            continue
        if witness.member >= 0:
            louder = witness.snr + PRECURSOR_DB
            if louder < loudest and count_between(window, sensor, witness.range, witness.range + width, louder, louder):
                strays += 2 * log(STRAY_SHARE)  # it both misses the loud sound's time and gives that of a faint one
            continue
        as_loud = witness.snr - AS_LOUD_DB
        if count_between(window, sensor, witness.range - width, witness.range + width, as_loud, as_loud):
            witness.astray = True
            anyway = 1.0 - exp(-2.0 * width * _usual_rate(layout, window, clutter, witness))
            displaced = (history.strays + STRAY_SHARE * PRIOR_COUNT) / (history.chances - history.hits + PRIOR_COUNT)
            strays += log(min(anyway + displaced, 1.0)) / (1 + isnan(as_loud))  # which may have been far weaker
    # A faint sound dies out at any sensor, and before that is heard with any probability.
    faint = _log_any_share(heard, near_misses)
    return strays + log_add(usual, faint + log(FAINT_SHARE / max(candidate.witnesses - layout.dimensions - 1.0, 1.0)))


@kernel
def _usual_rate(layout: Layout, window: Window, clutter: ClutterModel, witness: Witness) -> float:
    """Return the density of arrivals as loud as a witness's, with those of other sounds that may not be matched yet."""
    history, rate = clutter.histories[witness.sensor], clutter_density(layout, window, clutter, witness.sensor)
    return rate * (
        min(1.0 / likelihood_ratio(clutter, witness.log_likelihood), 1.0)
        + CLUMPING * history.explained / (history.unexplained + 1.0)
    )


@kernel
def _shared_rate(layout: Layout, witnesses: Table[Witness], witness: Witness) -> float:
    """Return what is added to either rival's density if a member stands together with this one, and so hears the same
    noise.
    """
    site = layout.sites[witness.sensor]
    for other in witnesses[: len(witnesses) if site.colocated_with >= 0 else 0]:
        if other.member >= 0 and other.sensor == site.colocated_with:
            return 0.5 / (apart(site, layout.sites[other.sensor]) + layout.sigma)
    return 0.0


@kernel
def log_clutter(layout: Layout, window: Window, clutter: ClutterModel, witnesses: Table[Witness]) -> float:
    """Return the log density of the members under the first rival: each is a false arrival of its own."""
    total = 0.0
    for witness in witnesses:
        if witness.member >= 0:
            rate = clutter_density(layout, window, clutter, witness.sensor) / likelihood_ratio(
                clutter, witness.log_likelihood
            )
            total += log(rate + _shared_rate(layout, witnesses, witness))
    return total


@kernel
def log_clutter_burst(
    layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate
) -> float:
    """Return the log density of the members under the second rival, a clutter burst.

    Something happened, but not here, and arrivals lie as densely as they do just now. Also set its probability.
    """
    width, count, witnesses = scratch.width, candidate.witnesses, scratch.witnesses[: candidate.witnesses]
    preceding, expected, typical, stirred, first, last, swell = 0, 0.0, 0.0, 0, inf, -inf, 0.0
    aligned = 0.0
    for witness in witnesses:
        free_db, taken_db = witness.snr - AS_LOUD_DB, witness.snr + AS_LOUD_DB
        preceding += count_between(window, witness.sensor, witness.range - width, witness.range, free_db, taken_db)
        expected += width * _usual_rate(layout, window, clutter, witness)
        typical, stirred = typical + witness.log_likelihood / count, stirred + (witness.member >= 0 or witness.astray)
        if witness.member >= 0:
            first, last = min(first, witness.range), max(last, witness.range)
            swell += window.slots[witness.member].toa_sigma_m / (candidate.count * layout.sharp)
            aligned += window.slots[witness.member].aligned / candidate.count
    # Faint onsets, and those that swell, are the likelier to be one.
    prior = (
        clutter_burst_rate(layout, window, clutter, count)
        * width
        * (1.0 + swell**2)
        / likelihood_ratio(clutter, typical)
    )
    prior *= ONE_WAVEFORM**aligned
    candidate.clutter_burst = prob_clutter_burst(min(prior, 1.0), preceding, expected)
    total = log(candidate.clutter_burst * (count + 1.0)) + _log_any_share(stirred, count - stirred)
    # Arrivals that all come at once, as by crosstalk, lie more densely still.
    rate = (1.0 + max(preceding - expected, 0.0) / count) / min(last - first + width / 2, width)
    for witness in witnesses:
        total += log(rate + _shared_rate(layout, witnesses, witness)) if witness.member >= 0 else 0.0
    return total


@kernel
def same_sound(layout: Layout, one: Floats, other: Floats) -> bool:
    """Return whether two states differ by less than one arrival's gate, as where sensors report a sound twice."""
    squares = (one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2
    return max(squares, (one[3] - other[3]) ** 2) < (GATE * layout.sigma) ** 2


@kernel
def score(layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate) -> None:
    """Set the candidate's `score` and `related`. One that repeats an accepted sound gets minus infinity."""
    candidate.score, candidate.scored_at = -inf, clutter.matches
    for source in clutter.sources[: clutter.remembered]:
        if source.accepted and same_sound(layout, candidate.state[:], source.state[:]):
            return
    list_witnesses(layout, window, scratch, candidate)
    sound = log_prior(layout, clutter, scratch, candidate) + candidate.fit
    sound += log_pattern(layout, window, clutter, scratch, candidate)
    unrelated = log_clutter(layout, window, clutter, scratch.witnesses[: candidate.witnesses])
    candidate.related = sound - unrelated
    if clutter.stated:  # the arrivals are of one sound, if of any
        candidate.score, candidate.clutter_burst = candidate.related, 0.0
    else:
        candidate.score = sound - log_add(unrelated, log_clutter_burst(layout, window, clutter, scratch, candidate))
