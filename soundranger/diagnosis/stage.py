"""The diagnosis stage: matches, leftovers and located sounds in; notices and each sensor's health out."""

from dataclasses import dataclass

from soundranger.config.array import Array
from soundranger.diagnosis.absences import Finding
from soundranger.diagnosis.misfit import Misfit
from soundranger.diagnosis.residuals import Residuals
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.sounds import Fix
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.messages.schema import NoticeFields
from soundranger.records import columns


@dataclass(frozen=True)
class Health:
    arrivals: int
    matched: int
    residual_s: float | None  # recent mean; positive where the sensor reports late
    biased: bool
    unmatched: Finding | None  # where its times are too far off to match at all


class Diagnosis:
    def __init__(self, array: Array, air: StillAir, locator: Locator) -> None:
        self.misfit, self.residuals = Misfit(array, air), Residuals(array, locator)
        self._contradicted = False

    @property
    def error_s(self) -> float | None:
        return self.residuals.error_s

    @property
    def misfits(self) -> bool:
        return self.misfit.is_open

    def warm_up(self, arrivals: Arrivals) -> None:
        self.misfit.warm_up(arrivals)
        self.residuals.warm_up()

    def judge(self, fix: Fix, weight: float) -> list[NoticeFields]:
        """The fields of a notice, if this sound is the one that calls for it."""
        self.residuals.judge(fix, weight)
        if self._contradicted or not (text := self.residuals.contradiction()):
            return []
        self._contradicted = True
        return [{"code": "timing_sigma", "text": text}]

    def health(self, arrivals: list[int]) -> list[Health]:
        healths, findings = [], self.misfit.findings
        rows = columns(self.residuals.records)[["matched", "sounds", "residual", "biased"]].tolist()
        for sensor, (count, (matched, sounds, total, biased)) in enumerate(zip(arrivals, rows)):
            finding = findings.get(sensor)
            residual = finding.offset_s if finding else total / sounds if sounds else None
            healths.append(Health(count, matched, residual, biased, finding))
        return healths
