"""The notices of the diagnosis, in words."""

from collections.abc import Sequence

from soundranger.config.array import Array
from soundranger.diagnosis.findings import Amendment, Finding
from soundranger.flow.chunks import Window
from soundranger.messages.schema import NoticeFields
from soundranger.text.units import duration


def about_sensor(array: Array, sensor: int, finding: Finding, amended: bool) -> str:
    """Say what is wrong with a sensor, what is done about it if it is `amended`, and what would mend it."""
    name, offset = array.ids[sensor], finding.offset_s
    if not finding.steady:
        obstacle = "" if finding.certain else ", and that nothing stands in the way"
        said = f"sensor {name!r} hears the sounds at wrong times that vary" + ", and is left out" * amended
        return f"{said}: check its position and channel{obstacle}"
    said = f"sensor {name!r} hears the sounds {duration(abs(offset))} {'late' if offset > 0 else 'early'}"
    if not finding.certain:
        return f"{said}: check its clock and position, and that nothing stands in the way"
    said += ", which is now taken off its times" * amended
    return f"{said}: check its clock, or give it delay = {offset + array.delays[sensor]:.5f}"


def sensors_misfit(array: Array, findings: dict[int, Finding]) -> NoticeFields:
    """Name the sensors that are at fault."""
    order = sorted(findings)
    text = "; ".join(about_sensor(array, sensor, findings[sensor], True) for sensor in order)
    offsets = {array.ids[sensor]: findings[sensor].offset_s for sensor in order if findings[sensor].steady}
    sought = "clocks" if all(finding.steady for finding in findings.values()) else "positions` or `channels"
    text += f"; `soundranger calibrate --find {sought}` can measure it"
    return {"code": "misfit", "text": text, "sensors": [array.ids[sensor] for sensor in order], "offsets": offsets}


def one_sensor_misfit(array: Array, amendment: Amendment) -> NoticeFields:
    """Say that one sensor seems to be at fault, where the sounds do not yet tell which."""
    error = duration(amendment.roughness * array.errors.timing_s)
    return {
        "code": "misfit",
        "text": f"sounds fit {array.name} only to {error}, as if one sensor's clock or position were off, and do not "
        "yet tell which; regions are widened to allow for it. Sounds from other places, or one more sensor, would tell",
    }


def array_misfit(array: Array, sounds: int, error_s: float, in_feet: bool) -> NoticeFields:
    """Blame the array file as a whole."""
    causes = "cables in the wrong inputs, clocks that differ, positions that are wrong or not in metres, a wrong speed"
    if array.sigma_given:
        causes += f", or a timing_sigma of {duration(array.errors.timing_s)} that is too small"
    advice = "They fit if the positions are in feet: give them in metres" if in_feet else f"Likely causes: {causes}"
    advice += "" if in_feet else ". `soundranger calibrate` finds channels, clocks and positions"
    text = f"{sounds} loud sounds in a row fit no place in {array.name}; their times are off by {duration(error_s)}"
    return {"code": "misfit", "text": f"{text}. {advice}"}


def rough(array: Array, amendment: Amendment, places: int) -> NoticeFields:
    """Say that the array is much rougher than its preset, and what would mend that."""
    error_s, steady_s = amendment.roughness * array.errors.timing_s, amendment.steady_m / array.speed
    text = f"the timing error is {duration(error_s)}, {amendment.roughness:.1f} times what was assumed; "
    text += "the search and the regions now follow it. "
    if places > 2 and 2 * steady_s > error_s:
        text += f"{duration(steady_s)} of it is steady for each sensor: measure the positions again, or let "
        text += "`soundranger calibrate --find positions` or `clocks` do so"
    else:
        text += "Check the positions and the speed of sound; faint sounds and detours are timed roughly too"
    return {"code": "rough", "text": text}


def unplaced(array: Array, count: int, total: int, cause: str, farthest_m: float) -> NoticeFields:
    """Say that most loud sounds were not placed, with the commonest cause."""
    outside = "lie outside [region]: widen it"
    why = {
        "few": f"reached fewer than the {array.min_per_event} sensors that an event needs: check the levels and "
        "[detection] band, or put the sensors closer together",
        "swelling": "have no sharp onset, and are not alike at enough sensors: check the positions, or put them closer"
        if array.any_sound
        else 'have no sharp onset, as speech and song have none: set [detection] sounds = "any"',
        "misfit": "fit no one place: check the positions, the channels, the clocks and the speed of sound",
        "region": outside,
        "outside": outside,
        "range": f"lie up to {farthest_m:.0f} m from the sensors that they need, and [matching] max_range is "
        f"{array.max_range:.0f} m: raise it",
        "cycles": "are alike at the sensors, but fit no place to within a cycle: measure the positions again, or use a "
        'preset that takes them to be rougher, such as "auto" or "wildlife"',
        "doubt": "fit a place, but could be chance: add a sensor, or give a [region]",
    }[cause]
    return {"code": "unplaced", "text": f"{count} of {total} loud sounds were not placed. Most of them {why}"}


def window_not_located(array: Array, window: Window, refusal: str, correlated: int | None) -> NoticeFields:
    """Say why a marked sound has no event. It `correlated` at so many sensors, or None if it could not be heard."""
    if refusal or correlated is None:
        cause = refusal or "nothing in it stands above the background, within [detection] band"
    elif correlated < array.min_per_event:
        cause = f"its sound is alike at only {correlated} of the {array.min_per_event} sensors that are needed"
    else:
        cause = "its delays fit no one place"
    text = f"{window.table}, line {window.line}{f' ({window.label!r})' * bool(window.label)} is not located: {cause}"
    return {
        "code": "window",
        "text": text,
        "time": window.start,
        "label": window.label,
        "line": window.line,
        "table": window.table,
    }


def fits_again(array: Array, sensors: Sequence[int]) -> NoticeFields:
    """Say that these sensors, or the array as a whole, fit the array file again."""
    names = [array.ids[sensor] for sensor in sorted(sensors)]
    if not names:
        return {"code": "fits_again", "text": "sounds fit the array file again"}
    return {"code": "fits_again", "text": f"sounds fit again at {', '.join(map(repr, names))}", "sensors": names}
