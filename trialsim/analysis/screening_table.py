"""Writing screened candidates with their own cells as the file had them."""

import csv
import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from trialsim.data.cells import label_of
from trialsim.data.delimited import split_rows
from trialsim.data.layout import find_table
from trialsim.data.notation import readings
from trialsim.data.tables import _checked_separator, _kind
from trialsim.data.text import decode, read_bytes
from trialsim.errors import InputError
from trialsim.storage import PathLike, write_text

_SUFFIXES = (".csv", ".tsv", ".txt")


def check_destination(out: Path, candidates: pd.DataFrame | PathLike) -> None:
    source = candidates.attrs.get("source") if isinstance(candidates, pd.DataFrame) else candidates
    if isinstance(source, str | Path) and out.exists() and out.resolve() == Path(source).resolve():
        raise InputError(f"{out}: --out (out=): this is the candidates' own file; name another")
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: --out (out=): the name should end in {' or '.join(_SUFFIXES)}")


def save_table(out: Path, text: str) -> None:
    # Without the mark, Excel reads accented letters in the local code page.
    text = text if text.isascii() else "\ufeff" + text
    if not out.exists():
        write_text(out, text)
    elif not out.is_file() or out.read_bytes() != text.encode():
        raise InputError(
            f"{out}: already exists with other content, so it is left as it is; give another "
            "--out (out=)"
        )


def table_text(
    candidates: pd.DataFrame | PathLike,
    reading: Mapping[str, Any] | None,
    frame: pd.DataFrame,
    verdicts: pd.DataFrame,
    out: Path | None,
) -> str:
    """`frame` is the candidates as they were read, and `verdicts` the columns to add."""
    rows, separator = None, ","
    if not isinstance(candidates, pd.DataFrame):
        rows, separator = _cells_as_typed(Path(candidates), reading or {})
    if rows is None:
        rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    numeric = [place for place, kind in enumerate(frame.dtypes) if kind.kind == "f"]
    comma = separator != "," and any(
        readings(label_of(row[place])).keys() == {","} for row in rows for place in numeric
    )
    suffix = "" if out is None else out.suffix.lower()
    if suffix == ".tsv":
        separator = "\t"
    elif separator == " " or (separator == "\t" and suffix == ".csv"):
        separator = ","

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(map(_cell, [*frame.columns, *verdicts.columns]))
    for row, added in zip(rows, verdicts.astype(object).to_numpy().tolist(), strict=True):
        writer.writerow([*map(_cell, row), *(_verdict(value, comma) for value in added)])
    return text.getvalue()


def _cells_as_typed(path: Path, reading: Mapping[str, Any]) -> tuple[list[list[Any]] | None, str]:
    """The cells before any became numbers, so that 1.50 and 1E5 keep their spelling."""
    source, raw, separator = str(path), read_bytes(path), ","
    kind = _kind(raw, path, source)
    # Reading the data has already given these warnings.
    with warnings.catch_warnings(action="ignore"):
        if kind == "text":
            text = decode(raw, source, reading.get("encoding"))
            given = _checked_separator(reading.get("separator"), source)
            rows, separator = split_rows(text, source, given)
        elif kind == "Excel":
            from trialsim.data.excel import sheet_rows

            rows, source = sheet_rows(raw, source, reading.get("sheet"))
        else:
            return None, separator
        table = find_table(rows, source, reading.get("header_row"))
    return [row.cells for row in table.rows], separator


def _cell(cell: Any) -> str:
    """A cell's text, marked as text if a spreadsheet would run it as a formula."""
    text = "" if cell is None else cell if isinstance(cell, str) else label_of(cell)
    is_formula = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) and len(text) > 1
    return "'" + text if is_formula and not readings(text) else text


def _verdict(value: Any, comma: bool) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.6f}".replace(".", "," if comma else ".")
    return "yes" if value else "no"
