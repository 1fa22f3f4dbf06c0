"""Redundancy and spares together: how many components to install, and what to stock for them."""

from analytic.design.problem import Design, DesignProblem
from analytic.design.reliability import mean_time_to_first_failure, renewal_mtbf
from analytic.design.search import design_then_stock, enumerate_designs, evolve_design

__all__ = [
    "Design",
    "DesignProblem",
    "design_then_stock",
    "enumerate_designs",
    "evolve_design",
    "mean_time_to_first_failure",
    "renewal_mtbf",
]
