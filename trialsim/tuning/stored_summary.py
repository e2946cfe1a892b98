"""Rows of a simulation's summary, as a search or a sweep stores them."""

import math
from collections.abc import Sequence

import pandas as pd
from pydantic import BaseModel

from trialsim.study.results import Results

_NUMBERS = ("estimate", "mcse", "lower", "upper")


class Row(BaseModel):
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
    def read(cls, results: Results) -> list["Row"]:
        return [
            cls.model_validate(row | {key: None for key in _NUMBERS if math.isnan(row[key])})
            for row in results.summary().to_dict("records")
        ]

    @classmethod
    def table(cls, rows: Sequence["Row"]) -> pd.DataFrame:
        frame = pd.DataFrame([dict(row) for row in rows], columns=list(cls.model_fields))
        return frame.astype(dict.fromkeys(_NUMBERS, float))

    def show(self, decimals: int) -> str:
        if self.estimate is None:
            return "-"
        error = "" if self.mcse is None else f" ({self.mcse:.{decimals}f})"
        return f"{self.estimate:.{decimals}f}{error}"
