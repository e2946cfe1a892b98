"""Plain text for a terminal."""

import os
import shlex
import shutil
import subprocess
import textwrap
from collections.abc import Sequence

WIDTH = 80
_WIDEST_TABLE = 100


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a header and its rows. A label too long for its line gets a line of its own."""
    rows = [[printable(cell) for cell in row] for row in rows]
    longest, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    room = min(max(shutil.get_terminal_size((_WIDEST_TABLE, 0)).columns, WIDTH), _WIDEST_TABLE)
    label_width = min(longest, max(room - sum(widths) - 2 * len(widths), len(rows[0][0])))
    lines = []
    for label, *cells in rows:
        if len(label) > label_width:
            lines += textwrap.wrap(label, WIDTH)
            label = ""
        lines.append(padded([label, *cells], [label_width, *widths]))
    lines.insert(1, "-" * (label_width + sum(widths) + 2 * len(widths)))
    return lines


def padded(row: Sequence[str], widths: Sequence[int]) -> str:
    """One line of a table: its label to the left, and the other cells to the right."""
    cells = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))
    return "  ".join([row[0].ljust(widths[0]), *cells]).rstrip()


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def command_line(*arguments: object) -> str:
    """A trialsim command, quoted so that it can be pasted into a shell."""
    words = ["trialsim", *map(str, arguments)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
