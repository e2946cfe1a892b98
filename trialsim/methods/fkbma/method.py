"""FK-BMA as a trial's analysis: a short chain, and a longer one when the evidence is mixed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trialsim.methods.base import Delta, Description, Evidence, LookData, Method, Region
from trialsim.methods.fkbma.definition import Model
from trialsim.methods.fkbma.description import describe
from trialsim.methods.fkbma.region import SplineRegion
from trialsim.methods.fkbma.sampling import compile_kernels, sample_posterior
from trialsim.spec import Design
from trialsim.spec.analysis import Chains

# What counts as mixed evidence, on which a short chain's noise could turn the decision.
_OVERWHELMING = 0.999
_SHARE_WITH_INTERACTIONS = 0.1
_NEAR_SUBSPACE_THRESHOLD = 0.08

# A test's weights come from a share of the design's chain, whose noise costs a little power only.
_LEARNING_DIVISOR = 3
_SHORTEST_LEARNING = 60


class Fkbma(Method):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        markers = design.markers
        self.model = Model.from_design(design)
        self.long_chains = design.analysis.mcmc.lengthened()
        mcmc = design.analysis.mcmc
        length = min(mcmc.iter, max(mcmc.iter // _LEARNING_DIVISOR, _SHORTEST_LEARNING))
        self._learning_chains = Chains(iter=length, warmup=length // 5)
        self.terms = (*markers.names, *(f"{name}:trt" for name in markers.predictive_names))
        self.columns = tuple(f"pip:{term}" for term in self.terms)

    def prepare(self) -> None:
        compile_kernels([self.model.family], self.model.prior.is_centred)

    def analyse(self, data: LookData, seed: tuple[int, ...]) -> Evidence:
        return AveragedModels(self, data, seed, self.design.analysis.mcmc)

    def learn(self, data: LookData, seed: tuple[int, ...]) -> Evidence:
        return AveragedModels(self, data, seed, self._learning_chains)

    def open_region(self, stored: Mapping[str, Any]) -> Region:
        return SplineRegion.from_dict(stored)

    def describe(self) -> Description:
        return describe(self.design)


class AveragedModels(Evidence):
    def __init__(
        self, method: Fkbma, data: LookData, seed: tuple[int, ...], chains: Chains
    ) -> None:
        design = method.design
        self.posterior = sample_posterior(method.model, data.analysed(), chains, seed)
        self.chains = chains.chains
        self.inclusion = dict(zip(method.terms, self.posterior.inclusion().tolist(), strict=True))
        self.selected = tuple(
            name
            for name in design.markers.predictive_names
            if self.inclusion[f"{name}:trt"] > design.analysis.pip_cutoff
        )
        self._method, self._data, self._seed, self._long = (
            method,
            data,
            seed,
            chains is method.long_chains,
        )
        self._sign = design.outcome.sign

    def region(self, margin: float, alpha: float) -> Region:
        return self.posterior.region(self._sign, margin, alpha)

    def average(self, markers: np.ndarray, weights: np.ndarray) -> Delta:
        return self.posterior.average_benefit(self._sign, markers, weights)

    def effect(self, markers: np.ndarray) -> np.ndarray:
        return self.posterior.effect(markers)

    def control(self, markers: np.ndarray) -> np.ndarray:
        return self.posterior.control(markers)

    def columns(self) -> Mapping[str, float]:
        return dict(zip(self._method.columns, self.inclusion.values(), strict=True))

    def refit(self, region: Region | None, prob_efficacy: float) -> Evidence | None:
        if self._long or not self._method.long_chains or not self._is_mixed(region, prob_efficacy):
            return None
        return AveragedModels(self._method, self._data, (*self._seed, 1), self._method.long_chains)

    def _is_mixed(self, region: Region | None, prob_efficacy: float) -> bool:
        if prob_efficacy > _OVERWHELMING:
            return False
        varies = self.posterior.effect_varies
        if np.count_nonzero(varies) > _SHARE_WITH_INTERACTIONS * len(varies):
            return True
        if self.posterior.sigma is not None or not isinstance(region, SplineRegion):
            return False
        # Without normal noise a subspace counts draws, and a flat effect takes in all or no one.
        distances = region.probability(self._data.markers[:1]) - (1 - region.alpha)
        return bool((abs(distances) < _NEAR_SUBSPACE_THRESHOLD).any())
