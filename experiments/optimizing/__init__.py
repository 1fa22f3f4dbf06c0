"""Finds the decisions of `[optimize]` by formula, and checks them by simulation."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from experiments.optimizing.command import Optimized, optimize

__all__ = ["Optimized", "optimize"]

# Reading any experiment imports this package, and the command imports the reader.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.command"), name)
