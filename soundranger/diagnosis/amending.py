"""Change the amendment of the array, and word each change as a notice."""

from dataclasses import replace

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis import wording
from soundranger.diagnosis.evidence import Evidence
from soundranger.diagnosis.findings import Amendment, Finding
from soundranger.diagnosis.integrity import steady_error_m
from soundranger.diagnosis.rulings import ROUGHER
from soundranger.diagnosis.unplaced import RECENT
from soundranger.flow.arrivals import Arrivals, is_at
from soundranger.flow.sounds import Match
from soundranger.messages.schema import NoticeFields
from soundranger.numeric import Floats
from soundranger.thresholds import GATE


class Amender:
    """Each change makes a new `amendment`, so that its identity shows whether there was one."""

    def __init__(self, array: Array, places: Floats, evidence: Evidence) -> None:
        self._array, self._places, self._evidence, self.amendment = array, places, evidence, Amendment()
        self.undecided = False  # a notice has said that some one sensor seems to be at fault
        self._returning: dict[int, float] = {}  # sounds in a row that each excluded sensor has heard in time

    def name(self, findings: dict[int, Finding]) -> list[NoticeFields]:
        """Add these faults, which were measured on the amended array. One that undoes an earlier one ends that."""
        array, faults, told, well = self._array, dict(self.amendment.faults), {}, []
        for sensor, finding in findings.items():
            earlier = faults[sensor].offset_s if sensor in faults else 0.0
            total = replace(finding, offset_s=earlier + finding.offset_s)
            if earlier and finding.steady and abs(total.offset_s) < abs(earlier) / GATE:
                well.append(sensor)
            elif len(faults | {sensor: total}) <= max(len(array.ids) // 3, 1):
                faults[sensor] = total
                if not (finding.steady and abs(finding.offset_s) < abs(earlier) / GATE):  # else it is only refined
                    told[sensor] = total
        if faults != self.amendment.faults:
            # An array that seemed rough may have had just this fault, so its roughness is learnt anew.
            self.amendment = Amendment(faults) if told else replace(self.amendment, faults=faults)
            self.undecided = False
        return ([wording.sensors_misfit(array, told)] if told else []) + (self._clear(well) if well else [])

    def set_roughness(self, roughness: float, undecided: bool) -> list[NoticeFields]:
        """Take the timing error to be so many times the preset's. With `undecided`, one sensor may be the cause."""
        array, before, sounds = self._array, self.amendment.roughness, self._evidence.checks()
        roughness = roughness if roughness > ROUGHER else 1.0
        steady_m = min(steady_error_m(sounds), roughness * array.errors.timing_s * array.speed) * (roughness > 1)
        self.amendment = replace(self.amendment, roughness=roughness, steady_m=steady_m)
        if roughness == 1:
            was_undecided, self.undecided = self.undecided, False
            return [wording.fits_again(array, [])] * was_undecided
        if undecided and not self.undecided:
            self.undecided = True
            return [wording.one_sensor_misfit(array, self.amendment)]
        return [wording.rough(array, self.amendment, len(sounds))] * (before < 2 <= roughness or roughness > 2 * before)

    def watch_excluded(self, match: Match, strays: Arrivals) -> None:
        """Count the sounds in a row that each excluded sensor has heard in time."""
        array, gate = self._array, GATE * self._array.errors.timing_s * self.amendment.roughness
        for time, _, _, _, sensor, _ in strays[is_at(strays, self.amendment.excluded)].tolist():
            travel = float(np.linalg.norm(self._places[sensor] - match.position)) / array.speed
            in_time = abs(time - match.time - travel) < gate
            self._returning[sensor] = (self._returning.get(sensor, 0) + 1 - match.repeat / 2) * in_time

    def take_back(self) -> list[NoticeFields]:
        """Trust the excluded sensors that fit again."""
        if not (well := [sensor for sensor, count in self._returning.items() if count >= RECENT]):
            return []
        self._returning.clear()
        return self._clear(well)

    def _clear(self, sensors: list[int]) -> list[NoticeFields]:
        faults = {sensor: one for sensor, one in self.amendment.faults.items() if sensor not in sensors}
        self.amendment = replace(self.amendment, faults=faults)
        self._evidence.forget_before(self._evidence.count + 1)
        return [wording.fits_again(self._array, sensors)]
