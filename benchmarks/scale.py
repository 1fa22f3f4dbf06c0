"""A fleet of two million positions on the compiled engine. Run `python benchmarks/scale.py`.

Times are CPU times on one core, for `simulate` with its set-up, and a run's memory includes the
tallies that it returns. The three short runs take turns, and the median counts.
"""

from statistics import median
from time import process_time

from measuring import compile_engine, own_process, peak_megabytes, print_table

TURNS = 3
# Systems, parts, years and replications.
WHOLE = (1000, 2000, 10, 30)
BASE = (1000, 2000, 10, 1)
LONGER = (1000, 2000, 100, 1)
FEWER_PARTS = (1000, 200, 10, 1)
FEWER_SYSTEMS = (100, 2000, 10, 1)


def _run(systems, parts, years, replications):
    from fleets import network

    from sim import simulate

    simulate(network(25, 1, 1), engine="compiled")
    scenario = network(systems, parts, years)
    began = process_time()
    tallies = simulate(scenario, replications, engine="compiled")
    return process_time() - began, tallies.at_shelves("failures").sum(), peak_megabytes()


def measure(size):
    with own_process() as process:
        return process.submit(_run, *size).result()


def main():
    compile_engine()
    sizes = (BASE, FEWER_PARTS, FEWER_SYSTEMS)
    turns = [[measure(size) for size in sizes] for _ in range(TURNS)]
    results = {size: measure(size) for size in (WHOLE, LONGER)}
    for size, runs in zip(sizes, zip(*turns, strict=True), strict=True):
        results[size] = tuple(map(median, zip(*runs, strict=True)))

    header = ["systems", "parts", "years", "replications", "failures", "seconds", "peak MB"]
    rows = [
        [*(f"{n:,}" for n in size), f"{failures:,.0f}", f"{seconds:.2f}", f"{peak:,.0f}"]
        for size, (seconds, failures, peak) in results.items()
    ]
    print_table(header, rows)

    rows = []
    steps = {
        "length": (BASE, LONGER),
        "parts": (FEWER_PARTS, BASE),
        "systems": (FEWER_SYSTEMS, BASE),
    }
    for what, (small, large) in steps.items():
        time, work, memory = (a / b for a, b in zip(results[large], results[small], strict=True))
        rows.append([what, f"{time:.1f}", f"{time / work:.2f}", f"{memory:.2f}"])
    print_table(["ten times the", "× time", "× time per failure", "× memory"], rows)


if __name__ == "__main__":
    main()
