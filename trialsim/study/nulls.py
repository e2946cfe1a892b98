"""Who benefits under a scenario, and so whether it is a null for a design.

Calibration, comparisons and reports all ask here, so that they agree.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trialsim.spec import Design, Scenario
from trialsim.trial.decision import just_above

REFERENCE_PATIENTS = 100_000


class Benefit(NamedTuple):
    share: float  # of patients whose benefit is above the margin
    on_average: bool  # the mean benefit is above it, by more than Monte Carlo error


def null_margin(design: Design) -> float:
    """The least benefit that the design can claim: a null has no patient above it."""
    stopping = [rule for look in range(len(design.looks)) if (rule := design.rules(look)).stop]
    testing = [rule for rule in stopping if rule.efficacy_probability < 1] or stopping
    return min(rule.efficacy_margin for rule in testing)


def nobody_benefits(design: Design, scenario: Scenario) -> bool:
    return not find_benefit(design, scenario).share


def find_benefit(design: Design, scenario: Scenario) -> Benefit:
    return _benefit(scenario, design.outcome.sign, null_margin(design))


@lru_cache(maxsize=256)
def _benefit(scenario: Scenario, sign: int, margin: float) -> Benefit:
    benefit = sign * scenario.effect_at(reference_patients(scenario), REFERENCE_PATIENTS)
    noise = 4 * benefit.std() / math.sqrt(REFERENCE_PATIENTS)
    share = float(is_above(benefit, margin).mean())
    return Benefit(share, bool(is_above(benefit.mean() - noise, margin)))


def reference_patients(scenario: Scenario) -> dict[str, np.ndarray]:
    return scenario.draw_markers(np.random.default_rng(0), REFERENCE_PATIENTS)


def is_above(benefit: np.ndarray, margin: float) -> np.ndarray:
    return benefit > just_above(margin)
