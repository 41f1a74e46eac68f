"""What the stream has taught so far. All of it fades, and doubtful matches teach too, so nothing is a trap."""

from math import exp, inf, isnan, lgamma, log
from typing import Annotated

from soundranger import limits
from soundranger.jit import kernel
from soundranger.localization.fit import BASIC
from soundranger.localization.timing import Timing
from soundranger.matching.layout import Layout, apart
from soundranger.matching.window import (
    AS_LOUD_DB,
    MOMENT_S,
    RING,
    Ring,
    Window,
    count_between,
    nearest_free,
    was_listening,
)
from soundranger.numeric import Floats
from soundranger.records import Table

MEMORY_CROSSINGS = (
    200  # rates are averaged over so many, which gives them to a tenth; a crossing counts as `MOMENT_S` at least
)
PRIOR_CROSSINGS = 3  # at first, each sensor is taken to give one false arrival in so many
PRIOR_EVENTS = 0.3  # and the array so many events; more would admit ghosts in pure clutter
PRIOR_COMMOTIONS = 0.005  # and so many commotions: the array file is trusted at first, but one misfit ends that
PRIOR_HEARING = 0.85  # most sensors in range hear a sound
PRIOR_COUNT = 8.0  # observations that a prior share is worth; shares are also learnt from about 8 times as many
STRENGTHS = 11  # classes of `AS_LOUD_DB`, which reach 60 dB
STRENGTH_ODDS = (0.4, 50.0)  # bounds on what strength alone may say, so that one loud source does not hide faint ones
PLACES = 32  # recent sources: a few shooters' bursts


class Tally:
    """Fading sums for one sensor."""

    aged: float
    listened: float  # how far sound travelled meanwhile
    quiet: float  # the same, since its last unexplained arrival; does not fade
    unexplained: float  # arrivals
    explained: float
    chances: float  # sounds within its reach
    hits: float  # those that it heard
    streak: float  # the last so many it missed
    strays: float  # those that it missed, and heard something as loud at a wrong time


class Source:
    belief: float  # fades as others come
    accepted: bool
    state: Annotated[Floats, BASIC]


class Chance:
    given: bool  # not learnt: see `trials`. An arrival's strength is then its own odds, in dB
    aged: float
    listened: float
    events: float
    repeats: float  # events at the place of a recent one
    fitted: float  # of the last few sounds, those that were matched
    unfitted: float  # and those that were commotions
    matches: int
    remembered: int  # rows of `sources` in use
    timing: Timing
    sources: Annotated[Table[Source], PLACES]
    strengths: Annotated[Floats, (2, STRENGTHS)]  # of unexplained arrivals, and of matched ones
    tallies: Annotated[Table[Tally], limits.SENSORS]


@kernel
def _memory(layout: Layout) -> float:
    return MEMORY_CROSSINGS * max(layout.horizon, MOMENT_S * layout.speed)


@kernel
def age_sensor(layout: Layout, ring: Ring, tally: Tally, now: float) -> None:
    """Its time stands still while it does not record."""
    heard = max(0.0, min(now, ring.until) - max(tally.aged, ring.since))
    heard += max(0.0, min(now, ring.earlier_until) - max(tally.aged, ring.earlier_since))
    if heard > 0.0:
        fade = exp(-heard / _memory(layout))
        tally.listened = tally.listened * fade + _memory(layout) * (1.0 - fade)
        tally.aged, tally.quiet, tally.explained = now, tally.quiet + heard, tally.explained * fade
        # A silence that the rate cannot explain shows that the noise has ended.
        tally.unexplained = min(tally.unexplained * fade, PRIOR_COUNT * tally.listened / tally.quiet)


@kernel
def age_array(layout: Layout, window: Window, chance: Chance, now: float) -> None:
    if now > chance.aged and window.listening > layout.dimensions:
        fade = exp((chance.aged - now) / _memory(layout))
        chance.listened = chance.listened * fade + _memory(layout) * (1.0 - fade)
        chance.events, chance.repeats = chance.events * fade, chance.repeats * fade
        chance.unfitted *= fade
        for k in range(STRENGTHS):
            chance.strengths[0, k] *= fade
            chance.strengths[1, k] *= fade
    chance.aged = max(chance.aged, now)


