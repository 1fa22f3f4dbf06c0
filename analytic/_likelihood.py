"""Maximum likelihood with profile-likelihood intervals."""

from collections.abc import Callable
from copy import copy
from math import inf

import numpy as np
from scipy import stats
from scipy.optimize import approx_fprime, brentq, minimize

from analytic._arrays import FloatArray

_REACH = 16.0  # parameters are logarithms: a bound this far from the estimate is no bound
_IMPOSSIBLE = 1e30


class Likelihood:
    """A log-likelihood and its maximum, found from `start`."""

    def __init__(self, log_likelihood: Callable[[FloatArray], float], start: FloatArray) -> None:
        self._log_likelihood = log_likelihood
        rough = minimize(self._loss, start, method="Nelder-Mead", options={"maxfev": 200})
        found = minimize(self._loss, rough.x, method="BFGS", jac="3-point")
        self.estimate: FloatArray = found.x
        self.maximum = -float(found.fun)
        self._covariance = self._inverse_curvature()

    def interval(self, index: int, confidence: float) -> tuple[float, float]:
        """The values of one parameter that a likelihood-ratio test would not reject.

        With few failures this keeps its confidence better than estimate ± standard errors.
        """
        limit = float(stats.norm.isf((1 - confidence) / 2))
        column = self._covariance[index]
        error, ridge = float(np.sqrt(column[index])), column / column[index]
        # In these directions the other parameters are about independent, with unit variance.
        others = np.delete(np.arange(column.size), index)
        given = (self._covariance - np.outer(ridge, column))[np.ix_(others, others)]
        directions = np.insert(np.linalg.cholesky(given), index, 0, axis=0)
        reach = _REACH + abs(self.estimate[index])

        def excess(shift: float) -> float:
            centre = self.estimate + shift * ridge
            if shift and others.size:
                loss = minimize(
                    lambda step: self._loss(centre + directions @ step),
                    np.zeros(others.size),
                    method="BFGS",
                    jac="3-point",
                    tol=1e-3,
                ).fun
            else:
                loss = self._loss(centre)
            return float(np.sqrt(2 * max(loss + self.maximum, 0))) - limit

        def end(direction: int) -> float:
            near, far = 0.0, min(1.2 * limit * error, 1.0)
            while excess(direction * far) < 0:
                if far >= reach:
                    return direction * inf
                near, far = far, min(2 * far, reach)
            shift = brentq(excess, direction * near, direction * far, xtol=1e-5 * far)
            return float(self.estimate[index] + shift)

        return end(-1), end(1)

    def transformed(
        self, forward: Callable[[FloatArray], FloatArray], back: Callable[[FloatArray], FloatArray]
    ) -> "Likelihood":
        """The same likelihood in other parameters, given the maps to them and back."""
        other = copy(self)
        other._log_likelihood = lambda parameters: self._log_likelihood(back(parameters))
        other.estimate = forward(self.estimate)
        slopes = approx_fprime(self.estimate, forward)
        other._covariance = slopes @ self._covariance @ slopes.T
        return other

    def _loss(self, parameters: FloatArray) -> float:
        with np.errstate(all="ignore"):
            value = self._log_likelihood(parameters)
        return min(-value, _IMPOSSIBLE) if np.isfinite(value) else _IMPOSSIBLE

    def _inverse_curvature(self) -> FloatArray:
        """A rough covariance, which only guides the search for the intervals."""
        width, best = 1e-4, self.estimate
        steps = width * np.eye(best.size)

        def curvature(a: FloatArray, b: FloatArray) -> float:
            along, across = (self._loss(best + d) + self._loss(best - d) for d in (a + b, a - b))
            return (along - across) / (4 * width**2)

        values, vectors = np.linalg.eigh([[curvature(a, b) for a in steps] for b in steps])
        return np.asarray(vectors / np.maximum(values, max(1e-2, 1e-12 * values[-1])) @ vectors.T)
