"""The integrity monitor: it watches matches and leftovers, amends the array, and tells the user.

Each sound gives parity checks, whether the matcher placed it or it was grouped by time alone. They show one faulty
sensor, or an array that is rougher than its preset. Several faults at once are sought where sounds keep failing. In a
large array, or with a clock that is off by more than a crossing, a fault shows as a sensor that keeps missing sounds.
"""

from collections import deque
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis import rulings, wording
from soundranger.diagnosis.absences import Absences
from soundranger.diagnosis.amending import Amender
from soundranger.diagnosis.bursts import Burst, BurstFinder
from soundranger.diagnosis.culprits import CulpritSearch
from soundranger.diagnosis.evidence import Evidence, Witnessed
from soundranger.diagnosis.findings import Amendment, Finding
from soundranger.diagnosis.integrity import Verdict
from soundranger.diagnosis.parity import Checker, Checks
from soundranger.diagnosis.rivals import rival_covariance, worth_weighing
from soundranger.diagnosis.rulings import MANY_PLACES, ROUGHER
from soundranger.diagnosis.unplaced import RECENT, Unplaced
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, is_at, join
from soundranger.flow.sounds import Fix, Match
from soundranger.localization.still_air import StillAir
from soundranger.matching.surroundings import FEW, Surroundings
from soundranger.messages.schema import NoticeFields
from soundranger.numeric import Floats
from soundranger.thresholds import MOST, OUTLIER

FEWEST = 5  # sounds that fail, before anything but one clock is blamed
RECOVERED = 3  # sounds in a row that fit, after which the array as a whole is trusted again
LOSS = 1 / 8  # of the recent sounds: losing more is worth a wider search
AMPLE = 2  # with more arrivals to spare, no wrong set of sensors fits by chance
CLEAR_BY_CHANCE = 0.003  # that several sensors have clear correlation peaks which are not of one sound


