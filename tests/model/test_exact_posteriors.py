"""The continuous sampler against posteriors found by enumerating every model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.model.tools import assert_agrees, make_model, run

EXACT = Path(__file__).parent / "exact"
REPLICATES, DRAWS = 16, 10_000


@pytest.mark.parametrize(
    "case", ["binary-only", "no-selection", "published-prior", "two-splines", "weak-signals"]
)
def test_posterior_matches_enumeration(case):
    stated = json.loads((EXACT / f"{case}.json").read_text())
    data = pd.read_csv(EXACT / f"{case}.csv")
    continuous, binary = stated["model"]["continuous"], stated["model"]["binary"]
    names = continuous + binary
    model = make_model(
        [0] * len(continuous) + [2] * len(binary),
        bma=stated["model"]["bma"],
        predictive=[names.index(name) for name in stated["model"]["predictive"]],
        **stated["prior"],
    )
    points = pd.DataFrame(stated["points"])[names].to_numpy(float)
    arrays = data[names].to_numpy(float), data["trt"].to_numpy(bool), data["Y"]
    fits = [
        run(model, *arrays, seed=seed, iter=DRAWS + 500, warmup=500) for seed in range(REPLICATES)
    ]
    labels = [names[term.marker] + ":trt" * term.interaction for term in fits[0].terms]
    expected = stated["expected"]
    # An event too rare to be seen in any replicate has no standard error to judge it by.
    unseen = 10 / (REPLICATES * DRAWS)

    pips = np.array([expected["pip"][label] for label in labels])
    assert_agrees([fit.inclusion() for fit in fits], pips, unseen)
    for label, knots in expected["mean_knots_given_included"].items():
        term = labels.index(label)
        counts = [fit.knots(term)[1].sum(axis=1).mean() for fit in fits]
        assert_agrees(counts, knots * pips[term], unseen)
    assert_agrees([fit.sigma.mean() for fit in fits], expected["sigma_mean"])
    assert_agrees([fit.effect(points).mean(axis=0) for fit in fits], expected["effect_mean"])
    assert_agrees([fit.effect(points).std(axis=0) for fit in fits], expected["effect_sd"])
    chances = [fit.region(1, 0.0, 0.5).probability(points) for fit in fits]
    assert_agrees(chances, expected["prob_benefit"], unseen)

    for patient in range(len(points)):
        only = np.eye(len(points))[patient]
        averages = [fit.average_benefit(1, points, only) for fit in fits]
        assert_agrees([a.mean for a in averages], expected["effect_mean"][patient])
        assert_agrees([a.sd for a in averages], expected["effect_sd"][patient])
        assert_agrees(
            [a.prob_above(0.0) for a in averages], expected["prob_benefit"][patient], unseen
        )
