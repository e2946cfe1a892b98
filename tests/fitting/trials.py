"""Simulated trials with known effects, and their fits, each made once."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import trialsim

MARKERS = {"continuous": ["x"], "binary": ["z"], "categorical": ["site"]}
OUTCOMES = {
    "continuous": {"outcome": "y"},
    "binary": {"outcome": "response", "family": "binary"},
    "survival": {"outcome": "time", "event": "died"},
}
FAMILIES = list(OUTCOMES)
FLAT = {"sigma_B": 1000, "standardize": False}
SHORT = {"iter": 500, "chains": 2}


def true_effect(table):
    return np.cos(2 * np.pi * table["x"]) + 2 * (table["z"] == "Yes")


def patients(n=400, seed=1):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "x": rng.random(n),
            "z": rng.choice(["No", "Yes"], n),
            "site": rng.choice(["east", "north", "west"], n),
            "arm": rng.choice(["Placebo", "Drug"], n),
        }
    )
    linear = table["x"] - 0.5 + true_effect(table) * (table["arm"] == "Drug")
    time = rng.exponential(np.exp(linear))
    return table.assign(
        y=linear + rng.normal(0, 0.5, n),
        response=1 * (rng.random(n) < expit(linear)),
        time=np.minimum(time, 4),
        died=1 * (time < 4),
    )


def quiet_fit(table, family="continuous", **options):
    """A short fit, without the warning that short chains earn."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chains may not")
        settings = {"treatment": "arm", "seed": 1, "mcmc": SHORT} | OUTCOMES[family] | options
        return trialsim.fit(table, **settings)


@cache
def fitted(family="continuous"):
    return quiet_fit(patients(), family, **MARKERS)


@cache
def flat(family):
    """No markers and a flat prior: the posterior has a closed form or a classical limit."""
    return quiet_fit(patients(), family, prior=FLAT, mcmc={"iter": 2000})
