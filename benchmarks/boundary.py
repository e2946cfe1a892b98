"""Calibration of an all-comers design against rpact's O'Brien-Fleming boundary.

python -m benchmarks.boundary [TRIALS]
"""

import sys

from scipy.special import ndtri

import trialsim
from tests.trial.references import group_sequential


def main(trials: int = 20_000) -> None:
    null = group_sequential("continuous")[0]
    options = {"shape": "obrien-fleming", "criterion": "estimate", "trials": trials}
    found = trialsim.calibrate(null.design, null.scenario, target=0.025, seed=1, **options)
    for name, design in (("rpact", null.design), ("trialsim", found.design)):
        thresholds = design.efficacy.probability
        print(f"{name}: {thresholds}, z {ndtri(thresholds).round(3)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
