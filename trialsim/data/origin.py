"""Where a DataFrame's rows came from, so that a message can point into the user's file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def record_origin(frame: pd.DataFrame, source: str, row_numbers: Sequence[int]) -> None:
    # pandas copies attrs at every step, so only the places where the numbering jumps are kept,
    # and as text, which is not copied.
    offsets = np.asarray(row_numbers) - np.arange(len(frame))
    jumps = np.flatnonzero(np.diff(offsets, prepend=-1))
    frame.attrs = {
        "source": source,
        "source_length": len(frame),
        "source_offsets": " ".join(f"{place}:{offsets[place]}" for place in jumps),
    }


def source_of(frame: pd.DataFrame) -> str:
    return str(frame.attrs.get("source", "the data"))


def row_name(frame: pd.DataFrame, position: int) -> str:
    """The file's row at this position of the frame if that is still known, and else its index."""
    index, length = frame.index, frame.attrs.get("source_length")
    label = index[position]
    renumbered = len(index) != length and index.equals(pd.RangeIndex(len(index)))
    if length and index.dtype.kind == "i" and not renumbered and 0 <= label < length:
        jumps = [jump.split(":") for jump in frame.attrs["source_offsets"].split()]
        offsets = [int(offset) for place, offset in jumps if int(place) <= label]
        return f"row {label + offsets[-1]}"
    return f"row with index {label}"
