"""What a study is: a section of the file that computes tables, and presents them."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from sim.scenario.fields import Table

if TYPE_CHECKING:
    from experiments.files.experiment import Experiment
    from experiments.output.section import Section
    from experiments.running.lab import Lab


class Study(Table):
    """Its tables are stored, so that `fleetlab report` can present them without simulating."""

    @abstractmethod
    def check(self, experiment: "Experiment") -> str:
        """Raise InputError if it cannot be done; else say in a sentence how much work it is."""

    @abstractmethod
    def compute(self, experiment: "Experiment", lab: "Lab") -> dict[str, pd.DataFrame]:
        """Tables of plain numbers and text, by name. All simulation goes through `lab`."""

    @abstractmethod
    def present(self, experiment: "Experiment", tables: Mapping[str, pd.DataFrame]) -> "Section":
        """Its part of the report, from the tables alone: it calls no formula."""
