"""From one located sound and its echo peaks to images and walls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import log

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import extents, standing_together
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.sounds import Fix
from soundranger.numeric import Floats, Indexes
from soundranger.thresholds import AS_LIKELY
from soundranger.walls.adjustment import Adjustment, Path, adjust, plane_at
from soundranger.walls.images import LEVEL
from soundranger.walls.orders import Room, reflections, sort_out
from soundranger.walls.peaks import Peaks
from soundranger.walls.selection import PLAIN, Image, ImageSearch, evidence
from soundranger.walls.survey import Survey, Wall

FINEST_AUDIO_M, FINEST_TABLE_M = 0.0015, 0.00002
COARSEST_M = 0.0375  # of the timing errors tried; not far beyond it, any peaks fit
FLAT_M = 0.002  # thicker arrays are judged image by image
COARSER = 3.0
WEAK_BELOW_M = 0.005  # at finer errors than this, one echo at each microphone finds any wall
SHARED_ERROR = 0.5  # of the timing error: what the microphones' positions put on a wall, and more sounds do not mend
FAINT_ERROR = 1.0  # the same where only floor and ceiling brought it out, since their echo of it can pass for its own
KNOWN_RANGE = 0.1  # of the distance to the sensors: the most error in a source's position from which walls follow
RANGE_UNKNOWN = (
    "the source's distance is not known well enough, and a wall lies halfway between a source and its echo's; "
    "make the sound nearer to the microphones, or put them further apart"
)


def why_too_flat(places: Floats, axes: int) -> str:
    """Return why these microphones cannot show walls, or an empty text if they can."""
    if extents(places[:, :axes])[-1] > FLAT_M:
        return ""
    return f"the microphones lie in one {'plane' if axes == 3 else 'line'}, so a wall and its mirror image sound alike"


@dataclass
class Findings:
    """The echoes and walls that one event has shown, or the doubt that kept it from showing any."""

    event: int
    echoes: list[Fix] = field(default_factory=list)
    walls: list[tuple[Wall, list[int]]] = field(default_factory=list)  # with the places in `echoes` that support each
    doubt: str = ""


@dataclass(frozen=True)
class Heard:
    """One sound, at the microphones that heard it directly."""

    event: int
    fix: Fix
    chosen: Indexes  # places in `fix.arrivals`
    peaks: Callable[[float], list[Peaks]]  # of each, for a timing error in metres
    from_audio: bool  # else the peaks are listed arrivals, among which higher orders are seldom


class WallFinder:
    """Finds each sound's walls and adds them to the survey. Lengths count from the array's middle, which is in the
    room.
    """

    def __init__(self, array: Array) -> None:
        self._array, self._centre = array, array.places.mean(axis=0)
        self._survey = Survey(self._centre)

    def find(self, heard: Heard) -> Findings:
        """Search for the sound's images, sort out those of first order, and fit them together with the source."""
        array, fix = self._array, heard.fix
        arrivals = fix.arrivals[heard.chosen]
        places = array.places[arrivals["sensor"]] - self._centre
        if flat := why_too_flat(places, array.dimensions):
            return Findings(heard.event, doubt=f"{flat}; no walls are reported")
        away = np.linalg.norm(places + self._centre - fix.position, axis=1).max()
        if np.linalg.eigvalsh(fix.covariance)[-1] > (KNOWN_RANGE * away) ** 2:
            return Findings(heard.event, doubt=RANGE_UNKNOWN)
        sources = [fix.position, *(other.position for other in fix.alternatives)]
        tries = [self._best_search(heard, places, source - self._centre) for source in np.array(sources)]
        (best, search, images), *worse = sorted(tries, key=lambda one: -one[0])
        room = Room()
        if not worse or best > worse[0][0] + AS_LIKELY:
            sort_out(search, images, room, self._survey.planes())
        if not room.walls:
            doubt = "too few echoes agree to show a wall; try a sharper sound, or more microphones further apart"
            if images and (worse or room.undecided):
                doubt = "the echoes fit two mirrored rooms alike; put the microphones at more different heights"
            return Findings(heard.event, doubt=doubt * (not self._survey.planes()))
        ranges = (arrivals["time"] - array.delays[arrivals["sensor"]] - fix.time) * array.speed
        direct = Path((), np.arange(len(places)), ranges, search.sigma / np.sqrt(search.weights))
        paths = {image: search.path(image, room.orders.get(image, ())) for image in images}
        fitted = self._adjust(search, direct, room, paths)
        if search.sigma > WEAK_BELOW_M and self._look_again(heard, search, fitted, room, paths):
            fitted = self._adjust(search, direct, room, paths)
        return self._findings(heard, search, room, paths, fitted)

    def _best_search(self, heard: Heard, places: Floats, source: Floats) -> tuple[float, ImageSearch, list[Image]]:
        """Search at rising timing errors, from what the direct sound shows. Return the evidence, search and images of
        the best.
        """
        array, starts = self._array, np.linalg.norm(places - source, axis=1)
        spare = max(
            sum(1 / len(group) for group in standing_together(places, array.together_m)) - array.dimensions - 1, 1
        )
        squares = np.mean(np.square(heard.fix.residuals)) * (1 + (array.dimensions + 1) / spare)
        finest = FINEST_AUDIO_M if heard.from_audio else FINEST_TABLE_M
        shown = float(np.clip(array.speed * np.sqrt(squares), finest, COARSEST_M))
        # The errors tried are fixed steps, so that the walls do not hang on the last digit of the residuals.
        stepped = COARSEST_M / COARSER ** round(log(COARSEST_M / shown, COARSER))
        sigma = max(finest, array.errors.timing_s * array.speed if array.sigma_given else stepped)
        tries: list[tuple[float, ImageSearch, list[Image]]] = []
        while not tries or (sigma < COARSER / 2 * COARSEST_M and not array.sigma_given):
            search = ImageSearch(places, source, starts, heard.peaks(sigma), sigma, array.together_m)
            images = search.images(array.dimensions)
            tries.append((evidence(images), search, images))
            if tries[-1][0] > PLAIN or (len(tries) > 1 and tries[-1][0] < tries[-2][0]):
                break
            sigma *= COARSER
        return max(tries, key=lambda one: one[0])

    def _adjust(self, search: ImageSearch, direct: Path, room: Room, paths: dict[Image, Path]) -> Adjustment:
        known, kinds = [path for path in paths.values() if path.walls], [image.kind for image in room.walls]
        return adjust(search.places, direct, search.source, room.planes, kinds, known, self._array.dimensions)

    def _look_again(
        self, heard: Heard, before: ImageSearch, fitted: Adjustment, room: Room, paths: dict[Image, Path]
    ) -> bool:
        """Seek faint walls from the better source, and return whether any was found.

        An upright wall's echo also comes by way of floor and ceiling, as if to microphones mirrored in them, which
        triples the evidence.
        """
        room.planes[:] = [plane_at(foot) for foot in fitted.feet]
        level = [k for k, image in enumerate(room.walls) if image.kind == LEVEL][:2]
        places, source, count = before.places, fitted.source, len(room.walls)
        starts, (ways, known) = np.linalg.norm(places - source, axis=1), reflections(source, room.planes)
        lowest = known[[len(way) <= 2 for way in ways]]
        peaks = [
            one.without(np.linalg.norm(lowest - place, axis=1) - start, 2 * before.sigma)
            for one, place, start in zip(heard.peaks(before.sigma), places, starts)
        ]
        for mirrors in ([], level) if level and heard.from_audio else ([],):
            search = ImageSearch(
                places, source, starts, peaks, before.sigma, self._array.together_m, [room.planes[k] for k in mirrors]
            )
            images = search.images(2 if mirrors else self._array.dimensions)
            sort_out(search, images, room, self._survey.planes())
            paths.update({image: search.path(image, room.orders[image]) for image in images if image in room.walls})
        return len(room.walls) > count

    def _findings(
        self, heard: Heard, search: ImageSearch, room: Room, paths: dict[Image, Path], fitted: Adjustment
    ) -> Findings:
        findings = Findings(heard.event)
        ordered = sorted(paths, key=lambda image: float(paths[image].delays.min()))
        findings.echoes = [self._echo(heard, search, image, paths[image]) for image in ordered]
        for k, (image, foot, covariance) in enumerate(zip(room.walls, fitted.feet, fitted.covariances)):
            plane = plane_at(foot)
            point = plane.reflection_points(plane.mirror(fitted.source), search.places).mean(axis=0)
            share = FAINT_ERROR if image.microphones.max() >= len(search.places) else SHARED_ERROR
            wall = self._survey.add(foot, covariance, point, share * image.sigma)
            findings.walls.append((wall, [n for n, echo in enumerate(ordered) if k in paths[echo].walls]))
        return findings

    def _echo(self, heard: Heard, search: ImageSearch, image: Image, path: Path) -> Fix:
        """Return an image as a located sound, for an `echo` message."""
        fix, speed, places = heard.fix, self._array.speed, search.places[path.microphones]
        direct = fix.arrivals[heard.chosen[path.microphones]]
        predicted = np.linalg.norm(places - image.position, axis=1) - np.linalg.norm(places - search.source, axis=1)
        return Fix(
            time=fix.time,
            position=(image.position + self._centre).tolist(),
            covariance=image.covariance + fix.covariance,
            time_sigma=fix.time_sigma,
            score=image.score,
            arrivals=make_arrivals(direct["sensor"], direct["time"] + path.delays / speed),
            residuals=((path.delays - predicted) / speed).tolist(),
            alternatives=[],
            bearing=None,
            timing_error=image.sigma / speed,
        )
