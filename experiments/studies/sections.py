"""The studies that an experiment file can ask for."""

from experiments.studies.choice import Choice
from experiments.studies.diagnosis import Diagnosis
from experiments.studies.risk import Risk
from experiments.studies.study import Study
from experiments.studies.validity import ValidityMap
from experiments.studies.worst_case import WorstCase
from sim.scenario.fields import Table


class Studies(Table):
    """Each field is an optional section of the file."""

    map: ValidityMap | None = None
    """Where each formula holds over several factors, and which of them drive its error."""
    worst_case: WorstCase | None = None
    """A search for a formula's largest error, confirmed on fresh random numbers."""
    diagnosis: Diagnosis | None = None
    """How much of a formula's error each of its broken assumptions explains."""
    choice: Choice | None = None
    """The best of several variants of the scenario, and how far each is behind."""
    risk: Risk | None = None
    """How much one finite life can differ from the mean."""

    def studies(self) -> dict[str, Study]:
        return {name: section for name, section in self if isinstance(section, Study)}
