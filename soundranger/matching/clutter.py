"""The clutter model: how often each sensor gives false arrivals, how often it hears a sound, and how often sounds come.

The matcher is handed one. A stream's model is learnt as it goes: all of it fades, and doubtful matches teach too, so
that no early mistake lasts. The model of a segment's TDOA candidates is stated by their maker, and learns nothing.
Rates and densities are for each metre that sound travels.
"""

from math import exp, inf, isnan, lgamma, log, log2
from typing import Annotated

from soundranger import limits
from soundranger.config.array import Array
from soundranger.flow.arrivals import SNR_CLASSES
from soundranger.jit import kernel
from soundranger.localization.fit import BASIC
from soundranger.localization.timing import Timing, shared_checks
from soundranger.matching.layout import Layout, apart
from soundranger.matching.window import MOMENT_S, RING, Ring, Window, count_between, nearest_free, was_listening
from soundranger.numeric import Floats
from soundranger.records import Table, columns, zeros
from soundranger.thresholds import AS_LOUD_DB

MEMORY_CROSSINGS = 200  # rates are averaged over so many, which gives them to a tenth; each lasts `MOMENT_S` at least
PRIOR_CROSSINGS = 3  # at first, each sensor is taken to give one false arrival in so many
PRIOR_EVENTS = 0.3  # and the array so many events; more would admit ghosts in pure clutter
PRIOR_CLUTTER_BURSTS = 0.005  # and so many clutter bursts: the array file is trusted at first, but one misfit ends that
PRIOR_PROB_DETECT = 0.85  # most sensors in range hear a sound
PRIOR_COUNT = 8.0  # observations that a prior share is worth; shares are also learnt from about 8 times as many
LIKELIHOOD_BOUNDS = (0.4, 50.0)  # on a learnt likelihood ratio, so that one loud source does not hide faint ones
PLACES = 32  # recent sources: a few shooters' bursts


class SensorHistory:
    """What is known of one sensor. All but the first two fields are fading sums from which those are learnt."""

    prob_detect: float  # that it reports a sound within its reach
    clutter_density: float  # of a stated model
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
    """The place of a recent sound, which makes another from there likelier."""

    belief: float  # fades as others come
    accepted: bool
    state: Annotated[Floats, BASIC]


class ClutterModel:
    stated: bool  # the rates and the arrivals' likelihoods are taken at their maker's word
    event_rate: float  # of a stated model
    aged: float
    listened: float
    events: float
    repeats: float  # events at the place of a recent one
    fitted: float  # of the last few sounds, those that were matched
    unfitted: float  # and those that were clutter bursts
    matches: int
    remembered: int  # rows of `sources` in use
    timing: Timing
    sources: Annotated[Table[Source], PLACES]
    classes: Annotated[Floats, (2, SNR_CLASSES)]  # unexplained and matched arrivals, by octaves of their likelihood
    histories: Annotated[Table[SensorHistory], limits.SENSORS]


def learnt_clutter(array: Array) -> Table[ClutterModel]:
    """Return a model that knows only the priors, and learns from the stream that it is used on."""
    model = columns(table := zeros(ClutterModel))[0]
    model["timing"]["shared"] = shared_checks(array)
    model["histories"]["prob_detect"][: len(array.ids)] = PRIOR_PROB_DETECT
    return table


class StatedClutter:
    """A model whose rates the maker of the arrivals gives, anew for each set of arrivals."""

    def __init__(self, sensors: int) -> None:
        self.table = zeros(ClutterModel)
        self._model = columns(self.table)[0]
        self._model["stated"], histories = True, self._model["histories"][:sensors]
        self._prob_detect, self._densities = histories["prob_detect"], histories["clutter_density"]

    def state(self, event_rate: float, prob_detect: Floats, clutter_densities: Floats) -> None:
        """Set the rate of sounds, and each sensor's detection probability and density of false arrivals."""
        self._prob_detect[:], self._densities[:] = prob_detect, clutter_densities
        self._model["event_rate"], self._model["remembered"], self._model["aged"] = event_rate, 0, 0.0


@kernel
def _memory(layout: Layout) -> float:
    return MEMORY_CROSSINGS * max(layout.horizon, MOMENT_S * layout.speed)


@kernel
def age_sensor(layout: Layout, ring: Ring, history: SensorHistory, now: float) -> None:
    """Fade a sensor's sums up to the range `now`. Its time stands still while it does not record."""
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
    """Fade the whole array's sums up to the range `now`, if enough sensors have been recording to locate anything."""
    if now > clutter.aged and window.listening > layout.dimensions:
        fade = exp((clutter.aged - now) / _memory(layout))
        clutter.listened = clutter.listened * fade + _memory(layout) * (1.0 - fade)
        clutter.events, clutter.repeats = clutter.events * fade, clutter.repeats * fade
        clutter.unfitted *= fade
        for k in range(SNR_CLASSES):
            clutter.classes[0, k] *= fade
            clutter.classes[1, k] *= fade
    clutter.aged = max(clutter.aged, now)


