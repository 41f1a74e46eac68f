"""Join the located segments of one call, song or turn of speech into one event; or a few, if it is long or moves."""

from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Extent, Fix
from soundranger.flow.tdoa import Segment, TdoaCandidates
from soundranger.localization.adjusting import allow_for_bias
from soundranger.messages.fields import fix_regions
from soundranger.messages.schema import Region
from soundranger.numeric import Floats
from soundranger.thresholds import GATE
from soundranger.tracking.gate import same_source
from soundranger.tracking.shadows import Heard, shadows, shared_hz

LONGEST_S = 4.0  # of one event, so that a sound that goes on is heard of again
IN_A_ROOM = 9.0  # the evidence that a call needs where some sensors' peaks can agree on a wall's image of the source
OFF_TREES = 0.4  # of a surer call's best score: what its echoes may earn elsewhere outdoors; in a room, all of it
REVERBERATION_S = 1.0
SWEEP_S = 0.3  # a pitch over its rate of change: a plain GCC places a moving sweep about so far along its way
GAP_S, FAINT = 0.1, 0.1  # between two notes; and of a segment's weight, what its reverberation has at most


@dataclass
class _Call:
    best: tuple[Fix, Segment] | None  # the segment that gives the place, of those not yet told
    surest: Fix  # of all
    regions: list[Region]  # of the surest
    segments: list[Segment]  # not yet told
    heard_from: float  # at the references
    heard_until: float
    band_hz: tuple[float, float]
    longest_s: float
    told_until: float = -inf  # at the references
    evidence: float = 0.0  # the sum of its segments' scores
    heard: list[Heard] = field(default_factory=list)  # its last segments
    slip_s: float = 0.0  # how far off its delays may be, if they have slipped by whole cycles
    unanimous: bool = False  # all sensors have agreed on one of its segments
    leads: bool = False  # one of its segments has lain in no other call's shadow
    pause_s: float = 0.0  # a longer one ends it
    of_impulses: float = 0.0  # the part of the evidence from segments that begin with an impulse, which has been told
    doubt: float = 0.0  # as much as may be another call's echoes


