"""Which looks are fitted again on the longer chain."""

import pytest

from tests.trial.specs import design, scenario
from trialsim.trial import Simulator

SHORT, LONG = 50, 300


def first_decisions(effect, long_iter=360, **changes):
    analysis = {"mcmc": {"iter": 60, "long_iter": long_iter}, **changes.pop("analysis", {})}
    simulator = Simulator(design(analysis=analysis, **changes), scenario(effect=effect))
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
