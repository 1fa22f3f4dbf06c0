"""Durations in a form that can be added up and laid against a timetable of inspections.

A law is either `Atoms`, which are treated exactly, or a `Curve`, whose survival function is a
piecewise polynomial. Its mass is below 1 when it describes only some of the cycles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from analytic._arrays import FloatArray, non_negative
from analytic._piecewise import quadrature, tabulate

SAME_INSTANT = 1e-12  # times this close, relative to their size, differ only by rounding
_TAIL = 1e-15


@runtime_checkable
class Distribution(Protocol):
    """What is used of a frozen scipy.stats distribution."""

    def cdf(self, x: Any, /) -> Any: ...
    def sf(self, x: Any, /) -> Any: ...
    def isf(self, q: Any, /) -> Any: ...
    def mean(self) -> Any: ...
    def support(self) -> Any: ...


class Atoms:
    """A law with finitely many values. Those within `blur` of an instant fall on it."""

    def __init__(self, values: FloatArray, chances: FloatArray, blur: float = 0.0) -> None:
        self.mesh, place = np.unique(values, return_inverse=True)
        self.corners = self.mesh
        self.chances = np.bincount(place.ravel(), chances.ravel()).astype(np.float64)
        self.blur = max(blur, SAME_INSTANT * float(np.abs(values).max()))
        self.low, self.high = float(self.mesh[0]), float(self.mesh[-1])
        self._tail = np.append(np.cumsum(self.chances[::-1])[::-1], 0)
        self._moment = np.append(0, np.cumsum(self.chances * self.mesh))
        self.mass = float(self._tail[0])

    def above(self, time: FloatArray) -> FloatArray:
        return self._tail[np.searchsorted(self.mesh, time + self.blur, side="right")]

    def below(self, time: FloatArray) -> FloatArray:
        return np.asarray(self.mass - self._tail[np.searchsorted(self.mesh, time - self.blur)])

    def limited_mean(self, limit: ArrayLike) -> FloatArray:
        """The mean of the lesser of this duration and the limit."""
        limit = np.minimum(limit, self.high)
        passed = np.searchsorted(self.mesh, limit)
        return np.asarray(self._moment[passed] + limit * self._tail[passed])


class Curve:
    """A continuous law. `corners` holds its ends and any other known kinks."""

    blur = 0.0

    def __init__(
        self,
        survival: Callable[[FloatArray], FloatArray],
        corners: FloatArray,
        scale: float,
        cdf: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self.corners = np.unique(corners)
        self.low, self.high = float(self.corners[0]), float(self.corners[-1])
        # Pieces that grow geometrically keep a long tail accurate relative to its own size.
        tail = self.low + scale * 3.0 ** np.arange(40)
        mesh = np.union1d(self.corners, tail[tail < self.high])
        # A law made from other laws must not chase their errors, so it is fitted less tightly.
        tolerance = 2e-9 if cdf is None else 2e-10
        finest = max(1e-9 * scale, SAME_INSTANT * abs(self.low))
        self._survival = tabulate(survival, mesh, tolerance, finest)
        self._slope = self._survival.derivative()
        self._area = self._survival.antiderivative()
        self._cdf = cdf
        self.mesh: FloatArray = self._survival.x
        self.mass = float(self._survival(self.low))

    def above(self, time: FloatArray) -> FloatArray:
        return np.where(time < self.high, self._survival(np.clip(time, self.low, self.high)), 0.0)

    def below(self, time: FloatArray) -> FloatArray:
        # The distribution's own function keeps its digits where failure is very rare.
        if self._cdf is not None:
            return self._cdf(np.minimum(time, self.high))
        return self.mass - self.above(time)

    def density(self, time: FloatArray) -> FloatArray:
        return -self._slope(time)

    def limited_mean(self, limit: ArrayLike) -> FloatArray:
        """The mean of the lesser of this duration and the limit."""
        area = self._area(np.clip(np.asarray(limit, float), self.low, self.high))
        return np.asarray(self.mass * np.minimum(limit, self.low) + area)


Law: TypeAlias = Atoms | Curve
Duration: TypeAlias = float | Sequence[float] | FloatArray | Distribution
"""A fixed time, equally likely observed times, or a frozen scipy.stats distribution."""


def as_law(name: str, duration: Duration) -> Law:
    """The law of a duration, or a ValueError that names the argument."""
    if not isinstance(duration, Distribution):
        values = non_negative(name, duration).ravel()
        if values.size == 0 or np.isinf(values).any():
            raise ValueError(f"{name} must be a distribution, or one or more finite times")
        return Atoms(values, np.full(values.size, 1 / values.size))
    low, high = (float(end) for end in duration.support())
    if not low >= 0:
        raise ValueError(f"{name} must have valid parameters and no times below 0, not from {low}")
    mean = float(duration.mean())
    if not np.isfinite(mean):
        raise ValueError(f"{name} must have a finite mean")
    if np.isinf(high):
        high = float(duration.isf(_TAIL))
    family = getattr(duration, "dist", duration)
    if isinstance(family, stats.rv_discrete):
        listed = getattr(family, "xk", None)
        values = np.arange(low, high + 1) if listed is None else listed + (low - listed[0])
        between = (values[:-1] + values[1:]) / 2
        return Atoms(values.astype(float), np.diff(duration.cdf(between), prepend=0, append=1))
    # A Weibull of large shape overflows, harmlessly, on the way to a survival of 0.
    with np.errstate(over="ignore"):
        law = Curve(duration.sf, np.array([low, high]), mean - low, duration.cdf)
    if abs(law.limited_mean(high) - mean) > 1e-6 * mean:
        raise ValueError(f"{name} has too heavy a tail to integrate; truncate the distribution")
    return law


def add(first: Law, second: Law) -> Law:
    """The law of the sum of two independent durations."""
    if isinstance(first, Atoms) and isinstance(second, Atoms):
        values = np.add.outer(first.mesh, second.mesh)
        return Atoms(values, np.outer(first.chances, second.chances), first.blur + second.blur)
    if isinstance(second, Atoms):
        first, second = second, first

    def survival(time: FloatArray) -> FloatArray:
        if isinstance(first, Atoms):
            return second.above(time[:, None] - first.mesh) @ first.chances
        low = np.clip(time - second.high, first.low, first.high)
        high = np.clip(time - second.low, low, first.high)
        row, place, weight = quadrature(low, high, first.mesh, time[:, None] - second.mesh)
        terms = weight * first.density(place) * second.above(time[row] - place)
        return np.asarray(np.bincount(row, terms, time.size) + second.mass * first.above(high))

    def in_batches(time: FloatArray) -> FloatArray:
        batches = 1 + time.size * first.mesh.size // 1_000_000
        return np.concatenate([survival(batch) for batch in np.array_split(time, batches)])

    scale = sum(float(law.limited_mean(np.inf)) / law.mass - law.low for law in (first, second))
    return Curve(in_batches, np.add.outer(first.corners, second.corners), scale)


@dataclass(frozen=True)
class Stages:
    """The laws of a part's stages, with their sums kept for reuse by an optimiser."""

    laws: tuple[Law, ...]

    @classmethod
    def of(cls, stages: Sequence[Duration]) -> "Stages":
        if not isinstance(stages, Sequence) or len(stages) == 0:
            raise ValueError("stages must be a list of durations, such as [life]")
        checked = cls(tuple(as_law(f"stages[{n}]", stage) for n, stage in enumerate(stages)))
        if all(law.high == 0 for law in checked.laws):
            raise ValueError("stages must not all last 0: the part would never run")
        return checked

    @cached_property
    def before_last(self) -> Law:
        return reduce(add, self.laws[:-1])

    @cached_property
    def life(self) -> Law:
        return self.laws[0] if len(self.laws) == 1 else add(self.before_last, self.laws[-1])
