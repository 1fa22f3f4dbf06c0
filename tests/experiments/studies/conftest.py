import json

import pandas as pd
import pytest

import experiments
from experiments.running.lab import Lab


@pytest.fixture
def study():
    """Does one study alone, and gives its tables as JSON returns them, and a way to its words."""

    def do(keys, **settings):
        experiment = experiments.load(keys, settings)
        (section,) = experiment.sections.studies().values()
        section.check(experiment)
        with Lab(workers=1) as lab:
            tables = section.compute(experiment, lab)
        stored = json.loads(json.dumps({n: table.to_dict("list") for n, table in tables.items()}))
        tables = {name: pd.DataFrame(columns) for name, columns in stored.items()}
        return tables, lambda: section.present(experiment, tables)

    return do
