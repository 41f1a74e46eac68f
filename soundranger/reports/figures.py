"""What all pictures share."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from soundranger.errors import InputError
from soundranger.stream import Floats
from soundranger.text.writing import replacing

matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9, "axes.formatter.useoffset": False})

SENSOR, EVENT, ECHO, WALL = "#1f5fa8", "#d9480f", "#8a7fb5", "#39434d"
AXIS_NAMES = ("x east (m)", "y north (m)", "z up (m)")
NAMED_SENSORS = 40
LETTER = 0.025  # of the array's size, roughly; a name that would cover another is left out
FORMATS = (".png", ".svg", ".pdf")


def draw_sensors(plot: Axes, ids: list[str], positions: Floats, axes: tuple[int, int]) -> None:
    """Also names the plot's axes."""
    points = positions[:, list(axes)]
    plot.scatter(
        points[:, 0], points[:, 1], 36 if len(ids) <= NAMED_SENSORS else 8, SENSOR, marker="^", label="sensor", zorder=3
    )
    letter, named = LETTER * float(np.ptp(points, axis=0).max()), list[Floats]()
    for name, point in zip(ids, points) if len(ids) <= NAMED_SENSORS else ():
        if not any((np.abs(point - other) < (letter * (len(name) + 2), 3 * letter)).all() for other in named):
            plot.annotate(name[:24], tuple(point), (5, 4), textcoords="offset points", color=SENSOR, fontsize=7)
            named.append(point)
    plot.set(xlabel=AXIS_NAMES[axes[0]], ylabel=AXIS_NAMES[axes[1]])


def check_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name ends in {', '.join(FORMATS)}")


def save(figure: Figure, path: Path, inputs: Iterable[Path]) -> None:
    check_name(path)
    with replacing(path, inputs) as draft, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