class CallJoiner:
    def __init__(self, array: Array) -> None:
        self._array, self._settings = array, array.detection.sustained
        self._open, self._unplaced = list[_Call](), list[Segment]()
        # A small array's derived timing error is mostly its survey's, which is the same for all of a source.
        self._gate = GATE / 2 if array.automatic and array.enclosed else GATE
        self._tail_s = min(REVERBERATION_S, 3 * array.echo_s) if array.automatic else REVERBERATION_S
        self._recent: list[tuple[_Call, Heard]] = []  # of all calls, open or not
        self._impulses: list[Floats] = []  # when each reached each sensor

    def note_impulse(self, fix: Fix) -> None:
        """Take a sound that was located by its onsets, so that it is not told again as a call."""
        array, sensors = self._array, fix.arrivals["sensor"]
        times = fix.time + np.linalg.norm(array.places - fix.position, axis=1) / array.speed
        times[sensors] = fix.arrivals["time"] - array.delays[sensors]
        self._impulses.append(times)

    def is_impulse(self, segment: Segment) -> bool:
        """Return whether a segment begins with an impulse that has been told, within a frame or two."""
        if segment.extent.band_hz[0] > self._array.detection.band_hz[1]:
            return False
        frame_s = segment.register.frame_s
        return any(-frame_s < segment.start - times[segment.reference] < 2 * frame_s for times in self._impulses)

    def add(self, candidates: TdoaCandidates, located: list[tuple[Segment, Fix]]) -> None:
        """Give each of a segment's places to the open call that has the same source, or begin a call with it.

        Each place comes with its own part of the segment.
        """
        if not located:
            self._unplaced.append(candidates.segment)
        for segment, fix in located:
            band_hz, regions = segment.extent.band_hz, fix_regions(fix, self._array)
            if (call := self._call_of(fix, regions)) is None:
                call = _Call(None, fix, regions, [], segment.start, segment.end, band_hz, self._settings.first_s)
                self._open.append(call)
            call.evidence, call.heard_until = call.evidence + fix.score, max(call.heard_until, segment.end)
            call.band_hz = min(band_hz[0], call.band_hz[0]), max(band_hz[1], call.band_hz[1])
            call.pause_s = max(call.pause_s, segment.register.sustained.pause_s)
            call.of_impulses += fix.score * self.is_impulse(segment)
            call.unanimous |= len(fix.arrivals) > len(candidates.listening)
            call.slip_s = max(call.slip_s, candidates.bias_s if candidates.on_envelope else 0.0)
            call.heard.append(Heard.of(segment, fix))
            self._recent.append((call, call.heard[-1]))
            call.segments.append(segment)
            call.best = call.best if call.best and _merit(call.best[0]) >= _merit(fix) else (fix, segment)
            if _merit(fix) > _merit(call.surest):
                call.surest, call.regions = fix, regions

    def is_tail(self, candidates: TdoaCandidates) -> bool:
        """Return whether a segment is the diffuse reverberation of an impulse: broad, soon after it, and with no clear
        peaks. Its many doubtful ones would only keep the matcher busy.
        """
        array, segment = self._array, candidates.segment
        after = any(0 < segment.start - times[segment.reference] < REVERBERATION_S for times in self._impulses)
        return after and array.enclosed and not candidates.on_envelope and len(candidates.clear) < array.min_to_solve

    def reverberates(self, segment: Segment) -> bool:
        """Return whether a segment may be mixed with the echoes of an impulse, or in a room of an open call."""
        lately = any(call.heard_until > segment.start - self._tail_s for call in self._open)
        return self.is_impulse(segment) or (lately and self._array.enclosed and self._array.automatic)

    @property
    def sounding(self) -> bool:
        """Whether any open call has evidence enough to be told."""
        return any(call.evidence >= IN_A_ROOM or call.told_until > -inf for call in self._open)

    def goes_on(self, fix: Fix) -> bool:
        """Return whether an open call has the same source."""
        return self._call_of(fix, fix_regions(fix, self._array)) is not None

    def _call_of(self, fix: Fix, regions: list[Region]) -> _Call | None:
        """Return the open call with the same source. One that moves may lie anywhere along its way."""
        for call in self._open:
            own, motion = regions, call.surest.motion or fix.motion
            if motion:
                seconds = abs(fix.time - call.surest.time) + SWEEP_S
                way = np.outer(motion.velocity, motion.velocity) + motion.covariance
                own = fix_regions(replace(fix, covariance=fix.covariance + way * (seconds / 2) ** 2), self._array)
            if same_source(call.regions, own, self._gate):
                return call
        return None

    def due(self, settled: float) -> list[Fix]:
        """Return an event for each call that has ended or lasted long. No further segment starts before `settled`."""
        told, over, share = [], settled - self._settings.pause_s, 1.0 if self._array.enclosed else OFF_TREES
        for call in self._open:
            call.doubt = max(
                [call.doubt, *(share * one.surest.score for one in self._open if _echoes(call, one, self._tail_s))]
            )
        for call in self._open:
            lasted = call.heard_until - min((segment.start for segment in call.segments), default=inf)
            if (
                call.best
                and (call.heard_until < settled - call.pause_s or lasted >= call.longest_s)
                and self._holds(call)
            ):
                told.append(self._tell(call, *call.best))
        self._open = [call for call in self._open if not call.heard_until < settled - call.pause_s]
        self._recent = [one for one in self._recent if one[1].segment.end > over - 2 * LONGEST_S]
        self._impulses = [times for times in self._impulses if times.max() > over - LONGEST_S]
        self._unplaced = [segment for segment in self._unplaced if segment.end > over - LONGEST_S]
        return told

    def _tell(self, call: _Call, fix: Fix, best: Segment) -> Fix:
        """Return the call's event. Its span and band take in adjoining segments that were too short to be placed.

        Its score is the log odds of the whole call, as an impulse's is of the whole impulse: the sum over its segments,
        less what echoes could have earned. Without a sensor to spare, more segments prove no more.
        """
        segments = call.segments
        missed = sum(one.end > call.heard_from - GAP_S and one.weight > FAINT * best.weight for one in self._unplaced)
        # Some cycles fit by chance now and then, and the true ones mostly.
        if missed > len(segments) and not fix.bearing:
            allow_for_bias(fix, self._array, call.slip_s)
        for one in sorted(self._unplaced, key=lambda one: abs(one.start - best.start)):
            if one.weight > FAINT * best.weight and one.start >= call.told_until and self._continues(one, segments):
                segments.append(one)
        references = self._array.places[[best.reference, *(one.reference for one in segments)]]
        paths = np.linalg.norm(references - fix.position, axis=1) / self._array.speed
        starts = np.array([one.start for one in segments]) - best.start - (paths[1:] - paths[0])
        # Longer frames smear a sound, so where shorter ones heard it too, only its sure part counts.
        frames_s, lengths = np.array([(one.register.frame_s, one.extent.duration) for one in segments]).T
        smears = frames_s - frames_s.min()
        starts, ends = starts + smears, starts + lengths - smears
        duration = ends.max() - starts.min()
        bands = np.array([one.extent.band_hz for one in segments])
        call.best, call.segments, call.heard, call.longest_s = None, [], [], LONGEST_S
        call.told_until = max(one.end for one in segments) - GAP_S / 2
        fix = replace(fix, score=max(fix.score, call.evidence - call.doubt)) if self._checked(call) else fix
        return lasting(fix, float(starts.min()), Extent(float(duration), (float(bands.min()), float(bands.max()))))

    def _holds(self, call: _Call) -> bool:
        """Return whether the call has more evidence than echoes could have given it."""
        if 2 * call.of_impulses >= call.evidence or not self._leads(call):
            return False
        may_be_image = self._array.enclosed and self._checked(call) and not (call.unanimous and call.leads)
        return call.evidence >= call.doubt + IN_A_ROOM * may_be_image

    def _leads(self, call: _Call) -> bool:
        """Return whether the call has ever sounded out of the shadow of others. Only small arrays need that."""
        if self._array.enclosed and self._array.automatic and not call.leads:
            others = [heard for other, heard in self._recent if other is not call]
            call.leads = any(not any(shadows(other, own, self._array) for other in others) for own in call.heard)
            return call.leads
        return True

    def _continues(self, segment: Segment, others: list[Segment]) -> bool:
        """Return whether a segment adjoins one of the others at the same reference, in time and in band.

        Where all kinds of sound are sought, it must share half of the band, or it may well be another sound.
        """
        (low, high), gap_s = segment.extent.band_hz, min(GAP_S, segment.register.sustained.pause_s)
        least_hz = (high - low) / 2 if self._array.automatic else 0.0
        return any(
            (other.reference, other.register) == (segment.reference, segment.register)
            and max(segment.start, other.start) - min(segment.end, other.end) < gap_s
            and shared_hz((low, high), other.extent.band_hz) > least_hz
            for other in others
        )

    def _checked(self, call: _Call) -> bool:
        return len(call.surest.arrivals) > self._array.min_to_solve


def _merit(fix: Fix) -> tuple[bool, float]:
    """Return by what a call's segments are ranked. If its source moves, those that allow for that come first."""
    return fix.motion is not None, fix.score


def _echoes(call: _Call, surer: _Call, tail_s: float) -> bool:
    """Return whether a call lies within the time and the band of one that has more evidence."""
    low, high = call.band_hz
    meanwhile = surer.heard_from - tail_s < call.heard_from < surer.heard_until + tail_s
    return surer.evidence > call.evidence and meanwhile and 2 * shared_hz(call.band_hz, surer.band_hz) > high - low


def lasting(fix: Fix, later: float, extent: Extent) -> Fix:
    """Return the same place and TDOAs for a sound of this extent that began so many seconds later."""
    arrivals = fix.arrivals.copy()
    arrivals["time"] += later
    others = [replace(other, time=other.time + later) for other in fix.alternatives]
    return replace(fix, time=fix.time + later, arrivals=arrivals, alternatives=others, extent=extent)
