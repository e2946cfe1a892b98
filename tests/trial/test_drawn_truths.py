"""Parameters drawn for each trial, truncated markers, and dropout that depends on markers."""

import numpy as np
import pytest
from scipy import special, stats

from tests.trial import specs
from trialsim import InputError
from trialsim.spec import Normal, check_pair, fingerprint, with_values
from trialsim.study.nulls import nobody_benefits
from trialsim.trial import Simulator, run_batch
from trialsim.trial.candidates import Candidates
from trialsim.trial.eligibility import Eligibility
from trialsim.trial.roster import Allocator, Clinic
from trialsim.trial.streams import Streams
from trialsim.tuning.inputs import load_nulls

SIZE = {"distribution": "normal", "mean": 0.28, "sd": 0.15}
ONE_TEST = specs.ALL_COMERS | {"looks": [500], "efficacy": {"test": "stagewise"}, "futility": None}


def uncertain(effect="size", **parameters):
    return specs.scenario(parameters={"size": SIZE} | parameters, effect=effect, control=0)


def test_assurance_agrees_with_its_closed_form():
    error, trials = 2 / np.sqrt(500), 1500
    expected = special.ndtr((0.28 - 1.96 * error) / np.hypot(0.15, error))
    assert round(expected, 3) == 0.726
    table = run_batch(specs.design(**ONE_TEST), uncertain(), 1, 0, trials)["trials"]
    tolerance = 3.5 * np.sqrt(expected * (1 - expected) / trials)
    assert table["success"].mean() == pytest.approx(expected, abs=tolerance)
    assert stats.kstest(table["parameter:size"], stats.norm(0.28, 0.15).cdf).pvalue > 0.001
    assert table["true_delta"] == pytest.approx(table["parameter:size"])


def test_a_trial_is_that_of_the_scenario_fixed_at_its_draws():
    coin = {"distribution": "bernoulli", "p": 0.5}
    truth = uncertain(
        "size + graded * X", graded=coin, lost={"distribution": "beta", "a": 1, "b": 9}
    )
    truth = with_values(truth, {"dropout": "lost * Z", "noise.sd": "1 + lost", "control": "lost"})
    drawn = run_batch(specs.design(), truth, 3, 0, 6)["trials"]
    assert set(drawn["parameter:graded"]) == {0, 1}
    for index in range(6):
        values = {name: drawn[f"parameter:{name}"][index] for name in truth.parameters}
        fixed = with_values(truth, {"parameters": values})
        for name, own in run_batch(specs.design(), fixed, 3, index, index + 1)["trials"].items():
            # A drawn trial's mean benefit is from 20,000 patients, with an error of 0.002.
            same = pytest.approx(own[0], abs=0.008 * (name == "true_delta"), nan_ok=True)
            assert drawn[name][index] == same, name


def test_the_draws_are_the_same_under_every_design_and_in_any_batch():
    first = run_batch(specs.design(), uncertain(), 1, 0, 4)["trials"]
    second = run_batch(specs.design(**ONE_TEST), uncertain(), 1, 2, 4)["trials"]
    assert first["parameter:size"][2:].tolist() == second["parameter:size"].tolist()
    alone = Simulator(specs.design(), uncertain()).run(1, 3)
    assert alone.candidates.effect[0] == first["parameter:size"][3]


def test_a_drawn_scenario_is_a_null_only_if_no_draw_gives_benefit():
    plan, harmful = specs.design(), SIZE | {"mean": -0.9}  # six sd from benefit
    for truth in (uncertain(), uncertain(size=harmful)):
        assert not nobody_benefits(plan, truth)
        with pytest.raises(InputError, match=r"parameters: .*assurance"):
            load_nulls(plan, truth)
    for truth in (uncertain(size=harmful | {"high": 0}), uncertain("-abs(size)"), uncertain(0)):
        assert load_nulls(plan, truth) == [truth]


