"""What the residuals of located sounds show: the timing error, and sensors that are steadily a little off."""

from math import hypot, sqrt
from statistics import median

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import NO_ARRIVALS, Arrival
from soundranger.flow.sounds import Fix
from soundranger.jit import entry
from soundranger.localization.locator import Locator
from soundranger.numeric import Floats
from soundranger.records import Table, columns, zeros
from soundranger.text.units import duration

SENSOR_FADE, ARRAY_FADE = 0.95, 0.995  # for each sound: a sensor is judged by about 20, and the array by 200
ENOUGH_SOUNDS = 5.0  # before a sensor is judged
ENOUGH_CHECKS = 12.0  # arrivals beyond those that the places need: they give the timing error to a fifth
FAR_SIGMAS, BIASED_SHARE = 2.5, 0.6  # a biased sensor lies so far out in this share of sounds; a sound one in 1 %
DISTRUST = 2.0  # a biased sensor's standard error is this many times what it shows, so that it hardly pulls
TOO_SMALL, TOO_LARGE = 1.25, 3.0  # by which a stated error may be off before it matters to the regions


class Record:
    """What the residuals show of one sensor. All but `matched` are fading sums over sounds with arrivals to spare."""

    matched: int
    sounds: float
    far: float
    residual: float
    squares: float
    biased: bool


@entry
def _judge_sensors(
    records: Table[Record], arrivals: Table[Arrival], residuals: Floats, checks: int, error: float, distrust: Floats
) -> None:
    """Add one sound's residuals to its sensors' records, and set by how much each one's variance is multiplied."""
    far = FAR_SIGMAS * error * sqrt(checks / len(arrivals))  # the fit absorbs the rest
    for k in range(len(arrivals)):
        record, residual = records[arrivals[k].sensor], residuals[k]
        record.matched += 1
        if checks > 1:  # else the blame could be anyone's
            record.sounds = SENSOR_FADE * record.sounds + 1
            record.far = SENSOR_FADE * record.far + (abs(residual) > far)
            record.residual = SENSOR_FADE * record.residual + residual
            record.squares = SENSOR_FADE * record.squares + residual * residual
            record.biased = record.sounds > ENOUGH_SOUNDS and record.far > BIASED_SHARE * record.sounds
            shown = DISTRUST**2 * record.squares / record.sounds / error**2
            distrust[arrivals[k].sensor] = max(shown, 1.0) if record.biased else 1.0


class Residuals:
    """Follows the residuals of located sounds, and makes the locator trust a biased sensor less."""

    def __init__(self, array: Array, locator: Locator) -> None:
        self.records = zeros(Record, len(array.ids))
        self.follow(array, locator)

    def follow(self, array: Array, locator: Locator) -> None:
        """Begin anew with an amended array and its locator. Only the counts of matched arrivals stay."""
        self._array, self._locator = array, locator
        columns(self.records)[["sounds", "far", "residual", "squares", "biased"]] = 0
        self._sounds = self._checks = self._squares = self._toa_variances = 0.0

    def judge(self, fix: Fix, weight: float) -> None:
        """Count a located sound. Sounds from one place repeat their residuals, so a repeat should have no `weight`."""
        array = self._array
        checks, fade = len(fix.arrivals) - array.dimensions - 1, 1 - weight * (1 - ARRAY_FADE)
        self._checks = fade * self._checks + weight * checks
        if array.sigma_given:
            self._squares = fade * self._squares + weight * hypot(*fix.residuals) ** 2
            error = array.errors.timing_s
        else:
            self._sounds = fade * self._sounds + weight
            self._toa_variances = (
                fade * self._toa_variances + weight * median(fix.arrivals["toa_sigma_s"].tolist()) ** 2
            )
            error = self.error_s or array.errors.timing_s
        _judge_sensors(self.records, fix.arrivals, np.array(fix.residuals), checks, error, self._locator.distrust)

    def warm_up(self) -> None:
        _judge_sensors(self.records, NO_ARRIVALS, np.zeros(0), 0, 1.0, self._locator.distrust)

    @property
    def error_s(self) -> float | None:
        """The standard error of one arrival, as `timing_sigma` means it. None until enough sounds show it."""
        if self._checks < ENOUGH_CHECKS:
            return None
        if self._array.sigma_given:
            return sqrt(self._squares / self._checks)
        return self._locator.scale * sqrt(self._array.errors.timing_s**2 + self._toa_variances / self._sounds)

    def contradiction(self) -> str | None:
        """Return in words how the residuals contradict a stated `timing_sigma`, if they do beyond doubt."""
        if not self._array.sigma_given or (error := self.error_s) is None:
            return None
        stated = self._array.errors.timing_s
        if error > stated * (TOO_SMALL + 3 / sqrt(2 * self._checks)):
            effect = "or more, so regions are too small and sounds are lost"
        elif error < stated / TOO_LARGE:
            effect = "only, so regions are larger than they need be"
        else:
            return None
        return (
            f"timing_sigma is {duration(stated)}, but the residuals show {duration(error)} {effect}; "
            "leave it out, and it is learnt"
        )
