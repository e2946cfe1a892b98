"""Proposals of other models.

Each proposal writes its changes and returns how many there are (0 if it does not apply), its row
in the tally, and the log of the knot priors' ratio times the proposal densities' ratio.
"""

import math

from numpy.random import Generator

from trialsim.methods.fkbma.kernels import structs
from trialsim.methods.fkbma.kernels.splines import count_knots
from trialsim.methods.fkbma.kernels.structs import OUT, Array, Chain, Moves
from trialsim.methods.jit import inlined, inner

Proposal = tuple[int, int, float]


@inlined
def pick(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@inlined
def accepts(rng: Generator, log_ratio: float) -> bool:
    return log_ratio > -rng.standard_exponential()


@inlined
def copy_into(target: Array, source: Array) -> None:
    for index in range(source.size):
        target[index] = source[index]


@inlined
def _random_bit(rng: Generator, bits: int, count: int) -> int:
    """One of the lowest `count` set bits."""
    for _ in range(pick(rng, count)):
        bits &= bits - 1
    return bits & -bits


@inner
def newborn_knots(rng: Generator, cdf: Array, candidates: int) -> int:
    mask = 0
    if candidates > 0:
        chance = rng.random()
        for count in range(candidates):
            if chance < cdf[count]:
                break
            mask |= _random_bit(rng, ~mask, candidates - count)
    return mask


@inlined
def _level(moves: Moves, masks: Array, marker: int) -> int:
    """0 for out, 1 for the main term alone, 2 for the interaction too."""
    interaction = moves.interaction[marker]
    return int(masks[marker + 1] != OUT) + int(interaction != OUT and masks[interaction] != OUT)


@inlined
def _levels(moves: Moves, marker: int) -> int:
    return 2 if moves.interaction[marker] == OUT else 3


@inlined
def _change_level(
    rng: Generator, moves: Moves, candidates: Array, changes: Array, marker: int, old: int, new: int
) -> int:
    for step in range(min(old, new), max(old, new)):
        term = marker + 1 if step == 0 else moves.interaction[marker]
        change = changes[step - min(old, new)]
        change[0] = term
        change[1] = OUT
        if new > old:
            change[1] = newborn_knots(rng, moves.knot_count_cdf[term], candidates[term])
    return abs(new - old)


@inlined
def _births_and_deaths(moves: Moves, chain: Chain, count: int) -> float:
    log_ratio = 0.0
    for index in range(count):
        term, new = chain.changes[index, 0], chain.changes[index, 1]
        if new == OUT:
            log_ratio -= moves.birth_weight[term, int(chain.masks[term] != 0)]
        else:
            log_ratio += moves.birth_weight[term, int(new != 0)]
    return log_ratio


@inlined
def jump(rng: Generator, moves: Moves, candidates: Array, chain: Chain, marker: int) -> Proposal:
    """Take a marker straight to any other level."""
    old, levels = _level(moves, chain.masks, marker), _levels(moves, marker)
    new = pick(rng, levels - 1)
    new += new >= old
    count = _change_level(rng, moves, candidates, chain.changes, marker, old, new)
    kind = structs.TERM_BIRTH if new > old else structs.TERM_DEATH
    return count, kind, _births_and_deaths(moves, chain, count)


@inlined
def _trade_masks(chain: Chain, count: int, term: int, other: int) -> int:
    """Add to the changes a trade of two terms' masks, and return their new number."""
    if term == OUT or other == OUT or chain.masks[term] == chain.masks[other]:
        return count
    chain.changes[count, 0], chain.changes[count, 1] = term, chain.masks[other]
    chain.changes[count + 1, 0], chain.changes[count + 1, 1] = other, chain.masks[term]
    return count + 2


@inlined
def swap(
    rng: Generator, moves: Moves, candidates: Array, chain: Chain, marker: int, other: int
) -> Proposal:
    """Trade two markers' levels: correlated markers rarely enter or leave one at a time."""
    mine, theirs = _level(moves, chain.masks, marker), _level(moves, chain.masks, other)
    if theirs >= _levels(moves, marker) or mine >= _levels(moves, other):
        return 0, structs.TERM_SWAP, 0.0
    if 0 < candidates[marker + 1] == candidates[other + 1] and rng.random() < 0.5:
        # Knots are at quantiles, so they suit a marker that rises with this one.
        count = _trade_masks(chain, 0, marker + 1, other + 1)
        count = _trade_masks(chain, count, moves.interaction[marker], moves.interaction[other])
        return count, structs.TERM_SWAP, 0.0
    count = _change_level(rng, moves, candidates, chain.changes, marker, mine, theirs)
    count += _change_level(rng, moves, candidates, chain.changes[count:], other, theirs, mine)
    return count, structs.TERM_SWAP, _births_and_deaths(moves, chain, count)


@inlined
def reshape(rng: Generator, moves: Moves, candidates: Array, chain: Chain, term: int) -> Proposal:
    """Add, remove or move one knot."""
    mask = chain.masks[term]
    if mask == OUT:
        return 0, structs.KNOT_MOVE, 0.0
    active = count_knots(mask)
    free = candidates[term] - active
    prior = moves.knot_prior[term]
    choice = rng.random()
    new, kind, log_ratio = mask, structs.KNOT_MOVE, 0.0
    if choice < 0.3:
        if free > 0:
            new, kind = mask | _random_bit(rng, ~mask, free), structs.KNOT_BIRTH
            log_ratio = prior[active + 1] - prior[active] + math.log(free / (active + 1))
    elif choice < 0.6:
        if active > 0:
            new, kind = mask ^ _random_bit(rng, mask, active), structs.KNOT_DEATH
            log_ratio = prior[active - 1] - prior[active] + math.log(active / (free + 1))
    elif active > 0 and free > 0:
        source = _random_bit(rng, mask, active)
        if choice < 0.8:
            target = _random_bit(rng, ~mask, free)
        else:
            target = source << 1 if choice < 0.9 else source >> 1
        if 0 < target < 1 << candidates[term] and not mask & target:
            new = mask ^ source ^ target
    chain.changes[0, 0], chain.changes[0, 1] = term, new
    return int(new != mask), kind, log_ratio


@inlined
def exchange(moves: Moves, chain: Chain, marker: int) -> Proposal:
    """Trade the knots of a marker's main term and interaction: either can explain a bend."""
    main, interaction = marker + 1, moves.interaction[marker]
    count = 0 if chain.masks[interaction] == OUT else _trade_masks(chain, 0, main, interaction)
    return count, structs.KNOT_EXCHANGE, 0.0


@inner
def disperse(rng: Generator, moves: Moves, candidates: Array, chain: Chain, bma: bool) -> None:
    """Start a chain at a random model."""
    markers = moves.interaction.size
    for term in range(chain.masks.size):
        chain.masks[term] = OUT
    chain.masks[0] = chain.masks[markers + 1] = 0
    for marker in range(markers):
        level = _levels(moves, marker) - 1
        if bma:
            # A start with dozens of terms would only be slow to shed them.
            level = pick(rng, level + 1) if rng.random() * markers < 6 else 0
        for index in range(_change_level(rng, moves, candidates, chain.changes, marker, 0, level)):
            chain.masks[chain.changes[index, 0]] = chain.changes[index, 1]
