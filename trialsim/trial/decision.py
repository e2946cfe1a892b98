"""The decision at a look. Simulated trials and real interims both run this code."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from trialsim.methods.fkbma import (
    AverageBenefit,
    Model,
    Observations,
    Posterior,
    Region,
    sample_posterior,
)
from trialsim.spec import Design, LookRules
from trialsim.trial.eligibility import Eligibility, enrichment_weights, memberships

# 30 equal weights in 300 must not count as above 0.1 because of how their sum was rounded.
ROUNDING = 1e-12

# What counts as mixed evidence, on which a short chain's noise could turn the decision.
_OVERWHELMING = 0.999
_SHARE_WITH_INTERACTIONS = 0.1
_NEAR_SUBSPACE_THRESHOLD = 0.08


@dataclass(frozen=True, eq=False)
class LookData:
    """What is known at a look, with one row for every enrolled patient."""

    markers: np.ndarray
    treated: np.ndarray
    outcome: np.ndarray
    event: np.ndarray | None
    known: np.ndarray  # the patient's outcome is analysed
    stage: np.ndarray  # the index, in the history, of the rule under which the patient entered

    def analysed(self) -> Observations:
        rows = slice(None) if self.known.all() else self.known
        event = None if self.event is None else self.event[rows]
        return Observations(self.markers[rows], self.treated[rows], self.outcome[rows], event)


@dataclass(frozen=True, eq=False)
class Decision:
    """A look's verdict and the numbers behind it. Arrays have a row per enrolled patient."""

    reason: str  # continue, efficacy, futility, no_subspace or inconclusive
    prevalence: float
    prob_efficacy: float
    prob_futility: float
    delta: AverageBenefit | None  # None when the subspace is too small, or there is no evidence
    region: Region | None  # None when the design tests the whole population
    inside: np.ndarray
    weights: np.ndarray
    posterior: Posterior
    inclusion: dict[str, float]  # by term: "X" and "X:trt"
    selected: tuple[str, ...]
    eligibility: Eligibility  # for the next stage
    admitted: tuple[np.ndarray, ...]  # whom each stage's rule admits, the next stage's included
    rules: LookRules


