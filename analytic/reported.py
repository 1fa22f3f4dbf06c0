"""What follows if the R of Barker (2013, task 1) is taken for the chance of survival."""

from itertools import pairwise

from scipy.integrate import tanhsinh

from analytic._arrays import FloatArray
from analytic.condition import ConditionPlan, ProportionalHazards
from analytic.renewal import Cycle

__all__ = ["reported_cycle"]


def reported_cycle(model: ProportionalHazards, plan: ConditionPlan) -> Cycle:
    """`condition_cycle`, with R(t) read as the chance that a part reaches the age t.

    Exact only if the covariates have no effect. Otherwise R charges the whole past at today's
    condition and leaves out the noise, and each maintenance brings failed parts back to life.
    """
    reached, uptime = [], 0.0
    for last, age in pairwise([0.0, *plan.maintenance, plan.replacement]):
        reached.append(float(model.reliability(age, last)))
        uptime += _area(model, last, age)
    return Cycle(1 - reached[-1], uptime, sum(reached[:-1]))


def _area(model: ProportionalHazards, last: float, age: float) -> float:
    """Under R, from one maintenance to the next."""

    def reliability(time: FloatArray) -> FloatArray:
        return model.reliability(time.clip(last), last)

    return float(tanhsinh(reliability, last, age, rtol=1e-9).integral)
