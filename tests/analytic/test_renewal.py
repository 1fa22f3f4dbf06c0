"""The cycle against three methods that share nothing with it: a walk, a chain and a quadrature."""

from fractions import Fraction
from itertools import count, product
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

from analytic.renewal import Costs, Cycle, Inspection, renewal_cycle


def tally(cycle):
    return [cycle.failure_probability, cycle.uptime, cycle.inspections]


def weibull(shape, scale, shift=0):
    return stats.weibull_min(shape, shift, scale)


def gamma(mean, cv):
    return stats.gamma(cv**-2, scale=mean * cv**2)


def lognormal(mean, cv):
    return stats.lognorm(np.log1p(cv**2) ** 0.5, scale=mean / (1 + cv**2) ** 0.5)


def walk(durations, interval, shorten, miss, false_alarm, age):
    """Follow one part from inspection to inspection, branching on what each one sees."""
    minor, severe, life = durations[0], sum(durations[:-1]), sum(durations)
    total = np.zeros(3)
    branches = {(interval, False): 1.0}
    while branches:
        time, seen = min(branches)
        chance = branches.pop((time, seen))
        if life < min(time, age):
            total += chance * np.array([1, float(life), 0])
            continue
        if age <= time:
            total[1] += chance * float(age)
            continue
        ends = 1 - miss if time >= severe else false_alarm if time < minor else 0
        sees = 1 - miss if minor <= time < severe else 0
        total += chance * np.array([0, ends * float(time), 1])
        for now_seen, share in ((True, sees), (seen, 1 - ends - sees)):
            key = (time + interval * (shorten if now_seen else 1), now_seen)
            if share:
                branches[key] = branches.get(key, 0) + chance * share
    return total


tenths = st.integers(0, 30).map(lambda n: Fraction(n, 10))


@given(
    stages=st.lists(st.lists(tenths, min_size=1, max_size=3), min_size=2, max_size=3),
    interval=st.integers(1, 12).map(lambda n: Fraction(n, 10)),
    shorten=st.sampled_from([Fraction(1, 2), Fraction(1, 3), 1, Fraction(3, 2)]),
    miss=st.sampled_from([0, 0.3, 1]),
    false_alarm=st.sampled_from([0, 0.1, 1]),
    age=st.one_of(st.just(inf), tenths.filter(bool)),
)
@pytest.mark.parametrize("offset", [Fraction(1, 10), Fraction(3)])
def test_listed_times_match_a_walk_in_exact_fractions(
    offset, stages, interval, shorten, miss, false_alarm, age
):
    # Tenths tie often, and floating point cannot hold them.
    stages = [stages[0], [time + offset for time in stages[1]], *stages[2:]]
    shorten = shorten if len(stages) == 3 else 1
    walks = [walk(each, interval, shorten, miss, false_alarm, age) for each in product(*stages)]
    inspection = Inspection(float(interval), float(shorten), miss, false_alarm)
    cycle = renewal_cycle([list(map(float, stage)) for stage in stages], inspection, float(age))
    assert tally(cycle) == pytest.approx(np.mean(walks, axis=0), abs=1e-9)


def chain(means, interval, shorten, miss, false_alarm, age):
    """Exponential stages as a Markov chain, whose last two columns gather failures and uptime."""
    generator = np.zeros((5, 5))
    for stage, mean in enumerate(means):
        generator[stage, [stage, stage + 1, 4]] = -1 / mean, 1 / mean, 1
    total = np.zeros(3)

    def follow(state, start, step, watched):
        move = expm(generator * step)
        for number in count(1):
            time = start + number * step
            if time >= age:
                total[:2] += (state @ expm(generator * (age - time + step)))[3:]
                return
            state = state @ move
            total[:] += state[3], state[4], state[:3].sum()
            if not watched:
                follow(state * [0, 1 - miss, 0, 0, 0], time, step * shorten, True)
            state = state * [1 - false_alarm, 1 if watched else miss, miss, 0, 0]
            if state.sum() < 1e-13:
                return

    follow(np.eye(5)[0], 0, interval, False)
    return total


