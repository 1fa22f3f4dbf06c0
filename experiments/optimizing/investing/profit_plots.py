"""The figures of a contract's profit."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from experiments.output import style
from experiments.output.section import Plot

_PANELS = {
    "profit": "expected profit (money)",
    "fee": "fee (per period)",
    "investment": "investment (money)",
}


def profit_by_length(offers: pd.DataFrame) -> Plot:
    best = offers.sort_values("profit", ascending=False, kind="stable").iloc[0]
    # A contract that nobody would sign has no fee to speak of.
    offers = offers.assign(fee=offers["fee"].where(offers["share"] > 0))
    with style.drawing(9, 3.1) as figure:
        for axes, (column, label) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
            axes.plot(offers["length"], offers[column], ".-", color=style.COLOURS[0])
            axes.plot(best["length"], best[column], "*", color=style.INK, ms=12)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.set(xlabel="length (periods)", ylabel=label)
    return Plot(
        "frontier", figure, "The best contract of each length. A star marks the best of all."
    )


def profit_distribution(profits: "pd.Series[float]", expected: float) -> Plot:
    with style.drawing(8, 3.6) as figure:
        axes = figure.subplots()
        shares = np.full(len(profits), 100 / len(profits))
        axes.hist(profits, 40, weights=shares, color=style.COLOURS[5], label="simulated markets")
        axes.axvline(expected, color=style.INK, label="formula's mean")
        for end, label in zip(profits.quantile([0.05, 0.95]), ("middle 90%", None), strict=True):
            axes.axvline(end, color=style.GREY, linestyle="--", label=label)
        axes.locator_params(axis="x", nbins=7)
        axes.set(xlabel="present profit (money)", ylabel="markets (%)")
        axes.legend()
    caption = "The profit of the best contract, over who signs, what fails and what that costs."
    return Plot("profit", figure, caption)
