"""From peaks to the images that best explain them, each peak serving one image."""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from soundranger.config.layout import standing_together
from soundranger.numeric import Flags, Floats, Indexes
from soundranger.records import columns, zeros
from soundranger.thresholds import AS_LIKELY
from soundranger.walls.adjustment import Path
from soundranger.walls.images import (
    ACROSS_X,
    ACROSS_Y,
    FREEDOM,
    MICROPHONES,
    PEAK_GATE,
    PEAKS,
    SLOPING,
    UPRIGHT,
    ImageHypothesis,
    Microphone,
    Scratch,
    seed_images,
    weigh,
)
from soundranger.walls.peaks import Peaks
from soundranger.walls.planes import Plane

MOST_MICROPHONES = MICROPHONES // 3  # leaves room for their reflections in floor and ceiling
NOTABLE = 0.4  # of an echo's strength
EXPLAINS_M = 0.04  # with a wider gate, the many images of a room would explain any peak
ROUNDS = 3
PLAIN = 50.0  # log odds of all images together, at which there is no need to look harder
ROUGH = 2.0  # some images fit worse by this: a wall is not quite flat, or the source not where it seems
SEEDINGS = 5  # sets of microphones to seed each kind from
CANDIDATES = 4096  # from each
_HASH = np.random.default_rng(0).integers(1 << 48, size=MICROPHONES)  # tells sets of peaks apart


@dataclass(frozen=True, eq=False)
class Image:
    """An image source that has been accepted."""

    position: Floats
    covariance: Floats
    kind: int
    score: float
    microphones: Indexes  # those that hear it
    ranges: Floats  # from the emission, at each of them
    sigma: float  # their standard error


def evidence(images: Sequence[Image]) -> float:
    """Return the log odds of all these images together, beyond what each needs to be accepted."""
    return sum(image.score - AS_LIKELY for image in images)


