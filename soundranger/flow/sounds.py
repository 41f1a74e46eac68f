"""A sound on its way through the pipeline: matched, and then located."""

from collections.abc import Sequence
from dataclasses import dataclass

from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats


@dataclass(slots=True)
class Match:
    """Arrivals that are of one sound, with a rough source. Places and times are in the frame of `StillAir`."""

    arrivals: Arrivals
    position: Floats
    time: float
    turn: float = 0.0  # its mean arrival, by which a sound precedes its echoes
    score: float = 0.0
    repeat: float = 0.0  # the probability that it comes from the place of a recent sound
    missed: Sequence[int] = ()  # sensors that were in range and recording


@dataclass(frozen=True)
class Extent:
    """The length in seconds and the band of a sustained sound."""

    duration: float
    band_hz: tuple[float, float]


@dataclass(frozen=True)
class Cone:
    """The cone of directions around a line of sensors, which is all that they can tell."""

    axis: list[float]
    angle_deg: float  # between the axis and the way to the source
    sigma_deg: float


@dataclass(frozen=True)
class Bearing:
    """The direction of arrival, from the middle of the sensors that heard the sound."""

    origin: list[float]
    azimuth_deg: float  # clockwise from north
    elevation_deg: float
    sigma_deg: float  # the larger of their standard errors
    cone: Cone | None = None


@dataclass(frozen=True)
class Motion:
    """A velocity in m/s, and its covariance."""

    velocity: Floats
    covariance: Floats


@dataclass(frozen=True)
class Label:
    """What a sound is, with a confidence from 0 to 1; or, without a name, what it may be."""

    name: str | None
    confidence: float | None = None
    candidates: tuple[str, ...] = ()


@dataclass(slots=True)
class Spot:
    """Where and when a sound may have been made, in the user's frame."""

    time: float
    position: list[float]
    covariance: Floats  # (3, 3), m²
    time_sigma: float
    bearing: Bearing | None


@dataclass(slots=True)
class Fix(Spot):
    """A located sound."""

    score: float
    arrivals: Arrivals
    residuals: list[float]  # s, heard minus predicted
    alternatives: list[Spot]
    scale_evidence: Floats | None = (
        None  # the log density of its times at each scale of the timing error, unless that is stated
    )
    timing_error: float | None = None  # s: of one arrival, as the fit assumed
    extent: Extent | None = None
    label: Label | None = None
    motion: Motion | None = None  # where Doppler stretches have shown it
    moment: float | None = None  # of a sustained sound: when the source was at this place, which is after `time`


@dataclass(frozen=True)
class TrackPoint:
    """Where a track's source was when it made one sound."""

    spot: Spot
    velocity: Floats  # m/s
    alternatives: list[Spot]
    fix: Fix  # of that sound alone
    ended: bool = False
