import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from analytic.fitting import fit_life, fit_proportional_hazards, product_limit, rank_lives

TRUTH = {
    "exponential": (stats.expon(scale=100), {"mean": 100}),
    "weibull": (stats.weibull_min(2.5, scale=100), {"scale": 100, "shape": 2.5}),
    "lognormal": (stats.lognorm(np.log(2) ** 0.5, scale=100 / 2**0.5), {"mean": 100, "cv": 1}),
    "gamma": (stats.gamma(4, scale=25), {"mean": 100, "cv": 0.5}),
}


def observe(lives, random):
    """Half the units enter late, if they are still alive, and all are watched for a while."""
    entry = random.uniform(0, 100, lives.size) * (random.random(lives.size) < 0.5)
    end = entry + random.uniform(20, 200, lives.size)
    known = lives > entry
    return np.minimum(lives, end)[known], (lives > end)[known], entry[known], known


def recovered(estimate, truth, width):
    return estimate.low < truth < estimate.high and estimate.high - estimate.low < width * abs(
        truth
    )


@pytest.mark.parametrize("family", TRUTH)
def test_known_parameters_are_recovered_from_censored_and_truncated_samples(family):
    life, parameters = TRUTH[family]
    random = np.random.default_rng(0)
    *records, _ = observe(life.rvs(3000, random), random)
    fit = fit_life(family, *records, confidence=0.999)
    assert all(recovered(fit.parameters[name], truth, 0.25) for name, truth in parameters.items())
    assert fit.distribution.cdf([50, 150]) == pytest.approx(life.cdf([50, 150]), abs=0.03)


def test_the_true_family_ranks_first():
    random = np.random.default_rng(0)
    *records, _ = observe(TRUTH["weibull"][0].rvs(1000, random), random)
    ranked = rank_lives(*records)
    assert (ranked[0].family, ranked[-1].family) == ("weibull", "exponential")


