"""The tests' checks of the centred prior's sampler, at greater length.

python -m benchmarks.centred_sampler [--iterations 10000] [--data-sets 1500]
"""

import argparse

import numpy as np

import benchmarks.common  # noqa: F401  # isort: split
from tests.model.centred_checks import CASES, against_enumeration, calibration_p_values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--iterations", type=int, default=10_000, help="of each of 16 chains")
    parser.add_argument("--data-sets", type=int, default=1500, help="for each calibration")
    options = parser.parse_args()
    for case in CASES:
        errors = against_enumeration(case, options.iterations, 40 * options.iterations)
        largest, spread = np.abs(errors).max(), np.sqrt(np.mean(errors**2))
        print(
            f"{case}: {len(errors)} errors, largest {largest:.1f} se, rms {spread:.2f}", flush=True
        )
    for family in ("continuous", "binary", "survival"):
        found = calibration_p_values(family, options.data_sets, 12)
        print(f"{family}: p-values of uniform ranks {np.round(found, 3)}", flush=True)


if __name__ == "__main__":
    main()
