"""Speed and quality of spares allocation on made-up fleets.

    python benchmarks/allocation.py [large] [plain] [cheaper] [accelerated] [bounds] [design]

With no names, all are run; `plain` takes minutes.
Times are the process's CPU seconds, so other work on the machine
counts for little. The exit status is 1 if a target is missed.
"""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from analytic.allocation import (
    Contract,
    StockingProblem,
    best_stock,
    marginal_analysis,
    stock_curve,
)
from analytic.design import DesignProblem, design_then_stock, enumerate_designs, evolve_design
from analytic.networks import Network, vari_metric

Result = TypeVar("Result")


def timed(work: Callable[..., Result], *arguments, **keywords) -> tuple[Result, float]:
    start = time.process_time()
    return work(*arguments, **keywords), time.process_time() - start


def fleet(
    parts: int, hubs: int, bases: int, *, sub_parts: int = 0, tree: bool = True, usage: float = 1
) -> StockingProblem:
    """A depot, regional hubs and bases of 8 to 32 systems; the median MTBF is 20 years/usage."""
    random = np.random.default_rng(0)
    sites = 1 + hubs + bases
    shares = np.zeros((sites, sites))
    shares[1 : 1 + hubs, 0] = 1
    shares[np.arange(1 + hubs, sites), 1 + np.arange(bases) % hubs if hubs else 0] = 1
    if not tree:
        shares[-2:, 1 : 1 + hubs] = 1 / hubs

    def by_echelon(depot: float, hub: float, base: float) -> np.ndarray:
        return np.repeat([depot, hub, base], [1, hubs, bases])

    systems = by_echelon(0, 0, 1) * random.integers(8, 33, sites)
    place = np.arange(parts) % (1 + sub_parts)
    is_top = (place == 0)[:, None]
    network = Network(
        usage * random.lognormal(-3, 1.2, (parts, 1)) * systems * is_top,
        random.uniform(0.05, 0.3, (parts, 1)) * by_echelon(1, 0.3, 0.1),
        supplier_share=shares,
        repair_probability=by_echelon(1, 0.3, 0.2),
        ship_time=by_echelon(0, 0.03, 0.01),
        parent=np.where(place == 0, -1, np.arange(parts) - place),
        cause_probability=~is_top * 0.9 / max(sub_parts, 1),
    )
    price = np.round(random.lognormal(7.5, 1.3, parts))
    return StockingProblem(network, price, weight=random.lognormal(1, 1, parts), systems=systems)


def large() -> bool:
    problem = fleet(5000, 4, 45)
    print(f"VARI-METRIC, 5,000 parts x 50 sites: {timed(vari_metric, problem.network, 2)[1]:.2f} s")
    curve, seconds = timed(stock_curve, problem)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"curve: {curve.investment.size} points, backorders {curve.backorders[0]:,.0f} to "
        f"{curve.backorders[-1]:.2g}, {seconds:.1f} s, {gigabytes:.2f} GB"
    )
    point = np.argmax(curve.availability >= 0.95)
    best, taken = timed(best_stock, problem, "investment", max_backorders=curve.backorders[point])
    print(
        f"best stock at availability {best.availability:.3f}: {taken:.1f} s, at most "
        f"{best.gap / best.bound:.4%} above the optimum; the curve's point at most "
        f"{curve.investment[point] / best.bound - 1:.4%}"
    )
    return seconds < 60 and gigabytes < 2


def recompute_everything(problem: StockingProblem, until: float) -> np.ndarray:
    """Investment and backorders after each unit, with every shelf's gain worked out afresh."""
    parts, sites = problem.network.shape
    # One vectorised call a unit: a copy of the network for each site that might get it.
    copies = problem.network.take(np.tile(np.arange(parts), sites + 1))
    extra = np.eye(sites + 1, sites, -1)[:, None, :]
    stock, path = np.zeros((parts, sites)), []
    while not path or path[-1][1] > until:
        found = vari_metric(copies, (stock + extra).reshape(-1, sites))
        now, *tried = found.system_backorders.sum(axis=1).reshape(sites + 1, parts)
        path.append((np.sum(stock * problem.price), now.sum()))
        stock.flat[np.argmax((now - np.array(tried)).T / problem.price)] += 1
    return np.array(path).T


def plain() -> bool:
    problem = fleet(100, 3, 21)
    curve, fast = timed(stock_curve, problem)
    (spent, backorders), slow = timed(recompute_everything, problem, curve.backorders[-1])
    print(
        f"100 parts x 25 sites: curve of {curve.investment.size} points {fast:.2f} s; "
        f"{spent.size - 1:,} units one by one {slow:.0f} s; {slow / fast:.0f} times as fast"
    )
    return slow / fast >= 100 and backorders[-1] <= curve.backorders[-1]


