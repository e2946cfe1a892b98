"""Arrivals, outcomes and allocation against their laws. A known posterior replaces the fit."""

from collections import Counter

import numpy as np
import pytest
from scipy import special, stats

from tests.trial.specs import ALL_COMERS, NEVER_STOPS, assert_same_tables, design, scenario
from trialsim.trial import Simulator, run_batch

LEVEL = 0.001
EXPONENTIAL = {"distribution": "exponential", "rate": 0.1}


@pytest.fixture(autouse=True)
def _half_benefit(believe):
    believe(lambda x: np.where(x[:, 0] > 0.5, 1.0, -1.0) if x.size else np.ones(len(x)))


def last_look(truth=None, index=0, **changes):
    trial_design = design(**ALL_COMERS | NEVER_STOPS | changes)
    return Simulator(trial_design, truth or scenario()).run(1, index).looks[-1]


def test_piecewise_arrivals_are_a_poisson_process():
    rate = [{"start": 0, "rate": 50}, {"start": 10, "rate": 400}, {"start": 12, "rate": 100}]
    entry = last_look(looks=[700, 1500, 4000], accrual={"rate": rate}).entry
    expected = np.interp(entry, [0, 10, 12, 112], [0, 500, 1300, 11300])
    assert stats.kstest(np.diff(expected, prepend=0), "expon").pvalue > LEVEL


def test_the_number_enrolled_by_a_date_is_poisson_across_a_look():
    dated = design(
        looks=[{"time": 1}, {"time": 2}],
        accrual={"rate": 3, "max_patients": 60},
        **ALL_COMERS | NEVER_STOPS,
    )
    sizes = run_batch(dated, scenario(), 1, 500, 1300)["trials"]["sample_size"]
    observed = np.bincount(np.clip(sizes, 2, 11))[2:]
    chances = np.diff([0, *stats.poisson.cdf(np.arange(2, 11), 6), 1])
    assert stats.chisquare(observed, 800 * chances).pvalue > LEVEL


def test_enrichment_thins_the_arrivals():
    enriched = design(looks=[100, 2000], accrual={"rate": 10}, **NEVER_STOPS)
    entry = Simulator(enriched, scenario()).run(1, 0).looks[-1].entry
    assert stats.kstest(np.diff(entry[99:]), stats.expon(scale=1 / 5).cdf).pvalue > LEVEL


@pytest.mark.parametrize("pause", [False, True])
def test_duration_and_pipeline_match_their_closed_forms(pause):
    delayed = design(
        outcome={"delay": 3}, accrual={"rate": 10, "pause": pause}, **ALL_COMERS | NEVER_STOPS
    )
    looks = run_batch(delayed, scenario(), 1, 500, 700)["looks"]
    first = looks["look"] == 1
    end = stats.gamma(200, loc=6 if pause else 3, scale=0.1)
    assert stats.kstest(looks["time"][~first], end.cdf).pvalue > LEVEL
    pipeline = (looks["enrolled"] - looks["analysed"])[first].mean()
    assert pipeline == pytest.approx(
        0 if pause else 30, abs=0 if pause else 3.5 * np.sqrt(30 / 200)
    )


def test_a_dropout_is_replaced_only_once_it_is_known():
    look = last_look(
        scenario(dropout=0.3), looks=[50], outcome={"delay": 100}, accrual={"rate": 10}
    )
    known_at = look.entry[~look.data.known] + 100
    assert len(known_at) == len(look.entry) - 50 > 5
    assert (look.entry[50:] > known_at).all()
    assert look.entry[50] < known_at[0] + 2


def test_dropout_follows_each_arms_chance():
    data = last_look(scenario(dropout={"control": 0.1, "treated": 0.3}), looks=[4000]).data
    for arm, chance in ((~data.treated, 0.1), (data.treated, 0.3)):
        assert stats.binomtest(int((~data.known[arm]).sum()), int(arm.sum()), chance).pvalue > LEVEL


def test_continuous_outcomes_have_the_stated_mean_drift_and_noise():
    truth = scenario(drift="0.1 * time", noise={"sd": "1 + treated + X"})
    look = last_look(
        truth, looks=[4000], accrual={"rate": 100}, markers=design().markers.model_dump()
    )
    (x, z), treated = look.data.markers.T, look.data.treated
    mean = 0.5 * x + treated * (z - 0.4) + 0.1 * look.entry
    assert stats.kstest((look.data.outcome - mean) / (1 + treated + x), "norm").pvalue > LEVEL


