"""Count the loud sounds that were not placed, by their causes, and say so where they are most of all."""

from collections import Counter, deque
from math import log

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis import wording
from soundranger.diagnosis.bursts import Burst
from soundranger.diagnosis.parity import Checks
from soundranger.diagnosis.rulings import NO_CHANCE
from soundranger.localization.still_air import StillAir
from soundranger.messages.schema import NoticeFields
from soundranger.thresholds import OUTLIER

FEWEST, MANY = 3, 16  # unplaced sounds for a notice: at the end of a run, and before it, while a fault may yet be named
RECENT = 8  # bursts by which it is judged whether they are coincidences


class Unplaced:
    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._air, self.told = array, air, False
        self._surprises, self._loud = deque[float](maxlen=RECENT), 0
        self.placed, self.causes, self._farthest_m = 0, Counter[str](), 0.0

    def count(self, placed: bool) -> None:
        """Count a match, which is placed unless it lies outside the region."""
        self.placed += placed
        self.causes["outside"] += not placed

    def restart(self) -> None:
        """Forget the unplaced sounds, since they are about to be matched again."""
        self.causes.clear()
        self._surprises.clear()
        self._loud = 0

    def add(self, burst: Burst, checks: Checks, fits: bool) -> None:
        """Count a burst that no match explains. Those that `fit` are less likely by chance for each of their checks."""
        array, tries, self._loud = self._array, max(burst.loud - self._loud, 1), burst.loud
        chance = OUTLIER * tries * burst.chance * (array.errors.timing_s / array.travel_s) ** (fits * checks.spare / 2)
        self._surprises.append(-log(min(chance, 1.0) + 1e-300))
        away = np.sort(np.linalg.norm(self._air.places[checks.sensors] - checks.position, axis=1))
        needed_m = float(away[min(array.min_per_event, len(away)) - 1])
        if len(burst.arrivals) < array.min_per_event:
            self.causes["few"] += 1
        elif not burst.sharp:
            self.causes["swelling"] += 1
        elif not fits:
            self.causes["misfit"] += 1
        elif array.region_given and (np.clip(checks.position, *self._air.region) != checks.position).any():
            self.causes["region"] += 1
        elif needed_m > array.max_range:
            self.causes["range"], self._farthest_m = self.causes["range"] + 1, max(self._farthest_m, needed_m)
        else:
            self.causes["doubt"] += 1

    @property
    def no_coincidence(self) -> bool:
        """Whether the last bursts are too close and too complete to be unrelated noises."""
        return sum(self._surprises) > NO_CHANCE

    def notices(self, last: bool) -> list[NoticeFields]:
        """Return the notice, once, if most loud sounds are unplaced."""
        count, real = self.causes.total(), self.no_coincidence or self.causes["outside"] > self.placed
        if self.told or count < (FEWEST if last else MANY) or count <= self.placed or not real:
            return []
        self.told, cause = True, self.causes.most_common(1)[0][0]
        return [wording.unplaced(self._array, count, count + self.placed, cause, self._farthest_m)]
