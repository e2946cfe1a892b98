"""Which prior a fit gets, and what the centred one adds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trialsim
from trialsim.spec import Prior

pytestmark = pytest.mark.filterwarnings("ignore:the chains may not")

# Each treated patient is a control's twin, plus exactly -0.35 (base - 40). Lower is better.
CURVE = Path(__file__).with_name("baseline-curve.csv")
STORED = Path(__file__).parents[1] / "stored" / "fit-2" / "centred.npz"
POINTS = pd.DataFrame({"base": [30.2, 35, 50, 75, 120]})


def fit(data=CURVE, **options):
    columns = {"outcome": "y", "treatment": "arm", "continuous": ["base"], "better": "lower"}
    return trialsim.fit(data, **columns | {"seed": 1, "mcmc": {"iter": 600}} | options)


@pytest.mark.parametrize("turn", [1, -1])
def test_a_baseline_value_of_the_outcome_is_not_misread(turn):
    data = pd.read_csv(CURVE)
    rows = np.c_[np.ones(len(data)), data["base"]]
    truth = -0.35 * (POINTS["base"] - 40)
    points, arm = np.c_[np.ones(5), POINTS], (data["arm"] != "placebo").to_numpy()[:, None]
    variance = np.linalg.lstsq(np.c_[rows, arm * rows], data["y"])[1][0] / (len(data) - 4)
    errors = np.sqrt(4 * variance * np.diag(points @ np.linalg.inv(rows.T @ rows) @ points.T))
    found = fit(data.assign(base=turn * data["base"])).effect(turn * POINTS).mean(axis=0)
    np.testing.assert_array_less(np.abs(found - truth), np.maximum(2 * errors, 0.1 * np.abs(truth)))


@pytest.mark.parametrize(
    ("options", "preset"),
    [
        ({}, "centred"),
        ({"prior": {}}, "centred"),
        ({"prior": {"pairs": True, "k_max": 3}}, "centred"),
        ({"prior": {"k_max": 3}, "direction": {"base": "increasing"}}, "centred"),
        ({"prior": {"k_max": 3}}, "anchored"),
        ({"prior": {"sigma_B": 2}}, "anchored"),
        ({"prior": Prior()}, "default"),
        ({"prior": "fkbma"}, "fkbma"),
    ],
)
def test_a_call_written_for_the_anchored_prior_keeps_it(options, preset):
    assert fit(mcmc={"iter": 20}, **options).settings["prior"]["preset"] == preset


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"pairs": True, "sigma_B": 2}}, "prior: sigma_B: does not apply"),
        ({"prior": "anchored", "direction": {"base": "increasing"}}, "needs the centred prior"),
        ({"direction": {"base": "up"}}, "direction: base"),
        ({"direction": {"Base": "increasing"}}, "did you mean 'base'"),
        ({"direction": "increasing"}, "direction: must be as in"),
    ],
)
def test_what_does_not_fit_together_is_refused(options, message):
    with pytest.raises(trialsim.InputError, match=message):
        fit(**options)


def test_a_direction_is_of_the_benefit_and_is_printed_and_saved(run_cli, tmp_path):
    flags = "--outcome y --treatment arm --continuous base --better lower --iter 400"
    done = run_cli("fit", CURVE, *flags.split(), "--direction", "base=increasing")
    assert "increasing in base" in done.out
    assert "Chance of a constant effect  0.25" in done.out
    directed = fit(direction={"base": "increasing"})
    assert (np.diff(directed.effect(POINTS), axis=1) <= 1e-9).all()
    assert directed.effect(POINTS)[:, -1].mean() < -20
    directed.save(tmp_path / "fit.npz")
    assert str(trialsim.load_fit(tmp_path / "fit.npz")) == str(directed)


def test_the_pair_that_matters_is_named():
    rng = np.random.default_rng(2)
    x, (z, other, arm) = rng.permutation(600) + 0.0, rng.integers(2, size=(3, 600))
    y = 2 * arm * (x < 300) * z + rng.standard_normal(600)
    data = pd.DataFrame({"base": x, "z": np.where(z, "Yes", "No"), "o": other, "arm": arm, "y": y})
    found = fit(data, binary=["o", "z"], prior={"pairs": True})
    likeliest = found.shapes().set_index("shape")["probability"]
    assert likeliest["base <= 299.5 and z = Yes"] > 0.95
    assert "base <= 299.5 and z = Yes" in str(found)
    assert found.pip()["o:arm"] < 0.5 < found.pip()[["base:arm", "z:arm"]].min()


def test_a_stored_centred_fit_still_opens():
    opened = trialsim.load_fit(STORED)
    expected = np.loadtxt(STORED.with_suffix(".txt"))
    np.testing.assert_allclose(opened.effect(opened.data[:6]), expected, atol=1e-9)
