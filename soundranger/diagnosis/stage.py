"""The diagnosis stage: matches, leftovers and located sounds in; notices and each sensor's health out."""

from dataclasses import dataclass

from soundranger.config.array import Array
from soundranger.diagnosis.findings import Finding
from soundranger.diagnosis.monitor import Monitor
from soundranger.diagnosis.residuals import Residuals
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.sounds import Fix
from soundranger.localization.locator import Locator
from soundranger.messages.schema import NoticeFields
from soundranger.records import columns


@dataclass(frozen=True)
class Health:
    arrivals: int
    matched: int
    residual_s: float | None  # recent mean; positive where the sensor reports late
    biased: bool
    unmatched: Finding | None  # where its times, as the array file takes them, are too far off to match
    amended: bool = False  # and it has been corrected or left out for that


class Diagnosis:
    def __init__(self, array: Array, locator: Locator) -> None:
        self.monitor, self.residuals = Monitor(array), Residuals(array, locator)
        self._contradicted = False

    def warm_up(self, arrivals: Arrivals) -> None:
        self.monitor.warm_up(arrivals)
        self.residuals.warm_up()

    def judge(self, fix: Fix, weight: float) -> list[NoticeFields]:
        """Count a located sound's residuals, and return a notice if they now contradict a stated `timing_sigma`."""
        self.residuals.judge(fix, weight)
        if self._contradicted or not (text := self.residuals.contradiction()):
            return []
        self._contradicted = True
        return [{"code": "timing_sigma", "text": text}]

    def health(self, arrivals: list[int]) -> list[Health]:
        """Return how each sensor is doing, given how many arrivals each gave."""
        healths, findings, faults = [], self.monitor.findings, self.monitor.amendment.faults
        rows = columns(self.residuals.records)[["matched", "sounds", "residual", "biased"]].tolist()
        for sensor, (count, (matched, sounds, total, biased)) in enumerate(zip(arrivals, rows)):
            finding = findings.get(sensor)
            residual = finding.offset_s if finding else total / sounds if sounds else None
            healths.append(Health(count, matched, residual, biased, finding, sensor in faults))
        return healths
