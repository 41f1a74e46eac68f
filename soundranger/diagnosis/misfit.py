"""Notices that sounds do not fit the array file, and that they do again.

A sound that the matcher has placed beyond doubt shows the sensors that missed it. Between such sounds, loud bursts
are fitted afresh: if they keep failing, the array file is wrong.
"""

from collections import deque
from dataclasses import replace
from itertools import pairwise
from math import inf, log

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis import wording
from soundranger.diagnosis.absences import REACH_S, Absences, Finding
from soundranger.diagnosis.bursts import MOST_SENSORS, Burst, BurstFinder
from soundranger.diagnosis.culprits import FITS, GroupFitter
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, join
from soundranger.flow.sounds import Match
from soundranger.localization.still_air import StillAir
from soundranger.messages.schema import NoticeFields
from soundranger.numeric import Floats

FEWEST, MOST = 5, 8  # failing bursts in a row: from the first, culprits are sought; at the last, none is waited for
BY_CHANCE = -12.0  # log chance under which those bursts are no coincidence
CLEAR_BY_CHANCE = 0.003  # that several sensors have clear correlation peaks which are not of one sound
RECOVERED = 3  # sounds in a row that fit


class Misfit:
    """Works some seconds behind the stream, since a wrong clock may put a sound that much later."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._places = array, air.places
        self._absences, self._bursts = Absences(array, air.places), BurstFinder(array, air.places)
        self._fitter = GroupFitter(array, air)
        self._matches: deque[Match] = deque()
        self._leftovers, self._doubtful = NO_ARRIVALS, list[Arrivals]()
        self._read = self._fitted = -inf  # up to when bursts have been sought, and when a sound was last beyond doubt
        self._failing: deque[Burst] = deque(maxlen=MOST)
        self._obstructed: dict[int, Finding] = {}  # found in bursts, and not certain
        self._named: dict[int, Finding] = {}
        self._fits: dict[int | None, int] = {}  # of each named sensor, and under None of an array that is blamed whole
        self._recent: deque[Floats] = deque(maxlen=MOST)  # places of the bursts that fitted
        self._notices: list[NoticeFields] = []

    @property
    def findings(self) -> dict[int, Finding]:
        """Of sensors that hear the sounds at wrong times, whether or not that is certain enough for a notice."""
        return self._obstructed | self._absences.findings | self._named

    @property
    def is_open(self) -> bool:
        return bool(self._fits)

    @property
    def suspects(self) -> bool:
        """Whether the array file is blamed as a whole, or the last sounds have failed."""
        return None in self._fits or len(self._failing) > 1

    def warm_up(self, arrivals: Arrivals) -> None:
        self._fitter.fit(arrivals)

    def push(self, matches: list[Match], leftovers: Arrivals, final_before: float) -> list[NoticeFields]:
        """The fields of new notices. A `final_before` of infinity ends a stretch of the stream."""
        self._matches += matches
        self._leftovers, crossing = join([self._leftovers, leftovers]), self._array.crossing_s
        until = final_before - REACH_S - crossing
        while self._matches and (first := self._matches[0].arrivals.item(0)[0]) < until:
            self._see(self._matches.popleft(), first)
        self._seek_bursts(until)
        if until == inf:
            self._conclude(last=True)
            self._read = self._fitted = -inf
            self._bursts.restart(-inf)
        if (
            len(self._leftovers)
            and self._leftovers.item(0)[0] < (old := until - REACH_S - FEWEST * crossing) - crossing
        ):
            self._leftovers = self._leftovers[self._leftovers["time"] >= old]
        return self._take_notices()

    def take_match(self, match: Match) -> list[NoticeFields]:
        """Of a sustained sound, which leaves nothing over to wait for."""
        self._take_fitting(match, checked=True)
        return self._take_notices()

    def take_unmatched(self, peaks: Arrivals) -> list[NoticeFields]:
        """The clear peaks of a sustained sound's correlation, by time."""
        self._judge(Burst(peaks[:MOST_SENSORS], CLEAR_BY_CHANCE, 0))
        return self._take_notices()

    def _take_notices(self) -> list[NoticeFields]:
        notices, self._notices = self._notices, []
        return notices

    def _see(self, match: Match, first: float) -> None:
        heard = len(match.arrivals)
        if heard < self._array.min_to_verify + 2 and heard < 3 * len(match.missed):  # a wrong array file gives such too
            self._doubtful.append(match.arrivals)
            return
        self._seek_bursts(first)
        self._doubtful.clear()
        self._read = self._fitted = max(first, self._read)
        self._bursts.restart(first)
        self._take_fitting(match, checked=True)

    def _seek_bursts(self, until: float) -> None:
        """Not before the failing ones could be enough, which spares a busy array that fits all of the work."""
        if not until > max(self._fitted + (FEWEST - 1) * self._array.crossing_s, self._read):
            return
        arrivals = join([self._leftovers, *self._doubtful])
        arrivals = np.sort(arrivals[(arrivals["time"] >= self._read) & (arrivals["time"] < until)], order="time")
        self._doubtful = [one for one in self._doubtful if one["time"].max() >= until]
        self._read = until
        for burst in self._bursts.push(arrivals, until):
            self._judge(burst)

    def _judge(self, burst: Burst) -> None:
        arrivals = burst.arrivals[~np.isin(burst.arrivals["sensor"], list(self._named))]
        if len(arrivals) <= self._array.dimensions or burst.chance * len(arrivals) > 1:
            return
        result, checked = self._fitter.fit(arrivals), len(arrivals) >= self._array.min_per_event
        if result.sigmas <= FITS:
            away = np.linalg.norm(self._places - result.position, axis=1)
            missed = np.setdiff1d(np.flatnonzero(away <= self._array.max_range), burst.arrivals["sensor"]).tolist()
            self._take_fitting(
                Match(arrivals, result.position, result.time, repeat=self._repeat(result.position), missed=missed),
                checked,
            )
        elif checked:
            self._failing.append(replace(burst, arrivals=arrivals))
            self._fits = dict.fromkeys(self._fits, 0)
            self._conclude(last=False)

    def _repeat(self, position: Floats) -> float:
        near = any(np.linalg.norm(position - other) < 2 * self._array.together_m for other in self._recent)
        self._recent.append(position)
        return float(near)

    def _take_fitting(self, sound: Match, checked: bool) -> None:
        heard = sound.arrivals["sensor"].tolist()
        self._absences.see(sound, heard, self._leftovers, checked)
        if self._absences.findings and None not in self._fits:
            self._name({k: one for k, one in self._absences.findings.items() if one.certain and k not in self._named})
        if not checked:
            return
        self._failing.clear()
        if self._obstructed:
            self._obstructed = {sensor: one for sensor, one in self._obstructed.items() if sensor not in heard}
        for blamed in self._fits:
            self._fits[blamed] = 0 if blamed in sound.missed else self._fits[blamed] + (blamed in (None, *heard))
        if well := [
            blamed for blamed, fits in self._fits.items() if fits >= RECOVERED and blamed not in self._absences.findings
        ]:
            self._fits = {blamed: fits for blamed, fits in self._fits.items() if blamed not in well}
            self._named = {sensor: finding for sensor, finding in self._named.items() if sensor not in well}
            self._notices.append(wording.fits_again(self._array, [sensor for sensor in well if sensor is not None]))

    def _name(self, findings: dict[int, Finding]) -> None:
        if findings:
            self._named |= findings
            self._fits.update(dict.fromkeys(findings, 0))
            self._notices.append(wording.sensors_misfit(self._array, findings))

    def _conclude(self, last: bool) -> None:
        failing = self._failing
        if len(failing) < FEWEST or None in self._fits:
            return
        tries = [max(after.loud - before.loud, 1) * after.chance for before, after in pairwise(failing)]
        real = sum(log(min(1.0, 3 * expected) + 1e-300) for expected in tries) < BY_CHANCE
        bursts = [one.arrivals for one in failing]
        in_feet = real and self._fitter.in_feet(bursts)
        culprits = {} if in_feet else self._fitter.culprits(bursts)
        if len(failing) < MOST and not last and any(0 < one.offset_s < self._array.echo_s for one in culprits.values()):
            return  # a few detours may be alike by chance
        if culprits and (real or all(one.steady for one in culprits.values())):  # which no coincidence is either
            self._obstructed |= {sensor: one for sensor, one in culprits.items() if not one.certain}
            self._name({sensor: one for sensor, one in culprits.items() if one.certain})
        elif real and (in_feet or last or len(failing) == MOST) and not self._obstructed:
            error_s = float(np.median([self._fitter.fit(burst).error_s for burst in bursts]))
            self._fits[None] = 0
            self._notices.append(wording.array_misfit(self._array, len(bursts), error_s, in_feet))
        else:
            return
        failing.clear()
