"""Join the located patches of one song, or one turn of speech, into one event; or a few, if it is long or moves."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Extent, Fix
from soundranger.numeric import Floats, Indexes

LONGEST_S = 4.0  # of one event, so that a sound that goes on is heard of again
SAME_PLACE = 3.0  # timing errors by which two patches' delays differ, root mean square, at the most
IN_A_ROOM = 9.0  # the evidence that a song needs where some sensors' peaks can agree on a wall's image of the source
OFF_WALLS, OFF_TREES = 1.0, 0.4  # of a surer song's best score: what its echoes may earn elsewhere
REVERBERATION_S = 1.0
GAP_S, FAINT = 0.1, 0.1  # between two notes; and of a patch's weight, what its reverberation has at most


@dataclass(frozen=True)
class Piece:
    """A patch as its reference heard it."""

    reference: int
    start: float
    extent: Extent
    weight: float

    @property
    def end(self) -> float:
        return self.start + self.extent.duration


@dataclass
class _Call:
    best: tuple[Fix, Piece] | None  # the patch that gives the place, of those not yet told
    surest: Fix  # of all
    pieces: list[Piece]  # not yet told
    heard_from: float  # at the references
    heard_until: float
    band_hz: tuple[float, float]
    longest_s: float
    told_until: float = -inf  # at the references
    evidence: float = 0.0  # the sum of its patches' scores
    doubt: float = 0.0  # as much as may be another song's echoes


class CallJoiner:
    def __init__(self, array: Array) -> None:
        self._array, self._settings = array, array.detection.sustained
        self._open, self._unplaced = list[_Call](), list[Piece]()

    def add(self, piece: Piece, fixes: list[Fix]) -> None:
        if not fixes:
            self._unplaced.append(piece)
        for fix in fixes:
            band_hz, first_s = piece.extent.band_hz, self._settings.first_s
            call = next((one for one in self._open if self._same_place(one.surest, fix)), None)
            if call is None:
                self._open.append(call := _Call(None, fix, [], piece.start, piece.end, band_hz, first_s))
            call.evidence, call.heard_until = call.evidence + fix.score, max(call.heard_until, piece.end)
            call.band_hz = min(band_hz[0], call.band_hz[0]), max(band_hz[1], call.band_hz[1])
            call.pieces.append(piece)
            call.best = call.best if call.best and call.best[0].score >= fix.score else (fix, piece)
            call.surest = max(call.surest, fix, key=lambda one: one.score)

    def goes_on(self, fix: Fix) -> bool:
        return any(self._same_place(call.surest, fix) for call in self._open)

    def due(self, settled: float) -> list[Fix]:
        """`settled` is the time before which no further patch starts."""
        told, over = [], settled - self._settings.pause_s
        share = OFF_WALLS if self._array.enclosed else OFF_TREES
        for call in self._open:
            call.doubt = max([call.doubt, *(share * one.surest.score for one in self._open if _echoes(call, one))])
        for call in self._open:
            lasted = call.heard_until - min((piece.start for piece in call.pieces), default=inf)
            if call.best and (call.heard_until < over or lasted >= call.longest_s) and self._holds(call):
                told.append(self._tell(call, *call.best))
        self._open = [call for call in self._open if not call.heard_until < over]
        self._unplaced = [piece for piece in self._unplaced if piece.end > over - LONGEST_S]
        return told

    def _tell(self, call: _Call, fix: Fix, best: Piece) -> Fix:
        """Its time and band take in the patches next to its own that were too short or mixed to be placed."""
        pieces = call.pieces
        for piece in sorted(self._unplaced, key=lambda one: abs(one.start - best.start)):
            if piece.weight > FAINT * best.weight and piece.start >= call.told_until and _continues(piece, pieces):
                pieces.append(piece)
        paths = self._paths(fix, np.array([best.reference, *(piece.reference for piece in pieces)]))
        starts = np.array([piece.start for piece in pieces]) - best.start - (paths[1:] - paths[0])
        duration = max(starts + [piece.extent.duration for piece in pieces]) - starts.min()
        bands = np.array([piece.extent.band_hz for piece in pieces])
        call.best, call.pieces, call.longest_s, call.told_until = (
            None,
            [],
            LONGEST_S,
            max(one.end for one in pieces) - GAP_S / 2,
        )
        return _lasting(fix, float(starts.min()), Extent(float(duration), (float(bands.min()), float(bands.max()))))

    def _holds(self, call: _Call) -> bool:
        checked = len(call.surest.arrivals) > self._array.min_to_solve
        return call.evidence >= call.doubt + IN_A_ROOM * (self._array.enclosed and checked)

    def _paths(self, fix: Fix, sensors: Indexes) -> Floats:
        return np.linalg.norm(self._array.places[sensors] - fix.position, axis=1) / self._array.speed

    def _same_place(self, one: Fix, other: Fix) -> bool:
        sensors, spreads = other.arrivals["sensor"], other.arrivals["toa_sigma_s"]
        differences = self._paths(one, sensors) - self._paths(other, sensors)
        return bool(differences.std() < SAME_PLACE * np.hypot(self._array.errors.timing_s, spreads.mean()))


def _continues(piece: Piece, others: list[Piece]) -> bool:
    low, high = piece.extent.band_hz
    return any(
        other.reference == piece.reference
        and max(piece.start, other.start) - min(piece.end, other.end) < GAP_S
        and max(low, other.extent.band_hz[0]) < min(high, other.extent.band_hz[1])
        for other in others
    )


def _echoes(call: _Call, surer: _Call) -> bool:
    """Whether the song lies within the other's time and pitch."""
    (low, high), (bottom, top) = call.band_hz, surer.band_hz
    meanwhile = surer.heard_from - REVERBERATION_S < call.heard_from < surer.heard_until + REVERBERATION_S
    return surer.evidence > call.evidence and meanwhile and 2 * (min(high, top) - max(low, bottom)) > high - low


def _lasting(fix: Fix, later: float, extent: Extent) -> Fix:
    """The same place and delays, for a sound that began so much later."""
    arrivals = fix.arrivals.copy()
    arrivals["time"] += later
    others = [replace(other, time=other.time + later) for other in fix.alternatives]
    return replace(fix, time=fix.time + later, arrivals=arrivals, alternatives=others, extent=extent)
