import numpy as np
import pytest
from scipy import stats

from trialsim.study.metrics import operating_characteristics

N = 3_000


def made_up_trials(seed=0, n=N):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=n)
    estimate = np.where(rng.random(n) < 0.2, np.nan, truth + rng.normal(0.1, 0.5, n))
    reason = rng.choice(["efficacy", "no_subspace", "screening_limit"], n)
    return {
        "stop_reason": reason,
        "stop_look": rng.integers(0, 3, n),
        "success": reason == "efficacy",
        "sample_size": 10**9 + rng.integers(0, 5, n),
        "sensitivity": np.where(rng.random(n) < 0.5, np.nan, rng.random(n)),
        "specificity": np.full(n, np.nan),
        "true_delta": truth,
        "delta_mean": estimate,
        "delta_lower": estimate - 0.9,
        "delta_upper": estimate + 0.9,
        "selected:X": rng.random(n) < 0.3,
    }


TRIALS = made_up_trials()
FOUND = operating_characteristics(
    (
        {name: values[start : start + 700] for name, values in TRIALS.items()}
        for start in range(0, N, 700)
    ),
    looks=2,
)
ERROR = TRIALS["delta_mean"] - TRIALS["true_delta"]


@pytest.mark.parametrize(
    ("metric", "values"),
    [
        ("sample_size", TRIALS["sample_size"]),
        ("sensitivity", TRIALS["sensitivity"]),
        ("delta_bias", ERROR),
        ("delta_bias_if_success", ERROR[TRIALS["success"]]),
    ],
)
def test_chunked_means_match_scipy_on_the_trials_that_define_them(metric, values):
    values = values[~np.isnan(values)]
    assert FOUND[metric].trials == len(values)
    assert FOUND[metric].estimate == pytest.approx(values.mean(), rel=1e-12)
    assert FOUND[metric].mcse == pytest.approx(stats.sem(values), rel=1e-6)


def test_coverage_and_selection_are_exact_proportions():
    covered = np.abs(ERROR[~np.isnan(ERROR)]) <= 0.9
    proportions = {
        "delta_coverage": covered,
        "delta_coverage_if_success": covered[TRIALS["success"][~np.isnan(ERROR)]],
        "selected:X": TRIALS["selected:X"],
    }
    for metric, hits in proportions.items():
        exact = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci()
        assert FOUND[metric].estimate == hits.mean()
        assert (FOUND[metric].lower, FOUND[metric].upper) == pytest.approx(exact)


def test_the_error_of_rmse_matches_its_spread_over_repeated_studies():
    studies = 400
    found = [
        operating_characteristics([made_up_trials(s, 300)], 1)["delta_rmse"] for s in range(studies)
    ]
    estimates = np.array([each.estimate for each in found])
    spread = estimates.std(ddof=1)
    assert estimates.mean() == pytest.approx(np.hypot(0.1, 0.5), abs=4 * spread / studies**0.5)
    assert np.mean([each.mcse for each in found]) == pytest.approx(
        spread, rel=4 / (2 * studies) ** 0.5
    )


def test_every_trial_is_in_exactly_one_stop_row_of_each_kind():
    for prefix in ("stop:", "stop_look_"):
        total = sum(found.estimate for name, found in FOUND.items() if name.startswith(prefix))
        assert total == pytest.approx(1)
    both = (TRIALS["stop_look"] == 2) & TRIALS["success"]
    assert FOUND["stop_look_2:efficacy"].estimate == both.mean()


def test_a_metric_that_no_trial_defines_is_blank_and_one_that_does_not_apply_is_absent():
    assert FOUND["specificity"].trials == 0
    assert np.isnan(FOUND["specificity"].estimate)
    assert "duration" not in FOUND
