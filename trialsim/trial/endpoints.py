"""How each family of outcome arises, and how much of it can be seen on a given date."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trialsim.spec import Design, Scenario

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What will become of each patient, if the trial waits long enough."""

    value: np.ndarray
    event: np.ndarray | None  # None for a family that has no events
    lost: np.ndarray  # drops out
    missing: np.ndarray  # gives nothing to analyse, so is replaced
    wait: np.ndarray | float  # from entry until all this is known


class Endpoint(ABC):
    """One family of outcome. The trial loop treats them all alike."""

    has_events = True

    def __init__(self, design: Design, scenario: Scenario) -> None:
        self._scenario = scenario
        self._delay = design.outcome.delay
        self._follow_up = design.outcome.follow_up
        self._dropout = scenario.dropout
        self.has_dropout = bool(self._dropout.control or self._dropout.treated)

    @abstractmethod
    def draw_luck(self, rng: np.random.Generator, columns: Columns, n: int) -> np.ndarray:
        """The random part of n patients' outcomes: a row for control and a row for treatment."""

    @abstractmethod
    def outcomes(
        self,
        predictor: np.ndarray,
        luck: np.ndarray,
        treated: np.ndarray,
        dropout_draw: np.ndarray | None,
    ) -> Outcomes:
        """The outcomes of patients with this linear predictor, this luck and these uniforms."""

    def visible(
        self, outcomes: Outcomes, settled: np.ndarray, followed: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """The outcome, event and known columns, from whose wait is over and time since entry."""
        known = settled & ~outcomes.missing
        return np.where(known, outcomes.value, np.nan), None, known

    def _lost(self, treated: np.ndarray, dropout_draw: np.ndarray | None) -> np.ndarray:
        if dropout_draw is None:
            return np.zeros(len(treated), dtype=bool)
        return dropout_draw < np.where(treated, self._dropout.treated, self._dropout.control)


class Continuous(Endpoint):
    has_events = False

    def draw_luck(self, rng: np.random.Generator, columns: Columns, n: int) -> np.ndarray:
        scenario = self._scenario
        noise = scenario.noise.standard(rng, n)
        if not isinstance(scenario.noise.sd, str):
            return np.array([noise * scenario.noise.sd] * 2)
        return np.array(
            [noise * scenario.noise_sd_at(columns, np.full(n, arm)) for arm in (0.0, 1.0)]
        )

    def outcomes(
        self,
        predictor: np.ndarray,
        luck: np.ndarray,
        treated: np.ndarray,
        dropout_draw: np.ndarray | None,
    ) -> Outcomes:
        lost = self._lost(treated, dropout_draw)
        return Outcomes(predictor + luck, None, lost, lost, self._delay)


class Binary(Endpoint):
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


class Survival(Endpoint):
    def draw_luck(self, rng: np.random.Generator, columns: Columns, n: int) -> np.ndarray:
        return np.array([rng.standard_exponential(n)] * 2)

    def outcomes(
        self,
        predictor: np.ndarray,
        luck: np.ndarray,
        treated: np.ndarray,
        dropout_draw: np.ndarray | None,
    ) -> Outcomes:
        hazard = self._scenario.hazard
        assert hazard is not None  # check_pair requires it
        with np.errstate(over="ignore"):
            event_time = hazard.time_at(luck * np.exp(-predictor))
        loss_time = self._loss_time(treated, dropout_draw)
        longest = np.inf if self._follow_up is None else self._follow_up
        censoring = np.minimum(loss_time, longest)
        time = np.minimum(event_time, censoring)
        event = event_time < censoring
        lost = ~event & (loss_time < longest)
        # A patient who is lost is censored, and still informs the analysis.
        return Outcomes(time, event, lost, np.zeros_like(lost), time)

    def visible(
        self, outcomes: Outcomes, settled: np.ndarray, followed: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        assert followed is not None  # a survival design has accrual
        time = np.where(settled, outcomes.value, followed)
        return time, settled & outcomes.event, np.ones(len(time), dtype=bool)

    def _loss_time(self, treated: np.ndarray, dropout_draw: np.ndarray | None) -> np.ndarray:
        """Exponential, with each arm's chance of dropout reached at the scenario's horizon."""
        if dropout_draw is None or self._dropout.by is None:
            return np.full(len(treated), np.inf)
        chance = np.where(treated, self._dropout.treated, self._dropout.control)
        horizons = np.full(len(treated), np.inf)
        np.divide(np.log1p(-dropout_draw), np.log1p(-chance), out=horizons, where=chance > 0)
        return horizons * self._dropout.by


def endpoint_for(design: Design, scenario: Scenario) -> Endpoint:
    families: dict[str, type[Endpoint]] = {
        "continuous": Continuous,
        "binary": Binary,
        "survival": Survival,
    }
    return families[design.outcome.type](design, scenario)
