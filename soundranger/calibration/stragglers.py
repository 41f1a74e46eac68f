"""Where most clocks are right, the matcher finds the sounds as it is, and the others hear them at a steady offset.

This also serves where the sounds come from too few places to show every clock, as in a city's network.
"""

from dataclasses import dataclass, replace

import numpy as np

from soundranger.calibration.bundle import OFFSET, Estimate, shown_error, unplaced
from soundranger.calibration.outcome import Keys, Outcome, held_back, shares_within, typical_error
from soundranger.calibration.retiming import Retiming
from soundranger.calibration.sounds import Sounds
from soundranger.calibration.trains import common_lag, differences
from soundranger.config.clocks import Clock
from soundranger.numeric import Flags, Floats
from soundranger.text.units import duration
from soundranger.thresholds import OUTLIER

FEWEST = 8  # sounds
EXPLAINED = 0.3  # of the arrivals, at least, where most clocks are right
DETOURS = 6.0  # standard errors that hold 95 % of the detours among buildings, which repeat from one place
APART = 20.0  # timing errors between two places whose detours differ


@dataclass(frozen=True)
class Stragglers:
    sounds: Sounds
    estimate: Estimate
    offsets: Floats  # s; 0 for a sensor in time, and NaN where the sounds do not tell
    places: Floats  # from how many the offset showed

    @property
    def late(self) -> Flags:
        return np.nan_to_num(self.offsets) != 0


def find_stragglers(retiming: Retiming, until: float) -> Stragglers | None:
    """Return each sensor's steady offset from the sounds that the matcher finds before `until`, or None unless most
    clocks are right.
    """
    array, task = retiming.array, retiming.task
    sounds, estimate = retiming.matched(unplaced(array.places, task.sigma), until)
    if len(sounds) < FEWEST or sounds.heard.sum() < EXPLAINED * sum(
        (own["time"] < until).sum() for own in retiming.direct
    ):
        return None
    estimate = replace(estimate, error=shown_error(replace(task, free=[]), sounds, estimate))
    due = sounds.times[:, None] + estimate.predicted(task, sounds) / array.speed
    (offsets, places), width = np.full((2, len(array.ids)), np.nan), 2 * OUTLIER * array.errors.timing_s
    for sensor, own in enumerate(retiming.direct):
        lags = differences(own["time"], np.sort(due[:, sensor]), retiming.search_s)
        (lag, pairs), in_time = common_lag(lags, width, retiming.search_s), sounds.heard[:, sensor].sum()
        offsets[sensor] = lag if pairs > 2 * in_time + 2 and abs(lag) > width else 0.0 if in_time > 2 else np.nan
        heard = (
            np.abs(own["time"] - due[:, sensor, None] - np.nan_to_num(offsets[sensor])).min(axis=1, initial=np.inf)
            < width
        )
        places[sensor] = shares_within(estimate.sources[heard], APART * task.sigma).sum()
    return Stragglers(sounds, estimate, offsets, places)


def of_stragglers(retiming: Retiming, found: Stragglers) -> Outcome:
    """Return the outcome that corrects just those clocks whose offset no obstacle explains."""
    array, task, sounds = retiming.array, retiming.task, found.sounds
    # An obstacle makes a sensor late too, but not early, and not alike from two places.
    changed, within = (
        found.late & ((found.offsets < 0) | (np.round(found.places) > 1)),
        DETOURS * found.estimate.error / np.sqrt(np.maximum(found.places, 1)),
    )
    keys, said = list[Keys](), list[str]()
    for sensor, offset in enumerate(found.offsets.tolist()):
        keys.append(
            array.clocks[sensor].then(Clock(offset, 0.0, array.clocks[sensor].epoch)).keys() if changed[sensor] else {}
        )
        text = f"{duration(abs(offset))} {'late' if offset > 0 else 'early'}" if found.late[sensor] else "in time"
        if changed[sensor]:
            said.append(f"{text}, within {duration(within[sensor] / array.speed)}")
        elif found.late[sensor]:
            said.append(f"unchanged: {text} from one place only, as an echo would be")
        else:
            said.append("unchanged: " + ("the sounds do not show its clock" if np.isnan(offset) else text))
    sensors = found.estimate.sensors.copy()
    sensors[changed, OFFSET] = found.offsets[changed] * array.speed
    estimate = replace(found.estimate, sensors=sensors)
    sounds, held = retiming.repicked(sounds, estimate), held_back(sounds)
    before, after = (typical_error(task, sounds[held], one) for one in (found.estimate, estimate))
    note = "The clocks that are in time are taken to be right. The sounds come from too few places to show drifts."
    return Outcome(
        keys,
        said,
        np.where(np.isnan(found.offsets), np.nan, within),
        estimate,
        len(sounds),
        (int(held.sum()), before, after),
        [note],
    )
