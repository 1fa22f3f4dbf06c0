"""The fleet's levels from the start of a run, with the warm-up and MSER-5's cut."""

from matplotlib.figure import Figure

from experiments.inference.warm_up import WarmUpCheck
from experiments.output import style


def warm_up_figure(checks: list[WarmUpCheck], warm_up: float, time_unit: str) -> Figure:
    with style.drawing(7.5, 1.0 + 1.4 * len(checks)) as figure:
        panels = figure.subplots(len(checks), sharex=True, squeeze=False)[:, 0]
        for axes, check in zip(panels, checks, strict=True):
            axes.axvspan(0, warm_up, color=style.BAND, linewidth=0, label="warm-up, discarded")
            edges = [0.0, *check.times]
            axes.stairs(
                check.means, edges, baseline=None, color=style.INK, label="mean of replications"
            )
            axes.axvline(check.cut, color=style.COLOURS[1], linestyle="--", label="MSER-5 cut")
            axes.set_ylabel(check.level)
            axes.set_ylim(0, 1.15 * check.means.max())
        panels[-1].set_xlabel(f"time ({time_unit}s)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
