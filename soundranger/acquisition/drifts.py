"""Files that have lost samples, told from those whose recorder's crystal is merely off.

A file that states its start and its end has a drift: its frames over the time between. A lost buffer looks the same,
but smearing it over the file puts every sound in it at a wrong time. A recorder's drift hardly changes from
file to file.
"""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import TYPE_CHECKING

from soundranger.acquisition.statement import Remark, Remarks
from soundranger.errors import InputError

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording

LARGEST_DRIFT = 1e-3  # no crystal is off by more
WITH_THE_WEATHER = 3e-5  # by how much one crystal's drift changes between a frost and a hot day
AMONG_RECORDERS = 1e-4  # and by how much those of one make differ
STAMPS_S, BUFFER_S = 0.003, 0.02  # the rounding of a file's start and end; and the least that an overrun loses


def _drift(recording: "Recording") -> float:
    return recording.rate / recording.file.rate - 1


def without_lost_samples(recordings: "Sequence[Recording]", remarks: Remarks) -> "list[Recording]":
    """Leave out each file whose drift is unlike its recorder's other files', or without any unlike all other
    recorders'.
    """
    possible = defaultdict[tuple[int, ...], list[float]](list)
    for one in recordings:
        if one.has_end and abs(_drift(one)) <= LARGEST_DRIFT:
            possible[one.sensors].append(_drift(one))
    of_all = [median(own) for own in possible.values()]
    middle = median(of_all or [0.0])
    alike = len(of_all) > 2 and sum(abs(one - middle) > AMONG_RECORDERS for one in of_all) <= max(len(of_all) // 4, 1)
    # A loss only ever lowers the drift, so of two that differ the higher is the crystal's.
    usual = {sensors: sorted(own)[len(own) // 2] for sensors, own in possible.items() if len(own) > 1}
    kept, faults = [], []
    for one in recordings:
        off = _drift(one) - usual.get(one.sensors, middle) if one.has_end else 0.0
        seconds = off * (one.end - one.start) if one.has_end else 0.0
        if one.sensors in usual:
            unlike = abs(off) > WITH_THE_WEATHER and abs(seconds) > STAMPS_S
        else:
            unlike = alike and off < -2 * AMONG_RECORDERS and seconds < -BUFFER_S
        if one.has_end and (unlike or abs(_drift(one)) > LARGEST_DRIFT):
            like = "its recorder's other files" if one.sensors in usual else "the other recorders"
            cause = f"unlike {like}" if abs(_drift(one)) <= LARGEST_DRIFT else "which no drift explains"
            text = f"holds {abs(seconds):.3f} s {'less' if seconds < 0 else 'more'} than its start and end say, {cause}"
            faults.append((one.file.path, text))
        else:
            kept.append(one)
    if faults and not kept:
        raise InputError(f"{faults[0][0]}: {faults[0][1]}; give only its start, in a sensor,file,start table")
    for path, text in faults:
        remarks.add(path, Remark("drift", f"{text}; left out"))
    return kept
