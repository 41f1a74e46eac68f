"""Sensors that keep missing sounds, and what they heard instead."""

from collections import defaultdict, deque
from collections.abc import Collection
from math import exp, inf, prod
from typing import NamedTuple

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis.findings import Finding
from soundranger.diagnosis.offsets import common_offset
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, join
from soundranger.flow.sounds import Match
from soundranger.numeric import Floats
from soundranger.thresholds import AS_LOUD_DB, GATE

REACH_S = 5.0  # clocks that are further off are not found
MISSES, AGREEING = 6, 5  # of the last so many sounds that a sensor missed, so many must tell the same
CREDIT = 18  # further misses allowed to a sensor that has long fitted: a source may pass behind something
BY_CHANCE = 1e-5  # a sensor that is merely noisy is judged again after every sound, so this must be rare


class _Miss(NamedTuple):
    offsets: Floats  # s: of what it heard as loud, from when it should have heard the sound
    tolerance: float  # s
    new_place: bool
    sure: bool  # the sound's place is beyond doubt


class Absences:
    """Works `REACH_S` behind the stream. The `named` sensors' offsets are taken off, so they earn no credit."""

    def __init__(self, array: Array, places: Floats, named: Collection[int] = ()) -> None:
        self._array, self._places, self._named = array, places, named
        self._debts = [0] * len(places)  # misses less hits, lately: a misplaced sensor still fits some sounds
        self._misses: defaultdict[int, deque[_Miss]] = defaultdict(lambda: deque(maxlen=MISSES))
        self._sounds, self._leftovers = deque[tuple[Match, bool]](), NO_ARRIVALS
        self._emitted = -inf  # the time of the last sound
        self.findings: dict[int, Finding] = {}

    def add(self, sound: Match, sure: bool) -> None:
        """Take a located sound. Unless it is `sure`, a small fault may have moved it, and put the blame elsewhere.

        A wall's echo shares the emission time of its sound, and is passed over: any sensor may miss it, and would seem
        to have heard the direct sound instead.
        """
        if not (self._array.enclosed and abs(sound.time - self._emitted) < self._array.travel_s):
            self._sounds.append((sound, sure))
            self._emitted = sound.time

    def hear(self, leftovers: Arrivals) -> None:
        """Take arrivals that no match explains."""
        self._leftovers = join([self._leftovers, leftovers])

    def judge(self, final_before: float) -> None:
        """Update `findings` by the sounds whose surroundings are all final."""
        until = final_before - REACH_S - self._array.travel_s
        while self._sounds and self._sounds[0][0].arrivals.item(0)[0] < until:
            self._see(*self._sounds.popleft())
        old = until - REACH_S - GATE * self._array.travel_s
        if len(self._leftovers) and self._leftovers.item(0)[0] < old:
            self._leftovers = self._leftovers[self._leftovers["time"] >= old] if old < inf else NO_ARRIVALS

    def _see(self, sound: Match, sure: bool) -> None:
        debts = self._debts
        for sensor in sound.arrivals["sensor"].tolist():
            if debts[sensor] > (0 if sensor in self._named else -CREDIT):
                debts[sensor] -= 1
                if not debts[sensor]:
                    self._misses.pop(sensor, None)
                    self.findings.pop(sensor, None)
        for sensor in sound.missed:
            debts[sensor] = min(debts[sensor] + 1, MISSES)
            if debts[sensor] > 2:  # any sensor misses a sound now and then
                self._misses[sensor].append(self._instead(sound, sensor, sure))
                if len(misses := self._misses[sensor]) >= AGREEING and debts[sensor] == MISSES:
                    if finding := self._steady(sensor, misses) or _scattered(misses):
                        self.findings[sensor] = finding
                    else:
                        self.findings.pop(sensor, None)

    def _instead(self, sound: Match, sensor: int, sure: bool) -> _Miss:
        array, errors = self._array, self._array.errors
        travel = float(np.linalg.norm(self._places[sensor] - sound.position)) / array.speed
        own = self._leftovers[self._leftovers["sensor"] == sensor]
        offsets = own["time"][~(own["snr"] < sound.arrivals["snr"].min() - AS_LOUD_DB)] - sound.time - travel
        error = np.linalg.norm([errors.timing_s, errors.speed_share * travel, sound.arrivals["toa_sigma_s"].mean()])
        return _Miss(offsets[np.abs(offsets) <= REACH_S], GATE * float(error), sound.repeat < 0.5, sure)

    def _steady(self, sensor: int, misses: deque[_Miss]) -> Finding | None:
        """Return the offset that most misses share, if no chance explains it."""
        array, heard = self._array, [miss for miss in misses if len(miss.offsets)]
        if len(heard) < AGREEING:
            return None
        width = 2 * float(np.median([miss.tolerance for miss in heard]))
        common = common_offset(np.concatenate([miss.offsets for miss in heard]), width, REACH_S)
        if common is None or common.false_alarm > BY_CHANCE:
            return None
        offset, agreeing = common.offset_s, [miss for miss in heard if np.isin(miss.offsets, common.lags).any()]
        trusted = sensor in self._named or abs(offset) > array.travel_s / 2 or all(miss.sure for miss in agreeing)
        if len(agreeing) < AGREEING or not trusted:
            return None
        # A detour is late and varies with the place. From one place, it is steady too, and may be a second long.
        no_detour = offset < 0 or (len(agreeing) == MISSES and np.ptp(common.lags) < offset / 4)
        places, far = sum(miss.new_place for miss in agreeing), not -array.echo_s / 2 < offset < 2 * array.echo_s
        return Finding(offset, True, bool(far or sensor in self._named or (places >= AGREEING - 1 and no_detour)))


def _scattered(misses: deque[_Miss]) -> Finding | None:
    """Return a fault if a sensor hears each sure sound near the right time, now early and now late, as if misplaced."""
    heard = [miss for miss in misses if len(miss.offsets) and miss.sure]
    if len(heard) < AGREEING:
        return None
    nearest = [float(miss.offsets[np.abs(miss.offsets).argmin()]) for miss in heard]
    rate = float(np.mean([len(miss.offsets) for miss in heard])) / (2 * REACH_S)
    if prod(min(1.0, 4 * (1 - exp(-2 * rate * abs(offset)))) for offset in nearest) > BY_CHANCE:
        return None
    early = sum(miss.new_place and offset < -miss.tolerance for miss, offset in zip(heard, nearest))  # no detour is
    return Finding(float(np.median(nearest)), False, early > 1)
