from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from soundranger.flow.arrivals import make_arrivals
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.room import ATTIC, Room
from soundranger.simulation.scenes import SPEED, claps_in_a_room
from soundranger.simulation.scoring import score_walls
from tests.support.commands import of_type
from tests.support.streams import ROOM, from_arrivals, from_sound, room_array

seeds = pytest.mark.parametrize("seed", range(8))


def exact(seed, count=5, order=1, positions=None, room=ATTIC):
    """Microphones in random positions, and the exact arrivals of one sound; each microphone's direct one first."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform((0.6, 0.6, 0.3), (5.8, 5.4, 2.6), (count, 3)) if positions is None else positions
    paths = np.array(room.paths(rng.uniform((1.8, 1.6, 0.8), (4.6, 4.2, 1.9)), positions, order))
    return room_array(positions), make_arrivals(paths[:, 0], 1.0 + paths[:, 1] / SPEED)


def assert_whole_room(messages, room=ATTIC, metres=0.001, degrees=0.1):
    score = score_walls(messages, room, metres, degrees)
    assert (len(score.found), score.ghosts, len(of_type("event", messages))) == (len(room.offsets), [], 1)


@seeds
def test_five_random_microphones_and_exact_times_give_every_wall_and_no_ghost(seed):
    assert_whole_room(from_arrivals(*exact(seed), walls=True))


@seeds
def test_false_arrival_before_the_direct_sound_does_not_move_the_walls(seed):
    array, arrivals = exact(seed)
    assert_whole_room(from_arrivals(array, [arrivals, make_arrivals([seed % 5], 0.999)], walls=True))


@seeds
def test_one_microphone_may_miss_the_direct_sound_if_one_is_spare(seed):
    array, arrivals = exact(seed, count=6)
    assert_whole_room(from_arrivals(array, np.delete(arrivals, seed % 6), walls=True))


@pytest.mark.parametrize("seed", range(3))
def test_higher_orders_support_walls_and_never_become_walls(seed):
    messages = from_arrivals(*exact(seed, count=8, order=3), walls=True)
    assert_whole_room(messages)
    echoes = {echo["id"] for echo in of_type("echo", messages)}
    assert all(len(wall["echoes"]) > 1 and set(wall["echoes"]) <= echoes for wall in of_type("wall", messages))


def test_a_wall_without_its_first_echo_leaves_no_ghost_of_its_higher_orders():
    array, arrivals = exact(1, count=8, order=2)
    messages = from_arrivals(array, np.delete(arrivals, range(8, 16)), walls=True)
    score = score_walls(messages, ATTIC, 0.001, 0.1)
    assert (len(score.found), score.ghosts) == (5, [])


def test_walls_in_two_dimensions():
    room, positions = Room(ATTIC.normals[:4], ATTIC.offsets[:4]), ROOM[:6] * (1, 1, 0)
    paths = np.array(room.paths(np.array([3.0, 2.0, 0.0]), positions, 2))
    messages = from_arrivals(
        room_array(positions, dimensions=2), make_arrivals(paths[:, 0], paths[:, 1] / SPEED), walls=True
    )
    assert_whole_room(messages, room)


@pytest.mark.parametrize("seed", [1, 2])
def test_claps_refine_the_same_walls_under_stable_ids(seed):
    scene = claps_in_a_room(seed, claps=3)
    walls = of_type("wall", from_sound(scene.array, scene.samples, walls=True))
    score = score_walls(walls, ATTIC, 0.01, 0.5)
    assert (len(score.found), score.ghosts) == (6, [])
    history = [wall["offset_sigma"] for wall in walls if wall["id"] == 1]
    assert len(history) == 3
    assert history == sorted(history, reverse=True)


@pytest.mark.parametrize(
    ("scene", "cause"),
    [(exact(1, positions=ROOM * (1, 1, 0) + (0, 0, 2.2)), "one plane"), (exact(1, count=8, order=0), "too few echoes")],
    ids=["flat", "no echoes"],
)
def test_where_the_geometry_cannot_decide_it_says_so(scene, cause):
    messages = from_arrivals(*scene, walls=True)
    assert of_type("wall", messages) == []
    assert cause in of_type("notice", messages)[0]["text"]


def test_events_do_not_wait_for_a_busy_worker(scene):
    with ThreadPoolExecutor(1) as worker:
        worker.submit((free := Event()).wait)
        pipeline = Pipeline(scene.array, walls=True, worker=worker)
        early = [message["type"] for chunk in scene.chunks() for message in pipeline.push(chunk)]
        free.set()
        assert early == ["event"] * 6
        assert len(score_walls(pipeline.finish(), ATTIC, 0.01, 0.5).found) == 6
