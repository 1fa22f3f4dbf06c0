"""Times `fleetlab predict` with VARI-METRIC on made-up lists of 5,000 parts and 50 sites.

    python benchmarks/predict.py [FOLDER]

Every part has a row of stock at every site. Starting up, reading and writing are all included.
The lists and results are kept only if a folder is given.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import timed_command

PARTS, REGIONS, BASES = 5_000, 7, 42
EXPERIMENT = """
[scenario]
time_unit = "day"
parts_file = "parts.csv"
sites_file = "sites.csv"
stock_file = "stock.csv"

[compare]
approximations = ["vari-metric"]
"""


def write_experiment(folder: Path) -> Path:
    random = np.random.default_rng(0)
    names = [f"P{number:04}" for number in range(PARTS)]
    parts = {
        "part": names,
        "mtbf": random.lognormal(np.log(20_000), 1.0, PARTS).round(),
        "quantity": random.choice([1, 1, 2, 4], PARTS),
        "repair_time": random.integers(5, 60, PARTS),
        "price": random.lognormal(np.log(2000), 1.0, PARTS).round(),
    }
    sites = pd.DataFrame(
        [
            ("central", 0, "", 0),
            *((f"region{n}", 0, "central", 7) for n in range(REGIONS)),
            *((f"base{n}", 10 + n % 20, f"region{n % REGIONS}", 1 + n % 3) for n in range(BASES)),
        ],
        columns=["site", "systems", "supplier", "ship_time"],
    )
    stock = pd.DataFrame({"part": names}).merge(sites[["site"]], how="cross")
    stock["stock"] = random.poisson(np.where(stock["site"] == "central", 6, 1.5))
    for name, table in {"parts": pd.DataFrame(parts), "sites": sites, "stock": stock}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    experiment = folder / "fleet.toml"
    experiment.write_text(EXPERIMENT)
    return experiment


def measure(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    elapsed, peak = timed_command("predict", write_experiment(folder), "--out", folder / "results")
    with (folder / "results/predictions.csv").open() as written:
        rows = sum(1 for _ in written) - 1
    print(
        f"{PARTS:,} parts at {1 + REGIONS + BASES} sites, {rows:,} predictions: {elapsed:.1f} s, "
        f"{peak:.0f} MB at the peak"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