@kernel
def event_rate(layout: Layout, clutter: ClutterModel) -> float:
    """Return the rate of sounds that can be located."""
    if clutter.stated:
        return clutter.event_rate
    return (clutter.events + PRIOR_EVENTS) / (clutter.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def clutter_burst_rate(layout: Layout, window: Window, clutter: ClutterModel, sensors: int) -> float:
    """Return the rate of clutter bursts: sounds that reach so many of the sensors and fit no place."""
    rate = event_rate(layout, clutter) * sensors / max(window.listening, sensors)
    return rate * (clutter.unfitted + PRIOR_CLUTTER_BURSTS) / (clutter.fitted + PRIOR_EVENTS)


@kernel
def clutter_density(layout: Layout, window: Window, clutter: ClutterModel, sensor: int) -> float:
    """Return the density of false arrivals at a sensor, as learnt from those that no match has explained."""
    history = clutter.histories[sensor]
    if clutter.stated:
        return history.clutter_density
    age_sensor(layout, window.rings[sensor], history, clutter.aged - 2 * layout.horizon)
    return (history.unexplained + 1.0) / (history.listened + PRIOR_CROSSINGS * layout.horizon)


@kernel
def repeat_share(clutter: ClutterModel) -> float:
    """Return the share of sounds that come from the place of a recent one."""
    return 0.0 if clutter.stated else (clutter.repeats + 0.5) / (clutter.events + 2.0)


@kernel
def learn_detection(history: SensorHistory, hit: bool, astray: bool, weight: float) -> None:
    """Count one sound within a sensor's reach. Its detection probability falls fast once it keeps missing."""
    fade = 1.0 - weight / PRIOR_COUNT**2
    history.chances, history.hits = history.chances * fade + weight, history.hits * fade + weight * hit
    history.streak = history.streak * (1.0 - weight) if hit else history.streak + weight
    history.strays, history.explained = history.strays * fade + weight * astray, history.explained + weight * hit
    usual = (history.hits + PRIOR_PROB_DETECT * PRIOR_COUNT) / (history.chances + PRIOR_COUNT)
    history.prob_detect = min(usual, max(1.0 / (1.0 + (history.streak / 3.0) ** 3), 1.0 / PRIOR_COUNT))


@kernel
def _class_of(log_likelihood: float) -> int:
    """Return the class of SNR from which `onset_log_likelihood` gives this; its edge is kept clear of rounding."""
    return int(min(max(log_likelihood / log(2.0) + log2(SNR_CLASSES) - 1.0 + 1e-6, 0.0), SNR_CLASSES - 1.0))


@kernel
def likelihood_ratio(clutter: ClutterModel, log_likelihood: float) -> float:
    """Return how much commoner such an arrival is among those of sounds than among clutter.

    A learnt model begins with what the arrival's maker says, and corrects that by its own counts in each class.
    """
    if isnan(log_likelihood):
        return 1.0
    if clutter.stated:
        return exp(log_likelihood)
    k, unexplained, matched = _class_of(log_likelihood), PRIOR_COUNT, PRIOR_COUNT
    for other in range(SNR_CLASSES):
        unexplained += clutter.classes[0, other]
        matched += clutter.classes[1, other]
    among_unexplained = (clutter.classes[0, k] + PRIOR_COUNT / (2 << k)) / unexplained
    among_matched = (clutter.classes[1, k] + PRIOR_COUNT / SNR_CLASSES) / matched
    return min(max(among_matched / among_unexplained, LIKELIHOOD_BOUNDS[0]), LIKELIHOOD_BOUNDS[1])


@kernel
def learn_likelihood(clutter: ClutterModel, log_likelihood: float, matched: int, weight: float) -> None:
    """Count an arrival in its class, as matched (1) or unexplained (0)."""
    if not isnan(log_likelihood):
        clutter.classes[matched, _class_of(log_likelihood)] += weight


@kernel
def learn_outcome(clutter: ClutterModel, fitted: float, unfitted: float) -> None:
    """Count a sound that fitted or a clutter burst. Each fit halves the doubt, so a mended array is soon trusted."""
    clutter.fitted = clutter.fitted * (1.0 - (fitted + unfitted) / PRIOR_COUNT) + fitted
    clutter.unfitted = clutter.unfitted * (1.0 - fitted / 2.0 - unfitted / PRIOR_COUNT) + unfitted


@kernel
def remember(clutter: ClutterModel, state: Floats, belief: float, accepted: bool) -> None:
    """Keep a sound's place among the recent ones, in place of the one that is believed least."""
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
    """Return the probability of a clutter burst after so many arrivals: calm gives a Poisson count, a burst any."""
    calm = exp(preceding * log(expected) - expected - lgamma(preceding + 1.0))
    astir = prior / ((preceding + 1.0) * (preceding + 2.0))
    return astir / (astir + calm)


@kernel
def _clutter_burst_evidence(layout: Layout, window: Window, clutter: ClutterModel, place: int) -> float:
    """Return how much of a clutter burst this unexplained arrival stands for, by those that follow it nearby."""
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
            odds *= 1.0 + clutter.histories[sensor].prob_detect * ((1.0 - usual) / usual if follows else -1.0)
            followers += follows
    unchecked = window.listening == layout.dimensions + 1
    return (1.0 - 1.0 / (1.0 + odds)) / (1.0 + preceding) if followers > layout.dimensions - unchecked else 0.0


@kernel
def retire(layout: Layout, window: Window, clutter: ClutterModel, place: int) -> None:
    """Learn from an unexplained arrival that leaves the window."""
    if not clutter.stated:
        slot, history = window.slots[place], clutter.histories[place // RING]
        learn_outcome(clutter, 0.0, (1.0 - slot.belief) * _clutter_burst_evidence(layout, window, clutter, place))
        learn_likelihood(clutter, slot.log_likelihood, 0, 1.0 - slot.belief)
        history.unexplained, history.quiet = history.unexplained + 1.0 - slot.belief, 0.0
