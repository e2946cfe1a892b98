"""What a scenario's spec implies for a design, found without simulating a trial."""

from dataclasses import dataclass
from functools import lru_cache
from math import nan

import numpy as np

from trialsim.families.base import Family
from trialsim.spec import Design, Scenario
from trialsim.study.nulls import REFERENCE_PATIENTS, is_above, reference_patients


@dataclass(frozen=True)
class Truth:
    """Effects are treated minus control, on the linear predictor's scale, over a group."""

    share_benefiting: float
    effect: float
    effect_if_benefiting: float
    rate_on_control: float
    rate_on_treatment: float
    risk_difference: float
    risk_difference_if_benefiting: float


def find_truth(design: Design, scenario: Scenario) -> Truth:
    final = design.rules(len(design.schedule) - 1)
    return _truth(scenario, design.outcome.family, design.outcome.sign, final.subspace_margin)


@lru_cache(maxsize=256)
def _truth(scenario: Scenario, family: Family, sign: int, subspace_margin: float) -> Truth:
    patients = reference_patients(scenario)
    effect = scenario.effect_at(patients, REFERENCE_PATIENTS)
    control = scenario.control_at(patients, REFERENCE_PATIENTS)
    rate = family.rate or (lambda predictor: np.full_like(predictor, nan))
    risk_difference = rate(control + effect) - rate(control)
    benefits = is_above(sign * effect, subspace_margin)
    return Truth(
        share_benefiting=float(benefits.mean()),
        effect=float(effect.mean()),
        effect_if_benefiting=float(effect[benefits].mean()) if benefits.any() else nan,
        rate_on_control=float(rate(control).mean()),
        rate_on_treatment=float(rate(control + effect).mean()),
        risk_difference=float(risk_difference.mean()),
        risk_difference_if_benefiting=(
            float(risk_difference[benefits].mean()) if benefits.any() else nan
        ),
    )
