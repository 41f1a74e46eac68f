"""What all pictures share."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text

from soundranger.errors import InputError
from soundranger.numeric import Floats
from soundranger.reports.fonts import add_fallbacks
from soundranger.text.writing import replacing

matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9, "axes.formatter.useoffset": False})

SENSOR, EVENT, ECHO, WALL = "#1f5fa8", "#d9480f", "#8a7fb5", "#39434d"
TRACK = "#0b7a75"
LABELS = ("#009e73", "#56b4e9", "#7b3294", "#e69f00", "#cc79a7", "#8c510a", "#000000", "#999900")
EXPECTED = "#cfe8d3"
# By the array's frame: its axes, and its views along z and along y.
AXIS_NAMES = {"map": ("x east", "y north", "z up"), "room": ("x", "y", "z up"), "arbitrary": ("x", "y", "z")}
VIEWS = {
    "map": ("Plan", "Elevation, from the south"),
    "room": ("Plan", "Elevation"),
    "arbitrary": ("Seen along z, which need not be up", "Seen along y"),
}
NAMED_SENSORS, RINGS = 100, 20
FORMATS = (".png", ".svg", ".pdf")


def draw_sensors(plot: Axes, ids: list[str], positions: Floats, axes: tuple[int, int], frame: str) -> None:
    """Also names the plot's axes."""
    points, named = positions[:, list(axes)], len(ids) <= NAMED_SENSORS
    label = "sensor" if named else f"{len(ids):,} sensors, too many to name"
    plot.scatter(points[:, 0], points[:, 1], 36 if named else 8, SENSOR, marker="^", label=label, zorder=3)
    for name, point in zip(ids, points) if named else ():
        thread = {"arrowstyle": "-", "color": SENSOR, "linewidth": 0.3, "shrinkA": 0, "shrinkB": 3}
        text = plot.annotate(name[:24], tuple(point), (0, 0), textcoords="offset points", arrowprops=thread, gid="name")
        text.set(color=SENSOR, fontsize=7, ha="center", va="center", zorder=5, in_layout=False)
    names = AXIS_NAMES.get(frame, AXIS_NAMES["arbitrary"])
    plot.set(xlabel=f"{names[axes[0]]} (m)", ylabel=f"{names[axes[1]]} (m)")


def spread_names(plot: Axes) -> None:
    """Moves each sensor's name to the nearest place where it covers nothing, or else the least. Needs a layout."""
    names = [text for text in plot.texts if isinstance(text, Annotation) and text.get_gid() == "name"]
    if not names:
        return
    point = plot.figure.dpi / 72
    turns = np.concatenate([0.6 + np.linspace(0, 2 * np.pi, 8 + 4 * ring, endpoint=False) for ring in range(RINGS)])
    reaches = point * np.concatenate([np.full(8 + 4 * ring, 6.0 + 7 * ring) for ring in range(RINGS)])
    ways, (low, high) = np.column_stack([np.cos(turns), np.sin(turns)]), plot.bbox.get_points()
    middles = plot.transData.transform([name.xy for name in names])
    halves = np.full_like(middles, 3 * point)
    for name, anchor in zip(names, middles):
        half = np.add(Text.get_window_extent(name).size, point) / 2
        tried = anchor + ways * (reaches[:, None] + half)
        covers = (np.abs(tried[:, None] - middles) < half + halves).all(axis=2).sum(axis=1)
        best = tried[np.argmin(covers + ((tried - half < low) | (tried + half > high)).any(axis=1))]
        name.xyann = tuple((best - anchor) / point)
        middles, halves = np.vstack([middles, best]), np.vstack([halves, half])


def check_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name ends in {', '.join(FORMATS)}")


def save(figure: Figure, path: Path, inputs: Iterable[Path]) -> None:
    check_name(path)
    with replacing(path, inputs) as draft, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        add_fallbacks(figure)
        figure.draw_without_rendering()
        for plot in figure.axes:
            spread_names(plot)
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
