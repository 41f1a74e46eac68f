"""From a front end's detections to located sounds: match, fit, diagnose, and join over time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import filterfalse
from math import floor, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.front_end import Detections
from soundranger.detection.impulses import is_best_timed_by_onsets
from soundranger.detection.refine import refine
from soundranger.diagnosis.absences import REACH_S
from soundranger.diagnosis.lost_calls import LostCalls
from soundranger.diagnosis.stage import Diagnosis
from soundranger.diagnosis.wording import window_not_located
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, Onsets, Sorter, is_at, make_arrivals, split_at
from soundranger.flow.sounds import Fix, Match
from soundranger.flow.tdoa import MarkedSound, Segment, TdoaCandidates, TdoaSlice
from soundranger.localization.adjusting import allow_for_bias, confined, widen
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.localization.velocity import note_motion
from soundranger.matching.onset_matcher import OnsetMatcher
from soundranger.matching.pair import pair_matches
from soundranger.matching.surroundings import FEW, NOTHING_ELSE, Surroundings
from soundranger.matching.tdoa_matcher import TdoaMatcher, at_once
from soundranger.messages.schema import NoticeFields
from soundranger.pipeline.moving_or_still import MovingOrStill
from soundranger.tracking.calls import LONGEST_S, CallJoiner, lasting
from soundranger.tracking.cracks import CrackFilter

Found = list[Fix | NoticeFields]  # located sounds, and the fields of notices

DENIED = 1 / 6  # of a match's arrivals: with as many clear peaks left unexplained, it is no sign of a right array file
STEP_S = 1.0  # the diagnosis concludes so often, or every two crossings; in a network, every eight
MOST_AMENDMENTS = 4  # in one step


def warm_up_locating(array: Array, air: StillAir, locator: Locator, diagnosis: Diagnosis) -> None:
    """Compile or load the stages after the matcher, on a made-up match that leaves no trace."""
    arrivals = make_arrivals(range(array.min_to_solve), 0.0)
    locator.warm_up(Match(arrivals, air.places[0] + 1, -1.0))
    diagnosis.warm_up(arrivals)


class Solver:
    """Every maker's arrivals go through one matcher's search, one locator and one diagnosis.

    The diagnosis may amend the array. It does so on a grid of the stream's own time, so that the result does not
    depend on how the stream is cut into chunks.
    """

    def __init__(self, array: Array, audio: AudioBuffer, behind_s: float = 0.0) -> None:
        """Where onsets and correlated segments both come, the segments are `behind_s` seconds behind."""
        self._behind_s = behind_s
        self._stated, self._array, self._audio, self._air = array, array, audio, StillAir(array)
        self._matcher, self._locator = OnsetMatcher(array, self._air), Locator(array, self._air)
        self._tdoa_matcher: TdoaMatcher | None = None
        self.diagnosis = Diagnosis(array, self._locator)
        self._monitor = self.diagnosis.monitor
        self._cracks, self._calls = CrackFilter(array, self._air.places), CallJoiner(array)
        self._lost_calls, self._moving_or_still = LostCalls(array), MovingOrStill(array, self._air.places)
        self._tdoa_counts, self._tdoa_arrivals = Counter[str](), np.zeros(len(array.ids), int)
        self._sorter, self._step_s = Sorter(), max(STEP_S, (2 if len(array.ids) <= FEW else 8) * array.crossing_s)
        self._step = self._busy_until = -inf  # the next on the grid; and until when there is anything to conclude
        self.kept_from = -inf  # what was heard before this time is needed no more

    def warm_up(self, made_up: Iterable[Detections]) -> None:
        """Compile or load everything now, on a front end's made-up detections, which leave no trace."""
        for candidates in (one for some in made_up if isinstance(some, TdoaSlice) for one in some.candidates):
            list(self._tdoa_matches(candidates))
        warm_up_locating(self._array, self._air, self._locator, self.diagnosis)

    def take(self, detections: Detections) -> Iterable[Fix | NoticeFields]:
        """Give the sounds and notices that have become final with these detections. All must be taken."""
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

    @property
    def lag_s(self) -> float:
        """How far behind the watermark all matches and leftovers are final, with their echoes."""
        return (
            4 * self._matcher.horizon_s + self._array.echo_s + float(np.ptp(self._air.delays)) + STEP_S + self._behind_s
        )

    def place(self, candidates: TdoaCandidates) -> Iterator[Fix]:
        """Yield the places that some candidates give, the best first. Nothing is learnt from them."""
        for match in self._tdoa_matches(candidates):
            fix = self._locator.locate(match)
            if not self._locator.lies_beyond_region(match, fix) and (inside := confined(fix, self._array)):
                note_motion(inside, candidates, self._array)
                yield inside

    def _take_onsets(self, onsets: Onsets) -> Iterator[Fix | NoticeFields]:
        """Go step by step, so that the matcher can work on the next while the caller tells of this one."""
        arrivals = self._sorter.push(onsets.arrivals, onsets.watermark)
        while True:
            if self._step * self._step_s > self._busy_until or self._step == -inf:  # leap over a silence
                self._step = floor(arrivals.item(0)[0] / self._step_s) + 1 if len(arrivals) else -inf
            if self._step == -inf or (time := self._step * self._step_s) > onsets.watermark:
                break
            now, arrivals = split_at(arrivals, time)
            matches, leftovers = self._match(now, time)
            self._step += 1
            if (later := self._step * self._step_s) <= min(onsets.watermark, self._busy_until):
                self._matcher.foresee(split_at(arrivals, later)[0], later)
            yield from self._locate_onsets(matches, leftovers) + self._conclude(time - self.lag_s)
        yield from self._locate_onsets(*self._match(arrivals, onsets.watermark))
        self.kept_from = onsets.watermark - self.lag_s
        if onsets.watermark == inf:
            yield from self._conclude(inf)
            self._step = self._busy_until = -inf

    def _keep_busy(self, heard: float) -> None:
        """Go on concluding until a sound that was heard at this time has been judged."""
        self._busy_until = heard + self.lag_s + REACH_S + 3 * self._step_s
        self._step = floor(heard / self._step_s) + 1 if self._step == -inf else self._step

    def _match(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        if len(arrivals):
            self._keep_busy(arrivals.item(-1)[0])
        return self._matcher.push(arrivals, watermark)

    def _locate_onsets(self, matches: list[Match], leftovers: Arrivals) -> Found:
        """The detector's watermark lags by more than `refine` listens, so the audio of a match has all come."""
        array, found = self._array, Found()
        self._monitor.see_leftovers(leftovers)
        if matches and not array.enclosed:
            matches = self._cracks.without_cracks(matches, self._matcher.waiting)
        for match in matches:
            # A compact array's onsets were refined before they were matched.
            refined = self._audio and not self._stated.compact
            finer = refine(match.arrivals, self._air.delays, self._audio, self._stated) if refined else None
            best = match.arrivals if finer is None else finer
            if (
                self._behind_s
                and self._audio
                and not is_best_timed_by_onsets(best, self._air.delays, self._audio, array)
            ):
                self._monitor.see_leftovers(match.arrivals)  # unless correlation places it
                continue
            notices = Found()
            around = self._matcher.surroundings(match) if self._monitor.wants_strays(match) else NOTHING_ELSE
            found += [*(fixes := self._locate(match, around, notices, finer)), *notices]
            for fix in fixes if self._behind_s else ():
                self._calls.note_impulse(fix)
        return found

    def _conclude(self, final_before: float) -> Found:
        """Let the diagnosis decide. Where it amends the array, what was left over is matched again."""
        found = Found()
        for _ in range(MOST_AMENDMENTS):
            before = self._monitor.amendment
            found += self._monitor.conclude(final_before)
            if (amendment := self._monitor.amendment) is before:
                break
            self._array = array = amendment.applied_to(self._stated)
            self._air = air = StillAir(array)
            self._locator, self._tdoa_matcher = Locator(array, air), None
            self.diagnosis.residuals.follow(array, self._locator)
            found += self._locate_onsets(*self._matcher.amend(array, air, amendment.excluded))
        self._matcher.retire(final_before)
        return found

    def _take_slice(self, tdoas: TdoaSlice) -> Found:
        merged = self._array.any_sound or len(self._array.detection.registers) > 1  # the watermark is their start
        found = Found(self._calls.due(tdoas.watermark) if merged else ())
        likelier = self._moving_or_still.choose(tdoas.candidates, self._tdoa_matches)
        for candidates in filterfalse(self._calls.is_tail, likelier):
            self._calls.add(candidates, list(self._locate_segment(candidates, found)))
        self.kept_from = tdoas.watermark - 2 * LONGEST_S - 4 * self._array.crossing_s
        found += self._calls.due(tdoas.watermark)
        told = sum(isinstance(one, Fix) for one in found)
        found += self._lost_calls.notices(tdoas.watermark, told, self._calls.sounding)
        if self._behind_s:  # the diagnosis concludes on the grid of the onsets
            if tdoas.candidates:
                self._keep_busy(tdoas.watermark + self._behind_s)
            return found
        return found + (self._conclude(tdoas.watermark) if tdoas.candidates or tdoas.watermark == inf else [])

    def _take_marked(self, marked: MarkedSound) -> Found:
        """Return the first attempt's sound that can be located, or a notice with the cause."""
        found, correlated = Found(), None
        for candidates in marked.attempts:
            if located := next(self._locate_segment(candidates, found, marked.seen), None):
                found.append(located[1])
                break
            correlated = max(correlated or 0, int((candidates.probabilities > 0.5).sum()))
        else:
            found.append(window_not_located(self._array, marked.window, marked.refusal, correlated))
        return found + self._conclude(marked.window.start)

    def _tdoa_matches(self, candidates: TdoaCandidates) -> Iterator[Match]:
        if self._array.pair:
            return pair_matches(candidates, self._array, self._air)
        self._tdoa_matcher = self._tdoa_matcher or TdoaMatcher(self._array, self._air)
        return self._tdoa_matcher.matches(candidates.without(self._monitor.amendment.excluded))

    def _locate_segment(
        self, candidates: TdoaCandidates, notices: Found, seen: bool = False
    ) -> Iterator[tuple[Segment, Fix]]:
        """Yield each place of one segment with its own part of that, and let the diagnosis see its clear peaks.

        A sound that has been `seen` before teaches nothing new.
        """
        array, clear, matched = self._array, candidates.clear, False
        self._tdoa_arrivals += np.bincount(candidates.arrivals["sensor"], minlength=len(array.ids))
        self._tdoa_counts.update(patches=1, correlated=len(clear) >= array.min_per_event, narrow=candidates.narrow)
        clear["time"] -= self._air.delays[clear["sensor"]]
        for match in self._tdoa_matches(candidates):
            strays = clear[~is_at(clear, match.arrivals["sensor"])]
            whole = len(strays) - len(self._monitor.amendment.excluded) < DENIED * len(match.arrivals)
            if self._monitor.suspects and not whole:
                continue
            # In a room, a sensor's clearest peak may well be an echo. That of a second singer is the first one's.
            told = NO_ARRIVALS if matched or (array.enclosed and len(strays) > 1) else strays
            fixes, matched = self._locate(match, Surroundings(told), notices, call=True, seen=seen), True
            for fix in fixes:
                if array.automatic and not candidates.of_carrier:  # a named preset's own error covers it
                    allow_for_bias(fix, array, candidates.bias_s)
                note_motion(fix, candidates, array)
                part = candidates.own_part(fix.arrivals) if candidates.own_part else candidates.segment
                yield part, lasting(fix, part.start - candidates.segment.start, part.extent)
        unexplained = not (matched or seen) and len(clear) >= array.min_per_event
        if unexplained and not at_once(clear) and not self._calls.reverberates(candidates.segment):
            self._monitor.see_peaks(np.sort(clear, order="time"))
        elif not matched and candidates.on_envelope and not self._calls.sounding:
            # Only the envelope shows that this was one sound. Its times are too biased to place it, or blame a sensor.
            self._lost_calls.add(candidates.segment, len(candidates.on_envelope().clear) >= array.min_per_event)

    def _locate(
        self,
        match: Match,
        around: Surroundings,
        notices: Found,
        finer: Arrivals | None = None,
        call: bool = False,
        seen: bool = False,
    ) -> list[Fix]:
        """Fit a match and learn from it. Return it as a list of one, or of none if it lies beyond the region."""
        fix = self._locator.locate(match, finer)
        # Sounds from one place, and the segments of one call, repeat their residuals and teach nothing new.
        weight = float(not (seen or self._calls.goes_on(fix))) if call else 1 - match.repeat
        self._locator.learn(fix, weight)
        notices += self.diagnosis.judge(fix, weight)
        if (extra := self._monitor.see_match(match, around, fix, call and not weight)) is not None:
            for spot in (fix, *fix.alternatives):
                widen(spot, extra)
        inside = None if self._locator.lies_beyond_region(match, fix) else confined(fix, self._array)
        self._monitor.unplaced.count(placed=inside is not None)
        return [inside] if inside else []
