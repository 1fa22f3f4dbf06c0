"""How many spares to hold, and where: the curve of cost against service, and the best stock."""

from analytic.allocation.best import Allocation, InfeasibleError, best_stock
from analytic.allocation.curve import StockCurve, stock_curve
from analytic.allocation.goal import Contract
from analytic.allocation.marginal import MarginalPath, marginal_analysis
from analytic.allocation.problem import StockingProblem

__all__ = [
    "Allocation",
    "Contract",
    "InfeasibleError",
    "MarginalPath",
    "StockCurve",
    "StockingProblem",
    "best_stock",
    "marginal_analysis",
    "stock_curve",
]
