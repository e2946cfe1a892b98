"""Effects that change with time since entry, against rpact's values in delayed_effect.csv.

    python -m benchmarks.delayed_effect [--trials 4000]

`z` is the difference over its Monte Carlo standard error, both sides' included.
"""

import argparse
from pathlib import Path

import pandas as pd

from tests.trial.references import Reference
from trialsim import Design, Scenario
from trialsim.trial import run_batch

DESIGN = Design(
    outcome="survival",
    accrual={"rate": 20, "max_patients": 400},
    looks=[{"events": 130}, {"events": 260}],
    # rpact allocates in turn.
    randomisation={"method": "block", "block_size": 2},
    efficacy={"test": "stagewise", "alpha": 0.025, "spending": "obrien-fleming"},
)
HAZARD = {
    "distribution": "piecewise",
    "pieces": [{"start": 0, "rate": 0.08}, {"start": 9, "rate": 0.05}],
}
EFFECTS = {
    "delayed": "log(0.6) * (since_entry > 3)",
    "waning": "log(where(since_entry < 3, 0.5, where(since_entry < 9, 0.7, 1)))",
    "crossing": "log(where(since_entry < 3, 1.4, where(since_entry < 9, 0.7, 0.5)))",
}
METRICS = ["success", "early_success", "events", "duration"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=4000, help="trials of each case")
    count = parser.parse_args().trials
    stored = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col="case")
    rows = []
    for seed, (name, effect) in enumerate(EFFECTS.items(), start=1):
        scenario, values = Scenario(effect=effect, hazard=HAZARD), stored.loc[name]
        case = Reference(name, DESIGN, scenario, values[METRICS].to_dict(), values["trials"])
        trials = run_batch(DESIGN, scenario, seed, 0, count)["trials"]
        trials["early_success"] = trials["success"] & (trials["stop_look"] == 1)
        for metric, (ours, theirs, error) in case.compare(trials).items():
            rows.append((name, metric, ours, theirs, (ours - theirs) / error))
    table = pd.DataFrame(rows, columns=["case", "metric", "trialsim", "rpact", "z"])
    print(table.round({"trialsim": 4, "rpact": 4, "z": 2}).to_string(index=False))


if __name__ == "__main__":
    main()
