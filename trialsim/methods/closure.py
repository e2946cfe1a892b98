"""The closure of a family of hypotheses, with stages combined by the inverse normal."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

# The normal score of p = 1. A valid score is lower once in 3.5 million, which is all that it costs.
LEAST_SCORE = -5.0
_LEAST_P = 1e-300


def closed_statistics(
    p_values: np.ndarray, fractions: Sequence[float], boundaries: Sequence[float], simes: bool
) -> np.ndarray:
    """For each hypothesis, the lowest combined z of the intersections that hold it and still stand.

    `p_values` is by stage and hypothesis, with NaN once one is dropped. `fractions` are the stages'
    cumulative squared weights, and `boundaries` are those of the looks before the last. One whose z
    is above the last look's boundary is rejected; -inf says that it never can be.
    """
    holds = _intersections(p_values.shape[1])
    shares = np.array([0.0, *fractions])
    weights = np.sqrt(shares[1:] - shares[:-1])[:, None]
    p, tested = _intersection_p_values(p_values, holds, simes)
    scores = np.maximum(-ndtri(np.maximum(p, _LEAST_P)), LEAST_SCORE)
    z = np.where(tested, (weights * scores).cumsum(axis=0) / np.sqrt(shares[1:, None]), -np.inf)
    fallen = (z[:-1] > np.array(boundaries)[:, None]).any(axis=0)
    return np.where(holds & ~np.reshape(fallen, (-1, 1)), z[-1][:, None], np.inf).min(axis=0)


def _intersection_p_values(
    p_values: np.ndarray, holds: np.ndarray, simes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """By stage and intersection: its p-value, and whether it had a member left to test."""
    members = holds & ~np.isnan(p_values)[:, None, :]
    each, count = np.where(members, p_values[:, None, :], np.inf), members.sum(axis=2)
    if simes:
        each = np.sort(each, axis=2) / np.arange(1, holds.shape[1] + 1)
    return np.minimum(np.maximum(count, 1) * each.min(axis=2), 1.0), count > 0


@cache
def _intersections(count: int) -> np.ndarray:
    """Which hypotheses each intersection holds."""
    return (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(bool)
