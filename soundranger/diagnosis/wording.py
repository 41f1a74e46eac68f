"""The fields of the notices about misfit."""

from collections.abc import Sequence

from soundranger.config.array import Array
from soundranger.diagnosis.absences import Finding
from soundranger.flow.chunks import Window
from soundranger.messages.schema import NoticeFields


def _duration(seconds: float) -> str:
    return f"{seconds:.3f} s" if seconds >= 0.5 else f"{1000 * seconds:.3g} ms"


def about_sensor(array: Array, sensor: int, finding: Finding) -> str:
    name, offset = array.ids[sensor], finding.offset_s
    if not finding.steady:
        obstacle = "" if finding.certain else ", and that nothing stands in the way"
        return f"sensor {name!r} hears the sounds at wrong times that vary: check its position and channel{obstacle}"
    said = f"sensor {name!r} hears the sounds {_duration(abs(offset))} {'late' if offset > 0 else 'early'}"
    if not finding.certain:
        return f"{said}: check its clock and position, and that nothing stands in the way"
    return f"{said}: check its clock, or give it delay = {offset + array.delays[sensor]:.5f}"


def sensors_misfit(array: Array, findings: dict[int, Finding]) -> NoticeFields:
    order = sorted(findings)
    text = "; ".join(about_sensor(array, sensor, findings[sensor]) for sensor in order)
    offsets = {array.ids[sensor]: findings[sensor].offset_s for sensor in order if findings[sensor].steady}
    sought = "clocks" if all(finding.steady for finding in findings.values()) else "positions` or `channels"
    text += f"; `soundranger calibrate --find {sought}` can measure it"
    return {"code": "misfit", "text": text, "sensors": [array.ids[sensor] for sensor in order], "offsets": offsets}


def array_misfit(array: Array, sounds: int, error_s: float, in_feet: bool) -> NoticeFields:
    causes = "cables in the wrong inputs, clocks that differ, positions that are wrong or not in metres, a wrong speed"
    if array.sigma_given:
        causes += f", or a timing_sigma of {_duration(array.errors.timing_s)} that is too small"
    advice = "They fit if the positions are in feet: give them in metres" if in_feet else f"Likely causes: {causes}"
    advice += "" if in_feet else ". `soundranger calibrate` finds channels, clocks and positions"
    text = f"{sounds} loud sounds in a row fit no place in {array.name}; their times are off by {_duration(error_s)}"
    return {"code": "misfit", "text": f"{text}. {advice}"}


def window_not_located(array: Array, window: Window, refusal: str, correlated: int | None) -> NoticeFields:
    """Say why a marked sound has no event. It `correlated` at so many sensors, or None if it could not be heard."""
    if refusal or correlated is None:
        cause = refusal or "nothing in it stands above the background, within [detection] band"
    elif correlated < array.min_per_event:
        cause = f"its sound is alike at only {correlated} of the {array.min_per_event} sensors that are needed"
    else:
        cause = "its delays fit no one place"
    text = f"the window of line {window.line}{f' ({window.label!r})' * bool(window.label)} is not located: {cause}"
    return {"code": "window", "text": text, "time": window.start, "label": window.label, "line": window.line}


def fits_again(array: Array, sensors: Sequence[int]) -> NoticeFields:
    names = [array.ids[sensor] for sensor in sorted(sensors)]
    if not names:
        return {"code": "fits_again", "text": "sounds fit the array file again"}
    return {"code": "fits_again", "text": f"sounds fit again at {', '.join(map(repr, names))}", "sensors": names}