def cheaper() -> bool:
    """The fleet of `plain`. `marginal_analysis` takes the same steps without recomputing."""
    problem = fleet(100, 3, 21)
    curve = stock_curve(problem)
    path = marginal_analysis(problem, max_backorders=curve.backorders[-1])
    spent, backorders = path.investment, path.backorders
    reached = np.searchsorted(-backorders, -curve.backorders[1:] * (1 + 1e-9))
    at_points = curve.investment[1:] / spent[reached]
    steps = np.linspace(0, path.steps, 11).astype(int)[1:]
    found = [best_stock(problem, "investment", max_backorders=backorders[i]) for i in steps]
    at_steps = np.array([best.investment for best in found]) / spent[steps]
    for name, ratio in (("the curve's points", at_points), ("10 of its steps", at_steps)):
        print(
            f"  cost over that of marginal analysis for equal backorders, at {name}: "
            f"least {ratio.min():.4f}, median {np.median(ratio):.4f}, most {ratio.max():.4f}"
        )
    return max(at_points.max(), at_steps.max()) <= 1 + 1e-9


def accelerated() -> bool:
    print("to availability 0.95; claimed: 94% fewer steps, 99.9% accuracy")
    for usage in (1, 30, 300):
        problem = fleet(30, 0, 4, usage=usage)
        one_by_one = marginal_analysis(problem, min_availability=0.95)
        best = best_stock(problem, "investment", min_availability=0.95)
        print(
            f"mean base pipeline {one_by_one.backorders[0] / 120:.1f}: {one_by_one.steps:,} steps, "
            f"{one_by_one.investment[-1] / best.investment - 1:+.2%} on the best stock's cost"
        )
        for fraction in (0.1, 0.3, 0.5, 0.9):
            path = marginal_analysis(problem, min_availability=0.95, fraction=fraction, threshold=1)
            print(
                f"  fraction {fraction}: {1 - path.steps / one_by_one.steps:.0%} fewer steps, "
                f"cost {path.investment[-1] / one_by_one.investment[-1] - 1:+.2%}"
            )
    return True


def bounds() -> bool:
    print("least investment, and how far below it the proven bound lies")
    for name, problem in {
        "200 parts, a depot and one base": fleet(200, 0, 1),
        "20 parts, 1-2-6": fleet(20, 2, 6),
        "200 parts, 1-2-6, not a tree": fleet(200, 2, 6, tree=False),
        "50 parts, 1-4-45": fleet(50, 4, 45),
        "10 parts with 3 sub-parts each, 1-2-6": fleet(40, 2, 6, sub_parts=3, usage=5),
    }.items():
        up, first = timed(best_stock, problem, "investment", min_availability=0.95)
        short, second = timed(best_stock, problem, "investment", max_backorders=up.backorders)
        greedy = marginal_analysis(problem, max_backorders=up.backorders).investment[-1]
        print(
            f"{name}: availability 0.95 {up.gap / up.investment:.3%} ({first:.1f} s); the same "
            f"backorders {short.gap / short.investment:.3%} ({second:.1f} s); "
            f"marginal analysis costs {greedy / short.investment - 1:+.1%}"
        )
    return True


def design() -> bool:
    shares = fleet(1, 2, 6, tree=False).network.supplier_share
    systems = np.array([0, 0, 0, 1, 1, 2, 1, 1, 1])
    rates = np.outer([25, 30, 30, 55], systems) / 8760
    network = Network(rates, 60, supplier_share=shares, ship_time=12)
    single = StockingProblem(network, [400, 150, 250, 700], systems=systems)
    bands = [(0.7, -60_000, 300_000), (0.8, -30_000, 416_666), (0.95, 45_000, 100_000)]
    single = replace(single, weight=[30, 60, 40, 20])
    problem = DesignProblem(single, Contract(bands), 4, 75, 10_000, replace_time=0.5)
    designs, seconds = timed(enumerate_designs, problem)
    best, baseline = designs[0], design_then_stock(problem)
    hits = sum(
        evolve_design(problem, seed=seed, refine=0)[0].components == best.components
        for seed in range(20)
    )
    print(
        f"enumeration ({seconds:.1f} s): {best.components} earns {best.profit:,.0f}; designing "
        f"first: {baseline.components} earns {baseline.profit:,.0f}; the evolutionary search finds "
        f"the best with {hits} of 20 seeds"
    )
    return True


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (large, plain, cheaper, accelerated, bounds, design)
    }
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"unknown study {min(unknown)}; choose from {', '.join(studies)}")
    met = [studies[name]() for name in sys.argv[1:] or studies]
    sys.exit(0 if all(met) else 1)
