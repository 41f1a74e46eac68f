"""An array's settings, complete and frozen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from soundranger.config.boards import Board
from soundranger.config.clocks import Clock
from soundranger.config.geography import Projection
from soundranger.config.layout import ON_A_LINE, diameter, extents, standing_together
from soundranger.config.presets import Detection, Errors
from soundranger.errors import InputError, suggestion
from soundranger.numeric import Flags, Floats, Indexes


@dataclass(frozen=True, eq=False)
class Array:
    """Lengths are metres, with x east, y north and z up; times are seconds."""

    name: str  # the file, for messages
    ids: tuple[str, ...]
    positions: Floats  # (sensors, 3)
    channels: tuple[int, ...]  # from 1
    channels_given: bool
    delays: Floats  # how late each sensor reports
    clocks: tuple[Clock, ...]
    placed: Flags  # else its position is a stand-in, for `calibrate`
    fixed: Flags  # `calibrate` may not move it
    dimensions: int
    source_height: float | None
    speed: float
    wind: tuple[float, float]  # m/s toward east and north
    region: Floats  # (2, 3): the lowest and the highest corner
    region_given: bool  # else `region` is only the sensors' surroundings
    reach_m: float  # from the sensors' middle: how far away a source is expected at most
    closest_m: float  # and how near to a small array
    errors: Errors
    sigma_given: bool  # `timing_sigma` is the user's word: nothing is added to it
    max_range: float
    echo_s: float
    enclosed: bool
    grounded: bool  # sources are above the ground
    detection: Detection
    projection: Projection | None
    sample_rate: float | None = None  # for live capture
    board: Board | None = None
    # A log's fingerprint is made of the fields with a `repr`, so those that a release did not have stay out of it.
    recorders: tuple[str, ...] = field(default=(), repr=False)  # each sensor's; empty where it is the sensor itself
    frame: str = field(default="map", repr=False)

    @cached_property
    def pair(self) -> bool:
        """Whether it is just two sensors, which tell the angle from their axis."""
        return len(self.ids) == self.dimensions == 2

    @cached_property
    def min_to_solve(self) -> int:
        """The fewest arrivals that give a place (Boutin and Kemper, Theorem 1), or with a `pair` an angle."""
        return 2 if self.pair else self.dimensions + 1

    @property
    def min_to_verify(self) -> int:
        """The fewest arrivals that can be checked against each other (Boutin and Kemper, Theorem 2)."""
        return self.dimensions + 2

    @property
    def sustained(self) -> bool:
        return self.detection.sounds == "sustained"

    @property
    def any_sound(self) -> bool:
        """Whether impulsive and sustained sounds are both sought."""
        return self.detection.sounds == "any"

    @property
    def automatic(self) -> bool:
        """Whether its scales were derived from its layout."""
        return bool(self.detection.derived)

    @property
    def min_per_event(self) -> int:
        """The arrivals that an event needs while all sensors record."""
        return min(self.min_to_verify, len(self.ids))

    @cached_property
    def places(self) -> Floats:
        """The positions as sound sees them: two dimensions without `source_height` ignore heights."""
        flat = self.dimensions == 2 and self.source_height is None
        return self.positions * (1, 1, 0) if flat else self.positions

    @cached_property
    def collinear(self) -> bool:
        spread = extents(self.places[:, : self.dimensions])
        return bool(spread[1] < ON_A_LINE * spread[0])

    @cached_property
    def travel_s(self) -> float:
        """The longest that one sound can take from its first sensor to its last."""
        return min(diameter(self.places), self.max_range) / (self.speed - float(np.hypot(*self.wind)))

    @cached_property
    def crossing_s(self) -> float:
        """The same as the sensors report it, with their delays."""
        return self.travel_s + float(np.ptp(self.delays))

    @property
    def compact(self) -> bool:
        """Whether sound crosses the array within the attack of an onset, as on a board."""
        return self.crossing_s < self.detection.attack_s

    @cached_property
    def together_m(self) -> float:
        """Sensors nearer than this stand together: they hear the same noises, and share their errors.

        That is near for the array's size, and within ten timing errors, beyond which their times do check each other.
        """
        return min(diameter(self.places) / 16, 10 * self.errors.timing_s * self.speed)

    @cached_property
    def colocated(self) -> list[Indexes]:
        """For each sensor, those that stand together with it, itself included."""
        return standing_together(self.places, self.together_m)

    @cached_property
    def _indexes(self) -> dict[str, int]:
        folded = [name.casefold() for name in self.ids]
        loose = {name: index for index, name in enumerate(folded)} if len(set(folded)) == len(folded) else {}
        return loose | {name: index for index, name in enumerate(self.ids)}

    def find(self, name: str) -> int | None:
        """The index of a sensor; letter case matters only where two ids differ in nothing else."""
        return self._indexes.get(name, self._indexes.get(name.strip().removeprefix("'").casefold()))

    @cached_property
    def _recorded(self) -> dict[str, list[int]]:
        sensors: dict[str, list[int]] = {}
        for sensor, recorder in enumerate(self.recorders):
            sensors.setdefault(recorder.casefold(), []).append(sensor)
        return {recorder: own for recorder, own in sensors.items() if recorder}

    def recorded_by(self, name: str) -> list[int]:
        """Return the sensors of the recorder with this name, or else the one with this id, or none."""
        return self._recorded.get(name.strip().casefold()) or [k for k in [self.find(name)] if k is not None]

    def knows(self, name: str) -> bool:
        """Return whether this is the name of a sensor or a recorder."""
        return bool(self.recorded_by(name))

    def index(self, name: str) -> int:
        if (found := self.find(name)) is None:
            raise InputError(f"sensor {name[:200]!r} is not in {self.name}; {suggestion(name, self.ids)}")
        return found

    def only(self, names: Sequence[str]) -> "Array":
        """The part of the array that one machine captures."""
        kept = sorted({self.index(name) for name in names})
        ids, channels = tuple(self.ids[k] for k in kept), tuple(self.channels[k] for k in kept)
        return replace(
            self,
            ids=ids,
            channels=channels,
            positions=self.positions[kept],
            delays=self.delays[kept],
            clocks=tuple(self.clocks[k] for k in kept),
            placed=self.placed[kept],
            fixed=self.fixed[kept],
            recorders=tuple(self.recorders[k] for k in kept),
        )

    def columns(self, available: int, source: str) -> list[int]:
        """Each sensor's column in a file or device that has `available` channels."""
        owners: dict[int, str] = {}
        for name, channel in zip(self.ids, self.channels):
            if channel > available:
                raise InputError(
                    f"{source}: has {available} channel{'s' * (available != 1)}, "
                    f"but sensor {name!r} in {self.name} is on channel {channel}"
                )
            if owners.setdefault(channel, name) != name:
                raise InputError(f"{self.name}: sensors {owners[channel]!r} and {name!r} are both on channel {channel}")
        return [channel - 1 for channel in self.channels]
