from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from soundranger.reports.figures import draw_sensors, save


@pytest.mark.parametrize("seed", range(3))
def test_every_sensor_of_a_crowd_has_its_name_inside_the_picture_and_covers_no_other(seed, tmp_path):
    rng, figure = np.random.default_rng(seed), Figure((7, 6), layout="constrained")
    positions = np.vstack([rng.uniform(0, 100, (40, 3)), rng.normal(30, 1, (20, 3)), np.zeros((4, 3))])
    draw_sensors(plot := figure.subplots(), ids := [f"SM{k:04}" for k in range(len(positions))], positions, (0, 1))
    save(figure, tmp_path / "crowd.png", [])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in plot.texts]
    assert [text.get_text() for text in plot.texts] == ids
    assert all(plot.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
