"""Designs and scenarios: their models, expressions, files and checks."""

from trialsim.spec.analysis import Analysis, FitMcmc, Mcmc, Prior
from trialsim.spec.base import fingerprint
from trialsim.spec.parsing import parse

__all__ = ["Analysis", "FitMcmc", "Mcmc", "Prior", "fingerprint", "parse"]
