"""`fleetlab run` from start to report, on one worker and on two: `python benchmarks/workers.py`."""

import tempfile
from pathlib import Path

import fleets
import tomli_w
from measuring import compile_engine, print_table, timed_command

RUNS = {
    "five bases, SimPy": (fleets.five_bases(), "simpy", {"replications": 3000}),
    "five bases, compiled": (
        fleets.five_bases(),
        "compiled",
        {"replications": 2000, "length": 750},
    ),
    "2,000 parts, compiled": (fleets.network(1000, 2000, 10), "compiled", {"replications": 30}),
}


def measure(scenario, engine, run, workers):
    keys = {"scenario": scenario.to_dict(), "run": run, "compare": {"approximations": []}}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "fleet.toml")
        file.write_text(tomli_w.dumps(keys))
        options = "--engine", engine, "--workers", workers, "--out", Path(folder, "results")
        return timed_command("run", file, *options)


if __name__ == "__main__":
    compile_engine()
    rows = []
    for name, run in RUNS.items():
        (one, peak), (two, _) = (measure(*run, workers) for workers in (1, 2))
        rows.append([name, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}", f"{peak:,.0f}"])
    print_table(["run", "one worker, s", "two, s", "ratio", "peak MB on one"], rows)
