"""Pictures of a log: the whole map, or one event with its evidence."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from soundranger.publishing.messages import Message
from soundranger.publishing.terminal import clock, long_half_axis
from soundranger.reports.figures import ECHO, EVENT, SENSOR, WALL, draw_sensors
from soundranger.reports.shapes import region_outline, wall_section
from soundranger.reports.waveforms import Trace

MOST_TRACES = 32


def _draw_view(
    plot: Axes, array: Message, sounds: Sequence[Message], walls: list[Message], axes: tuple[int, int]
) -> None:
    positions = np.array([sensor["position"] for sensor in array["sensors"]])
    draw_sensors(plot, [sensor["id"] for sensor in array["sensors"]], positions, axes)
    events = [sound for sound in sounds if sound["type"] == "event"]
    outlines = [region_outline(event, axes) for event in events if len(event["covariance"]) > axes[1]]
    plot.add_collection(PolyCollection(outlines, facecolor=EVENT, alpha=0.15), autolim=False)
    kinds = (
        ("event, in its 95 % region", [event["position"] for event in events], {"color": EVENT, "s": 16, "zorder": 4}),
        (
            "fits as well",
            [other["position"] for event in events for other in event["alternatives"]],
            {"color": EVENT, "marker": "x"},
        ),
        # With walls drawn, their echoes would only shrink the room.
        ("echo", [s["position"] for s in sounds if s["type"] == "echo" and not walls], {"color": ECHO, "s": 10}),
    )
    for label, places, style in kinds:
        if places:
            plot.scatter(*np.array(places)[:, list(axes)].T, label=label, **style)
    middle, label = positions.mean(axis=0), "wall"
    reach = 1.5 * max((float(np.linalg.norm(wall["point"] - middle)) for wall in walls), default=0.0)
    for wall in walls:
        if (ends := wall_section(wall, walls, axes, middle, reach)) is not None:
            plot.plot(*ends.T, color=WALL, linewidth=2.5, label=label)
            label = ""
    plot.set_title("Plan" if axes[1] == 1 else "Elevation, from the south")
    plot.set_aspect("equal", "datalim")
    plot.margins(0.08)
    plot.grid(alpha=0.25)


def draw_map(array: Message, sounds: Sequence[Message], walls: list[Message]) -> Figure:
    views = [(0, 1), (0, 2)][: array["dimensions"] - 1]
    figure = Figure((5 + 3 * len(views), 6.5 if len(views) == 1 else 4.8), layout="constrained")
    for number, axes in enumerate(views, 1):
        _draw_view(figure.add_subplot(1, len(views), number), array, sounds, walls, axes)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_event(array: Message, event: Message, walls: list[Message], traces: Sequence[Trace]) -> Figure:
    figure = Figure((12, 5.5), layout="constrained")
    plan, evidence = figure.subplots(1, 2)
    _draw_view(plan, array, [event], walls, (0, 1))
    heard = {arrival["sensor"] for arrival in event["arrivals"]}
    for sensor in (sensor for sensor in array["sensors"] if sensor["id"] in heard):
        plan.plot(*zip(sensor["position"][:2], event["position"][:2]), color=EVENT, linewidth=0.6, alpha=0.5)
    rows = [(t.sensor, t.onset) for t in traces] or [(a["sensor"], a["residual"]) for a in event["arrivals"]]
    names, onsets = zip(*rows[:MOST_TRACES])
    for row, trace in enumerate(traces[:MOST_TRACES]):
        low, high = row - 0.45 * trace.low, row - 0.45 * trace.high
        evidence.plot(
            np.repeat(1000 * trace.times, 2), np.column_stack([low, high]).ravel(), color=SENSOR, linewidth=0.6
        )
    evidence.axvline(0, color=WALL, linewidth=0.8, linestyle="--", label="predicted")
    evidence.scatter(1000 * np.array(onsets), range(len(names)), 160, EVENT, "|", label="detected onset", zorder=3)
    evidence.set_yticks(range(len(names)), [name[:24] for name in names])
    evidence.set(xlabel="ms after the predicted arrival", ylim=(len(names) - 0.4, -0.6))
    evidence.set_title("Channels, aligned on the solution" if traces else "Residuals")
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    place = ", ".join(f"{value:.2f}" for value in event["position"][: array["dimensions"]])
    figure.suptitle(
        f"Event {event['id']} at {clock(event['time'])}: ({place}) m, "
        f"within {long_half_axis(event['covariance']):.2g} m at 95 %, score {event['score']:.0f}"
    )
    return figure
