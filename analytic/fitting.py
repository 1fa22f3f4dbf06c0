"""Life distributions from failure records.

A record is a unit's age when it failed or was last seen running (`censored`), and its age when
observation began (`entry`, 0 unless given). Units that failed before their entry are unknown, so
each record is conditional on survival to it. Censoring and entry must say nothing of the life.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from analytic._arrays import FloatArray, IntArray
from analytic._laws import Distribution
from analytic._likelihood import Likelihood
from analytic._records import Records

__all__ = [
    "Estimate",
    "HazardsFit",
    "LifeFit",
    "ProductLimit",
    "fit_life",
    "fit_proportional_hazards",
    "product_limit",
    "rank_lives",
]

_FEWEST_FAILURES = 5


class _Family(NamedTuple):
    """Parameters by name, and the way from them to scipy's shapes and scale."""

    names: tuple[str, ...]
    scipy: Any
    arguments: Callable[..., tuple[float, ...]]


_FAMILIES = {
    "exponential": _Family(("mean",), stats.expon, lambda mean: (0, mean)),
    "weibull": _Family(("scale", "shape"), stats.weibull_min, lambda scale, k: (k, 0, scale)),
    "lognormal": _Family(
        ("mean", "cv"),
        stats.lognorm,
        lambda mean, cv: (np.sqrt(np.log1p(cv**2)), 0, mean / np.sqrt(1 + cv**2)),
    ),
    "gamma": _Family(("mean", "cv"), stats.gamma, lambda mean, cv: (cv**-2, 0, mean * cv**2)),
}


class Estimate(NamedTuple):
    """A maximum-likelihood estimate and its profile-likelihood interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class LifeFit:
    """A fitted family. A bound of 0 or infinity means that the records set no limit."""

    family: str
    parameters: dict[str, Estimate]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better, and a gap under 2 is no evidence."""
        return 2 * (len(self.parameters) - self.log_likelihood)

    @property
    def distribution(self) -> Distribution:
        """The frozen scipy.stats distribution."""
        family = _FAMILIES[self.family]
        values = (estimate.value for estimate in self.parameters.values())
        frozen: Distribution = family.scipy(*family.arguments(*values))
        return frozen


@dataclass(frozen=True)
class HazardsFit:
    """Survival exp(−(age/scale)^shape × exp(Σ coefficient × covariate))."""

    shape: Estimate
    scale: Estimate
    coefficients: dict[str, Estimate]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's criterion, comparable with that of a `LifeFit` to the same records."""
        return 2 * (2 + len(self.coefficients) - self.log_likelihood)

    def distribution(self, covariates: Mapping[str, float]) -> Distribution:
        """The Weibull life of a unit whose covariates keep these values."""
        if covariates.keys() != self.coefficients.keys():
            raise ValueError(f"covariates must be exactly {', '.join(self.coefficients)}")
        risk = sum(self.coefficients[name].value * value for name, value in covariates.items())
        shape = self.shape.value
        return stats.weibull_min(shape, scale=self.scale.value * np.exp(-risk / shape))


@dataclass(frozen=True)
class ProductLimit:
    """Survival just after each age of failure, with pointwise bounds."""

    times: FloatArray
    at_risk: IntArray
    survival: FloatArray
    low: FloatArray
    high: FloatArray

    @property
    def plotting_positions(self) -> FloatArray:
        """The chance of failure at the middle of each step, which is never 0 or 1."""
        return np.asarray(1 - (np.append(1, self.survival[:-1]) + self.survival) / 2)


def fit_life(
    family: str,
    times: ArrayLike,
    censored: ArrayLike = False,
    entry: ArrayLike = 0.0,
    confidence: float = 0.95,
) -> LifeFit:
    """Fit "exponential" (mean), "weibull" (scale, shape), "lognormal" or "gamma" (mean, cv)."""
    if family not in _FAMILIES:
        raise ValueError(f"family must be one of {', '.join(_FAMILIES)}, not {family!r}")
    _check_confidence(confidence)
    names, model, arguments = _FAMILIES[family]
    records = Records.of(times, censored, entry)
    records.require_failures(_FEWEST_FAILURES, distinct=len(names))
    failures, late = records.times[records.failed], records.entry[records.entry > 0]
    ages = np.append(records.times[~records.failed], late)
    signs = np.append(np.ones(ages.size - late.size), -np.ones(late.size))

    # scipy's own censored fit knows nothing of late entry, and gives no intervals.
    def log_likelihood(logarithms: FloatArray) -> float:
        shapes = arguments(*np.exp(logarithms))
        return float(model.logpdf(failures, *shapes).sum() + signs @ model.logsf(ages, *shapes))

    start = np.log([records.times.sum() / failures.size, 1.5])[: len(names)]
    fit = Likelihood(log_likelihood, start)
    estimates = {name: _positive(fit, n, confidence) for n, name in enumerate(names)}
    return LifeFit(family, estimates, fit.maximum)


