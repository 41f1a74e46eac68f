"""Which arrival at each recorder is that of a sound whose place and rough time the user has given.

The clocks are unknown, so any sound within the search may be meant. The other sounds decide: under the right offset
they all reach two recorders within a crossing of each other.
"""

from dataclasses import dataclass

import numpy as np

from soundranger.calibration.points import distances
from soundranger.calibration.retiming import MARK_S, Retiming
from soundranger.calibration.sounds import SPAN, Mark
from soundranger.calibration.trains import differences
from soundranger.numeric import Floats
from soundranger.thresholds import AS_LOUD_DB

CANDIDATES = 30  # at each recorder, the loudest first
LOUDER_DB = 2 * AS_LOUD_DB  # by which a starter's pistol stands out from claps
AROUND_S = 60.0  # of sounds before and after the mark, in which no drift matters


@dataclass(frozen=True)
class Picked:
    offsets: Floats  # s: of each clock, or NaN
    rivals: dict[int, float]  # by sensor: another offset that fits about as well


def pick_marked(retiming: Retiming, mark: Mark) -> Picked:
    """Return the offsets that a marked sound implies. Among sounds that are about as loud, it is the nearest in
    time.
    """
    array, time = retiming.array, retiming.start if mark.time is None else mark.time
    travel = distances(mark.place, array.places) / array.speed
    lates, levels = list[Floats](), list[Floats]()
    for own, way in zip(retiming.direct, travel):
        late, level = own["time"] - way - time, np.nan_to_num(own["snr"]) * (mark.time is not None)
        near = np.flatnonzero(np.abs(late) < retiming.search_s + MARK_S)
        near = near[np.lexsort((np.abs(late[near]), -level[near]))[:CANDIDATES]]
        lates.append(late[near])
        levels.append(level[near])
    offsets, rivals, slack_s = np.full(len(travel), np.nan), dict[int, float](), SPAN * retiming.crossing_s
    if not (heard := [k for k, late in enumerate(lates) if len(late)]):
        return Picked(offsets, rivals)
    first = min(heard, key=lambda k: travel[k])  # it hears the marked sound best
    train = retiming.direct[first]["time"]
    train = train[np.abs(train - time - lates[first][0]) < AROUND_S + retiming.search_s]
    for k in heard:
        lags = differences(retiming.direct[k]["time"], train, 2 * (retiming.search_s + MARK_S) + 2 * slack_s)
        shifts = lates[k] - lates[first][0] + travel[k] - travel[first]  # if each is the sound that `first` has loudest
        votes = np.searchsorted(lags, shifts + 2 * slack_s) - np.searchsorted(lags, shifts - 2 * slack_s)
        best = int(votes.argmax())
        offsets[k], loud = lates[k][best], levels[k] > levels[k][best] - LOUDER_DB
        others = loud & (votes >= votes[best] - 1) & (np.abs(lates[k] - offsets[k]) > 2 * slack_s)
        if others.any() and k != first:
            rivals[k] = float(lates[k][others.argmax()])
    loud = lates[first][levels[first] > levels[first][0] - LOUDER_DB] - lates[first][0]
    later = loud[np.abs(loud + np.nanmedian(offsets)).argmin()]
    for k in heard if later else ():  # the same alignment, on the sound that is nearest in time
        apart = np.abs(lates[k] - offsets[k] - later)
        offsets[k] = lates[k][apart.argmin()] if apart.min() < 2 * slack_s else np.nan
    return Picked(offsets, {k: rival + later for k, rival in rivals.items()})