class ImageSearch:
    """Searches one sound's peaks at one timing error `sigma`, in metres. `starts` are the ranges of the direct sound.

    `places` are the `microphones`, and then their reflections in each of the `mirrors`, which hear the same peaks.
    """

    def __init__(
        self,
        microphones: Floats,
        source: Floats,
        starts: Floats,
        peaks: Sequence[Peaks],
        sigma: float,
        together_m: float,
        mirrors: Sequence[Plane] = (),
    ) -> None:
        places = np.vstack([microphones, *([mirror.mirror(place) for place in microphones] for mirror in mirrors)])
        starts, peaks = np.tile(starts, 1 + len(mirrors)), [*peaks] * (1 + len(mirrors))
        self.microphones, self.places, self.source, self.sigma, self._starts = (
            microphones,
            places,
            source,
            sigma,
            starts,
        )
        self._table = zeros(Microphone, len(places))
        self._microphones = table = columns(self._table)
        table["x"], table["y"], table["z"] = places.T
        table["copy_of"] = np.maximum(np.arange(len(places)) - len(microphones), -1)
        self.weights = table["weight"] = 1 / np.array([len(group) for group in standing_together(places, together_m)])
        for microphone, start, heard in zip(table, starts, peaks):
            microphone["count"] = len(heard.delays)
            microphone["ranges"][: len(heard.delays)] = start + heard.delays
        self._peaks = peaks
        self._scratch = zeros(Scratch)

    def images(self, dimensions: int) -> list[Image]:
        """Return the images, the best first. The peaks that one round explains are no longer clutter in the next."""
        kinds = (ACROSS_X, ACROSS_Y, UPRIGHT) if dimensions == 2 else range(len(FREEDOM))
        seedings = {kind: self._seedings(kind) for kind in kinds}
        taken, images = np.zeros((len(self.places), PEAKS + 1), bool), list[Image]()
        for _ in range(ROUNDS):
            for microphone, heard, explained in zip(self._microphones, self._peaks, taken):
                microphone["chance"][: len(heard.delays)] = heard.chance(explained[: len(heard.delays)])
            before = len(images)
            images, taken = self._choose(self._candidates(seedings), dimensions)
            if len(images) <= before or (before and evidence(images) > PLAIN):
                break
        return images

    def _choose(self, found: NDArray[np.void], dimensions: int) -> tuple[list[Image], Flags]:
        """Accept hypotheses greedily. A peak that an image has taken counts neither for nor against another."""
        count = len(self.places)
        peaks, gains, each = found["peaks"][:, :count], found["gains"][:, :count], np.arange(count)
        taken = np.zeros((count, PEAKS + 1), bool)
        queue = list(zip((-found["base"] - gains.sum(axis=1)).tolist(), range(len(found))))
        heapify(queue)
        images = []
        while queue and -queue[0][0] >= AS_LIKELY:
            before, k = heappop(queue)
            shared = taken[each, peaks[k]]
            score = float(found["base"][k] + np.where(shared, np.minimum(gains[k], 0), gains[k]).sum())
            own = np.flatnonzero((peaks[k] >= 0) & ~shared)
            if len(own) <= dimensions:
                continue
            if score < -before - 1e-9:
                heappush(queue, (-score, k))
                continue
            taken[own, peaks[k, own]] = True
            position, covariance = found["state"][k, :3].copy(), found["covariance"][k, :3, :3].copy()
            ranges = self._microphones["ranges"][own, peaks[k, own]]
            images.append(
                Image(position, covariance, int(found["kind"][k]), score, own, ranges, float(found["sigma"][k]))
            )
        return images, taken

    def refit(self, position: Floats, kind: int) -> tuple[float, Floats]:
        """Return the log odds of an image near `position`, whoever else wants its peaks, and where its fit ends."""
        hypothesis = columns(hypotheses := zeros(ImageHypothesis))
        hypothesis["state"][0, :3], hypothesis["kind"] = position, kind
        score = weigh(self._table, hypotheses, tuple(self.source.tolist()), self.sigma, self._scratch)
        return score, hypothesis["state"][0, :3]

    def path(self, image: Image, walls: tuple[int, ...]) -> Path:
        """Return what the real microphones hear of an image."""
        real = image.microphones < len(self.microphones)
        heard = image.microphones[real]
        return Path(walls, heard, image.ranges[real] - self._starts[heard], image.sigma / np.sqrt(self.weights[heard]))

    def unexplained_before(self, image: Image, others: Floats) -> float:
        """Return how many notable peaks, at a typical microphone, come before the image's and from none of the
        `others`.
        """
        counts, path = [], self.path(image, ())
        for k, delay in zip(path.microphones, path.delays):
            peaks, start = self._peaks[k], self._starts[k]
            strength = peaks.strengths[np.abs(peaks.delays - delay).argmin()]
            rest = peaks.without(
                np.linalg.norm(others - self.places[k], axis=1) - start, min(2 * image.sigma, EXPLAINS_M)
            )
            counts.append(((rest.delays < delay) & (rest.strengths >= NOTABLE * strength)).sum())
        return float(np.median(counts))

    def share_heard(self, position: Floats) -> float:
        """Return the share of microphones with a peak where an image just there puts one, less what clutter gives."""
        gate, votes = PEAK_GATE * self.sigma, 0.0
        for microphone, at in zip(self._microphones, np.linalg.norm(self.places - position, axis=1)):
            off = np.abs(microphone["ranges"][: microphone["count"]] - at)
            if len(off) and off.min() <= gate:
                votes += microphone["weight"] * np.exp(-2 * gate * microphone["chance"][off.argmin()])
        return votes / float(self.weights.sum())

    def _candidates(self, seedings: dict[int, list[tuple[int, int, int]]]) -> NDArray[np.void]:
        """Return the hypotheses of all seedings, each set of peaks once."""
        parts, buffer, source = [], zeros(ImageHypothesis, CANDIDATES), tuple(self.source.tolist())
        for kind, sigma in product(seedings, (self.sigma, ROUGH * self.sigma)):
            for chosen in seedings[kind] if kind != SLOPING or sigma == self.sigma else ():
                count = seed_images(self._table, chosen, kind, source, sigma, buffer, self._scratch)
                parts.append(columns(buffer)[:count].copy())
        found = np.concatenate(parts)
        keys = found["peaks"] @ _HASH + found["kind"]
        best_first = np.argsort(-found["base"] - found["gains"].sum(axis=1), kind="stable")
        return found[best_first[np.unique(keys[best_first], return_index=True)[1]]]

    def _seedings(self, kind: int) -> list[tuple[int, int, int]]:
        """Choose widely spread sets of microphones with little in common, since any microphone may miss an echo."""
        sets = np.array(list(combinations(range(len(self.places)), FREEDOM[kind])))
        sides = self.places[sets[:, 1:]] - self.places[sets[:, :1]]
        sides[..., 2] *= kind == SLOPING
        spread = np.sqrt(np.abs(np.linalg.det(sides @ sides.transpose(0, 2, 1))))
        uses, chosen = np.zeros(len(self.places)), []
        for _ in range(min(SEEDINGS, len(sets))):
            best = int((spread / 3.0 ** uses[sets].sum(axis=1)).argmax())
            uses[sets[best]] += 1
            spread[best] = -1
            padded = [*sets[best].tolist(), 0, 0]
            chosen.append((padded[0], padded[1], padded[2]))
        return chosen
