import os
from itertools import combinations

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.figure import Figure
from matplotlib.text import Text

from soundranger.reports.figures import draw_sensors, save
from tests.support.commands import soundranger
from tests.support.logs import messages, write_log


@pytest.mark.parametrize("seed", range(3))
def test_every_sensor_of_a_crowd_has_its_name_inside_the_picture_and_covers_no_other(seed, tmp_path):
    rng, figure = np.random.default_rng(seed), Figure((7, 6), layout="constrained")
    positions = np.vstack([rng.uniform(0, 100, (40, 3)), rng.normal(30, 1, (20, 3)), np.zeros((4, 3))])
    draw_sensors(
        plot := figure.subplots(), ids := [f"SM{k:04}" for k in range(len(positions))], positions, (0, 1), "map"
    )
    save(figure, tmp_path / "crowd.png", [])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in plot.texts]
    assert [text.get_text() for text in plot.texts] == ids
    assert all(plot.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_name_is_drawn_in_whichever_installed_font_has_its_letters(tmp_path):
    font, pen = FontBuilder(1000), TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((300, 700)), pen.lineTo((600, 0)), pen.closePath()
    font.setupGlyphOrder([".notdef", "a"])
    font.setupCharacterMap({0x68EE: "a"})
    font.setupGlyf(dict.fromkeys([".notdef", "a"], pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "a"], (600, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Forest", "styleName": "Regular"})
    font.setupOS2(), font.setupPost(), (tmp_path / "fonts").mkdir()
    font.save(tmp_path / "fonts" / "A-Regular.ttf")
    array, event = messages(1)
    array["sensors"][0]["id"] = "森"
    log, options = write_log(tmp_path / "log", [array, event]), {"env": os.environ | {"XDG_DATA_HOME": str(tmp_path)}}
    done = soundranger("plot", log, "--output", tmp_path / "a.svg", **options)
    assert done.returncode == 0 and "森" not in done.stderr
    assert not any(box in (tmp_path / "a.svg").read_text() for box in ('"#DejaVuSans-0"', "LastResort"))
