import numpy as np

from tests.support.streams import FIELD, ROOM, field_array, from_arrivals, heard, room_array

SHOOTER = np.array([150.0, 220.0, 0.0])
TOWN = np.vstack([FIELD, FIELD[:4] * 0.6 + (70, 90, 0)])
SHOT = heard(TOWN, SHOOTER, 5.0, 35)


def kinds(array, *arrivals):
    return [(message["type"], message.get("of")) for message in from_arrivals(array, list(arrivals))[1:]]


def test_a_mirror_image_is_an_echo_of_its_event():
    assert kinds(field_array(TOWN), SHOT, heard(TOWN, (-270, 220, 0), 5.0, 27)) == [("event", None), ("echo", 1)]


def test_a_mirror_image_is_an_echo_without_strengths_too():
    found = kinds(room_array(), heard(ROOM, (2, 2, 1), 1.0), heard(ROOM, (2, 2, -1), 1.0))
    assert found == [("event", None), ("echo", 1)]


def test_weak_sound_from_a_building_that_the_shot_has_just_reached_is_an_echo():
    scattered = heard(TOWN, (150, 340, 0), 5.0 + 125 / 343, 22)
    assert kinds(field_array(TOWN), SHOT, scattered) == [("event", None), ("echo", 1)]


def test_indoors_a_weaker_sound_from_the_same_place_two_milliseconds_later_is_an_echo():
    found = kinds(room_array(), heard(ROOM, (2, 2, 1), 1.0, 53), heard(ROOM, (2, 2, 1), 1.0023, 49, range(6)))
    assert found == [("event", None), ("echo", 1)]


def test_a_second_shot_is_an_event_even_if_weaker():
    assert kinds(field_array(TOWN), SHOT, heard(TOWN, SHOOTER, 5.4, 27)) == [("event", None)] * 2


def test_a_second_shooter_at_the_same_time_is_an_event():
    assert kinds(field_array(TOWN), SHOT, heard(TOWN, (320, 100, 0), 5.0, 28)) == [("event", None)] * 2


def test_return_fire_is_an_event():
    assert kinds(field_array(TOWN), SHOT, heard(TOWN, (210, 220, 0), 5.5, 27)) == [("event", None)] * 2
