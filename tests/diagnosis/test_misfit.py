import numpy as np
import pytest
import soundfile

from soundranger.flow.arrivals import make_arrivals
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.commands import messages_of, of_type, soundranger, write_array
from tests.support.streams import FIELD, ROOM, arrival_chunks, field_array, from_arrivals, notices, room_array, sounds

seeds = pytest.mark.parametrize("seed", range(4))


def wrong(messages, sources, metres):
    return [e for e in of_type("event", messages) if np.linalg.norm(sources - e["position"], axis=1).min() > metres]


@seeds
@pytest.mark.parametrize(
    ("positions", "late"),
    [
        (FIELD, {1: 0.15, 4: 0.15}),
        (FIELD, {2: 1.0}),
        (FIELD, {0: -1.0}),
        (FIELD[:5], {3: 0.3}),
        (FIELD[:4], {3: 3.0}),
        (ROOM, {2: 0.003}),
        (ROOM, {5: 1.0}),
        (ROOM[:5], {1: -1.0}),
    ],
)
def test_wrong_clocks_are_named_once_with_their_offsets_and_no_others(positions, late, seed):
    array = (field_array if positions.max() > 100 else room_array)(positions)
    arrivals, sources = sounds(array, seed, 24, late=late)
    messages = from_arrivals(array, arrivals)
    (notice,) = notices("misfit", messages)
    assert notice["sensors"] == [f"m{k + 1}" for k in late]
    assert list(notice["offsets"].values()) == pytest.approx(list(late.values()), rel=0.15)
    assert len(wrong(messages, sources, 25 if positions.max() > 100 else 0.1)) <= 2


@seeds
def test_two_swapped_cables_are_named_without_an_offset(seed):
    arrivals, _ = sounds(array := room_array(), seed, 30)
    arrivals["sensor"] = np.array([0, 1, 6, 3, 4, 5, 2, 7])[arrivals["sensor"]]
    said = notices("misfit", from_arrivals(array, arrivals))
    assert sorted(name for notice in said for name in notice["sensors"]) == ["m3", "m7"]
    assert all("position and channel" in notice["text"] and not notice["offsets"] for notice in said)


@seeds
def test_a_misplaced_sensor_that_still_fits_some_sounds_is_named_once(seed):
    stated = ROOM.copy()
    stated[3] = ROOM[3] + np.cross(ROOM[3] - ROOM.mean(axis=0), (0, 0, 0.3))
    arrivals, _ = sounds(room_array(), seed, 80)  # each sound that it fits puts the notice off
    said = notices("misfit", from_arrivals(room_array(stated), arrivals))
    assert [notice["sensors"] for notice in said] == [["m4"]]


@seeds
def test_shuffled_cables_get_the_likely_causes_and_no_sensor_is_blamed(seed):
    arrivals, _ = sounds(array := room_array(), seed, 20)
    arrivals["sensor"] = np.array([3, 0, 1, 2, 7, 4, 5, 6])[arrivals["sensor"]]
    messages = from_arrivals(array, arrivals)
    (notice,) = notices("misfit", messages)
    assert "sensors" not in notice
    assert "cables" in notice["text"]
    assert len(of_type("event", messages)) <= 2


@seeds
def test_positions_in_feet_are_told_as_such(seed):
    (notice,) = notices("misfit", from_arrivals(room_array(ROOM / 0.3048), sounds(room_array(), seed, 12)[0]))
    assert "in feet" in notice["text"]


@pytest.mark.parametrize(("late", "named"), [({2: 0.003}, ["m3"]), ({0: 0.004, 1: -0.003, 4: 0.002, 6: -0.005}, None)])
def test_it_says_when_things_fit_again_however_the_stream_is_cut(late, named):
    array = room_array()
    parts = [sounds(array, 1, 15, late=late)[0], sounds(array, 2, 15, start=100)[0]]
    for size in (10**6, 3):
        said = [(m["code"], m.get("sensors")) for m in of_type("notice", from_arrivals(array, parts, size))]
        assert said == [("misfit", named), ("fits_again", named)]


@seeds
@pytest.mark.parametrize("array", [room_array(), field_array(), field_array(FIELD[:4])], ids=["room", "field", "four"])
@pytest.mark.parametrize("per_crossing", [0.02, 0.2, 1])
def test_loud_unrelated_noises_draw_no_notice(array, per_crossing, seed):
    rng, count = np.random.default_rng(seed), 3000
    seconds = count / len(array.ids) / per_crossing * array.crossing_s
    noise = make_arrivals(rng.integers(len(array.ids), size=count), rng.uniform(0, seconds, count), 30)
    assert of_type("notice", from_arrivals(array, noise)) == []


@seeds
@pytest.mark.parametrize("dead", [None, 4])
def test_a_sensor_behind_an_obstacle_is_named_only_where_it_costs_the_sounds(dead, seed):
    arrivals, sources = sounds(array := field_array(), seed, 40)
    arrivals["time"] += (arrivals["sensor"] == 2) * np.random.default_rng(seed).uniform(0.06, 0.3, len(arrivals))
    messages = from_arrivals(array, arrivals[arrivals["sensor"] != dead])
    told = [(one["sensors"], "stands in the way" in one["text"]) for one in of_type("notice", messages)]
    assert told == [(["m3"], True)] or (told == [] and dead is None)
    assert len(of_type("event", messages)) - len(wrong(messages, sources, 25)) >= 36


@pytest.mark.parametrize(("count", "told"), [(12, 0), (30, 1)])
def test_a_sensor_that_has_long_fitted_is_named_only_once_its_misfit_lasts(count, told):
    array = room_array()
    parts = [sounds(array, 1, 30)[0], sounds(array, 2, count, late={2: 0.002}, start=100)[0]]
    assert len(notices("misfit", from_arrivals(array, parts))) == told


def test_a_named_sensor_shows_in_the_status_and_the_closing_lines():
    pipeline = Pipeline(array := room_array())
    list(pipeline.messages(arrival_chunks(array, sounds(array, 1, 20, late={2: 0.003})[0])))
    assert pipeline.status({})["misfit"] is True
    assert [bool(sensor.unmatched) for sensor in pipeline.health()] == [k == 2 for k in range(8)]
    assert pipeline.health()[2].residual_s == pytest.approx(0.003, rel=0.05)
    assert "'m3' hears the sounds" in pipeline.summary()[-1]


def test_the_command_tells_of_a_late_channel_and_the_delay_that_it_advises_mends_it(tmp_path):
    scene = claps_in_a_room(5, claps=12)
    samples, keys = scene.samples.copy(), array_keys(scene.array.positions)
    samples[:, 3] = np.roll(samples[:, 3], 240)
    soundfile.write(tmp_path / "room.wav", samples, RATE)
    done = soundranger("locate", write_array(tmp_path / "room.toml", keys), tmp_path / "room.wav")
    (notice,) = notices("misfit", messages_of(done))
    assert notice["sensors"] == ["m4"]
    assert notice["text"] in done.stderr
    keys["sensors"][3]["delay"] = float(notice["text"].rpartition("= ")[2].partition(";")[0])
    mended = messages_of(soundranger("locate", write_array(tmp_path / "room.toml", keys), tmp_path / "room.wav"))
    assert [len(event["arrivals"]) for event in of_type("event", mended)] == [8] * 12
    assert of_type("notice", mended) == []
