import numpy as np
import pytest

from soundranger.calibration.channels import find_channels
from soundranger.calibration.outcome import Refusal
from soundranger.calibration.sounds import Mark
from soundranger.config.loader import build_array
from tests.support.streams import room_array
from tests.support.surveys import heard_from, room, rough


def miswired(arrivals, order):
    """Microphone k is on the input `order[k]`."""
    arrivals["sensor"] = np.array(order)[arrivals["sensor"]]
    return arrivals


def channels(outcome):
    return [keys["channel"] - 1 for keys in outcome.keys]


@pytest.mark.parametrize("count", [5, 6, 8, 16, 32])
@pytest.mark.parametrize("seed", range(2))
def test_any_order_is_found(count, seed):
    (positions, arrivals), order = room(seed, count, 24), np.random.default_rng(seed).permutation(count)
    assert channels(find_channels(rough(positions, 0.015), miswired(arrivals, order), [], True)) == order.tolist()


def test_a_right_order_stays():
    positions, arrivals = room(3)
    assert find_channels(room_array(positions), arrivals, [], True).said == ["unchanged"] * 8


def test_inputs_that_are_known_by_name_swap_positions():
    positions, arrivals = room(3)
    keys = find_channels(room_array(positions), miswired(arrivals, [1, 0, *range(2, 8)]), [], False).keys
    assert keys == [{"position": positions[1].tolist()}, {"position": positions[0].tolist()}, *[{}] * 6]


def test_a_symmetric_board_needs_a_marked_sound():
    array, rng, order = build_array({"board": "respeaker-6"}), np.random.default_rng(0), [2, 3, 4, 5, 0, 1]
    sources = np.vstack([(2, 0.55, 0.5), rng.uniform((-2, -2, 0.2), (2, 2, 1), (20, 3))])
    arrivals = miswired(heard_from(rng, array.positions, sources, 2e-6), order)
    with pytest.raises(Refusal, match="12 orders fit alike"):
        find_channels(array, arrivals, [], True)
    assert channels(find_channels(array, arrivals, [Mark(np.array([2, 0.5, 0.4]), 6.0)], True)) == order


def test_wrong_positions_fit_no_order():
    with pytest.raises(Refusal, match="no order fits"):
        find_channels(room_array(room(1)[0] * (1.5, 0.7, 1)), room(2)[1], [], True)


@pytest.mark.parametrize("seed", range(3))
def test_four_unevenly_spaced_sensors_on_a_line_have_one_order(seed):
    rng, order = np.random.default_rng(seed), [2, 1, 0, 3]
    positions = np.outer([0, 0.4, 1.4, 3], [0, 0.6, 0.8])
    arrivals = miswired(heard_from(rng, positions, rng.uniform(-8, 8, (14, 3))), order)
    assert channels(find_channels(room_array(positions), arrivals, [], True)) == order
