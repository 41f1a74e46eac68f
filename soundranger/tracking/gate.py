"""The one gate that says whether two located sounds may come from the same source.

It works on the fields of messages and in plain Python, so that it serves a log of a million events too.
"""

from collections.abc import Sequence
from math import cos, hypot, radians

from soundranger.messages.schema import BearingFields, BriefFields, Region, TrackFields
from soundranger.thresholds import FULL_TURN, GATE


def regions_of(sound: BriefFields | TrackFields) -> list[Region]:
    """Return the region of an event, an echo or a track's point, and those of its alternatives."""
    regions: list[Region] = [sound]
    for other in sound.get("alternatives", ()):
        regions.append({"position": other["position"], "covariance": other.get("covariance", sound["covariance"])})
        if "bearing" in other:
            regions[-1]["bearing"] = other["bearing"]
    return regions


def same_source(one: Sequence[Region], other: Sequence[Region], sigmas: float = GATE) -> bool:
    """Return whether any of one sound's regions lies within so many standard errors of any of the other's."""
    if _agree(one[0], other[0], sigmas):  # most sounds have no alternative, and a log may hold a million
        return True
    return len(one) + len(other) > 2 and any(_agree(mine, theirs, sigmas) for mine in one for theirs in other)


def _agree(one: Region, other: Region, sigmas: float) -> bool:
    """Compare by the Mahalanobis distance on the map, by height, and by direction.

    The long regions of two bearings meet at the array, so their places alone would always agree.
    """
    if "bearing" in one and "bearing" in other and not _same_direction(one["bearing"], other["bearing"], sigmas):
        return False
    a, b, (x, y, z), there = one["covariance"], other["covariance"], one["position"], other["position"]
    x, y, z = x - there[0], y - there[1], z - there[2]
    if len(a) == len(b) == 3 and z * z > sigmas**2 * (a[2][2] + b[2][2]):
        return False
    xx, xy, yy = a[0][0] + b[0][0], a[0][1] + b[0][1], a[1][1] + b[1][1]
    return yy * x * x - 2 * xy * x * y + xx * y * y <= sigmas**2 * (xx * yy - xy * xy)


def _same_direction(one: BearingFields, other: BearingFields, sigmas: float) -> bool:
    if "axis_angle_deg" in one and "axis_angle_deg" in other:
        apart = one["axis_angle_deg"] - other["axis_angle_deg"]
        return abs(apart) <= sigmas * hypot(one.get("axis_sigma_deg", 0.0), other.get("axis_sigma_deg", 0.0))
    around = (one["azimuth_deg"] - other["azimuth_deg"] + FULL_TURN / 2) % FULL_TURN - FULL_TURN / 2
    apart = hypot(around * cos(radians(one["elevation_deg"])), one["elevation_deg"] - other["elevation_deg"])
    return apart <= sigmas * hypot(one["sigma_deg"], other["sigma_deg"])
