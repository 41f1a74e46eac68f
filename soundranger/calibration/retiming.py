"""The sounds that show under guessed clocks: found by the matcher, or grouped by time alone."""

from dataclasses import replace

import numpy as np

from soundranger.acquisition.arrival_table import QUIET_CROSSINGS
from soundranger.calibration.bundle import DRIFT, OFFSET, WIDTH, Estimate, Task
from soundranger.calibration.outcome import task_for
from soundranger.calibration.sounds import (
    MOST_SOUNDS,
    SPAN,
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
from soundranger.matching.clutter import learnt_clutter
from soundranger.matching.matcher import Matcher
from soundranger.numeric import Flags
from soundranger.tracking.cracks import CrackFilter

DRIFT_SHARE = 1e-4  # the most that a crystal is expected to be off
MARK_S = 5.0  # how far off a mark's time may be
BURST_S = 0.25  # what follows sooner is an echo; later, it may be the next round


class Retiming:
    """Finds sounds under an estimate of the clocks. Their ranges are always those that the sensors' own clocks gave."""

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
        """Return the sounds before `until` that the matcher finds, and the estimate with their sources."""
        array = replace(self.array, delays=0 * self.array.delays, wind=(0.0, 0.0))
        matcher, lists = (
            Matcher(array, air := StillAir(array), learnt_clutter(array)),
            self._corrected(self.lists, estimate, until),
        )
        awake = [
            make_arrivals([k], own.item(0)[0] - QUIET_CROSSINGS * array.crossing_s, kind=LISTENING)
            for k, own in enumerate(lists)
            if len(own)
        ]
        matches = matcher.flush(join(awake + lists))[0]
        if matches and not array.enclosed:
            matches = CrackFilter(array, air.places).without_cracks(matches, [])
        matches = [match for match in matches if len(match.arrivals) >= array.min_to_verify]
        matches = [matches[k] for k in evenly(len(matches), MOST_SOUNDS)]
        sounds = tabulate([match.arrivals for match in matches], len(array.ids), array.speed)
        sources = air.out_of(np.reshape([match.position for match in matches], (-1, 3)))
        emissions = (np.array([match.time for match in matches]) - sounds.times) * array.speed
        return self._uncorrected(sounds, estimate), replace(
            estimate, sources=sources, emissions=emissions, slowness=0.0
        )

    def grouped(self, estimate: Estimate, until: float, used: Flags) -> tuple[Sounds, Estimate]:
        """Return the sounds before `until` that the `used` sensors show by time alone, and the estimate without
        sources.
        """
        lists = [own if use else own[:0] for own, use in zip(self._corrected(self.direct, estimate, until), used)]
        sounds = self._uncorrected(group(lists, SPAN * self.crossing_s, self.array.speed, self.fewest), estimate)
        telling = (sounds.heard.sum(axis=1) >= self.array.min_to_verify) | ~np.isnan(sounds.pins[:, 0])
        return sounds[telling], replace(estimate, sources=estimate.sources[:0])

    def repicked(self, sounds: Sounds, estimate: Estimate) -> Sounds:
        """Return the sounds with each sensor's arrival that lies nearest to what the estimate predicts."""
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