def test_faults_in_drawn_parameters_are_named():
    with pytest.raises(InputError, match=r"effect: .*undefined.*size = -"):
        check_pair(specs.design(), uncertain("log(size)"))
    with pytest.raises(InputError, match=r"parameters\.size\.sdd: unknown key"):
        uncertain(size={"distribution": "normal", "sdd": 1})
    with pytest.raises(InputError, match=r"parameters\.size: .*cannot be categorical"):
        uncertain(size={"distribution": "categorical", "probabilities": {"a": 0.5, "b": 0.5}})


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (None, -12), (9, None), (20, 20.5)])
def test_a_truncated_normal_has_scipys_quantiles(low, high):
    ends = {key: 5 + 2 * end for key, end in (("low", low), ("high", high)) if end is not None}
    u = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
    expected = stats.truncnorm(low or -np.inf, high or np.inf, 5, 2).ppf(u)
    assert Normal(mean=5, sd=2, **ends).quantile(u) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_truncated_markers_keep_their_margins_under_correlation(rho):
    age = {"distribution": "normal", "mean": 70, "sd": 14, "low": 18, "high": 80}
    truth = specs.scenario(
        population={"X": age, "Z": specs.UNIFORM}, correlation=[["X", "Z", rho]] if rho else []
    )
    drawn = truth.draw_markers(np.random.default_rng(1), 20_000)
    assert stats.kstest(drawn["X"], stats.truncnorm(-52 / 14, 10 / 14, 70, 14).cdf).pvalue > 0.001
    spearman = stats.spearmanr(drawn["X"], drawn["Z"]).statistic
    assert spearman == pytest.approx(6 / np.pi * np.arcsin(rho / 2), abs=3.5 / np.sqrt(20_000))


def test_truncation_is_checked_and_leaves_other_normals_as_they_were():
    assert Normal().model_dump() == {"distribution": "normal", "mean": 0, "sd": 1}
    assert fingerprint(Normal(low=0)) != fingerprint(Normal())
    for ends, cause in (({"low": 1, "high": 1}, "must be above low"), ({"low": 40}, "nobody")):
        with pytest.raises(ValueError, match=cause):
            Normal(**ends)


@pytest.mark.parametrize(
    ("outcome", "keys"),
    [
        ({"type": "continuous"}, {}),
        ({"type": "binary"}, {}),
        (
            {"type": "ordinal", "levels": 3, "utilities": [0, 1, 2]},
            {"probabilities": [0.2, 0.3, 0.5]},
        ),
        ({"type": "survival", "follow_up": 6}, {"hazard": {"rate": 1e-9}}),
    ],
)
def test_each_patient_drops_out_with_their_own_chance(outcome, keys):
    dropout = {"control": "0.3 * Z", "treated": "expit(-2 + Z + treated)"}
    dropout |= {"by": 6} if "hazard" in keys else {}
    truth = specs.scenario(dropout=dropout, effect=0, measurement_error={"X": 1}, **keys)
    plan = specs.design(
        outcome=outcome,
        markers={"binary": ["Z"]},
        looks=[{"time": 100}],
        accrual={"rate": 1000, "max_patients": 4000},
        futility=None,
    )
    simulator = Simulator(plan, truth)
    candidates = Candidates(simulator.population, simulator.endpoint, Streams(1, 0), 4000)
    rows, _ = candidates.screen(Eligibility(), 0, 4000, 1.0)
    data = Clinic(truth, simulator.endpoint, Allocator(plan)).enrol(candidates, rows, None)
    for z, arm, chance in ((0, 0, 0), (1, 0, 0.3), (0, 1, special.expit(-1)), (1, 1, 0.5)):
        group = data.outcomes.lost[(data.markers[:, 0] == z) & (data.treated == arm)]
        error = np.sqrt(chance * (1 - chance) / len(group))
        assert group.mean() == pytest.approx(chance, abs=3.5 * error)


def test_a_chance_of_dropout_outside_0_to_1_is_refused():
    with pytest.raises(InputError, match=r"dropout\.control: .*X = .*from 0 to 1"):
        check_pair(specs.design(), specs.scenario(dropout="2 * X"))
