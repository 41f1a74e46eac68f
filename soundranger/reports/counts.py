"""For each label, how many events there are and from how many distinct places."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from math import dist, floor, inf
from typing import TextIO

from soundranger.messages.schema import ArrayMessage, Message, Region, Sound, label_of
from soundranger.publishing.terminal import long_half_axis
from soundranger.text.writing import as_text
from soundranger.tracking.gate import regions_of, same_source

OF_THE_SPACING = 0.25  # places that lie nearer than this share of the sensors' usual spacing are one
MOST_DIRECTIONS = 1000


@dataclass
class _Tally:
    events: int = 0
    vague: int = 0  # whose regions are too large to tell one place from the next
    first: float = inf
    last: float = -inf
    cells: dict[tuple[int, int], list[list[float]]] = field(default_factory=dict)  # each place, on a grid of the map
    directions: list[list[Region]] = field(default_factory=list)  # of sounds without a range

    def add(self, event: Sound, apart_m: float) -> None:
        self.events, self.first, self.last = (
            self.events + 1,
            min(self.first, event["time"]),
            max(self.last, event["time"]),
        )
        if long_half_axis([row[:2] for row in event["covariance"][:2]]) <= apart_m:
            place = event["position"][:2]
            x, y = (floor(value / apart_m) for value in place)
            near = (one for cell in product((x - 1, x, x + 1), (y - 1, y, y + 1)) for one in self.cells.get(cell, ()))
            if all(dist(place, one) > apart_m for one in near):
                self.cells.setdefault((x, y), []).append(place)
        elif "bearing" in event and not self.cells and len(self.directions) < MOST_DIRECTIONS:
            if not any(same_source(one, regions_of(event)) for one in self.directions):
                self.directions.append(regions_of(event))
        else:
            self.vague += 1


def _apart_m(array: ArrayMessage) -> float:
    places = [sensor["position"] for sensor in array["sensors"]]
    gaps = sorted(min(filter(None, (dist(one, other) for other in places)), default=1.0) for one in places[:256])
    return OF_THE_SPACING * gaps[len(gaps) // 2]


def write_counts(messages: Iterable[Message], file: TextIO, apart_m: float | None) -> None:
    """Write a row for each label, the commonest first.

    An event begins a new place if it lies more than `apart_m` from every earlier one on the map. Where a label's sounds
    have only bearings, its places are the directions that can be told apart.
    """
    tallies = defaultdict[str, _Tally](_Tally)
    for message in messages:
        if message["type"] == "array":
            apart_m = apart_m or _apart_m(message)
        elif message["type"] == "event":
            tallies[label_of(message)].add(message, apart_m or 1.0)
    file.write("\ufeff")
    table = csv.writer(file)
    table.writerow(["label", "events", "places", "apart_m", "too_vague", "first", "last"])
    for label, one in sorted(tallies.items(), key=lambda pair: (-pair[1].events, pair[0])):
        places = sum(map(len, one.cells.values())) or len(one.directions)
        table.writerow([as_text(label), one.events, places, f"{apart_m or 1.0:.3g}", one.vague, one.first, one.last])