def rank_lives(
    times: ArrayLike,
    censored: ArrayLike = False,
    entry: ArrayLike = 0.0,
    confidence: float = 0.95,
    families: Sequence[str] = tuple(_FAMILIES),
) -> list[LifeFit]:
    """`fit_life` for each family, best first by Akaike's criterion."""
    fits = (fit_life(family, times, censored, entry, confidence) for family in families)
    return sorted(fits, key=lambda fit: fit.aic)


def fit_proportional_hazards(
    times: ArrayLike,
    covariates: Mapping[str, ArrayLike],
    censored: ArrayLike = False,
    entry: ArrayLike = 0.0,
    confidence: float = 0.95,
) -> HazardsFit:
    """Fit a Weibull baseline, at covariates of 0, and a coefficient for each named covariate.

    A covariate is constant within a record. For one that moves, split the unit's life into censored
    records, each entering where the last one ended.
    """
    _check_confidence(confidence)
    records = Records.of(times, censored, entry)
    records.require_failures(_FEWEST_FAILURES + len(covariates), distinct=2)
    standard, centre, spread = records.standardised(covariates)
    failed, late = records.failed, records.entry > 0
    log_times = np.log(records.times, where=records.times > 0, out=np.full(failed.size, -np.inf))
    log_entry = np.log(records.entry[late])

    def log_likelihood(parameters: FloatArray) -> float:
        log_scale, log_shape, risk = parameters[0], parameters[1], standard @ parameters[2:]
        reached = np.exp(log_shape) * (log_times - log_scale) + risk
        entered = np.exp(log_shape) * (log_entry - log_scale) + risk[late]
        log_hazards = log_shape + reached[failed] - log_times[failed]
        return float(log_hazards.sum() - np.exp(reached).sum() + np.exp(entered).sum())

    start = np.zeros(2 + spread.size)
    start[0] = np.log(records.times.sum() / failed.sum())
    fit = Likelihood(log_likelihood, start)
    coefficients = {}
    for n, name in enumerate(covariates):
        ends = np.array([fit.estimate[2 + n], *fit.interval(2 + n, confidence)]) / spread[n]
        if np.isinf(ends).any():
            raise ValueError(
                f"the records set no limit on the effect of {name!r}, as when all failures are at "
                "one end of its range; leave it out or gather more failures"
            )
        coefficients[name] = Estimate(*map(float, ends))

    # The fit is for the mean covariates, where it is well conditioned. Move its scale to 0.
    def offset(parameters: FloatArray) -> FloatArray:
        shift = parameters[2:] @ (centre / spread) / np.exp(parameters[1])
        return np.append(shift, np.zeros(parameters.size - 1))

    scale = fit.transformed(lambda p: p + offset(p), lambda p: p - offset(p))
    if abs(scale.estimate[0]) > 200:
        raise ValueError("covariates of 0 are too far from the records; subtract a typical value")
    return HazardsFit(
        _positive(fit, 1, confidence), _positive(scale, 0, confidence), coefficients, fit.maximum
    )


def product_limit(
    times: ArrayLike,
    censored: ArrayLike = False,
    entry: ArrayLike = 0.0,
    confidence: float = 0.95,
) -> ProductLimit:
    """The Kaplan–Meier estimate, with Greenwood's bounds on the log-log scale.

    With late entry it is conditional on survival to the earliest entry, and it stays at 0 once all
    the units then at risk have failed, even if others enter later.
    """
    _check_confidence(confidence)
    records = Records.of(times, censored, entry)
    records.require_failures(1, distinct=1)
    ages, failures = np.unique(records.times[records.failed], return_counts=True)
    entered, left = (
        np.searchsorted(np.sort(each), ages) for each in (records.entry, records.times)
    )
    at_risk = entered - left
    survival = np.cumprod(1 - failures / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / -np.log(survival)
        stretch = np.exp(stats.norm.isf((1 - confidence) / 2) * error)
        low, high = survival**stretch, survival ** (1 / stretch)
    # Greenwood's formula is silent at 0, where the last upper bound still holds.
    high = np.where(survival > 0, high, np.append(1, high[survival > 0])[-1])
    return ProductLimit(ages, at_risk, survival, np.where(survival > 0, low, 0), high)


def _positive(fit: Likelihood, index: int, confidence: float) -> Estimate:
    """The estimate of a parameter that was fitted by its logarithm."""
    with np.errstate(over="ignore"):
        return Estimate(*np.exp([fit.estimate[index], *fit.interval(index, confidence)]).tolist())


def _check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, not {confidence}")
