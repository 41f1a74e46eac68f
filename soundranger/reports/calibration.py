"""A picture of what a calibration changed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from soundranger.calibration.bundle import OFFSET
from soundranger.calibration.outcome import Outcome
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.reports.figures import ECHO, EVENT, SENSOR, draw_sensors


def draw_calibration(array: Array, outcome: Outcome, find: str) -> Figure:
    views = [(0, 1), (0, 2)][: array.dimensions - 1]
    figure, panels = (
        Figure((6 * (len(views) + (find == "clocks")), 5.5), layout="constrained"),
        len(views) + (find == "clocks"),
    )
    for number, view in enumerate(views, 1):
        _draw_layout(figure.add_subplot(1, panels, number, aspect="equal"), array, outcome, list(view), find)
    figure.axes[0].legend(fontsize=7)
    if find == "clocks":
        plot, offsets = figure.add_subplot(1, panels, panels), outcome.estimate.sensors[:, OFFSET] / array.speed
        shown = np.where(np.isnan(outcome.within_m), np.nan, offsets)
        plot.errorbar(shown, range(len(shown)), xerr=outcome.within_m / array.speed, fmt="o", color=SENSOR)
        plot.axvline(0, color="0.7", zorder=0)
        plot.set_yticks(range(len(shown)), [name[:24] for name in array.ids], fontsize=7)
        plot.set(xlabel="how late its clock was (s), with its 95 % interval", ylim=(len(shown), -1))
    figure.suptitle(f"Calibration of {find}, from {outcome.used} sounds")
    return figure


def _draw_layout(plot: Axes, array: Array, outcome: Outcome, view: list[int], find: str) -> None:
    places, sources, names = outcome.estimate.places, outcome.estimate.sources, list(array.ids)
    near = np.linalg.norm(sources - places.mean(axis=0), axis=1) < 2 * diameter(places)
    plot.scatter(sources[near, view[0]], sources[near, view[1]], 6, EVENT, label="sound")
    if find == "channels":
        names = [f"{name}: {keys.get('channel', said)}" for name, keys, said in zip(names, outcome.keys, outcome.said)]
    draw_sensors(plot, names, places, (view[0], view[1]), outcome.frame or array.frame)
    if find == "positions":
        for place, radius in zip(places[:, view].tolist(), outcome.within_m):
            plot.add_patch(Circle(place, radius, fill=False, color=SENSOR))
        if array.placed.any():
            before, after = array.places[array.placed][:, view], places[array.placed][:, view]
            plot.scatter(before[:, 0], before[:, 1], 20, ECHO, marker="x", label="as given")
            plot.plot(*np.stack([before, after]).transpose(2, 0, 1), color=ECHO, linewidth=0.7)
