"""Priors compared at equal error: each gets the threshold that gives 0.025 under the flat null.

python -m benchmarks.priors PART... [--trials 1000] [--null-trials 3000] [--out FILE.csv]

`--out` replaces only the rows of the parts that were run. Under every prior, a look is fitted once,
with a short chain.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchmarks.common import ROOT, shipped_design  # isort: split

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialsim.methods.fkbma.centred import prior
from trialsim.spec import Design, Scenario, load_scenarios, with_values
from trialsim.trial.scoring import Scorer
from trialsim.trial.simulator import Simulator, Trial

ERROR = 0.025
SCORED = 200  # the successes whose accuracy is found
CHAINS = {"iter": 135, "warmup": 15, "long_iter": 0}
CHOSEN = prior.CONSTANTS
PRIORS = {
    "anchored": {"preset": "anchored", "lambda_1": 1.5},
    "centred": {"preset": "centred"},
    "centred with pairs": {"preset": "centred", "pairs": True},
}
# Beside the pair term, these give a constant effect a chance of 0.5 and 0.35; the chosen one, 0.4.
CONSTANTS = {
    "constant effect 0.5": {"constant_chance": 0.625},
    "constant effect 0.35": {"constant_chance": 0.4375},
}
# Written once the constants were fixed: each is a control and an effect.
CONFIRMATION = {
    "rare-subgroup": ("0.4 * Z_1", "0.7 * Z_4 - 0.05"),
    "two-subgroups": ("Z_5 - X_1", "0.3 * Z_1 + 0.3 * Z_3 - 0.2"),
    "hinge": ("2 * (X_1 - 0.3) ** 2", "1.6 * max(0.45 - X_1, 0) - 0.05"),
    "bump": ("0.5 * Z_3", "0.9 * exp(-((X_1 - 0.4) / 0.2) ** 2) - 0.3"),
    "pair-off-median": ("0.3 * Z_2", "0.7 * Z_3 * (X_1 < 0.35) - 0.05"),
    "uniform-prognostic": ("4 * X_1 ** 3 + 1.5 * Z_2", "0.22"),
}

# Effects on the bench are in sds of the noise. These give other outcomes about as much information.
FAMILIES = {
    "binary": ({"outcome.type": "binary"}, 2.0, {}),
    "survival": (
        {
            "outcome": {"type": "survival", "better": "shorter", "follow_up": 2},
            "accrual": {"rate": 100, "pause": True},
        },
        1.15,
        {"hazard": {"distribution": "exponential", "median": 1}},
    ),
}

DEFUSE_LOOKS = [200, 340, 476]
DEFUSE_EFFECTS = [
    [0] * 6,
    [0.5, 0.4, 0.3, 0, 0, 0],
    [0.5, 0.5, 0, 0, 0, 0],
    [0.36] * 6,
    [0.3] * 6,
    [0.4, 0.3, 0.2, 0, 0, 0],
    [0.5, 0.5, 0.3, 0.3, 0.1, 0.1],
]


@dataclass
class Entry:
    name: str
    design: Design
    scenarios: list[Scenario]  # the flat null first
    constants: dict = field(default_factory=dict)
    early_stops: bool = False  # at O'Brien and Fleming's boundary
    seed: int = 1


def bench_design(name: str, **values) -> Design:
    settings = {"efficacy.probability": 1, "analysis.mcmc": CHAINS, **values}
    return with_values(
        shipped_design("bench/centred"), {"analysis.prior": PRIORS[name], **settings}
    )


def bench() -> list[Scenario]:
    return load_scenarios(ROOT / "scenarios" / "bench")


def continuous() -> Iterator[Entry]:
    for name in PRIORS:
        yield Entry(name, bench_design(name), bench(), seed=2)


def other_outcome(family: str) -> Iterator[Entry]:
    values, scale, extra = FAMILIES[family]
    scenarios = []
    for each in bench():
        control = "1.5 * log(X_1)" if "skewed" in each.name else f"{scale} * ({each.control})"
        content = each.model_dump(mode="json", exclude_unset=True, exclude={"noise"})
        changes = {"control": f"{control} - 0.5", "effect": f"{scale} * ({each.effect})"}
        scenarios.append(Scenario.model_validate(content | changes | extra))
    for name in ("anchored", "centred with pairs"):
        yield Entry(name, bench_design(name, **values), scenarios, seed=2)


def constants() -> Iterator[Entry]:
    for name, changes in CONSTANTS.items():
        yield Entry(
            name,
            bench_design("centred with pairs"),
            [s for s in bench() if "null" not in s.name],
            changes,
        )


def confirmation() -> Iterator[Entry]:
    flat = bench()[0]
    scenarios = [flat] + [
        with_values(flat, {"name": name, "control": control, "effect": effect})
        for name, (control, effect) in CONFIRMATION.items()
    ]
    for name in PRIORS:
        yield Entry(name, bench_design(name), scenarios, seed=2)


def defuse() -> Iterator[Entry]:
    """The design sees the band alone, as DEFUSE 3 did."""
    scenarios = [
        Scenario(
            name=" ".join(map(str, effects)),
            population={"X": {"distribution": "uniform", "low": 0, "high": 6}},
            effect=" + ".join(f"{e} * ({i} <= X and X < {i + 1})" for i, e in enumerate(effects)),
        )
        for effects in DEFUSE_EFFECTS
    ]
    band = " + ".join(f"(X >= {edge})" for edge in range(6))
    markers = {"continuous": ["band"], "derived": {"band": band}}
    for name, preset, direction in (
        ("anchored", "anchored", {}),
        ("centred", "centred", {}),
        ("centred with the direction", "centred", {"band": "decreasing"}),
    ):
        design = bench_design(
            preset, markers=markers | {"direction": direction}, looks=DEFUSE_LOOKS
        )
        yield Entry(name, design, scenarios, early_stops=True, seed=2)


PARTS = {
    "continuous": continuous,
    "binary": lambda: other_outcome("binary"),
    "survival": lambda: other_outcome("survival"),
    "constants": constants,
    "confirmation": confirmation,
    "defuse": defuse,
}


_flat_rows: dict = {}  # parts that share a design share its threshold


def score(entry: Entry, trial: Trial) -> float:
    """The highest final boundary, as a normal score, that a trial passes."""
    sizes, best = entry.design.looks, -np.inf
    for look in trial.looks:
        share, chance = sizes[look.index] / sizes[-1], look.decision.prob_efficacy
        if chance > 0 and (entry.early_stops or share == 1):
            best = max(best, ndtri(min(chance, 1 - 1e-12)) * np.sqrt(share))
    return best


def measure(entry: Entry, trials: int, null_trials: int) -> Iterator[dict]:
    prior.CONSTANTS = replace(CHOSEN, **entry.constants)
    prior.model_space.cache_clear()
    threshold = np.inf
    for scenario in entry.scenarios:
        known = _flat_rows.get(key := (entry.design, entry.scenarios[0], entry.name, null_trials))
        if known and scenario is entry.scenarios[0]:
            threshold = ndtri(known["threshold"])
            yield known
            continue
        is_flat, is_null = scenario is entry.scenarios[0], "null" in scenario.name
        simulator = Simulator(entry.design, scenario)
        scorer, scores, accuracies = Scorer(simulator), [], []
        for index in range(null_trials if is_flat or is_null else trials):
            trial = simulator.run(entry.seed, index)
            scores.append(score(entry, trial))
            if scores[-1] > threshold and len(accuracies) < SCORED and not entry.early_stops:
                fresh = scorer.fresh_patients(trial, profiled=False)
                accuracies.append(scorer.trial_row(trial, fresh, scorer.blank_look)["accuracy"])
        if is_flat:
            threshold = np.quantile(scores, 1 - ERROR, method="higher")
        row = {
            "prior": entry.name,
            "scenario": scenario.name,
            "trials": len(scores),
            "threshold": ndtr(threshold),
            "success": np.mean(np.array(scores) > threshold),
            "accuracy": np.mean(accuracies) if accuracies else np.nan,
        }
        yield _flat_rows.setdefault(key, row) if is_flat else row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--trials", type=int, default=1000, help="trials of each alternative")
    parser.add_argument("--null-trials", type=int, default=3000, help="trials of each null")
    parser.add_argument("--out", type=Path, help="also write the table here")
    options = parser.parse_args()
    counts = options.trials, options.null_trials
    for part in options.parts:
        rows = []
        for entry in PARTS[part]():
            rows += [{"part": part, **row} for row in measure(entry, *counts)]
        table = pd.DataFrame(rows).round(4)
        for metric in ("success", "accuracy"):
            wide = table.pivot_table(metric, "scenario", "prior", sort=False)
            print(f"{part}: {metric}\n{wide.round(3).to_string()}\n", flush=True)
        if options.out:
            if options.out.exists():
                table = pd.concat([pd.read_csv(options.out).query("part != @part"), table])
            table.to_csv(options.out, index=False)


if __name__ == "__main__":
    main()
