"""Life distributions from a file of failure records."""

from experiments.fitting.command import Fit, fit

__all__ = ["Fit", "fit"]
