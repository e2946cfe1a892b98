import pickle
import subprocess
import sys

import numpy as np
import pytest

from tests.trial.specs import ALL_COMERS, NEVER_STOPS, assert_same_tables, design, scenario
from trialsim.trial import Simulator, TrialFailure, run_batch


def trials(trial_design, truth, n=30):
    return run_batch(trial_design, truth, 1, 0, n)["trials"]


def test_any_split_into_batches_gives_the_same_tables():
    whole = run_batch(design(), scenario(), 7, 494, 506)
    parts = [
        run_batch(design(), scenario(), 7, *ends) for ends in [(494, 495), (495, 501), (501, 506)]
    ]
    for name, table in whole.items():
        joined = {
            column: np.concatenate([part[name][column] for part in parts]) for column in table
        }
        assert_same_tables(table, joined)
        for part in parts:
            assert [v.dtype.kind for v in part[name].values()] == [
                v.dtype.kind for v in table.values()
            ]
    assert set(whole["profile"]["trial"]) == set(range(494, 500))


def test_seeds_and_trials_draw_different_patients():
    simulator = Simulator(design(), scenario())
    runs = [simulator.run(seed, index) for seed in (0, 1, 2) for index in (0, 1, 2)]
    assert len({trial.looks[0].data.outcome[0] for trial in runs}) == 9
    assert len({trial.analysis_seed for trial in runs}) == 9


def test_two_designs_meet_the_same_patients():
    truth = scenario(effect="3 * Z - 2", dropout=0.1, measurement_error={"X": 0.1})
    enriched = design(looks=[150, 450], accrual={"rate": 5}, **NEVER_STOPS)
    plain = design(looks=[2000], **ALL_COMERS | {"markers": {"continuous": ["X"]}})
    few = Simulator(enriched, truth).run(4, 2).looks[-1]
    everyone = Simulator(plain, truth).run(4, 2).looks[-1].data
    assert few.screened > 1.5 * len(few.rows)
    np.testing.assert_array_equal(few.data.markers[:, 0], everyone.markers[few.rows, 0])
    np.testing.assert_array_equal(few.data.treated, everyone.treated[few.rows])
    np.testing.assert_array_equal(few.data.outcome, everyone.outcome[few.rows])


def test_accrual_with_no_delay_changes_nothing_but_adds_dates():
    truth = scenario(dropout=0.15)
    plain = run_batch(design(), truth, 1, 0, 20)
    dated = run_batch(design(accrual={"rate": 3}), truth, 1, 0, 20)
    assert (dated["trials"].pop("duration") > 0).all()
    del dated["looks"]["time"]
    for name in plain:
        assert_same_tables(plain[name], dated[name])


def test_rescaling_the_outcome_changes_no_decision():
    plain = trials(design(), scenario())
    scaled = trials(
        design(), scenario(control="500 + 500 * X", effect="1000 * (Z - 0.4)", noise={"sd": 1000})
    )
    assert len(set(plain["stop_reason"])) > 1
    for name in ("stop_reason", "sample_size", "screened", "accuracy", "correct_markers"):
        np.testing.assert_array_equal(plain[name], scaled[name])
    np.testing.assert_allclose(scaled["delta_mean"], 1000 * plain["delta_mean"], rtol=1e-6)


def test_better_lower_mirrors_better_higher():
    higher = trials(design(), scenario(), 200)
    mirror = scenario(control="-0.5 * X", effect="0.4 - Z")
    lower = trials(design(outcome={"better": "lower"}), mirror, 200)
    # The noise is not mirrored, so the two agree in law and not trial by trial.
    for name in ("success", "accuracy", "delta_mean", "true_delta", "randomised_without_benefit"):
        error = np.sqrt((np.nanvar(higher[name]) + np.nanvar(lower[name])) / 200)
        assert np.nanmean(lower[name]) == pytest.approx(np.nanmean(higher[name]), abs=3.5 * error)


def test_switching_off_efficacy_leaves_the_looks_unchanged():
    schedule = {"looks": [80, 140, 200]}
    direct = run_batch(design(**schedule), scenario(), 1, 0, 30)["looks"]
    never = run_batch(design(**schedule, efficacy={"probability": 1}), scenario(), 1, 0, 30)[
        "looks"
    ]
    held = np.isin(never["trial"] * 10 + never["look"], direct["trial"] * 10 + direct["look"])
    assert not held.all()
    assert "efficacy" not in never.pop("decision")
    stopped = direct.pop("decision") == "efficacy"
    assert_same_tables(direct, {name: column[held] for name, column in never.items()})
    np.testing.assert_array_equal(stopped, direct["prob_efficacy"] > 0.975)


def test_non_binding_futility_is_followed_and_also_ignored_trial_by_trial():
    rule, truth = {"probability": 0.5, "margin": 0.45}, scenario(effect=0.35)
    binding = run_batch(design(futility=rule), truth, 1, 0, 50)
    advisory = run_batch(design(futility=rule | {"binding": False}), truth, 1, 0, 50)
    ignoring = advisory["trials"].pop("success_ignoring_futility")
    for name in binding:
        assert_same_tables(binding[name], advisory[name])
    assert (ignoring >= trials(design(futility=None), truth, 50)["success"]).all()
    assert ignoring.sum() > binding["trials"]["success"].sum()


@pytest.mark.parametrize("rule", [{}, {"probability": 0.5, "margin": 0.45}])
def test_ignoring_futility_also_goes_past_too_small_a_subspace(rule):
    def run(looks=(20, 200), **keys):
        return trials(design(looks=looks, **keys), scenario(effect=0.35), 50)

    advisory = run(efficacy={"probability": [1, 0.975]}, futility=rule | {"binding": False})
    binding = run(efficacy={"probability": [1, 0.975]}, futility=rule or None)
    unstopped = run([{"patients": 20, "stop": False}, 200], efficacy={"probability": 0.975})
    ignoring = advisory.pop("success_ignoring_futility")
    assert_same_tables(binding, advisory)
    np.testing.assert_array_equal(ignoring, unstopped["success"])
    assert (ignoring & (advisory["stop_reason"] == "no_subspace")).any()