def test_the_exponential_fit_and_its_interval_follow_from_exposure_and_failures():
    fit = fit_life(
        "exponential", [3, 5, 8, 9, 12, 20, 20], [0] * 5 + [1] * 2, [0, 0, 2, 0, 5, 0, 0]
    )
    value, *ends = fit.parameters["mean"]
    assert value == pytest.approx(70 / 5, rel=1e-5)
    deviance = [2 * 5 * (np.log(end / 14) + 14 / end - 1) for end in ends]
    assert deviance == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_weibull_fit_matches_scipy_and_the_closed_form_profile(unit):
    times, censored = np.array([3, 5, 8, 9, 12, 14, 20, 20.0]), np.arange(8) >= 6
    data = stats.CensoredData.right_censored(times, censored)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    fit = fit_life("weibull", times * unit, censored).parameters
    assert [fit["shape"].value, fit["scale"].value] == pytest.approx([shape, scale * unit], 1e-4)

    def profile(k):
        return 6 * np.log(k / np.sum(times**k)) + k * np.log(times[:6]).sum()

    def excess(k):
        return 2 * (profile(shape) - profile(k)) - stats.chi2.ppf(0.95, 1)

    ends = brentq(excess, 0.1, shape), brentq(excess, shape, 10)
    assert fit["shape"][1:] == pytest.approx(ends, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_every_finite_bound_from_five_late_failures_is_on_the_profile(seed):
    random = np.random.default_rng(seed)
    lives = random.weibull(0.8, 30)
    entry, end = 0.9 * random.random(30) * lives, np.sort(lives)[4]
    lives, entry = lives[entry < end], entry[entry < end]
    times, failed = np.minimum(lives, end), lives <= end
    fit = fit_life("weibull", times, ~failed, entry)
    shape = np.geomspace(1e-3, 30, 5000)[:, None]
    for scale in fit.parameters["scale"][1:]:
        if 0 < scale < np.inf:
            with np.errstate(all="ignore"):
                life = stats.weibull_min(shape, scale=scale)
                terms = np.where(failed, life.logpdf(times), life.logsf(times)) - life.logsf(entry)
            deviance = 2 * (fit.log_likelihood - np.nanmax(terms.sum(axis=1)))
            assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_records_without_a_maximum_set_no_limits():
    # Lives that grow with the age at entry are Pareto, which a Weibull reaches only in a limit.
    entry = np.geomspace(1, 1e4, 8)
    fit = fit_life("weibull", entry * np.linspace(1.1, 9, 8), entry=entry)
    assert fit.parameters["scale"].low == 0
    assert fit.parameters["shape"].low == 0


def test_proportional_hazards_recovers_known_parameters():
    random = np.random.default_rng(0)
    heat, supplier = random.normal(20, 10, 4000), random.integers(0, 2, 4000)
    lives = 150 * random.weibull(2, 4000) * np.exp(-(0.05 * heat - 0.7 * supplier) / 2)
    times, censored, entry, known = observe(lives, random)
    covariates = {"heat": heat[known], "supplier": supplier[known]}
    fit = fit_proportional_hazards(times, covariates, censored, entry, confidence=0.999)
    assert recovered(fit.shape, 2, 0.15)
    assert recovered(fit.scale, 150, 0.25)
    assert recovered(fit.coefficients["heat"], 0.05, 0.4)
    assert recovered(fit.coefficients["supplier"], -0.7, 0.5)
    median = 150 * np.sqrt(np.log(2) / np.exp(0.3))
    assert fit.distribution({"heat": 20, "supplier": 1}).isf(0.5) == pytest.approx(median, rel=0.05)


def test_splitting_records_changes_nothing():
    random = np.random.default_rng(0)
    load, times = random.normal(size=30), random.weibull(2, 30)
    whole = fit_proportional_hazards(times, {"load": load})
    split = fit_proportional_hazards(
        np.r_[times / 2, times],
        {"load": np.r_[load, load]},
        np.arange(60) < 30,
        np.r_[0 * times, times / 2],
    )
    assert split.aic == pytest.approx(whole.aic)
    assert [*split.scale, *split.coefficients["load"]] == pytest.approx(
        [*whole.scale, *whole.coefficients["load"]], rel=1e-3
    )


def test_the_product_limit_matches_scipy_without_late_entry():
    times, censored = [3, 5, 5, 5, 8, 9, 12, 20], np.array([0, 0, 1, 0, 1, 0, 0, 1], bool)
    points = product_limit(times, censored)
    theirs = stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf
    bounds = theirs.confidence_interval(method="log-log")
    for ours, curve in (
        (points.survival, theirs),
        (points.low, bounds.low),
        (points.high, bounds.high),
    ):
        assert ours == pytest.approx(curve.evaluate(points.times))


def test_a_unit_is_at_risk_only_after_its_entry():
    points = product_limit([2, 4, 6, 7], entry=[0, 0, 2, 5])
    assert points.at_risk.tolist() == [2, 2, 2, 1]
    assert points.survival.tolist() == [0.5, 0.25, 0.125, 0]
    assert points.plotting_positions.tolist() == [0.25, 0.625, 0.8125, 0.9375]
    assert points.high[-1] > 0


TEN = np.arange(1.0, 11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rank_lives(TEN, TEN > 2), "too few failures: 2 among 10"),
        (lambda: rank_lives([]), "too few failures"),
        (lambda: rank_lives([7] * 6), "fixed life"),
        (lambda: rank_lives([1, np.nan]), r"times\[1\]"),
        (lambda: rank_lives(TEN, entry=3), r"entry\[0\]"),
        (lambda: rank_lives(TEN - 1), r"times\[0\] must be after its entry"),
        (lambda: rank_lives(TEN, [0, 1]), "each of 10 records"),
        (lambda: rank_lives(TEN, TEN), r"censored\[1\]"),
        (lambda: rank_lives(TEN, confidence=95), "confidence"),
        (lambda: fit_life("normal", TEN), "family"),
        (
            lambda: fit_proportional_hazards(TEN, {"a": TEN % 3, "b": TEN % 3 + 1}),
            "'b' is constant",
        ),
        (lambda: fit_proportional_hazards(TEN, {"a": TEN % 3 == 0}, TEN % 3 == 0), "no limit.*'a'"),
    ],
)
def test_bad_records_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
