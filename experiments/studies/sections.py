"""The studies that an experiment file can ask for."""

from experiments.studies.study import Study
from sim.scenario.fields import Table


class Studies(Table):
    """Each field is an optional section of the file."""

    def studies(self) -> dict[str, Study]:
        return {name: section for name, section in self if isinstance(section, Study)}
