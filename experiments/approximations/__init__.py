"""Adapters between a scenario and the formulas of `analytic`."""
