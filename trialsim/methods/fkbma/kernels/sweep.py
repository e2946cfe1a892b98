"""Reversible jumps between models, with the coefficients integrated out."""

import numpy as np
from numpy.random import Generator

from trialsim.methods.fkbma.kernels import structs
from trialsim.methods.fkbma.kernels.factor import factorise, log_evidence, solve_back, term_key
from trialsim.methods.fkbma.kernels.moves import (
    accepts,
    copy_into,
    exchange,
    jump,
    pick,
    reshape,
    swap,
)
from trialsim.methods.fkbma.kernels.structs import OUT, Array, Chain, Memo, Moves, Work
from trialsim.methods.jit import inlined, inner, pasted

# The first test of a jump ignores a log ratio this small, and caps a larger one. The cap bounds
# the harm to mixing when the rough ratio misleads.
_IGNORED = 0.5
_CAP = 3.5


@inlined
def _toggle(chain: Chain, count: int) -> tuple[np.uint64, int]:
    """Apply the changes, or undo them if applied. Return the change in the key and in size."""
    key, growth = np.uint64(0), 0
    for index in range(count):
        term, new = chain.changes[index, 0], chain.changes[index, 1]
        old = chain.masks[term]
        chain.masks[term], chain.changes[index, 1] = new, old
        key ^= term_key(term, old) ^ term_key(term, new)
        growth += int(new != OUT) - int(old != OUT)
    return key, growth


@inlined
def _knot_key(masks: Array, term: int) -> np.uint64:
    """How the model's key changes when a term loses its knots."""
    if term == OUT or masks[term] <= 0:
        return np.uint64(0)
    return term_key(term, masks[term]) ^ term_key(term, 0)


@inlined
def _marker_knot_key(moves: Moves, masks: Array, marker: int) -> np.uint64:
    return _knot_key(masks, marker + 1) ^ _knot_key(masks, moves.interaction[marker])


@inlined
def _model_knot_key(masks: Array) -> np.uint64:
    key = np.uint64(0)
    for term in range(masks.size):
        key ^= _knot_key(masks, term)
    return key


@inner
def _drop_other_knots(moves: Moves, chain: Chain, marker: int, other: int) -> None:
    for term in range(chain.masks.size):
        chain.rough[term] = min(chain.masks[term], 0)
    for kept in (marker, other):
        for term in (kept + 1, moves.interaction[kept]):
            if term != OUT:
                chain.rough[term] = chain.masks[term]


@inlined
def _is_remembered(memo: Memo, key: np.uint64) -> bool:
    return memo.keys[key & np.uint64(memo.keys.size - 1)] == key


@inner
def _squared_coefficients(work: Work, own: Array) -> float:
    lower, size = work.factor.lower, work.factor.first[-1]
    copy_into(own, lower[size, :size])
    solve_back(lower, size, own)
    total = 0.0
    for index in range(size):
        total += own[index] * own[index]
    return total


@pasted
def _evidence(
    work: Work, memo: Memo, masks: Array, key: np.uint64, variance: float, ridge: float
) -> float:
    """The log evidence at the memo's ridge, with its largest part carried to `ridge` linearly."""
    place = key & np.uint64(memo.keys.size - 1)
    scores = memo.scores[place]
    if memo.keys[place] != key:
        memo.keys[place] = key
        scores[0], scores[1] = factorise(work, masks, memo.ridge[0])
        scores[2] = _squared_coefficients(work, memo.own)
    return log_evidence(scores[0], scores[1] - (ridge - memo.ridge[0]) * scores[2], variance)


@inner
def sweep(
    rng: Generator,
    work: Work,
    moves: Moves,
    memo: Memo,
    chain: Chain,
    variance: float,
    ridge: float,
) -> tuple[bool, float]:
    """Make a run of moves that is reversible for the posterior that remembered scores give.

    Return whether the model changed, and by how much its remembered log evidence rose. The
    factor in `work` is overwritten either way.
    """
    masks, candidates = chain.masks, work.terms.candidates
    key, size = np.uint64(0), -2
    for term in range(masks.size):
        chain.before[term] = masks[term]
        key ^= term_key(term, masks[term])
        size += masks[term] != OUT
    knot_key = _model_knot_key(masks)
    evidence = _evidence(work, memo, masks, key, variance, ridge)
    first_key, first_evidence = key, evidence

    for _ in range(moves.per_sweep):
        item = moves.menu[pick(rng, moves.menu.shape[0])]
        marker = other = item[1]
        other_knots = np.uint64(0)
        if item[0] == structs.JUMP:
            count, kind, log_ratio = jump(rng, moves, candidates, chain, marker)
            other_knots = knot_key ^ _marker_knot_key(moves, masks, marker)
        elif item[0] == structs.RESHAPE:
            count, kind, log_ratio = reshape(rng, moves, candidates, chain, item[1])
        elif item[0] == structs.SWAP:
            other = pick(rng, moves.interaction.size - 1)
            other += other >= marker
            count, kind, log_ratio = swap(rng, moves, candidates, chain, marker, other)
            other_knots = knot_key ^ _marker_knot_key(moves, masks, marker)
            other_knots ^= _marker_knot_key(moves, masks, other)
        else:
            count, kind, log_ratio = exchange(moves, chain, marker)
        if count == 0:
            continue
        chain.tally[kind, 0] += 1

        # Other markers' knots make most models new to the memo, yet hardly bear on this jump.
        # So it is first tested without them; the second test undoes the first's error.
        rough = 0.0
        if other_knots:
            if not _is_remembered(memo, key ^ other_knots):
                _drop_other_knots(moves, chain, marker, other)
            rough = -_evidence(work, memo, chain.rough, key ^ other_knots, variance, ridge)
        key_change, growth = _toggle(chain, count)
        new_key = key ^ key_change
        log_ratio += moves.size_prior[size + growth] - moves.size_prior[size]
        if other_knots:
            if not _is_remembered(memo, new_key ^ other_knots):
                _drop_other_knots(moves, chain, marker, other)
            rough += _evidence(work, memo, chain.rough, new_key ^ other_knots, variance, ridge)
            rough += log_ratio
            rough = min(max(rough - _IGNORED, 0.0), _CAP) - min(max(-rough - _IGNORED, 0.0), _CAP)
            if not accepts(rng, rough):
                _toggle(chain, count)
                continue

        proposed = _evidence(work, memo, masks, new_key, variance, ridge)
        if accepts(rng, log_ratio + proposed - evidence - rough):
            chain.tally[kind, 1] += 1
            key, size, evidence = new_key, size + growth, proposed
            knot_key = _model_knot_key(masks)
        else:
            _toggle(chain, count)
    return key != first_key, evidence - first_evidence
