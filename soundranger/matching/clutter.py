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
PRIOR_CLUTTER_BURSTS = 0.005  # and so many commotions: the array file is trusted at first, but one misfit ends that
PRIOR_PROB_DETECT = 0.85  # most sensors in range hear a sound
PRIOR_COUNT = 8.0  # observations that a prior share is worth; shares are also learnt from about 8 times as many
STRENGTHS = 11  # classes of `AS_LOUD_DB`, which reach 60 dB
STRENGTH_ODDS = (0.4, 50.0)  # bounds on what strength alone may say, so that one loud source does not hide faint ones
PLACES = 32  # recent sources: a few shooters' bursts


class SensorHistory:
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


class ClutterModel:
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
    histories: Annotated[Table[SensorHistory], limits.SENSORS]


@kernel
def _memory(layout: Layout) -> float:
    return MEMORY_CROSSINGS * max(layout.horizon, MOMENT_S * layout.speed)


@kernel
def age_sensor(layout: Layout, ring: Ring, history: SensorHistory, now: float) -> None:
    """Its time stands still while it does not record."""
    heard = max(0.0, min(now, ring.until) - max(history.aged, ring.since))
    heard += max(0.0, min(now, ring.earlier_until) - max(history.aged, ring.earlier_since))
    if heard > 0.0:
        fade = exp(-heard / _memory(layout))
        history.listened = history.listened * fade + _memory(layout) * (1.0 - fade)
        history.aged, history.quiet, history.explained = now, history.quiet + heard, history.explained * fade
        # A silence that the rate cannot explain shows that the noise has ended.
        history.unexplained = min(history.unexplained * fade, PRIOR_COUNT * history.listened / history.quiet)


@kernel
def age_array(layout: Layout, window: Window, clutter: ClutterModel, now: float) -> None:
    if now > clutter.aged and window.listening > layout.dimensions:
        fade = exp((clutter.aged - now) / _memory(layout))
        clutter.listened = clutter.listened * fade + _memory(layout) * (1.0 - fade)
        clutter.events, clutter.repeats = clutter.events * fade, clutter.repeats * fade
        clutter.unfitted *= fade
        for k in range(STRENGTHS):
            clutter.strengths[0, k] *= fade
            clutter.strengths[1, k] *= fade
    clutter.aged = max(clutter.aged, now)


