"""TDOA candidates of a source that moves, from the cross-ambiguity function.

Each sensor hears a moving call at its own pitch. A plain GCC takes a sweep that is higher for one that is earlier, and
so gives a place that is metres off, with no residual to show it. The search over stretches is costly, so it is made
only where the levels alone show that the pitch differs between sensors.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.detection.tdoa.patches import Patch, outline
from soundranger.detection.tdoa.peaks import LEAST_PROBABILITY, PEAKS, direct_sound_probabilities
from soundranger.detection.tdoa.pitch_shifts import shifted_partners
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.dsp.ambiguity import Ambiguity, cross_ambiguity, independent_cells
from soundranger.dsp.baseband import Band, band_spectra, baseband
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.tdoa import Doppler, Segment, TdoaCandidates
from soundranger.numeric import Flags, Floats, Integers

FASTEST_INDOORS, FASTEST_OUTDOORS = 8.0, 25.0  # m/s: a bat in a barn; and a drone, a swift or a car in town
ACROSS = 1.4  # of that speed: by how much it differs toward two sensors that lie at a right angle from the source
STRAIGHT_HOPS = 12  # for so many half frames a delay changes evenly, to within a cycle
SHARPER = 2.0  # times the power without a stretch: less is gained by chance along a sweep's ridge
CLEAN, SHARPER_IF_CLEAN = 0.72, 1.25  # with so high a squared coherence there are no echoes to give such a gain
PERCHES = 48  # that are remembered
FEWEST = 2  # sensors at which it must be so
NEAR_FRAMES = 2  # that a probe spans on either side of a lag
PROMISING = 10.0  # the power over the noise that it must find


@dataclass(frozen=True)
class _Note:
    """A part of a patch in which the stretch is even."""

    segment: Segment
    middle: float  # s at the reference, less its delay
    frames: int  # its length, in whole frames
    band: Band
    cells: float  # how many independent time-frequency bins it fills


def largest_stretch(array: Array) -> float:
    """Return how fast the delay between two sensors can change, in seconds per second.

    A small array sees a source from one side, so that all its sensors hear much the same pitch.
    """
    across = min(diameter(array.places) / array.closest_m, ACROSS)
    return across * (FASTEST_INDOORS if array.enclosed else FASTEST_OUTDOORS) / array.speed


def stretched_candidates(
    segment: Segment, ambiguity: Ambiguity, partners: Integers, bounds_s: Floats, delays: Floats
) -> TdoaCandidates:
    """Return a CAF's peaks as candidates. `bounds_s` is each partner's longest lag, and `delays` are the array's."""
    rows = np.zeros((len(partners), PEAKS, 4))
    for k, bound in enumerate(bounds_s.tolist()):
        for rank, ridge in enumerate(ambiguity.ridges(k, PEAKS, -bound, bound)):
            rows[k, rank] = ridge.power, ridge.lag_s, ridge.sigma_s, ridge.stretch
    searched = 2 * bounds_s * ambiguity.bandwidth_hz * np.sqrt(1 + np.abs(ambiguity.stretches).max() / ambiguity.step)
    probabilities = direct_sound_probabilities(rows[..., 0], searched)
    kept = np.nonzero(probabilities > LEAST_PROBABILITY)
    powers, lags, sigmas, stretches = rows[kept].T
    found = make_arrivals(partners[kept[0]], segment.start + lags, 10 * np.log10(powers), sigmas)
    arrivals = np.concatenate([make_arrivals([segment.reference], segment.start), found])
    arrivals["time"] += delays[arrivals["sensor"]]
    doppler = Doppler(np.append(0.0, stretches), ambiguity.step)
    return TdoaCandidates(
        segment, arrivals, np.append(1.0, probabilities[kept]), partners, 2 * bounds_s, doppler=doppler
    )