@pytest.mark.parametrize("age", [inf, 3, 20, 23.3, 700])
@pytest.mark.parametrize(
    "policy", [(5, 0.5, 0, 0), (5, 0.37, 0.2, 0.05), (4, 1, 0.4, 0), (40, 1.6, 0, 0.3)]
)
def test_exponential_stages_match_a_markov_chain(policy, age):
    means = [12, 4, 2]
    cycle = renewal_cycle([stats.expon(scale=mean) for mean in means], Inspection(*policy), age)
    assert tally(cycle) == pytest.approx(chain(means, *policy, age), rel=1e-7)


def in_probability(stage, edges, points):
    """Tanh-sinh nodes between the edges, placed by quantile so that no density is needed."""
    steps = np.linspace(-2.9, 2.9, points)
    place = special.expit(np.pi * np.sinh(steps))
    share = place * (1 - place) * np.cosh(steps)
    survival = stage.sf(edges)
    keep = np.flatnonzero(-np.diff(survival) > 1e-14)
    mass = (survival[keep] - survival[keep + 1])[:, None]
    times = stage.isf(survival[keep + 1, None] + mass * place)
    times = np.clip(times, edges[keep, None], edges[keep + 1, None])
    return times.ravel(), (mass * share / share.sum()).ravel(), keep.repeat(points)


def double_integral(stages, kinks, limited_mean, interval, shorten):
    """Integrate over the first two stages window by window, with the third in closed form."""
    normal, minor, severe = stages
    step = interval * shorten
    routine = interval * np.arange(1 + np.ceil(normal.isf(1e-11) / interval))
    awkward = [x + y - n * step for x, y, n in product(kinks[1], [0, *kinks[2]], range(9))]
    awkward = [wait for wait in awkward if 0 < wait < interval]
    edges = np.unique([*routine, *kinks[0], *np.subtract.outer(routine[1:], awkward).ravel()])
    onsets, chances, piece = in_probability(normal, edges, 51)
    numbers = np.searchsorted(routine, edges[piece], side="right")
    total = np.array([0, normal.mean() + minor.mean(), chances @ numbers])
    for wait, chance in zip(routine[numbers] - onsets, chances, strict=True):
        if chance < 1e-12:
            continue
        due = wait + step * np.arange(2 + minor.isf(1e-12 / chance**0.5) // step)
        cuts = np.unique([0, *kinks[1], *np.subtract.outer(due, [0, *kinks[2]]).ravel()])
        times, shares, part = in_probability(minor, cuts[cuts >= 0], 51)
        later = np.searchsorted(due, cuts[cuts >= 0][part], side="right")
        left = due[later] - times
        failed = severe.cdf(left)
        total += chance * np.array([failed, limited_mean(left), later - failed]) @ shares
    return total


def weibull_mean_to(shape, scale, shift=0):
    def mean(limit):
        worn = (np.maximum(limit - shift, 0) / scale) ** shape
        part = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, worn)
        return np.minimum(limit, shift) + part

    return mean


