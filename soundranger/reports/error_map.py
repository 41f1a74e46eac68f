"""The error that an array is expected to make, across its region."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from soundranger.config.array import Array
from soundranger.localization.geometry import forecast, judged_box
from soundranger.reports.figures import draw_sensors

CELLS = 70


def draw_error_map(array: Array) -> Figure:
    box, cuts = judged_box(array), [(0, 1), (0, 2)][: array.dimensions - 1]
    grids = []
    for across, up in cuts:
        places = np.tile(box.mean(axis=0), (CELLS, CELLS, 1))
        places[..., across], places[..., up] = np.meshgrid(
            *(np.linspace(box[0, a], box[1, a], CELLS) for a in (across, up))
        )
        grids.append((places, forecast(array, places.reshape(-1, 3))))
    errors = np.concatenate([seen.errors[np.isfinite(seen.errors)] for _, seen in grids])
    least, most = np.percentile(errors, [0, 97]) if len(errors) else (1.0, 10.0)
    scale = LogNorm(least, max(most, 2 * least))
    figure = Figure((6.5 * len(cuts), 5.5), layout="constrained")
    for number, ((across, up), (places, seen)) in enumerate(zip(cuts, grids), 1):
        plot, x, y = figure.add_subplot(1, len(cuts), number, aspect="equal"), places[..., across], places[..., up]
        values = np.ma.masked_invalid(seen.errors.reshape(CELLS, CELLS))
        mesh = plot.pcolormesh(x, y, values, cmap="YlOrRd", norm=scale, rasterized=True)
        if seen.ambiguous.any():
            plot.contourf(x, y, seen.ambiguous.reshape(CELLS, CELLS), [0.5, 1.5], colors="none", hatches=["//"])
        draw_sensors(plot, list(array.ids), array.positions, (across, up), array.frame)
        cut = f"Cut at {'z' if up == 1 else 'y'} = {box.mean(axis=0)[3 - up]:.2f} m"
        plot.set_title(cut if array.dimensions == 3 else "Plan")
    bar = figure.colorbar(
        mesh, ax=figure.axes, label="expected error (m)", ticks=LogLocator(subs=(1, 2, 3, 5)), format="%g"
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    figure.suptitle("Expected error. Hatched: two positions fit alike. White: too few sensors in range.")
    return figure
