"""The space of models: its terms, its prior, and the menu of moves around it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.definition import Model
from trialsim.methods.fkbma.kernels import structs
from trialsim.methods.fkbma.kernels.structs import OUT, Moves, Terms

# Menu entries for each marker or term; a sweep makes one move for every `_ENTRIES_PER_MOVE`.
_SPLINE_JUMPS = 8
_OTHER_JUMPS = 3
_SWAPS = 1
_RESHAPES = 4
_EXCHANGES = 1
_ENTRIES_PER_MOVE = 3

# The share of newborn splines whose knots come from the prior. The rest get none: that is the
# likeliest choice, and its score is usually remembered.
_BIRTHS_FROM_PRIOR = 0.3


@dataclass(frozen=True)
class Term:
    """A marker's main term or interaction, and where its coefficients are."""

    marker: int
    interaction: bool
    columns: slice


@dataclass(frozen=True)
class Space:
    optional: tuple[Term, ...]  # every term but the intercept and the treatment
    optional_index: np.ndarray  # their numbers among all the terms
    marker_of_term: np.ndarray
    start: np.ndarray
    degree: np.ndarray
    candidates: np.ndarray
    basis_column: np.ndarray  # the column of `Basis.dense` behind each column
    treatment_column: int  # this column and the later ones are multiplied by the treatment
    moves: Moves

    @property
    def width(self) -> int:
        return len(self.basis_column)

    def terms(self, basis: Basis) -> Terms:
        knots = basis.terms.knots
        knots = knots[self.marker_of_term] if len(knots) else np.zeros((2, 0))
        return Terms(self.start, self.degree, self.candidates, knots)


def model_space(model: Model, basis: Basis) -> Space:
    return _space(model, basis.start, tuple(basis.terms.degree.tolist()), basis.candidates)


@lru_cache(maxsize=64)
def _space(
    model: Model, start: tuple[int, ...], degrees: tuple[int, ...], candidates: tuple[int, ...]
) -> Space:
    everyone = range(len(model.markers))
    predictive = [index for index in everyone if model.markers[index].predictive]
    markers = [None, *everyone, None, *predictive]
    treatment = len(everyone) + 1

    basis_column: list[int] = []
    term_start, optional = [0], []
    for term, marker in enumerate(markers):
        basis_column += [start[-1]] if marker is None else range(start[marker], start[marker + 1])
        term_start.append(len(basis_column))
        if marker is not None:
            optional.append(Term(marker, term > treatment, slice(*term_start[-2:])))
    term_candidates = [0 if marker is None else candidates[marker] for marker in markers]

    interaction = np.full(len(everyone), OUT)
    interaction[predictive] = treatment + 1 + np.arange(len(predictive))
    menu = _menu(model.bma, term_candidates, interaction)
    moves = Moves(
        np.array(menu, dtype=np.int64).reshape(-1, 2),
        math.ceil(len(menu) / _ENTRIES_PER_MOVE),
        interaction,
        _size_prior(len(optional), model.prior.lambda_1),
        *_knot_prior(term_candidates, model.prior.lambda_2),
    )
    return Space(
        optional=tuple(optional),
        optional_index=np.flatnonzero([marker is not None for marker in markers]),
        marker_of_term=np.array([marker or 0 for marker in markers]),
        start=np.array(term_start),
        degree=np.array([0 if marker is None else degrees[marker] for marker in markers]),
        candidates=np.array(term_candidates),
        basis_column=np.array(basis_column),
        treatment_column=term_start[treatment],
        moves=moves,
    )


def _menu(bma: bool, candidates: list[int], interaction: np.ndarray) -> list[tuple[int, int]]:
    menu = []
    for marker, partner in enumerate(interaction):
        has_knots = candidates[marker + 1] > 0
        if bma:
            menu += [(structs.JUMP, marker)] * (_SPLINE_JUMPS if has_knots else _OTHER_JUMPS)
            menu += [(structs.SWAP, marker)] * (_SWAPS if len(interaction) > 1 else 0)
        if has_knots and partner != OUT:
            menu += [(structs.EXCHANGE, marker)] * _EXCHANGES
    for term, count in enumerate(candidates):
        if count > 0:
            menu += [(structs.RESHAPE, term)] * _RESHAPES
    return menu


def _size_prior(terms: int, rate: float) -> np.ndarray:
    return np.array([m * math.log(rate) + math.lgamma(terms - m + 1) for m in range(terms + 1)])


def _poisson(most: int, rate: float) -> np.ndarray:
    return np.array([k * math.log(rate) - math.lgamma(k + 1) for k in range(most + 1)])


def knot_count_prior(candidates: int, rate: float) -> np.ndarray:
    """The log chance of each number of knots."""
    poisson = _poisson(candidates, rate)
    return poisson - np.logaddexp.reduce(poisson)


def _knot_prior(candidates: list[int], rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The knot prior and the newborn splines' proposal, as `Moves` holds them."""
    subset = np.zeros((len(candidates), max(candidates) + 1))
    cdf = np.ones_like(subset)
    birth_weight = np.full((len(candidates), 2), -math.log(_BIRTHS_FROM_PRIOR))
    for term, count in enumerate(candidates):
        sizes = range(count + 1)
        subsets = [math.log(math.comb(count, k)) for k in sizes]
        subset[term, : count + 1] = _poisson(count, rate) - subsets
        poisson = knot_count_prior(count, rate)
        cdf[term, : count + 1] = 1 - _BIRTHS_FROM_PRIOR * (1 - np.exp(poisson).cumsum())
        birth_weight[term, 0] = poisson[0] - math.log(cdf[term, 0])
    return subset, cdf, birth_weight
