"""What the stream has taught so far: how often events and false arrivals come, and how strong they are."""

from math import exp, isnan, sqrt

from soundranger.jit import kernel
from soundranger.matching.state import (
    RING,
    SNR_BIN_DB,
    SNR_BINS,
    Chance,
    Layout,
    Window,
)
from soundranger.matching.window import slot_at

PRIOR_EVENTS = 0.3  # stands in for the count until there is one; more would admit ghosts in pure clutter
PRIOR_HEARING, PRIOR_CHANCES = 0.85, 8.0
SNR_PRIOR_COUNT, SNR_FADE = 8.0, 0.999
FALSE_SNR_DB = 10.0  # at first, false arrivals are taken to thin out by e over this span, and true ones not at all
SNR_ODDS = (0.4, 50.0)  # bounds on what strength alone may say, so that one loud source does not hide faint ones
BURST_SIGMAS = 3.0  # by which a count must exceed the steady rate's
LATELY = 2.0  # echo times
FEW = 10  # arrivals in that time are a sound and its echoes, and no din
SHORTEST_BURST = 0.03  # of the echo time
LEAST_STEADY = 0.5  # of any arrival counts toward the steady rate, or a din would pass for one endless burst
ECHO_LOSS_DB = 6.0  # the rounds of a burst differ by less than this, and most echoes by more
MASKING_DB = 6.0  # unexplained arrivals that are weaker by more than this say nothing about a strong one


@kernel
def age_sensor(layout: Layout, window: Window, chance: Chance, sensor: int, now: float) -> None:
    """Fade the sensor's counts. Its time stands still while it does not record."""
    heard = max(
        0.0, min(now, window.rings[sensor].until) - max(chance.tallies[sensor].aged, window.rings[sensor].since)
    )
    heard += max(
        0.0,
        min(now, window.rings[sensor].earlier_until)
        - max(chance.tallies[sensor].aged, window.rings[sensor].earlier_since),
    )
    if heard > 0.0:
        fade = exp(-heard / layout.memory)
        chance.tallies[sensor].exposure = chance.tallies[sensor].exposure * fade + layout.memory * (1.0 - fade)
        chance.tallies[sensor].loose *= fade
        chance.tallies[sensor].explained *= fade
        chance.tallies[sensor].aged = now


@kernel
def age_array(layout: Layout, window: Window, chance: Chance, now: float) -> None:
    if now > chance.aged:
        if window.listening >= layout.dimensions + 2:
            fade = exp((chance.aged - now) / layout.memory)
            chance.exposure = chance.exposure * fade + layout.memory * (1.0 - fade)
            chance.events *= fade
            chance.repeats *= fade
        chance.aged = now


@kernel
def event_rate(layout: Layout, chance: Chance) -> float:
    """Events in each metre of range."""
    return (chance.events + PRIOR_EVENTS) / (chance.exposure + layout.prior_exposure)


@kernel
def steady_rate(layout: Layout, window: Window, chance: Chance, sensor: int) -> float:
    """Unexplained arrivals in each metre of range, bursts apart."""
    age_sensor(layout, window, chance, sensor, chance.aged - 2 * layout.horizon)
    return (chance.tallies[sensor].loose + 1.0) / (chance.tallies[sensor].exposure + layout.prior_exposure)


@kernel
def hearing(chance: Chance, sensor: int) -> float:
    """The chance that the sensor reports an event within its reach."""
    return min(
        max(
            (chance.tallies[sensor].hits + PRIOR_HEARING * PRIOR_CHANCES)
            / (chance.tallies[sensor].chances + PRIOR_CHANCES),
            0.05,
        ),
        0.98,
    )


@kernel
def _snr_bin(snr: float) -> int:
    return int(min(max(snr / SNR_BIN_DB, 0.0), SNR_BINS - 1.0))


@kernel
def strength_odds(chance: Chance, snr: float) -> float:
    """How much commoner this strength is among matched arrivals than among unexplained ones."""
    if isnan(snr):
        return 1.0
    k, matched, loose = _snr_bin(snr), SNR_PRIOR_COUNT, SNR_PRIOR_COUNT
    for other in range(SNR_BINS):
        matched += chance.matched_snr[other]
        loose += chance.loose_snr[other]
    step = exp(-SNR_BIN_DB / FALSE_SNR_DB)
    among_matched = (chance.matched_snr[k] + SNR_PRIOR_COUNT / SNR_BINS) / matched
    among_loose = (chance.loose_snr[k] + SNR_PRIOR_COUNT * (1.0 - step) * step**k) / loose
    return min(max(among_matched / among_loose, SNR_ODDS[0]), SNR_ODDS[1])


@kernel
def learn_strength(chance: Chance, snr: float, matched: bool, weight: float) -> None:
    if not isnan(snr):
        bins = chance.matched_snr if matched else chance.loose_snr
        for k in range(SNR_BINS):
            bins[k] *= SNR_FADE
        bins[_snr_bin(snr)] += weight


@kernel
def burst_rate(layout: Layout, window: Window, chance: Chance, place: int, steady: float) -> float:
    """False arrivals come in bursts, above all as echoes. The rate that this arrival's forerunners add."""
    index, slot = place // RING, window.slots[place]
    sensor, count, rate = index, 0, 0.0
    # A din that has only just begun is not yet in the slow sums.
    lately = LATELY * layout.echo
    fade = exp(min(chance.tallies[sensor].lately_at - slot.range + 2.0 * layout.horizon, 0.0) / lately)
    loose = chance.tallies[sensor].lately_loose * fade
    unlearnt = max((loose - 2.0 * sqrt(loose)) / lately - steady, 0.0)
    usual = max(
        steady + chance.tallies[sensor].explained / (chance.tallies[sensor].exposure + layout.prior_exposure),
        (chance.tallies[sensor].lately * fade - FEW) / lately,
    )
    own = window.rings[sensor].head - 1 - ((window.rings[sensor].head - 1 - place) & (RING - 1))
    for position in range(own - 1, window.rings[sensor].tail - 1, -1):
        before = window.slots[slot_at(index, position)]
        span = slot.range - before.range
        if span > layout.echo:
            break
        if not before.snr < slot.snr + (ECHO_LOSS_DB if before.taken else -MASKING_DB):
            count += 1
            span += SHORTEST_BURST * layout.echo
            rate = max(rate, (count - usual * span - BURST_SIGMAS * sqrt(usual * span)) / span)
    return rate + (unlearnt / strength_odds(chance, slot.snr) if unlearnt else 0.0)


@kernel
def retire(layout: Layout, window: Window, chance: Chance, place: int) -> None:
    """Learn from an arrival that leaves the window."""
    sensor, slot = place // RING, window.slots[place]
    fade = exp(min(chance.tallies[sensor].lately_at - slot.range, 0.0) / (LATELY * layout.echo))
    chance.tallies[sensor].lately, chance.tallies[sensor].lately_at = (
        chance.tallies[sensor].lately * fade + 1.0,
        slot.range,
    )
    chance.tallies[sensor].lately_loose = chance.tallies[sensor].lately_loose * fade + (not slot.taken)
    if not slot.taken:
        steady = steady_rate(layout, window, chance, sensor)
        share = max(steady / (steady + burst_rate(layout, window, chance, place, steady)), LEAST_STEADY)
        chance.tallies[sensor].loose += share
        learn_strength(chance, slot.snr, False, share)
