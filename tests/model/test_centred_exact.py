"""The centred prior's sampler against enumeration, and by simulation-based calibration."""

import numpy as np
import pytest

from tests.model.centred_checks import CASES, against_enumeration, calibration_p_values
from tests.model.tools import SIGMAS


@pytest.mark.parametrize("case", CASES)
def test_the_chain_agrees_with_every_model_enumerated(case):
    # The errors are Student's t with 15 degrees of freedom, which needs a third more room.
    assert np.abs(against_enumeration(case, 2000, 60_000)).max() < 1.35 * SIGMAS


@pytest.mark.parametrize("family", ["continuous", "binary", "survival"])
def test_ranks_are_uniform_with_steps_directions_and_pairs(family):
    assert min(calibration_p_values(family, 250, 8)) > 1e-4
