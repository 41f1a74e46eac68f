"""What the stream has taught so far: how often events and false arrivals come, and how strong they are."""

from math import exp, isnan, sqrt

from soundranger.jit import Record, kernel
from soundranger.matching.state import RING, SNR_BIN_DB, SNR_BINS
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
def age_sensor(m: Record, sensor: Record, now: float) -> None:
    """Fade the sensor's counts. Its time stands still while it does not record."""
    heard = max(0.0, min(now, sensor.until) - max(sensor.aged, sensor.since))
    heard += max(0.0, min(now, sensor.earlier_until) - max(sensor.aged, sensor.earlier_since))
    if heard > 0.0:
        fade = exp(-heard / m.memory)
        sensor.exposure = sensor.exposure * fade + m.memory * (1.0 - fade)
        sensor.loose *= fade
        sensor.explained *= fade
        sensor.aged = now


@kernel
def age_array(m: Record, now: float) -> None:
    if now > m.aged:
        if m.listening >= m.dimensions + 2:
            fade = exp((m.aged - now) / m.memory)
            m.exposure = m.exposure * fade + m.memory * (1.0 - fade)
            m.events *= fade
            m.repeats *= fade
        m.aged = now


@kernel
def event_rate(m: Record) -> float:
    """Events in each metre of range."""
    return (m.events + PRIOR_EVENTS) / (m.exposure + m.prior_exposure)


@kernel
def steady_rate(m: Record, sensor: Record) -> float:
    """Unexplained arrivals in each metre of range, bursts apart."""
    age_sensor(m, sensor, m.aged - 2 * m.horizon)
    return (sensor.loose + 1.0) / (sensor.exposure + m.prior_exposure)


@kernel
def hearing(sensor: Record) -> float:
    """The chance that the sensor reports an event within its reach."""
    return min(max((sensor.hits + PRIOR_HEARING * PRIOR_CHANCES) / (sensor.chances + PRIOR_CHANCES), 0.05), 0.98)


@kernel
def _snr_bin(snr: float) -> int:
    return int(min(max(snr / SNR_BIN_DB, 0.0), SNR_BINS - 1.0))


@kernel
def strength_odds(m: Record, snr: float) -> float:
    """How much commoner this strength is among matched arrivals than among unexplained ones."""
    if isnan(snr):
        return 1.0
    k, matched, loose = _snr_bin(snr), SNR_PRIOR_COUNT, SNR_PRIOR_COUNT
    for other in range(SNR_BINS):
        matched += m.matched_snr[other]
        loose += m.loose_snr[other]
    step = exp(-SNR_BIN_DB / FALSE_SNR_DB)
    among_matched = (m.matched_snr[k] + SNR_PRIOR_COUNT / SNR_BINS) / matched
    among_loose = (m.loose_snr[k] + SNR_PRIOR_COUNT * (1.0 - step) * step**k) / loose
    return min(max(among_matched / among_loose, SNR_ODDS[0]), SNR_ODDS[1])


@kernel
def learn_strength(m: Record, snr: float, matched: bool, weight: float) -> None:
    if not isnan(snr):
        counts = m.matched_snr if matched else m.loose_snr
        for k in range(SNR_BINS):
            counts[k] *= SNR_FADE
        counts[_snr_bin(snr)] += weight


@kernel
def burst_rate(m: Record, place: int, steady: float) -> float:
    """False arrivals come in bursts, above all as echoes. The rate that this arrival's forerunners add."""
    index, slot = place // RING, m.slots[place]
    sensor, count, rate = m.sensors[index], 0, 0.0
    # A din that has only just begun is not yet in the slow sums.
    lately = LATELY * m.echo
    fade = exp(min(sensor.lately_at - slot.range + 2.0 * m.horizon, 0.0) / lately)
    loose = sensor.lately_loose * fade
    unlearnt = max((loose - 2.0 * sqrt(loose)) / lately - steady, 0.0)
    usual = max(steady + sensor.explained / (sensor.exposure + m.prior_exposure), (sensor.lately * fade - FEW) / lately)
    own = sensor.head - 1 - ((sensor.head - 1 - place) & (RING - 1))
    for position in range(own - 1, sensor.tail - 1, -1):
        before = m.slots[slot_at(index, position)]
        span = slot.range - before.range
        if span > m.echo:
            break
        if not before.snr < slot.snr + (ECHO_LOSS_DB if before.taken else -MASKING_DB):
            count += 1
            span += SHORTEST_BURST * m.echo
            rate = max(rate, (count - usual * span - BURST_SIGMAS * sqrt(usual * span)) / span)
    return rate + (unlearnt / strength_odds(m, slot.snr) if unlearnt else 0.0)


@kernel
def retire(m: Record, place: int) -> None:
    """Learn from an arrival that leaves the window."""
    sensor, slot = m.sensors[place // RING], m.slots[place]
    fade = exp(min(sensor.lately_at - slot.range, 0.0) / (LATELY * m.echo))
    sensor.lately, sensor.lately_at = sensor.lately * fade + 1.0, slot.range
    sensor.lately_loose = sensor.lately_loose * fade + (not slot.taken)
    if not slot.taken:
        steady = steady_rate(m, sensor)
        share = max(steady / (steady + burst_rate(m, place, steady)), LEAST_STEADY)
        sensor.loose += share
        learn_strength(m, slot.snr, False, share)
