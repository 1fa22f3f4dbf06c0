from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analytic.grouping import (
    GroupingProblem,
    Job,
    Stop,
    baseline_schedule,
    improved_schedule,
    schedule_failures,
    schedule_penalty,
    three_phase_schedule,
)

PAIR = GroupingProblem([Job(10, 1, 3, 1), Job(12, 2, 3, 1)], 15, 100, 10, duration_share=0.5)


def enumerate_schedules(problem, step):
    """The least penalty of all schedules on a grid of times, by the times of the last visits."""
    times = np.arange(0, problem.horizon + step / 2, step)
    size = len(problem.jobs)
    cost = np.full((times.size,) * size, np.inf)
    cost[(0,) * size] = 0
    for now in range(1, times.size):
        stopped = cost + problem.setup_cost
        for axis, job in enumerate(problem.jobs):
            late = times[now] - times[:now] - job.interval
            price = np.where(late > 0, job.late_cost * late**2, -job.early_cost * late)
            price += job.duration * problem.downtime_cost * problem.duration_share
            view = np.moveaxis(stopped, axis, -1)
            view[..., now] = (view[..., :now] + price).min(axis=-1)
        cost = np.minimum(cost, stopped)
    return cost[np.ix_(*(times + job.interval >= problem.horizon for job in problem.jobs))].min()


def test_the_penalty_adds_setup_downtime_earliness_and_squared_lateness():
    assert schedule_penalty(PAIR, [Stop(11.5, (0, 1))]) == 100 + 15 + 1.5**2 + 3 * 0.5


def test_the_baseline_groups_only_within_the_first_jobs_duration():
    assert baseline_schedule(PAIR) == [(10, (0,)), (12, (1,))]
    longer = GroupingProblem([Job(10, 2, 3, 1), PAIR.jobs[1]], 15, 100)
    assert baseline_schedule(longer) == [(10, (0, 1))]


def test_each_of_the_three_phases_acts():
    assert three_phase_schedule(PAIR, window=0.1) == baseline_schedule(PAIR)
    assert three_phase_schedule(GroupingProblem(PAIR.jobs, 15, 5)) == baseline_schedule(PAIR)
    assert three_phase_schedule(PAIR) == [(12, (0, 1))]


def test_the_search_stops_between_due_dates_where_the_slopes_balance():
    [stop] = improved_schedule(PAIR)
    assert (stop.time, stop.jobs) == (pytest.approx(11.5), (0, 1))


def test_failures_between_stops_follow_the_renewal_function_or_the_cumulative_hazard():
    lives, schedule = [stats.gamma(2, scale=4), stats.expon(scale=5)], [Stop(11.5, (0, 1))]
    runs = np.array([11.5, 3.5]) / 4
    renewals = (runs / 2 + np.expm1(-2 * runs) / 4).sum()
    assert schedule_failures(PAIR, schedule, lives) == pytest.approx([renewals, 3])
    repaired = schedule_failures(PAIR, schedule, lives, minimal_repair=True)
    assert repaired == pytest.approx([(runs - np.log1p(runs)).sum(), 3])


def test_nothing_due_needs_no_stop():
    assert improved_schedule(GroupingProblem(PAIR.jobs, 10, 100)) == []


def small_problem(random):
    """Three jobs whose intervals and horizon lie on a grid of halves."""
    draws = random.integers([6, 0, 1, 1], [25, 4, 10, 10], size=(3, 4))
    jobs = [Job(halves / 2, *rest) for halves, *rest in draws]
    return GroupingProblem(jobs, random.integers(15, 31), random.integers(1, 60), downtime_cost=3)


def test_the_search_nearly_always_matches_every_schedule_on_a_grid():
    # It is a local search: benchmarks/maintenance.py measures how often it falls short.
    random = np.random.default_rng(0)
    problems = [small_problem(random) for _ in range(6)]
    ratios = [
        schedule_penalty(each, improved_schedule(each)) / enumerate_schedules(each, 0.5)
        for each in problems
    ]
    assert sorted(ratios)[-2] <= 1 + 1e-6
    assert max(ratios) <= 1.05


jobs = st.builds(Job, *(st.integers(*ends) for ends in [(4, 12), (0, 3), (0, 9), (0, 9)]))


@settings(max_examples=10)
@given(st.lists(jobs, min_size=1, max_size=3), st.integers(3, 22), st.integers(0, 60))
def test_the_search_is_never_worse_than_the_published_methods(jobs, horizon, setup):
    problem = GroupingProblem(jobs, horizon, setup, downtime_cost=3)
    found = schedule_penalty(problem, improved_schedule(problem))
    for rival in (baseline_schedule(problem), three_phase_schedule(problem)):
        assert found <= schedule_penalty(problem, rival)


def test_the_enumeration_agrees_with_pricing_every_schedule():
    problem = GroupingProblem([Job(2, 1, 3, 1), Job(3, 2, 1, 2)], 5, 4, 1)
    penalties = []
    for groups in product([(), (0,), (1,), (0, 1)], repeat=5):
        schedule = [Stop(time, group) for time, group in enumerate(groups, start=1) if group]
        last = [max([0, *(stop.time for stop in schedule if job in stop.jobs)]) for job in (0, 1)]
        if last[0] >= 3 and last[1] >= 2:
            penalties.append(schedule_penalty(problem, schedule))
    assert enumerate_schedules(problem, 1) == min(penalties)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: schedule_penalty(PAIR, [Stop(10, (0,))]), "job 1 undone"),
        (lambda: schedule_penalty(PAIR, [Stop(10, (0, 2))]), "from 0 to 1"),
        (lambda: schedule_penalty(PAIR, [Stop(10, (0,)), Stop(9, (1,))]), "out of order"),
        (lambda: three_phase_schedule(PAIR, 0), "window"),
        (lambda: Job(0, 1, 1, 1), "interval"),
        (lambda: GroupingProblem([], 1, 1), "jobs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
