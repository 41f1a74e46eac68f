"""The sounds that show under guessed clocks: found by the matcher, or grouped by time alone."""

from dataclasses import replace

import numpy as np

from soundranger.calibration.bundle import DRIFT, OFFSET, WIDTH, Estimate, Task
from soundranger.calibration.outcome import task_for
from soundranger.calibration.sounds import (
    MOST_SOUNDS,
    Mark,
    Sounds,
    by_sensor,
    direct_only,
    evenly,
    group,
    nearest_to,
    tabulate,
)
from soundranger.config.array import Array
from soundranger.config.clocks import Clock
from soundranger.config.layout import diameter
from soundranger.flow.arrivals import LISTENING, Arrivals, join, make_arrivals
from soundranger.localization.still_air import StillAir
from soundranger.matching.matcher import Matcher
from soundranger.numeric import Flags

DRIFT_SHARE = 1e-4  # the most that a crystal is expected to be off
MARK_S = 5.0  # how far off a mark's time may be
BURST_S = 0.25  # what follows sooner is an echo; later, it may be the next round


class Retiming:
    """Ranges are always those that the sensors' own clocks gave."""

    def __init__(self, array: Array, arrivals: Arrivals, marks: list[Mark], search_s: float) -> None:
        self.array, self.marks, self.search_s, count = array, marks, search_s, len(array.ids)
        self.lists = by_sensor(arrivals, count)
        self.direct = [direct_only(own, min(array.echo_s, BURST_S)) for own in self.lists]
        self.fewest = 2 if marks else array.min_to_verify
        self.crossing_s = min(diameter(array.places), array.max_range) / array.speed
        self.start, self.end = float(arrivals["time"].min()), float(arrivals["time"].max())
        precisions = np.tile([(search_s * array.speed) ** -2, (DRIFT_SHARE * array.speed) ** -2], (count, 1))
        self.task: Task = replace(
            task_for(array),
            free=[OFFSET, DRIFT],
            precisions=precisions,
            means=0 * precisions,
            speed_share=array.errors.speed_share,
            epoch=self.start,
        )

    def matched(self, estimate: Estimate, until: float) -> tuple[Sounds, Estimate]:
        array = replace(self.array, delays=0 * self.array.delays, wind=(0.0, 0.0))
        matcher, lists = Matcher(array, air := StillAir(array)), self._corrected(self.lists, estimate, until)
        awake = [
            make_arrivals([k], own.item(0)[0] - 8 * array.crossing_s, kind=LISTENING)
            for k, own in enumerate(lists)
            if len(own)
        ]
        matches = [
            match
            for match in matcher.push(join(awake + lists), np.inf)[0]
            if len(match.arrivals) >= array.min_to_verify
        ]
        matches = [matches[k] for k in evenly(len(matches), MOST_SOUNDS)]
        sounds = tabulate([match.arrivals for match in matches], len(array.ids), array.speed)
        sources = air.out_of(np.reshape([match.position for match in matches], (-1, 3)))
        emissions = (np.array([match.time for match in matches]) - sounds.times) * array.speed
        return self._uncorrected(sounds, estimate), replace(
            estimate, sources=sources, emissions=emissions, slowness=0.0
        )

    def grouped(self, estimate: Estimate, until: float, used: Flags) -> tuple[Sounds, Estimate]:
        lists = [own if use else own[:0] for own, use in zip(self._corrected(self.direct, estimate, until), used)]
        sounds = self._uncorrected(group(lists, 1.6 * self.crossing_s, self.array.speed, self.fewest), estimate)
        telling = (sounds.heard.sum(axis=1) >= self.array.min_to_verify) | ~np.isnan(sounds.pins[:, 0])
        return sounds[telling], replace(estimate, sources=estimate.sources[:0])

    def repicked(self, sounds: Sounds, estimate: Estimate) -> Sounds:
        return nearest_to(
            sounds, estimate.predicted(self.task, sounds), self.lists, WIDTH * estimate.error, self.array.speed
        )

    def _corrected(self, lists: list[Arrivals], estimate: Estimate, until: float) -> list[Arrivals]:
        corrected = [own[own["time"] < until] for own in lists]
        for own, (offset, drift) in zip(corrected, estimate.sensors[:, [OFFSET, DRIFT]] / self.array.speed):
            own["time"] = Clock(offset, drift, self.task.epoch).true_time(own["time"])
        return corrected

    def _uncorrected(self, sounds: Sounds, estimate: Estimate) -> Sounds:
        ranges = sounds.ranges * (1 + estimate.sensors[:, DRIFT] / self.array.speed) + estimate.lateness(
            self.task, sounds
        )
        return replace(sounds, ranges=ranges).pinned(self.marks, MARK_S + self.search_s)
