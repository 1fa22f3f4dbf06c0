"""Failure records, checked. An error names the record by its index."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic._arrays import FloatArray


@dataclass(frozen=True)
class Records:
    """Each unit's last age, whether it failed then, and its age at entry."""

    times: FloatArray
    failed: NDArray[np.bool_]
    entry: FloatArray

    @classmethod
    def of(cls, times: ArrayLike, censored: ArrayLike, entry: ArrayLike) -> "Records":
        if np.ndim(times) != 1:
            raise ValueError("times must be a list with one age for each record")
        ages = _column("times", times, np.size(times))
        flags, entered = (
            _column("censored", censored, ages.size),
            _column("entry", entry, ages.size),
        )
        _require("times", ages, ages >= 0, "0 or more")
        _require("censored", flags, (flags == 0) | (flags == 1), "true or false")
        _require("entry", entered, (entered >= 0) & (entered <= ages), "from 0 to its time")
        _require("times", ages, (flags == 1) | (ages > entered), "after its entry, for a failure")
        return cls(ages, flags == 0, entered)

    def require_failures(self, fewest: int, distinct: int) -> None:
        failures = self.times[self.failed]
        if failures.size < fewest:
            raise ValueError(
                f"too few failures: {failures.size} among {self.times.size} records, "
                f"and this needs at least {fewest}"
            )
        if distinct > 1 and np.ptp(failures) <= 1e-9 * failures.max():
            raise ValueError(f"every failure is at age {failures[0]:g}: use that as a fixed life")

    def standardised(
        self, covariates: Mapping[str, ArrayLike]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A column of mean 0 and deviation 1 per covariate, with the means and deviations."""
        if not covariates:
            raise ValueError("covariates must name at least one column; without any, use fit_life")
        columns = [_column(name, values, self.times.size) for name, values in covariates.items()]
        table = np.column_stack(columns)
        centre, spread = table.mean(axis=0), table.std(axis=0)
        standard = (table - centre) / np.where(spread > 0, spread, 1)
        for n, name in enumerate(covariates):
            if np.ptp(table[:, n]) == 0 or np.linalg.matrix_rank(standard[:, : n + 1], 1e-8) <= n:
                raise ValueError(f"{name!r} is constant or follows from the others; leave it out")
        return standard, centre, spread


def _column(name: str, values: ArrayLike, size: int) -> FloatArray:
    try:
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    if column.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must have one value for each of {size} records, not {column.size}"
        )
    column = np.broadcast_to(column, size)
    _require(name, column, np.isfinite(column), "finite")
    return column


def _require(name: str, column: FloatArray, good: NDArray[np.bool_], rule: str) -> None:
    if (bad := np.flatnonzero(~good)).size:
        raise ValueError(f"{name}[{bad[0]}] must be {rule}, not {column[bad[0]]:g}")
