"""A trial's random numbers, which depend on the seed, the trial's index and nothing else."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

_WORDS = 4  # what PCG64DXSM takes to seed itself


class Purpose(IntEnum):
    """Each has its own stream, so a feature that draws from one leaves the others alone.

    Add new ones at the end: a purpose's number decides its stream.
    """

    ANALYSIS = 0
    CANDIDATES = 1
    OUTCOMES = 2
    FRESH_PATIENTS = 3
    ARRIVALS = 4
    DROPOUT = 5
    MEASUREMENT = 6
    PARAMETERS = 7


class _Words(ISeedSequence):
    """A slice of one SeedSequence's output, which is far cheaper than spawning a child."""

    def __init__(self, words: np.ndarray) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self._words.view(dtype)[:n_words]


class Streams:
    """The independent generators of one trial."""

    def __init__(self, seed: int, index: int) -> None:
        sequence = np.random.SeedSequence(seed, spawn_key=(index,))
        self._words = sequence.generate_state(_WORDS * len(Purpose), np.uint64).reshape(-1, _WORDS)
        self._generators: dict[Purpose, np.random.Generator] = {}

    def __getitem__(self, purpose: Purpose) -> np.random.Generator:
        if purpose not in self._generators:
            words: Any = _Words(self._words[purpose])
            self._generators[purpose] = np.random.Generator(np.random.PCG64DXSM(words))
        return self._generators[purpose]

    @property
    def analysis_seed(self) -> int:
        """Seeds the trial's chains. It has 48 bits, so JSON readers and spreadsheets keep it."""
        return int(self._words[Purpose.ANALYSIS, 0]) >> 16
