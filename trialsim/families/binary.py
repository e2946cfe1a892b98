"""An event or none: the linear predictor is its log odds."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from trialsim.families.base import (
    Columns,
    Endpoint,
    Family,
    Fitted,
    Outcomes,
    Shape,
    Words,
    no_check,
)

if TYPE_CHECKING:
    from trialsim.spec import Scenario


class BinaryEndpoint(Endpoint):
    def draw_luck(self, rng: np.random.Generator, columns: Columns, n: int) -> np.ndarray:
        return np.array([rng.logistic(size=n)] * 2)

    def outcomes(
        self,
        predictor: np.ndarray,
        luck: np.ndarray,
        treated: np.ndarray,
        dropout_draw: np.ndarray | None,
    ) -> Outcomes:
        lost = self._lost(treated, dropout_draw)
        event = luck < predictor
        return Outcomes(event.astype(np.float64), event & ~lost, lost, lost, self._delay)


def _predict(
    fitted: Fitted, predictor: np.ndarray, rng: np.random.Generator, shape: Shape
) -> np.ndarray:
    return 1.0 * (expit(predictor) > rng.random(shape).T)


def _scenario_doubts(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    control = scenario.control
    try:
        value = float(control)
    except ValueError:
        return
    if 0 < value < 1:
        meaning = f"{control} is log odds, a response rate of {expit(value):.2f}"
        yield "control", f"{meaning}; for a rate of {control}, write logit({control})"


FAMILY = Family(
    name="binary",
    with_utilities=None,
    endpoint=BinaryEndpoint,
    contrast=None,
    has_events=True,
    censored=False,
    most_levels=2,
    ordered=False,
    directions=("higher", "lower"),
    fitted_as="binary",
    likelihood="logistic",
    has_intercept=True,
    has_noise=False,
    scales=("log_odds_ratio", "odds_ratio", "risk_difference"),
    ratio="odds_ratio",
    rate=expit,
    expected=lambda _, predictor: expit(predictor),
    predict=_predict,
    scenario_keys=(),
    design_faults=no_check,
    scenario_faults=no_check,
    scenario_doubts=_scenario_doubts,
    data_faults=no_check,
    data_doubts=no_check,
    words=Words(
        column="binary outcome",
        effect="odds ratio",
        units="log odds",
        model="logistic",
        measure="chance of {outcome}",
        measure_in_column="chance of an event in {outcome}",
        expected="Chance of {outcome}",
        primary="binary, and a {better} chance of it is better",
        regression="a logistic regression",
        equation="log odds of the outcome = mu + {terms}",
        control="Log odds on control",
        prior_scale="on the scale of the log odds",
        standardised_prior_scale="on the scale of the log odds, with mu measured from the "
        "observed overall log odds",
        chance=lambda _: "each is 0 or 1, with these log odds",
    ),
)
