"""The sampler's and the simulator's speed on one core, beside fkbma's if a copy is given.

    python benchmarks/speed.py [--fkbma COPY] [--trials 2000]

COPY is an R library that holds fkbma 0.2.0, or a folder of its source; it adds about five
minutes. Without it, data drawn from scenario I-8 stand in for the paper's example. Run it alone.
"""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

from common import seconds, shipped_design, shipped_scenario  # isort: split

import numpy as np
import pandas as pd

import trialsim
from trialsim.fitting.diagnostics import diagnose
from trialsim.spec import Design, Scenario, with_values
from trialsim.trial import Simulator, run_batch
from trialsim.trial.scoring import PROFILED_TRIALS

STUDY_1 = shipped_design("study-1/default-prior")
CHAINS = 4


class Fkbma:
    def __init__(self, copy: Path, scratch: Path):
        self._command = ["Rscript", str(Path(__file__).with_name("fkbma_timing.R")), str(copy)]
        self._data, self._draws = scratch / "data.csv", scratch / "draws.bin"

    def _run(self, *arguments: object) -> str:
        command = self._command + [str(argument) for argument in arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    def example(self) -> pd.DataFrame:
        self._run("example", self._data)
        return pd.read_csv(self._data)

    def fit(self, data: pd.DataFrame, *settings: int) -> tuple[float, np.ndarray]:
        """The seconds taken, and the draws of each patient's effect."""
        data.to_csv(self._data, index=False)
        taken = float(self._run("time", self._data, self._draws, *settings).split()[-1])
        return taken, np.fromfile(self._draws).reshape(len(data), -1).T


def first_look(design: Design, scenario: Scenario) -> pd.DataFrame:
    look = Simulator(design, scenario).run(1, 0).looks[0]
    return pd.DataFrame({**look.columns, "trt": look.data.treated * 1, "Y": look.data.outcome})


def ms_per_trial(design: Design, scenario: Scenario, trials: int) -> float:
    """Whole trials with their metrics, as a worker runs them in a long simulation."""
    run_batch(design, scenario, 1, 0, 1)
    span = PROFILED_TRIALS, PROFILED_TRIALS + trials
    return 1000 * seconds(lambda: run_batch(design, scenario, 1, *span)) / trials


def samples_per_second(label: str, taken: float, effects: np.ndarray) -> np.ndarray:
    sizes = diagnose(effects, CHAINS)["ess_bulk"].agg(["median", "min"]).to_numpy()
    print(f"  {label}: {taken:.3f} s; bulk ESS of effects {sizes[0]:,.0f}, lowest {sizes[1]:,.0f}")
    return np.r_[1, sizes] / taken


def one_analysis(fkbma: Fkbma | None) -> None:
    stand_in = with_values(STUDY_1, {"looks": [1000]}), shipped_scenario("I-8")
    data = fkbma.example() if fkbma else first_look(*stand_in)

    def fit(seed: int):
        markers = {"continuous": ["X_1"], "binary": STUDY_1.markers.binary}
        prior = {"preset": "fkbma"}
        return trialsim.fit(data, outcome="Y", treatment="trt", **markers, prior=prior, seed=seed)

    print(f"One analysis of {len(data):,} patients, {CHAINS} chains of 4,000 iterations")
    effects = fit(1).effect()
    taken = statistics.median(seconds(lambda: fit(1)) for _ in range(9))
    ours = samples_per_second("trialsim", taken, effects)
    if fkbma:
        ratios = ours / samples_per_second("fkbma", *fkbma.fit(data, 4000, 2000, CHAINS))
        print("  ratios: time {:,.0f}; ESS a second {:,.0f}, lowest {:,.0f}".format(*ratios))


def whole_trials(fkbma: Fkbma | None, trials: int) -> None:
    print("A whole Study I trial, against one 2,500-iteration fkbma analysis of its first look")
    for name in ("I-1", "I-7"):
        scenario = shipped_scenario(name)
        ours = ms_per_trial(STUDY_1, scenario, trials)
        line = f"  {name}: {ours:.2f} ms"
        if fkbma:
            theirs = fkbma.fit(first_look(STUDY_1, scenario), 2500, 500, 1)[0]
            line += f"; fkbma {theirs:.1f} s; ratio {1000 * theirs / ours:,.0f}"
        print(line)


def outcomes(trials: int) -> None:
    print("A 500-patient trial of each outcome, against Study I's continuous one")
    for continuous, names in (
        ("I-1", ("null-binary-flat", "null-survival-flat")),
        ("I-4", ("binary-subgroup", "survival-subgroup")),
        ("I-7", ("binary-threshold", "survival-threshold")),
    ):
        base = ms_per_trial(STUDY_1, shipped_scenario(continuous), trials)
        for family, name in zip(("binary", "survival"), names, strict=True):
            design = shipped_design(f"{family}/enrichment")
            cost = ms_per_trial(design, shipped_scenario(name), trials)
            print(f"  {name}: {cost:.1f} ms, {cost / base:.1f} times {continuous}")


def growth(trials: int) -> None:
    print("Ten times the size, under I-1")
    scenario = shipped_scenario("I-1")
    base = ms_per_trial(STUDY_1, scenario, trials)
    longer = with_values(STUDY_1, {"looks": [3000, 5000]})
    print(f"  5,000 patients: {ms_per_trial(longer, scenario, trials) / base:.1f} times as long")

    population = scenario.model_dump(mode="json")["population"]
    copies = {f"{name}_{copy}": law for name, law in population.items() for copy in range(10)}
    kinds = {"continuous": "X", "binary": "Z"}
    markers = {kind: [name for name in copies if name[0] == key] for kind, key in kinds.items()}
    wider = (
        with_values(STUDY_1, {"markers": markers}),
        with_values(scenario, {"population": copies}),
    )
    print(f"  60 markers: {ms_per_trial(*wider, trials) / base:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fkbma", type=Path, metavar="COPY", help="where fkbma is")
    parser.add_argument("--trials", type=int, default=2000, help="trials to time in Study I")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fkbma = options.fkbma and Fkbma(options.fkbma, Path(scratch))
        one_analysis(fkbma)
        whole_trials(fkbma, options.trials)
    outcomes(max(options.trials // 10, 1))
    growth(max(options.trials // 10, 1))


if __name__ == "__main__":
    main()
