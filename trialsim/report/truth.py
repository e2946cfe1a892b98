"""What a scenario's spec implies for a design, found without simulating a trial."""

from dataclasses import dataclass
from functools import lru_cache
from math import nan

import numpy as np
from scipy.special import expit

from trialsim.spec import Design, Outcome, Scenario
from trialsim.trial.decision import ROUNDING

REFERENCE_PATIENTS = 100_000


@dataclass(frozen=True)
class Truth:
    """Effects are treated minus control, on the linear predictor's scale, over a group."""

    null: bool
    share_benefiting: float
    effect: float
    effect_if_benefiting: float
    risk_difference: float
    risk_difference_if_benefiting: float


def null_margin(design: Design) -> float:
    """The least benefit that the design can claim: a null has no patient above it."""
    rules = [design.rules(look) for look in range(len(design.schedule))]
    testing = [rule for rule in rules if rule.stop and rule.efficacy_probability < 1] or rules
    return min(rule.efficacy_margin for rule in testing)


def find_truth(design: Design, scenario: Scenario) -> Truth:
    final = design.rules(len(design.schedule) - 1)
    return _truth(scenario, design.outcome.sign, null_margin(design), final.subspace_margin)


@lru_cache(maxsize=256)
def _truth(scenario: Scenario, sign: int, efficacy_margin: float, subspace_margin: float) -> Truth:
    patients = scenario.draw_markers(np.random.default_rng(0), REFERENCE_PATIENTS)
    effect = scenario.effect_at(patients, REFERENCE_PATIENTS)
    control = scenario.control_at(patients, REFERENCE_PATIENTS)
    risk_difference = expit(control + effect) - expit(control)
    benefits = _is_above(sign * effect, subspace_margin)
    return Truth(
        null=not _is_above(sign * effect, efficacy_margin).any(),
        share_benefiting=float(benefits.mean()),
        effect=float(effect.mean()),
        effect_if_benefiting=float(effect[benefits].mean()) if benefits.any() else nan,
        risk_difference=float(risk_difference.mean()),
        risk_difference_if_benefiting=(
            float(risk_difference[benefits].mean()) if benefits.any() else nan
        ),
    )


def _is_above(benefit: np.ndarray, margin: float) -> np.ndarray:
    return benefit > margin + ROUNDING * max(1.0, abs(margin))


def as_reported(outcome: Outcome, effect: float | np.ndarray) -> np.ndarray:
    """An effect as a difference in means, an odds ratio or a hazard ratio."""
    if outcome.type == "continuous":
        return np.asarray(effect)
    return np.exp(np.clip(effect, -700, 700))
