"""A test bed as papers give it: the error by factor level, and each factor's part in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.inference.verdicts import FAILS, HOLDS, UNDECIDED
from experiments.output.words import value_text
from experiments.studies.subject import least_size

ALL = "all"
_BINS, _MOST_LEVELS = 4, 6


def levels_of(values: "pd.Series[Any]", binned: bool) -> "pd.Series[Any]":
    """Each point's level of a factor, as ordered text. Many sampled numbers go into quarters."""
    if values.dtype.kind not in "iuf":
        texts = values.map(value_text)
        return pd.Series(pd.Categorical(texts, list(texts.unique()), ordered=True), values.index)
    groups = values.rank(method="min")
    if binned and values.nunique() > _MOST_LEVELS:
        groups = (groups - 1) * _BINS // len(values)
    ends = values.groupby(groups).agg(["min", "max"])
    names = {group: _stretch(low, high) for group, low, high in ends.itertuples()}
    return groups.map(names).astype(pd.CategoricalDtype(list(names.values()), ordered=True))


def _stretch(low: float, high: float) -> str:
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"


def summary(rows: pd.DataFrame, paths: Sequence[str], binned: bool) -> pd.DataFrame:
    """The mean and worst size of the relative error. Their bounds hold when the points' all do."""
    levels = {path: levels_of(rows[path], binned) for path in paths}
    lines = []
    for name, own in rows.groupby("approximation", sort=False):
        for path in paths:
            for level, group in own.groupby(levels[path], observed=True):
                lines.append({"approximation": name, "factor": path, "level": level} | _of(group))
        lines.append({"approximation": name, "factor": ALL, "level": ""} | _of(own))
    return pd.DataFrame(lines)


def _of(rows: pd.DataFrame) -> dict[str, object]:
    low, high = rows["relative_low"], rows["relative_high"]
    sizes = {
        "": rows["relative_error"].abs(),
        "_low": least_size(low, high),
        "_high": pd.concat([-low, high], axis=1).max(axis=1),
    }
    return {
        "points": len(rows),
        **{word: int((rows["verdict"] == word).sum()) for word in (HOLDS, FAILS, UNDECIDED)},
        **{f"mean_error{end}": float(size.mean()) for end, size in sizes.items()},
        **{f"worst_error{end}": float(size.max()) for end, size in sizes.items()},
    }


def drivers(rows: pd.DataFrame, paths: Sequence[str], binned: bool) -> pd.DataFrame:
    """The share of the error's variance over the points that lies between a factor's levels.

    It is NaN where one error would fit every point's interval: there is nothing to explain.
    """
    levels = {path: levels_of(rows[path], binned) for path in paths}
    lines = []
    for name, own in rows.groupby("approximation", sort=False):
        finite = own[np.isfinite(own["relative_error"])]
        varies = finite["relative_low"].max() > finite["relative_high"].min() + 1e-9
        for path in paths:
            share = _between(finite["relative_error"], levels[path], binned) if varies else np.nan
            lines.append({"approximation": name, "factor": path, "share": share})
    return pd.DataFrame(lines)


def _between(errors: "pd.Series[float]", levels: "pd.Series[str]", sampled: bool) -> float:
    groups = errors.groupby(levels, observed=True)
    within = float(((errors - groups.transform("mean")) ** 2).sum())
    if sampled:
        # The means of a few random points would differ even if the factor did nothing.
        within *= (len(errors) - 1) / max(len(errors) - groups.ngroups, 1)
    return max(1 - within / float(((errors - errors.mean()) ** 2).sum()), 0.0)