class DopplerSearch:
    """Measures those patches of a spectrogram whose source moves.

    It correlates the audio itself. A weighted STFT is most like another at whole hops, and a stretch would find those.
    """

    def __init__(self, array: Array, spectrogram: Spectrogram, audio: AudioBuffer) -> None:
        self._array, self._spectrogram, self._audio, self._largest = array, spectrogram, audio, largest_stretch(array)
        self._fewest = array.min_per_event - 1  # partners
        self._earlier = np.full((PERCHES, len(array.ids)), np.nan)  # the clear peaks of recent sounds
        self._gap = spectrogram.register.sustained.gap_hz * spectrogram.frame_s
        self._strong = 10 ** (array.detection.threshold_db / 10) / 2

    def candidates(
        self, patch: Patch, still: TdoaCandidates, partners: Integers, bounds: Floats, rows: Integers
    ) -> TdoaCandidates | None:
        """Return the candidates of a patch's loudest part, or None if it stands still as far as that shows.

        `bounds` are the partners' longest lags in hops, and `rows` of (sensor, hops, partner) list those lags. `still`
        are its candidates without a stretch.
        """
        spectrogram, delays = self._spectrogram, self._array.delays
        shifts = int(self._largest * (spectrogram.first_bin + patch.bin + patch.weights.shape[1]))
        if not shifts or self._is_perched(still):
            return None
        keen = int((still.prob_detect(0) > 0.5).sum()) > self._fewest  # it would be placed as it is
        if len(shifted := shifted_partners(patch, spectrogram, rows, shifts, self._fewest, keen)) < FEWEST:
            return None
        if not self._probe(note := self._loudest_note(patch), shifted[:FEWEST], shifts):
            return None
        ambiguity = self._ambiguity(note, partners, 0 * partners, ceil(bounds.max() / 2), shifts)
        found = stretched_candidates(note.segment, ambiguity, partners, bounds * spectrogram.hop_s, delays)
        likely = found.prob_detect(len(delays))[partners] > 0.5
        if likely.sum() < self._fewest or (likely & _is_sharper(ambiguity)).sum() < FEWEST:
            return None
        return replace(found, own_part=lambda _: patch.segment)

    def _is_perched(self, still: TdoaCandidates) -> bool:
        """Return whether some peaks have the delays of an earlier clear sound, so that their source has not moved."""
        peaks, clear, needed = still.arrivals, still.clear, self._array.min_to_solve
        changes = peaks["time"] - self._earlier[:, peaks["sensor"]]
        later = changes[:, :1]  # at the reference
        same = (np.abs(changes - later) < self._array.errors.timing_s / 3).sum(axis=1) >= needed
        if (same & (later[:, 0] > STRAIGHT_HOPS * self._spectrogram.hop_s)).any():
            return True
        if len(clear) >= needed:
            self._earlier = np.roll(self._earlier, 1, axis=0)
            self._earlier[0], self._earlier[0, clear["sensor"]] = np.nan, clear["time"]
        return False

    def _loudest_note(self, patch: Patch) -> _Note:
        """Return the loudest part of a patch that is short enough for one stretch, with the whole of its band.

        The patch may hold only a part of that, since the rest is louder at a sensor that hears it at another pitch.
        """
        spectrogram, reference = self._spectrogram, patch.segment.reference
        taper = np.hanning(min(STRAIGHT_HOPS, len(patch.weights)) + 2)[1:-1]
        first = int(np.convolve(patch.weights.sum(axis=1), taper, "valid").argmax())
        weights, start = patch.weights[first : first + STRAIGHT_HOPS], patch.frame + first
        strong = spectrogram.levels_at(np.array([reference]), start, start + len(weights))[0] > self._strong
        filled = np.union1d(np.flatnonzero(strong.any(axis=0)), loudest := patch.bin + weights.sum(axis=0).argmax())
        runs = np.split(filled, np.flatnonzero(np.diff(filled) > self._gap) + 1)
        low, high = next(run for run in runs if run[-1] >= loudest)[[0, -1]].tolist()
        tf_bins = (spectrogram.tf_bins_at(reference, start, start + len(weights)) * strong)[:, low : high + 1]
        return _Note(
            outline(spectrogram, reference, (start, patch.bin), weights, patch.segment.level),
            (start + (len(weights) - 1) / 2) * spectrogram.hop_s,
            (len(weights) + 1) // 2,
            Band(spectrogram.first_bin + low, spectrogram.first_bin + high + 1, spectrogram.frame_s),
            independent_cells(tf_bins),
        )

    def _probe(self, note: _Note, shifted: Integers, shifts: int) -> bool:
        """Return whether a stretch correlates clearly better than none at some rows of `shifted_partners`."""
        sensors, hops, bins, still_hops = shifted.T
        moved = self._ambiguity(note, sensors, hops, NEAR_FRAMES, max(int(np.abs(bins).max()) + 1, shifts // 3))
        if (powers := moved.powers.max(axis=1) * _is_sharper(moved)).max() < PROMISING:
            return False
        still = self._ambiguity(note, sensors, still_hops, NEAR_FRAMES, 0).still.max(axis=1)
        better = replace(moved, still=np.maximum(moved.still.max(axis=1), still)[:, None])
        return bool((_is_sharper(better) & (powers > PROMISING)).any())

    def _ambiguity(self, note: _Note, sensors: Integers, hops: Integers, reach: int, shifts: int) -> Ambiguity:
        """Return a note's CAF with each of some sensors.

        It spans `reach` frames on either side of their lags in `hops`, and the stretches that shift it by so many bins.
        """
        own, reference, delays = note.band, [note.segment.reference], self._array.delays
        band = Band(max(own.first_bin - shifts, 1), own.end_bin + shifts, own.frame_s)
        spectrum = band_spectra(self._audio, reference, note.middle + delays[reference], note.frames, own)
        margins = (own.first_bin - band.first_bin) * note.frames, shifts * note.frames
        middles = note.middle + delays[sensors] + hops * self._spectrogram.hop_s
        others = band_spectra(self._audio, sensors.tolist(), middles, note.frames + 2 * reach, band)
        largest = min(2 * shifts / (own.first_bin + own.end_bin), self._largest)
        wave = baseband(np.pad(spectrum, ((0, 0), margins)), band)
        return cross_ambiguity(wave, baseband(others, band).samples, largest, note.cells)


def _is_sharper(ambiguity: Ambiguity) -> Flags:
    """Return which signals correlate clearly better with a stretch than without."""
    needed = np.where(ambiguity.coherences.max(axis=1) > CLEAN, SHARPER_IF_CLEAN, SHARPER)
    return ambiguity.powers.max(axis=1) > needed * ambiguity.still.max(axis=1)
