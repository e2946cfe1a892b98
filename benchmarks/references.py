"""Operating characteristics against rpact's and an independent implementation's.

    python -m benchmarks.references [--trials 2000] [--out FILE.csv]

`z` is the difference over its Monte Carlo standard error, both sides' included.
"""

import argparse
from pathlib import Path

import pandas as pd

import trialsim
from tests.trial.references import all_references
from trialsim.engine.cluster import connect


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=2000, help="trials of each case")
    parser.add_argument("--out", type=Path, help="also write the table here")
    options = parser.parse_args()
    rows = []
    with connect() as client:
        # Each case has its own seed, so that one unlucky set of patients cannot shift them all.
        for seed, case in enumerate(all_references(), start=1):
            trials = trialsim.simulate(
                case.design, case.scenario, trials=options.trials, seed=seed, client=client
            ).trials()
            for metric, (ours, theirs, error) in case.compare(trials).items():
                rows.append((case.name, metric, ours, theirs, (ours - theirs) / error))
    table = pd.DataFrame(rows, columns=["case", "metric", "trialsim", "reference", "z"])
    table = table.round({"trialsim": 4, "reference": 4, "z": 2})
    print(table.to_string(index=False))
    if options.out:
        table.to_csv(options.out, index=False)


if __name__ == "__main__":
    main()
