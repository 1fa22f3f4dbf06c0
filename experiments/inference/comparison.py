"""Replicates until the formulas' verdicts are decided, with the risk of a wrong one held down."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from experiments.approximations.predicting import Predicted
from experiments.files.sections import Compare, Run
from experiments.inference.estimates import Estimator
from experiments.inference.looks import planned_looks
from experiments.inference.verdicts import UNDECIDED, judged
from experiments.places import PLACE, is_total
from experiments.running.lab import Lab
from experiments.running.series import Series
from sim import Replications, Scenario, choose_window
from sim.metrics import metrics_of, places
from sim.scenario.distributions import Floats

COLUMNS = [
    *PLACE,
    *("approximation", "analytic", "simulated", "low", "high", "error", "margin", "verdict"),
    *("broken_assumptions", "replications", "replications_needed"),
]


@dataclass(frozen=True)
class Case:
    """One scenario on trial: what the formulas say, and what has been simulated so far."""

    series: Series
    predicted: Predicted
    looks: tuple[int, ...]
    done: Replications | None = None

    @classmethod
    def planned(cls, scenario: Scenario, predicted: Predicted, run: Run) -> "Case":
        series = Series(scenario, choose_window(scenario, run.length, run.warm_up), run.seed)
        return cls(series, predicted, planned_looks(series, run))

    @property
    def replications(self) -> Replications:
        assert self.done is not None, "this case has not been simulated"
        return self.done


@dataclass(frozen=True)
class Trial:
    """Cases whose verdicts are all right together, with the confidence of `compare`.

    The risk is divided equally among the totals that are judged, and each one's share among its
    looks (Bonferroni). Rows by site and part are a second family, unless `compare.detail` is set.
    """

    cases: tuple[Case, ...]
    compare: Compare
    run: Run

    def decided(self, lab: Lab, purpose: str = "Simulating") -> "Trial":
        """The same, with each case replicated until it is decided or has had its last look."""
        cases, undecided, look = list(self.cases), list(range(len(self.cases))), 0
        while undecided:
            wanted = [(cases[n].series, cases[n].looks[look]) for n in undecided]
            label = f"{purpose}: look {look + 1}, {len(undecided)} of {len(cases)} points open"
            for n, done in zip(undecided, lab.replicate(wanted, label), strict=True):
                cases[n] = replace(cases[n], done=done)
            look += 1
            undecided = [
                n for n in undecided if look < len(cases[n].looks) and self._open(cases[n])
            ]
        return replace(self, cases=tuple(cases))

    def estimates(self, case: Case, *, detail: bool = True) -> pd.DataFrame:
        """Every metric, each interval with the stated confidence on its own.

        A run tends to stop on an estimate that strays from the margin, so these intervals share
        their risk among the looks too, unless there was no verdict to stop for.
        """
        estimator = self._estimator(case, detail)
        looks = len(case.looks) if len(self._claims(case)) else 1
        risk = (1 - self.compare.confidence) / looks
        table = estimator.table(metrics_of(estimator.scenario), lambda _: risk)
        return table.assign(replications=estimator.count)

    def comparison(self, case: Case, *, detail: bool = True) -> pd.DataFrame:
        claims = self._claims(case)
        claims = claims if detail else claims[is_total(claims)]
        simulated = self._estimator(case, detail).table(
            claims["metric"].unique(), lambda metric: self._risk(case, metric, detail)
        )
        rows = claims.merge(simulated, on=PLACE)
        rows = rows.rename(columns={"value": "analytic", "mean": "simulated"})
        pairs = list(zip(rows["approximation"], rows["metric"], strict=True))
        broken = {p: "; ".join(b.name for b in case.predicted.broken_for(*p)) for p in set(pairs)}
        rows["broken_assumptions"] = pd.Series([broken[pair] for pair in pairs], dtype=object)
        return judged(rows, self.compare, len(case.replications))[COLUMNS]

    @cached_property
    def families(self) -> tuple[int, int]:
        """How many simulated quantities share the risk: of the totals, and of the other rows."""
        totals = others = 0
        for case in self.cases:
            whole = is_total(self._claims(case).drop_duplicates(PLACE))
            totals, others = totals + int(whole.sum()), others + int((~whole).sum())
        return (totals + others,) * 2 if self.compare.detail else (totals, others)

    def _claims(self, case: Case) -> pd.DataFrame:
        rows = case.predicted.rows
        asked = rows["metric"].isin(self.compare.metrics or rows["metric"].unique())
        return rows[asked & (rows["value"].abs() < np.inf)]

    def _open(self, case: Case) -> bool:
        verdicts = self.comparison(case, detail=self.compare.detail)["verdict"]
        return bool((verdicts == UNDECIDED).any())

    def _estimator(self, case: Case, detail: bool) -> Estimator:
        controls = self.run.control_variates
        return Estimator(case.series, case.replications, controls=controls, detail=detail)

    def _risk(self, case: Case, metric: str, detail: bool) -> Floats | float:
        each_look = (1 - self.compare.confidence) / len(case.looks)
        totals, others = self.families
        of_totals, of_others = each_look / (totals or others), each_look / (others or totals)
        if not detail:
            return of_totals
        # With one part or one site, its row is the total again, and should not contradict it.
        scenario = case.series.scenario
        parts, sites = scenario.layout.shape
        unattributed = scenario.downtime_cost > 0 and metric in ("cost_rate", "lifecycle_cost")
        risks = np.full((parts + 1, sites + 1), of_others)
        risks[: 1 + (parts == 1 and not unattributed), : 1 + (sites == 1)] = of_totals
        return risks[places(scenario, metric)]


def trial_of(
    scenarios: Sequence[Scenario], predicted: Sequence[Predicted], compare: Compare, run: Run
) -> Trial:
    cases = (Case.planned(*pair, run) for pair in zip(scenarios, predicted, strict=True))
    return Trial(tuple(cases), compare, run)
