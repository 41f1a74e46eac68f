"""A blind calibration takes its axes from the walls, and claims nothing that it does not know."""

import subprocess

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from soundranger import load_array
from soundranger.cli.main import main
from soundranger.publishing.log import read_log
from soundranger.reports.maps import draw_map
from soundranger.reports.run import Dots
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.browser import address_of
from tests.support.surveys import claps_for_a_calibration, room, write_arrivals


def test_the_axes_follow_the_walls_and_the_user_can_turn_them_over(tmp_path, capsys):
    positions, array = claps_in_a_room(4, 2).array.positions, str(tmp_path / "room.toml")
    soundfile.write(take := tmp_path / "claps.wav", claps_for_a_calibration(positions), RATE)
    assert main(["init", array, "--sensors", "8"]) == 0
    assert main(["calibrate", array, str(take), "--find", "positions", "--output", array, "--force"]) == 0
    found = load_array(array)
    assert found.frame == "room" and "Up is taken to be" in capsys.readouterr().out
    assert any(
        np.allclose(abs(found.positions[:, order]), abs(positions - positions[0]), atol=0.03)
        for order in ([0, 1, 2], [1, 0, 2])
    )
    assert main(["calibrate", array, "--turn", "over", "--output", array, "--force"]) == 0
    assert load_array(array).positions == pytest.approx(found.positions * (1, 1, -1))


def test_without_walls_nothing_claims_north_or_a_plan(page, start, tmp_path):
    array, table, log = str(tmp_path / "a.toml"), str(write_arrivals(tmp_path / "a.csv", room(1)[1])), tmp_path / "log"
    assert main(["init", array, "--sensors", "8"]) == 0
    assert main(["calibrate", array, table, "--find", "positions", "--output", array, "--force"]) == 0
    assert main(["locate", array, table, "--output", str(log)]) == 0
    plots = draw_map(next(iter(read_log(log))), Dots(), []).axes
    assert [(one.get_title(), one.get_ylabel()) for one in plots] == [
        ("Seen along z, which need not be up", "y (m)"),
        ("Seen along y", "z (m)"),
    ]
    page.goto(address_of(start("view", log, "--port", 0, stdout=subprocess.PIPE)))
    expect(page.locator("#map figcaption")).to_have_text("Seen along z, which need not be up")
    assert not {"north", "south", "Plan", "Elevation"} & set(
        page.locator("body").inner_text().replace(",", " ").replace(":", " ").split()
    )