@pytest.mark.parametrize("rule", [{}, {"binding": True}, {"binding": False, "margin": 0.1}])
def test_only_the_bare_non_binding_rule_needs_no_probability(rule):
    with pytest.raises(ValueError, match="is required, unless this is just"):
        design(futility=rule)


def test_metrics_match_the_areas_of_a_known_subspace(believe):
    believe(lambda x: np.where(x[:, 0] > 0.4, 1.0, -1.0))
    tables = run_batch(design(), scenario(effect="X - 0.6"), 1, 0, 100)
    table = tables["trials"]
    expected = {"accuracy": 0.8, "specificity": 2 / 3, "true_delta": 0.1}
    for name, value in (expected | {"randomised_without_benefit": 60}).items():
        assert table[name].mean() == pytest.approx(value, abs=3.5 * table[name].std() / 10)
    assert (table["sensitivity"] == 1).all()
    assert table["success"].all() and not table["false_claim"].any()

    profile = tables["profile"]
    x, value = profile["marker"] == "X", profile["value"]
    assert profile["patients"][x].sum() == profile["patients"][~x].sum() == 100 * 1000
    assert set(value[~x]) == {0, 1}
    for name, cut in (("inside", 0.4), ("benefit", 0.6)):
        assert not profile[name][x & (value < cut - 0.05)].any()
        assert (profile[name] == profile["patients"])[x & (value > cut + 0.05)].all()


@pytest.mark.parametrize(("mean", "false"), [(0, True), (0.02, False)])
def test_a_claim_for_everyone_is_judged_by_the_population_mean(believe, mean, false):
    believe(lambda x: np.ones(len(x)))
    table = trials(design(), scenario(effect=f"cos(2 * pi * X) + {mean}"), 20)
    assert table["success"].all() and (table["false_claim"] == false).all()


def test_a_benefit_equal_to_the_margin_is_a_false_claim(believe):
    believe(lambda x: np.ones(len(x)))
    margins = {"efficacy": {"probability": 0.9, "margin": 0.3}}
    margins["subspace"] = {"alpha": 0.3, "margin": 0.3}
    table = trials(design(**margins), scenario(effect="0.1 + 0.2"), 3)
    assert table["false_claim"].all()
    assert np.isnan(table["sensitivity"]).all()
    assert (table["randomised_without_benefit"] == table["sample_size"]).all()


def test_truth_uses_true_markers_while_the_design_sees_measured_ones(believe):
    believe(lambda x: 2 * x[:, 1] - 1)
    accuracy = trials(design(), scenario(measurement_error={"Z": 0.2}))["accuracy"]
    assert accuracy.mean() == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / 30_000))


def test_a_derived_marker_stands_for_its_inputs():
    cut = design(markers={"binary": ["high"], "derived": {"high": "X > 0.5"}})
    right = trials(cut, scenario(effect="6 * X - 3"), 5)
    assert right["selected:high"].all() and right["correct_markers"].all()
    assert not trials(cut, scenario(effect="6 * X - 3 + Z"), 5)["correct_markers"].any()
    assert list(Simulator(cut, scenario()).run(1, 0).looks[0].columns) == ["X"]


@pytest.mark.parametrize("accrual", [None, {"rate": 4}])
def test_screening_stops_at_its_limit_with_the_last_looks_metrics(believe, accrual):
    believe(lambda x: np.where(x[:, 0] > 0.7, 0.1, -1.0))
    tables = run_batch(
        design(enrichment={"max_screened": 230}, accrual=accrual), scenario(), 1, 0, 5
    )
    table = tables["trials"]
    assert set(table["stop_reason"]) == {"screening_limit"} and not table["success"].any()
    assert (table["screened"] == 230).all() and (table["stop_look"] == 1).all()
    assert ((table["sample_size"] > 100) & (table["sample_size"] < 200)).all()
    np.testing.assert_array_equal(table["delta_mean"], tables["looks"]["delta_mean"])


@pytest.mark.parametrize("accrual", [None, {"rate": 4}])
def test_a_trial_that_holds_no_look_still_has_every_column(accrual):
    truth = scenario(dropout=0.8)
    none = run_batch(design(enrichment={"max_screened": 200}, accrual=accrual), truth, 1, 0, 2)
    usual = run_batch(design(accrual=accrual), truth, 1, 0, 2)
    assert none["trials"]["stop_look"].tolist() == [0, 0] and not len(none["looks"]["trial"])
    assert np.isnan(none["trials"]["accuracy"]).all()
    for name, table in usual.items():
        kinds = {column: values.dtype.kind for column, values in table.items()}
        assert {column: values.dtype.kind for column, values in none[name].items()} == kinds


def test_a_trial_that_raises_is_named_and_the_error_survives_pickling(believe):
    believe(lambda x: 1 / 0)
    with pytest.raises(TrialFailure, match="trial 3 failed: ZeroDivisionError") as caught:
        run_batch(design(), scenario(), 1, 3, 5)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.index, str(copy), copy.bad_input) == (3, str(caught.value), False)


def test_workers_do_not_import_the_heavy_libraries():
    heavy = "{'pandas', 'matplotlib', 'scipy.stats', 'dask'}"
    code = f"import sys, trialsim.trial; print(sorted({heavy} & set(sys.modules)))"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.strip() == "[]"
