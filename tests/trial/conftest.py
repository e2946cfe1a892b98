from statistics import NormalDist

import numpy as np
import pytest


class FixedRegion:
    all_or_none, alpha = None, 0.5

    def __init__(self, contains):
        self.contains = contains

    def probability(self, x):
        return self.contains(x).astype(float)


class NormalDelta:
    rhat, ess = 1.0, 1000.0

    def __init__(self, mean, sd):
        self.mean, self._law = mean, NormalDist(mean, sd)

    def prob_above(self, margin):
        return 1 - self._law.cdf(margin)

    def prob_below(self, margin):
        return self._law.cdf(margin)

    def interval(self):
        return self._law.inv_cdf(0.025), self._law.inv_cdf(0.975)


class KnownPosterior:
    """Each effect, and Delta, is normal about a given function of the markers."""

    terms = ()
    effect_varies = np.zeros(1, dtype=bool)

    def __init__(self, effect, sd):
        self._effect, self._sd = effect, sd

    def inclusion(self):
        return np.empty(0)

    def region(self, sign, margin, alpha):
        least = margin + NormalDist().inv_cdf(1 - alpha) * self._sd
        return FixedRegion(lambda x: sign * self._effect(x) > least)

    def average_benefit(self, sign, x, weights):
        return NormalDelta(np.average(sign * self._effect(x), weights=weights), self._sd)


@pytest.fixture
def believe(monkeypatch):
    """Replace the fit by a known posterior for each look, so that answers can be worked by hand."""

    def install(*effects, sd=0.1):
        def fit(model, observations, mcmc, seed):
            return KnownPosterior(effects[min(seed[1], len(effects) - 1)], sd)

        monkeypatch.setattr("trialsim.trial.decision.sample_posterior", fit)

    return install
