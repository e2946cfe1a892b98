"""Priors for binary and survival outcomes, on the shipped designs and the same patients.

python benchmarks/priors.py [--trials 500] [--out FILE.csv]

The flat null gets four times the trials. Every prior uses the same efficacy thresholds.
"""

import argparse
from pathlib import Path

from common import shipped_design, shipped_scenario  # isort: split

import pandas as pd

import trialsim
from trialsim.engine.cluster import connect
from trialsim.spec import with_values

PRIORS = {
    "sigma_B 0.5": {"sigma_B": 0.5},
    "sigma_B 1": {"sigma_B": 1},
    "sigma_B 2.5": {"sigma_B": 2.5},
    "preset fkbma": {"preset": "fkbma"},
}
THRESHOLDS = [0.995, 0.96]
METRICS = ["success", "generalized_power", "accuracy", "delta_bias", "delta_coverage"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=500, help="trials of each alternative")
    parser.add_argument("--out", type=Path, help="also write the table here")
    options = parser.parse_args()
    summaries = []
    with connect() as client:
        for family in ("binary", "survival"):
            base = shipped_design(f"{family}/enrichment")
            base = with_values(base, {"efficacy.probability": THRESHOLDS})
            designs = [
                with_values(base, {"name": name, "analysis.prior": prior})
                for name, prior in PRIORS.items()
            ]
            counts = {f"null-{family}-flat": 4 * options.trials}
            for effect in ("uniform", "subgroup", "threshold"):
                counts[f"{family}-{effect}"] = options.trials
            for name, trials in counts.items():
                scenario = shipped_scenario(name)
                results = trialsim.simulate(designs, scenario, trials=trials, seed=1, client=client)
                summaries.append(results.summary())
    table = pd.concat(summaries).rename(columns={"design": "prior"})
    table = table[table["metric"].isin(METRICS)].round(4)
    wide = table.pivot(index=["scenario", "prior"], columns="metric", values="estimate")
    print(wide[METRICS].round(3).to_string())
    if options.out:
        table.to_csv(options.out, index=False)


if __name__ == "__main__":
    main()
