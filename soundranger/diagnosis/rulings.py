"""From the verdict on the recent sounds to what is done about it: name a sensor, or take the array to be rougher."""

from collections.abc import Sequence

import numpy as np

from soundranger.config.array import Array
from soundranger.config.presets import WORST_SURVEY
from soundranger.diagnosis.findings import Finding
from soundranger.diagnosis.integrity import Suspect, Verdict, common_scale, log_likelihood
from soundranger.diagnosis.parity import Checks
from soundranger.thresholds import GATE

SURE = 0.995  # the probability at which a sensor is named
FEWEST_PLACES, MANY_PLACES = 3, 6  # to name a clock; and anything else, or a clock where the rest is rough too
ROUGHER = 1.5  # times the error that the search assumes, beyond which its gate begins to lose arrivals
AT_RANDOM = 0.15  # of a crossing: the timing error that unrelated arrivals show, if they are grouped by time
NO_CHANCE = 12.0  # log odds from which on sounds are no coincidence


def explains_most(verdict: Verdict, suspect: Suspect) -> bool:
    """Return whether a fault of this sensor exceeds the search's gate, and halves the error that is left.

    Every sensor of a rough array is a little off, and would win against errors that are never the same twice.
    """
    return 2 * suspect.scale < verdict.scale and suspect.size > GATE


def fault_of(array: Array, verdict: Verdict, sounds: Sequence[Checks]) -> Finding | None:
    """Return the likeliest suspect's fault, if the sounds leave no doubt of it."""
    suspect, offset_s = verdict.suspects[0], verdict.suspects[0].offset_m / array.speed
    if (
        suspect.probability < SURE
        or not explains_most(verdict, suspect)
        or not are_sounds(array, sounds, suspect.scale)
    ):
        return None
    # With one sensor to spare, a wrong clock shows only in how the misfit changes from place to place.
    isolated = np.median([sound.spare for sound in sounds]) > 1
    fewest = FEWEST_PLACES if isolated and suspect.scale < ROUGHER else MANY_PLACES
    if suspect.probability * suspect.steady > (SURE if not isolated else 0.5) and suspect.places >= fewest:
        return Finding(offset_s, True)
    if isolated and suspect.steady < 0.5 and suspect.places >= MANY_PLACES:
        return Finding(offset_s, False, suspect.early > 1)
    return None


def are_sounds(array: Array, sounds: Sequence[Checks], scale: float) -> bool:
    """Return whether, at a timing error of this scale, they fit clearly better than unrelated arrivals would."""
    spare = np.array([sound.spare for sound in sounds])
    at_random = AT_RANDOM * array.travel_s / array.errors.timing_s
    return bool(spare.sum() * np.log(at_random / scale) - spare.sum() / 2 > NO_CHANCE / 2)


def roughness_of(array: Array, verdict: Verdict, sounds: Sequence[Checks], recent: Sequence[Checks]) -> float | None:
    """Return the timing error over the preset's that the search should assume; None if no array is so rough.

    The `recent` sounds must bear it out, since a place is judged by its last sound, and that may be a wild one.
    """
    spare, squares = np.array([[sound.spare, sound.squares] for sound in sounds]).T
    crossing = array.travel_s / array.errors.timing_s
    odds = (log_likelihood(squares, spare, verdict.scale) - log_likelihood(squares, spare, AT_RANDOM * crossing)).sum()
    scale = min(verdict.scale, common_scale(recent))
    return scale if verdict.scale < WORST_SURVEY * crossing and odds > NO_CHANCE / 2 else None
