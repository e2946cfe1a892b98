"""The two settings that can be tuned, each with its error curve on common random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import expit, logit, ndtri

from trialsim.spec import Design, Scenario, value_at, with_values
from trialsim.study.results import Results
from trialsim.tuning import thresholds
from trialsim.tuning.alpha import ALPHA, AlphaSearch
from trialsim.tuning.plan import Plan
from trialsim.tuning.simulations import Simulations, successes_by_rung
from trialsim.tuning.thresholds import Setting, last_of

_CURVE_STEP = 0.025  # between the z-values of a stored efficacy curve


class Point(BaseModel):
    """The successes under each null at one value."""

    value: float
    trials: int = Field(ge=1)
    errors: dict[str, int] = Field(min_length=1)

    @property
    def worst(self) -> float:
        return max(self.errors.values()) / self.trials


class TunedSetting(NamedTuple):
    setting: Setting
    error: float  # the worst over the nulls, in tuning


@dataclass(frozen=True)
class EfficacyCurve:
    """The errors at every efficacy threshold of one shape, from one never-stopping run."""

    ladder: np.ndarray
    errors: dict[str, np.ndarray]
    trials: int

    @classmethod
    def read(
        cls, results: Results, design: Design, ladder: np.ndarray, trials: int
    ) -> "EfficacyCurve":
        errors = {
            null: successes_by_rung(results, design, null, ladder, trials)
            for null in results.scenarios
        }
        return cls(ladder, errors, trials)

    @cached_property
    def worst(self) -> np.ndarray:
        return np.max(list(self.errors.values()), axis=0) / self.trials

    def loosest(self, aim: float) -> int | None:
        """The first rung whose worst error is at most the aim."""
        return next(iter(np.flatnonzero(self.worst <= aim).tolist()), None)

    def choose(self, aim: float) -> TunedSetting | None:
        if (rung := self.loosest(aim)) is None:
            return None
        return TunedSetting(thresholds.as_setting(self.ladder[rung]), float(self.worst[rung]))

    def point(self, rung: int) -> Point:
        value = last_of(thresholds.as_setting(self.ladder[rung]))
        errors = {null: int(counts[rung]) for null, counts in self.errors.items()}
        return Point(value=value, trials=self.trials, errors=errors)


@dataclass
class Tuner:
    """What tuning needs, whichever setting is tuned."""

    design: Design
    nulls: Sequence[Scenario]
    shape: str
    plan: Plan
    seed: int
    runs: Simulations
    folder: Path

    def simulate(self, step: str, folder: Path, design: Design, trials: int) -> Results:
        running_on = thresholds.never_stopping(design)
        return self.runs.simulate(step, folder, [running_on], self.nulls, trials, self.seed)


@dataclass
class EfficacyTuner(Tuner):
    _aims: list[float] = field(default_factory=list, init=False)

    def choose(self, aim: float) -> TunedSetting | None:
        self._aims.append(aim)
        return self._curve.choose(aim)

    def points(self) -> list[Point]:
        """Evenly spaced rungs, as far as the first with no errors, and those that were chosen."""
        curve = self._curve
        last = curve.loosest(0)
        if last is None:
            last = len(curve.ladder) - 1
        anchor = np.flatnonzero(curve.ladder[0] < 1)[-1]
        steps = np.floor(ndtri(curve.ladder[: last + 1, anchor]) / _CURVE_STEP)
        kept = {last, *np.unique(steps, return_index=True)[1].tolist()}
        kept |= {rung for rung in map(curve.loosest, self._aims) if rung is not None}
        return [curve.point(rung) for rung in sorted(kept)]

    def remedy(self) -> TunedSetting | None:
        """No other setting reaches a target that the efficacy threshold cannot."""
        return None

    @cached_property
    def _curve(self) -> EfficacyCurve:
        results = self.simulate("Tuning", self.folder, self.design, self.plan.trials)
        ladder = thresholds.rungs(self.design, self.shape)
        return EfficacyCurve.read(results, self.design, ladder, self.plan.trials)


@dataclass
class AlphaTuner(Tuner):
    _points: dict[float, Point] = field(default_factory=dict, init=False)

    def choose(self, aim: float) -> TunedSetting | None:
        if (alpha := self._search.find(aim)) is None:
            return None
        return TunedSetting(self._setting(alpha), self._search.errors[alpha])

    def points(self) -> list[Point]:
        return [self._points[alpha] for alpha in sorted(self._points)]

    def remedy(self) -> TunedSetting | None:
        """The efficacy threshold that reaches the aim at the design's own alpha."""
        design, trials = self.design, self.plan.trials
        results = self.simulate("Tuning efficacy.probability", self._folder(None), design, trials)
        # A design whose thresholds have no shape to keep is offered a constant one.
        shape = "scaled" if (thresholds.own_rung(design) > 0.5).all() else "constant"
        curve = EfficacyCurve.read(results, design, thresholds.rungs(design, shape), trials)
        return curve.choose(self.plan.aim)

    @cached_property
    def _own(self) -> Setting:
        own = value_at(self.design, ALPHA)
        return own if self.shape == "scaled" else last_of(own)

    @cached_property
    def _search(self) -> AlphaSearch:
        return AlphaSearch(self._measure, self.plan, last_of(self._own))

    def _setting(self, alpha: float) -> Setting:
        """Alphas that differ by look keep the ratios of their odds."""
        if not isinstance(self._own, tuple):
            return alpha
        if alpha == self._own[-1]:
            return self._own
        earlier = expit(logit(self._own[:-1]) + logit(alpha) - logit(self._own[-1]))
        return (*(min(float(f"{value:.3g}"), 0.999) for value in earlier), alpha)

    def _folder(self, alpha: float | None) -> Path:
        own = value_at(self.design, ALPHA)
        is_own = alpha is None or self._setting(alpha) == own
        return self.folder / ("own-alpha" if is_own else f"alpha-{alpha!r}")

    def _measure(self, alpha: float, trials: int) -> float:
        design = with_values(self.design, {ALPHA: self._setting(alpha)})
        results = self.simulate(f"Tuning at alpha {alpha:g}", self._folder(alpha), design, trials)
        point = EfficacyCurve.read(results, design, thresholds.own_rung(design), trials).point(0)
        self._points[alpha] = point.model_copy(update={"value": alpha})
        return point.worst
