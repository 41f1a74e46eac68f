"""With windows: keep the sounds that lie in them, look harder where none was found, and then name each.

The audio around the windows goes through the ordinary search, so a window may hold any number of sounds, and a sound
may lie in any number of windows. A window that stays empty is correlated as a whole, which finds fainter sounds.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import inf

from soundranger import limits
from soundranger.acquisition.windows import span_of
from soundranger.config.array import Array
from soundranger.detection.tdoa.whole_windows import WindowCorrelator
from soundranger.flow.chunks import Block, Chunk, Window
from soundranger.flow.sounds import Fix
from soundranger.labelling.boxes import Box, Marked, Searched
from soundranger.labelling.evidence import FITS, Evidence
from soundranger.pipeline.solver import Found, Solver
from soundranger.tracking.calls import LONGEST_S
from soundranger.tracking.echoes import EchoFinder

IN_A_SEGMENT = 0.25  # of a sound: a classifier knows a song by a part of it
IN_AN_OUTLINE = 2 / 3  # of a sound: with less, the outline is of another sound, or of one phrase of this
REMEMBERED_S = 3 * limits.WINDOW_S  # a sound bears on its rivals' labels, and those on their own rivals'


class MarkedStage:
    """Holds each located sound until all windows that may hold it, or a rival for their labels, have been searched."""

    def __init__(self, array: Array, solver: Solver, behind_s: float) -> None:
        """The front end's detections are at most `behind_s` seconds behind the audio."""
        self._array, self._solver, self._correlator = array, solver, WindowCorrelator(array)
        self._reach_s = 2 * array.crossing_s + array.detection.patch_frame_s
        self._lag_s = max(solver.lag_s, 2 * LONGEST_S + behind_s) + self._reach_s  # until a window's sounds are told
        self._waiting, self._blocks, self._sounds = deque[Window](), deque[Block](), list[Marked]()
        self._echoes, self._told = EchoFinder(array), deque[Marked]()

    @property
    def kept_from(self) -> float:
        """No sound that is still to be told was heard before this time."""
        waiting = self._waiting[0].start - self._reach_s if self._waiting else inf
        return min([waiting, *(one.box.first for one in self._sounds)])

    def warm_up(self) -> None:
        self._solver.warm_up(self._correlator.warm_up())

    def steps(self, chunk: Chunk) -> Iterator[Chunk]:
        """Yield a chunk in steps that end where a window is due, so that no result depends on the size of chunks."""
        self._waiting += chunk.windows
        self._blocks += chunk.blocks
        while self._waiting and (due := self._waiting[0].end + self._lag_s) < chunk.watermark:
            yield replace(chunk, watermark=due)
            chunk = Chunk(chunk.watermark)
        yield chunk

    def take(self, found: Found, heard_until: float) -> Found:
        """Take what the free search has found, and return the notices and the named sounds that are final."""
        told = Found()
        for one in found:
            if not isinstance(one, Fix):
                told.append(one)
            elif one.extent or self._echoes.source_of(one) is None:
                self._sounds.append(Marked(Box(one, self._array)))
                if not one.extent:
                    self._echoes.remember(0, one)
        searched = False
        while self._waiting and self._waiting[0].end + self._lag_s <= heard_until:
            told, searched = told + self._search(Searched(self._waiting.popleft())), True
        needed = span_of(self._waiting[0], self._array)[0] if self._waiting else inf
        while self._blocks and self._blocks[0].end <= needed:
            self._blocks.popleft()
        return told + self._named() if searched or heard_until == inf else told

    def _search(self, row: Searched) -> Found:
        """Give a window its sounds. Return the notices of correlating it as a whole, if that was needed."""
        window, outlined = row.window, row.window.outlines
        covers = [(one, one.box.cover(window)) for one in self._sounds if one.box.first < window.end + self._reach_s]
        inside = [
            (one, cover)
            for one, cover in covers
            if (cover.of_sound >= IN_AN_OUTLINE if outlined else cover.of_smaller >= IN_A_SEGMENT)
        ]
        for sound, _ in inside:
            self._hold(row, sound)
        if any(not outlined or cover.of_both >= FITS for _, cover in inside):
            return []
        marked = self._correlator.measure(window, self._blocks, span_of(window, self._array))
        found = list(self._solver.take(replace(marked, seen=any(cover.of_smaller >= FITS for _, cover in covers))))
        for fix in (one for one in found if isinstance(one, Fix)):
            self._add_measured(row, Marked(Box(fix, self._array), measured=True))
        return [one for one in found if not isinstance(one, Fix) and not (row.sounds and one.get("code") == "window")]

    def _hold(self, row: Searched, sound: Marked) -> None:
        """A sound of the free search takes the place of what other windows have measured of it."""
        for part in [one for one in self._sounds if one.measured and not sound.measured and _are_one(one, sound)]:
            self._replace(part, sound)
        if sound in self._sounds:
            row.hold(sound)

    def _add_measured(self, row: Searched, sound: Marked) -> None:
        """Add the sound of a whole window, unless it is known already.

        In an outline of one sound it stands for what the free search found there, since it rests on more of the signal.
        """
        outlined, others = row.window.outlines, list(row.sounds)
        several = any(one.box.shared_s(other.box) < 0 for one, other in combinations(others, 2))
        if several and any(one.box.has_source_of(sound.box) for one in others):
            return
        known = (one for one in self._sounds if (one.windows or not outlined) and one not in others)
        if same := next((one for one in known if _are_one(one, sound)), None):
            return self._hold(row, same)
        self._sounds.append(sound)
        row.hold(sound)
        for one in others if not several else ():
            if one.box.has_source_of(sound.box) or not one.box.band_hz:
                self._replace(one, sound)

    def _replace(self, old: Marked, new: Marked) -> None:
        self._sounds.remove(old)
        for row in old.windows:
            row.sounds.remove(old)
            row.hold(new)

    def _named(self) -> Found:
        """Return the sounds, in order, that no window which is still to be searched can bear on."""
        open_from = self._waiting[0].start - self._reach_s if self._waiting else inf
        self._sounds.sort(key=lambda one: one.box.first)
        told, evidence = Found(), Evidence()
        while self._sounds:
            sound = self._sounds[0]
            rivals = [sound, *(one for row in sound.windows for one in row.sounds)]
            if max(one.box.last + one.box.seconds for one in rivals) > open_from:
                break
            del self._sounds[0]
            if sound.windows:
                told.append(replace(sound.box.fix, label=evidence.label(sound)))
                self._told.append(sound)
        while self._told and self._told[0].box.first < open_from - REMEMBERED_S and not self._may_matter(self._told[0]):
            self._told.popleft().windows.clear()  # overlapping windows would chain all sounds together
        return told

    def _may_matter(self, told: Marked) -> bool:
        return bool(self._sounds) and told.box.first > self._sounds[0].box.first - REMEMBERED_S


def _are_one(one: Marked, other: Marked) -> bool:
    """Return whether two sounds come from one source at the same time, for a good part of the shorter."""
    shared_s = one.box.shared_s(other.box)
    return shared_s > IN_A_SEGMENT * min(one.box.seconds, other.box.seconds) and one.box.has_source_of(other.box)
