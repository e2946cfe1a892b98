"""Several criteria in a rule, and margins that are risk differences."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import multivariate_normal, norm

from tests.trial.specs import ALL_COMERS, design, scenario
from trialsim.spec import load_design, load_scenario
from trialsim.study.nulls import effect_at_margin, nobody_benefits
from trialsim.trial import Eligibility, LookData, Simulator, decide, run_batch

ROOT = Path(__file__).parents[2]
RISK = {"type": "binary", "better": "lower", "scale": "risk_difference"}


def test_the_shipped_example_decides_by_bounds_that_give_gsbdesigns_table():
    errors = 88 * np.sqrt([2 / 20, 2 / 40])
    upper, lower = np.maximum(norm.ppf(0.975) * errors, 50), 40 - norm.ppf(0.9) * errors[0]
    covariance = np.minimum(errors**2, [[errors[0] ** 2], [errors[1] ** 2]])
    for difference, published in {0: 0.028, 40: 0.411, 50: 0.593, 60: 0.761, 70: 0.883}.items():
        law = multivariate_normal([difference] * 2, covariance)
        later = law.cdf([upper[0], 1e4], lower_limit=[lower, upper[1]])
        first = norm.sf(upper[0], difference, errors[0])
        assert first + later == pytest.approx(published, abs=6e-4)

    simulator = Simulator(
        load_design(ROOT / "designs/gsbdesign/two-criteria.yaml"),
        load_scenario(ROOT / "scenarios/gsbdesign/difference-40.yaml"),
    )
    looks = [look for index in range(150) for look in simulator.run(1, index).looks]
    for look in looks:
        outcome, treated, reason = look.data.outcome, look.data.treated, look.decision.reason
        difference = outcome[treated].mean() - outcome[~treated].mean()
        assert treated.sum() == 20 * (look.index + 1)
        assert (reason == "efficacy") == (difference > upper[look.index])
        assert (reason == "futility") == (look.index == 0 and difference < lower)
    assert len({look.decision.reason for look in looks}) == 4


@pytest.mark.parametrize(
    ("effect", "reason"),
    [(0.5, "efficacy"), (0.3, "continue"), (0.1, "continue"), (-0.05, "futility")],
)
def test_a_rule_needs_all_of_its_criteria(believe, effect, reason):
    believe(lambda x: np.full(len(x), effect))
    trial_design = design(
        **ALL_COMERS,
        efficacy={"probability": 0.975, "also": {"margin": 0.4, "probability": 0.5}},
        futility={"probability": 0.9, "margin": 0.3, "also": {"margin": 0, "probability": 0.5}},
    )
    decision = Simulator(trial_design, scenario()).run(1, 0).looks[0].decision
    assert decision.reason == reason
    assert decision.further == pytest.approx(
        {"prob_efficacy_2": norm.sf(0.4, effect, 0.1), "prob_futility_2": norm.cdf(0, effect, 0.1)}
    )


def test_a_test_succeeds_only_with_a_relevant_size():
    efficacy = {"test": "stagewise", "also": {"margin": 0.3, "probability": 0.5}}
    trial_design = design(**ALL_COMERS, looks=[400], efficacy=efficacy, futility=None)
    found = run_batch(trial_design, scenario(effect=0.28), 1, 0, 60)
    looks = found["looks"]
    rejects, large = looks["z"] > looks["boundary"], looks["delta_mean"] > 0.3
    assert (rejects & ~large).any()
    np.testing.assert_array_equal(found["trials"]["success"], rejects & large)


def counted(sizes, events, **changes):
    """The decision on these patients and events, control first."""
    treated = np.repeat([False, True], sizes)
    outcome = np.concatenate([np.arange(n) < k for n, k in zip(sizes, events, strict=True)]) * 1.0
    everyone = np.ones(len(treated), bool)
    data = LookData(np.empty((len(treated), 0)), treated, outcome, None, everyone, 0 * treated)
    keys = {"format_version": 2, "outcome": RISK, "looks": [sum(sizes)], "futility": None}
    return decide(design(**ALL_COMERS | keys | changes), 0, data, [Eligibility()], 1)


@pytest.mark.parametrize(
    ("sizes", "events", "margin"), [((150, 150), (45, 30), 0.05), ((200, 200), (30, 36), -0.1)]
)
def test_a_risk_differences_posterior_is_near_that_of_two_betas(sizes, events, margin):
    rng = np.random.default_rng(1)
    control, treated = (
        rng.beta(k + 0.5, n - k + 0.5, 100_000) for n, k in zip(sizes, events, strict=True)
    )
    found = counted(sizes, events, efficacy={"probability": 0.975, "margin": margin})
    assert found.prob_efficacy == pytest.approx(np.mean(control - treated > margin), abs=0.01)
    expected = np.quantile(control - treated, [0.025, 0.975])
    assert found.delta.interval() == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("rule", [{"probability": 0.975}, {"test": "stagewise"}])
def test_no_events_are_no_evidence_of_non_inferiority(rule):
    found = counted((60, 60), (0, 0), efficacy=rule | {"margin": -0.02})
    assert (found.reason, found.delta) == ("inconclusive", None)


def test_the_test_holds_its_level_at_a_risk_difference_margin():
    efficacy, trials = {"test": "stagewise", "margin": -0.1}, 1500
    trial_design = design(**ALL_COMERS, outcome=RISK, looks=[500], efficacy=efficacy, futility=None)
    null = scenario(control="logit(0.2)", effect="logit(0.3) - logit(0.2)")
    assert nobody_benefits(trial_design, null)
    assert not nobody_benefits(trial_design, scenario(control="logit(0.1)", effect=null.effect))
    at_margin = effect_at_margin(trial_design.outcome, null, -0.1)
    assert at_margin == pytest.approx(np.log(0.3 / 0.7 * 4), abs=1e-5)
    found = run_batch(trial_design, null, 1, 0, trials)["trials"]
    assert abs(found["success"].mean() - 0.025) < 3.5 * np.sqrt(0.025 * 0.975 / trials)
    np.testing.assert_array_equal(found["false_claim"], found["success"])
    np.testing.assert_allclose([found["true_delta"], found["true_estimate"]], -0.1)


def test_one_odds_ratio_gives_a_subspace_of_those_at_high_risk():
    trial_design = design(
        format_version=2,
        outcome=RISK,
        markers={"binary": ["Z"]},
        looks=[3000],
        subspace={"alpha": 0.2, "margin": 0.1},
        futility=None,
    )
    truth = scenario(control="3 * Z - 3", effect="log(0.3)")
    trials = run_batch(trial_design, truth, 1, 0, 3)["trials"]
    assert (trials["accuracy"] == 1).all() and trials["correct_markers"].all()
    np.testing.assert_allclose(trials["true_delta"], 0.5 - expit(np.log(0.3)))
