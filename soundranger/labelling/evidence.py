"""Which of a window's sounds its label means. A label goes to a sound only on evidence.

A window that holds sounds of one source names those. Among several sources, these decide, in this order:

1. The recorder. A classifier that found a species at one recorder, and not at another that is much nearer to a sound,
   did not mean that sound.
2. The outline. A box that was drawn around one sound fits that far better than any other.
3. The other labels. A sound that is known to be a wren is not the robin.

What is left in doubt becomes a list of candidates.
"""

from functools import cache

from soundranger.flow.sounds import Label
from soundranger.labelling.boxes import Marked, Searched

NEARER = 2.0  # times: 6 dB louder, at which a classifier should be no less sure
AS_SURE = 2 / 3  # of a label's best confidence: a recorder with less has hardly detected it
FITS, CLEARLY = 0.5, 2.0  # an outline's intersection over union; and its ratio to that with any other sound


class Evidence:
    """Remembers what it has worked out, so it serves only while the windows and their sounds stay as they are."""

    def __init__(self) -> None:
        self._denied, self._meant, self._known = cache(_denied), cache(self._find_meant), cache(self._find_known)

    def label(self, sound: Marked) -> Label:
        """Return a sound's name with its confidence, or else the candidates, the likeliest first."""
        rows = [row for row in sound.windows if row.window.label]
        sure, possible = list[Searched](), list[Searched]()
        for row in _best_covering(sound, rows):
            name, meant = row.window.label, self._meant(row)
            if sound not in meant:
                possible += [row] * (not meant)  # no sound is likely to be meant, so it may be this one after all
            elif _one_source(left := [one for one in meant if name in (self._known(one) or [name])] or meant):
                sure += [row] * (sound in left)
            elif sound in left and not any(self._known(one) == {name} for one in left if one is not sound):
                possible.append(row)
        best: dict[str, float | None] = {}
        for row in sorted(sure or possible, key=lambda row: -(row.window.confidence or 0.0)):
            best.setdefault(row.window.label, row.window.confidence)
        if sure and len(best) == 1:
            return Label(*best.popitem())
        return Label("" if not rows else None, candidates=tuple(best))

    def _find_meant(self, row: Searched) -> list[Marked]:
        """Return the sounds of a window that neither its recorder nor its outline rules out."""
        sounds = [one for one in row.sounds if not self._denied(one, row.window.label)]
        if not row.window.outlines or len(sounds) < 2:
            return sounds
        fits = [one.box.cover(row.window).of_both for one in sounds]
        best = sounds[fits.index(max(fits))].box
        others = [fit for one, fit in zip(sounds, fits) if not one.box.has_source_of(best)]
        clear = max(fits) >= max(FITS, CLEARLY * max(others, default=0.0))
        return [one for one in sounds if one.box.has_source_of(best)] if clear else sounds

    def _find_known(self, sound: Marked) -> set[str]:
        """Return the labels of the windows that can mean no other source."""
        rows = _best_covering(sound, [row for row in sound.windows if row.window.label])
        return {row.window.label for row in rows if sound in (meant := self._meant(row)) and _one_source(meant)}


def _one_source(sounds: list[Marked]) -> bool:
    return all(one.box.has_source_of(sounds[0].box) for one in sounds)


def _best_covering(sound: Marked, rows: list[Searched]) -> list[Searched]:
    """Leave out the windows that only brush a sound, or are drawn far too wide, beside one that suits it."""
    covers = [sound.box.cover(row.window) for row in rows]
    fits = [cover.of_both if row.window.outlines else cover.of_smaller for row, cover in zip(rows, covers)]
    best = max(fits, default=0.0)
    return [row for row, fit in zip(rows, fits) if best < FITS or CLEARLY * fit >= best]


def _denied(sound: Marked, name: str) -> bool:
    """Return whether a recorder that is much nearer than all that detected this label was searched in vain."""
    confidences: dict[int, float] = {}
    for window in (row.window for row in sound.windows if row.window.label == name):
        if window.sensor is None or window.confidence is None:
            return False
        confidences = dict.fromkeys(window.searched, 0.0) | confidences
        confidences[window.sensor] = max(confidences.get(window.sensor, 0.0), window.confidence)
    least, metres = AS_SURE * max(confidences.values(), default=0.0), sound.box.metres
    nearest = (
        min(metres[sensor] for sensor, confidence in confidences.items() if confidence >= least) if confidences else 0.0
    )
    return any(NEARER * metres[sensor] < nearest for sensor in confidences)
