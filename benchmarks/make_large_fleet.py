"""Writes the made-up workbook of the bundled experiment `large_fleet`.

python benchmarks/make_large_fleet.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

WORKBOOK = Path(__file__).parent.parent / "experiments/bundled/large_fleet.xlsx"
PARTS = 200
# Of each site or group: the systems that it serves, its days to be refilled (None for the repair
# time), and the share of its pipeline's distribution that its stock covers.
SITES = {
    "central": (60, None, 0.9),
    "east": (33.6, 6, 0.9),
    "west": (26.4, 8, 0.9),
    "coast": (12, 5, 0.98),
    "plain": (8, 6, 0.98),
    "ridge": (10, 5, 0.98),
}


def main() -> None:
    random = np.random.default_rng(0)
    names = [f"P{number:03}" for number in range(1, PARTS + 1)]
    mtbf = random.lognormal(np.log(2500), 0.9, PARTS).round(-1)
    quantity = random.choice([1, 1, 1, 2, 4], PARTS)
    repair_time = random.integers(10, 60, PARTS)
    parts = {
        "Part": names,
        "MTBF (days)": mtbf,
        "Quantity": quantity,
        "Repair time (days)": repair_time,
        "Price": random.lognormal(np.log(4000), 1.0, PARTS).round(-1),
    }
    stock = []
    for site, (systems, days, covered) in SITES.items():
        pipeline = systems * quantity / mtbf * (days or repair_time)
        levels = stats.poisson.ppf(covered, pipeline).astype(int)
        stock.append(pd.DataFrame({"Part": names, "Site": site, "Stock": levels}))
    with pd.ExcelWriter(WORKBOOK) as workbook:
        pd.DataFrame(parts).to_excel(workbook, sheet_name="Parts", index=False)
        pd.concat(stock).query("Stock > 0").to_excel(workbook, sheet_name="Stock", index=False)


if __name__ == "__main__":
    main()
