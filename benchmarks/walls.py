"""Walls from one sound: in a simulated attic, and in a measured room if its data is named.

python -m benchmarks.walls [data_rooge.mat]

That file is recipes/room_geometry_estimation/data_rooge.mat of github.com/Chutlhu/dEchorate (MIT), by Di Carlo,
Tandeitnik, Foy, Bertin, Deleforge and Gannot.
"""

import sys

import numpy as np
import scipy.io

from soundranger.flow.arrivals import make_arrivals
from soundranger.simulation.room import ATTIC, Room
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.simulation.scoring import score_walls
from tests.support.streams import from_arrivals, from_sound, room_array

SIZE = (5.705, 5.965, 2.355)
BOX = Room(np.vstack([-np.eye(3), np.eye(3)]), np.array([0, 0, 0, *SIZE]))
METRES, DEGREES = 0.15, 10


def from_picked_times(data):
    times = np.vstack([data["T_direct"], data["T_reflct"]])
    arrivals = make_arrivals(np.tile(np.arange(times.shape[1]), len(times)), times.ravel())
    array = room_array(data["mics"].T, medium={"speed": data["c"].item()})
    return score_walls(from_arrivals(array, arrivals, walls=True), BOX, METRES, DEGREES)


def from_responses(data, seed, preset="room"):
    """The impulse responses as the recording of a click, in faint noise."""
    rate = data["fs"].item()
    sound = np.pad(data["rirs"][..., 0], ((rate // 2, 0), (0, 0)))
    sound += np.random.default_rng(seed).normal(0, 4e-4, sound.shape)
    array = room_array(data["mics"].T, preset=preset, medium={"speed": data["c"].item()})
    return score_walls(from_sound(array, sound, rate, walls=True), BOX, METRES, DEGREES)


def show(name, scores):
    found, errors = [len(score.found) for score in scores], [error for score in scores for error in score.errors]
    print(
        f"{name}: {np.mean(found):.2f} of 6 walls ({min(found)} to {max(found)}), median error "
        f"{1000 * np.median(errors):.1f} mm, {sum(len(score.ghosts) for score in scores)} ghosts in {len(scores)} runs"
    )


if __name__ == "__main__":
    scenes = (claps_in_a_room(seed, claps=1) for seed in range(50))
    show("attic", [score_walls(from_sound(s.array, s.samples, walls=True), ATTIC, 0.05, 2) for s in scenes])
    if len(sys.argv) > 1:
        data = scipy.io.loadmat(sys.argv[1])
        show("picked times", [from_picked_times(data)])
        show("responses", [from_responses(data, seed) for seed in range(20)])