def test_binary_outcomes_follow_the_logistic_model():
    data = last_look(
        scenario(control=-1, effect=1.5), looks=[4000], outcome={"type": "binary"}
    ).data
    for arm, odds in ((~data.treated, -1), (data.treated, 0.5)):
        events = int(data.outcome[arm].sum())
        assert stats.binomtest(events, int(arm.sum()), special.expit(odds)).pvalue > LEVEL


@pytest.mark.parametrize(
    ("hazard", "cumulative"),
    [
        (EXPONENTIAL, lambda t: -stats.expon(scale=10).logsf(t)),
        (
            {"distribution": "weibull", "shape": 1.7, "scale": 8},
            lambda t: -stats.weibull_min(1.7, scale=8).logsf(t),
        ),
        (
            {
                "distribution": "piecewise",
                "pieces": [{"start": 0, "rate": 0.05}, {"start": 4, "rate": 0.3}],
            },
            lambda t: 0.05 * np.minimum(t, 4) + 0.3 * np.maximum(t - 4, 0),
        ),
    ],
    ids=["exponential", "weibull", "piecewise"],
)
def test_event_times_follow_proportional_hazards(hazard, cumulative):
    truth = scenario(control=0.2, effect=-0.7, hazard=hazard)
    accrual = {"rate": 100, "max_patients": 3000}
    data = last_look(
        truth, looks=[{"time": 1e4}], outcome={"type": "survival"}, accrual=accrual
    ).data
    assert data.event.all()
    scaled = cumulative(data.outcome) * np.exp(0.2 - 0.7 * data.treated)
    assert stats.kstest(scaled, "expon").pvalue > LEVEL


def test_events_dropout_and_the_end_of_follow_up_compete():
    truth = scenario(
        control=0, effect=0, hazard=EXPONENTIAL, dropout={"control": 0.4, "treated": 0.4, "by": 6}
    )
    look = last_look(
        truth, looks=[4000], outcome={"type": "survival", "follow_up": 8}, accrual={"rate": 100}
    )
    loss = -np.log(0.6) / 6
    ended = 1 - np.exp(-8 * (0.1 + loss))
    chances = np.array([ended * 0.1 / (0.1 + loss), ended * loss / (0.1 + loss), 1 - ended])
    observed = [look.events, look.dropouts, np.sum(look.data.outcome == 8)]
    assert stats.chisquare(observed, 4000 * chances).pvalue > LEVEL


def test_a_target_that_cannot_be_met_gives_the_final_look_at_the_last_outcome():
    rare = design(
        outcome={"type": "binary", "delay": 2},
        looks=[{"events": 40}, {"events": 60}, {"events": 80}],
        accrual={"rate": 10, "max_patients": 100},
        efficacy={"probability": [1, 1, 0.9]},
    )
    (look,) = Simulator(rare, scenario(control=-3)).run(1, 0).looks
    assert (look.index, look.decision.reason) == (2, "efficacy")
    assert look.time == look.entry[-1] + 2 and look.data.known.sum() == 100


def test_the_last_look_is_held_on_its_date_though_an_interim_is_not_yet_due():
    accrual = {"rate": 10, "max_patients": 500}
    look = last_look(looks=[400, {"time": 12}], accrual=accrual)
    assert (look.index, look.time, len(look.history)) == (1, 12, 1)


@pytest.mark.parametrize("events", [20, 58, 150])
def test_a_look_by_events_is_the_same_with_and_without_a_calendar(events):
    def looks(accrual):
        plan = design(
            outcome="binary", looks=[{"events": events}, 150], accrual=accrual, **NEVER_STOPS
        )
        return run_batch(plan, scenario(control=-0.5, dropout=0.1), 1, 500, 530)["looks"]

    plain, dated = looks(None), looks({"rate": 2})
    del dated["time"]
    assert_same_tables(plain, dated)
    assert (plain["events"][plain["look"] == 1] == events).all()


def test_every_order_of_a_block_is_equally_likely():
    blocks = {"method": "block", "ratio": "2:1", "block_size": 6}
    treated = last_look(looks=[6000], randomisation=blocks).data.treated.reshape(-1, 6)
    orders = Counter(map(tuple, treated))
    assert {sum(order) for order in orders} == {4} and len(orders) == 15
    assert stats.chisquare(list(orders.values())).pvalue > LEVEL


def test_simple_randomisation_follows_the_ratio():
    treated = last_look(looks=[4000], randomisation={"ratio": "3:2"}).data.treated
    assert stats.binomtest(int(treated.sum()), 4000, 0.6).pvalue > LEVEL
