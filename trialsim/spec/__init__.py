"""Designs and scenarios: their models, expressions, files and checks."""

from trialsim.spec.analysis import Analysis, FitMcmc, Mcmc, Prior
from trialsim.spec.base import fingerprint
from trialsim.spec.conduct import Accrual, Look, Outcome, Piece, Randomisation
from trialsim.spec.design import Design
from trialsim.spec.distributions import (
    Bernoulli,
    Beta,
    Categorical,
    Gamma,
    LogNormal,
    Normal,
    Uniform,
)
from trialsim.spec.editing import value_at, with_values
from trialsim.spec.files import load_design, load_designs, load_scenario, load_scenarios, save_spec
from trialsim.spec.markers import Markers
from trialsim.spec.outcomes import Dropout, Hazard, Noise
from trialsim.spec.pairs import check_pair, design_columns
from trialsim.spec.parsing import parse
from trialsim.spec.resample import Resample
from trialsim.spec.rules import Efficacy, Enrichment, Futility, LookRules, Subspace
from trialsim.spec.scenario import Scenario

__all__ = [
    "Accrual",
    "Analysis",
    "Bernoulli",
    "Beta",
    "Categorical",
    "Design",
    "Dropout",
    "Efficacy",
    "Enrichment",
    "FitMcmc",
    "Futility",
    "Gamma",
    "Hazard",
    "LogNormal",
    "Look",
    "LookRules",
    "Markers",
    "Mcmc",
    "Noise",
    "Normal",
    "Outcome",
    "Piece",
    "Prior",
    "Randomisation",
    "Resample",
    "Scenario",
    "Subspace",
    "Uniform",
    "check_pair",
    "design_columns",
    "fingerprint",
    "load_design",
    "load_designs",
    "load_scenario",
    "load_scenarios",
    "parse",
    "save_spec",
    "value_at",
    "with_values",
]