class Decider:
    """A design's decision rules, read once so that many trials can share them."""

    def __init__(self, design: Design) -> None:
        self.model = Model.from_design(design)
        self.rules = tuple(design.rules(look) for look in range(len(design.schedule)))
        self._sign = design.outcome.sign
        self._analysis = design.analysis
        self._long_chains = design.analysis.mcmc.lengthened()
        self._enrichment = design.enrichment

    def decide(
        self,
        look: int,
        data: LookData,
        history: Sequence[Eligibility],
        seed: int,
        known_memberships: Sequence[np.ndarray] = (),
    ) -> Decision:
        """See `decide`. `known_memberships` saves work, and changes no answer."""
        rules, observations = self.rules[look], data.analysed()
        admitted = memberships(history, data.markers, known_memberships)
        posterior = sample_posterior(self.model, observations, self._analysis.mcmc, (seed, look))
        decision = self._judge(rules, data, history, admitted, posterior)
        if self._long_chains is None or not self._is_mixed(decision, data):
            return decision
        posterior = sample_posterior(self.model, observations, self._long_chains, (seed, look, 1))
        return self._judge(rules, data, history, admitted, posterior)

    def _is_mixed(self, decision: Decision, data: LookData) -> bool:
        """This ignores the stopping thresholds, so that stored looks serve for any of them."""
        if decision.prob_efficacy > _OVERWHELMING:
            return False
        varies = decision.posterior.effect_varies
        if np.count_nonzero(varies) > _SHARE_WITH_INTERACTIONS * len(varies):
            return True
        if self.model.family == "continuous" or decision.region is None:
            return False
        # These outcomes' subspaces count draws, and a flat effect takes in everyone or no one.
        distances = decision.region.probability(data.markers[:1]) - (1 - decision.region.alpha)
        return bool((abs(distances) < _NEAR_SUBSPACE_THRESHOLD).any())

    def _judge(
        self,
        rules: LookRules,
        data: LookData,
        history: Sequence[Eligibility],
        admitted: Sequence[np.ndarray],
        posterior: Posterior,
    ) -> Decision:
        region, inside = None, np.ones(len(data.known), dtype=bool)
        if rules.alpha is not None:
            region = posterior.region(self._sign, rules.subspace_margin, rules.alpha)
            inside = region.contains(data.markers)

        weights = self._weights(data, history, admitted)
        weights_inside = weights * inside
        total = weights.sum()
        prevalence = float(weights_inside.sum() / total) if total else nan

        # With no outcome, or no event in a survival trial, the posterior is only the prior.
        informed = bool(total) and (data.event is None or bool(data.event[data.known].any()))
        too_small = region is not None and not prevalence > rules.min_prevalence + ROUNDING
        delta, prob_efficacy, prob_futility = None, nan, nan
        if informed and not too_small:
            delta = posterior.average_benefit(self._sign, data.markers, weights_inside)
            prob_efficacy = float(delta.prob_above(rules.efficacy_margin))
            prob_futility = float(delta.prob_below(rules.futility_margin))

        eligibility, eligible = history[-1], admitted[-1]
        if region is not None and delta is not None and rules.enrich and not rules.final:
            if self._enrichment.rule == "subspace":
                eligibility, eligible = Eligibility((region,)), inside
            elif self._enrichment.rule == "nested":
                eligibility = Eligibility((*eligibility.regions, region))
                eligible = eligible & inside

        inclusion, selected = self._selection(posterior)
        return Decision(
            reason=_reason(rules, informed and too_small, prob_efficacy, prob_futility),
            prevalence=prevalence,
            prob_efficacy=prob_efficacy,
            prob_futility=prob_futility,
            delta=delta,
            region=region,
            inside=inside,
            weights=weights,
            posterior=posterior,
            inclusion=inclusion,
            selected=selected,
            eligibility=eligibility,
            admitted=(*admitted, eligible),
            rules=rules,
        )

    def _weights(
        self, data: LookData, history: Sequence[Eligibility], admitted: Sequence[np.ndarray]
    ) -> np.ndarray:
        if self._enrichment.weights and not all(rule.everyone for rule in history):
            return enrichment_weights(history, admitted, data.stage, data.known)
        return data.known / max(np.count_nonzero(data.known), 1)

    def _selection(self, posterior: Posterior) -> tuple[dict[str, float], tuple[str, ...]]:
        inclusion, selected = {}, []
        for term, probability in zip(posterior.terms, posterior.inclusion().tolist(), strict=True):
            name = self.model.markers[term.marker].name
            inclusion[f"{name}:trt" if term.interaction else name] = probability
            if term.interaction and probability > self._analysis.pip_cutoff:
                selected.append(name)
        return inclusion, tuple(selected)


def decide(
    design: Design, look: int, data: LookData, history: Sequence[Eligibility], seed: int
) -> Decision:
    """Fit the model to the data at a look (from 0), and apply the design's rules.

    `history[k]` is stage k's eligibility: everyone for stage 0, and then what each look decided.
    """
    return Decider(design).decide(look, data, history, seed)


def just_above(margin: float) -> float:
    """A benefit that equals the margin but for rounding is not above it."""
    return margin + ROUNDING * max(1.0, abs(margin))


def _reason(rules: LookRules, too_small: bool, prob_efficacy: float, prob_futility: float) -> str:
    if rules.stop:
        if too_small:
            return "no_subspace"
        if _passes(prob_efficacy, rules.efficacy_probability):
            return "efficacy"
        if not rules.final and _passes(prob_futility, rules.futility_probability):
            return "futility"
    return "inconclusive" if rules.final else "continue"


def _passes(probability: float, threshold: float | None) -> bool:
    return threshold is not None and threshold < 1 and probability > threshold
