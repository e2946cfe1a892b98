"""Runs with cured patients, non-binding futility, or a spec that gives a warning."""

import numpy as np
import pytest

from tests.study import specs
from trialsim import TrialsimWarning
from trialsim.engine import tasks
from trialsim.trial import run_batch


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rate", [0.25, 1e-9])
def test_a_cure_model_ends_at_the_final_look_when_its_events_cannot_come(rate):
    design = specs.all_comers(
        outcome="survival",
        accrual={"rate": 10, "max_patients": 100},
        looks=[{"events": 20}, {"events": 95}],
        efficacy={"probability": 1},
        futility=None,
    )
    pieces = [{"start": 0, "rate": rate}, {"start": 4, "rate": 0}]
    cure = specs.scenario(
        control=0, effect=0, hazard={"distribution": "piecewise", "pieces": pieces}
    )
    trials = run_batch(design, cure, 1, 0, 20)["trials"]
    assert set(trials["stop_look"]) == {2}
    assert np.isfinite(trials["duration"]).all()
    share = 1 - np.exp(-4 * rate)
    error = np.sqrt(share * (1 - share) / 2000)
    assert trials["events"].mean() / 100 == pytest.approx(share, abs=3.5 * error)


def test_the_overview_shows_the_type_i_error_of_non_binding_futility(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    futility = {"probability": 0.01, "margin": 0.5, "binding": False}
    design = specs.all_comers(efficacy={"probability": [1, 0.5]}, futility=futility)
    results = run(None, [design, specs.all_comers("binding")], specs.scenario(effect=0), trials=20)
    trials = results.trials("all-comers", "slope")
    rates = [trials[metric].mean() for metric in ("success", "success_ignoring_futility")]
    assert rates[0] < rates[1]
    text = str(results)
    row = next(line for line in text.splitlines() if line.startswith("slope")).split()
    assert [float(row[1]), float(row[3])] == pytest.approx(rates)
    assert text.count("ignoring fut.") == 1
    assert "one-sided type I error is success ignoring futility" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_the_driver_warns_of_a_likely_mistake_and_workers_do_not(run):
    design = specs.all_comers(outcome="binary", efficacy={"probability": 0.025})
    tasks._unpack.cache_clear()
    with pytest.warns(TrialsimWarning) as caught:
        # The tests' workers are in this process, so their warnings would be caught too.
        run(None, design, specs.scenario(control=0.3), trials=2)
    keys = [str(one.message).split(": ")[1] for one in caught if ": " in str(one.message)]
    assert (keys.count("efficacy.probability"), keys.count("control")) == (1, 1)
