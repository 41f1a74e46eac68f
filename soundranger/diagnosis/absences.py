"""Sensors that keep missing sounds, and what they heard instead."""

from collections import defaultdict, deque
from dataclasses import dataclass
from math import exp, prod
from typing import NamedTuple

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis.offsets import common_offset
from soundranger.flow.arrivals import Arrivals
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


@dataclass(frozen=True)
class Finding:
    offset_s: float  # positive where the sensor reports late
    steady: bool
    certain: bool = True  # else an obstacle between it and the sources would do the same


class Absences:
    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places = array, places
        self._debts = [0] * len(places)  # misses less hits, lately: a misplaced sensor still fits some sounds
        self._misses: defaultdict[int, deque[_Miss]] = defaultdict(lambda: deque(maxlen=MISSES))
        self.findings: dict[int, Finding] = {}

    def see(self, sound: Match, heard: list[int], leftovers: Arrivals, checked: bool) -> None:
        """`leftovers` reach `REACH_S` to each side. A sound that is not `checked` may be in the wrong place."""
        debts = self._debts
        for sensor in heard:
            if debts[sensor] > -CREDIT:
                debts[sensor] -= 1
                if not debts[sensor]:
                    self._misses.pop(sensor, None)
                    self.findings.pop(sensor, None)
        for sensor in sound.missed:
            debts[sensor] = min(debts[sensor] + 1, MISSES)
            if debts[sensor] > 2:  # any sensor misses a sound now and then
                self._misses[sensor].append(self._instead(sound, sensor, leftovers))
                if len(misses := self._misses[sensor]) >= AGREEING and debts[sensor] == MISSES:
                    finding = self._steady(misses) or (_scattered(misses) if checked else None)
                    if finding:
                        self.findings[sensor] = finding
                    else:
                        self.findings.pop(sensor, None)

    def _instead(self, sound: Match, sensor: int, leftovers: Arrivals) -> _Miss:
        array, errors = self._array, self._array.errors
        travel = float(np.linalg.norm(self._places[sensor] - sound.position)) / array.speed
        own = leftovers[leftovers["sensor"] == sensor]
        offsets = own["time"][~(own["snr"] < sound.arrivals["snr"].min() - AS_LOUD_DB)] - sound.time - travel
        error = np.linalg.norm([errors.timing_s, errors.speed_share * travel, sound.arrivals["toa_sigma_s"].mean()])
        return _Miss(offsets[np.abs(offsets) <= REACH_S], GATE * float(error), sound.repeat < 0.5)

    def _steady(self, misses: deque[_Miss]) -> Finding | None:
        """The offset that the most misses share, and of those the smallest."""
        heard = [miss for miss in misses if len(miss.offsets)]
        if len(heard) < AGREEING:
            return None
        width = 2 * float(np.median([miss.tolerance for miss in heard]))
        common = common_offset(np.concatenate([miss.offsets for miss in heard]), width, REACH_S)
        if common is None or common.false_alarm > BY_CHANCE:
            return None
        offsets, offset = common.lags, common.offset_s
        if len(agreeing := [miss for miss in heard if np.isin(miss.offsets, offsets).any()]) < AGREEING:
            return None
        # A detour is late and varies with the place. From one place, it is steady too, and may be a second long.
        places = sum(miss.new_place for miss in agreeing)
        no_detour = offset < 0 or (len(agreeing) == MISSES and np.ptp(offsets) < offset / 4)
        far = not -self._array.echo_s / 2 < offset < 2 * self._array.echo_s
        return Finding(offset, True, bool(far or (places >= AGREEING - 1 and no_detour)))


def _scattered(misses: deque[_Miss]) -> Finding | None:
    """Whether it hears each sound near the right time, now early and now late, as a misplaced sensor does."""
    heard = [miss for miss in misses if len(miss.offsets)]
    if len(heard) < AGREEING:
        return None
    nearest = [float(miss.offsets[np.abs(miss.offsets).argmin()]) for miss in heard]
    rate = float(np.mean([len(miss.offsets) for miss in heard])) / (2 * REACH_S)
    if prod(min(1.0, 4 * (1 - exp(-2 * rate * abs(offset)))) for offset in nearest) > BY_CHANCE:
        return None
    early = sum(miss.new_place and offset < -miss.tolerance for miss, offset in zip(heard, nearest))  # no detour is
    return Finding(float(np.median(nearest)), False, early > 1)