class Monitor:
    """Arrivals come with the delays of the present `amendment` taken off. It changes only in `conclude`."""

    def __init__(self, array: Array) -> None:
        self._array, self._air = array, StillAir(array)
        self._delays, self._checker = self._air.delays, Checker(array, self._air)
        self._evidence, self.unplaced = Evidence(array, self._checker, self._delays), Unplaced(array, self._air)
        self._search = CulpritSearch(array, self._checker, self._air.places)
        self._absences, self._bursts = Absences(array, self._air.places), BurstFinder(array, self._air.places)
        self._failing = deque[tuple[int, Arrivals]](maxlen=RECENT)  # sounds in a row that fit no place, by number
        self._fitting = 0  # and those that fit
        self._amender = Amender(array, self._air.places, self._evidence)
        self._obstructed: dict[int, Finding] = {}
        self._blamed = self._renewed = False
        self._searched_at = 0

    @property
    def amendment(self) -> Amendment:
        return self._amender.amendment

    @property
    def findings(self) -> dict[int, Finding]:
        """The sensors that hear the sounds at wrong times, whether or not that is certain enough for a notice."""
        return self._obstructed | self._absences.findings | dict(self.amendment.faults)

    @property
    def is_open(self) -> bool:
        """Whether a `misfit` notice still holds."""
        return self._blamed or self._amender.undecided or bool(self.amendment.faults)

    @property
    def suspects(self) -> bool:
        """Whether the array file is blamed as a whole, or the last sounds have failed."""
        return self._blamed or len(self._failing) > 1

    def warm_up(self, arrivals: Arrivals) -> None:
        self._checker.check(arrivals)

    def wants_strays(self, match: Match) -> bool:
        """Return whether it matters what the sensors that missed a match heard instead."""
        spare = len(match.arrivals) - self._array.min_to_solve
        return spare <= (2 if len(self._array.ids) <= FEW else 1) * AMPLE or bool(self.amendment.faults)

    def see_match(self, match: Match, around: Surroundings, fix: Fix, goes_on: bool) -> Floats | None:
        """Take a match, and what else was heard `around` it. Where a call `goes_on`, it is no new sound.

        Return the covariance that its `fix` needs beyond its own, or None.
        """
        spare, excluded = len(match.arrivals) - self._array.min_to_solve, self.amendment.excluded
        strays, first_round = around.strays, around.first_round
        if excluded:
            self._amender.watch_excluded(match, strays)
            strays, first_round = (some[~is_at(some, excluded)] for some in (strays, first_round))
        # With many checks, a few strays are their own sensors' affair. With few, the wrong sensor may be left out.
        members = len(match.arrivals)
        whole = not len(strays) or spare > AMPLE * (1 + (members < MOST * (members + len(strays))))
        sound = Witnessed(match.arrivals if whole else join([match.arrivals, strays]), self._delays, None)
        sound.near = match.position if whole else None
        self._evidence.add(Witnessed(first_round, self._delays, None) if len(first_round) else sound)
        self._absences.add(match, spare > AMPLE and whole)
        self._bursts.mask(match.arrivals)
        if whole and (spare > AMPLE or not match.missed) and not (goes_on and self._blamed):
            self._count_fitting(match.arrivals)
        self._renewed |= self._evidence.renew()
        if spare > 2 * AMPLE:
            return None
        suspects = worth_weighing(verdict.suspects) if (verdict := self._evidence.verdict) else []
        if (whole and not suspects) or not (checks := self._evidence.check(sound)):
            return None
        if not whole:  # a fault may have only just begun
            alone = worth_weighing(self._evidence.weigh([checks]).suspects)
            suspects = [
                *{one.sensor: one for one in sorted(suspects + alone, key=lambda one: one.probability)}.values()
            ]
        places = self._air.into(np.array([spot.position for spot in (fix, *fix.alternatives)]))
        return self._air.covariance_out_of(rival_covariance(checks, suspects, places)) if suspects else None

    def see_leftovers(self, leftovers: Arrivals) -> None:
        """Take arrivals that no match explains."""
        self._absences.hear(leftovers)
        self._bursts.hear(leftovers)

    def see_peaks(self, peaks: Arrivals) -> None:
        """Take the clear correlation peaks of a sustained sound that no match explains, in time order."""
        self._see_burst(Burst(peaks, CLEAR_BY_CHANCE, 0, True))

    def conclude(self, final_before: float) -> list[NoticeFields]:
        """Decide on all that came before this time, and return the notices. Infinity ends a stretch of the stream."""
        before, notices = self.amendment, list[NoticeFields]()
        for burst in self._bursts.due(final_before):
            self._see_burst(burst)
        self._absences.judge(final_before)
        notices += self._amender.name({sensor: one for sensor, one in self._absences.findings.items() if one.certain})
        notices += self._take_back()
        if self.amendment is before:
            if len(self._failing) >= FEWEST:
                self._evidence.forget_before(self._failing[0][0] if self._fitting > RECENT else 0)
                self._fitting = 0
            if (self._evidence.renew(final_before == inf) or self._renewed) and self._evidence.verdict:
                notices += self._rule(self._evidence.verdict, final_before == inf)
            self._renewed = False
        if self.amendment is not before:
            self._blamed &= self.amendment.faults == before.faults
            self._amend()
            return notices
        notices += self._blame_all(final_before == inf)
        return notices + ([] if self._blamed else self.unplaced.notices(final_before == inf))

    def _see_burst(self, burst: Burst) -> None:
        array, arrivals = self._array, burst.arrivals[~is_at(burst.arrivals, self.amendment.excluded)]
        if len(arrivals) < array.min_to_solve or burst.chance * len(arrivals) > 1:
            return
        checks = self._checker.check(arrivals)
        fits = checks.sigmas <= OUTLIER * self.amendment.roughness
        self.unplaced.add(burst, checks, fits)
        if not burst.sharp:
            return
        self._evidence.add(Witnessed(arrivals, self._delays, None, lost=True))
        enough = len(arrivals) >= min(array.min_per_event, len(array.ids) - len(self.amendment.excluded))
        if fits:
            near = np.flatnonzero(np.linalg.norm(self._air.places - checks.position, axis=1) <= array.max_range)
            missed = np.setdiff1d(near, [*arrivals["sensor"], *self.amendment.excluded]).tolist()
            self._absences.add(Match(arrivals, checks.position, checks.time, missed=missed), False)
        if fits and enough:
            self._count_fitting(NO_ARRIVALS)
        elif enough:
            self._failing.append((self._evidence.count, arrivals))
            self._fitting = self._fitting if not self._blamed else 0

    def _count_fitting(self, arrivals: Arrivals) -> None:
        self._failing.clear()
        self._fitting += 1
        for sensor in arrivals["sensor"].tolist() if self._obstructed else ():
            self._obstructed.pop(sensor, None)

    def _take_back(self) -> list[NoticeFields]:
        """Trust the excluded sensors that fit again, and the whole array if that was blamed and does."""
        notices = []
        if self._blamed and self._fitting >= RECOVERED:
            self._blamed = False
            self._evidence.forget_before(self._evidence.count - RECOVERED + 1)
            self.unplaced.restart()
            notices.append(wording.fits_again(self._array, []))
        return notices + self._amender.take_back()

    def _rule(self, verdict: Verdict, last: bool) -> list[NoticeFields]:
        """Name the one sensor that the verdict convicts, or several, or follow the timing error that it shows."""
        array, sounds = self._array, self._evidence.checks()
        first, roughness = verdict.suspects[0], self.amendment.roughness
        fault = rulings.fault_of(array, verdict, sounds)
        # One sensor may yet be convicted, so the array is not called rough while places keep coming.
        promising = rulings.explains_most(verdict, first) and first.probability > 1 - rulings.SURE
        waited = (
            last
            or len(sounds) >= (RECENT if promising else MANY_PLACES)
            or self._evidence.count >= RECENT * (1 + promising)
        )
        rougher = verdict.scale > ROUGHER * roughness and waited and not self._obstructed
        # Two faults can pass for one at a third sensor, with a larger timing error.
        findings = self._several(sounds) if (first.scale > ROUGHER if fault else rougher) else {}
        if findings := findings or ({first.sensor: fault} if fault else {}):
            # What may be an obstacle is told only if it costs most of the sounds.
            costly = self._evidence.lost_share > 0.5 and not self._blamed
            named = {sensor: one for sensor, one in findings.items() if one.certain or costly}
            self._obstructed |= {sensor: one for sensor, one in findings.items() if sensor not in named}
            return self._amender.name(named)
        if roughness > 1 and 2 * verdict.scale < roughness:
            return self._amender.set_roughness(verdict.scale, False)
        if not rougher or array.sigma_given or self._blamed:
            return []
        shown = rulings.roughness_of(array, verdict, sounds, self._evidence.recent() or sounds) or 0.0
        # A wider search admits more ghosts, so sounds must be being lost, or regions be far too small.
        least = (ROUGHER if self._evidence.lost_share > LOSS else OUTLIER) * roughness
        if shown < least or self._search.in_feet(list(self._evidence.latest(RECENT))):
            return []
        return self._amender.set_roughness(shown, promising and len(sounds) >= rulings.FEWEST_PLACES)

    def _several(self, sounds: list[Checks]) -> dict[int, Finding]:
        """Return the faults of two sensors or more that explain the sounds. This is dear, and is seldom done."""
        if len(sounds) < FEWEST or self._evidence.count < self._searched_at * (1 + 1 / RECENT):
            return {}
        self._searched_at = self._evidence.count
        return culprits if len(culprits := self._search.culprits(list(self._evidence.latest(RECENT)))) > 1 else {}

    def _blame_all(self, last: bool) -> list[NoticeFields]:
        """Blame the array file as a whole, if loud sounds keep failing and nothing else explains it."""
        if self._blamed or self._obstructed or len(self._failing) < FEWEST or not self.unplaced.no_coincidence:
            return []
        sounds = [arrivals for _, arrivals in self._failing]
        if not ((in_feet := self._search.in_feet(sounds)) or last or len(sounds) == RECENT):
            return []
        error_s = float(np.median([self._checker.check(sound).error_m for sound in sounds])) / self._array.speed
        self._blamed, self._fitting = True, 0
        return [wording.array_misfit(self._array, len(sounds), error_s, in_feet)]

    def _amend(self) -> None:
        """Go on in the frame of the new amendment, in which the leftovers are about to be matched again."""
        array = self.amendment.applied_to(self._array)
        self._delays = StillAir(array).delays
        self._evidence.amend(self._delays, self.amendment.excluded)
        self._absences = Absences(array, self._air.places, self.amendment.faults)
        self._bursts = BurstFinder(array, self._air.places)
        self._failing.clear()
        self._obstructed.clear()
        self.unplaced.restart()
