"""Monte Carlo errors and intervals for what a simulation estimates."""

import math
from typing import NamedTuple

from scipy.special import betaincinv, stdtrit


class Estimate(NamedTuple):
    estimate: float
    mcse: float
    lower: float
    upper: float
    trials: int


UNDEFINED = Estimate(math.nan, math.nan, math.nan, math.nan, 0)


def lower_bound(successes: int, trials: int, level: float = 0.95) -> float:
    """The one-sided exact (Clopper-Pearson) lower confidence bound of a proportion."""
    if successes == 0:
        return 0.0
    return float(betaincinv(successes, trials - successes + 1, 1 - level))


def upper_bound(successes: int, trials: int, level: float = 0.95) -> float:
    """The one-sided exact (Clopper-Pearson) upper confidence bound of a proportion."""
    if successes == trials:
        return 1.0
    return float(betaincinv(successes + 1, trials - successes, level))


def proportion(successes: int, trials: int, level: float = 0.95) -> Estimate:
    """A proportion with its standard error and two-sided exact interval."""
    if trials == 0:
        return UNDEFINED
    share = successes / trials
    one_sided = (1 + level) / 2
    return Estimate(
        share,
        math.sqrt(share * (1 - share) / trials),
        lower_bound(successes, trials, one_sided),
        upper_bound(successes, trials, one_sided),
        trials,
    )


def mean(average: float, sd: float, trials: int, level: float = 0.95) -> Estimate:
    """A mean with its standard error and t interval, from the sample's mean and sd (n - 1)."""
    if trials == 0:
        return UNDEFINED
    if trials == 1:
        return UNDEFINED._replace(estimate=average, trials=1)
    error = sd / math.sqrt(trials)
    half_width = float(stdtrit(trials - 1, (1 + level) / 2)) * error
    return Estimate(average, error, average - half_width, average + half_width, trials)
