"""What `preset = "auto"` has chosen, as lines that can be copied into an array file."""

from math import ceil, floor, inf

from soundranger.config.array import Array
from soundranger.config.layout import aperture

MARGIN = 1.25  # in frequency, around the sounds that were found


def chosen(array: Array) -> str:
    """Return the settings that follow from the layout, before any sound."""
    head = f"auto has chosen these for an aperture of {aperture(array.places):.3g} m; any can be set in the array file:"
    return "\n".join(
        [head, *_keys(array, array.detection.sounds, array.detection.whole_band_hz, array.errors.timing_s)]
    )


def _keys(array: Array, sounds: str, band_hz: tuple[float, float], sigma_s: float) -> list[str]:
    learnt = "" if array.sigma_given else "# "
    return [
        "  [detection]",
        f'  sounds = "{sounds}"',
        f"  band = [{floor(band_hz[0])}, {ceil(band_hz[1])}]",
        f"  threshold_db = {array.detection.threshold_db:.1f}",
        "  [matching]",
        *([f"  max_range = {ceil(array.max_range)}"] if array.max_range < inf else []),
        f"  {learnt}timing_sigma = {sigma_s:.2g}" + "  # it is learnt unless it is set" * bool(learnt),
    ]


class HeardSounds:
    """The kinds and the band of a run's events."""

    def __init__(self) -> None:
        self._impulses = self._calls = 0
        self._low, self._high = inf, 0.0

    def add(self, band_hz: tuple[float, float] | None) -> None:
        """Count an event: a sustained one with its band, or an impulse."""
        if band_hz is None:
            self._impulses += 1
        else:
            self._calls, self._low, self._high = (
                self._calls + 1,
                min(self._low, band_hz[0]),
                max(self._high, band_hz[1]),
            )

    def settings(self, array: Array, error_s: float | None) -> str:
        """Return the narrowest settings that suit these events. `error_s` is the timing error that they showed."""
        if not self._impulses + self._calls:
            return chosen(array)
        (lowest, highest), sounds = array.detection.whole_band_hz, "any"
        low, high = max(self._low / MARGIN, lowest), min(self._high * MARGIN, highest)
        if self._impulses:
            low, high = min(low, array.detection.band_hz[0]), max(high, array.detection.band_hz[1])
        if not (self._impulses and self._calls):
            sounds = "impulsive" if self._impulses else "sustained"
        head = (
            f"auto timed {self._impulses} by their onsets and {self._calls} by correlation; these settings suit them:"
        )
        return "\n".join([head, *_keys(array, sounds, (low, high), error_s or array.errors.timing_s)])
