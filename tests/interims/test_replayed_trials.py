"""The commands that a replay prints repeat the simulator's decisions to the last bit."""

import shlex

import numpy as np
import pytest

import trialsim
from tests.interims.trials import hold, said
from trialsim.spec import Design, Scenario
from trialsim.study.patients import PatientFiles
from trialsim.trial import Simulator

DESIGN = {
    "markers": {"continuous": ["X"], "binary": ["Z"]},
    "looks": [80, 130, 180],
    "subspace": {"alpha": 0.3},
    "efficacy": {"probability": [1, 0.9999, 0.975]},
    "futility": {"probability": 0.9},
    "analysis": {"mcmc": {"iter": 180}},
}
SCENARIO = {
    "population": {
        "X": {"distribution": "uniform", "low": 0, "high": 1},
        "Z": {"distribution": "bernoulli", "p": 0.5},
        "site": {"distribution": "categorical", "probabilities": {"a": 0.3, "b": 0.3, "c": 0.4}},
        "stage": {"distribution": "bernoulli", "p": 0.5},
        "id": {"distribution": "uniform", "low": 0, "high": 1},
    },
    "effect": "4 * (X - 0.5)",
}
CASES = {
    "three looks": ({}, {}),
    "nested": ({"enrichment": "nested"}, {}),
    "unweighted": ({"enrichment": {"weights": False}}, {}),
    "pipeline": ({"outcome": {"delay": 2}, "accrual": {"rate": 10}}, {"dropout": 0.1}),
    "dropout": ({}, {"dropout": 0.15}),
    "identical rows": ({"markers": {"binary": ["Z"]}}, {"effect": "3 * Z - 2", "dropout": 0.2}),
    "derived and categorical": (
        {
            "markers": {
                "binary": ["high"],
                "categorical": {"site": ["c", "a", "b"]},
                "derived": {"high": "X > 0.5 or site == 'b'"},
            }
        },
        {},
    ),
    "markers called stage and id": (
        {"markers": {"continuous": ["id"], "binary": ["stage"]}},
        {"effect": "3 * stage - 2"},
    ),
    "lower is better": ({"outcome": {"better": "lower"}}, {}),
    "binary": ({"outcome": "binary"}, {"effect": "5 * Z - 3", "dropout": 0.05}),
    "survival": (
        {
            "outcome": "survival",
            "accrual": {"rate": 10, "max_patients": 300},
            "looks": [{"events": 60}, {"events": 100}, {"events": 150}],
        },
        {"effect": "1.5 - 2.5 * Z", "hazard": {"distribution": "exponential", "median": 3}},
    ),
}


def pair(design_changes, scenario_changes):
    return Design(**DESIGN | design_changes), Scenario(name="s", **SCENARIO | scenario_changes)


def repeat(design, trial, folder, run_cli, monkeypatch):
    files = PatientFiles(design, trial)
    files.write(folder)
    monkeypatch.chdir(folder)
    for command, look in zip(files.interim_commands(), trial.looks, strict=True):
        outcome = run_cli(*shlex.split(command)[1:])
        assert outcome.code == 0, outcome.err
        real, simulated = trialsim.load_interim(f"look-{look.index + 1}.json"), look.decision
        assert (real.reason, real.selected) == (simulated.reason, simulated.selected)
        for name in ("prevalence", "prob_efficacy", "prob_futility"):
            np.testing.assert_array_equal(getattr(real, name), getattr(simulated, name))
        assert real.stages == tuple(look.data.stage + 1)
        assert real.counts.pending == np.count_nonzero(~look.data.known)
        assert "patient(s)" not in said(real)


@pytest.mark.parametrize("case", CASES)
def test_printed_commands_give_identical_probabilities(case, tmp_path, run_cli, monkeypatch):
    design, scenario = pair(*CASES[case])
    trials = [Simulator(design, scenario).run(5, index) for index in range(12)]
    enriched = [t for t in trials if not t.looks[-1].decision.admitted[-2].all()]
    assert enriched, "no trial restricted its enrolment, so the weights would go untested"
    longest = max(enriched, key=lambda trial: len(trial.looks))
    for trial in {longest, *trials[:2]}:
        repeat(design, trial, tmp_path / str(trial.index), run_cli, monkeypatch)


def test_a_trial_that_jumps_to_its_last_look_is_repeated(tmp_path, run_cli, monkeypatch):
    for name, looks in (("alone", [{"time": 99}, 90]), ("after", [50, {"time": 99}, 90])):
        changes = {"accrual": {"rate": 10}, "looks": looks, "efficacy": {"probability": 1}}
        design, scenario = pair(changes, {})
        trial = Simulator(design, scenario).run(5, 0)
        assert trial.looks[-1].index == len(trial.looks) == len(looks) - 1
        repeat(design, trial, tmp_path / name, run_cli, monkeypatch)


def test_screening_admits_exactly_those_whom_the_simulator_would():
    design, scenario = pair(*CASES["nested"])
    trials = (Simulator(design, scenario).run(5, index) for index in range(30))
    trial = next(trial for trial in trials if len(trial.looks) == 3)
    files, record = PatientFiles(design, trial), None
    for look in trial.looks[:2]:
        options = {"look": look.index + 1, "seed": trial.analysis_seed, "previous": record}
        record = hold(design, files.table(look), **options)
    last, decision = trial.looks[2], trial.looks[1].decision
    screened = trialsim.screen(record, files.table(last))
    assert list(screened["eligible"]) == list(decision.eligibility.admits(last.data.markers))
    assert 0 < screened["eligible"].sum() < len(screened)
    expected = decision.region.probability(last.data.markers)
    np.testing.assert_array_equal(screened["prob_benefit"], expected)
