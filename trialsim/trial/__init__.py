"""One trial: enrol, observe, fit, decide. Nothing here knows of Dask, pandas or files."""

from trialsim.trial.batch import TrialFailure, run_batch
from trialsim.trial.decision import Decision, LookData, decide
from trialsim.trial.eligibility import Eligibility
from trialsim.trial.simulator import SimulatedLook, Simulator, Trial

__all__ = [
    "Decision",
    "Eligibility",
    "LookData",
    "SimulatedLook",
    "Simulator",
    "Trial",
    "TrialFailure",
    "decide",
    "run_batch",
]