AWKWARD = {
    "pump": (
        [weibull(1.7, 15), weibull(3.37, 10.2), weibull(5.81, 5.56)],
        [[0], [0], [0]],
        weibull_mean_to(5.81, 5.56),
        9.7,
    ),
    "shifted weibulls of shape below 1": (
        [weibull(0.7, 2, 3), weibull(0.6, 1, 1), weibull(0.5, 3, 2)],
        [[3], [1], [2]],
        weibull_mean_to(0.5, 3, 2),
        30,
    ),
    "gammas with cv 3": (
        [gamma(1, 3), gamma(0.5, 3), gamma(2, 3)],
        [[0], [0], [0]],
        lambda x: 2 * special.gammainc(10 / 9, x / 18) + x * special.gammaincc(1 / 9, x / 18),
        40,
    ),
    "triangular and uniform": (
        [stats.triang(0.3, 2, 10), stats.triang(0.5, 1, 8), stats.uniform(1, 4)],
        [[2, 5, 12], [1, 5, 9], [1, 5]],
        lambda x: np.minimum(x, 5) - (np.clip(x, 1, 5) - 1) ** 2 / 8,
        7,
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_stages_match_a_double_integral_to_six_digits(name):
    stages, kinks, limited_mean, interval = AWKWARD[name]
    expected = double_integral(stages, kinks, limited_mean, interval, 0.6)
    assert tally(renewal_cycle(stages, Inspection(interval, 0.6))) == pytest.approx(expected, 5e-7)


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize(
    "stage", [lognormal(6, 5), lognormal(6, 0.01), gamma(6, 4), weibull(0.4, 2, 1)]
)
def test_one_awkward_stage_among_fixed_ones_matches_a_sum_over_its_windows(stage, position):
    # The others last 5.5 and 1, and inspections come every 4 and then every 2. Between multiples
    # of 0.5 in the awkward stage, only the uptime changes, and it is linear or constant.
    edges = 0.5 * np.arange(2 * np.ceil(stage.isf(1e-11)) + 1)
    chance = -np.diff(stage.sf(edges))
    durations = [5.5, 1.0]
    durations.insert(position, edges[:-1] + 0.25)
    normal, minor, severe = np.broadcast_arrays(*durations)
    routine = np.ceil(normal / 4)
    extra = np.maximum(np.ceil((normal + minor - 4 * routine) / 2), 0)
    due = 4 * routine + 2 * extra
    failed = normal + minor + severe < due
    cycle = renewal_cycle(
        [*[5.5, 1.0][:position], stage, *[5.5, 1.0][position:]], Inspection(4, 0.5)
    )
    assert cycle.failure_probability == pytest.approx(chance @ failed, rel=5e-7, abs=1e-10)
    assert cycle.inspections == pytest.approx(chance @ (routine + extra - failed), rel=5e-7)
    # Uptime is the whole life, less what a preventive replacement throws away.
    assert cycle.uptime == pytest.approx(
        chance @ np.where(failed, 6.5, due) + failed_mean(stage, edges, failed), rel=5e-7
    )


def failed_mean(stage, edges, failed):
    """E[X; X in a failing window], from the size-biased form of each family."""
    shape, scale = stage.args[0], stage.kwds.get("scale")
    if stage.dist.name == "lognorm":
        tail = stage.mean() * stats.lognorm.sf(edges, shape, scale=scale * np.exp(shape**2))
    elif stage.dist.name == "gamma":
        tail = stage.mean() * stats.gamma.sf(edges, shape + 1, scale=scale)
    else:
        tail = stage.mean() - weibull_mean_to(shape, *stage.args[:0:-1])(edges)
        tail += edges * stage.sf(edges)
    return -np.diff(tail) @ failed


def test_delay_time_with_an_exponential_normal_stage_is_one_integral():
    # Each interval starts afresh, so the cycle is one interval's tally over its chance of a defect.
    defect = weibull(2, 3)
    (failed, _), _ = quad_vec(
        lambda x: np.exp(-x / 20) / 20 * np.array([defect.cdf(5 - x), 0]), 0, 5
    )
    cycle = renewal_cycle([stats.expon(scale=20), defect], Inspection(5))
    ends = -np.expm1(-5 / 20)
    assert cycle.failure_probability == pytest.approx(failed / ends, rel=1e-8)
    assert cycle.inspections == pytest.approx((1 - failed) / ends, rel=1e-8)


def test_a_million_inspections_leave_half_an_interval_of_warning():
    cycle = renewal_cycle([lognormal(1e6, 2), weibull(2, 1e3), 0.25], Inspection(1, 0.5))
    assert cycle.failure_probability == pytest.approx(0.5, abs=1e-5)
    assert cycle.inspections == pytest.approx(1e6 + 2e3 * special.gamma(1.5), abs=1)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    def cycle(unit):
        stages = [gamma(40 * unit, 2), weibull(0.7, 5 * unit, unit), [unit, 3 * unit]]
        return tally(renewal_cycle(stages, Inspection(7 * unit, 0.5), 30 * unit))

    assert cycle(unit) == pytest.approx(np.array(cycle(1)) * [1, unit, 1], rel=1e-7)


def test_discrete_distributions_are_their_lists_of_times():
    listed = stats.rv_discrete(values=([1.5, 4, 9], [0.25, 0.5, 0.25]))
    cycle = renewal_cycle([listed(loc=1), stats.randint(1, 4), listed], Inspection(5, 0.5))
    same = renewal_cycle([[2.5, 5, 5, 10], [1, 2, 3], [1.5, 4, 4, 9]], Inspection(5, 0.5))
    assert tally(cycle) == pytest.approx(tally(same))


@pytest.mark.parametrize("position", range(3))
def test_a_list_among_continuous_stages_gives_the_mean_over_its_times(position):
    def cycle(times):
        stages = [weibull(2, 9), weibull(3, 4)]
        stages.insert(position, times)
        return tally(renewal_cycle(stages, Inspection(5, 0.5)))

    times = [0, 2.5, 3.1, 10]
    assert cycle(times) == pytest.approx(np.mean([cycle(time) for time in times], axis=0), 1e-7)


def test_run_to_failure_lasts_the_sum_of_the_means():
    assert tally(renewal_cycle([lognormal(7, 5), 2, [1, 2]])) == pytest.approx([1, 10.5, 0], 1e-8)


def test_an_age_limit_on_exponential_stages_is_one_on_their_gamma_sum():
    cycle = renewal_cycle([stats.expon(scale=2)] * 3, age=5)
    uptime = 6 * stats.gamma.cdf(2.5, 4) + 5 * stats.gamma.sf(2.5, 3)
    assert tally(cycle) == pytest.approx([stats.gamma.cdf(2.5, 3), uptime, 0], rel=1e-8)


@pytest.mark.parametrize(("age", "failed"), [(0.6, 0), (0.8, 0), (0.81, 1)])
def test_a_planned_replacement_at_the_instant_of_failure_comes_first(age, failed):
    assert tally(renewal_cycle([0.1, 0.7], age=age)) == pytest.approx([failed, min(age, 0.8), 0])


def test_rates_are_totals_of_a_cycle_over_its_length():
    costs = Costs(
        failure_cost=40,
        preventive_cost=4,
        inspection_cost=1,
        failure_downtime=5,
        preventive_downtime=1,
        downtime_cost=10,
    )
    cycle = Cycle(0.25, 8, 3)
    assert list(vars(cycle.rates(costs)).values()) == pytest.approx([0.8, 3.6, 0.025, 0.075])
    assert cycle.rates(costs, charge_pending_inspection=True).cost_rate == pytest.approx(3.625)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Inspection(0), "interval"),
        (lambda: Inspection(1, miss_probability=2), "miss_probability"),
        (lambda: Costs(failure_cost=np.nan), "failure_cost"),
        (lambda: renewal_cycle(stats.expon()), "list of durations"),
        (lambda: renewal_cycle([1, stats.norm(5)]), r"stages\[1\].*below 0"),
        (lambda: renewal_cycle([stats.pareto(0.5)]), "finite mean"),
        (lambda: renewal_cycle([stats.pareto(1.1)]), "heavy"),
        (lambda: renewal_cycle([0, 0]), "never run"),
        (lambda: renewal_cycle([1], age=0), "age"),
        (lambda: renewal_cycle([1], Inspection(1)), "two or three"),
        (lambda: renewal_cycle([1, 1], Inspection(1, 0.5)), "shorten"),
        (lambda: renewal_cycle([stats.expon()] * 3, Inspection(1e-4, 0.5), 1), "one by one"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
