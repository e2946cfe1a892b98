"""What a short rule costs against the exact subspace, on the same patients.

    python benchmarks/short_rules.py [--trials 200] [SCENARIO ...]

Each study's `default-prior` design is run under the centred prior, in both forms.
"""

import argparse
import time

from common import shipped_design, shipped_scenario  # isort: split

from trialsim.spec import with_values
from trialsim.trial import run_batch

SCENARIOS = [f"{study}-{k}" for study in ("I", "II") for k in range(1, 9)]


def compare(name: str, trials: int) -> str:
    study = "study-2" if name.startswith("II-") else "study-1"
    design, scenario = shipped_design(f"{study}/default-prior"), shipped_scenario(name)
    found, seconds = [], []
    for form in ("exact", "rule"):
        changes = {"analysis.prior": {"preset": "centred"}, "subspace.form": form}
        changed = with_values(design, changes)
        run_batch(changed, scenario, 1, trials, trials + 1)
        began = time.process_time()
        found.append(run_batch(changed, scenario, 1, 0, trials)["trials"])
        seconds.append(time.process_time() - began)
    cells = []
    for metric in ("success", "accuracy"):
        exact, rule = (table[metric].astype(float) for table in found)
        error = (rule - exact).std(ddof=1) / trials**0.5
        cells.append(f"{metric} {exact.mean():.3f} to {rule.mean():.3f} (paired se {error:.3f})")
    return f"{name:<5} {'   '.join(cells)}   time ratio {seconds[1] / seconds[0]:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--trials", type=int, default=200)
    options = parser.parse_args()
    for name in options.scenarios:
        print(compare(name, options.trials), flush=True)


if __name__ == "__main__":
    main()
