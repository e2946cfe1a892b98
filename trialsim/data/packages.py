"""Reading the files of SAS, SPSS and Stata, through ReadStat (pyreadstat)."""

import io
import re
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.metadata import Described, unapplied_sas_format, with_value_labels
from trialsim.errors import InputError

_READERS = {"SAS": "read_sas7bdat", "SPSS": "read_sav", "Stata": "read_dta"}
# The formats of dates, for those that the library leaves as numbers.
_DATES = {"SPSS": r"[AEJS]?DATE.*|YMDHMS.*|MOYR.*|QYR.*|WKYR.*", "Stata": r"%-?(t[cCdwmqhb]|d).*"}


def optional_library(name: str, source: str, kind: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"{source}: {kind} files are read by the library {name}, which is not installed; "
            'install trialsim\'s extra for them (pip install "trialsim[formats]"), or save the '
            "data as CSV"
        ) from error


def read_package(raw: bytes, source: str, kind: str, encoding: str | None) -> list[Described]:
    """The columns, in which the codes that the file declares missing are missing."""
    read = getattr(optional_library("pyreadstat", source, kind), _READERS[kind])
    # Stata keeps its value labels last, and the library does not miss them.
    if raw.startswith(b"<stata_dta>") and not raw.rstrip().endswith(b"</stata_dta>"):
        raise InputError(f"{source}: this Stata file is damaged or cut short")
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, about = read(io.BytesIO(raw), encoding=encoding)
    except Exception as error:  # The library's own errors, and those of decoding and of dates.
        raise InputError(
            f"{source}: this {kind} file is damaged or cut short, or needs --encoding "
            f"(encoding=): {error}"
        ) from error
    return [_described(str(name), cells, about, kind) for name, cells in frame.items()]


def _described(name: str, cells: pd.Series, about: Any, kind: str) -> Described:
    if cells.dtype == object and all(isinstance(cell, int | float) for cell in cells.dropna()):
        cells = cells.astype(np.float64)
    if about.readstat_variable_types.get(name) == "float" and cells.dtype.kind == "f":
        # By its printed digits, so that a single-precision 0.1 is 0.1.
        cells = pd.Series(cells.to_numpy(np.float32).astype(str).astype(np.float64))
    written = about.original_variable_types.get(name) or ""
    if kind == "SAS":
        return Described(name, cells, format=unapplied_sas_format(written, cells))
    if cells.dtype.kind in "iuf" and re.fullmatch(_DATES[kind], written):
        return Described(name, cells, format="%" + written.lstrip("%"))
    return with_value_labels(name, cells, about.variable_value_labels.get(name, {}))
