"""Pictures of a log: the whole map, or one event with its evidence."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from soundranger.messages.schema import ArrayMessage, Sound, WallMessage
from soundranger.numeric import Floats
from soundranger.publishing.terminal import clock, long_half_axis
from soundranger.reports.figures import ECHO, EVENT, EXPECTED, LABELS, SENSOR, TRACK, VIEWS, WALL, draw_sensors
from soundranger.reports.run import Dots
from soundranger.reports.shapes import region_outline, wall_section
from soundranger.reports.waveforms import Trace

MOST_TRACES, NAMED_TRACKS = 64, 30
MOST_DOTS, CELLS = 20_000, 150


def _draw_density(plot: Axes, events: Floats, sensors: Floats) -> None:
    corners = np.vstack([events.min(axis=0), events.max(axis=0), sensors])
    low, high, size = corners.min(axis=0), corners.max(axis=0), max(np.ptp(corners, axis=0).max() / CELLS, 1e-3)
    counts, across, up = np.histogram2d(
        events[:, 0], events[:, 1], [np.arange(a, b + 2 * size, size) for a, b in zip(low, high)]
    )
    mesh = plot.pcolormesh(across, up, np.ma.masked_equal(counts.T, 0), norm="log", cmap="YlOrRd", rasterized=True)
    plot.figure.colorbar(mesh, ax=plot, label=f"of {len(events):,} events, in a square of {size:.2g} m")


def _draw_tracks(plot: Axes, dots: Dots, axes: tuple[int, int]) -> None:
    """Draw each track as a line that ends in a dot. A few have their ids, and an arrow for their heading."""
    ways = {number: np.asarray(way).reshape(-1, 3)[:, list(axes)] for number, way in dots.tracks.items()}
    plot.add_collection(LineCollection([*ways.values()], color=TRACK, linewidth=1.5, label="track", zorder=5))
    lasts = np.array([way[-1] for way in ways.values()])
    plot.scatter(lasts[:, 0], lasts[:, 1], color=TRACK, s=22, zorder=5)
    for (_, number), way in ways.items() if len(ways) <= NAMED_TRACKS else ():
        arrow = {"arrowstyle": "-|>", "color": TRACK, "shrinkA": 0, "shrinkB": 2, "linewidth": 0}
        plot.annotate("", tuple(way[-1]), tuple(way[max(len(way) - 4, 0)]), arrowprops=arrow, zorder=5)
        plot.annotate(f"track {number}", tuple(way[-1]), (6, 6), textcoords="offset points", color=TRACK, zorder=6)


def _draw_events(plot: Axes, events: Floats, dots: Dots) -> None:
    """The commonest labels have a colour each."""
    labels, rest = np.array(dots.labels, object), np.ones(len(events), bool)
    for (label, count), colour in zip(Counter(filter(None, dots.labels)).most_common(), LABELS):
        rest &= ~(own := labels == label)
        plot.scatter(events[own, 0], events[own, 1], label=f" {label[:40]} ({count:,})", color=colour, s=16, zorder=4)
    if rest.any():
        name = "event" + ", in its 95 % region" * bool(dots.regions)
        plot.scatter(events[rest, 0], events[rest, 1], label=name, color=EVENT, s=16, zorder=4)


def _draw_view(plot: Axes, array: ArrayMessage, dots: Dots, walls: list[WallMessage], axes: tuple[int, int]) -> None:
    positions = np.array([sensor["position"] for sensor in array["sensors"]])
    draw_sensors(
        plot, [sensor["id"] for sensor in array["sensors"]], positions, axes, frame := array.get("frame", "map")
    )
    if dots.regions and len(dots.regions[0]["covariance"]) > axes[1]:
        outlines = [region_outline(event, axes) for event in dots.regions if len(event["covariance"]) > axes[1]]
        plot.add_collection(PolyCollection(outlines, facecolor=EVENT, alpha=0.15), autolim=False)
    events, others, echoes = (
        np.asarray(one).reshape(-1, 3)[:, list(axes)] for one in (dots.events, dots.others, dots.echoes)
    )
    if len(events) > MOST_DOTS:
        _draw_density(plot, events, positions[:, list(axes)])
    else:
        _draw_events(plot, events, dots)
        if len(others):
            plot.scatter(*others.T, label="fits as well", color=EVENT, marker="x")
        if 0 < len(echoes) <= MOST_DOTS and not walls:  # with walls drawn, their echoes would only shrink the room
            plot.scatter(echoes[:, 0], echoes[:, 1], label="echo", color=ECHO, s=10)
    if dots.tracks:
        _draw_tracks(plot, dots, axes)
    middle, label = positions.mean(axis=0), "wall"
    reach = 1.5 * max((float(np.linalg.norm(wall["point"] - middle)) for wall in walls), default=0.0)
    for wall in walls:
        if (ends := wall_section(wall, walls, axes, middle, reach)) is not None:
            plot.plot(*ends.T, color=WALL, linewidth=2.5, label=label)
            label = ""
    plot.set_title(VIEWS.get(frame, VIEWS["arbitrary"])[axes[1] - 1])
    plot.set_aspect("equal", "datalim")
    plot.margins(0.08)
    plot.grid(alpha=0.25)


def draw_map(array: ArrayMessage, dots: Dots, walls: list[WallMessage]) -> Figure:
    views = [(0, 1), (0, 2)][: array["dimensions"] - 1]
    figure = Figure((5 + 3 * len(views), 6.5 if len(views) == 1 else 4.8), layout="constrained")
    for number, axes in enumerate(views, 1):
        _draw_view(figure.add_subplot(1, len(views), number), array, dots, walls, axes)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_event(array: ArrayMessage, event: Sound, walls: list[WallMessage], traces: Sequence[Trace]) -> Figure:
    figure = Figure((12, max(5.5, 1.5 + 0.14 * min(len(event["arrivals"]), MOST_TRACES))), layout="constrained")
    plan, evidence = figure.subplots(1, 2)
    _draw_view(plan, array, Dots.of(event), walls, (0, 1))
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
    evidence.scatter(
        1000 * np.array(onsets), range(len(names)), 160, EVENT, marker="|", label="detected onset", zorder=3
    )
    evidence.set_yticks(range(len(names)), [name[:24] for name in names])
    evidence.set(xlabel="ms after the predicted arrival", ylim=(len(names) - 0.4, -0.6))
    if error := event.get("timing_error"):
        evidence.axvspan(-1960 * error, 1960 * error, color=EXPECTED, label="expected, at 95 %", zorder=0)
    some = f": the first {len(names)} of {len(event['arrivals'])}" * (len(names) < len(event["arrivals"]))
    evidence.set_title(("Channels, aligned on the solution" if traces else "Residuals") + some)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    place = ", ".join(f"{value:z.2f}" for value in event["position"][: array["dimensions"]])
    figure.suptitle(
        f"Event {event['id']} at {clock(event['time'])}: ({place}) m, "
        f"within {long_half_axis(event['covariance']):.2g} m at 95 %, score {event['score']:.0f}"
    )
    return figure
