"""Trials whose operating characteristics are known from elsewhere, and a check against them."""

import json
from dataclasses import dataclass
from math import log, sqrt
from pathlib import Path

from trialsim.spec import Design, Scenario, parse

RPACT = json.loads(Path(__file__).with_name("rpact_values.json").read_text())
UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}


@dataclass(frozen=True)
class Reference:
    name: str
    design: Design
    scenario: Scenario
    values: dict  # the mean of a column of the trials table
    trials: float = float("inf")  # behind those values; infinite for a formula

    def compare(self, trials):
        """For each metric: our mean, the reference, and the standard error of their difference."""
        rows = {}
        for metric, expected in self.values.items():
            column = trials[metric]
            variance = expected * (1 - expected) if column.dtype == bool else column.var(ddof=1)
            error = sqrt(variance * (1 / len(column) + 1 / self.trials))
            rows[metric] = (float(column.mean()), expected, error)
        return rows


def group_sequential(family):
    """The trials of benchmarks/rpact_values.R: no markers, and a prior that is nearly flat."""
    stored = RPACT[family]
    design = {
        "name": f"group-sequential-{family}",
        "outcome": {"type": family},
        "markers": {},
        "looks": [200, 400, 600],
        "analysis": {"prior": {"sigma_B": 100}},
        "subspace": None,
        "enrichment": {"rule": "none"},
        "efficacy": {"probability": stored["efficacy_probability"]},
    }
    if family != "continuous":
        design["futility"] = {"probability": 0.5}  # a z of 0
    if family == "binary":
        design["accrual"] = {"rate": 20}
    if family == "survival":
        design["looks"] = [{"events": events} for events in (100, 200, 300)]
        rate = [{"start": 0, "rate": 10}, {"start": 6, "rate": 20}]
        design["accrual"] = {"rate": rate, "max_patients": 600}

    references = []
    for row, effect in enumerate(stored["effect"]):
        metrics = ("success", "sample_size", "events", "duration")
        values = {metric: stored[metric][row] for metric in metrics if metric in stored}
        if family == "binary":
            values["duration"] = values["sample_size"] / 20  # Wald's identity
        name = f"{family}-{effect}"
        scenario = {"name": name, "population": {}, **_truth(family, effect)}
        references.append(
            Reference(name, parse(Design, design, name), parse(Scenario, scenario, name), values)
        )
    return references


def _truth(family, effect):
    if family == "continuous":
        return {"control": 0, "effect": effect}
    if family == "binary":
        control = log(0.3 / 0.7)
        return {"control": control, "effect": log(effect / (1 - effect)) - control}
    return {
        "control": 0,
        "effect": log(effect),
        "hazard": {"distribution": "exponential", "median": 12},
        "dropout": {"control": 0.05, "treated": 0.05, "by": 12},
    }


# The scenarios of Maleyeff et al. (2024), as (effect, control mean).
_PUBLISHED = {
    "I-1": ("0", "0"),
    "I-2": ("0.28", "0"),
    "I-4": ("0.7 * Z_2 - 0.14", "0.5 * Z_2"),
    "I-8": ("cos(2 * pi * X_1)", "0.3 * X_1"),
    "II-1": ("0", "0.5 * X_1"),
    "II-4": ("cos(2 * pi * X_1)", "0.5 * X_1"),
    "I-prognostic": ("0", "Z_1 + sin(2 * pi * X_1)"),
    "I-harm-binary": ("-0.6 * Z_2", "0"),
    "I-harm-continuous": ("-3 * max(X_1 - 0.5, 0)", "0"),
}

# From an independent implementation with 2,000 kept draws: the trials simulated, then success,
# generalized_power, accuracy and sample_size.
INDEPENDENT = {
    ("I-1", "published"): (4000, 0.038, 0.038, 0.800, 354),
    ("I-1", "default"): (3000, 0.037, 0.037, 0.799, 354),
    ("I-2", "published"): (2000, 0.881, 0.881, 0.970, 362),
    ("I-2", "default"): (1000, 0.878, 0.870, 0.975, 364),
    ("I-4", "published"): (2000, 0.802, 0.469, 0.700, 386),
    ("I-4", "default"): (1000, 0.941, 0.876, 0.869, 360),
    ("I-8", "published"): (2000, 0.847, 0.841, 0.846, 348),
    ("I-8", "default"): (1000, 0.996, 0.992, 0.915, 305),
    ("II-1", "published"): (4000, 0.039, 0.039, 0.875, 335),
    ("II-1", "default"): (3000, 0.037, 0.034, 0.867, 338),
    ("II-4", "published"): (2000, 0.670, 0.668, 0.769, 343),
    ("II-4", "default"): (1000, 0.998, 0.961, 0.890, 303),
    ("I-prognostic", "default"): (2000, 0.035),
    ("I-harm-binary", "default"): (2000, 0.011),
    ("I-harm-continuous", "default"): (2000, 0.028),
}


def enrichment(name, prior):
    """One of `INDEPENDENT`'s trials."""
    if name.startswith("I-"):
        chances = dict(Z_1=0.35, Z_2=0.5, Z_3=0.65, Z_4=0.2, Z_5=0.35)  # noqa: C408
        continuous, alpha, lambda_1 = ["X_1"], 0.3, 0.2
    else:
        chances, continuous, alpha, lambda_1 = {}, ["X_1", "X_2"], 0.2, 0.01
    published = {"lambda_1": lambda_1, "sigma_B": 10, "standardize": False}
    design = {
        "name": prior,
        "markers": {"continuous": continuous, "binary": list(chances)},
        "looks": [300, 500],
        "analysis": {"prior": published if prior == "published" else {}},
        "subspace": {"alpha": alpha},
        "efficacy": {"probability": 0.975},
        "futility": {"probability": 0.8},
    }
    population = dict.fromkeys(continuous, UNIFORM)
    population |= {z: {"distribution": "bernoulli", "p": p} for z, p in chances.items()}
    effect, control = _PUBLISHED[name]
    scenario = {"name": name, "population": population, "effect": effect, "control": control}
    trials, *values = INDEPENDENT[name, prior]
    metrics = ("success", "generalized_power", "accuracy", "sample_size")
    return Reference(
        f"{name}-{prior}",
        parse(Design, design, name),
        parse(Scenario, scenario, name),
        dict(zip(metrics, values, strict=False)),
        trials,
    )


def all_references():
    families = ("continuous", "binary", "survival")
    return [enrichment(*key) for key in INDEPENDENT] + [
        reference for family in families for reference in group_sequential(family)
    ]
