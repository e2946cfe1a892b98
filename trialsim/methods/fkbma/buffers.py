"""The memory that kernels work in."""

import numpy as np

from trialsim.methods.fkbma.basis import Basis
from trialsim.methods.fkbma.kernels.structs import (
    MOVE_NAMES,
    OUT,
    Blocks,
    Chain,
    Draws,
    Factor,
    Maps,
    Memo,
    Quadratic,
    Work,
)
from trialsim.methods.fkbma.space import Space

_CACHE_VALUES = 2_000_000


def _slots(wanted: float, most: float) -> int:
    """A power of two, so that a hash finds its slot with a mask."""
    return 1 << max(int(min(wanted, most)).bit_length() - 1, 0)


def new_work(space: Space, basis: Basis, quadratic: Quadratic, iterations: int) -> Work:
    terms = len(space.degree)
    widest = basis.degree + max(basis.candidates, default=0)
    map_slots = _slots(512 if iterations > 4000 else 64, _CACHE_VALUES / (terms * widest**2))
    block_slots = _slots(max(iterations, 256), min(_CACHE_VALUES / widest**2, 4096))
    maps = Maps(
        masks=np.full((terms, map_slots), OUT),
        weights=np.empty((terms, map_slots, widest, widest)),
        bands=np.empty((terms, map_slots, widest, 2), dtype=np.uint8),
        knots=np.empty(widest + basis.degree + 2),
        values=np.empty(basis.degree + 1),
    )
    blocks = Blocks(
        codes=np.zeros((block_slots, 2), dtype=np.int64),
        values=np.empty((block_slots, widest, widest)),
        row=np.empty(widest),
    )
    factor = Factor(
        lower=np.empty((space.width + 1, space.width + 1)),
        first=np.empty(terms + 1, dtype=np.int64),
        active=np.empty(terms, dtype=np.int64),
    )
    return Work(space.terms(basis), quadratic, maps, blocks, factor)


def new_memo(space: Space, ridge: float, iterations: int) -> Memo:
    slots = _slots(16 * iterations, 1 << 16)
    keys = np.zeros(slots, dtype=np.uint64)
    return Memo(keys, np.empty((slots, 3)), np.array([ridge]), np.empty(space.width))


def new_chain(space: Space) -> Chain:
    terms = len(space.degree)
    return Chain(
        masks=np.empty(terms, dtype=np.int64),
        before=np.empty(terms, dtype=np.int64),
        rough=np.empty(terms, dtype=np.int64),
        changes=np.empty((4, 2), dtype=np.int64),
        noise=np.empty(space.width),
        own=np.empty(space.width),
        tally=np.zeros((len(MOVE_NAMES), 2), dtype=np.int64),
    )


def new_draws(space: Space, count: int) -> Draws:
    return Draws(
        masks=np.empty((count, len(space.degree)), dtype=np.int64),
        coefficients=np.empty((count, space.width)),
        variance=np.empty(count),
        treatment_mean=np.empty(count),
        treatment_sd=np.empty(count),
    )


def chain_share(draws: Draws, chain: int, length: int) -> Draws:
    if length == len(draws.variance):
        return draws
    return Draws(*(array[chain * length : (chain + 1) * length] for array in draws))
