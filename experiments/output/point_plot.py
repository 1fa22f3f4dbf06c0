"""Formula against simulation where nothing is swept: a row for each, and its error beside it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.files.experiment import Experiment
from experiments.output import style, words


def point_figure(
    experiment: Experiment, metric: str, estimates: pd.DataFrame, comparison: pd.DataFrame
) -> Figure:
    """From this metric's rows of the totals. With no formula to compare, only the simulation."""
    names = ["simulation", *(style.wrapped(name, 24) for name in comparison["approximation"])]
    with style.drawing(8.5, 1.35 + 0.36 * len(names), experiment.title) as figure:
        grid = figure.add_gridspec(1, 1 + bool(len(comparison)), wspace=0.06)
        panels = grid.subplots(sharey=True, squeeze=False)[0]
        values = panels[0]
        simulated = estimates[np.isfinite(estimates["mean"])]
        for mean, low, high in simulated[["mean", "low", "high"]].to_numpy():
            _interval(values, 0, mean, low, high, color=style.INK, marker="o")
            values.axvline(mean, color=style.GREY, linewidth=0.7)
        for row, each in enumerate(comparison.to_dict("records"), start=1):
            look = style.series_style(row - 1, linestyle="none")
            value, margin = each["analytic"], each["margin"]
            values.hlines(row, value - margin, value + margin, look["color"], alpha=0.2, lw=12)
            values.plot(value, row, markersize=7, fillstyle="none", **look)
            if margin > 0:
                errors = ((value - each[end]) / margin for end in ("simulated", "high", "low"))
                _interval(panels[1], row, *errors, color=look["color"], marker=look["marker"])
        values.set_yticks(range(len(names)), names)
        values.set_ylim(len(names) - 0.5, -0.5)
        values.set_xlabel(words.metric_label(metric, experiment.calendar.time_unit))
        values.locator_params(axis="x", nbins=4)
        for errors_axes in panels[1:]:
            errors_axes.axvspan(-1, 1, color=style.BAND, linewidth=0, zorder=0)
            errors_axes.axvline(0, color=style.GREY, linewidth=0.7)
            errors_axes.set_xlabel("formula's error (in margins)")
            least, most = errors_axes.get_xlim()
            errors_axes.set_xlim(min(least, -1.6), max(most, 1.6))
    return figure


def _interval(axes: Axes, row: int, *ends: float, color: str, marker: str) -> None:
    middle, low, high = ends
    reach = np.nan_to_num([[middle - low], [high - middle]], posinf=0).clip(min=0)
    axes.errorbar(middle, row, xerr=reach, color=color, marker=marker, markersize=4.5, capsize=3)
