"""Small designs and hand-made trials for the tests of real interims."""

import warnings

import numpy as np
import pandas as pd

import trialsim
from trialsim.spec import Design


def design(**changes):
    """It enriches at every look and never stops early for efficacy."""
    content = {
        "markers": {"continuous": ["age"], "binary": ["sex"]},
        "looks": [120, 180, 240],
        "subspace": {"alpha": 0.2},
        "efficacy": {"probability": [1, 1, 0.975]},
    }
    return Design(**content | changes)


def patients(count, seed, start=0, sex=("F", "M")):
    """Men benefit and women are harmed, so plainly that every look finds it."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "subject": [f"{number:04d}" for number in range(start, start + count)],
            "age": rng.uniform(20, 80, count),
            "sex": rng.choice(sex, count),
            "trt": rng.choice(["Placebo", "Drug"], count),
        }
    )
    effect = np.where(table["sex"] == "M", 3, -3) * (table["trt"] == "Drug")
    return table.assign(Y=effect + rng.normal(size=count))


def two_stages(count=60):
    """120 of anyone, and then men alone."""
    later = patients(count, 2, start=120, sex=("M",))
    return pd.concat([patients(120, 1), later], ignore_index=True)


def hold(*arguments, repeats=0, **options):
    """An interim whose warnings are left for the test to read from it."""
    with warnings.catch_warnings(action="ignore", category=trialsim.TrialsimWarning):
        return trialsim.interim(*arguments, repeats=repeats, **options)


def said(result):
    return "\n".join(result.warnings)