@kernel
def event_rate(layout: Layout, chance: Chance) -> float:
    """Like all rates, in each metre of range."""
    return (chance.events + PRIOR_EVENTS) / (chance.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def commotion_rate(layout: Layout, window: Window, chance: Chance, sensors: int) -> float:
    """Of sounds that reach so many of the sensors and fit no place."""
    return (
        event_rate(layout, chance)
        * sensors
        / max(window.listening, sensors)
        * (chance.unfitted + PRIOR_COMMOTIONS)
        / (chance.fitted + PRIOR_EVENTS)
    )


@kernel
def unexplained_rate(layout: Layout, window: Window, chance: Chance, sensor: int) -> float:
    tally = chance.tallies[sensor]
    age_sensor(layout, window.rings[sensor], tally, chance.aged - 2 * layout.horizon)
    return (tally.unexplained + 1.0) / (tally.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def repeat_share(chance: Chance) -> float:
    return (chance.repeats + 0.5) / (chance.events + 2.0)


@kernel
def hearing(tally: Tally) -> float:
    """The chance that the sensor reports an event within its reach. It falls fast once the sensor keeps missing."""
    usual = (tally.hits + PRIOR_HEARING * PRIOR_COUNT) / (tally.chances + PRIOR_COUNT)
    return min(usual, max(1.0 / (1.0 + (tally.streak / 3.0) ** 3), 1.0 / PRIOR_COUNT))


@kernel
def _strength_class(snr: float) -> int:
    return int(min(max(snr / AS_LOUD_DB, 0.0), STRENGTHS - 1.0))


@kernel
def strength_odds(chance: Chance, snr: float) -> float:
    """How much commoner this strength is among matched arrivals than among unexplained ones.

    At first, false arrivals are taken to halve with each class, and true ones not to thin out at all.
    """
    if isnan(snr):
        return 1.0
    if chance.given:
        return 10.0 ** (snr / 10.0)
    k, unexplained, matched = _strength_class(snr), PRIOR_COUNT, PRIOR_COUNT
    for other in range(STRENGTHS):
        unexplained += chance.strengths[0, other]
        matched += chance.strengths[1, other]
    among_unexplained = (chance.strengths[0, k] + PRIOR_COUNT / (2 << k)) / unexplained
    among_matched = (chance.strengths[1, k] + PRIOR_COUNT / STRENGTHS) / matched
    return min(max(among_matched / among_unexplained, STRENGTH_ODDS[0]), STRENGTH_ODDS[1])


@kernel
def learn_strength(chance: Chance, snr: float, matched: int, weight: float) -> None:
    if not isnan(snr):
        chance.strengths[matched, _strength_class(snr)] += weight


@kernel
def learn_outcome(chance: Chance, fitted: float, unfitted: float) -> None:
    """Each sound that fits halves the doubt, so that a mended array is soon trusted again."""
    chance.fitted = chance.fitted * (1.0 - (fitted + unfitted) / PRIOR_COUNT) + fitted
    chance.unfitted = chance.unfitted * (1.0 - fitted / 2.0 - unfitted / PRIOR_COUNT) + unfitted


@kernel
def remember(chance: Chance, state: Floats, belief: float, accepted: bool) -> None:
    """In place of the source that is believed least."""
    least = min(chance.remembered, PLACES - 1)
    for k in range(chance.remembered):
        chance.sources[k].belief *= 1.0 - belief / PLACES
        least = k if chance.sources[k].belief < chance.sources[least].belief else least
    source, chance.remembered = chance.sources[least], min(chance.remembered + 1, PLACES)
    source.belief, source.accepted = belief, accepted
    for axis in range(BASIC):
        source.state[axis] = state[axis]


@kernel
def commotion_share(prior: float, forerunners: int, expected: float) -> float:
    """The chance of a commotion after so many arrivals: calm gives a Poisson count, and a commotion any."""
    calm = exp(forerunners * log(expected) - expected - lgamma(forerunners + 1.0))
    astir = prior / ((forerunners + 1.0) * (forerunners + 2.0))
    return astir / (astir + calm)


@kernel
def _begins_commotion(layout: Layout, window: Window, chance: Chance, place: int) -> float:
    """How much of a commotion this unexplained arrival stands for, by those that follow it nearby."""
    centre, slot = place // RING, window.slots[place]
    near = min(layout.sites[centre].reach, 2 * (layout.dimensions + 2))
    width = min(apart(layout.sites[centre], layout.sites[layout.neighbours[centre, near - 1]]), layout.horizon)
    odds = commotion_rate(layout, window, chance, near) / unexplained_rate(layout, window, chance, centre)
    followers, forerunners, quieter, louder = 0, 0, slot.snr - AS_LOUD_DB, slot.snr + AS_LOUD_DB
    for k in range(near):
        sensor = layout.neighbours[centre, k]
        if count_between(window, sensor, slot.range - width, slot.range, inf, louder) and not isnan(louder):
            return 0.0  # an echo of a matched sound
        forerunners += count_between(window, sensor, slot.range - width, slot.range, quieter, inf)
        if k and was_listening(window.rings[sensor], slot.range):
            usual = 1.0 - exp(-unexplained_rate(layout, window, chance, sensor) * width)
            follower = nearest_free(window, sensor, slot.range + width / 2, width / 2)
            follows = follower >= 0 and window.slots[follower].claim == 0
            odds *= 1.0 + hearing(chance.tallies[sensor]) * ((1.0 - usual) / usual if follows else -1.0)
            followers += follows
    unchecked = window.listening == layout.dimensions + 1
    return (1.0 - 1.0 / (1.0 + odds)) / (1.0 + forerunners) if followers > layout.dimensions - unchecked else 0.0


@kernel
def retire(layout: Layout, window: Window, chance: Chance, place: int) -> None:
    """Learn from an unexplained arrival that leaves the window."""
    slot, tally = window.slots[place], chance.tallies[place // RING]
    learn_outcome(chance, 0.0, (1.0 - slot.belief) * _begins_commotion(layout, window, chance, place))
    learn_strength(chance, slot.snr, 0, 1.0 - slot.belief)
    tally.unexplained, tally.quiet = tally.unexplained + 1.0 - slot.belief, 0.0
