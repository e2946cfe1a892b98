"""The simulations of one job: on one cluster, each in its own folder, read a chunk at a time."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import BaseModel

from trialsim.engine.cluster import check_cluster, connect
from trialsim.engine.progress import ProgressMeter
from trialsim.errors import TrialsimWarning
from trialsim.spec import Design, Scenario
from trialsim.store.batches import Table, chunk_spans
from trialsim.store.manifest import Manifest
from trialsim.store.parquet import CHUNK_TRIALS, open_table
from trialsim.study.results import Results
from trialsim.study.simulate import simulate
from trialsim.tuning.stored_looks import columns_needed, count_successes

if TYPE_CHECKING:
    from distributed import Client


_NUMBERS = ("estimate", "mcse", "lower", "upper")


def derive_seed(seed: int, purpose: str) -> int:
    """A seed for one step. Its trials are unrelated to any other step's, and to `seed`'s own."""
    digest = hashlib.sha256(f"{seed} {purpose}".encode()).digest()
    # 48 bits survive JSON readers and spreadsheets.
    return int.from_bytes(digest[:6], "big")


class Simulations(ExitStack):
    """Starts a cluster when one is first needed, and closes it on exit."""

    def __init__(
        self,
        workers: int | None,
        scheduler: str | None,
        client: "Client | None",
        progress: bool | None,
    ) -> None:
        super().__init__()
        check_cluster(workers, scheduler, client)
        self._workers, self._scheduler, self._client = workers, scheduler, client
        self._progress = progress
        self._warned: set[str] = set()

    def simulate(
        self,
        step: str,
        out: Path,
        designs: Sequence[Design],
        scenarios: Sequence[Scenario],
        trials: int,
        seed: int,
    ) -> Results:
        pairs = len(designs) * len(scenarios)
        count = f"{trials:,}" if pairs == 1 else f"{pairs:,} x {trials:,}"
        ProgressMeter(self._progress).note(f"{step}: {count} trials")
        if self._client is None:
            cluster = connect(workers=self._workers, scheduler=self._scheduler)
            self._client = self.enter_context(cluster)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TrialsimWarning)
            results = simulate(
                designs,
                scenarios,
                trials=trials,
                seed=seed,
                out=out,
                client=self._client,
                progress=self._progress,
            )
        for warning in caught:
            # Every step would repeat a warning, such as that on short chains, with new figures.
            opening = " ".join(str(warning.message).split()[:3])
            if opening not in self._warned:
                self._warned.add(opening)
                warnings.warn(warning.message, stacklevel=2)
        return results


def successes_by_rung(
    results: Results, design: Design, scenario: str, ladder: np.ndarray, trials: int
) -> np.ndarray:
    """Successes at each rung among the first `trials` of a never-stopping run of `design`."""
    columns = columns_needed(design)
    counts = np.zeros(len(ladder), dtype=np.int64)
    for looks in _chunks(results, "looks", design.name, scenario, columns, trials):
        counts += count_successes(design, ladder, looks)
    return counts


def count_true(results: Results, design: str, scenario: str, column: str, trials: int) -> int:
    chunks = _chunks(results, "trials", design, scenario, ["trial", column], trials)
    return sum(int(np.count_nonzero(chunk[column])) for chunk in chunks)


def _chunks(
    results: Results, table: str, design: str, scenario: str, columns: list[str], trials: int
) -> Iterator[Table]:
    # A resumed folder may hold more than `trials`, and a choice must not depend on that.
    pair = next(p for p in Manifest.read(results.path).pairs if p.name == (design, scenario))
    with open_table(results.path, table) as stored:
        for span in chunk_spans(range(trials), CHUNK_TRIALS):
            yield stored.read(pair, span, columns)


class SummaryRow(BaseModel):
    """JSON has no NaN, so a number that is not defined is None."""

    design: str
    scenario: str
    metric: str
    estimate: float | None
    mcse: float | None
    lower: float | None
    upper: float | None
    trials: int

    @classmethod
    def read(cls, results: Results) -> list["SummaryRow"]:
        return [
            cls.model_validate(row | {key: None for key in _NUMBERS if math.isnan(row[key])})
            for row in results.summary().to_dict("records")
        ]

    @classmethod
    def table(cls, rows: Sequence["SummaryRow"]) -> pd.DataFrame:
        frame = pd.DataFrame([dict(row) for row in rows], columns=list(cls.model_fields))
        return frame.astype(dict.fromkeys(_NUMBERS, float))

    def show(self, decimals: int) -> str:
        if self.estimate is None:
            return "-"
        error = "" if self.mcse is None else f" ({self.mcse:.{decimals}f})"
        return f"{self.estimate:.{decimals}f}{error}"