@kernel
def event_rate(layout: Layout, clutter: ClutterModel) -> float:
    """Like all rates, in each metre of range."""
    return (clutter.events + PRIOR_EVENTS) / (clutter.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def clutter_burst_rate(layout: Layout, window: Window, clutter: ClutterModel, sensors: int) -> float:
    """Of sounds that reach so many of the sensors and fit no place."""
    return (
        event_rate(layout, clutter)
        * sensors
        / max(window.listening, sensors)
        * (clutter.unfitted + PRIOR_CLUTTER_BURSTS)
        / (clutter.fitted + PRIOR_EVENTS)
    )


@kernel
def clutter_density(layout: Layout, window: Window, clutter: ClutterModel, sensor: int) -> float:
    history = clutter.histories[sensor]
    age_sensor(layout, window.rings[sensor], history, clutter.aged - 2 * layout.horizon)
    return (history.unexplained + 1.0) / (history.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def repeat_share(clutter: ClutterModel) -> float:
    return (clutter.repeats + 0.5) / (clutter.events + 2.0)


@kernel
def prob_detect(history: SensorHistory) -> float:
    """The chance that the sensor reports an event within its reach. It falls fast once the sensor keeps missing."""
    usual = (history.hits + PRIOR_PROB_DETECT * PRIOR_COUNT) / (history.chances + PRIOR_COUNT)
    return min(usual, max(1.0 / (1.0 + (history.streak / 3.0) ** 3), 1.0 / PRIOR_COUNT))


@kernel
def _strength_class(snr: float) -> int:
    return int(min(max(snr / AS_LOUD_DB, 0.0), STRENGTHS - 1.0))


@kernel
def strength_odds(clutter: ClutterModel, snr: float) -> float:
    """How much commoner this strength is among matched arrivals than among unexplained ones.

    At first, false arrivals are taken to halve with each class, and true ones not to thin out at all.
    """
    if isnan(snr):
        return 1.0
    if clutter.given:
        return 10.0 ** (snr / 10.0)
    k, unexplained, matched = _strength_class(snr), PRIOR_COUNT, PRIOR_COUNT
    for other in range(STRENGTHS):
        unexplained += clutter.strengths[0, other]
        matched += clutter.strengths[1, other]
    among_unexplained = (clutter.strengths[0, k] + PRIOR_COUNT / (2 << k)) / unexplained
    among_matched = (clutter.strengths[1, k] + PRIOR_COUNT / STRENGTHS) / matched
    return min(max(among_matched / among_unexplained, STRENGTH_ODDS[0]), STRENGTH_ODDS[1])


@kernel
def learn_strength(clutter: ClutterModel, snr: float, matched: int, weight: float) -> None:
    if not isnan(snr):
        clutter.strengths[matched, _strength_class(snr)] += weight


@kernel
def learn_outcome(clutter: ClutterModel, fitted: float, unfitted: float) -> None:
    """Each sound that fits halves the doubt, so that a mended array is soon trusted again."""
    clutter.fitted = clutter.fitted * (1.0 - (fitted + unfitted) / PRIOR_COUNT) + fitted
    clutter.unfitted = clutter.unfitted * (1.0 - fitted / 2.0 - unfitted / PRIOR_COUNT) + unfitted


@kernel
def remember(clutter: ClutterModel, state: Floats, belief: float, accepted: bool) -> None:
    """In place of the source that is believed least."""
    least = min(clutter.remembered, PLACES - 1)
    for k in range(clutter.remembered):
        clutter.sources[k].belief *= 1.0 - belief / PLACES
        least = k if clutter.sources[k].belief < clutter.sources[least].belief else least
    source, clutter.remembered = clutter.sources[least], min(clutter.remembered + 1, PLACES)
    source.belief, source.accepted = belief, accepted
    for axis in range(BASIC):
        source.state[axis] = state[axis]


@kernel
def prob_clutter_burst(prior: float, preceding: int, expected: float) -> float:
    """The chance of a commotion after so many arrivals: calm gives a Poisson count, and a commotion any."""
    calm = exp(preceding * log(expected) - expected - lgamma(preceding + 1.0))
    astir = prior / ((preceding + 1.0) * (preceding + 2.0))
    return astir / (astir + calm)


@kernel
def _clutter_burst_evidence(layout: Layout, window: Window, clutter: ClutterModel, place: int) -> float:
    """How much of a commotion this unexplained arrival stands for, by those that follow it nearby."""
    centre, slot = place // RING, window.slots[place]
    near = min(layout.sites[centre].reach, 2 * (layout.dimensions + 2))
    width = min(apart(layout.sites[centre], layout.sites[layout.neighbours[centre, near - 1]]), layout.horizon)
    odds = clutter_burst_rate(layout, window, clutter, near) / clutter_density(layout, window, clutter, centre)
    followers, preceding, quieter, louder = 0, 0, slot.snr - AS_LOUD_DB, slot.snr + AS_LOUD_DB
    for k in range(near):
        sensor = layout.neighbours[centre, k]
        if count_between(window, sensor, slot.range - width, slot.range, inf, louder) and not isnan(louder):
            return 0.0  # an echo of a matched sound
        preceding += count_between(window, sensor, slot.range - width, slot.range, quieter, inf)
        if k and was_listening(window.rings[sensor], slot.range):
            usual = 1.0 - exp(-clutter_density(layout, window, clutter, sensor) * width)
            follower = nearest_free(window, sensor, slot.range + width / 2, width / 2)
            follows = follower >= 0 and window.slots[follower].claim == 0
            odds *= 1.0 + prob_detect(clutter.histories[sensor]) * ((1.0 - usual) / usual if follows else -1.0)
            followers += follows
    unchecked = window.listening == layout.dimensions + 1
    return (1.0 - 1.0 / (1.0 + odds)) / (1.0 + preceding) if followers > layout.dimensions - unchecked else 0.0


@kernel
def retire(layout: Layout, window: Window, clutter: ClutterModel, place: int) -> None:
    """Learn from an unexplained arrival that leaves the window."""
    slot, history = window.slots[place], clutter.histories[place // RING]
    learn_outcome(clutter, 0.0, (1.0 - slot.belief) * _clutter_burst_evidence(layout, window, clutter, place))
    learn_strength(clutter, slot.snr, 0, 1.0 - slot.belief)
    history.unexplained, history.quiet = history.unexplained + 1.0 - slot.belief, 0.0
