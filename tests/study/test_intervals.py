import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trialsim.study import intervals


@given(st.integers(1, 100_000), st.floats(0, 1))
def test_proportion_matches_scipys_exact_interval(trials, share):
    successes = round(share * trials)
    found = intervals.proportion(successes, trials)
    exact = stats.binomtest(successes, trials).proportion_ci(method="exact")
    assert (found.lower, found.upper) == pytest.approx(exact, abs=1e-9)
    assert found.lower <= found.estimate <= found.upper


@pytest.mark.parametrize(("successes", "trials"), [(0, 50), (3, 100), (480, 20_000)])
def test_upper_bound_leaves_five_percent_in_the_binomial_tail(successes, trials):
    bound = intervals.upper_bound(successes, trials)
    assert stats.binom.cdf(successes, trials, bound) == pytest.approx(0.05)


def test_mean_matches_scipys_t_interval():
    values = np.random.default_rng(1).gamma(2, size=15)
    found = intervals.mean(values.mean(), values.std(ddof=1), len(values))
    assert (found.lower, found.upper) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    assert found.mcse == pytest.approx(stats.sem(values))


def test_too_few_trials_give_no_interval():
    assert math.isnan(intervals.proportion(0, 0).estimate)
    single = intervals.mean(3.0, 0.0, 1)
    assert single.estimate == 3.0
    assert math.isnan(single.mcse) and math.isnan(single.upper)
