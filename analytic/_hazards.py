"""The hazard of a continuous life, and the life that has a multiple of it."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.integrate import tanhsinh

from analytic._arrays import FloatArray
from analytic._laws import Curve, Distribution

FADED = 35.0  # e⁻³⁵ is lost in rounding


@runtime_checkable
class Continuous(Distribution, Protocol):
    """What is used of a frozen, continuous scipy.stats distribution."""

    def logsf(self, x: Any, /) -> Any: ...
    def logpdf(self, x: Any, /) -> Any: ...


def continuous(name: str, life: object) -> Continuous:
    """The life, or a ValueError that names the argument."""
    if not isinstance(life, Continuous) or hasattr(getattr(life, "dist", life), "pmf"):
        raise ValueError(f"{name} must be a continuous distribution, since its hazard is needed")
    if not (life.support()[0] >= 0 and np.isfinite(life.mean())):
        raise ValueError(f"{name} must have valid parameters, a finite mean and no times below 0")
    return life


def cumulative_hazard(life: Continuous, time: FloatArray) -> FloatArray:
    """−ln R(time), also at ages where the survival of some families underflows."""
    with np.errstate(divide="ignore", over="ignore"):
        hazard: FloatArray = -life.logsf(time)
    lost = (hazard > 600) & (time < life.support()[1])
    if np.isinf(hazard[lost]).any():
        hazard[lost] = -tanhsinh(life.logpdf, time[lost], life.support()[1], log=True).integral
    return hazard


def with_hazard_ratio(life: Continuous, ratio: float) -> Curve:
    """The law whose survival is that of `life` to the power `ratio`."""

    def hazard(time: FloatArray) -> FloatArray:
        return ratio * cumulative_hazard(life, time)

    low, high = life.support()
    scale = float(life.mean() - low)
    for end in np.minimum(low + scale * 2.0 ** np.arange(60), high):
        # What lies beyond must be negligible in the mean, not only in probability.
        if hazard(np.array([end]))[0] > FADED + np.log((end - low) / scale):
            ends = np.array([low, end])
            return Curve(lambda t: np.exp(-hazard(t)), ends, scale, lambda t: -np.expm1(-hazard(t)))
    raise ValueError(f"with {ratio:g} times its hazard, the life has too heavy a tail to integrate")
