"""From a front end's detections to located sounds: match, fit, diagnose, and join over time."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.front_end import Detections
from soundranger.detection.refine import reach_s, refine
from soundranger.diagnosis.stage import Diagnosis
from soundranger.diagnosis.wording import window_not_located
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import Arrivals, Onsets, make_arrivals
from soundranger.flow.sounds import Fix, Match
from soundranger.flow.tdoa import MarkedSound, TdoaCandidates, TdoaSlice
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.matching.clutter import learnt_clutter
from soundranger.matching.matcher import Matcher
from soundranger.matching.tdoa_matcher import TdoaMatcher, at_once
from soundranger.messages.schema import NoticeFields
from soundranger.tracking.calls import LONGEST_S, CallJoiner
from soundranger.tracking.cracks import CrackFilter

Found = list[Fix | NoticeFields]  # located sounds, and the fields of notices

DENIED = 1 / 6  # of a match's arrivals: with as many clear peaks left unexplained, it is no sign of a right array file


class Solver:
    """Every maker's arrivals go through one matcher's search, one locator and one diagnosis."""

    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        self._array, self._audio, self._air = array, audio, StillAir(array)
        self._matcher = Matcher(array, self._air, learnt_clutter(array))
        self._locator = Locator(array, self._air)
        self.diagnosis = Diagnosis(array, self._air, self._locator)
        self._cracks, self._calls = CrackFilter(array, self._air.places), CallJoiner(array)
        self._unrefined: deque[Match] = deque()  # matches that wait for the audio after their arrivals
        self._tdoa_counts, self._tdoa_arrivals = Counter[str](), np.zeros(len(array.ids), int)
        self.kept_from = -inf  # what was heard before this time is needed no more

    def warm_up(self, made_up: Iterable[Detections]) -> None:
        """Compile or load everything now, on a front end's made-up detections, which leave no trace."""
        for candidates in (one for some in made_up if isinstance(some, TdoaSlice) for one in some.candidates):
            list(self._tdoa_matcher.matches(candidates))
        arrivals = make_arrivals(range(self._array.min_to_solve), 0.0)
        self._locator.warm_up(Match(arrivals, self._air.places[0] + 1, -1.0))
        self.diagnosis.warm_up(arrivals)

    def take(self, detections: Detections) -> Found:
        """Return the sounds and notices that have become final with these detections."""
        if isinstance(detections, Onsets):
            return self._take_onsets(detections)
        self._tdoa_counts.update(patches=0)
        return self._take_slice(detections) if isinstance(detections, TdoaSlice) else self._take_marked(detections)

    @property
    def arrivals(self) -> list[int]:
        """How many arrivals each sensor has given."""
        return (self._tdoa_arrivals + self._matcher.arrivals).tolist()

    @property
    def counts(self) -> dict[str, int]:
        """How much was lost on the way, and where."""
        return {**self._matcher.counts, **self._tdoa_counts}

    @cached_property
    def _tdoa_matcher(self) -> TdoaMatcher:
        return TdoaMatcher(self._array, self._air)

    def _take_onsets(self, onsets: Onsets) -> Found:
        array, matcher, delays = self._array, self._matcher, self._air.delays
        ended = onsets.watermark == inf
        matches, rest = matcher.flush(onsets.arrivals) if ended else matcher.push(onsets.arrivals, onsets.watermark)
        if matches and not array.enclosed:
            matches = self._cracks.without_cracks(matches, matcher.waiting)
        self.kept_from = onsets.watermark - (4 * matcher.horizon_s + array.echo_s + float(np.ptp(delays)) + 1.0)
        found: Found = [*self.diagnosis.misfit.push(matches, rest, self.kept_from)]
        self._unrefined += matches
        while self._unrefined:
            match, finer = self._unrefined[0], None
            if self._audio and not array.compact:  # a compact array's onsets were refined before they were matched
                last = (match.arrivals["time"] + delays[match.arrivals["sensor"]]).max()
                if last + reach_s(array) > onsets.heard_until:
                    break
                finer = refine(match.arrivals, delays, self._audio, array)
            notices: Found = []
            found += [*self._locate(self._unrefined.popleft(), notices, finer), *notices]
        return found

    def _take_slice(self, tdoas: TdoaSlice) -> Found:
        found: Found = []
        for candidates in tdoas.candidates:
            self._calls.add(candidates.segment, list(self._locate_segment(candidates, found)))
        self.kept_from = tdoas.watermark - 2 * LONGEST_S - 4 * self._array.crossing_s
        return [*found, *self._calls.due(tdoas.watermark)]

    def _take_marked(self, marked: MarkedSound) -> Found:
        """Return the first attempt's sound that can be located, or a notice with the cause."""
        found: Found = []
        correlated = None
        for candidates in marked.attempts:
            if fix := next(self._locate_segment(candidates, found), None):
                fix.label = marked.window.label
                return [*found, fix]
            correlated = max(correlated or 0, int((candidates.probabilities > 0.5).sum()))
        return [*found, window_not_located(self._array, marked.window, marked.refusal, correlated)]

    def _locate_segment(self, candidates: TdoaCandidates, notices: Found) -> Iterator[Fix]:
        """Yield the places of one segment, and add to `notices` what its clear peaks say of the array file."""
        array, misfit, clear, matched = self._array, self.diagnosis.misfit, candidates.clear, False
        self._tdoa_arrivals += np.bincount(candidates.arrivals["sensor"], minlength=len(array.ids))
        self._tdoa_counts.update(patches=1, correlated=len(clear) >= array.min_per_event)
        for match in self._tdoa_matcher.matches(candidates):
            whole = np.isin(clear["sensor"], match.missed).sum() < DENIED * len(match.arrivals)
            if misfit.suspects and not whole:
                continue
            fixes, matched = self._locate(match, notices, call=True), matched or whole
            notices += misfit.take_match(match) if whole else []
            for fix in fixes:
                fix.extent = candidates.segment.extent
                yield fix
        if not matched and len(clear) >= array.min_per_event and not at_once(clear):
            clear["time"] -= self._air.delays[clear["sensor"]]
            notices += misfit.take_unmatched(np.sort(clear, order="time"))

    def _locate(self, match: Match, notices: Found, finer: Arrivals | None = None, call: bool = False) -> list[Fix]:
        """Fit a match and learn from it. Return it as a list of one, or of none if it lies beyond the region."""
        fix = self._locator.locate(match, finer)
        inside = not self._locator.lies_beyond_region(match, fix)
        # Sounds from one place, and the segments of one call, repeat their residuals and teach nothing new.
        weight = float(not self._calls.goes_on(fix)) if call else 1 - match.repeat
        self._locator.learn(fix, weight)
        notices += self.diagnosis.judge(fix, weight)
        return [fix] * inside
