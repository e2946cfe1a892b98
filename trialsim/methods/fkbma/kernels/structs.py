"""The bundles of arrays that kernels pass around.

Terms are numbered: intercept, main terms, treatment, interactions. A model is one mask for each
term: OUT, or the bits of its active knots. "Columns" are those of the all-knots basis; a term's
"own" coefficients are those of the basis with only its active knots.
"""

from typing import NamedTuple

import numpy as np

Array = np.ndarray

OUT = -1

# What the sampler draws from its menu.
JUMP, SWAP, RESHAPE, EXCHANGE = range(4)

# Rows of the tally of proposals and acceptances.
TERM_BIRTH, TERM_DEATH, TERM_SWAP = range(3)
KNOT_BIRTH, KNOT_DEATH, KNOT_MOVE, KNOT_EXCHANGE, EXACT = range(3, 8)
MOVE_NAMES = (
    "term birth",
    "term death",
    "term swap",
    "knot birth",
    "knot death",
    "knot move",
    "knot exchange",
    "exact correction",
)


class Terms(NamedTuple):
    start: Array  # first column of each term, then the number of columns
    degree: Array  # 0 for a term with no knots to choose
    candidates: Array  # number of candidate knots
    knots: Array  # the padded all-knots vector of each term


class Quadratic(NamedTuple):
    """A log likelihood of (score'b - b'gram b / 2) / variance in the columns' coefficients b."""

    gram: Array
    score: Array


class Moves(NamedTuple):
    menu: Array  # rows of (kind, marker or term), drawn with equal chance
    per_sweep: int
    interaction: Array  # each marker's interaction term, or OUT
    size_prior: Array  # log prior of one model, by its number of optional terms
    knot_prior: Array  # log prior of one knot subset, by term and number of knots
    knot_count_cdf: Array  # of the number of knots that a newborn term is given
    birth_weight: Array  # log of prior over proposal for a newborn term, without and with knots


class Maps(NamedTuple):
    """Recently used maps from own coefficients to columns, in slots for each term."""

    masks: Array
    weights: Array
    bands: Array  # the range of columns that each own coefficient reaches
    knots: Array  # scratch
    values: Array  # scratch


class Blocks(NamedTuple):
    """Recently used cross-products of two spline terms."""

    codes: Array  # the two terms and their masks
    values: Array
    row: Array  # scratch


class Factor(NamedTuple):
    """The Cholesky factor of the model last factorised.

    The diagonal holds reciprocals, and the row below the factor holds the whitened score.
    """

    lower: Array
    first: Array  # each term's first own coefficient, then their number
    active: Array  # scratch


class Work(NamedTuple):
    """All that factorising a model needs."""

    terms: Terms
    quadratic: Quadratic
    maps: Maps
    blocks: Blocks
    factor: Factor


class Memo(NamedTuple):
    """Recently scored models' log determinants, explained squares and coefficients' squares."""

    keys: Array
    scores: Array
    ridge: Array  # one value: the ridge at which they were computed
    own: Array  # scratch


class Chain(NamedTuple):
    masks: Array
    before: Array  # the masks at the start of an iteration
    rough: Array  # scratch: the masks with some knots dropped
    changes: Array  # a proposal, as rows of (term, mask)
    noise: Array  # standard normal coordinates of the own coefficients
    own: Array
    tally: Array


class Schedule(NamedTuple):
    bma: bool  # whether terms may enter and leave
    warmup: int
    thin: int


class Scales(NamedTuple):
    """A continuous outcome's priors and sums of squares."""

    prior_variance: float  # of each coefficient
    shape: float  # of the noise variance's inverse-gamma full conditional
    prior_rate: float
    total_squares: float
    mean_square: float
    rough_variance: float  # where a chain starts


class Correction(NamedTuple):
    """The state of the step that corrects a quadratic approximation to the true likelihood."""

    exact: bool  # whether the step is made
    noise: Array  # `Chain.noise` as last accepted
    first: Array  # `Factor.first` as last accepted
    coefficients: Array
    proposal: Array  # scratch


class Draws(NamedTuple):
    masks: Array
    coefficients: Array
    variance: Array
    # The treatment coefficient is normal given the interactions, with this mean and sd.
    treatment_mean: Array
    treatment_sd: Array


class Levels(NamedTuple):
    """The levels of an ordinal outcome that patients reached. All but `starts` is scratch."""

    starts: Array  # each level's first patient, then the number of patients
    odds: Array  # by patient
    cuts: Array  # by cutpoint, as are the rest
    step: Array
    pivots: Array  # the information is U' diag(pivots) U, where U has 1 on its diagonal
    links: Array  # and minus these just above it


class Patients(NamedTuple):
    """What a likelihood reads. Patients are in order of falling time (Cox), or of rising level."""

    columns: Array  # columns x patients
    event: Array
    tied_events: Array  # Cox: the events at this time, noted at the last patient with it
    offset: float
    cox: bool
    predictor: Array  # scratch
    levels: Levels = Levels(np.zeros(0, dtype=np.int64), *np.zeros((5, 0)))
