"""The figures of a decision: the formula's trade-off, and the policies that were simulated."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.inference.paired import Estimate
from experiments.optimizing.confirming import Confirmation
from experiments.optimizing.goal import EXACT, Bound
from experiments.output import style, words
from sim.metrics import METRICS

_MOST_MARKED = 45


def trade_off_figure(
    table: pd.DataFrame,
    across: str,
    metrics: Sequence[str],
    chosen: Mapping[str, float],
    bounds: Sequence[Bound],
    unit: str,
    *,
    by: str,
    log: bool = False,
) -> Figure:
    """A panel for each metric against the column `across`, a metric or a path, with the choice."""
    with style.drawing(7.5, 1.6 + 2.1 * len(metrics)) as figure:
        panels = figure.subplots(len(metrics), sharex=True, squeeze=False)[:, 0]
        for axes, metric in zip(panels, metrics, strict=True):
            marker = "o" if len(table) <= _MOST_MARKED else ""
            line = {"color": style.COLOURS[0], "marker": marker, "markersize": 3.5}
            axes.plot(table[across], table[metric], label=f"by {by}", **line)
            if np.isfinite(chosen[across]):
                star = {"color": style.COLOURS[1], "markersize": 14, "zorder": 3}
                axes.plot(chosen[across], chosen[metric], "*", label="its choice", **star)
            else:
                axes.axhline(
                    chosen[metric], color=style.COLOURS[1], ls="-.", label="its choice: never"
                )
            for bound in bounds:
                if bound.metric in (across, metric):
                    draw = axes.axvline if bound.metric == across else axes.axhline
                    draw(bound.value, color=style.GREY, linestyle="--", label=str(bound))
            axes.set_ylabel(style.wrapped(words.metric_label(metric, unit), 30))
            if across not in METRICS:
                _trim(axes, table[metric], chosen[metric])
        if log:
            style.logarithmic(panels[-1], "x")
        elif (table[across] % 1 == 0).all():
            panels[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True))
        label = words.metric_label if across in METRICS else words.path_label
        panels[-1].set_xlabel(label(across, unit))
        _legend(figure, panels)
    return figure


def _trim(axes: Axes, values: "pd.Series[float]", chosen: float) -> None:
    """Policies that are many times worse than the choice would flatten the part that matters."""
    near = values[(values - chosen).abs() <= 2 * abs(chosen)]
    if (spread := near.max() - near.min()) > 0 and len(near) < len(values):
        axes.set_ylim(near.min() - spread / 15, near.max() + spread / 15)


def rivals_figure(
    confirmed: Confirmation, names: Sequence[str], said: Sequence[Mapping[str, float]], unit: str
) -> Figure:
    """A row for each policy: its gain on the first and its targets, and what the formula `said`."""
    goal = confirmed.goal
    metrics = [m for m in goal.shown[1:] if m not in EXACT]
    with style.drawing(6.2 + 2.2 * len(metrics), 1.7 + 0.36 * len(names)) as figure:
        panels = figure.subplots(1, 1 + len(metrics), sharey=True, squeeze=False)[0]
        first = said[0].get(goal.objective, np.nan)
        gains = [goal.sign * (first - each.get(goal.objective, np.nan)) for each in said]
        exact = goal.objective in EXACT
        _intervals(panels[0], [each.gain for each in confirmed.tested], [] if exact else gains)
        panels[0].axvline(0, color=style.GREY, linewidth=1)
        saved = "saved" if goal.sign > 0 else "gained"
        panels[0].set_xlabel(f"{words.metric_label(goal.objective, unit)}\n{saved} on the first")
        for axes, metric in zip(panels[1:], metrics, strict=True):
            predicted = [each.get(metric, np.nan) for each in said]
            _intervals(axes, [each.estimates[metric] for each in confirmed.tested], predicted)
            for bound in (bound for bound in goal.bounds if bound.metric == metric):
                axes.axvline(bound.value, color=style.GREY, linestyle="--", label=str(bound))
            axes.set_xlabel(words.metric_label(metric, unit))
        panels[0].set_yticks(range(len(names)), [style.wrapped(name, 44) for name in names], size=8)
        panels[0].set_ylim(len(names) - 0.5, -0.5)
        row = confirmed.tested.index(confirmed.recommended)
        for axes in panels:
            axes.axhspan(row - 0.5, row + 0.5, color=style.BAND, zorder=0, label="recommended")
        _legend(figure, panels)
    return figure


def _intervals(axes: Axes, found: Sequence[Estimate], predicted: Sequence[float]) -> None:
    mean, low, high = np.array(found).T
    rows = np.arange(len(found))
    axes.hlines(rows, low, high, color=style.INK)
    axes.plot(mean, rows, "o", color=style.INK, markersize=4, label="simulated")
    if np.isfinite(predicted).any():
        axes.plot(predicted, rows, "|", color=style.COLOURS[0], ms=12, mew=2, label="formula")
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _legend(figure: Figure, panels: Iterable[Axes]) -> None:
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    handles = {label: handle for panel in pairs for handle, label in panel}
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, fontsize=9)
