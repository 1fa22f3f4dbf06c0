"""The inputs of published studies, and their tables recomputed beside the printed values."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from experiments.published.reproducing import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # A study's inputs can be had without waiting for the simulation and the figures to load.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.reproducing"), name)
