"""Which looks are fitted again on the longer chain."""

import numpy as np
import pytest

from tests.trial.specs import design, scenario
from trialsim.trial import Simulator

SHORT, LONG = 50, 300


def first_decisions(effect, long_iter=360, truth=None, **changes):
    analysis = {"mcmc": {"iter": 60, "long_iter": long_iter}, **changes.pop("analysis", {})}
    simulator = Simulator(
        design(analysis=analysis, **changes), scenario(effect=effect, **truth or {})
    )
    return [simulator.run(1, index).looks[0].decision for index in range(20)]


@pytest.mark.parametrize(
    ("effect", "changes", "draws"),
    [
        ("0", {"analysis": {"prior": {"lambda_1": 1e-6}}}, SHORT),
        ("-1", {"analysis": {"bma": False}}, LONG),
        ("-1", {"analysis": {"bma": False}, "long_iter": 0}, SHORT),
        ("5", {"analysis": {"bma": False}}, SHORT),
    ],
    ids=["no interaction", "interactions", "switched off", "overwhelming"],
)
def test_only_mixed_evidence_gets_the_long_chain(effect, changes, draws):
    assert {
        decision.evidence.posterior.draws for decision in first_decisions(effect, **changes)
    } == {draws}


def test_stopping_thresholds_do_not_change_which_looks_are_refitted():
    usual = first_decisions("Z - 0.4")
    never = first_decisions("Z - 0.4", efficacy={"probability": 1}, futility=None)
    assert {decision.evidence.posterior.draws for decision in usual} == {SHORT, LONG}
    assert [decision.evidence.inclusion for decision in usual] == [
        decision.evidence.inclusion for decision in never
    ]


@pytest.mark.parametrize("outcome", ["binary", "survival"])
def test_a_counted_subspace_is_refitted_just_when_it_is_near_its_threshold(outcome):
    changes = {"outcome": outcome, "analysis": {"prior": {"lambda_1": 1e-6}}}
    truth = {}
    if outcome == "survival":
        changes |= {"accrual": {"rate": 20, "max_patients": 200}, "looks": [{"events": 60}]}
        truth = {"hazard": {"median": 6}}
    short = first_decisions("0", long_iter=0, truth=truth, **changes)
    near = [abs(each.region.probability(np.zeros((1, 2)))[0] - 0.7) < 0.08 for each in short]
    assert any(near) and not all(near)
    found = first_decisions("0", truth=truth, **changes)
    assert [each.evidence.posterior.draws == LONG for each in found] == near
